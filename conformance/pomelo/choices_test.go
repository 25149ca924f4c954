package pomelo

import (
	"encoding/json"
	"net/netip"
	"slices"
	"testing"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spectest"
)

func TestFreeChoicesAreTolerated(t *testing.T) {
	suite, response := withoutFlow(), isMessage(wire.Response)
	both := []spectest.Fault{
		{Name: "compresses payloads", Set: []string{"compress=true"}},
		{Name: "heartbeats as the document has them", Tamper: func(p *spectest.Peer) { beatsBack(p.Options.Role == protocol.Client, time.Second)(p) }},
		{Name: "ignores what does not decode", Tamper: incoming(func(p packet) bool { return p.err != nil }, drop)},
		{Name: "rewrites JSON", Tamper: outgoing(func(p packet) bool { return decodes(p) && len(p.body) < 1000 },
			replace(`{"t":`, `{ "__route__":"r", "t" :`))},
	}
	servers := []spectest.Fault{
		{Name: "answers heartbeats at once", Tamper: beatsBack(true, 0)},
		{Name: "no heartbeats", Set: []string{"heartbeat=0s"}},
		{Name: "slow heartbeats", Set: []string{"heartbeat=30s"}},
		{Name: "quick heartbeats", Set: []string{"heartbeat=250ms"}},
		{Name: "64 KiB at most", Set: []string{"max-body=65536"}},
		{Name: "silent on unknown routes", Tamper: outgoing(holds("no such route"), drop)},
		{Name: "empty kicks", Tamper: outgoing(is(wire.Kick), func(_ packet, via spectest.Packet) { via.Pass(pack(wire.Kick)) })},
		{Name: "heartbeat before the handshake", Tamper: incoming(is(wire.Handshake), func(p packet, via spectest.Packet) {
			via.Reply(pack(wire.Heartbeat))
			via.Pass(p.bytes())
		})},
		{Name: "responses out of order", Tamper: func(p *spectest.Peer) {
			p.Out = only(response, func(got packet, via spectest.Packet) {
				p.After(time.Duration(p.Host.Rand().Uint64()%20)*time.Millisecond, func() { via.Pass(got.bytes()) })
			})
		}},
		{Name: "pushes of its own", Tamper: outgoing(is(wire.Heartbeat), func(p packet, via spectest.Packet) {
			via.Pass(p.bytes())
			via.Pass(carry(wire.Message{Type: wire.Push, Route: []byte("onWelcome"), Payload: []byte("{}")}))
		})},
		{Name: "times out after two intervals, whatever data comes", Tamper: timesOutStrictly},
		{Name: "three seconds for the handshake", Set: []string{"handshake-timeout=3s"}},
		{Name: "silent on what comes out of turn", Tamper: silentOutOfTurn},
		{Name: "answers a second handshake", Tamper: answersAgain},
		{Name: "accepts any handshake", Tamper: incoming(badHandshake, func(_ packet, via spectest.Packet) { via.Pass(pack(wire.Handshake, '{', '}')) })},
		{Name: "400 for a bad handshake or an empty one", Tamper: incoming(func(p packet) bool { return is(wire.Handshake)(p) && !holds(`"sys"`)(p) },
			func(_ packet, via spectest.Packet) {
				via.Reply(pack(wire.Handshake, []byte(`{"code":400}`)...))
				via.Hangup()
			})},
		{Name: "more keys in sys", Tamper: outgoing(is(wire.Handshake), replace(`"sys":{`, `"sys":{"servertime":1,"serializer":"json","routeToCode":{},`))},
		{Name: "pushes listed routes plain", Tamper: outgoing(func(p packet) bool { return flagged(wire.FlagRouteCode)(p) && p.message.RouteCode == 0x0102 },
			edit(func(m *wire.Message) { m.Flags, m.Route = m.Flags&^wire.FlagRouteCode, []byte("conform.echo") }))},
		{Name: "no error flag on unknown routes", Tamper: outgoing(holds("no such route"), edit(func(m *wire.Message) { m.Flags = 0 }))},
		{Name: "silent on unknown route codes", Tamper: incoming(func(p packet) bool { return flagged(wire.FlagRouteCode)(p) && p.message.RouteCode > 0xf000 }, drop)},
		{Name: "silent on id 0", Tamper: incoming(func(p packet) bool { return isMessage(wire.Request)(p) && p.message.ID == 0 }, drop)},
		{Name: "reads an empty payload as {}", Tamper: incoming(emptyPayload, edit(func(m *wire.Message) { m.Payload = []byte("{}") }))},
		{Name: "drops an empty payload", Tamper: incoming(emptyPayload, drop)},
		overWS(fault("closes unless a message is one package", perRead(func(via spectest.Packet, whole [][]byte, rest []byte) {
			if len(whole) != 1 || len(rest) > 0 {
				via.Hangup()
			} else {
				via.Pass(via.Data)
			}
		}))),
		overWS(fault("several packages in a message", batches)),
	}
	clients := []spectest.Fault{
		{Name: "logs in first", Tamper: outgoing(is(wire.Ack), func(p packet, via spectest.Packet) {
			via.Pass(p.bytes())
			via.Pass(carry(wire.Message{ID: 1 << 20, Route: []byte("gate.login"), Payload: []byte(`{"name":"Ada"}`)}))
		})},
		{Name: "another type and version", Set: []string{"client-type=unity", "client-version=0.3.0"}},
		{Name: "never sends a route code", Tamper: spellsRoutes},
		{Name: "counts ids in sevens", Tamper: all(
			outgoing(isMessage(wire.Request), edit(func(m *wire.Message) { m.ID *= 7 })),
			events(driven.Message, func(e driven.Msg) driven.Msg { return e.With("id", 7*e.Int("id")) }),
			incoming(isMessage(wire.Response), func(p packet, via spectest.Packet) {
				if p.message.ID%7 == 0 {
					edit(func(m *wire.Message) { m.ID /= 7 })(p, via)
				}
			}))},
	}
	for _, variant := range slices.Concat(both, servers) {
		spectest.Tolerates(t, suite, protocol.Server, variant)
	}
	for _, variant := range slices.Concat(both, clients) {
		spectest.Tolerates(t, suite, protocol.Client, variant)
	}
}

