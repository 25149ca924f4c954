package main

import (
	"fmt"
	"hash"
	"net/netip"

	"example.com/conform/impl/engine"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/tools/mutate/mutant"
)

// with runs f with the mutant allowed to act, or not.
func with(inside bool, f func()) {
	defer func(was bool) { mutant.Inside = was }(mutant.Inside)
	mutant.Inside = inside
	f()
}

// fence is the line between the reference, where the mutant acts, and the
// tester. It keeps a digest of all that crosses it outwards.
type fence struct {
	engine.Host
	digest hash.Hash
}

func fenced(p *protocol.Protocol, digest hash.Hash) lab.Target {
	return lab.Reference{Start: func(host engine.Host, o protocol.Options) (e protocol.Endpoint, err error) {
		f, emit := fence{host, digest}, o.Emit
		o.Emit = func(event string, fields driven.Msg) {
			f.out(func() { emit(event, fields) }, event, string(fields.Line()))
		}
		with(true, func() { e, err = p.StartSimulated(f, o) })
		return endpoint{e, f}, err
	}}
}

func (f fence) out(act func(), what ...any) {
	_, _ = fmt.Fprintln(f.digest, f.Now().UnixNano(), what)
	with(false, act)
}

func (f fence) NewTimer(fire func()) engine.Timer {
	return f.Host.NewTimer(func() { with(true, fire) })
}

func (f fence) ListenPacket(addr netip.AddrPort, receive func(netip.AddrPort, []byte)) (engine.Socket, error) {
	s, err := f.Host.ListenPacket(addr, func(from netip.AddrPort, data []byte) { with(true, func() { receive(from, data) }) })
	return socket{s, f}, err
}

func (f fence) Listen(addr netip.AddrPort, accept func(engine.Stream) engine.StreamHandler) (engine.Listener, error) {
	return f.Host.Listen(addr, func(s engine.Stream) engine.StreamHandler {
		var h handler
		with(true, func() { h.inner = accept(stream{s, f}) })
		return h
	})
}

func (f fence) Dial(addr netip.AddrPort, h engine.StreamHandler) engine.Stream {
	return stream{f.Host.Dial(addr, handler{h}), f}
}

type endpoint struct {
	protocol.Endpoint
	fence fence
}

func (e endpoint) Do(verb string, args driven.Msg) (answer driven.Msg, err error) {
	with(true, func() { answer, err = e.Endpoint.Do(verb, args) })
	e.fence.out(func() {}, string(answer.Line()), err != nil)
	return answer, err
}

type socket struct {
	engine.Socket
	fence fence
}

func (s socket) Send(to netip.AddrPort, data []byte) {
	s.fence.out(func() { s.Socket.Send(to, data) }, to, string(data))
}

type stream struct {
	engine.Stream
	fence fence
}

func (s stream) Write(data []byte) {
	s.fence.out(func() { s.Stream.Write(data) }, s.RemoteAddr(), string(data))
}
func (s stream) Close() { s.fence.out(s.Stream.Close, s.RemoteAddr(), "close") }
func (s stream) Abort() { s.fence.out(s.Stream.Abort, s.RemoteAddr(), "abort") }

type handler struct{ inner engine.StreamHandler }

func (h handler) Opened()              { with(true, h.inner.Opened) }
func (h handler) Received(data []byte) { with(true, func() { h.inner.Received(data) }) }
func (h handler) Drained()             { with(true, h.inner.Drained) }
func (h handler) Closed(err error)     { with(true, func() { h.inner.Closed(err) }) }
