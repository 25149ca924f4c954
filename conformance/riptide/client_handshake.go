package riptide

import (
	"fmt"
	"slices"
	"time"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocols/riptide"
	"example.com/conform/internal/spec"
)

func clientHandshakeSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "only-connect-at-first", Level: spec.Should, Source: notes("2.3.1"), Takes: 2 * time.Second,
		Rule: "Until it is answered, a client sends nothing but Connect.",
	}, func(l *lab.Lab) {
		p := accept(l, nil)
		l.Sleep(heartbeatInterval(l) + stall)
		p.arrived.None("a message other than Connect", func(m packet) bool { return m.Type != wire.Connect })
	})

	t.It(spec.Spec{
		Name: "connect-retried", Level: spec.Must, Source: notes("2.3.1"), Transports: udp, Takes: 2 * time.Second,
		Rule: "A Connect that is not answered is sent again, unchanged, and the client can still join.",
	}, func(l *lab.Lab) {
		p := accept(l, nil)
		connects := p.connects(min(2, connectAttempts(l)))
		Expect(connects[len(connects)-1].Data).To(Equal(connects[0].Data), "the second Connect differs")
		p.welcome()
	})

	t.It(spec.Spec{
		Name: "retry-interval", Level: spec.Should, Source: notes("2.1"), Transports: udp, Takes: 4 * time.Second,
		Rule: "Connects follow each other at the heartbeat interval of 1 s.",
	}, func(l *lab.Lab) {
		p := accept(l, nil)
		expectInterval(l, "the time between Connects", p.connects(connectAttempts(l)), heartbeatInterval(l))
	})

	t.It(spec.Spec{
		Name: "gives-up", Level: spec.Should, Source: library("Client.Connect"), Transports: udp, Takes: 6 * time.Second,
		Rule: "A client that is never answered sends 5 Connects.",
	}, func(l *lab.Lab) {
		p := accept(l, nil)
		p.connects(connectAttempts(l))
		l.Sleep(heartbeatInterval(l) + quiet)
		p.arrived.None(fmt.Sprintf("Connect number %d", connectAttempts(l)+1), is(wire.Connect))
	})

	t.It(spec.Spec{
		Name: "connect-data", Level: spec.Must, Source: notes("1.3.3"), Needs: []string{riptide.CanConnectData}, Takes: time.Second,
		Rule: "The application's data follows the type in every Connect, with no length.",
	}, func(l *lab.Lab) {
		data := l.Bytes(12)
		p := accept(l, driven.Msg{"payload": data})
		n := min(2, connectAttempts(l))
		if p.stream != nil { // where a client need not try again
			n = 1
		}
		for _, connect := range p.connects(n) {
			l.Blame(connect)
			expectPayload(l, "the Connect's data", connect.Payload.Bytes(), data)
		}
	})

	t.It(spec.Spec{
		Name: "welcome-acked", Level: spec.Must, Source: notes("1.3.9"),
		Rule: "The Welcome is acked, each time that it arrives.",
	}, func(l *lab.Lab) {
		p := accept(l, nil)
		welcome := p.ownWelcome()
		for range 2 {
			p.arrived.Next("an Ack of the Welcome", after(p.send(welcome), acks(welcome)))
		}
	})

	t.It(spec.Spec{
		Name: "welcome-returned", Level: spec.Must, Source: library("Connection.RespondWelcome"), Dialects: released,
		Rule: "The client replies with one Welcome of its own, which has the id that it was given.",
	}, func(l *lab.Lab) {
		p := join(l)
		Expect(p.delivered.Next("the client's Welcome", is(wire.Welcome)).ClientID).To(Equal(p.id), "the reply has another client id")
		l.By("repeating the Welcome")
		p.send(wire.Message{Type: wire.Welcome, Seq: 1, ClientID: p.id})
		p.settle()
		p.delivered.None("a second reply, with a new sequence id", is(wire.Welcome))
	})

	t.It(spec.Spec{
		Name: "reply-resent", Level: spec.Must, Source: library("Connection.RespondWelcome"), Dialects: released,
		Rule: "The client's Welcome is sent again while it is not acked.",
	}, func(l *lab.Lab) {
		p := accept(l, nil)
		p.lose = is(wire.Welcome)
		p.welcome()
		for n := range 3 {
			p.arrived.Next(fmt.Sprintf("copy %d of the client's unacked Welcome", n+1), is(wire.Welcome))
		}
	})

	t.It(spec.Spec{
		Name: "connects-end", Level: spec.Should, Source: notes("2.3.1"), Takes: 2 * time.Second,
		Rule: "A client that has joined sends no more Connects.",
	}, func(l *lab.Lab) {
		join(l).expectNoMoreConnects()
	})

	t.It(spec.Spec{
		Name: "message-overtakes-welcome", Level: spec.Must, Source: notes("2.4.1"), Needs: echo,
		Rule: "A reliable message that overtakes the Welcome is not lost.",
	}, overtakeWelcome(1))

	t.It(spec.Spec{
		Name: "many-overtake-welcome", Level: spec.Must, Source: notes("2.4.1"), Needs: echo, Dialects: bitPacked, Takes: time.Second,
		Rule: "However many messages overtake the Welcome, the client joins and loses none.",
	}, overtakeWelcome(260))

	t.It(spec.Spec{
		Name: "pending-ends-connects", Level: spec.Should, Source: notes("2.3.1"), Dialects: released, Takes: 2 * time.Second,
		Rule: "A client that gets a bare Connect, which means \"pending\", sends no more of its own.",
	}, func(l *lab.Lab) {
		pend(l).expectNoMoreConnects()
	})

	t.It(spec.Spec{
		Name: "late-pending-ignored", Level: spec.Must, Source: library("Connection.SetPending"), Dialects: released, Takes: 2 * time.Second,
		Rule: "A \"pending\" that the Welcome has overtaken changes nothing.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.send(wire.Message{Type: wire.Connect})
		p.settle()
		p.nextHeartbeat()
	})

	t.It(spec.Spec{
		Name: "pending-waits", Level: spec.Must, Source: library("Peer.ConnectTimeoutTime"), Dialects: released, Takes: 9 * time.Second,
		Rule: "A pending client waits 10 s for its Welcome.",
	}, func(l *lab.Lab) {
		p := pend(l)
		l.Sleep(connectTimeout(l)*9/10 - stall)
		p.welcome()
		l.Sleep(heartbeatInterval(l) + tick) // the wait must not count toward the timeout
		p.expectConnected()
	})

	t.It(spec.Spec{
		Name: "pending-gives-up", Level: spec.Should, Source: notes("2.3.1"), Dialects: released, Takes: 12 * time.Second,
		Rule: "A client that is still pending after 10 to 11 s gives up.",
	}, func(l *lab.Lab) {
		p := pend(l)
		l.Sleep(connectTimeout(l) + heartbeatInterval(l) + stall)
		p.send(p.ownWelcome())
		p.expectDropped(stall)
	})

	t.It(spec.Spec{
		Name: "connected-event", Level: spec.Must, Source: notes("3.2.1"), Needs: events,
		Rule: "The application hears once that it is connected, with its id, when the Welcome arrives.",
	}, func(l *lab.Lab) {
		p := accept(l, nil)
		l.Sleep(2 * tick)
		l.Events().None("a connected event before the Welcome", lab.Named(driven.Connected))
		p.welcome()
		p.identify()
		p.send(wire.Message{Type: wire.Welcome, Seq: 1, ClientID: p.id}, p.unreliable())
		p.event(driven.Message)
		l.Events().None("a second connected event", lab.Named(driven.Connected))
	})
}

