package spectest

import (
	"net/netip"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
)

// GameLoop is a correct peer that looks at its sockets and timers only every 50 ms.
var GameLoop = Fault{Name: "game loop", Tamper: func(p *Peer) {
	const tick = 50 * time.Millisecond
	p.hold(func(age time.Duration) time.Duration { return (tick - age%tick) % tick })
}}

// Stuttering is a correct peer that is stopped for 200 ms of every 1.3 s.
var Stuttering = Fault{Name: "stuttering", Tamper: func(p *Peer) {
	const period, from, to = 1300 * time.Millisecond, 30 * time.Millisecond, 230 * time.Millisecond
	p.hold(func(age time.Duration) time.Duration {
		if at := age % period; at >= from && at < to {
			return to - at
		}
		return 0
	})
}}

// hold keeps input and timers waiting for as long as wait says.
func (p *Peer) hold(wait func(age time.Duration) time.Duration) {
	began := p.Host.Now()
	// One timer and one queue keep the order, which timers that expire together on a real host would not.
	var waiting []func()
	release := p.Host.NewTimer(func() {
		due := waiting
		waiting = nil
		for _, f := range due {
			f()
		}
	})
	queue := func(f func()) {
		if waiting = append(waiting, f); len(waiting) == 1 {
			release.Reset(p.late(0))
		}
	}
	p.late = func(d time.Duration) time.Duration { return d + wait(p.Host.Now().Add(d).Sub(began)) }
	p.In = func(packet Packet) { queue(func() { packet.Pass(packet.Data) }) }
	p.Closed = func(_ netip.AddrPort, tell func()) { queue(tell) }
}

// StandIn returns a target that is the reference of c, whatever the lab takes it for.
func StandIn(c lab.Config) lab.Target {
	return lab.Reference{Start: func(host engine.Host, o protocol.Options) (protocol.Endpoint, error) {
		o.Dialect, o.Transport, o.Settings = c.Dialect, c.Transport, c.Settings
		return c.Protocol.StartSimulated(host, o)
	}}
}

// Variant returns the protocol with its reference behind a tamperer, for use on real sockets.
func Variant(p *protocol.Protocol, tamper func(*Peer)) *protocol.Protocol {
	plain := *p
	plain.OnSim = nil
	variant := plain
	variant.Start = func(host engine.Host, o protocol.Options) (protocol.Endpoint, error) {
		return startPeer(&plain, host, o, tamper)
	}
	return &variant
}
