package mockets

import (
	"fmt"
	"time"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocols/mockets"
	"example.com/conform/internal/spec"
)

// How often the library repeats Init, and CookieEcho or SimpleConnect.
const (
	initInterval = 750 * time.Millisecond
	echoInterval = 1250 * time.Millisecond
)

func clientHandshakeSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "opens", Level: spec.Must, Source: doc("3.6, Ct_Init"),
		Rule: "A client starts with Init or SimpleConnect, whose tag is not 0.",
	}, func(l *lab.Lab) {
		p := listen(l)
		k := p.hearOffer()
		Expect(k.Number).To(Equal(p.log[0].Number), "the offer is not the client's first packet")
		Expect(p.theirs.Validation).NotTo(BeZero(), "the client's tag")
	})

	t.It(spec.Spec{
		Name: "offer-repeated", Level: spec.Must, Source: doc("1.1"), Takes: 2 * time.Second,
		Rule: "An unanswered offer is repeated, and a late answer still connects.",
	}, func(l *lab.Lab) {
		p := listen(l)
		p.first(3, 2*echoInterval+l.Patience(), "two more copies of the offer", isOffer)
		p.accept()
		p.expectAlive()
	})

	t.It(spec.Spec{
		Name: "cookie-echoed", Level: spec.Must, Source: doc("3.6, CT_CookieEcho"),
		Rule: "InitAck is answered at the listening port by a CookieEcho with its cookie: whole in doc, and in ihmc as 68 bytes with a trailer.",
	}, func(l *lab.Lab) {
		p := listenFourWay(l)
		p.answer(p.firstAnswer())
		k := p.hearCookieEcho()
		echoed := k.Find(wire.CookieEcho).Body
		Expect(k.To).To(Equal(p.door.Addr()), "where CookieEcho went")
		Expect(k.Validation).To(Equal(p.theirs.Validation), "the tag in its header")
		if p.dialect == wire.IHMC {
			if len(echoed) != wire.CookieSize {
				l.Mismatch("the size of the cookie", wire.CookieSize, len(echoed))
			}
			Expect(k.HasTrailer).To(BeTrue(), "whether a trailer follows")
			echoed = echoed[:len(p.cookie)]
		}
		Expect(fmt.Sprintf("%x", echoed)).To(Equal(fmt.Sprintf("%x", p.cookie)), "the cookie")
	})

	t.It(spec.Spec{
		Name: "cookie-echo-repeated", Level: spec.Must, Source: library, Takes: 3 * time.Second,
		Rule: "An unanswered CookieEcho is repeated, and a late answer still connects.",
	}, func(l *lab.Lab) {
		p := listenFourWay(l)
		last := p.lastAnswer()
		copies := p.first(3, 2*echoInterval+l.Patience(), "two more copies of CookieEcho", has(wire.CookieEcho))
		Expect(copies[2].Find(wire.CookieEcho).Body).To(HavePrefix(string(p.cookie)), "the cookie in a later copy")
		p.admit(last)
		p.expectAlive()
	})

	t.It(spec.Spec{
		Name: "pace", Level: spec.Should, Source: library, Takes: 7 * time.Second,
		Rule: "Init is repeated every 750 ms, and CookieEcho and SimpleConnect every 1250 ms, until they are answered.",
	}, func(l *lab.Lab) {
		p := listen(l)
		p.hearOffer()
		if !p.twoWay {
			expectPace(l, "the interval of Init", p.first(4, 4*initInterval+l.Patience(), "three more copies of Init", isOffer), initInterval)
		}
		isRequest := has(wire.CookieEcho, wire.SimpleConnect)
		last := p.lastAnswer()
		expectPace(l, "the interval of the last request", p.first(4, 4*echoInterval+l.Patience(), "three more copies of the request", isRequest), echoInterval)
		p.admit(last)
		connected := p.sync()
		l.Sleep(echoInterval + stall)
		p.expectNone("a request after the handshake", after(connected, at(p.door, nil)))
	})

	t.It(spec.Spec{
		Name: "new-port", Level: spec.Must, Source: doc("1.1; 3.6, CT_CookieAck"),
		Rule: "After the handshake the client talks to the port that the last answer names.",
	}, func(l *lab.Lab) {
		p := open(l)
		p.expectAlive()
		p.expectNone("a SAck or Data at the listening port", at(p.door, has(wire.SAck, wire.SAckRecBandEst, wire.Data)))
	})

	t.It(spec.Spec{
		Name: "answers-repeated", Level: spec.Must, Source: doc("1.1"),
		Rule: "Copies of the server's answers, at once or late, leave the connection as it was.",
	}, func(l *lab.Lab) {
		p := listen(l)
		if p.hearOffer(); !p.twoWay {
			p.answer(p.firstAnswer())
		}
		last := p.lastAnswer()
		p.answer(last)
		p.admit(last)
		p.expectAlive()
		p.answer(p.firstAnswer())
		p.answer(last)
		p.expectAlive()
	})

	t.It(spec.Spec{
		Name: "new-port-first", Level: spec.Must, Source: library,
		Rule: "Packets from the new port that overtake the last answer do not stop the handshake, and their data is not lost.",
	}, func(l *lab.Lab) {
		p := listen(l)
		last := p.lastAnswer()
		early := p.message(rs)
		for _, k := range []wire.Packet{p.heartbeat(), early} {
			p.socket.Send(p.client, p.encode(k))
		}
		p.admit(last)
		if p.insist(again(early)); l.Can(lab.Echo) {
			p.expectOnce(body(early))
		}
	})

	t.It(spec.Spec{
		Name: "early-cookie-ack", Level: spec.Should, Source: ruling,
		Rule: "A CookieAck that comes before InitAck is ignored.",
	}, func(l *lab.Lab) {
		p := listenFourWay(l)
		p.answer(p.packet(wire.Chunk{Type: wire.CookieAck, Port: p.door.Addr().Port()}))
		p.accept()
		p.expectAlive()
	})

	t.It(spec.Spec{
		Name: "wrong-tag", Level: spec.Should, Source: doc("3.6, CT_InitAck"), Dialects: onlyDoc,
		Rule: "An answer that does not repeat the client's tag is ignored.",
	}, func(l *lab.Lab) {
		p := listen(l)
		p.hearOffer()
		stranger := *p
		stranger.own.Validation, stranger.socket, stranger.cookie = p.own.Validation^0x100, p.door, l.Bytes(40)
		p.answer(stranger.firstAnswer())
		last := p.lastAnswer()
		if !p.twoWay {
			Expect(p.hearCookieEcho().Find(wire.CookieEcho).Body).To(Equal(p.cookie), "the cookie in CookieEcho")
			p.answer(stranger.cookieAck(packet{}))
		}
		p.admit(last)
		p.expectAlive()
	})

	t.It(spec.Spec{
		Name: "other-attempt", Level: spec.Should, Source: ruling, Dialects: onlyIHMC, Takes: time.Second,
		Rule: "An answer whose cookie holds another client's tag, as one to an earlier attempt does, is ignored.",
	}, func(l *lab.Lab) {
		p := listen(l)
		p.hearOffer()
		earlier, offer := *p, p.theirs
		offer.Validation ^= 0x100
		earlier.own.Validation++
		earlier.cookie = earlier.bake(offer)
		p.first(1, echoInterval+l.Patience(), "the offer again, as its answer was for another", after(p.answer(earlier.firstAnswer()), isOffer))
		p.accept()
		p.expectAlive()
	})

	t.It(spec.Spec{
		Name: "wrong-address", Level: spec.Should, Source: ruling,
		Rule: "An answer that does not come from the listening port is ignored.",
	}, func(l *lab.Lab) {
		p := listen(l)
		last := p.lastAnswer()
		elsewhere := l.Socket(func(lab.Packet) {})
		forged := with(last)
		forged.Chunks[0].Port = elsewhere.Addr().Port()
		elsewhere.Send(p.client, p.encode(forged))
		p.admit(last)
		p.expectAlive()
	})
}

