package riptide

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/riptide/wire"
)

// Server accepts clients on real sockets. Its methods may be called from any goroutine.
type Server struct {
	loop *engine.Loop
	core *ServerCore
	vet  func(context.Context, netip.AddrPort, wire.Bits) error

	// The loop's lock guards the rest.
	conns   map[*Peer]*Conn
	vets    map[*Peer]context.CancelFunc // the calls of vet that have not returned
	backlog []*Conn
	arrived engine.Signal
}

// Listen starts a server at "host:port". An empty host means loopback, and
// port 0 picks a free port. The context covers only the start.
func Listen(ctx context.Context, address string, config Config) (*Server, error) {
	addr, err := engine.Resolve(ctx, address)
	if err != nil {
		return nil, err
	}
	s := &Server{
		loop: engine.NewLoop(config.Network), vet: config.Vet,
		conns: map[*Peer]*Conn{}, vets: map[*Peer]context.CancelFunc{},
	}
	s.loop.Do(func() {
		if s.core, err = NewServerCore(s.loop, addr, config, s.handle); err == nil {
			s.core.SetVetting(s.vet != nil)
		}
	})
	if err != nil {
		s.loop.Close()
		return nil, err
	}
	return s, nil
}

// Addr returns the address that the server listens on.
func (s *Server) Addr() netip.AddrPort { return s.core.Addr() }

// Accept waits for the next client to complete its handshake. After
// [Server.Close] it returns [net.ErrClosed].
func (s *Server) Accept(ctx context.Context) (*Conn, error) {
	var c *Conn
	err := s.loop.Wait(ctx, &s.arrived, func() bool {
		if len(s.backlog) > 0 {
			c = s.backlog[0]
			s.backlog = slices.Delete(s.backlog, 0, 1)
		}
		return c != nil
	})
	return c, err
}

// Broadcast sends a message to every client but except, which may be nil. It
// does not wait: a client that is thousands of messages behind is dropped.
func (s *Server) Broadcast(m Message, except *Conn) error {
	var skip *Peer
	if except != nil {
		skip = except.peer
	}
	err := net.ErrClosed
	s.loop.Do(func() {
		if !s.core.stopped {
			err = s.core.Broadcast(m, skip)
		}
	})
	return err
}

// Kick ends a client's connection, and gives it data.
func (s *Server) Kick(c *Conn, data wire.Bits) error {
	var err error
	s.loop.Do(func() { err = s.core.Kick(c.peer, data) })
	return err
}

// Close tells every client that the server has stopped, and frees its sockets.
func (s *Server) Close() error {
	s.loop.Do(func() {
		s.core.Close()
		s.backlog = nil
	})
	s.loop.Close()
	return nil
}

func (s *Server) handle(p *Peer, e Event) {
	if e.Kind == Pending {
		s.startVetting(p, e.Data.Clone())
		return
	}
	c := s.conns[p]
	if c == nil {
		c = &Conn{loop: s.loop, peer: p, hangUp: func() { _ = s.core.Kick(p, wire.Bits{}) }}
		s.conns[p] = c
	}
	c.handle(e)
	switch e.Kind {
	case Connected:
		s.enqueue(c)
	case ConnectFailed, Disconnected:
		delete(s.conns, p)
		if cancel := s.vets[p]; cancel != nil {
			cancel()
		}
	}
}

// enqueue offers a connection to Accept. One that has ended is still offered,
// for the messages that it holds, unless too many are waiting.
func (s *Server) enqueue(c *Conn) {
	if len(s.backlog) >= s.core.config.MaxClients+maxEndedBacklog {
		s.backlog = slices.DeleteFunc(s.backlog, func(c *Conn) bool { return c.err != nil })
	}
	s.backlog = append(s.backlog, c)
	s.arrived.Notify()
}

const maxEndedBacklog = 128

func (s *Server) startVetting(p *Peer, data wire.Bits) {
	if len(s.vets) >= maxWaiting {
		// Calls whose clients have gone count too, or leaving would be a way round the limit.
		_ = s.core.reject(p, wire.RejectServerFull, wire.Bits{})
		return
	}
	ctx, cancel := context.WithCancel(context.Background())
	s.vets[p] = cancel
	go func() {
		defer cancel()
		err := s.vet(ctx, p.addr, data)
		s.loop.Do(func() {
			delete(s.vets, p)
			s.decide(p, err)
		})
	}()
}

// decide ignores ErrNotPending: the client may have gone meanwhile.
func (s *Server) decide(p *Peer, verdict error) {
	if verdict == nil {
		_ = s.core.Accept(p)
		return
	}
	// Data that does not fit must not leave the client pending.
	if custom, ok := errors.AsType[*RejectError](verdict); !ok || s.core.Reject(p, custom.Data) != nil {
		_ = s.core.Reject(p, wire.Bits{})
	}
}