// beatsBack sends no heartbeat of its own accord, apart from the first if it
// opens, and answers each after a delay.
func beatsBack(opens bool, delay time.Duration) tamper {
	return func(p *spectest.Peer) {
		opened := map[uint16]bool{}
		p.Out = only(is(wire.Heartbeat), func(got packet, via spectest.Packet) {
			if opens && !opened[via.Remote.Port()] {
				via.Pass(got.bytes())
			}
			opened[via.Remote.Port()] = true
		})
		p.In = only(is(wire.Heartbeat), func(got packet, via spectest.Packet) {
			via.Pass(got.bytes())
			if opened[via.Remote.Port()] {
				p.After(delay, func() { via.Reply(got.bytes()) })
			}
		})
	}
}

func badHandshake(p packet) bool { return p.kind == wire.Handshake && !json.Valid(p.body) }

func emptyPayload(p packet) bool { return decodes(p) && len(p.message.Payload) == 0 }

// timesOutStrictly closes two intervals after the ack or the last heartbeat, as pomelo and pinus do.
func timesOutStrictly(p *spectest.Peer) {
	timers := map[netip.AddrPort]engine.Timer{}
	p.In = packages(func(got packet, via spectest.Packet) {
		if got.kind == wire.Ack && timers[via.Remote] == nil {
			timers[via.Remote] = p.Host.NewTimer(via.Hangup)
		}
		if t := timers[via.Remote]; t != nil && got.kind != wire.Data {
			t.Reset(2 * time.Second)
		}
		via.Pass(got.bytes())
	})
}

// silentOutOfTurn drops a kick, a second handshake, an ack before the response and data before the ack.
func silentOutOfTurn(p *spectest.Peer) {
	expected := map[netip.AddrPort]wire.PackageType{}
	p.Out = only(is(wire.Handshake), func(got packet, via spectest.Packet) {
		p.After(0, func() { expected[via.Remote] = wire.Ack })
		via.Pass(got.bytes())
	})
	p.In = packages(func(got packet, via spectest.Packet) {
		if got.kind == wire.Heartbeat || got.kind == max(expected[via.Remote], wire.Handshake) {
			if got.kind == wire.Ack {
				expected[via.Remote] = wire.Data
			}
			via.Pass(got.bytes())
		}
	})
}

// answersAgain repeats its response at each later handshake, as nano and pitaya do.
func answersAgain(p *spectest.Peer) {
	responses := map[netip.AddrPort][]byte{}
	p.Out = only(is(wire.Handshake), func(got packet, via spectest.Packet) {
		responses[via.Remote] = got.bytes()
		via.Pass(got.bytes())
	})
	p.In = only(is(wire.Handshake), func(got packet, via spectest.Packet) {
		if response := responses[via.Remote]; response != nil {
			via.Reply(response)
		} else {
			via.Pass(got.bytes())
		}
	})
}

// batches joins what it sends within 20 ms into one write.
func batches(p *spectest.Peer) {
	waiting := map[netip.AddrPort][]byte{}
	p.Out = func(via spectest.Packet) {
		if waiting[via.Remote] == nil {
			p.After(20*time.Millisecond, func() {
				via.Pass(waiting[via.Remote])
				delete(waiting, via.Remote)
			})
		}
		waiting[via.Remote] = append(waiting[via.Remote], via.Data...)
	}
	p.Closing = func(_ netip.AddrPort, shut func()) { p.After(20*time.Millisecond, shut) }
}

// spellsRoutes sends each route of the dict plain.
func spellsRoutes(p *spectest.Peer) {
	routes := map[uint16]string{}
	p.In = only(is(wire.Handshake), func(got packet, via spectest.Packet) {
		if r, err := wire.ParseHandshakeResponse(got.body, maxInflated); err == nil && r.Sys.Dict != nil {
			routes, _ = r.Sys.Dict.Routes()
		}
		via.Pass(got.bytes())
	})
	p.Out = only(flagged(wire.FlagRouteCode), edit(func(m *wire.Message) {
		m.Flags, m.Route = m.Flags&^wire.FlagRouteCode, []byte(routes[m.RouteCode])
	}))
}
