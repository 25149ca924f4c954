package mockets

import (
	"errors"
	"net/netip"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/spectest"
)

var isLastAnswer = has(wire.CookieAck, wire.SimpleConnectAck)

// firstPortSticks puts the port of the first answer under a key into all later ones.
func firstPortSticks(way direction, key func(*transit) netip.AddrPort) tamper {
	return remembering(func(ports map[netip.AddrPort]uint16) tamper {
		return way(isLastAnswer, edit(func(t *transit) {
			if ports[key(t)] == 0 {
				ports[key(t)] = t.Chunks[0].Port
			}
			t.Chunks[0].Port = ports[key(t)]
		}))
	})
}

func anyone(*transit) netip.AddrPort { return netip.AddrPort{} }

var serverHandshakeFaults = []spectest.Fault{
	fault("puts a Heartbeat before InitAck", out(has(wire.InitAck), func(t *transit) {
		t.pass(t.like(wire.Chunk{Type: wire.Heartbeat}, t.Chunks[0]))
	}), "handshake/init-answered"),
	fault("picks its own tag", out(has(wire.InitAck), edit(func(t *transit) { t.Chunks[0].Offer.Validation++ })), "handshake/tag-repeated"),
	fault("names its listening port", out(isLastAnswer, edit(func(t *transit) { t.Chunks[0].Port = t.via.Local.Port() })),
		"server/handshake/new-port handshake/two-way"),
	fault("answers each request once", repeats(in, has(wire.Init, wire.CookieEcho), drop), "handshake/init-repeated server/handshake/cookie-echo-repeated"),
	fault("B: makes a connection for each SimpleConnect", repeats(in, has(wire.SimpleConnect), edit(func(t *transit) { t.Chunks[0].Offer.Validation++ })),
		"handshake/two-way-repeated"),
	fault("drops a connection whose Init comes again", repeats(in, has(wire.Init), edit(func(t *transit) { in(isData, drop)(t.peer) })), "handshake/late-copies"),
	fault("is stopped by a stray CookieAck", in(has(wire.CookieAck), hang), "handshake/early-packets"),
	fault("accepts a tag of 0", in(isOffer, edit(func(t *transit) { t.Chunks[0].Offer.Validation |= 2 * (1 - min(1, t.Validation)) })), "handshake/zero-tag"),
	fault("E: names the port of a closed connection", firstPortSticks(out, func(t *transit) netip.AddrPort { return t.via.Remote }), "handshake/same-port-again"),
	fault("gives all clients one port", firstPortSticks(out, anyone), "handshake/many-clients"),
	misset("max-connections=15", "handshake/capacity"),
	fault("does not close", ignores(driven.Close), "handshake/stops-listening connect/abandoned"),

	fault("has no fields in its two-way cookie", out(has(wire.SimpleConnectAck), edit(func(t *transit) { clear(t.Chunks[0].Body) })), "cookie/layout"),
	fault("wants a trailer", in(has(wire.CookieEcho), when(func(t *transit) bool { return !t.HasTrailer }, drop)), "cookie/short-echo"),
	fault("A: accepts any cookie", stateful(func(answered *bool) tamper {
		return all(out(has(wire.CookieAck), edit(func(*transit) { *answered = true })), in(has(wire.CookieEcho), func(t *transit) {
			*answered = false
			if t.forward(); !*answered {
				answer := t.like(wire.Chunk{Type: wire.CookieAck, Port: 9})
				t.via.Reply(answer.Append(nil))
			}
		}))
	}), "cookie/invented cookie/altered cookie/other-address cookie/spent cookie/lifespan"),
	fault("keeps a cookie good for one second", speed(60), "cookie/lifespan"),
	fault("makes a connection for each Init", all(out(has(wire.SimpleConnectAck), drop), in(has(wire.Init), edit(func(t *transit) {
		t.pass(t.like(wire.Chunk{Type: wire.SimpleConnect, Offer: t.Chunks[0].Offer}))
	}))), "cookie/nothing-before"),
}

var clientHandshakeFaults = []spectest.Fault{
	fault("starts with a Heartbeat", out(isOffer, edit(func(t *transit) { t.pass(t.like(wire.Chunk{Type: wire.Heartbeat})) })), "handshake/opens"),
	fault("sends each request once", repeats(out, has(wire.Init, wire.CookieEcho, wire.SimpleConnect), drop),
		"handshake/offer-repeated client/handshake/cookie-echo-repeated connect/two-way"),
	fault("leaves the trailer out", out(has(wire.CookieEcho), edit(func(t *transit) { t.HasTrailer = false })), "handshake/cookie-echoed"),
	fault("changes the cookie", out(has(wire.CookieEcho), edit(func(t *transit) { t.Chunks[0].Body[9]++ })), "handshake/cookie-echoed"),
	fault("asks twice as often", speed(2), "handshake/pace"),
	fault("stays with the listening port", in(isLastAnswer, edit(func(t *transit) { t.Chunks[0].Port = t.via.Remote.Port() })), "client/handshake/new-port"),
	fault("is stopped by a second CookieAck", repeats(in, has(wire.CookieAck), hang), "handshake/answers-repeated"),
	fault("notes early data as seen, and drops it", repeats(in, isData, swallow), "handshake/new-port-first"),
	fault("believes the first CookieAck", firstPortSticks(in, anyone), "handshake/early-cookie-ack handshake/wrong-address handshake/wrong-tag"),

	fault("takes any InitAck", in(has(wire.InitAck), edit(func(t *transit) { t.Chunks[0].Body = t.Chunks[0].Body[:20] })), "handshake/other-attempt"),
	fault("counts on a secret", in(has(wire.CookieAck), when(func(t *transit) bool { return !t.HasTrailer }, crash)), "connect/keys-declined"),
	fault("sends no key", rewrites(driven.Connect, "keys", nil), "connect/keys"),
	fault("reports the connection on InitAck", func(p *spectest.Peer) {
		emit := p.Options.Emit
		in(has(wire.InitAck), edit(func(*transit) { emit(driven.Connected, driven.Msg{}) }))(p)
	}, "connect/reported"),
	ignoresSetting("connect-timeout", "connect/gives-up"),
	fault("connects only once", then(in, has(wire.Shutdown), command(driven.Connect, func(driven.Msg, carryOut) (driven.Msg, error) {
		return nil, errors.New("used")
	})), "connect/again"),
}
