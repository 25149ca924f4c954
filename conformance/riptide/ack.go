package riptide

import (
	"fmt"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/spec"
)

// ackSpecs judge the Acks that the target sends. What it does with those that it gets is in resendSpecs.
func ackSpecs(t spec.Topic) {
	// Places in a series: two holes that are filled late, then enough to fill all 16 bits.
	shuffled := []int{0, 1, 4, 2, 3, 7, 9, 6, 12, 11, 10, 13, 16, 15, 14, 17, 18, 21, 5, 8, 22}

	t.It(spec.Spec{
		Name: "each-arrival", Level: spec.Must, Source: notes("2.4.1"),
		Rule: "Each reliable message is acked.",
	}, func(l *lab.Lab) {
		p := join(l)
		for _, m := range series(20, p.reliable) {
			p.send(m)
			p.expectAck(m)
		}
	})

	t.It(spec.Spec{
		Name: "repeat-acked-again", Level: spec.Must, Source: notes("2.4.1"),
		Rule: "A repeated message is acked again, since the first Ack may have been lost.",
	}, func(l *lab.Lab) {
		p := join(l)
		m := series(3, p.reliable)
		for _, arrival := range pick(m, 0, 0, 1, 2, 2, 0, 1) {
			p.arrived.Next("an Ack of "+label(arrival), after(p.send(arrival), acks(arrival)))
		}
	})

	t.It(spec.Spec{
		Name: "last-is-newest", Level: spec.Must, Source: notes("1.3.2"),
		Rule: "An Ack's last is the newest id received, whatever the order of arrival.",
	}, func(l *lab.Lab) {
		p := join(l)
		for _, m := range pick(series(23, p.reliable), shuffled...) {
			p.expectLast(p.ackFor(m))
		}
	})

	t.It(spec.Spec{
		Name: "bits-show-arrivals", Level: spec.Should, Source: notes("1.3.2"),
		Rule: "Bit k of an Ack, for k up to 15, is set exactly if id last-1-k has arrived.",
	}, func(l *lab.Lab) {
		p := join(l)
		for _, m := range pick(series(23, p.reliable), shuffled...) {
			p.expectBits(p.ackFor(m))
		}
	})

	t.It(spec.Spec{
		Name: "older-id-named", Level: spec.Must, Source: library("Connection.SendAck"), Dialects: released,
		Rule: "The Ack of a message that is not the newest names it, even beyond the reach of the bits.",
	}, func(l *lab.Lab) {
		p := join(l)
		m := series(24, p.reliable)
		for _, early := range without(m, 0, 22) {
			p.ackFor(early)
		}
		for _, late := range pick(m, 22, 0, 1) {
			Expect(p.ackFor(late).Acked).To(Equal(late.Seq), "the Ack of %s names another id", label(late))
		}
	})

	t.It(spec.Spec{
		Name: "after-a-gap", Level: spec.Must, Source: notes("2.4.1"),
		Rule: "When a run of ids is missing, the next Ack moves last past them and vouches for none of them.",
	}, func(l *lab.Lab) {
		p := join(l)
		for _, missing := range []int{15, 16, 17, 31, 32, 40} {
			l.By("leaving out %d ids", missing)
			gap := series(missing, p.reliable)
			p.expectLast(p.ackFor(p.reliable()))
			for _, m := range gap {
				p.ackFor(m)
			}
		}
	})

	t.It(spec.Spec{
		Name: "half-range-is-old", Level: spec.Should, Source: library("Helper.GetSequenceGap"),
		Rule: "An id more than 32768 ahead of the newest counts as an old one.",
	}, func(l *lab.Lab) {
		p := join(l)
		stale := p.reliable()
		p.ackFor(stale)
		for _, ahead := range []uint16{32769, 65000} {
			stale.Seq = p.seq + ahead
			p.send(stale)
			next := p.reliable()
			p.send(next)
			Expect(p.arrived.Next("an Ack of "+label(next), acks(next)).Last).To(Equal(next.Seq), "an old id was taken for the newest")
		}
	})

	t.It(spec.Spec{
		Name: "only-reliable-acked", Level: spec.Should, Source: notes("2.4"),
		Rule: "An unreliable message or an Ack draws no Ack.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.ackFor(p.reliable())
		first := p.send(p.unreliable(), p.received.ack(p.received.last))
		p.expectNoAckSince(first)
	})

	t.It(spec.Spec{
		Name: "unknown-type-acked", Level: spec.Should, Source: library("Peer.HandleData"), Dialects: released,
		Rule: "A message of an unknown type above 10 is acked, because it has used up a sequence id.",
	}, func(l *lab.Lab) {
		p := join(l)
		for _, unknown := range []wire.Type{11, 15} {
			m := wire.Message{Type: unknown, Seq: p.nextSeq()}
			p.send(m)
			p.expectAck(m)
		}
	})
}

// ackFor sends a reliable message and returns the Ack that follows, whatever that says.
func (p *peer) ackFor(m wire.Message) packet {
	return p.arrived.Next("an Ack of "+label(m), after(p.send(m), is(wire.Ack)))
}

// expectNoAckSince fails unless the first Ack after a packet is that of a new reliable message.
func (p *peer) expectNoAckSince(sent lab.Packet) {
	m := p.reliable()
	p.send(m)
	got := p.arrived.Next("an Ack of "+label(m), after(sent, is(wire.Ack)))
	Expect(got.Last).To(Equal(m.Seq), "an Ack came before the one that was due")
}

func (p *peer) expectLast(ack packet) {
	Expect(ack.Last).To(Equal(p.sent.last), "the Ack's last is not the newest id")
}

func (p *peer) expectBits(ack packet) {
	Expect(fmt.Sprint(inBits(ack.Message))).To(Equal(fmt.Sprint(inBits(p.sent.ack(0)))), "the Ack's bits stand for the wrong ids")
}
