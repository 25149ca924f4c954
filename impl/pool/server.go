package pool

import (
	"context"
	"fmt"
	"net/netip"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/pool/wire"
)

// Server is a running server. Its methods may be called from any goroutine.
type Server struct {
	loop *engine.Loop
	core *ServerCore // guarded by the loop's lock
}

// Listen starts a server on "host:port". An empty host means loopback. The
// context bounds only the start.
func Listen(ctx context.Context, address string, config Config) (*Server, error) {
	addr, err := engine.Resolve(ctx, address)
	if err != nil {
		return nil, fmt.Errorf("pool: %w", err)
	}
	s := &Server{loop: engine.NewLoop(config.Network)}
	s.loop.Do(func() { s.core, err = NewServerCore(s.loop, addr, config, nil) })
	if err != nil {
		s.loop.Close()
		return nil, err
	}
	return s, nil
}

// Addr returns the address that the server listens on.
func (s *Server) Addr() (addr netip.AddrPort) {
	s.loop.Do(func() { addr = s.core.Addr() })
	return addr
}

// Pools returns the ids of the live pools, ascending.
func (s *Server) Pools() (ids []int32) {
	s.loop.Do(func() { ids = s.core.Pools() })
	return ids
}

// Keys returns a copy of a pool's keys, or nil if the pool is not live.
func (s *Server) Keys(poolID int32) (keys map[int32]wire.Value) {
	s.loop.Do(func() { keys = s.core.Keys(poolID) })
	return keys
}

// Close stops the server.
func (s *Server) Close() error {
	s.loop.Close()
	return nil
}
