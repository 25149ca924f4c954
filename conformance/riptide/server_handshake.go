package riptide

import (
	"time"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/spec"
)

func serverHandshakeSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "welcome", Level: spec.Must, Source: notes("2.2"),
		Rule: "A Connect is answered with a Welcome that gives the client an id other than 0.",
	}, func(l *lab.Lab) {
		welcome := dial(l).awaitWelcome()
		Expect(welcome.ClientID).NotTo(BeZero(), "the client id is the one that means \"none\"")
	})

	t.It(spec.Spec{
		Name: "welcome-counts-as-new", Level: spec.Must, Source: library("Connection.ReliableSequencer"), Dialects: released,
		Rule: "The Welcome's sequence id is newer than 0, which a client counts as already received.",
	}, func(l *lab.Lab) {
		welcome := dial(l).awaitWelcome()
		Expect(welcome.Seq).To(And(BeNumerically(">", 0), BeNumerically("<", 1<<15)), "a client would take the Welcome for a repeat")
	})

	t.It(spec.Spec{
		Name: "connect-with-data", Level: spec.Must, Source: notes("1.3.3"),
		Rule: "A Connect that carries data is answered too.",
	}, func(l *lab.Lab) {
		for _, size := range []int{1, largestPayload} {
			l.By("connecting with %d bytes", size)
			dial(l).knock(wire.Message{Type: wire.Connect, Payload: wire.Bytes(l.Bytes(size))})
		}
	})

	t.It(spec.Spec{
		Name: "welcome-resent", Level: spec.Must, Source: notes("1.3.9"),
		Rule: "A Welcome that is not acked is sent again.",
	}, func(l *lab.Lab) {
		p := dial(l)
		p.lose = is(wire.Welcome)
		first := p.awaitWelcome()
		for range 2 {
			Expect(p.arrived.Next("a copy of the unacked Welcome", is(wire.Welcome)).Data).To(Equal(first.Data), "the copy differs")
		}
	})

	t.It(spec.Spec{
		Name: "reply-acked", Level: spec.Must, Source: library("Connection.HandleWelcomeResponse"), Dialects: released,
		Rule: "The client's own Welcome is acked, each time that it arrives.",
	}, func(l *lab.Lab) {
		p := dial(l)
		p.awaitWelcome()
		reply := p.ownWelcome()
		for range 2 {
			p.arrived.Next("an Ack of the client's Welcome", after(p.send(reply), acks(reply)))
		}
	})

	t.It(spec.Spec{
		Name: "slow-reply", Level: spec.Should, Source: library("Server.Disconnect"), Takes: 3 * time.Second,
		Rule: "A client whose answer takes longer than the 15 sends of its Welcome can still join, until the timeout.",
	}, func(l *lab.Lab) {
		p := dial(l)
		p.lose = is(wire.Welcome)
		welcome := p.awaitWelcome()
		l.Sleep(timeout(l) / 2)
		p.acknowledge(welcome)
		p.confirm()
		p.expectConnected()
	})

	t.It(spec.Spec{
		Name: "no-reply-needed", Level: spec.Must, Source: notes("2.2"), Dialects: []string{"notes"},
		Rule: "A client that only acks its Welcome has joined, as the document knows no reply.",
	}, func(l *lab.Lab) {
		first, second := join(l), dial(l)
		if !second.admitted() {
			l.Skip("needs a server with room for more clients")
		}
		first.expectAnnouncement(wire.ClientConnected, second)
		second.exchangeHeartbeat()
	})

	t.It(spec.Spec{
		Name: "loss-before-reply", Level: spec.Should, Source: library("PendingMessage.TrySend"), Needs: echo, Dialects: bitPacked, Takes: 2 * time.Second,
		Rule: "A client that missed a reliable message before its reply arrived is not kept as if it had missed nothing.",
	}, func(l *lab.Lab) {
		p := dial(l)
		p.awaitWelcome()
		reply, m := p.ownWelcome(), p.reliable()
		p.sendAndLoseEchoes(m)
		for copies := 0; copies < 2*sendAttempts(l); copies++ {
			if _, more := p.arrived.Poll(quiet, echoOf(m)); !more {
				if copies == 0 {
					return // it waits for the reply, and so has lost nothing
				}
				p.send(reply)
				if _, resumed := p.arrived.Poll(quiet, echoOf(m)); !resumed {
					p.expectDropped(stall)
				}
				return
			}
		}
	})

	t.It(spec.Spec{
		Name: "connect-repeated", Level: spec.Must, Source: notes("2.3.1"),
		Rule: "A Connect that is repeated before the Welcome arrives opens no second connection and draws no Reject.",
	}, func(l *lab.Lab) {
		p := dial(l)
		p.send(p.connect(), p.connect())
		p.awaitWelcome()
		p.confirm()
		p.expectOneConnection()
	})

	t.It(spec.Spec{
		Name: "connect-late", Level: spec.Must, Source: library("UdpServer.OnDataReceived"),
		Rule: "A Connect that arrives after the client has joined leaves the connection as it is.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.expectConnected()
		p.send(p.connect())
		p.expectOneConnection()
	})

	t.It(spec.Spec{
		Name: "message-overtakes-reply", Level: spec.Must, Source: library("Server.Handle"), Needs: echo, Dialects: released,
		Rule: "A reliable message that overtakes the client's Welcome is not lost.",
	}, func(l *lab.Lab) {
		p := dial(l)
		p.awaitWelcome()
		reply, m := p.ownWelcome(), p.reliable()
		p.send(m)
		_, acked := p.arrived.Poll(quiet, acks(m))
		p.send(reply)
		p.exchangeHeartbeat()
		if !acked { // then the client sends it again
			p.send(m)
		}
		p.expectOnce(m)
	})

	t.It(spec.Spec{
		Name: "stranger-ignored", Level: spec.Must, Source: library("UdpServer.OnDataReceived"), Transports: udp,
		Rule: "Messages from an address that has sent no Connect are not acked, answered or delivered.",
	}, func(l *lab.Lab) {
		p := join(l)
		stranger := p.stranger()
		stranger.id = p.id
		stranger.send(stranger.ownWelcome(), stranger.reliable(), stranger.unreliable())
		stranger.ping(0)
		p.settle()
		stranger.arrived.None("an answer to a stranger", func(m packet) bool { return m.Type != wire.Disconnect && m.Type != wire.Reject })
	})

	t.It(spec.Spec{
		Name: "connected-event", Level: spec.Must, Source: notes("3.2.2"), Needs: events, Takes: time.Second,
		Rule: "The application hears of a client once, with its id, when the handshake is complete.",
	}, func(l *lab.Lab) {
		p := dial(l)
		p.awaitWelcome()
		if p.dialect != wire.Notes { // where the Welcome has no reply
			l.Sleep(quiet)
			l.Events().None("a connected event before the client's Welcome", lab.Named(driven.Connected))
		}
		p.confirm()
		p.identify()
		p.send(wire.Message{Type: wire.Welcome, Seq: 1, ClientID: p.id}, p.unreliable())
		p.event(driven.Message)
		l.Events().None("a second connected event", lab.Named(driven.Connected))
	})
}

// expectOneConnection fails if the server has refused the client, or started over with it.
func (p *peer) expectOneConnection() {
	p.settle()
	p.arrived.None("a Reject or a Disconnect", is(wire.Reject, wire.Disconnect))
	p.arrived.None("a Welcome with another client id", func(m packet) bool { return m.Type == wire.Welcome && m.ClientID != p.id })
	p.expectLast(p.ackFor(p.reliable()))
}
