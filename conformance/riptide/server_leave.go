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

func serverLeaveSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "disconnect-ends", Level: spec.Must, Source: notes("1.3.6"), Takes: time.Second,
		Rule: "A Disconnect ends the connection at once.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.leave()
		p.expectDropped(min(l.Patience(), timeout(l)/2))
	})

	t.It(spec.Spec{
		Name: "resends-end", Level: spec.Should, Source: library("Connection.LocalDisconnect"), Needs: echo, Transports: udp, Takes: time.Second,
		Rule: "Nothing is resent to a client that has left.",
	}, func(l *lab.Lab) {
		stays, leaves := join(l), joinAnother(l)
		m := leaves.reliable()
		leaves.sendAndLoseEchoes(m)
		leaves.copies(m, 1)
		leaves.leave()
		stays.settle()
		leaves.arrived.TakeAll(nil)
		l.Sleep(3 * resendInterval(leaves.rtt))
		leaves.arrived.None("a resend to a client that has left", echoOf(m))
	})

	t.It(spec.Spec{
		Name: "rejoin-starts-afresh", Level: spec.Must, Source: library("UdpServer.Close"), Needs: echo, Transports: udp, Takes: time.Second,
		Rule: "An address that has left can join again, and its sequence ids start over.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.roundTrip(p.reliable())
		p.leave()
		l.Sleep(stall)
		p.forget()
		p.awaitWelcome()
		p.confirm()
		p.roundTrip(p.reliable())
	})

	t.It(spec.Spec{
		Name: "announced", Level: spec.Must, Source: notes("1.3.11"),
		Rule: "When a client leaves, another gets ClientDisconnected with its id, once.",
	}, func(l *lab.Lab) {
		stays, leaves := join(l), joinAnother(l)
		leaves.leave()
		leaves.leave()
		stays.expectAnnouncement(wire.ClientDisconnected, leaves)
		stays.settle()
		stays.delivered.None("a second ClientDisconnected", about(wire.ClientDisconnected, leaves))
	})

	t.It(spec.Spec{
		Name: "vanishing-announced", Level: spec.Must, Source: notes("1.3.11"), Takes: 7 * time.Second,
		Rule: "When a client vanishes without a Disconnect, another gets ClientDisconnected by the timeout.",
	}, func(l *lab.Lab) {
		stays, vanishes := join(l), joinAnother(l)
		vanishes.unplug()
		stays.delivered.NextWithin(longestSilence(l)+l.Patience(), "a ClientDisconnected", about(wire.ClientDisconnected, vanishes))
	})

	t.It(spec.Spec{
		Name: "stranger-cannot-end", Level: spec.Must, Source: library("UdpServer.OnDataReceived"), Transports: udp,
		Rule: "A Disconnect from another port of a client's host ends nothing.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.stranger().leave()
		p.settle()
		p.expectConnected()
	})

	t.It(spec.Spec{
		Name: "reported", Level: spec.Must, Source: notes("3.2.2"), Needs: events,
		Rule: "The application hears that a client has left, with its id and the reason disconnected.",
	}, func(l *lab.Lab) {
		p := join(l).identify()
		p.leave()
		Expect(p.expectEnd(l.Patience(), wire.Disconnected).Int("client_id")).To(BeEquivalentTo(p.id), "the event has the wrong client id")
	})

	kicks := []string{riptide.CanKick, riptide.CanEvents}

	t.It(spec.Spec{
		Name: "kick", Level: spec.Must, Source: notes("1.3.6"), Needs: kicks, Takes: time.Second,
		Rule: "A kick sends Disconnect with the reason kicked, ends the connection, and is reported and announced.",
	}, func(l *lab.Lab) {
		stays, kicked := join(l), joinAnother(l).identify()
		kicked.order(driven.Kick, nil)
		kicked.expectNothingExtra(kicked.expectDisconnect(wire.Kicked))
		kicked.expectEnd(l.Patience(), wire.Kicked)
		stays.expectAnnouncement(wire.ClientDisconnected, kicked)
		kicked.expectDropped(l.Patience())
	})

	t.It(spec.Spec{
		Name: "kick-with-data", Level: spec.Must, Source: notes("1.3.6"), Needs: kicks,
		Rule: "The data of a kick follows the reason, with no length.",
	}, func(l *lab.Lab) {
		p := join(l).identify()
		data := l.Bytes(12)
		p.order(driven.Kick, driven.Msg{"payload": data})
		expectPayload(l, "the Disconnect's data", p.expectDisconnect(wire.Kicked).Payload.Bytes(), data)
	})

	t.It(spec.Spec{
		Name: "stop", Level: spec.Must, Source: notes("1.4.2"), Needs: []string{riptide.CanClose}, Takes: time.Second,
		Rule: "A server that stops sends each client Disconnect with the reason server-stopped, and then no longer answers.",
	}, func(l *lab.Lab) {
		clients := stop(l)
		for _, c := range clients {
			c.expectDisconnect(wire.ServerStopped)
		}
		clients[0].expectDropped(l.Patience())
	})

	t.It(spec.Spec{
		Name: "stop-not-announced", Level: spec.Should, Source: library("Server.Stop"), Needs: []string{riptide.CanClose}, Dialects: released,
		Rule: "A server that stops sends no ClientDisconnected.",
	}, func(l *lab.Lab) {
		clients := stop(l)
		for _, c := range clients {
			c.arrived.Next("a Disconnect", is(wire.Disconnect))
		}
		l.Sleep(2 * tick)
		for _, c := range clients {
			c.arrived.None("a ClientDisconnected", is(wire.ClientDisconnected))
		}
	})
}

// stop joins two clients and then stops the server.
func stop(l *lab.Lab) []*peer {
	clients := []*peer{join(l), joinAnother(l)}
	l.AllowExit()
	l.Do(driven.Close, nil)
	return clients
}

func (p *peer) expectDisconnect(reason wire.DisconnectReason) packet {
	m := p.arrived.Next("a Disconnect", is(wire.Disconnect))
	Expect(wire.DisconnectReason(m.Reason).String()).To(Equal(reason.String()), "the Disconnect has the wrong reason")
	return m
}
