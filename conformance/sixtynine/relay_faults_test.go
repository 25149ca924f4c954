package sixtynine

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"example.com/conform/impl/sixtynine/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/spectest"
)

const modelSpec = "server/model/joins-sends-and-leaves"

// holders follows which connection the relay has last granted each id, and hands f every frame that it sends.
func holders(f func(held map[string]tap, t tap)) func(*peer) {
	return func(p *peer) {
		held := map[string]tap{}
		p.Out = frames(func(t tap) {
			if t.Type == wire.TypeInit {
				held[t.Destination] = t
			}
			f(held, t)
		})
	}
}

// counting makes the relay's ids count from 1. A careless one tells a client its number even if that is taken.
func counting(careless bool) func(*peer) {
	return func(p *peer) {
		next, claimed := 0, map[string]bool{}
		p.In = frames(func(t tap) {
			if t.err != nil || t.Type != wire.TypeInit || t.Source != "" {
				claimed[t.Source] = true
				t.pass()
				return
			}
			for next++; !careless && claimed[fmt.Sprint(next)]; {
				next++
			}
			if id := fmt.Sprint(next); claimed[id] {
				t.answer(wire.Message{Type: wire.TypeInit, Destination: id})
			} else {
				t.send(initWith(id))
			}
		})
	}
}

func contains(data string) func(packet) bool {
	return func(k packet) bool { return bytes.Contains(k.Data, []byte(data)) }
}

func failsWith(cause error) func(tap) bool {
	return func(t tap) bool { return errors.Is(t.err, cause) }
}

