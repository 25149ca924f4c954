package sixtynine

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"testing"
	"time"

	"example.com/conform/impl/sixtynine/wire"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spectest"
)

func TestFreeChoicesAreTolerated(t *testing.T) {
	for _, variant := range append(freeChoices, verbose) {
		spectest.Tolerates(t, Suite(), protocol.Server, variant)
	}
	for _, variant := range []spectest.Fault{
		verbose,
		{Name: "gives up sooner", Set: []string{"connect-timeout=3s"}},
		{Name: "skips a frame that is no message", Tamper: in(dropping(func(t tap) bool { return t.err != nil }))},
	} {
		spectest.Tolerates(t, Suite(), protocol.Client, variant)
	}
}

// verbose is a correct peer that writes every property, in another order, with whitespace and escapes.
var verbose = spectest.Fault{Name: "verbose", Tamper: out(func(t tap) {
	spell := func(text string) string {
		if text == "" {
			return "null"
		}
		return quoteEscaped(text)
	}
	t.Pass(frame(" " + object(quote(string(cmp.Or(t.ContentName, wire.Payload)))+": "+spell(t.Content), `"x": [{}]`, `"destination": `+spell(t.Destination),
		`"source": `+spell(t.Source), `"payloadType": `+quote(string(t.Type))) + "\n"))
})}

// freeChoices are relays that do what no rule forbids.
var freeChoices = []spectest.Fault{
	{Name: "ids from a counter", Tamper: counting(false)},
	{Name: "notices a disconnect late", Tamper: func(p *peer) {
		p.Closed = func(_ netip.AddrPort, tell func()) { p.After(500*time.Millisecond, tell) }
	}},
	{Name: "closes on bad input", Tamper: in(func(t tap) {
		if t.err != nil {
			t.send(closeMessage)
		} else {
			t.pass()
		}
	})},
	{Name: "closes on a taken id", Tamper: out(func(t tap) {
		if t.pass(); isOwnError(t) && t.Destination == "" {
			t.Hangup()
		}
	})},
	{Name: "ignores a second INIT, and a MESSAGE before the first", Tamper: func(p *peer) {
		named := map[netip.AddrPort]bool{}
		p.In = frames(dropping(func(t tap) bool {
			return t.err == nil && t.Type != wire.TypeClose && named[t.Remote] == (t.Type == wire.TypeInit)
		}))
		p.Out = frames(func(t tap) { named[t.Remote] = named[t.Remote] || t.Type == wire.TypeInit; t.pass() })
	}},
	{Name: "writes a byte at a time", Tamper: func(p *peer) {
		p.Out = func(k packet) {
			for piece := range slices.Chunk(k.Data, 1+len(k.Data)/200*len(k.Data)) {
				k.Pass(piece)
			}
		}
	}},
	{Name: "closes on a second INIT", Tamper: secondInit(func(t tap, _ string) { t.send(closeMessage) })},
	{Name: "refuses a second INIT", Tamper: secondInit(func(t tap, id string) {
		t.answer(wire.Message{Type: wire.TypeError, Destination: id, Content: "once", ContentName: wire.Payload})
	})},
	{Name: "answers any second INIT with the first id", Tamper: secondInit(func(t tap, _ string) { t.send(initWith("")) })},
	{Name: "relays before INIT, and trusts source", Tamper: func(p *peer) {
		var held map[string]tap
		holders(func(now map[string]tap, t tap) { held = now; t.pass() })(p)
		p.In = frames(func(t tap) {
			if to, ok := held[t.Destination]; ok && t.err == nil && t.Type == wire.TypeMessage && held[t.Source].Remote != t.Remote {
				to.Pass(frame(t.body))
			} else {
				t.pass()
			}
		})
	}},
	{Name: "ids of any text", Tamper: func(p *peer) {
		p.In = frames(changing(func(m *wire.Message) {
			if m.Type == wire.TypeInit && m.Source == "" {
				m.Source = fmt.Sprintf("大厅 %x/É", p.Host.Rand().Uint64())
			}
		}))
	}},
	{Name: "errors without words", Tamper: writes(func(m *wire.Message) {
		if m.Type == wire.TypeError && m.Source == "" {
			m.Content, m.ContentName = "", ""
		}
	})},
	{Name: "always writes content", Tamper: writes(func(m *wire.Message) { m.ContentName = cmp.Or(m.ContentName, wire.Payload) })},
	{Name: "knows only payload", Tamper: reads(func(m *wire.Message) {
		if m.ContentName == wire.PayloadContent {
			m.Content, m.ContentName = "", wire.Payload
		}
	})},
	{Name: "frames of little over 64 KB, and a short queue", Set: []string{"max-frame=70000", "max-queued=140000"}},
	{Name: "drops a client that falls behind", Tamper: func(p *peer) {
		holders(func(held map[string]tap, t tap) {
			for _, id := range slices.Sorted(maps.Keys(held)) {
				if isOwnError(t) && t.Content == fmt.Sprintf("the client %q does not read its messages", id) {
					held[id].Reply(encode(closeMessage))
					return
				}
			}
			t.pass()
		})(p)
	}, Set: []string{"max-frame=70000", "max-queued=140000"}},
}

// secondInit hands f each INIT of a client that has an id.
func secondInit(f func(t tap, id string)) func(*peer) {
	return func(p *peer) {
		ids := map[netip.AddrPort]string{}
		p.Out = frames(func(t tap) {
			if t.Type == wire.TypeInit {
				ids[t.Remote] = t.Destination
			}
			t.pass()
		})
		p.In = frames(func(t tap) {
			if id := ids[t.Remote]; id != "" && t.err == nil && t.Type == wire.TypeInit {
				f(t, id)
			} else {
				t.pass()
			}
		})
	}
}
