package mockets

import (
	"fmt"
	"slices"
	"time"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocols/mockets"
	"example.com/conform/internal/spec"
)

// cancelSpecs are about a target that withdraws its own messages.
func cancelSpecs(t spec.Topic) {
	canCancel := needs(mockets.CanSend, mockets.CanCancel)

	t.It(spec.Spec{
		Name: "listed", Level: spec.Must, Source: doc("2.1, cancel"), Needs: canCancel, Takes: 2 * time.Second,
		Rule: "Cancelling a tag lists the unacknowledged packets of that flow and tag in Cancelled, and ends their resending; others go on.",
	}, func(l *lab.Lab) {
		p := join(l, withholding)
		for i, f := range reliableFlows {
			var sent []packet
			for _, tag := range []int{7, 8, 7, 7, 7, 0} {
				sent = append(sent, p.ordered(f, tagged(tag+10*i)))
			}
			gone, kept := pick(sent, 0, 2, 3, 4), append(pick(sent, 1, 5), p.ordered(reliableFlows[1-i], tagged(7+10*i)))
			p.cancel(f, 7+10*i)
			notice := p.awaitListed(l.Patience(), gone...)
			p.expectResent(notice, kept, gone)
			p.expectNotListed(kept...)
			p.ackAll()
		}
	})

	t.It(spec.Spec{
		Name: "repeated", Level: spec.Must, Source: library, Needs: canCancel, Takes: 6 * time.Second,
		Rule: "Cancelled is repeated at least every second or so until SAcks have covered all of its numbers, and no longer.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.withholding = true
		sent := series(7, func() packet { return p.ordered(rs, tagged(7)) })
		p.cancel(rs, 7)
		notices := p.first(4, 4*time.Second+l.Patience(), "four Cancelled chunks", p.lists(sent[0]))
		l.Timing("the interval of Cancelled", lab.Gaps(notices), 0, 4*time.Second/3+stall)
		for _, acked := range [][]int{{3}, {0, 6}, {1, 2, 4, 5}} {
			l.By("acknowledging the cancelled packets %v", acked)
			p.ack(pick(sent, acked...)...)
			since := p.sync()
			p.ordered(uu, nil)
			for _, k := range sent {
				if !p.told[rs].has(k.Sequence) {
					p.first(1, time.Second+l.Patience(), fmt.Sprintf("a Cancelled that lists number %d", k.Sequence), after(since, p.lists(k)))
				}
			}
		}
		since := p.sync()
		l.Sleep(time.Second + quiet)
		p.expectNone("a Cancelled that lists an acknowledged number", after(since, func(k packet) bool { return p.lists(sent[0])(k) || p.lists(sent[3])(k) || p.lists(sent[6])(k) }))
	})

	t.It(spec.Spec{
		Name: "exact", Level: spec.Must, Source: doc("3.5, CT_Cancelled"), Needs: canCancel, Takes: 2 * time.Second, AlsoWith: wrappingNumbers,
		Rule: "In whatever order neighbouring numbers are cancelled, Cancelled lists them all and no others.",
	}, func(l *lab.Lab) {
		p := join(l, withholding)
		var sent, gone []packet
		for tag := range 10 {
			sent = append(sent, p.ordered(rs, tagged(1+tag)))
		}
		for _, i := range []int{5, 1, 8, 2, 4, 3, 7, 9, 6} {
			p.cancel(rs, 1+i)
			gone = append(gone, sent[i])
			p.ordered(uu, nil) // for it to ride on
			notice := p.awaitListed(l.Patience(), sent[i])
			l.Blame(notice)
			for j, k := range sent {
				want := slices.ContainsFunc(gone, copyOf(k))
				Expect(p.lists(k)(notice)).To(Equal(want), "whether packet %d of 10 is listed", 1+j)
			}
		}
	})

	t.It(spec.Spec{
		Name: "many-ranges", Level: spec.Must, Source: ruling, Needs: append(needs(mockets.CanSettings), canCancel...), Takes: 4 * time.Second,
		Rule: "However many numbers are cancelled, no packet exceeds the MTU, and all are listed as the earlier ones are acknowledged.",
	}, func(l *lab.Lab) {
		const mtu = 200
		p := joinTuned(l, driven.Msg{"mtu": mtu, "min-rto": "20s", "max-rto": "0s"})
		p.ackAll()
		var gone []packet
		for round, ranges := range []int{4, 10} {
			for i := range 2 * ranges {
				f := reliableFlows[i%2]
				gone = append(gone, p.ordered(f, tagged(7)), p.ordered(f, tagged(7)))
				p.ack(p.ordered(f, nil))
			}
			p.cancel(rs, 7)
			p.cancel(ru, 7)
			for size := 80; round == 0 && size < 110; size += 2 { // which leaves just too little room, or enough
				p.await(p.order(uu, size, nil))
			}
		}
		p.react = func(k packet) { // as a receiver would
			for _, r := range p.listed(k) {
				p.told[r.flow].add(r.Range)
			}
			l.After(0, func() { p.ack() })
		}
		p.awaitListed(4*time.Second+l.Patience(), gone...)
		p.expectNone(fmt.Sprintf("a packet of more than %d bytes", mtu), after(gone[0], func(k packet) bool { return len(k.Data) > mtu }))
	})

	t.It(spec.Spec{
		Name: "rides-on-data", Level: spec.Should, Source: library, Needs: canCancel,
		Rule: "Until it is acknowledged, Cancelled rides on each data packet that has room for it.",
	}, func(l *lab.Lab) {
		p := join(l, withholding)
		first := p.ordered(rs, tagged(7))
		p.cancel(rs, 7)
		p.awaitListed(l.Patience(), first)
		next := p.ordered(rs, nil)
		l.Blame(next)
		Expect(p.lists(first)(next)).To(BeTrue(), "whether the next data packet lists the cancelled number")
	})

	t.It(spec.Spec{
		Name: "queued-vanish", Level: spec.Must, Source: doc("2.1, cancel"), Needs: canCancel,
		Rule: "On every flow, a message that is cancelled before it leaves just vanishes, and uses up no number.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.shutWindow()
		var gone, kept [][]byte
		for _, f := range messageFlows {
			gone = append(gone, p.order(f, shortSize, tagged(7)))
			kept = append(kept, p.order(f, shortSize, tagged(8)))
			gone = append(gone, p.order(f, 2000, tagged(7)))
			p.expectCancelled(2, p.cancel(f, 7))
			kept = append(kept, p.order(f, shortSize, tagged(7)))
		}
		p.openWindow()
		for _, payload := range kept {
			p.await(payload)
		}
		for i, payload := range gone {
			p.expectNone("a message that was cancelled before it left", carrying(payload))
			p.expectConsecutive(messageFlows[i/2])
		}
	})

	t.It(spec.Spec{
		Name: "partly-sent", Level: spec.Must, Source: doc("2.1, cancel"), Needs: canCancel,
		Rule: "When a message is cancelled halfway, the fragments that left are listed, the rest vanish, and the flow goes on.",
	}, func(l *lab.Lab) {
		p := join(l)
		mtu := l.Settings().Int("mtu")
		p.window, p.withholding = uint32(3*mtu+mtu/2), true
		p.sync()
		p.ackAll()
		large := p.order(rs, 8*mtu, tagged(7))
		first := p.expect("the first fragment", carrying(large))
		second := p.expect("the second fragment", func(k packet) bool { return k.Flags.Flow() == rs && k.Sequence == first.Sequence+1 })
		p.ack(first)
		p.cancel(rs, 7)
		p.awaitListed(l.Patience(), second)
		p.window = openWindow
		p.relent()
		p.await(p.order(rs, shortSize, nil))
		p.expectNone("the last fragment of a cancelled message", func(k packet) bool { return k.Flags.Has(wire.FlagLastFragment) })
	})

	t.It(spec.Spec{
		Name: "nothing-to-cancel", Level: spec.Should, Source: doc("2.1, cancel"), Needs: canCancel,
		Rule: "Cancelling a tag does nothing to messages that are acknowledged, or were unreliable and have left.",
	}, func(l *lab.Lab) {
		p := join(l)
		for _, f := range messageFlows {
			p.await(p.order(f, 2000, tagged(7)))
			p.sync()
			p.expectCancelled(0, p.cancel(f, 7))
		}
		p.await(p.order(rs, shortSize, tagged(7)))
		p.expectNone("a Cancelled that lists a number", func(k packet) bool { return len(p.listed(k)) > 0 })

		l.By("cancelling a tag of whose messages some are acknowledged")
		p.nudge()
		p.withholding = true
		sent := series(4, func() packet { return p.ordered(rs, tagged(7)) })
		p.ack(pick(sent, 0, 1, 3)...)
		p.nudge()
		p.expectCancelled(1, p.cancel(rs, 7))
		p.awaitListed(l.Patience(), sent[2])
		p.expectNotListed(pick(sent, 0, 1, 3)...)
	})

	t.It(spec.Spec{
		Name: "replace", Level: spec.Must, Source: doc("2.1, replace"), Needs: canCancel,
		Rule: "Replace cancels the old tag, and sends the new message under its own; with nothing to cancel it just sends.",
	}, func(l *lab.Lab) {
		p := join(l, withholding)
		old, other := p.ordered(rs, tagged(7)), p.ordered(rs, tagged(8))
		for _, oldTag := range []int{7, 99} {
			payload := p.replace(rs, oldTag, tagged(8))
			k := p.expect("the new message", carrying(payload))
			Expect(int(k.Find(wire.Data).Tag)).To(Equal(8), "the new message's tag")
		}
		p.awaitListed(l.Patience(), old)
		p.expectNotListed(other)
	})

	t.It(spec.Spec{
		Name: "replace-priority", Level: spec.Should, Source: library, Needs: canCancel,
		Rule: "A replacement has the higher of its own priority and that of the message it replaces.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.shutWindow()
		middle := p.order(ru, shortSize, driven.Msg{"priority": 5})
		p.order(ru, shortSize, driven.Msg{"tag": 7, "priority": 9})
		p.order(ru, shortSize, driven.Msg{"tag": 8, "priority": 1})
		own, inherited := p.replace(ru, 8, driven.Msg{"priority": 7}), p.replace(ru, 7, driven.Msg{"priority": 1})
		p.openWindow()
		p.expectOrder(inherited, own, middle)
	})

	t.It(spec.Spec{
		Name: "retry-timeout", Level: spec.Must, Source: doc("2.1, send"), Needs: needs(mockets.CanSend, mockets.CanRetryTimeout), Takes: 4 * time.Second,
		Rule: "A message is resent until its retry timeout and cancelled then, unless it has been acknowledged.",
	}, func(l *lab.Lab) {
		p := join(l, withholding)
		timeouts := []time.Duration{2100 * time.Millisecond, 700 * time.Millisecond, 1000 * time.Millisecond, 2800 * time.Millisecond, 1400 * time.Millisecond}
		var sent []packet
		for i, d := range timeouts {
			sent = append(sent, p.ordered(reliableFlows[i%2], driven.Msg{"retry_ms": d.Milliseconds()}))
		}
		forever := p.ordered(rs, nil)
		p.ack(sent[2])
		for _, i := range []int{1, 4, 0, 3} {
			// The library looks at the timeout only when a resend is due, and says so with its next Cancelled.
			f := formulaOf(l)
			late := f.timeout(f.within(timeouts[i])+1) + time.Second
			notice := p.awaitListed(timeouts[i]+late+l.Patience(), sent[i])
			l.Timing("the time until a message is cancelled", []time.Duration{notice.Time - sent[i].Time}, timeouts[i]-stall, timeouts[i]+late+stall)
			p.expectNone("a resend of a cancelled packet", after(notice, copyOf(sent[i])))
			copies := p.all(copyOf(sent[i]))
			l.Timing("the time until the last resend", []time.Duration{copies[len(copies)-1].Time - sent[i].Time}, 0, timeouts[i]+stall)
		}
		p.expectNotListed(sent[2], forever)
	})

	t.It(spec.Spec{
		Name: "retry-from-leaving", Level: spec.Should, Source: library, Needs: needs(mockets.CanSend, mockets.CanRetryTimeout), Takes: time.Second,
		Rule: "The retry timeout does not run while a message waits to leave.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.expectNoEarlyExpiry(func() {})
	})
}

