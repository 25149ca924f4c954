package riptide

import (
	"fmt"
	"time"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocols/riptide"
	"example.com/conform/internal/spec"
)

// briskRTT is for the specs that wait for many resends.
const briskRTT = 100 * time.Millisecond

// resendInterval is the time between copies at a smoothed round trip.
func resendInterval(rtt time.Duration) time.Duration { return rtt * 12 / 10 }

// resendSpecs have the target echo a reliable message, and treat the echo as lost.
func resendSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "unacked-resent", Level: spec.Must, Source: notes("2.4"), Needs: echo, Takes: 2 * time.Second,
		Rule: "A reliable message that is not acked is sent again, with the same id.",
	}, func(l *lab.Lab) {
		p := joinAt(l, briskRTT)
		m := p.reliable()
		p.sendAndLoseEchoes(m)
		copies := p.copies(m, 4)
		for _, c := range copies[1:] {
			if c.Seq != copies[0].Seq {
				l.Blame(copies[0], c)
				l.Mismatch("a copy has a new sequence id, so it would be delivered twice", copies[0].Seq, c.Seq)
			}
		}
	})

	t.It(spec.Spec{
		Name: "stops-when-acked", Level: spec.Must, Source: notes("2.4.2"), Needs: echo, Takes: 2 * time.Second,
		Rule: "One Ack ends the resending of a message.",
	}, func(l *lab.Lab) {
		p := joinAt(l, briskRTT)
		m := p.reliable()
		p.sendAndLoseEchoes(m)
		p.acknowledge(p.copies(m, 2)[0])
		p.expectCleared(m)
	})

	t.It(spec.Spec{
		Name: "named-ack-honoured", Level: spec.Must, Source: library("Connection.HandleAck"), Needs: echo, Dialects: released, Takes: 2 * time.Second,
		Rule: "An Ack that names an older id clears that message, even beyond the reach of the bits.",
	}, func(l *lab.Lab) {
		p := joinAt(l, steadyRTT)
		old := p.reliable()
		p.sendAndLoseEchoes(old)
		first := p.copies(old, 1)[0]
		p.sendPaced(series(20, p.reliable)...)
		p.acknowledge(first)
		p.expectCleared(old)
	})

	t.It(spec.Spec{
		Name: "either-ack-form", Level: spec.Must, Source: library("Connection.HandleAck"), Needs: echo, Dialects: bitPacked, Takes: 2 * time.Second,
		Rule: "An Ack of the newest id is honoured whether or not it repeats that id.",
	}, func(l *lab.Lab) {
		p := joinAt(l, briskRTT)
		for _, form := range []wire.Dialect{wire.V21, wire.V22} {
			l.By("acking as dialect %v does", form)
			m := p.reliable()
			p.sendAndLoseEchoes(m)
			seq := p.copies(m, 1)[0].Seq
			p.received.add(seq)
			ack, _ := form.Append(nil, p.side, p.received.ack(seq))
			p.sendRaw(ack)
			p.expectCleared(m)
		}
	})

	t.It(spec.Spec{
		Name: "bits-honoured", Level: spec.Should, Source: library("Connection.UpdateReceivedAcks"), Needs: echo, Dialects: bitPacked, Takes: 2 * time.Second,
		Rule: "The 16 bits of an Ack clear messages whose own Acks were lost.",
	}, func(l *lab.Lab) {
		p := joinAt(l, briskRTT)
		m := series(17, p.reliable)
		p.sendAndLoseEchoes(m...)
		for _, sent := range m {
			p.received.add(p.copies(sent, 1)[0].Seq)
		}
		p.send(p.received.ack(p.received.last))
		p.expectCleared(m...)
	})

	t.It(spec.Spec{
		Name: "holes-resent", Level: spec.Must, Source: notes("2.4.2"), Needs: echo, Takes: 2 * time.Second,
		Rule: "Acks of its neighbours, old or new, do not clear a message.",
	}, func(l *lab.Lab) {
		p := joinAt(l, steadyRTT)
		stale := p.received.ack(p.received.last)
		m := series(20, p.reliable)
		lost := pick(m, 1, 3, 4, 10, 18)
		p.lose = echoOf(lost...)
		p.sendPaced(m...)
		p.send(stale, p.received.ack(p.received.last))
		p.expectStillResent(lost...)
	})

	t.It(spec.Spec{
		Name: "long-hole-resent", Level: spec.Must, Source: notes("2.4.2"), Needs: echo, Takes: 2 * time.Second,
		Rule: "When an Ack skips 59 ids, all 59 messages are resent.",
	}, func(l *lab.Lab) {
		p := joinAt(l, steadyRTT)
		l.By("filling the target's record of Acks, whose old bits may be taken for new ones")
		p.sendPaced(series(40, p.reliable)...)
		l.By("acking only the newest of 60 echoes")
		m := series(60, p.reliable)
		p.sendAndLoseEchoes(m...)
		newest := 0
		echoes := make([]packet, len(m))
		for i := range m {
			if echoes[i] = p.copies(m[i], 1)[0]; newer(echoes[i].Seq, echoes[newest].Seq) {
				newest = i
			}
		}
		p.acknowledge(echoes[newest])
		p.expectStillResent(without(m, newest)...)
	})

	t.It(spec.Spec{
		Name: "unreliable-sent-once", Level: spec.Must, Source: notes("2.4"), Needs: echo, Takes: time.Second,
		Rule: "An unreliable message is not resent.",
	}, func(l *lab.Lab) {
		p := join(l)
		m := p.unreliable()
		p.send(m)
		l.Sleep(quiet)
		p.expectOnce(m)
	})

	t.It(spec.Spec{
		Name: "attempts", Level: spec.Should, Source: notes("2.1"), Needs: echo, Takes: 4 * time.Second,
		Rule: "A message that is never acked is sent 15 times in all.",
	}, func(l *lab.Lab) {
		p := joinAt(l, briskRTT)
		m := p.reliable()
		p.sendAndLoseEchoes(m)
		p.copies(m, sendAttempts(l))
		if !p.givesUp(m) {
			l.Mismatch("the target sends a message too often", fmt.Sprintf("%d sends", sendAttempts(l)), "more")
		}
	})

	t.It(spec.Spec{
		Name: "gives-up-connection", Level: spec.Must, Source: library("PendingMessage.TrySend"), Needs: echo, Dialects: bitPacked, Takes: 4 * time.Second,
		Rule: "A sender that stops resending an unacked message drops the connection, so that no loss goes unnoticed.",
	}, func(l *lab.Lab) {
		p := joinAt(l, briskRTT)
		if p.exhaust() {
			p.expectDropped(l.Patience())
		}
	})

	t.It(spec.Spec{
		Name: "gives-up-message", Level: spec.Should, Source: notes("2.4"), Needs: echo, Dialects: wholeBytes, Takes: 4 * time.Second,
		Rule: "A sender that gives up on a message keeps the connection.",
	}, func(l *lab.Lab) {
		p := joinAt(l, briskRTT)
		p.exhaust()
		p.expectConnected()
	})

	t.It(spec.Spec{
		Name: "giving-up-reported", Level: spec.Must, Source: notes("1.4.2"), Needs: []string{spec.Echo, riptide.CanEvents}, Dialects: bitPacked, Takes: 4 * time.Second,
		Rule: "A connection that is dropped over an unacked message ends with the reason poor-connection.",
	}, func(l *lab.Lab) {
		p := joinAt(l, briskRTT).identify()
		if p.exhaust() {
			p.expectEnd(l.Patience(), wire.PoorConnection)
		}
	})
}

