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

func clientLeaveSpecs(t spec.Topic) {
	obeys := func(reason wire.DisconnectReason) func(*lab.Lab) {
		return func(l *lab.Lab) {
			p := join(l)
			p.dismiss(reason, nil)
			p.expectDropped(min(l.Patience(), timeout(l)/2))
			p.arrived.TakeAll(nil)
			l.Sleep(heartbeatInterval(l))
			p.arrived.None("a Heartbeat after the end of the connection", is(wire.Heartbeat))
		}
	}
	t.It(spec.Spec{
		Name: "kick-obeyed", Level: spec.Must, Source: notes("1.3.6"), Takes: 2 * time.Second,
		Rule: "A client that is kicked ends the connection at once.",
	}, obeys(wire.Kicked))
	t.It(spec.Spec{
		Name: "stop-obeyed", Level: spec.Must, Source: notes("1.3.6"), Takes: 2 * time.Second,
		Rule: "A client whose server stops ends the connection at once.",
	}, obeys(wire.ServerStopped))

	reports := func(reason wire.DisconnectReason, size int) func(*lab.Lab) {
		return func(l *lab.Lab) {
			p := join(l)
			data := l.Bytes(size)
			p.dismiss(reason, data)
			expectPayload(l, "the Disconnect's data", p.expectEnd(l.Patience(), reason).Bytes("payload"), data)
		}
	}
	t.It(spec.Spec{
		Name: "kick-reported", Level: spec.Must, Source: notes("3.2.1"), Needs: events,
		Rule: "The application hears of a kick, with the reason kicked and the server's data.",
	}, reports(wire.Kicked, 12))
	t.It(spec.Spec{
		Name: "stop-reported", Level: spec.Must, Source: notes("3.2.1"), Needs: events,
		Rule: "The application hears that the server has stopped, with the reason server-stopped.",
	}, reports(wire.ServerStopped, 0))

	t.It(spec.Spec{
		Name: "closed-stream-reported", Level: spec.Must, Source: notes("3.2.1"), Needs: events, Transports: tcp, Takes: 6 * time.Second,
		Rule: "When the server closes the stream, the application hears of it by the timeout.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.unplug()
		p.eventWithin(longestSilence(l)+l.Patience(), driven.Disconnected)
	})

	t.It(spec.Spec{
		Name: "stranger-cannot-end", Level: spec.Must, Source: library("UdpClient.OnDataReceived"), Transports: udp,
		Rule: "A Disconnect from another port of the server's host ends nothing.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.stranger().dismiss(wire.Kicked, nil)
		l.Sleep(tick)
		p.settle()
		p.expectConnected()
	})

	t.It(spec.Spec{
		Name: "others-acked", Level: spec.Must, Source: notes("1.3.10, 1.3.11"),
		Rule: "ClientConnected and ClientDisconnected are acked, and leave the client's own connection as it is.",
	}, func(l *lab.Lab) {
		p := join(l)
		for _, kind := range []wire.Type{wire.ClientConnected, wire.ClientDisconnected} {
			m := p.announcement(kind, 7)
			p.send(m)
			p.expectAck(m)
		}
		p.settle()
		p.expectConnected()
	})

	t.It(spec.Spec{
		Name: "others-reported", Level: spec.Must, Source: notes("3.2.1"), Needs: events,
		Rule: "The application hears once of each other client that comes or goes, with its id.",
	}, func(l *lab.Lab) {
		p := join(l)
		const other = 0x0405
		for _, c := range []struct {
			kind  wire.Type
			event string
		}{{wire.ClientConnected, eventClientConnected}, {wire.ClientDisconnected, eventClientDisconnected}} {
			m := p.announcement(c.kind, other)
			p.send(m, m)
			Expect(p.event(c.event).Int("client_id")).To(Equal(other), "the event has the wrong client id")
			p.send(p.unreliable())
			p.event(driven.Message)
			l.Events().None("a second "+c.event+" event", lab.Named(c.event))
		}
	})

	t.It(spec.Spec{
		Name: "says-goodbye", Level: spec.Must, Source: notes("1.3.6"), Needs: []string{riptide.CanClose, riptide.CanEvents}, Takes: time.Second,
		Rule: "A client that leaves sends Disconnect, reports the reason disconnected, and no longer answers.",
	}, func(l *lab.Lab) {
		p := join(l).identify()
		l.Do(driven.Close, nil)
		goodbye := p.arrived.Next("a Disconnect", is(wire.Disconnect))
		if p.dialect != wire.Notes { // where it may have a reason
			p.expectNothingExtra(goodbye)
		}
		p.expectEnd(l.Patience(), wire.Disconnected)
		p.expectDropped(l.Patience())
	})

	t.It(spec.Spec{
		Name: "reconnects-afresh", Level: spec.Must, Source: library("Client.Connect"), Needs: []string{riptide.CanReconnect, riptide.CanEvents, spec.Echo}, Takes: 7 * time.Second,
		Rule: "A client that connects again starts its sequence ids and its timers over.",
	}, func(l *lab.Lab) {
		old := join(l).identify()
		old.roundTrip(old.reliable())
		old.heartbeat(4) // long enough for a clock that was not reset to show
		old.dismiss(wire.Kicked, nil)
		old.expectEnd(l.Patience(), wire.Kicked)

		l.By("connecting again")
		p := join(l).identify()
		p.roundTrip(p.reliable())
		if p.dialect != wire.Notes {
			Expect(p.delivered.Next("the client's Welcome", is(wire.Welcome)).Seq).To(BeNumerically("<=", old.received.last-1), "the sequence ids carry on from the old connection")
		}
		p.heartbeat(1)
		p.expectConnected()
	})
}

// dismiss sends a server's Disconnect.
func (p *peer) dismiss(reason wire.DisconnectReason, data []byte) {
	p.beating = false
	p.send(wire.Message{Type: wire.Disconnect, Reason: uint8(reason), Payload: wire.Bytes(data)})
}

func (p *peer) announcement(kind wire.Type, client uint16) wire.Message {
	return wire.Message{Type: kind, Seq: p.nextSeq(), ClientID: client}
}
