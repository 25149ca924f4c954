package sixtynine

import (
	"net/netip"
	"strings"

	"example.com/conform/impl/sixtynine/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/spectest"
)

var clientFaults = []spectest.Fault{
	fault("skips INIT", writes(func(m *wire.Message) { m.Type = wire.TypeMessage }), "client/handshake/init-first"),
	fault("reads its id as a number", reads(func(m *wire.Message) { m.Destination = strings.TrimLeft(m.Destination, "0") }), "client/handshake/takes-id"),
	fault("claims in destination", writes(func(m *wire.Message) { m.Source, m.Destination = m.Destination, m.Source }), "client/handshake/reconnects-with-id"),
	fault("takes any answer for a grant", reads(func(m *wire.Message) { m.Type, m.Destination = wire.TypeInit, givenID }),
		"client/handshake/refusal-reported", "client/handshake/refusal-of-new-client-reported", "client/handshake/no-id-no-connection"),
	fault("gives up at the first refusal", in(func(t tap) {
		if t.pass(); t.Type == wire.TypeError {
			t.Pass(frame("{"))
		}
	}), "client/handshake/claim-repeated"),
	{Name: "waits for ever", Set: []string{"connect-timeout=1000h"}, Breaks: []string{"client/handshake/gives-up"}},

	fault("leaves without a word", out(dropping(ofType(wire.TypeClose))), "client/close/sends-close"),
	fault("leaves its socket open", func(p *peer) { p.Closing = func(netip.AddrPort, func()) {} }, "client/close/sends-close"),
	fault("drops its queue when it closes", func(p *peer) {
		p.Out = func(k packet) { p.After(pause, func() { k.Pass(k.Data) }) }
	}, "client/close/earlier-messages-sent"),
	fault("hides the relay's close", spectest.Events(driven.Disconnected, spectest.Never), "client/close/relay-close-reported"),

	fault("sends ERROR as MESSAGE", writes(func(m *wire.Message) {
		if m.Type == wire.TypeError {
			m.Type = wire.TypeMessage
		}
	}), "client/sending/error"),
	fault("drops bad text without a word", func(p *peer) {
		p.Command = func(verb string, args driven.Msg, do func(string, driven.Msg) (driven.Msg, error)) (driven.Msg, error) {
			answer, _ := do(verb, args)
			return answer, nil
		}
	}, "client/sending/bad-text-refused"),
	fault("reports a message twice", spectest.Events(driven.Message, func(driven.Msg) int { return 2 }), "client/receiving/in-order-once", "client/framing/model"),
	fault("takes an unknown type for MESSAGE", in(func(t tap) {
		if t.err != nil {
			t.send(wire.Message{Type: wire.TypeMessage})
		} else {
			t.pass()
		}
	}), "client/malformed/unknown-type", "client/malformed/bad-json", "client/malformed/not-object"),
}