// overtakeWelcome returns a spec in which n messages arrive before the Welcome.
// The client may take them, or leave them unacked for the server to send again.
func overtakeWelcome(n int) func(*lab.Lab) {
	return func(l *lab.Lab) {
		p := accept(l, nil)
		welcome, messages := p.ownWelcome(), series(n, p.reliable)
		acked := map[uint16]bool{}
		// Small bursts: a client that echoes already resends every 50 ms, as it knows no round trip.
		for chunk := range slices.Chunk(messages, 20) {
			p.send(chunk...)
			last := chunk[len(chunk)-1]
			l.Wait(quiet, func() bool { return p.arrived.Has(acks(last)) })
			for _, ack := range p.arrived.TakeAll(is(wire.Ack)) {
				acked[ack.Acked] = true
			}
			p.arrived.TakeAll(is(wire.Reliable))
			if !acked[last.Seq] {
				break
			}
		}
		p.beating = true
		p.send(welcome)
		p.expectAck(welcome)
		p.sendPaced(slices.DeleteFunc(slices.Clone(messages), func(m wire.Message) bool { return acked[m.Seq] })...)
		p.expectOnce(messages...)
	}
}

// connects waits for the client's next n Connects.
func (p *peer) connects(n int) []packet {
	connects := make([]packet, n)
	for i := range connects {
		connects[i] = p.arrived.NextWithin(heartbeatInterval(p.l)+p.l.Patience(), fmt.Sprintf("Connect number %d", i+1), is(wire.Connect))
	}
	return connects
}

// expectNoMoreConnects fails if Connects go on, though the client has just had its answer.
func (p *peer) expectNoMoreConnects() {
	p.l.Sleep(stall)
	p.arrived.TakeAll(is(wire.Connect)) // those that crossed the answer
	p.l.Sleep(heartbeatInterval(p.l) + tick)
	p.arrived.None("another Connect", is(wire.Connect))
}

// pend returns the server of a client that has been told to wait.
func pend(l *lab.Lab) *peer {
	p := accept(l, nil)
	p.send(wire.Message{Type: wire.Connect})
	return p
}
