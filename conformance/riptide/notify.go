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

func notifySpecs(t spec.Topic) {
	source := library("Connection.NotifySequencer")

	t.It(spec.Spec{
		Name: "delivered", Level: spec.Must, Source: source, Needs: echo, Dialects: bitPacked,
		Rule: "A Notify is delivered with its payload, from none to 1225 bytes, and has no message id.",
	}, func(l *lab.Lab) {
		p := join(l)
		for _, size := range []int{8, 0, 1, largestPayload} {
			l.By("sending a Notify of %d bytes", size)
			payload := l.Bytes(size)
			got := p.delivered.Next("its echo", after(p.send(p.message(wire.Notify, 0, payload)), is(wire.Notify)))
			expectPayload(l, "the payload", got.Payload.Bytes(), payload)
		}
	})

	t.It(spec.Spec{
		Name: "own-counter", Level: spec.Must, Source: source, Needs: echo, Dialects: bitPacked,
		Rule: "Notify messages are numbered 1, 2, 3 by a counter of their own.",
	}, func(l *lab.Lab) {
		p := join(l)
		for want := range uint16(3) {
			p.roundTrip(p.reliable())
			Expect(p.roundTrip(p.notify()).Seq).To(Equal(want+1), "the Notify has the wrong sequence id")
		}
	})

	t.It(spec.Spec{
		Name: "not-acked-or-resent", Level: spec.Should, Source: source, Needs: echo, Dialects: bitPacked, Takes: time.Second,
		Rule: "A Notify draws no Ack, and is sent once.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.ackFor(p.reliable())
		m := p.notify()
		p.expectNoAckSince(p.send(m))
		l.Sleep(quiet)
		p.expectOnce(m)
	})

	t.It(spec.Spec{
		Name: "repeat-dropped", Level: spec.Must, Source: source, Needs: echo, Dialects: bitPacked,
		Rule: "A repeated Notify is not delivered.",
	}, func(l *lab.Lab) {
		p := join(l)
		m := series(2, p.notify)
		p.send(pick(m, 0, 0, 1, 1, 0)...)
		p.expectOnce(m...)
	})

	t.It(spec.Spec{
		Name: "late-dropped", Level: spec.Must, Source: source, Needs: echo, Dialects: bitPacked,
		Rule: "A Notify that a newer one has overtaken is not delivered.",
	}, func(l *lab.Lab) {
		p := join(l)
		m := series(5, p.notify)
		p.send(pick(m, 0, 3, 2, 1, 4)...)
		p.expectOnce(pick(m, 0, 3, 4)...)
		p.expectNever(pick(m, 1, 2)...)
	})

	t.It(spec.Spec{
		Name: "reports-arrivals", Level: spec.Must, Source: source, Needs: echo, Dialects: bitPacked,
		Rule: "A Notify's last and 8 bits show exactly which of the peer's were delivered.",
	}, func(l *lab.Lab) {
		p := join(l)
		m := series(24, p.notify)
		delivered := newWindow()
		for _, next := range pick(m, 0, 1, 4, 3, 5, 6, 8, 13, 14, 22, 23) {
			p.expectReport(&delivered, next)
		}
	})

	t.It(spec.Spec{
		Name: "after-a-gap", Level: spec.Must, Source: source, Needs: echo, Dialects: bitPacked,
		Rule: "After a long run of lost Notify messages, the next is delivered and none of the lost is reported as delivered.",
	}, func(l *lab.Lab) {
		p := join(l)
		delivered := newWindow()
		for _, lost := range []uint16{31, 32, 40, 1000} {
			for _, m := range series(8, p.notify) {
				p.expectReport(&delivered, m)
			}
			l.By("leaving out %d ids", lost)
			p.notifySeq += lost
			p.expectReport(&delivered, p.notify())
		}
	})

	t.It(spec.Spec{
		Name: "wrap", Level: spec.Must, Source: source, Needs: echo, Dialects: bitPacked,
		Rule: "Notify ids run 65535, 0, 1, and those from before the wrap are then late.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.lose = is(wire.Notify) // so that nothing is reported on: a burst would look like loss
		echoed := func(m wire.Message) packet { return p.arrived.Next("the echo of "+label(m), echoOf(m)) }
		l.By("nearing the wrap, as if most messages were lost")
		const last = 1<<16 - 4
		stride := uint16(30) // under 32: longer gaps have a spec of their own
		if l.Virtual() {
			stride = 3000
		}
		for p.notifySeq < last {
			var m []wire.Message
			for len(m) < burst && p.notifySeq < last {
				p.notifySeq += min(stride, last-p.notifySeq) - 1
				m = append(m, p.notify())
			}
			p.send(m...)
			echoed(m[len(m)-1])
			p.arrived.TakeAll(nil)
		}
		m := series(6, p.notify) // 65533 to 2
		for _, next := range without(m, 1) {
			p.send(next)
			Expect(echoed(next).Last).To(Equal(next.Seq), "the report's last is not the newest Notify")
		}
		p.send(m[1])
		p.settle()
		p.arrived.None("an echo of the late "+label(m[1]), echoOf(m[1]))
	})

	outcomes := []string{riptide.CanNotify, riptide.CanEvents, riptide.CanSetEcho}

	t.It(spec.Spec{
		Name: "outcomes", Level: spec.Must, Source: source, Needs: outcomes, Dialects: bitPacked,
		Rule: "When the peer's last advances, each Notify up to it is reported as delivered or lost, once.",
	}, func(l *lab.Lab) {
		p := join(l).identify()
		l.Do(driven.Set, driven.Msg{"echo": false})
		first := p.reportOn(9, 1, 2, 6)
		p.expectOutcomes(first, 1, 2, 6)

		l.By("repeating that report, then sending one that is out of date")
		outdated := p.notify()
		p.send(p.notify())
		outdated.Seq, outdated.Last, outdated.Bits = p.notify().Seq, first[0], 0
		p.send(outdated)
		p.expectOutcomes(p.reportOn(3, 0), 0)
	})

	t.It(spec.Spec{
		Name: "beyond-bits-lost", Level: spec.Must, Source: source, Needs: outcomes, Dialects: bitPacked,
		Rule: "A Notify more than 8 before the peer's last is reported as lost.",
	}, func(l *lab.Lab) {
		p := join(l).identify()
		l.Do(driven.Set, driven.Msg{"echo": false})
		p.expectOutcomes(p.reportOn(12), 0, 1, 2)
	})
}

