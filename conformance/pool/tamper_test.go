package pool

import (
	"net/netip"

	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spectest"
)

type (
	peer   = spectest.Peer
	packet = spectest.Packet
)

func fault(name string, tamper func(*peer), breaks ...string) spectest.Fault {
	return spectest.Fault{Name: name, Tamper: tamper, Breaks: breaks}
}

func bytesOf(m wire.Message) []byte { return sure(wire.Detail.Append(nil, m)) }

// tap is a well-formed message on its way to or from the reference.
type tap struct {
	wire.Message
	packet
}

func (t tap) pass()                 { t.Pass(bytesOf(t.Message)) }
func (t tap) send(m wire.Message)   { t.Pass(bytesOf(m)) }
func (t tap) answer(m wire.Message) { t.Reply(bytesOf(m)) }

func hook(from wire.Side, f func(tap)) func(packet) {
	return func(p packet) {
		if m, err := wire.Detail.Decode(from, p.Data); err == nil {
			f(tap{m, p})
		} else {
			p.Pass(p.Data)
		}
	}
}

func sideOf(role protocol.Role) wire.Side {
	if role == protocol.Server {
		return wire.Server
	}
	return wire.Client
}

// in and out hand f each message that the reference is sent, or sends. What f does not pass is lost.
func in(p *peer, f func(tap))  { p.In = hook(sideOf(p.Options.Role.Other()), f) }
func out(p *peer, f func(tap)) { p.Out = hook(sideOf(p.Options.Role), f) }

// reads and writes change each message that the reference is sent, or sends.
func reads(change func(*wire.Message)) func(*peer) {
	return func(p *peer) { in(p, func(t tap) { change(&t.Message); t.pass() }) }
}

func writes(change func(*wire.Message)) func(*peer) {
	return func(p *peer) { out(p, func(t tap) { change(&t.Message); t.pass() }) }
}

// withholds drops what the reference sends, if it matches.
func withholds(match func(tap) bool) func(*peer) {
	return func(p *peer) {
		out(p, func(t tap) {
			if !match(t) {
				t.pass()
			}
		})
	}
}

// rig lets a faulty server act in any client's name without that client seeing the reply.
type rig struct {
	clients map[netip.AddrPort]tap // the latest request of each
	order   []netip.AddrPort
	muted   bool
}

// rigged hands f each request, and the server's rig.
func rigged(f func(*rig, tap)) func(*peer) {
	return func(p *peer) {
		r := &rig{clients: map[netip.AddrPort]tap{}}
		in(p, func(t tap) {
			if _, known := r.clients[t.Remote]; !known {
				r.order = append(r.order, t.Remote)
			}
			r.clients[t.Remote] = t
			f(r, t)
		})
		withholds(func(tap) bool { return r.muted })(p)
	}
}

func (r *rig) quietly(t tap, requests ...wire.Message) {
	r.muted = true
	for _, m := range requests {
		t.send(m)
	}
	r.muted = false
}

// before and after slip requests in around each one of a command.
func before(command wire.Command, extra func(wire.Message) wire.Message) func(*peer) {
	return rigged(func(r *rig, t tap) {
		if t.Command == command {
			r.quietly(t, extra(t.Message))
		}
		t.pass()
	})
}

func after(command wire.Command, extra func(wire.Message) wire.Message) func(*peer) {
	return rigged(func(r *rig, t tap) {
		if t.pass(); t.Command == command {
			r.quietly(t, extra(t.Message))
		}
	})
}

// pretends answers a command with success and does nothing.
func pretends(command wire.Command) func(*peer) {
	return rigged(func(_ *rig, t tap) {
		if t.Command == command {
			t.answer(replyTo(command, wire.OK))
		} else {
			t.pass()
		}
	})
}

// claimsSuccess turns a command's failures into successes.
func claimsSuccess(command wire.Command) func(*peer) {
	return writes(func(m *wire.Message) {
		if m.Command == command {
			m.Status = wire.OK
		}
	})
}

func swapsStatus(from, to wire.Status) func(*peer) {
	return writes(func(m *wire.Message) {
		if m.Status == from {
			m.Status = to
		}
	})
}

// spoil returns a change to the values that match.
func spoil(match func(wire.Value) bool) func(*wire.Message) {
	return func(m *wire.Message) {
		if match(m.Value) {
			m.Value = wire.Byte(1)
		}
	}
}
