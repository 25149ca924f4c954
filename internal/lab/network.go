package lab

import (
	"net/netip"
	"time"

	"example.com/conform/netsim"
)

// Socket is one of the tester's datagram sockets.
type Socket struct {
	*session
	inner *netsim.Socket
}

// Socket opens a datagram socket on a port that the target has not seen before.
func (l *Lab) Socket(receive func(Packet)) *Socket {
	s := l.session
	port, err := l.target.openPacket()
	var inner *netsim.Socket
	if err == nil {
		inner, err = l.tester.Bind(port, func(d netsim.Datagram) { receive(s.arrived(d)) })
	}
	if err != nil {
		panic(broken("opening a socket: %v", err))
	}
	return &Socket{s, inner}
}

// Addr returns the socket's address. Its port is the one that the target sees.
func (s *Socket) Addr() netip.AddrPort { return s.inner.Addr() }

// Send sends a datagram to any port of the target, and returns it as traced.
func (s *Socket) Send(to netip.AddrPort, data []byte) Packet {
	return s.sent(func() { s.inner.Send(to, data) })
}

// Close makes the socket deaf. The target gets no sign of it.
func (s *Socket) Close() { s.inner.Close() }

// Conn is the tester's end of a stream.
type Conn struct {
	*session
	inner   *netsim.Stream
	receive func(Packet)
	offset  int
	endedAt time.Duration
	err     error
	// OnEnd, if not nil, is called when the target ends the stream.
	OnEnd func(error)
}

// Dial opens a stream to a target in the server role. It does not wait: what is
// written meanwhile is queued. Receive gets the bytes as the network cuts them.
func (l *Lab) Dial(receive func(Packet)) *Conn {
	c := &Conn{session: l.session, receive: receive}
	c.inner = l.tester.Dial(l.server, connHandler{c})
	return c
}

// Listen accepts streams from a target in the client role. Accept returns what
// receives the new stream's bytes.
func (l *Lab) Listen(accept func(*Conn) (receive func(Packet))) netip.AddrPort {
	s := l.session
	port, err := l.target.openListener()
	var listener *netsim.Listener
	if err == nil {
		listener, err = l.tester.Listen(port, func(inner *netsim.Stream) netsim.StreamHandler {
			c := &Conn{session: s, inner: inner}
			c.receive = accept(c)
			return connHandler{c}
		})
	}
	if err != nil {
		panic(broken("listening: %v", err))
	}
	return listener.Addr()
}

// Addr returns the address of the tester's end.
func (c *Conn) Addr() netip.AddrPort { return c.inner.LocalAddr() }

// RemoteAddr returns the address of the target's end.
func (c *Conn) RemoteAddr() netip.AddrPort { return c.inner.RemoteAddr() }

// Write sends bytes. Writes that follow each other at once may reach the target
// joined: sleep between them to keep them apart.
func (c *Conn) Write(data []byte) Packet { return c.sent(func() { c.inner.Write(data) }) }

// Buffered returns how many written bytes the network has not yet taken.
func (c *Conn) Buffered() int { return c.inner.Buffered() }

// SetReading pauses or resumes reading, so that the target feels back pressure.
func (c *Conn) SetReading(on bool) { c.inner.SetReading(on) }

// Close sends what is queued and ends the stream.
func (c *Conn) Close() { c.inner.Close() }

// CloseWrite ends the tester's direction only.
func (c *Conn) CloseWrite() { c.inner.CloseWrite() }

// Abort resets the stream.
func (c *Conn) Abort() { c.inner.Abort() }

// Ended reports whether the target has closed, reset or refused the stream.
func (c *Conn) Ended() bool { return c.err != nil }

// Err says how the target ended the stream: io.EOF for an orderly close.
func (c *Conn) Err() error { return c.err }

// EndedAt returns when the target ended the stream.
func (c *Conn) EndedAt() time.Duration { return c.endedAt }

type connHandler struct{ *Conn }

func (connHandler) Opened()  {}
func (connHandler) Drained() {}

func (h connHandler) Received(data []byte) {
	h.receive(h.arrivedOnStream(flow{h.RemoteAddr(), h.Addr()}, &h.offset, data))
}

func (h connHandler) Closed(err error) {
	h.err, h.endedAt = err, h.net.Now()
	if h.OnEnd != nil {
		h.OnEnd(err)
	}
}

// ToTarget returns the link from the tester, on which to script faults.
func (l *Lab) ToTarget() *netsim.Link { return l.net.Link(l.tester, l.remote) }

// FromTarget returns the link to the tester, on which to script faults.
func (l *Lab) FromTarget() *netsim.Link { return l.net.Link(l.remote, l.tester) }

// Impair impairs both directions, in the simulator's text form. "" heals them.
func (l *Lab) Impair(text string) {
	var impairment netsim.Impairment
	if text != "" {
		var err error
		if impairment, err = netsim.ParseImpairment(text); err != nil {
			panic(err)
		}
	}
	l.impair(impairment)
}

// ImpairEndToEnd is Impair for a property of the protocol's promise, where the
// user's --impair takes the place of the generated one. The verdict must
// therefore be worked out from the trace.
func (l *Lab) ImpairEndToEnd(generated string) {
	if l.config.Impair != nil {
		l.impair(*l.config.Impair)
	} else {
		l.Impair(generated)
	}
}

func (l *Lab) impair(impairment netsim.Impairment) {
	l.ToTarget().Impair(impairment)
	l.FromTarget().Impair(impairment)
	l.Note("network: %v", impairment)
}

// UserImpairment returns the value of --impair, or nil.
func (l *Lab) UserImpairment() *netsim.Impairment { return l.config.Impair }
