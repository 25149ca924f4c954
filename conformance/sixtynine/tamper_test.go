package sixtynine

import (
	"net/netip"

	"example.com/conform/impl/sixtynine/wire"
	"example.com/conform/internal/spectest"
)

type (
	peer   = spectest.Peer
	packet = spectest.Packet
)

func fault(name string, tamper func(*peer), breaks ...string) spectest.Fault {
	return spectest.Fault{Name: name, Tamper: tamper, Breaks: breaks}
}

// tap is a frame on its way to or from the reference.
type tap struct {
	wire.Message
	packet
	body string
	err  error
}

// pass sends the frame on as it came, and send another in its place.
func (t tap) pass()                 { t.Pass(frame(t.body)) }
func (t tap) send(m wire.Message)   { t.Pass(encode(m)) }
func (t tap) answer(m wire.Message) { t.Reply(encode(m)) }

// frames hands f each frame. What f does not pass is lost; after a bad length, all bytes go through.
func frames(f func(tap)) func(packet) {
	streams := map[netip.AddrPort]*wire.Deframer{}
	return func(p packet) {
		if streams[p.Remote] == nil {
			streams[p.Remote] = &wire.Deframer{}
		}
		for data := p.Data; len(data) > 0; {
			body, rest, err := streams[p.Remote].Next(data)
			if err != nil {
				p.Pass(data)
			} else if body != nil {
				m, err := wire.Decode(body)
				f(tap{m, p, string(body), err})
			}
			data = rest
		}
	}
}

func in(f func(tap)) func(*peer)  { return func(p *peer) { p.In = frames(f) } }
func out(f func(tap)) func(*peer) { return func(p *peer) { p.Out = frames(f) } }

func changing(change func(*wire.Message)) func(tap) {
	return func(t tap) {
		before := t.Message
		if change(&t.Message); t.err != nil || t.Message == before {
			t.pass()
		} else {
			t.send(t.Message)
		}
	}
}

// reads and writes change each message that the reference is sent, or sends.
func reads(change func(*wire.Message)) func(*peer)  { return in(changing(change)) }
func writes(change func(*wire.Message)) func(*peer) { return out(changing(change)) }

func dropping(match func(tap) bool) func(tap) {
	return func(t tap) {
		if !match(t) {
			t.pass()
		}
	}
}

// chokes hangs up on a frame that matches, as a parser that throws would.
func chokes(match func(tap) bool) func(*peer) {
	return in(func(t tap) {
		if match(t) {
			t.Hangup()
		} else {
			t.pass()
		}
	})
}

// hangsOn makes the whole peer deaf from the first read that matches.
func hangsOn(match func(packet) bool) func(*peer) {
	return func(p *peer) {
		hung := false
		p.In = func(k packet) {
			if hung = hung || match(k); !hung {
				k.Pass(k.Data)
			}
		}
	}
}

func crashesOn(match func(tap) bool) func(*peer) {
	return func(p *peer) {
		p.In = frames(func(t tap) {
			if match(t) {
				p.Crash()
			}
			t.pass()
		})
	}
}

func ofType(want wire.Type) func(tap) bool { return func(t tap) bool { return t.Type == want } }

// isOwnError matches an ERROR that a relay has worded itself.
func isOwnError(t tap) bool { return t.Type == wire.TypeError && t.Source == "" }
