package pomelo

import (
	"context"
	"encoding/json"
	"errors"
	"net/netip"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/pomelo/wire"
)

const (
	// maxRunning and maxRunningBytes bound the requests of one session that are
	// being handled, or whose responses wait for a slow reader. One always may run.
	maxRunning      = 256
	maxRunningBytes = 16 << 20
)

var (
	noSuchRoute   = []byte(`{"code":500,"msg":"no such route"}`)
	handlerFailed = []byte(`{"code":500}`)
)

// Session is one client of a [Server]. Its methods may be called from any goroutine.
type Session struct {
	server *Server
	peer   *Peer
	hello  wire.HandshakeRequest
	ctx    context.Context
	cancel context.CancelCauseFunc

	// The loop's lock guards the rest.
	changed      engine.Signal // connected, drained, ended, or a request done
	connected    bool
	inbox        inbox
	running      int
	runningBytes int
}

func newSession(server *Server, pending Event) *Session {
	s := &Session{server: server, peer: pending.Peer, hello: pending.Hello}
	s.ctx, s.cancel = context.WithCancelCause(context.Background())
	s.inbox.setReading = s.peer.SetReading
	return s
}

func (s *Session) event(e Event) {
	switch e.Kind {
	case Received:
		s.inbox.put(e.Message)
		return
	case Connected:
		s.connected = true
	case Disconnected:
		s.inbox.queue.End(e.Err)
		s.cancel(e.Err)
	case Pending, Drained:
	}
	s.changed.Notify()
}

func (s *Session) serve() {
	loop := s.server.loop
	s.decide()
	if loop.Wait(s.ctx, &s.changed, func() bool { return s.connected }) != nil {
		var connected bool
		if loop.Do(func() { connected = s.connected }); !connected {
			return
		}
	}
	if s.server.config.Connected != nil {
		s.server.config.Connected(s)
	}
	// What a client sent before it left is still handled: a last notify is common.
	for {
		m, err := s.inbox.next(context.Background(), loop)
		if err != nil {
			return
		}
		if m.Type == wire.Request {
			s.start(m)
		} else if handler := s.server.config.Routes[m.Route]; handler != nil {
			_, _ = handler(s.ctx, s, m)
		}
	}
}

func (s *Session) decide() {
	var user json.RawMessage
	var err error
	if approve := s.server.config.Handshake; approve != nil {
		user, err = approve(s.ctx, s.hello)
	}
	s.server.loop.Do(func() {
		if errors.Is(err, ErrOldClient) {
			_ = s.peer.Reject(wire.CodeOldClient)
		} else if err != nil || s.peer.Accept(user) != nil {
			_ = s.peer.Reject(wire.CodeFailed)
		}
	})
}

// start runs a request's handler in its own goroutine, once there is room for it.
func (s *Session) start(request Message) {
	loop, size := s.server.loop, len(request.Payload)
	err := loop.Wait(context.Background(), &s.changed, func() bool {
		if s.running > 0 && (s.running >= maxRunning || s.runningBytes+size > maxRunningBytes) {
			return false
		}
		s.running, s.runningBytes = s.running+1, s.runningBytes+size
		return true
	})
	if err != nil {
		return
	}
	s.server.handlers.Go(func() {
		s.answer(request)
		loop.Do(func() {
			s.running, s.runningBytes = s.running-1, s.runningBytes-size
			s.changed.Notify()
		})
	})
}

func (s *Session) answer(request Message) {
	var payload []byte
	var err error = &ResponseError{Payload: noSuchRoute}
	if handler := s.server.config.Routes[request.Route]; handler != nil {
		payload, err = handler(s.ctx, s, request)
	}
	_ = whenClear(s.ctx, s.server.loop, &s.changed, s.peer.Congested, func() error {
		if err == nil {
			err = s.peer.Respond(request, payload)
		}
		if chosen, ok := errors.AsType[*ResponseError](err); ok {
			err = s.peer.RespondError(request, chosen.Payload)
		}
		if err != nil {
			return s.peer.RespondError(request, handlerFailed)
		}
		return nil
	})
}

// ID returns the session's number. The first is 1, and none is used twice.
func (s *Session) ID() uint64 { return s.peer.ID() }

// RemoteAddr returns the client's address.
func (s *Session) RemoteAddr() (addr netip.AddrPort) {
	s.server.loop.Do(func() { addr = s.peer.RemoteAddr() })
	return addr
}

// Handshake returns the client's handshake request.
func (s *Session) Handshake() wire.HandshakeRequest { return s.hello }

// Context ends with the session; context.Cause then says why.
func (s *Session) Context() context.Context { return s.ctx }

// Push sends a push. It blocks only while the connection is congested.
func (s *Session) Push(ctx context.Context, route string, payload []byte) error {
	return whenClear(ctx, s.server.loop, &s.changed, s.peer.Congested, func() error { return s.peer.Push(route, payload) })
}

// Kick sends a kick with the body, which may be empty, and closes the connection.
func (s *Session) Kick(body []byte) (err error) {
	s.server.loop.Do(func() { err = s.peer.Kick(body) })
	return err
}

// Close sends what is queued and closes the connection without a kick.
func (s *Session) Close() error {
	s.server.loop.Do(s.peer.Close)
	return nil
}
