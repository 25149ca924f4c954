package pomelo

import (
	"context"
	"fmt"
	"net/netip"
	"sync"

	"example.com/conform/impl/engine"
)

// Handler serves one route. What it returns is the response to a request, and
// is dropped for a notify. An error becomes a response with the error flag:
// the payload of a [*ResponseError], or else {"code":500}.
//
// The notifies of one session are handled in order, one at a time. Its
// requests run concurrently, each once the notifies before it are done. The
// context ends with the session.
type Handler func(ctx context.Context, s *Session, m Message) ([]byte, error)

// Server serves [Config].Routes. Its methods may be called from any goroutine.
type Server struct {
	loop     *engine.Loop
	config   Config
	handlers sync.WaitGroup

	// The loop's lock guards the rest.
	core     *ServerCore
	sessions map[*Peer]*Session
}

// Listen starts a server on "host:port". An empty host means loopback. The
// context bounds only the start.
func Listen(ctx context.Context, address string, config Config) (*Server, error) {
	addr, err := engine.Resolve(ctx, address)
	if err != nil {
		return nil, fmt.Errorf("pomelo: %w", err)
	}
	s := &Server{loop: engine.NewLoop(config.Network), config: config, sessions: map[*Peer]*Session{}}
	s.loop.Do(func() { s.core, err = NewServerCore(s.loop, addr, config, s.event) })
	if err != nil {
		s.loop.Close()
		return nil, err
	}
	return s, nil
}

func (s *Server) event(e Event) {
	if e.Kind == Pending {
		session := newSession(s, e)
		s.sessions[e.Peer] = session
		s.handlers.Go(session.serve)
	} else if session := s.sessions[e.Peer]; session != nil {
		session.event(e)
	}
	if e.Kind == Disconnected {
		delete(s.sessions, e.Peer)
	}
}

// Addr returns the address that the server listens on.
func (s *Server) Addr() (addr netip.AddrPort) {
	s.loop.Do(func() { addr = s.core.Addr() })
	return addr
}

// Sessions returns the clients that have completed the handshake, oldest first.
func (s *Server) Sessions() (all []*Session) {
	s.loop.Do(func() {
		for _, peer := range s.core.Peers() {
			if session := s.sessions[peer]; session != nil && session.connected {
				all = append(all, session)
			}
		}
	})
	return all
}

// Close closes every connection and waits for the handlers to return, so a
// handler must not call it.
func (s *Server) Close() error {
	s.loop.Do(s.core.Close)
	s.loop.Close()
	s.handlers.Wait()
	return nil
}