// expectNoEarlyExpiry keeps a message from leaving for longer than its retry timeout.
func (p *peer) expectNoEarlyExpiry(meanwhile func()) {
	p.shutWindow()
	payload := p.order(rs, shortSize, driven.Msg{"retry_ms": quiet.Milliseconds()})
	meanwhile()
	p.l.Sleep(2 * quiet)
	p.openWindow()
	p.await(payload)
}

func (p *peer) cancel(f wire.Flow, tag int) driven.Msg {
	return p.call("cancel", driven.Msg{"flow": f.String(), "tag": tag})
}

// expectCancelled checks the count in an answer to cancel, if it has one.
func (p *peer) expectCancelled(want int, answer driven.Msg) {
	if answer.Has("cancelled") {
		Expect(answer.Int("cancelled")).To(Equal(want), "the count of cancelled messages")
	}
}

func (p *peer) replace(f wire.Flow, oldTag int, args driven.Msg) []byte {
	payload := p.payload(shortSize)
	p.call("replace", args.With("flow", f.String()).With("old_tag", oldTag).With("payload", payload))
	return payload
}

// shutWindow makes the target queue whatever it is told to send.
func (p *peer) shutWindow() {
	p.window = 0
	p.nudge()
}

func (p *peer) openWindow() {
	p.window = openWindow
	p.send(p.heartbeat())
}

type flowRange struct {
	flow wire.Flow
	wire.Range
}

func (p *peer) listed(k packet) (all []flowRange) {
	if c := k.Find(wire.Cancelled); c != nil {
		for f, r := range c.Ranges(p.dialect) {
			all = append(all, flowRange{f, r})
		}
	}
	return all
}

// lists matches a packet whose Cancelled names one of the target's.
func (p *peer) lists(sent packet) match {
	return func(k packet) bool {
		for _, r := range p.listed(k) {
			if r.flow == sent.Flags.Flow() && r.Contains(sent.Sequence) {
				return true
			}
		}
		return false
	}
}

// awaitListed waits for each packet to be cancelled, and returns the notice of the last.
func (p *peer) awaitListed(within time.Duration, sent ...packet) (notice packet) {
	for _, k := range sent {
		notice = p.first(1, within+time.Second, fmt.Sprintf("a Cancelled that lists %v number %d", k.Flags.Flow(), k.Sequence), p.lists(k))[0]
	}
	return notice
}

func (p *peer) expectNotListed(sent ...packet) {
	for _, k := range sent {
		p.expectNone(fmt.Sprintf("a Cancelled that lists %v number %d", k.Flags.Flow(), k.Sequence), p.lists(k))
	}
}