// sendAndLoseEchoes sends messages, and from then on acks no copy of their echoes.
func (p *peer) sendAndLoseEchoes(messages ...wire.Message) {
	p.lose = echoOf(messages...)
	p.send(messages...)
}

// copies waits for the next n copies of what the target sends with the contents of m.
func (p *peer) copies(m wire.Message, n int) []packet {
	copies := make([]packet, n)
	for i := range copies {
		what := fmt.Sprintf("copy %d of an unacked message", i+1)
		copies[i] = p.arrived.NextWithin(resendInterval(p.rtt)+p.l.Patience(), what, echoOf(m))
	}
	return copies
}

// expectCleared fails if the target goes on resending echoes that have just been acked.
func (p *peer) expectCleared(messages ...wire.Message) {
	p.settle()
	p.arrived.TakeAll(nil) // copies that crossed the Ack
	p.l.Sleep(3 * resendInterval(p.rtt))
	p.arrived.None("a copy of a message that was acked", echoOf(messages...))
}

// expectStillResent fails unless each echo comes again after the target has read the Acks so far.
func (p *peer) expectStillResent(messages ...wire.Message) {
	p.settle()
	p.arrived.TakeAll(nil)
	for _, m := range messages {
		p.arrived.NextWithin(resendInterval(p.rtt)+p.l.Patience(), "a resend of the unacked echo of "+label(m), echoOf(m))
	}
}

// givesUp reports whether the copies of an echo have ended. The document says "more
// than 15 attempts", so in its dialect one further copy is no fault.
func (p *peer) givesUp(m wire.Message) bool {
	listen := resendInterval(p.rtt) + quiet
	_, more := p.arrived.Poll(listen, echoOf(m))
	if more && p.dialect == wire.Notes {
		_, more = p.arrived.Poll(listen, echoOf(m))
	}
	return !more
}

// exhaust leaves one echo unacked, and reports whether the target gave up on it.
// It need not: the library lets an application resend for ever.
func (p *peer) exhaust() bool {
	m := p.reliable()
	p.sendAndLoseEchoes(m)
	p.copies(m, 1)
	for range 2 * sendAttempts(p.l) {
		if p.givesUp(m) {
			return true
		}
	}
	return false
}
