package mockets

import (
	"slices"
	"time"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocols/mockets"
	"example.com/conform/internal/spec"
)

func serverHandshakeSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "init-answered", Level: spec.Must, Source: doc("3.6, CT_InitAck"),
		Rule: "Init is answered from the listening port by an InitAck, first in its packet, with a cookie and a tag that is not 0.",
	}, func(l *lab.Lab) {
		p := dial(l)
		k := p.fetchCookie()
		Expect(k.From).To(Equal(l.Server()), "where InitAck came from")
		Expect(k.Chunks[0].Type).To(Equal(wire.InitAck), "the first chunk")
		Expect(p.theirs.Validation).NotTo(BeZero(), "the server's tag")
		Expect(p.cookie).NotTo(BeEmpty(), "the cookie")
	})

	t.It(spec.Spec{
		Name: "tag-repeated", Level: spec.Must, Source: doc("3.6, CT_InitAck"), Dialects: onlyDoc,
		Rule: "The server's offer repeats the client's tag, in both handshakes.",
	}, func(l *lab.Lab) {
		for _, p := range []*peer{open(l), open(l, twoWay)} {
			Expect(p.theirs.Validation).To(Equal(p.own.Validation), "the server's tag")
		}
	})

	t.It(spec.Spec{
		Name: "new-port", Level: spec.Must, Source: doc("1.1; 3.6, CT_CookieAck"),
		Rule: "CookieEcho is answered from the listening port by a CookieAck that names a new port, which carries the connection.",
	}, func(l *lab.Lab) {
		p := dial(l)
		p.expectNewPort(p.connect())
	})

	t.It(spec.Spec{
		Name: "two-way", Level: spec.Must, Source: doc("3.6, CT_SimpleConnectAck"),
		Rule: "SimpleConnect is answered from the listening port by a SimpleConnectAck that names a new port, which carries the connection.",
	}, func(l *lab.Lab) {
		p := dial(l, twoWay)
		p.expectNewPort(p.connect())
	})

	t.It(spec.Spec{
		Name: "init-repeated", Level: spec.Must, Source: doc("1.1"),
		Rule: "A repeated Init is answered again, and the cookie of either answer connects.",
	}, func(l *lab.Lab) {
		l.By("losing the first InitAck")
		p := dial(l)
		p.fetchCookie()
		p.connect()
		p.expectAlive()

		l.By("delaying the first InitAck until Init has been repeated")
		p = dial(l)
		p.fetchCookie()
		p.request(p.offer(wire.Init), wire.InitAck)
		p.redeem(p.cookieEcho(p.cookie))
		p.expectAlive()
	})

	t.It(spec.Spec{
		Name: "cookie-echo-repeated", Level: spec.Must, Source: library,
		Rule: "A repeated CookieEcho gets the same port, and makes no second connection.",
	}, func(l *lab.Lab) {
		p := open(l)
		p.expectSamePort(p.cookieEcho(p.cookie), wire.CookieAck)
	})

	t.It(spec.Spec{
		Name: "two-way-repeated", Level: spec.Should, Source: doc("1.1"),
		Rule: "A repeated SimpleConnect gets the same port, and makes no second connection.",
	}, func(l *lab.Lab) {
		p := open(l, twoWay)
		p.expectSamePort(p.offer(wire.SimpleConnect), wire.SimpleConnectAck)
	})

	t.It(spec.Spec{
		Name: "late-copies", Level: spec.Must, Source: ruling,
		Rule: "Copies of Init and CookieEcho that arrive late leave the connection as it was.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.request(p.offer(wire.Init), wire.InitAck)
		p.knock(p.cookieEcho(p.cookie))
		p.request(p.offer(wire.Init), wire.InitAck)
		p.expectAlive()
	})

	t.It(spec.Spec{
		Name: "early-packets", Level: spec.Must, Source: ruling,
		Rule: "Packets that reach the listening port out of turn do not stop the handshake.",
	}, func(l *lab.Lab) {
		p := dial(l)
		first := p.message(rs)
		strays := []wire.Packet{first, p.heartbeat(), p.bare(wire.Shutdown), p.packet(wire.Chunk{Type: wire.CookieAck, Port: 9})}
		for _, k := range strays {
			p.knock(k)
		}
		p.fetchCookie()
		for _, k := range strays {
			p.knock(k)
		}
		p.redeem(p.cookieEcho(p.cookie))
		p.insist(first)
	})

	t.It(spec.Spec{
		Name: "zero-tag", Level: spec.Should, Source: doc("3.6, Ct_Init"), Dialects: onlyDoc,
		Rule: "An offer whose tag is 0 is not answered.",
	}, func(l *lab.Lab) {
		p := dial(l, func(p *peer) { p.own.Validation = 0 })
		p.knock(p.offer(wire.Init))
		p.knock(p.offer(wire.SimpleConnect))
		join(l)
		p.expectNone("an answer to a tag of 0", has(wire.InitAck, wire.SimpleConnectAck))
	})

	t.It(spec.Spec{
		Name: "same-port-again", Level: spec.Must, Source: ruling, Takes: 2 * time.Second,
		Rule: "A client that has closed can connect again from the same port, with either handshake, and with a new tag or the same.",
	}, func(l *lab.Lab) {
		sameTag := func(p *peer) { p.own.Validation = 0x6b8b4567 } // as the library's first always is
		for _, options := range [][]option{nil, {twoWay}, {sameTag}, {twoWay, sameTag}} {
			old := join(l, options...)
			old.closeInOrder()
			l.Sleep(quiet)
			l.By("connecting again from the same port")
			p := newPeer(l, options...)
			p.socket, old.react = old.socket, func(k packet) { p.receive(k.traced) }
			p.connect()
			p.expectAlive()
			p.closeInOrder()
		}
	})

	t.It(spec.Spec{
		Name: "many-clients", Level: spec.Must, Source: doc("1.1"),
		Rule: "Clients that connect at the same time each get a port and a connection of their own.",
	}, func(l *lab.Lab) {
		peers := series(min(5, l.Settings().Int("max-connections")), func() *peer { return dial(l) })
		for _, p := range peers {
			p.fetchCookie()
		}
		var ports []uint16
		for _, p := range slices.Backward(peers) {
			p.redeem(p.cookieEcho(p.cookie))
			Expect(ports).NotTo(ContainElement(p.remote.Port()), "the ports of the other connections")
			ports = append(ports, p.remote.Port())
		}
		for _, p := range peers {
			p.expectAlive()
		}
		peers[0].closeInOrder()
		for _, p := range peers[1:] {
			p.expectAlive()
		}
	})

	t.It(spec.Spec{
		Name: "capacity", Level: spec.Should, Source: ruling, Fresh: true, AlsoWith: []string{"max-connections=3"}, Takes: 2 * time.Second,
		Rule: "A server holds 16 connections; given max-connections up to 64, it holds exactly that many, and has room again when one has closed.",
	}, func(l *lab.Lab) {
		limit := l.Settings().Int("max-connections")
		if limit > 64 {
			series(16, func() *peer { return join(l) })[0].expectAlive()
			return
		}
		peers := series(limit, func() *peer { return join(l) })
		if l.Virtual() {
			l.Sleep(10 * time.Second) // age does not cost a client its place
		}
		for _, leaving := range peers[:min(2, limit)] {
			extra := dial(l)
			extra.fetchCookie()
			extra.expectRefused("one client too many", extra.cookieEcho(extra.cookie))
			leaving.expectAlive()
			leaving.closeInOrder()
			l.Sleep(quiet)
			join(l)
		}
	})

	t.It(spec.Spec{
		Name: "stops-listening", Level: spec.Should, Source: doc("2.3, close"), Needs: needs(mockets.CanClose), Takes: time.Second,
		Rule: "A server that has been closed accepts no more connections.",
	}, func(l *lab.Lab) {
		p := dial(l)
		p.fetchCookie()
		l.AllowExit()
		l.Do(driven.Close, nil)
		p.knock(p.cookieEcho(p.cookie))
		l.Sleep(quiet)
		p.expectNone("a CookieAck from a closed server", has(wire.CookieAck))
	})
}