// expectReport sends a Notify. Unless it is late, its echo must report what has been delivered.
func (p *peer) expectReport(delivered *window, m wire.Message) {
	if !newer(m.Seq, delivered.last) {
		p.send(m)
		return
	}
	delivered.add(m.Seq)
	want := wire.Message{Last: delivered.last, Bits: delivered.bits() & 0xff}
	got := p.roundTrip(m)
	Expect(got.Last).To(Equal(want.Last), "the report's last is not the newest Notify")
	Expect(fmt.Sprint(inBits(got.Message))).To(Equal(fmt.Sprint(inBits(want))), "the report's bits stand for the wrong ids")
}

// reportOn has the target send n Notify messages, loses those at the given
// places, and sends one report. It returns their ids.
func (p *peer) reportOn(n int, lost ...int) (ids []uint16) {
	for i := range n {
		m := wanted(p.l, wire.Notify, 8)
		p.lose = nil
		if slices.Contains(lost, i) {
			p.lose = echoOf(m)
		}
		p.order(driven.Send, sending(m))
		ids = append(ids, p.arrived.Next("the Notify that the application sent", echoOf(m)).Seq)
	}
	p.send(p.notify())
	return ids
}

// expectOutcomes fails unless the next outcomes are those of ids, with the ones at the given places lost.
func (p *peer) expectOutcomes(ids []uint16, lost ...int) {
	var want, got []string
	for i, id := range ids {
		name := eventNotifyDelivered
		if slices.Contains(lost, i) {
			name = eventNotifyLost
		}
		e := p.l.Events().Next(fmt.Sprintf("the outcome of Notify %d", id), func(e driven.Msg) bool {
			return p.concerns(eventNotifyDelivered)(e) || p.concerns(eventNotifyLost)(e)
		})
		want, got = append(want, fmt.Sprint(name, " ", id)), append(got, fmt.Sprint(e.Event(), " ", e.Int("seq")))
	}
	Expect(got).To(ConsistOf(want), "the outcomes are wrong")
}
