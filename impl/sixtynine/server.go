package sixtynine

import (
	"context"
	"fmt"
	"net/netip"

	"example.com/conform/impl/engine"
)

// Server is a running relay. Its methods may be called from any goroutine.
type Server struct {
	loop *engine.Loop
	core *ServerCore // guarded by the loop's lock
}

// Listen starts a relay on "host:port". An empty host means loopback. The
// context bounds only the start.
func Listen(ctx context.Context, address string, config Config) (*Server, error) {
	addr, err := engine.Resolve(ctx, address)
	if err != nil {
		return nil, fmt.Errorf("sixtynine: %w", err)
	}
	s := &Server{loop: engine.NewLoop(config.Network)}
	s.loop.Do(func() { s.core, err = NewServerCore(s.loop, addr, config, nil) })
	if err != nil {
		s.loop.Close()
		return nil, err
	}
	return s, nil
}

// Addr returns the address that the relay listens on.
func (s *Server) Addr() (addr netip.AddrPort) {
	s.loop.Do(func() { addr = s.core.Addr() })
	return addr
}

// Clients returns the ids that are held, sorted.
func (s *Server) Clients() (ids []string) {
	s.loop.Do(func() { ids = s.core.Clients() })
	return ids
}

// Kick closes the connection that holds an id, and reports whether there was one.
func (s *Server) Kick(id string) (found bool) {
	s.loop.Do(func() { found = s.core.Kick(id) })
	return found
}

// Close stops listening and closes every connection.
func (s *Server) Close() error {
	s.loop.Do(s.core.Close)
	s.loop.Close()
	return nil
}
