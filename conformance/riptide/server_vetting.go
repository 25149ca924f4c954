package riptide

import (
	"time"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocols/riptide"
	"example.com/conform/internal/spec"
)

// vettingSpecs judge a server whose application decides who may join.
func vettingSpecs(t spec.Topic) {
	vets := []string{riptide.CanVet}

	t.It(spec.Spec{
		Name: "pending-once", Level: spec.Must, Source: notes("2.2"), Needs: vets,
		Rule: "The application is asked once, with the Connect's data, and no Welcome goes out before it decides.",
	}, func(l *lab.Lab) {
		data := l.Bytes(12)
		p, pending := apply(l, data)
		expectPayload(l, "the Connect's data", pending.Bytes("payload"), data)
		p.send(wire.Message{Type: wire.Connect, Payload: wire.Bytes(data)})
		l.Sleep(quiet)
		l.Events().None("a second pending event", lab.Named(driven.Pending))
		p.arrived.None("a Welcome or a Reject before the application has decided", is(wire.Welcome, wire.Reject))
	})

	t.It(spec.Spec{
		Name: "client-told-to-wait", Level: spec.Must, Source: library("Server.HandleConnect"), Needs: vets, Dialects: released,
		Rule: "A client that has to wait is told so with a bare Connect.",
	}, func(l *lab.Lab) {
		p, _ := apply(l, l.Bytes(12))
		p.expectNothingExtra(p.arrived.Next("a Connect from the server", is(wire.Connect)))
	})

	t.It(spec.Spec{
		Name: "accepted", Level: spec.Must, Source: notes("2.2"), Needs: vets,
		Rule: "A client that the application accepts gets its Welcome and can join.",
	}, func(l *lab.Lab) {
		p, _ := apply(l, nil)
		p.expectAcceptance()
	})

	t.It(spec.Spec{
		Name: "accepted-late", Level: spec.Should, Source: library("Peer.ConnectTimeoutTime"), Needs: vets, Dialects: released, Takes: 9 * time.Second,
		Rule: "The application may take up to 10 s to decide.",
	}, func(l *lab.Lab) {
		p, _ := apply(l, nil)
		l.Sleep(connectTimeout(l)*9/10 - stall)
		p.expectAcceptance()
	})

	t.It(spec.Spec{
		Name: "undecided-forgotten", Level: spec.Should, Source: library("Server.Heartbeat"), Needs: vets, Dialects: released, Takes: 12 * time.Second,
		Rule: "A client that is still pending after 10 s is dropped.",
	}, func(l *lab.Lab) {
		p, _ := apply(l, nil)
		limit := connectTimeout(l) + heartbeatInterval(l) + l.Patience()
		if p.stream != nil {
			l.AwaitWithin(limit, "the end of the stream", p.hungUp)
			return
		}
		// Connects are ignored for as long as the address is known.
		l.Sleep(connectTimeout(l) + heartbeatInterval(l) + stall)
		p.send(wire.Message{Type: wire.Connect})
		l.Event(driven.Pending)
	})

	t.It(spec.Spec{
		Name: "rejected", Level: spec.Must, Source: notes("1.3.4"), Needs: vets,
		Rule: "A client that the application rejects gets a Reject with the reason rejected, and no connection.",
	}, func(l *lab.Lab) {
		p, _ := apply(l, nil)
		p.order(driven.Reject, nil)
		p.expectNothingExtra(p.expectReject(wire.RejectRejected))
		p.expectDropped(l.Patience())
		p.arrived.None("a Welcome", is(wire.Welcome))
	})

	t.It(spec.Spec{
		Name: "rejected-with-data", Level: spec.Must, Source: notes("1.3.4"), Needs: vets,
		Rule: "A rejection with data has the reason custom, followed by the data with no length.",
	}, func(l *lab.Lab) {
		p, _ := apply(l, nil)
		data := l.Bytes(12)
		p.order(driven.Reject, driven.Msg{"payload": data})
		expectPayload(l, "the Reject's data", p.expectReject(wire.RejectCustom).Payload.Bytes(), data)
	})

	t.It(spec.Spec{
		Name: "limit-holds", Level: spec.Must, Source: library("Server.AcceptConnection"), Needs: vets, Takes: time.Second,
		Rule: "A client that is accepted after the server has filled up is rejected with the reason server-full.",
	}, func(l *lab.Lab) {
		p, _ := apply(l, nil)
		l.Do(driven.Set, driven.Msg{"vet": false})
		fill(l)
		_, _ = l.Ask(driven.Accept, p.addressed(nil)) // the application may or may not be told
		p.expectReject(wire.RejectServerFull)
	})
}

// apply turns vetting on, and returns a client that waits for the application, and the event that says so.
func apply(l *lab.Lab, data []byte) (*peer, driven.Msg) {
	l.Do(driven.Set, driven.Msg{"vet": true})
	p := dial(l)
	p.send(wire.Message{Type: wire.Connect, Payload: wire.Bytes(data)})
	pending := l.Event(driven.Pending)
	p.name = pending.Text("peer")
	return p, pending
}

func (p *peer) expectAcceptance() {
	p.order(driven.Accept, nil)
	p.id = p.arrived.Next("a Welcome", is(wire.Welcome)).ClientID
	p.confirm()
	p.expectConnected()
}

func (p *peer) expectReject(reason wire.RejectReason) packet {
	reject := p.arrived.Next("a Reject", is(wire.Reject))
	Expect(reject.Reason).To(Equal(p.dialect.RejectCode(reason)), "the Reject's reason is not this dialect's number for %v", reason)
	return reject
}