func (p *peer) expectNewPort(answer packet) {
	Expect(answer.From).To(Equal(p.l.Server()), "where the answer came from")
	Expect(answer.Validation).To(Equal(p.theirs.Validation), "the tag in the answer's header")
	Expect(p.remote.Port()).NotTo(BeElementOf(uint16(0), p.l.Server().Port()), "the connection's port")
	p.expectAlive()
}

// expectSamePort repeats the request that has opened the connection.
func (p *peer) expectSamePort(request wire.Packet, answer wire.ChunkType) {
	for range 4 {
		p.request(request, answer)
	}
	p.expectAlive()
	for _, k := range p.all(has(answer)) {
		p.l.Blame(k)
		Expect(int(k.Find(answer).Port)).To(Equal(int(p.remote.Port())), "the port in a later answer")
	}
	p.connected()
	p.l.Events().None("a second connected event", lab.Named(driven.Connected))
}

func cookieSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "layout", Level: spec.Must, Source: library, Dialects: onlyIHMC,
		Rule: "The cookie of either handshake has at most 68 bytes, and holds both offers where the library's client reads them.",
	}, func(l *lab.Lab) {
		for _, answer := range []wire.ChunkType{wire.InitAck, wire.SimpleConnectAck} {
			p := open(l, func(p *peer) { p.twoWay = answer == wire.SimpleConnectAck })
			cookie := p.expect(answer.String(), has(answer)).Find(answer).Body
			c, ok := wire.ParseCookie(cookie)
			if !ok {
				l.Mismatch("the size of the cookie in "+answer.String(), "62 to 68 bytes", len(cookie))
			}
			Expect(c.Client).To(Equal(p.own), "the client's offer in the cookie")
			c.Server.First[uu] = p.theirs.First[uu] // it may be cut off
			Expect(c.Server).To(Equal(p.theirs), "the server's offer in the cookie")
		}
	})

	t.It(spec.Spec{
		Name: "short-echo", Level: spec.Should, Source: ruling, Dialects: onlyIHMC,
		Rule: "A CookieEcho is accepted with the cookie just as it came, and without a trailer.",
	}, func(l *lab.Lab) {
		for _, trailer := range []bool{true, false} {
			p := dial(l)
			p.fetchCookie()
			k := p.packet(wire.Chunk{Type: wire.CookieEcho, Body: p.cookie})
			k.HasTrailer = trailer
			p.redeem(k)
			p.expectAlive()
		}
	})

	t.It(spec.Spec{
		Name: "invented", Level: spec.Should, Source: doc("3.6, State Cookie"),
		Rule: "A cookie that the server never made, expired or not, opens no connection.",
	}, func(l *lab.Lab) {
		for _, age := range []uint64{3_600_000, 0} {
			p := dial(l)
			c := wire.Cookie{Made: p.clock() - age, Lifespan: 60000, Client: p.own, Server: p.own, ClientPort: p.socket.Addr().Port(), ServerPort: l.Server().Port()}
			cookie := c.Append(nil)
			if p.dialect == wire.Doc {
				cookie = append(cookie, l.Bytes(20)...)
			}
			p.expectRefused("an invented cookie", p.cookieEcho(cookie))
		}
	})

	t.It(spec.Spec{
		Name: "altered", Level: spec.Should, Source: doc("3.6, State Cookie"),
		Rule: "A cookie that has been changed or cut short opens no connection.",
	}, func(l *lab.Lab) {
		p := dial(l)
		p.fetchCookie()
		size := len(p.cookie)
		if p.dialect == wire.IHMC { // the rest is garbage in the library's echo
			size = min(size, wire.InitAckCookieSize)
		}
		forged := []wire.Packet{p.cookieEcho(p.cookie[:size/2]), p.cookieEcho(nil)}
		for i := 3; i < size; i += max(4, size/24) {
			cookie := slices.Clone(p.cookie)
			cookie[i] ^= 0x10
			forged = append(forged, p.cookieEcho(cookie))
		}
		p.expectRefused("an altered cookie", forged...)
	})

	t.It(spec.Spec{
		Name: "other-address", Level: spec.Should, Source: ruling,
		Rule: "A cookie opens no connection for another address than the one that it was sent to.",
	}, func(l *lab.Lab) {
		p := dial(l)
		p.fetchCookie()
		p.relocate()
		p.expectRefused("another client's cookie", p.cookieEcho(p.cookie))
	})

	t.It(spec.Spec{
		Name: "spent", Level: spec.Should, Source: ruling, Takes: time.Second,
		Rule: "A copy of a CookieEcho that arrives after its connection has closed opens no other.",
	}, func(l *lab.Lab) {
		p := join(l)
		port := p.remote.Port()
		p.closeInOrder()
		l.Sleep(quiet)
		p.knock(p.cookieEcho(p.cookie))
		join(l)
		p.expectNone("a CookieAck that names a new port", func(k packet) bool { return has(wire.CookieAck)(k) && k.Find(wire.CookieAck).Port != port })
	})

	t.It(spec.Spec{
		Name: "lifespan", Level: spec.Should, Source: doc("3.6, State Cookie"), Takes: 3 * time.Second,
		Rule: "A cookie is good for a while, and opens no connection once its 60 s are over (which is tried in virtual time only).",
	}, func(l *lab.Lab) {
		early, late := dial(l), dial(l)
		early.fetchCookie()
		late.fetchCookie()
		l.Sleep(2500 * time.Millisecond) // two lost CookieEchoes
		early.redeem(early.cookieEcho(early.cookie))
		if early.hangUp(); l.Virtual() {
			l.Sleep(time.Minute)
			late.expectRefused("an expired cookie", late.cookieEcho(late.cookie))
		}
	})

	t.It(spec.Spec{
		Name: "nothing-before", Level: spec.Should, Source: doc("3.6, State Cookie"),
		Rule: "Init alone opens no connection, so many of them keep no client out.",
	}, func(l *lab.Lab) {
		p := dial(l)
		for range 4 {
			var last lab.Packet
			for range 25 {
				p.own.Validation++
				last = p.knock(p.offer(wire.Init))
			}
			p.expect("InitAck", after(last, has(wire.InitAck)))
		}
		honest := join(l)
		honest.connected()
		l.Events().None("a second connected event", lab.Named(driven.Connected))
		p.expectNone("a packet from a connection's port", func(k packet) bool { return k.From != l.Server() })
	})
}

// expectRefused fails if any of the CookieEchoes is answered before a later client is served.
func (p *peer) expectRefused(what string, cookieEchoes ...wire.Packet) {
	p.l.By("sending %s", what)
	for _, k := range cookieEchoes {
		p.knock(k)
	}
	probe := dial(p.l)
	probe.fetchCookie()
	probe.fetchCookie()
	p.expectNone("a CookieAck for "+what, has(wire.CookieAck))
}