// listenFourWay returns a server that has heard Init.
func listenFourWay(l *lab.Lab) *peer {
	p := listen(l)
	if p.hearOffer(); p.twoWay {
		l.Skip("needs a client that uses the four-way handshake: this one sent SimpleConnect")
	}
	return p
}

func connectSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "two-way", Level: spec.Must, Source: doc("2.1, useTwoWayHandshake"), Needs: needs(mockets.CanTwoWay), Takes: 4 * time.Second,
		Rule: "A client told to use the two-way handshake repeats SimpleConnect, and connects on its answer.",
	}, func(l *lab.Lab) {
		p := listen(l, twoWay)
		p.first(2, echoInterval+l.Patience(), "two copies of SimpleConnect", has(wire.SimpleConnect))
		p.accept()
		p.expectAlive()
		p.expectNone("Init or CookieEcho", has(wire.Init, wire.CookieEcho))
	})

	t.It(spec.Spec{
		Name: "keys", Level: spec.Must, Source: doc("2.1, connect (4)"), Needs: needs(mockets.CanKeys), Dialects: onlyIHMC,
		Rule: "A client told to exchange keys puts an RSA public key in CookieEcho's trailer, and the sealed secret then lets either end move.",
	}, func(l *lab.Lab) {
		p := open(l, withKeys)
		Expect(p.hearCookieEcho().Trailer).NotTo(BeEmpty(), "CookieEcho's trailer")
		p.expectAlive()
		p.reestablish()
		if l.Can(mockets.CanReEstablish) {
			p.welcome(p.hearMove(wire.ReEstablish, nil))
		}
		p.expectAlive()
	})

	t.It(spec.Spec{
		Name: "keys-declined", Level: spec.Should, Source: ruling, Needs: needs(mockets.CanKeys), Dialects: onlyIHMC, Disruptive: true,
		Rule: "A client that offers a key still connects to a server that answers with no secret.",
	}, func(l *lab.Lab) {
		p := listen(l, withKeys)
		last := p.lastAnswer()
		last.HasTrailer, last.Trailer = false, nil
		p.admit(last)
		p.expectAlive()
	})

	t.It(spec.Spec{
		Name: "reported", Level: spec.Must, Source: doc("2.1, connect"), Needs: needs(mockets.CanEvents),
		Rule: "The application learns of the connection once the handshake is over, and not before.",
	}, func(l *lab.Lab) {
		p := listen(l)
		last := p.lastAnswer()
		l.Sleep(quiet)
		l.Events().None("a connected event before the last answer", lab.Named(driven.Connected))
		p.admit(last)
		l.Event(driven.Connected)
	})

	t.It(spec.Spec{
		Name: "gives-up", Level: spec.Should, Source: doc("2.1, setConnectTimeout"), Needs: needs(mockets.CanSettings, mockets.CanEvents), Takes: 4 * time.Second,
		Rule: "A client that gets no answer gives up after its connect timeout, and says so.",
	}, func(l *lab.Lab) {
		const timeout = 2 * time.Second
		tune(l, driven.Msg{"connect-timeout": timeout.String()})
		p := listen(l)
		began := p.hearOffer().Time
		failed := l.EventWithin(timeout+l.Patience(), driven.ConnectFailed)
		l.Timing("the time until connect-failed", []time.Duration{l.Now() - began}, timeout-stall, timeout+echoInterval)
		Expect(failed.Text("reason")).To(Equal("timeout"), "the reason")
		ended := l.Now()
		l.Sleep(echoInterval + stall)
		p.expectNone("an offer after giving up", func(k packet) bool { return k.Time > ended })
	})

	t.It(spec.Spec{
		Name: "abandoned", Level: spec.Should, Source: doc("2.1, connectAsync"), Needs: needs(mockets.CanClose), Takes: 2 * time.Second,
		Rule: "A client that is closed while it connects stops asking.",
	}, func(l *lab.Lab) {
		p := listen(l)
		p.hearOffer()
		l.Do(driven.Close, nil)
		ended := l.Now() + stall
		l.Sleep(echoInterval + 2*stall)
		p.expectNone("an offer after closing", func(k packet) bool { return k.Time > ended && isOffer(k) })
	})

	t.It(spec.Spec{
		Name: "again", Level: spec.Must, Source: doc("2.1, connect"), Needs: needs(mockets.CanReconnect, mockets.CanEvents),
		Rule: "After a connection has ended, the client can make a new one that starts afresh.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.closeInOrder()
		l.Event(driven.Disconnected)
		open(l).expectAlive()
	})
}
