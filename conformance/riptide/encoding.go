package riptide

import (
	"bytes"
	"fmt"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/spec"
)

// largestPayload fits in a message of any mode and id.
const largestPayload = 1225

func encodingSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "modes", Level: spec.Must, Source: notes("1.3.1, 1.3.8"), Needs: echo,
		Rule: "Unreliable and reliable messages are delivered with their mode.",
	}, func(l *lab.Lab) {
		p := join(l)
		for _, m := range []wire.Message{p.unreliable(), p.reliable()} {
			p.send(m)
			got := p.delivered.Next("the echo of "+label(m), carrying(m))
			Expect(got.Type.String()).To(Equal(m.Type.String()), "the mode has changed")
		}
	})

	t.It(spec.Spec{
		Name: "message-ids", Level: spec.Must, Source: library("Message.Create"), Needs: echo,
		Rule: "Every message id from 0 to 65535 is read and written in the dialect's form.",
	}, func(l *lab.Lab) {
		p := join(l)
		for _, id := range []uint16{0, 15, 16, 127, 128, 255, 256, 16383, 16384, 32768, 65535} {
			if int(id) == l.Settings().Int("relay-id") {
				continue
			}
			for _, mode := range []wire.Type{wire.Unreliable, wire.Reliable} {
				l.By("sending %v with id %d", mode, id)
				m := p.message(mode, id, l.Bytes(8))
				p.send(m)
				Expect(p.delivered.Next("its echo", carrying(m)).ID).To(Equal(id), "the message id has changed")
			}
		}
	})

	t.It(spec.Spec{
		Name: "payload-bytes", Level: spec.Must, Source: notes("1.2.1"), Needs: echo,
		Rule: "A payload keeps every byte value, at every length from none upward.",
	}, func(l *lab.Lab) {
		p := join(l)
		every := make([]byte, 256)
		for i := range every {
			every[i] = byte(i)
		}
		p.expectIntact(every)
		for _, size := range []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 16, 17} {
			p.expectIntact(every[len(every)-size:])
		}
	})

	t.It(spec.Spec{
		Name: "no-stale-bits", Level: spec.Must, Source: library("Message.Init"), Needs: echo,
		Rule: "A message picks up no bits from an earlier one.",
	}, func(l *lab.Lab) {
		p := join(l)
		for _, size := range []int{3, 6, 14, 40} {
			p.expectIntact(bytes.Repeat([]byte{0xff}, 64))
			p.expectIntact(make([]byte, size))
		}
	})

	t.It(spec.Spec{
		Name: "largest-payload", Level: spec.Must, Source: notes("1.1.1"), Needs: echo,
		Rule: "A payload of 1225 bytes is carried whole.",
	}, func(l *lab.Lab) {
		join(l).expectIntact(l.Bytes(largestPayload))
	})

	t.It(spec.Spec{
		Name: "largest-message", Level: spec.Must, Source: library("Message.MaxSize"), Dialects: released,
		Rule: "The size limit counts the whole message: 1231 bytes, or 1230 in dialect 2.0, are accepted.",
	}, func(l *lab.Lab) {
		p := join(l)
		m := p.reliable()
		m.Payload = wire.Bits{}
		m.Payload = wire.Bytes(l.Bytes(p.dialect.MaxSize() - len(p.encode(m))))
		p.send(m)
		p.expectAck(m)
		p.expectConnected()
	})

	t.It(spec.Spec{
		Name: "nothing-extra", Level: spec.Should, Source: library("Connection.cs"), Dialects: released,
		Rule: "Welcome, Ack and Heartbeat end with their last field, and are padded with zeros.",
	}, func(l *lab.Lab) {
		p := join(l)
		m := series(2, p.reliable)
		p.send(m[1], m[0])
		for _, sent := range m {
			l.Await("an Ack of "+label(sent), func() bool { return p.arrived.Has(acks(sent)) })
		}
		if p.side == wire.Server {
			p.heartbeat(0)
		}
		p.expectNothingExtra(p.arrived.TakeAll(is(wire.Welcome, wire.Ack, wire.Heartbeat))...)
	})

	t.It(spec.Spec{
		Name: "sequence-from-one", Level: spec.Should, Source: library("Connection.Sequencer"), Dialects: released,
		Rule: "Reliable messages are numbered from 1, starting with the Welcome.",
	}, func(l *lab.Lab) {
		welcome := join(l).delivered.Next("a Welcome", is(wire.Welcome))
		Expect(welcome.Seq).To(BeEquivalentTo(1), "the first sequence id leaves a hole in the receiver's duplicate filter")
	})

	t.It(spec.Spec{
		Name: "sequence-without-holes", Level: spec.Should, Source: notes("2.4.1"), Needs: echo,
		Rule: "Each reliable message takes the next id, and messages in other modes take none.",
	}, func(l *lab.Lab) {
		p := join(l)
		for range 4 {
			for _, mode := range modes(p.dialect) {
				p.send(p.unique(mode))
			}
			p.roundTrip(p.reliable())
		}
		p.settle()
		p.expectNoHoles()
	})
}

// expectIntact sends a payload unreliably and reliably, and compares what comes back.
func (p *peer) expectIntact(payload []byte) {
	for _, mode := range []wire.Type{wire.Unreliable, wire.Reliable} {
		p.l.By("sending %d bytes as %v", len(payload), mode)
		m := p.message(mode, plainID(p.l), payload)
		got := p.delivered.Next("the echo of "+label(m), after(p.send(m), func(e packet) bool { return e.Type == mode && e.ID == m.ID }))
		expectPayload(p.l, "the payload", got.Payload.Bytes(), payload)
	}
}

// expectNothingExtra fails unless each message is just what the codec makes of its fields.
func (p *peer) expectNothingExtra(messages ...packet) {
	forms := []wire.Dialect{p.dialect}
	if p.dialect.BitPacked() {
		forms = []wire.Dialect{wire.V21, wire.V22} // either form of Ack
	}
next:
	for _, m := range messages {
		m.Payload = wire.Bits{}
		var want []byte
		for _, form := range forms {
			if want, _ = form.Append(nil, p.side.Other(), m.Message); bytes.Equal(want, m.Data) {
				continue next
			}
		}
		p.l.Blame(m)
		p.l.Mismatch(fmt.Sprintf("the %v has bits beyond its fields", m.Type), fmt.Sprintf("%x", want), fmt.Sprintf("%.40x", m.Data))
	}
}

// expectNoHoles fails if the target has left out an id after the first that it used.
func (p *peer) expectNoHoles() {
	first, _ := p.delivered.Take(func(m packet) bool { return m.Type.IsReliable() })
	for id := first.Seq; newer(p.received.last, id); id++ {
		if !p.received.seen[id] {
			skipper, _ := p.delivered.Take(func(m packet) bool { return m.Type.IsReliable() && newer(m.Seq, id) })
			p.l.Mismatch("the target has left out a sequence id", fmt.Sprintf("id %d", id), label(skipper.Message))
		}
	}
}
