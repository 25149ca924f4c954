package riptide

import (
	"fmt"
	"time"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocols/riptide"
	"example.com/conform/internal/spec"
)

// clientsSpecs judge a server that has several clients at once.
func clientsSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "distinct-ids", Level: spec.Must, Source: notes("1.3.9"),
		Rule: "Clients get different ids, also when their handshakes overlap.",
	}, func(l *lab.Lab) {
		clients := []*peer{join(l), dial(l), dial(l)}
		for _, c := range clients[1:] {
			if !c.admitted() {
				l.Skip("needs a server with room for more clients")
			}
		}
		expectDistinctIDs(clients)
	})

	t.It(spec.Spec{
		Name: "join-announced", Level: spec.Must, Source: notes("1.3.10"),
		Rule: "When a client joins, another gets ClientConnected with its id, once.",
	}, func(l *lab.Lab) {
		first, second := join(l), joinAnother(l)
		first.expectAnnouncement(wire.ClientConnected, second)
		l.By("repeating the newcomer's Welcome")
		second.send(wire.Message{Type: wire.Welcome, Seq: 1, ClientID: second.id})
		second.settle()
		first.settle()
		first.delivered.None("a second ClientConnected", about(wire.ClientConnected, second))
	})

	t.It(spec.Spec{
		Name: "announcement-resent", Level: spec.Must, Source: notes("1.3.10, 1.3.11"), Takes: time.Second,
		Rule: "ClientConnected and ClientDisconnected are resent until they are acked.",
	}, func(l *lab.Lab) {
		first := joinAt(l, briskRTT)
		first.lose = is(wire.ClientConnected, wire.ClientDisconnected)
		second := joinAnother(l)
		second.leave()
		for _, kind := range []wire.Type{wire.ClientConnected, wire.ClientDisconnected} {
			for n := range 2 {
				first.arrived.Next(fmt.Sprintf("copy %d of the unacked %v", n+1, kind), about(kind, second))
			}
		}
	})

	t.It(spec.Spec{
		Name: "newcomer-not-told", Level: spec.Should, Source: library("Server.SendClientConnected"), Dialects: released,
		Rule: "A client gets no ClientConnected for itself.",
	}, func(l *lab.Lab) {
		first, second := join(l), joinAnother(l)
		for _, c := range []*peer{first, second} {
			c.settle()
			c.delivered.None("a ClientConnected with the client's own id", about(wire.ClientConnected, c))
		}
	})

	t.It(spec.Spec{
		Name: "half-join-not-announced", Level: spec.Should, Source: library("Server.OnClientConnected"), Dialects: released,
		Rule: "A client that leaves without replying to its Welcome is announced neither coming nor going.",
	}, func(l *lab.Lab) {
		first, second := join(l), dial(l)
		if !second.admitted() {
			l.Skip("needs a server with room for more clients")
		}
		first.settle()
		second.leave()
		l.Sleep(2 * tick)
		first.settle()
		first.delivered.None("a ClientConnected for a client that never joined", about(wire.ClientConnected, second))
		first.delivered.None("a ClientDisconnected for a client that never joined", about(wire.ClientDisconnected, second))
	})

	t.It(spec.Spec{
		Name: "broadcast-sequence", Level: spec.Must, Source: notes("1.3.10, 2.4.1"), Takes: time.Second,
		Rule: "A message to several clients carries each client's own next sequence id.",
	}, func(l *lab.Lab) {
		clients := []*peer{join(l)}
		for range 3 { // so that every client has had a different number of announcements
			newcomer := joinAnother(l)
			for _, c := range clients {
				l.Await(fmt.Sprintf("ClientConnected %d at client %d", newcomer.id, c.id), func() bool {
					return c.arrived.Has(about(wire.ClientConnected, newcomer))
				})
			}
			clients = append(clients, newcomer)
		}
		for _, c := range clients {
			c.expectNoHoles()
		}
	})

	t.It(spec.Spec{
		Name: "kept-apart", Level: spec.Must, Source: notes("2.4.1"), Needs: echo,
		Rule: "Each client has its own duplicate filter, and gets only its own echoes.",
	}, func(l *lab.Lab) {
		first, second := join(l), joinAnother(l)
		a, b := first.reliable(), second.reliable() // both have sequence id 2
		first.send(a)
		second.send(b)
		first.expectOnce(a)
		second.expectOnce(b)
		first.expectNever(b)
		second.expectNever(a)
	})

	t.It(spec.Spec{
		Name: "vanished-client-blocks-nobody", Level: spec.Must, Source: library("UdpPeer.Receive"), Needs: echo, Takes: time.Second,
		Rule: "While the server resends to a client that has vanished, the others are served.",
	}, func(l *lab.Lab) {
		stays, vanishes := join(l), joinAnother(l)
		vanishes.send(series(10, vanishes.reliable)...)
		vanishes.unplug()
		for range 6 {
			stays.roundTrip(stays.reliable())
			l.Sleep(2 * tick)
		}
	})

	t.It(spec.Spec{
		Name: "send-to-one-or-all", Level: spec.Must, Source: library("Server.SendToAll"), Needs: []string{riptide.CanSend, riptide.CanEvents},
		Rule: "The application can send to one client, or to all.",
	}, func(l *lab.Lab) {
		first, second := join(l).identify(), joinAnother(l).identify()
		for _, mode := range []wire.Type{wire.Unreliable, wire.Reliable} {
			private, public := wanted(l, mode, 8), wanted(l, mode, 8)
			second.order(driven.Send, sending(private))
			l.Do(driven.Send, sending(public))
			second.expectOnce(private, public)
			first.expectOnce(public)
			first.expectNever(private)
		}
	})

	t.It(spec.Spec{
		Name: "relayed", Level: spec.Must, Source: library("Server.RelayFilter"),
		Rule: "A message whose id is listed for relay goes to every other client, once and unchanged, and not back to its sender.",
	}, func(l *lab.Lab) {
		id := relayID(l)
		sender, others := join(l), []*peer{joinAnother(l), joinAnother(l)}
		unreliable, reliable := sender.message(wire.Unreliable, id, l.Bytes(8)), sender.message(wire.Reliable, id, l.Bytes(8))
		plain := sender.reliable()
		sender.send(unreliable, reliable, reliable, plain)
		sender.expectNever(unreliable, reliable)
		for _, c := range others {
			c.expectOnce(unreliable, reliable)
			c.expectNever(plain)
		}
	})
}

// relayID returns a message id that the server relays.
func relayID(l *lab.Lab) uint16 {
	id := l.Settings().Int("relay-id")
	switch {
	case id >= 0:
	case l.Can(riptide.CanRelay):
		id = 200
		l.Do(driven.Set, driven.Msg{"relay": []int{id}})
	default:
		l.Skip("needs a message id that the server relays: give --set relay-id=N, or run with --driven and the capability %q", riptide.CanRelay)
	}
	return uint16(id)
}

// expectAnnouncement waits for the ClientConnected or ClientDisconnected that names a client.
func (p *peer) expectAnnouncement(kind wire.Type, client *peer) {
	p.delivered.Next(fmt.Sprintf("%v with id %d", kind, client.id), about(kind, client))
}