var relayFaults = []spectest.Fault{
	fault("puts the id in source", writes(func(m *wire.Message) { m.Source, m.Destination = m.Destination, m.Source }),
		"server/handshake/init-answered"),
	fault("has few ids", writes(func(m *wire.Message) {
		if m.Type == wire.TypeInit {
			m.Destination = string('0' + rune(m.Destination[0]%8))
		}
	}), "server/handshake/distinct-ids"),
	fault("ignores a claim", reads(func(m *wire.Message) {
		if m.Type == wire.TypeInit {
			m.Source = ""
		}
	}), "server/handshake/free-id-granted", "server/ids/taken-id-refused", modelSpec),
	fault("counts without looking", counting(true), "server/handshake/new-id-avoids-claimed"),
	fault("answers a second INIT with an id that leads nowhere", func(p *peer) {
		seen := map[netip.AddrPort]bool{}
		p.In = frames(func(t tap) {
			if t.Type == wire.TypeInit && seen[t.Remote] {
				t.answer(wire.Message{Type: wire.TypeInit, Destination: "nowhere"})
			} else {
				t.pass()
			}
			seen[t.Remote] = true
		})
	}, "server/handshake/second-init-holds"),
	fault("drops idle clients", func(p *peer) {
		p.In = func(k packet) { k.Pass(k.Data); p.After(time.Minute, k.Hangup) }
	}, "server/handshake/no-timeout", "client/handshake/no-timeout"),

	fault("ignores CLOSE", in(dropping(ofType(wire.TypeClose))), "server/ids/freed-by-close", "server/ids/freed-while-behind", "server/close/connection-closed"),
	fault("never frees the id of a lost connection", func(p *peer) { p.Closed = func(netip.AddrPort, func()) {} },
		"server/ids/freed-by-disconnect", "server/ids/freed-by-reset", "server/ids/freed-by-cut-frame", "server/ids/freed-by-bad-input",
		"server/errors/departed-destination", modelSpec),
	fault("never sends an ERROR of its own", out(dropping(isOwnError)),
		"server/ids/taken-id-refused", "server/errors/long-id-answered", "server/errors/unknown-destination", "server/errors/departed-destination",
		"server/malformed/bad-json-refused", "server/malformed/not-object-refused", "server/malformed/unknown-type-refused"),
	fault("gives a taken id to the newcomer", func(p *peer) {
		claims := map[string]tap{}
		p.In = frames(func(t tap) {
			if holder, taken := claims[t.Source]; taken && t.Type == wire.TypeInit {
				holder.Reply(encode(closeMessage))
			}
			t.pass()
		})
		holders(func(held map[string]tap, t tap) { claims = held; t.pass() })(p)
	}, "server/ids/taken-id-stays"),
	fault("frees an id again when its old socket ends", func(p *peer) {
		// The relay never sees that socket end, so the second release is put on a timer.
		closed := false
		p.In = frames(func(t tap) {
			if t.pass(); closed && t.Type == wire.TypeInit {
				p.After(pause, func() { t.send(closeMessage) })
			}
			closed = closed || t.Type == wire.TypeClose
		})
	}, "server/ids/old-socket-frees-nothing"),
	fault("routes without case", reads(func(m *wire.Message) { m.Destination = strings.ToLower(m.Destination) }), "server/ids/case-sensitive"),
	fault("keeps messages for later", func(p *peer) {
		kept := map[string]wire.Message{}
		p.In = frames(func(t tap) {
			kept[t.Destination] = t.Message
			if t.pass(); t.Type == wire.TypeInit && t.Source != "" {
				t.answer(kept[t.Source])
			}
		})
	}, "server/ids/nothing-kept"),

	fault("renames the content", writes(func(m *wire.Message) { m.ContentName = wire.PayloadContent }), "server/routing/delivered", "client/sending/message"),
	fault("writes all content as payload", writes(func(m *wire.Message) { m.ContentName = wire.Payload }), "server/routing/other-content-name"),
	fault("drops what a full socket does not take", func(p *peer) {
		n := 0
		p.Out = frames(dropping(func(tap) bool { n++; return n > 300 }))
	}, "server/routing/paused-reader"),
	fault("drops the source", writes(func(m *wire.Message) { m.Source = "" }), "server/routing/delivered", "client/sending/message",
		"client/handshake/no-message-without-id"),
	fault("does not send to the sender", in(dropping(func(t tap) bool { return t.Source != "" && t.Source == t.Destination })), "server/routing/to-self"),
	fault("tells everyone", holders(func(held map[string]tap, t tap) {
		if t.pass(); t.Type == wire.TypeMessage && t.Source != t.Destination {
			for _, id := range slices.Sorted(maps.Keys(held)) {
				if id != t.Source && id != t.Destination {
					held[id].send(t.Message)
				}
			}
		}
	}), "server/routing/destination-only-once", modelSpec),
	fault("delivers twice", out(func(t tap) {
		if t.pass(); t.Type == wire.TypeMessage && t.Source != t.Destination {
			t.pass()
		}
	}), "server/routing/destination-only-once", "server/routing/many-senders", modelSpec),
	fault("drops a message like the one before", func(p *peer) {
		var last string
		p.In = frames(func(t tap) {
			if t.body != last || t.Type != wire.TypeMessage {
				t.pass()
			}
			last = t.body
		})
	}, "server/routing/same-content-again", "client/receiving/in-order-once"),
	fault("is quicker with short messages", func(p *peer) {
		p.Out = func(k packet) { p.After(time.Duration(len(k.Data))*time.Microsecond, func() { k.Pass(k.Data) }) }
	}, "server/routing/in-order", "server/routing/many-senders", modelSpec),
	fault("forwards ERROR as MESSAGE", reads(func(m *wire.Message) {
		if m.Type == wire.TypeError {
			m.Type = wire.TypeMessage
		}
	}), "server/routing/error-forwarded", "client/receiving/errors", modelSpec),

	fault("signs its ERROR", writes(func(m *wire.Message) {
		if m.Type == wire.TypeError && m.Source == "" {
			m.Source = "relay"
		}
	}), "server/errors/unknown-destination"),
	fault("trims ids", reads(func(m *wire.Message) { m.Destination = strings.TrimSpace(m.Destination) }), "server/errors/undeliverable-harmless"),
	fault("hangs up after its ERROR", out(func(t tap) {
		if t.pass(); isOwnError(t) {
			t.Hangup()
			t.Reply(encode(closeMessage))
		}
	}), "server/errors/undeliverable-harmless"),

	fault("goes on delivering after CLOSE", func(p *peer) {
		first := map[string]tap{}
		p.Closing = func(netip.AddrPort, func()) {}
		p.Out = frames(func(t tap) {
			if old, ok := first[t.Destination]; !ok {
				first[t.Destination] = t
			} else if old.Remote != t.Remote {
				old.send(t.Message)
			}
			t.pass()
		})
	}, "server/close/nothing-delivered-after", "server/close/connection-closed"),
	fault("acts on CLOSE before the rest of a read", func(p *peer) {
		p.In = func(k packet) {
			if contains("CLOSE")(k) {
				k.Data = encode(closeMessage)
			}
			k.Pass(k.Data)
		}
	}, "server/close/earlier-messages-delivered"),
	fault("announces newcomers", holders(func(held map[string]tap, t tap) {
		t.pass()
		for _, id := range slices.Sorted(maps.Keys(held)) {
			if t.Type == wire.TypeInit && id != t.Destination {
				held[id].send(wire.Message{Type: wire.TypeError, Destination: id, Content: "somebody joined"})
			}
		}
	}), "server/close/others-not-told"),

	fault("waits for a negative length", hangsOn(contains("\xff\xff\xff")), "server/malformed/bad-length-refused", "client/malformed/bad-length"),
	fault("stops reading after bad JSON", func(p *peer) {
		deaf := false
		p.In = frames(dropping(func(t tap) bool { was := deaf; deaf = deaf || t.err != nil; return was }))
	}, "server/malformed/served-or-closed"),
	fault("has 16 threads, of which an idle connection takes one", func(p *peer) {
		// A hook never sees an idle connection, but the tester's ports count them.
		var first uint16
		hangsOn(func(k packet) bool { first = cmp.Or(first, k.Remote.Port()); return k.Remote.Port()-first > 16 })(p)
	}, "server/limits/idle-connections"),
	fault("throws on bad JSON", crashesOn(failsWith(wire.ErrBadJSON)), "server/isolation/bad-frames", "client/malformed/bad-json", "client/malformed/not-object"),
	fault("throws on an id that is no string", crashesOn(failsWith(wire.ErrWrongField)), "server/isolation/wrong-types"),
	fault("throws on a missing destination", crashesOn(func(t tap) bool { return t.Type == wire.TypeMessage && t.Destination == "" }), "server/isolation/odd-messages"),
	fault("overflows its stack", crashesOn(failsWith(wire.ErrTooDeep)), "server/isolation/deep-nesting"),
	fault("blocks until a length is whole", hangsOn(func(k packet) bool { return len(k.Data) < wire.PrefixSize }), "server/isolation/unfinished-frame"),
	fault("allocates what is declared", hangsOn(contains("\x7f\xff\xff")), "server/isolation/huge-length"),
	fault("dies of a broken pipe", func(p *peer) { p.Closed = func(netip.AddrPort, func()) { p.Crash() } }, "server/isolation/reset"),
	fault("blocks in write", func(p *peer) {
		written := 0
		p.Out = func(k packet) { written += len(k.Data); k.Pass(k.Data) }
		hangsOn(func(packet) bool { return written > 512<<10 })(p)
	}, "server/isolation/slow-reader"),
	fault("queues 15 frames in all", func(p *peer) {
		n := 0
		p.Out = frames(dropping(func(tap) bool { n++; return n > 15 }))
	}, "server/limits/unread-messages", "server/limits/unread-errors"),
	{Name: "has little room", Set: []string{"max-clients=32"}, Breaks: []string{"server/limits/clients"}},
	fault("takes frames of up to 2,000 bytes", chokes(func(t tap) bool { return len(t.body) > 2000 }), "server/limits/frame", "client/limits/frame"),
	fault("blocks until a frame is whole", hangsOn(func(k packet) bool { return len(k.Data) == 20 }), "server/limits/unfinished-frames"),

	fault("hides departures", spectest.Events(driven.Disconnected, spectest.Never), "server/driven/clients-reported"),
	fault("hides messages", spectest.Events(driven.Message, spectest.Never), "server/driven/messages-reported"),
	fault("ignores its application", func(p *peer) {
		p.Command = func(string, driven.Msg, func(string, driven.Msg) (driven.Msg, error)) (driven.Msg, error) {
			return nil, nil
		}
	}, "server/driven/kick", "server/driven/stops"),
}
