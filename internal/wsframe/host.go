package wsframe

import (
	"encoding/binary"
	"errors"
	"io"
	"net/netip"

	"example.com/conform/impl/engine"
)

// Over returns a host whose streams are WebSocket connections on the streams
// of inner. Each Write is one binary message.
func Over(inner engine.Host) engine.Host { return host{inner} }

type host struct{ engine.Host }

func (h host) Listen(addr netip.AddrPort, accept func(engine.Stream) engine.StreamHandler) (engine.Listener, error) {
	return h.Host.Listen(addr, func(inner engine.Stream) engine.StreamHandler {
		s := &stream{Stream: inner, host: h, in: Reader{FromClient: true}}
		s.handler = accept(s)
		return s
	})
}

func (h host) Dial(addr netip.AddrPort, handler engine.StreamHandler) engine.Stream {
	s := &stream{host: h, handler: handler, client: true}
	binary.BigEndian.PutUint64(s.key[:], h.Rand().Uint64())
	binary.BigEndian.PutUint64(s.key[8:], h.Rand().Uint64())
	s.Stream = h.Host.Dial(addr, s)
	s.Stream.Write(Request(addr.String(), "/", s.key))
	return s
}

// stream is the handler of the stream underneath, and the stream of its own handler.
type stream struct {
	engine.Stream
	host    engine.Host
	handler engine.StreamHandler
	client  bool
	key     Key

	in       Reader
	early    []byte // frames written before the upgrade
	upgraded bool
	closed   bool
}

func (s *stream) Write(data []byte) { s.send(Binary, data) }

func (s *stream) send(op Op, payload []byte) {
	f := Frame{Op: op, Payload: payload}
	if s.client {
		f.Mask = new([4]byte)
		binary.BigEndian.PutUint32(f.Mask[:], uint32(s.host.Rand().Uint64()))
	}
	if s.upgraded {
		s.Stream.Write(f.Append(nil))
	} else {
		s.early = f.Append(s.early)
	}
}

func (s *stream) Buffered() int { return len(s.early) + s.Stream.Buffered() }

func (s *stream) Close() {
	if !s.closed {
		s.send(Close, NormalClosure())
		s.closed = true
		s.Stream.Close()
	}
}

func (s *stream) Abort() {
	s.closed = true
	s.Stream.Abort()
}

func (s *stream) Opened() {}

func (s *stream) Drained() {
	if s.upgraded {
		s.handler.Drained()
	}
}

func (s *stream) Closed(err error) {
	s.closed = true
	s.handler.Closed(err)
}

func (s *stream) Received(data []byte) {
	for s.in.Feed(data); !s.closed; {
		u, err := s.in.Next()
		if errors.Is(err, ErrIncomplete) {
			return
		}
		if err == nil {
			err = s.handle(u)
		}
		if err != nil {
			s.Close()
			s.handler.Closed(err)
		}
	}
}

func (s *stream) handle(u Unit) error {
	switch u.Op {
	case Head:
		return s.upgrade(u.Data)
	case Close:
		return io.EOF
	case Ping:
		s.send(Pong, u.Data)
	case Text, Binary:
		s.handler.Received(u.Data)
	}
	return nil
}

func (s *stream) upgrade(head []byte) (err error) {
	if s.client {
		err = CheckAnswer(head, s.key)
	} else {
		head, err = Answer(head)
		s.Stream.Write(head)
	}
	if err == nil {
		s.Stream.Write(s.early)
		s.upgraded, s.early = true, nil
		s.handler.Opened()
	}
	return err
}
