package riptide

import (
	"time"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/spec"
)

// remembered is how many ids behind the newest every dialect's duplicate filter reaches.
const remembered = 80

func dedupSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "repeat-not-delivered", Level: spec.Must, Source: notes("2.4.1"), Needs: echo,
		Rule: "A repeat of the newest message is not delivered.",
	}, func(l *lab.Lab) {
		p := join(l)
		m := p.reliable()
		p.send(m, m, m)
		p.expectOnce(m)
	})

	t.It(spec.Spec{
		Name: "old-repeat-not-delivered", Level: spec.Must, Source: notes("2.4.1"), Needs: echo,
		Rule: "A repeat of any of the 80 messages before the newest is not delivered.",
	}, func(l *lab.Lab) {
		p := join(l)
		m := series(remembered+1, p.reliable)
		p.sendPaced(m...)
		l.By("sending each message again")
		p.send(m...)
		p.expectOnce(m...)
	})

	t.It(spec.Spec{
		Name: "late-delivered-once", Level: spec.Must, Source: notes("2.4.1"), Needs: echo,
		Rule: "A message that up to 80 others have overtaken is delivered, once.",
	}, func(l *lab.Lab) {
		p := join(l)
		m := series(remembered+1, p.reliable)
		var late []int
		for _, behind := range []int{1, 2, 15, 16, 17, 31, 32, 33, 63, 64, 65, 79, 80} { // the edges of 16-, 32- and 64-bit fields
			late = append(late, remembered-behind)
		}
		p.sendPaced(without(m, late...)...)
		l.By("sending the missing messages, twice")
		p.send(pick(m, late...)...)
		p.send(pick(m, late...)...)
		p.expectOnce(m...)
	})

	t.It(spec.Spec{
		Name: "very-late-delivered-once", Level: spec.Must, Source: library("Bitfield.ShiftBy"), Needs: echo, Dialects: bitPacked,
		Rule: "The duplicate filter reaches back to the oldest missing id, and takes all before that for repeats.",
	}, func(l *lab.Lab) {
		p := join(l)
		m := series(300, p.reliable)
		p.sendPaced(without(m, 5, 200)...)
		l.By("sending the two missing messages twice, and their neighbours again")
		p.send(pick(m, 5, 200, 0, 4, 5, 6, 199, 200, 201)...)
		p.expectOnce(m...)
	})

	afterGap := func(missing int) func(*lab.Lab) {
		return func(l *lab.Lab) {
			p := join(l)
			before, gap, next := series(20, p.reliable), series(missing, p.reliable), series(2, p.reliable)
			p.send(before...)
			l.By("leaving out %d ids", missing)
			p.sendPaced(next...)
			l.By("sending the missing messages, then every message again")
			p.sendPaced(gap...)
			all := append(append(before, gap...), next...)
			p.send(all...)
			p.expectOnce(all...)
		}
	}
	t.It(spec.Spec{
		Name: "gap-of-20", Level: spec.Must, Source: notes("2.4.1"), Needs: echo,
		Rule: "After a gap wider than an Ack's 16 bits, each message is still delivered once.",
	}, afterGap(20))
	t.It(spec.Spec{
		Name: "gap-of-40", Level: spec.Must, Source: notes("2.4.1"), Needs: echo,
		Rule: "After a gap wider than a 32-bit word, each message is still delivered once.",
	}, afterGap(40))

	t.It(spec.Spec{
		Name: "by-id-not-content", Level: spec.Must, Source: notes("2.4.1"), Needs: echo,
		Rule: "Only the sequence id makes a repeat: messages with equal contents are each delivered.",
	}, func(l *lab.Lab) {
		p := join(l)
		reliable, unreliable := p.reliable(), p.unreliable()
		p.roundTrip(reliable)
		reliable.Seq = p.nextSeq()
		p.roundTrip(reliable)
		p.roundTrip(unreliable)
		p.roundTrip(unreliable)
	})

	t.It(spec.Spec{
		Name: "not-held-for-order", Level: spec.Should, Source: notes("2.4.1"), Needs: echo,
		Rule: "A message is delivered at once, even if an earlier one is missing.",
	}, func(l *lab.Lab) {
		p := join(l)
		m := series(2, p.reliable)
		p.roundTrip(m[1])
		p.roundTrip(m[0])
	})

	t.It(spec.Spec{
		Name: "wrap", Level: spec.Must, Source: notes("1.1"), Needs: echo, Takes: 6 * time.Second,
		Rule: "Sequence ids run 65535, 0, 1 in both directions, and each message across the wrap is delivered once.",
	}, func(l *lab.Lab) {
		p := join(l)
		l.By("using up the ids")
		p.useUpIDs(1<<16 - 30)

		l.By("crossing the wrap out of order, with repeats")
		m := series(60, p.reliable)
		for i := 0; i < len(m); i += 3 {
			p.send(m[i+2], m[i], m[i+1], m[i])
			p.expectOnce(m[i : i+3]...)
		}
		p.send(m...)
		p.expectNever(m...)
		ack := p.ackFor(p.reliable())
		p.expectLast(ack)
		p.expectBits(ack)

		l.By("checking that the target's own messages are cleared by their Acks")
		p.arrived.TakeAll(nil)
		l.Sleep(2 * resendInterval(steadyRTT))
		p.arrived.None("a resend of an echo that was acked", echoOf(m...))
	})
}

// useUpIDs sends every id up to last, and waits for the echoes. Jumping there
// would leave holes that no correct sender leaves, and for which a receiver may
// drop it. The reference does not, so in virtual time all but one case jump.
func (p *peer) useUpIDs(last uint16) {
	const limit = 60 * time.Second
	l, began := p.l, p.l.Now()
	everyID := !l.Virtual() || p.dialect == wire.V22 && p.stream != nil && p.side == wire.Client
	for p.seq < last {
		if !everyID {
			p.seq = max(p.seq, uint16(min(int(p.seq)+20000, int(last)-burst)))
		}
		n := min(burst, int(last-p.seq))
		p.send(series(n, func() wire.Message { return p.message(wire.Reliable, plainID(l), nil) })...)
		for range n {
			p.delivered.Next("the echo of each message in a burst", is(wire.Reliable))
		}
		p.arrived.TakeAll(nil)
		if spent := l.Now() - began; spent > limit/4 && spent*time.Duration(last)/time.Duration(p.seq) > limit {
			l.Skip("needs a target that echoes %d messages within %v: this one took %v for %d", last, limit, spent.Round(time.Second), p.seq)
		}
	}
}
