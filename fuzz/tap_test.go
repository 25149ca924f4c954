package fuzz

import (
	"bytes"
	"net/netip"

	"example.com/conform/impl/engine"
)

// tap lies under a reference endpoint. It remembers what the endpoint sends,
// can silence it, and can send other bytes in its name.
type tap struct {
	engine.Host
	muted bool
	sent  [][]byte
	// inject sends by the way that the endpoint last used. It is nil until there is one.
	inject func(data []byte)
}

// remembered is how many packets a tap keeps: the first, which hold the handshake.
const remembered = 64

func (t *tap) send(data []byte, way func([]byte)) {
	if len(t.sent) < remembered {
		t.sent = append(t.sent, bytes.Clone(data))
	}
	if t.inject = way; !t.muted {
		way(data)
	}
}

func (t *tap) ListenPacket(addr netip.AddrPort, receive func(netip.AddrPort, []byte)) (engine.Socket, error) {
	socket, err := t.Host.ListenPacket(addr, receive)
	if err != nil {
		return nil, err
	}
	return tappedSocket{socket, t}, nil
}

func (t *tap) Listen(addr netip.AddrPort, accept func(engine.Stream) engine.StreamHandler) (engine.Listener, error) {
	return t.Host.Listen(addr, func(s engine.Stream) engine.StreamHandler {
		t.inject = s.Write
		return accept(tappedStream{s, t})
	})
}

func (t *tap) Dial(addr netip.AddrPort, handler engine.StreamHandler) engine.Stream {
	s := t.Host.Dial(addr, handler)
	t.inject = s.Write
	return tappedStream{s, t}
}

type tappedSocket struct {
	engine.Socket
	tap *tap
}

func (s tappedSocket) Send(to netip.AddrPort, data []byte) {
	s.tap.send(data, func(data []byte) { s.Socket.Send(to, data) })
}

type tappedStream struct {
	engine.Stream
	tap *tap
}

func (s tappedStream) Write(data []byte) { s.tap.send(data, s.Stream.Write) }

// deaf is a stream handler that ignores everything.
type deaf struct{}

func (deaf) Opened()         {}
func (deaf) Received([]byte) {}
func (deaf) Drained()        {}
func (deaf) Closed(error)    {}
