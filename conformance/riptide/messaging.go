package riptide

import (
	"fmt"
	"time"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocols/riptide"
	"example.com/conform/internal/spec"
)

// messagingSpecs judge what passes between the wire and a driven target's application.
func messagingSpecs(t spec.Topic) {
	sends := []string{riptide.CanSend, riptide.CanEvents}

	t.It(spec.Spec{
		Name: "received-event", Level: spec.Must, Source: notes("3.2"), Needs: events,
		Rule: "The application gets each message once, with its mode, id and payload.",
	}, func(l *lab.Lab) {
		p := join(l).identify()
		for _, mode := range drivenModes(l) {
			l.By("sending %v", mode)
			m := p.message(mode, 300, l.Bytes(20))
			p.send(m)
			if mode != wire.Unreliable {
				p.send(m)
			}
			e := p.event(driven.Message)
			Expect(e.Text("mode")).To(Equal(modeName(mode)), "the event has the wrong mode")
			Expect(e.Int("id")).To(BeEquivalentTo(m.ID), "the event has the wrong message id")
			expectPayload(l, "the event's payload", e.Bytes("payload"), m.Payload.Bytes())
		}
		last := p.unreliable()
		p.send(last)
		expectPayload(l, "the next event's payload", p.event(driven.Message).Bytes("payload"), last.Payload.Bytes())
	})

	t.It(spec.Spec{
		Name: "sent", Level: spec.Must, Source: notes("1.3.1, 1.3.8"), Needs: sends,
		Rule: "What the application sends goes out with its mode, id and payload, up to 1225 bytes.",
	}, func(l *lab.Lab) {
		p := join(l).identify()
		for _, mode := range drivenModes(l) {
			for _, size := range []int{0, 20, largestPayload} {
				l.By("having the application send %d bytes as %v", size, mode)
				m := wanted(l, mode, size)
				p.order(driven.Send, sending(m))
				got := p.delivered.Next("that message", is(wire.Unreliable, wire.Reliable, wire.Notify))
				Expect(fmt.Sprint(got.Type, " ", got.ID)).To(Equal(fmt.Sprint(m.Type, " ", m.ID)), "the mode or the message id is wrong")
				expectPayload(l, "the payload", got.Payload.Bytes(), m.Payload.Bytes())
			}
		}
	})

	t.It(spec.Spec{
		Name: "sent-until-acked", Level: spec.Must, Source: notes("2.4"), Needs: sends, Takes: 2 * time.Second,
		Rule: "A reliable message from the application is resent until it is acked.",
	}, func(l *lab.Lab) {
		p := joinAt(l, briskRTT).identify()
		m := wanted(l, wire.Reliable, 8)
		p.lose = echoOf(m)
		p.order(driven.Send, sending(m))
		p.acknowledge(p.copies(m, 3)[0])
		p.expectCleared(m)
	})

	t.It(spec.Spec{
		Name: "oversize-refused", Level: spec.Must, Source: library("Message.MaxSize"), Needs: sends,
		Rule: "A message over the size limit is refused, not cut or sent, and the connection goes on.",
	}, func(l *lab.Lab) {
		p := join(l).identify()
		for _, mode := range drivenModes(l) {
			m := wanted(l, mode, 0)
			size := p.dialect.MaxSize() - len(p.encode(m)) + 1
			_, err := l.Ask(driven.Send, p.addressed(sending(wanted(l, mode, size))))
			if err == nil {
				l.Mismatch(fmt.Sprintf("the application could send %d bytes as %v", size, mode), "an error", "ok")
			}
		}
		m := wanted(l, wire.Reliable, 8)
		p.order(driven.Send, sending(m))
		p.delivered.Next("the message that the application sent next", echoOf(m))
		p.delivered.None("a part of a refused message", is(wire.Unreliable, wire.Reliable, wire.Notify))
	})
}

// drivenModes returns the modes that the dialect has and the target's adapter offers.
func drivenModes(l *lab.Lab) []wire.Type {
	if !l.Can(riptide.CanNotify) {
		return []wire.Type{wire.Unreliable, wire.Reliable}
	}
	return modes(dialectOf(l))
}
