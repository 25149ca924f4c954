package mockets

import (
	"slices"
	"time"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/spec"
)

// skipSpecs are about the receiver of a Cancelled chunk.
func skipSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "acknowledged", Level: spec.Must, Source: doc("3.5, CT_Cancelled"), Takes: time.Second,
		Rule: "Cancelled numbers of a reliable flow are acknowledged as if they had come, each time that they are listed.",
	}, func(l *lab.Lab) {
		p := join(l)
		for _, f := range reliableFlows {
			lost := p.messages(f, 4)
			notice := p.cancelled(f, only(lost[0].Sequence), through(lost[1], lost[3]))
			for range 2 {
				p.expectCumulative(p.urge(notice, sackOfText(lost[3]), func(k packet) bool { return p.acks(lost[0])(k) && p.acks(lost[3])(k) }))
				l.Sleep(tick)
			}
		}
	})

	t.It(spec.Spec{
		Name: "skipped", Level: spec.Must, Source: doc("3.5, CT_Cancelled"), Needs: echo,
		Rule: "Reliable sequenced messages that waited for cancelled numbers are delivered, in order.",
	}, func(l *lab.Lab) {
		p := join(l)
		all := p.messages(rs, 10)
		kept := pick(all, 1, 5, 6, 9)
		p.send(kept...)
		p.send(p.cancelled(rs, through(all[2], all[4]), through(all[7], all[8])))
		p.expectUndelivered(ru, "a message was delivered before an earlier one that is not cancelled", kept...)
		p.send(p.cancelled(rs, only(all[0].Sequence)))
		p.awaitWithin(gapWait+l.Patience(), body(kept[0]))
		p.expectOrder(bodies(kept...)...)
	})

	t.It(spec.Spec{
		Name: "skipped-at-once", Level: spec.Should, Source: ruling, Needs: echo,
		Rule: "A message that waited for a cancelled number is delivered at once, though no other packet follows.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.mute = true
		pair := p.messages(rs, 2)
		p.send(pair[1])
		l.Sleep(tick)
		p.send(p.cancelled(rs, only(pair[0].Sequence)))
		p.await(body(pair[1]))
	})

	t.It(spec.Spec{
		Name: "late-original", Level: spec.Should, Source: library, Needs: echo,
		Rule: "A reliable sequenced packet that arrives after its number was cancelled is not delivered.",
	}, func(l *lab.Lab) {
		p := join(l)
		lost := p.skip(rs)
		p.send(again(lost))
		p.expectUndelivered(rs, "a cancelled message was delivered", lost)
	})

	t.It(spec.Spec{
		Name: "overlapping", Level: spec.Must, Source: ruling, Needs: echo,
		Rule: "A Cancelled that also lists numbers which have arrived harms no message outside it.",
	}, func(l *lab.Lab) {
		p := join(l)
		for _, f := range reliableFlows {
			all := p.messages(f, 9)
			p.send(pick(all, 0, 1, 3, 5, 7, 8)...)
			notice := p.cancelled(f, through(all[1], all[4]))
			p.send(notice, notice, all[6], p.cancelled(f, only(all[1].Sequence)))
			p.expectOnce(bodies(pick(all, 0, 5, 6, 7, 8)...)...)
			p.expectCumulative(p.sync())
		}
	})

	t.It(spec.Spec{
		Name: "rest-of-message", Level: spec.Must, Source: library, Needs: echo,
		Rule: "A cancelled fragment takes the rest of its message with it, and no other.",
	}, func(l *lab.Lab) {
		p := join(l)
		for _, f := range reliableFlows {
			for _, lost := range [][]int{{0}, {1}, {2}, {2, 3}} {
				l.By("cancelling fragments %v of two %v messages", lost, f)
				before, broken := p.fragments(f, 3), p.fragments(f, 3)
				if len(lost) > 1 {
					broken = append(broken, p.fragments(f, 3)...)
				}
				behind := p.fragments(f, 3)
				gone := through(broken[lost[0]], broken[lost[len(lost)-1]])
				p.send(slices.DeleteFunc(slices.Concat(before[1:], broken, behind[:2]), func(k wire.Packet) bool { return gone.Contains(k.Sequence) })...)
				p.send(p.cancelled(f, gone), before[0], behind[2])
				p.expectOnce(joined(before), joined(behind))
				p.expectAbsent("a part of a cancelled message was delivered", broken...)
			}
		}
	})

	t.It(spec.Spec{
		Name: "flow-bits", Level: spec.Must, Source: library, Needs: echo, Takes: time.Second,
		Rule: "A Cancelled block concerns only the flow that its bit names, which differs between the dialects.",
	}, func(l *lab.Lab) {
		p := open(l) // so that all flows are at the same number
		for _, named := range p.dialect.BlockFlows(wire.Cancelled) {
			l.By("cancelling the next number of the %v flow", named)
			p.send(p.cancelled(named, only(p.message(named).Sequence)))
			for _, f := range []wire.Flow{rs, ru, us} {
				if f != named {
					k := p.message(f)
					p.send(k)
					p.awaitWithin(gapWait+l.Patience(), body(k))
				}
			}
		}
		for _, f := range []wire.Flow{rs, ru, us} {
			k := p.message(f)
			p.send(k)
			p.awaitWithin(gapWait+l.Patience(), body(k))
		}
	})
}
