package spectest

import (
	"bytes"
	"net/netip"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
)

// Peer is the reference behind a tamperer. A hook that is nil lets everything through.
type Peer struct {
	// Options are the reference's. Tamper may change them.
	Options protocol.Options
	// Host is the true host, for time and randomness.
	Host engine.Host

	// In and Out get each datagram, and each read or write of a stream, on its
	// way to and from the reference. What they do not Pass is lost.
	In, Out func(Packet)
	// Event gets each event. What it does not emit is lost.
	Event func(name string, fields driven.Msg, emit func(string, driven.Msg))
	// Command gets each command, and do to carry it out.
	Command func(verb string, args driven.Msg, do func(string, driven.Msg) (driven.Msg, error)) (driven.Msg, error)
	// Closing is called in place of the reference's closing of a stream, which close carries out.
	Closing func(remote netip.AddrPort, close func())
	// Closed is called in place of telling the reference that a stream has ended, which tell does.
	Closed func(remote netip.AddrPort, tell func())
	// Speed makes the reference's clock run fast (above 1) or slow. 0 means 1.
	Speed float64
	// Raw puts the hooks beneath a transport such as WebSocket, where they see its frames.
	Raw bool

	// late, if not nil, turns a timer's setting into the time that it really takes.
	late func(time.Duration) time.Duration
}

// Packet is what a hook is given. It stays valid.
type Packet struct {
	Data []byte
	// Local is the reference's socket, for a datagram. Remote is the tester's address.
	Local, Remote netip.AddrPort
	// Pass sends bytes on in the packet's direction, and Reply back where it came from.
	Pass, Reply func([]byte)
	// Hangup closes the packet's stream behind the reference's back. It does nothing for a datagram.
	Hangup func()
}

// After calls f after d.
func (p *Peer) After(d time.Duration, f func()) { p.Host.NewTimer(f).Reset(d) }

// Crash ends the peer as a segmentation fault would.
func (*Peer) Crash() { panic(&lab.Failure{Kind: lab.Fatal, Message: "the target crashed"}) }

func startPeer(proto *protocol.Protocol, host engine.Host, o protocol.Options, tamper func(*Peer)) (protocol.Endpoint, error) {
	p := &Peer{Options: o, Host: host}
	if tamper != nil {
		tamper(p)
	}
	if emit := o.Emit; p.Event != nil {
		p.Options.Emit = func(name string, fields driven.Msg) {
			own, _ := driven.Parse(fields.With("event", name).Line())
			delete(own, "event")
			p.Event(name, own, emit)
		}
	}
	start := proto.StartSimulated
	if !p.Raw && proto.OnSim != nil {
		host, start = proto.OnSim(o.Transport, host), proto.Start
	}
	e, err := start(&tamperedHost{Host: host, peer: p, began: host.Now()}, p.Options)
	return tamperedEndpoint{e, p}, err
}

type tamperedEndpoint struct {
	protocol.Endpoint
	peer *Peer
}

func (e tamperedEndpoint) Do(verb string, args driven.Msg) (driven.Msg, error) {
	if e.peer.Command == nil {
		return e.Endpoint.Do(verb, args)
	}
	return e.peer.Command(verb, args, e.Endpoint.Do)
}

func through(hook func(Packet), p Packet) {
	if hook == nil {
		p.Pass(p.Data)
		return
	}
	p.Data = bytes.Clone(p.Data)
	hook(p)
}

type tamperedHost struct {
	engine.Host
	peer  *Peer
	began time.Time
}

func (h *tamperedHost) Now() time.Time {
	if h.peer.Speed == 0 {
		return h.Host.Now()
	}
	return h.began.Add(time.Duration(float64(h.Host.Now().Sub(h.began)) * h.peer.Speed))
}

func (h *tamperedHost) NewTimer(fire func()) engine.Timer {
	return scaledTimer{h.Host.NewTimer(fire), h.peer}
}

type scaledTimer struct {
	engine.Timer
	peer *Peer
}

func (t scaledTimer) Reset(d time.Duration) {
	if t.peer.Speed != 0 {
		d = time.Duration(float64(d)/t.peer.Speed) + time.Microsecond // never early by rounding
	}
	if t.peer.late != nil {
		d = t.peer.late(max(d, 0))
	}
	t.Timer.Reset(d)
}

// later keeps a reply from reaching the core from inside one of its own calls.
func (p *Peer) later(deliver func([]byte)) func([]byte) {
	return func(data []byte) {
		data = bytes.Clone(data)
		p.After(0, func() { deliver(data) })
	}
}

type tamperedSocket struct {
	engine.Socket
	peer    *Peer
	receive func(netip.AddrPort, []byte)
	closed  bool
}

func (h *tamperedHost) ListenPacket(addr netip.AddrPort, receive func(netip.AddrPort, []byte)) (engine.Socket, error) {
	s := &tamperedSocket{peer: h.peer, receive: receive}
	var err error
	s.Socket, err = h.Host.ListenPacket(addr, func(from netip.AddrPort, data []byte) {
		in, out := s.ends(from)
		through(h.peer.In, Packet{Data: data, Local: s.Addr(), Remote: from, Pass: in, Reply: out, Hangup: func() {}})
	})
	return s, err
}

func (s *tamperedSocket) ends(remote netip.AddrPort) (in, out func([]byte)) {
	in = func(data []byte) {
		if !s.closed {
			s.receive(remote, data)
		}
	}
	return in, func(data []byte) { s.Socket.Send(remote, data) }
}

func (s *tamperedSocket) Send(to netip.AddrPort, data []byte) {
	in, out := s.ends(to)
	through(s.peer.Out, Packet{Data: data, Local: s.Addr(), Remote: to, Pass: out, Reply: s.peer.later(in), Hangup: func() {}})
}

func (s *tamperedSocket) Close() {
	s.closed = true
	s.Socket.Close()
}

// tamperedStream is the stream that the core sees, and the handler that the host sees.
type tamperedStream struct {
	engine.Stream
	handler engine.StreamHandler
	peer    *Peer
	// closed is set once the core expects no more calls.
	closed bool
}

func (h *tamperedHost) Listen(addr netip.AddrPort, accept func(engine.Stream) engine.StreamHandler) (engine.Listener, error) {
	return h.Host.Listen(addr, func(inner engine.Stream) engine.StreamHandler {
		s := &tamperedStream{Stream: inner, peer: h.peer}
		s.handler = accept(s)
		return s
	})
}

func (h *tamperedHost) Dial(addr netip.AddrPort, handler engine.StreamHandler) engine.Stream {
	s := &tamperedStream{handler: handler, peer: h.peer}
	s.Stream = h.Host.Dial(addr, s)
	return s
}

func (s *tamperedStream) deliver(data []byte) {
	if !s.closed && len(data) > 0 {
		s.handler.Received(data)
	}
}

func (s *tamperedStream) Received(data []byte) {
	through(s.peer.In, Packet{Data: data, Remote: s.RemoteAddr(), Pass: s.deliver, Reply: s.Stream.Write, Hangup: s.Stream.Close})
}

func (s *tamperedStream) Write(data []byte) {
	through(s.peer.Out, Packet{Data: data, Remote: s.RemoteAddr(), Pass: s.Stream.Write, Reply: s.peer.later(s.deliver), Hangup: s.Stream.Close})
}

func (s *tamperedStream) Opened() {
	if !s.closed {
		s.handler.Opened()
	}
}

func (s *tamperedStream) Drained() {
	if !s.closed {
		s.handler.Drained()
	}
}

func (s *tamperedStream) Closed(err error) {
	s.hook(s.peer.Closed, func() {
		if !s.closed {
			s.closed = true
			s.handler.Closed(err)
		}
	})
}

func (s *tamperedStream) Close() {
	s.closed = true
	s.hook(s.peer.Closing, s.Stream.Close)
}

func (s *tamperedStream) Abort() {
	s.closed = true
	s.hook(s.peer.Closing, s.Stream.Abort)
}

func (s *tamperedStream) hook(hook func(netip.AddrPort, func()), act func()) {
	if hook == nil {
		act()
	} else {
		hook(s.RemoteAddr(), act)
	}
}

// Events hands f each event of a name; it may change the fields, and says how often to emit them.
func Events(name string, f func(driven.Msg) int) func(*Peer) {
	return func(p *Peer) {
		p.Event = func(event string, fields driven.Msg, emit func(string, driven.Msg)) {
			times := 1
			if event == name {
				times = f(fields)
			}
			for range times {
				emit(event, fields)
			}
		}
	}
}

// Never makes [Events] lose them all.
func Never(driven.Msg) int { return 0 }
