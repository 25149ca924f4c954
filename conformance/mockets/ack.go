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

func ackSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "cumulative", Level: spec.Must, Source: doc("3.5, CT_SAck"),
		Rule: "A SAck has each reliable flow's last number before any gap; of nothing, that is the first number minus one.",
	}, func(l *lab.Lab) {
		p := open(l)
		p.expectCumulative(p.insist(p.message(rs)))
		p.send(slices.Concat(p.messages(us, 5), p.messages(uu, 6))...)
		for _, f := range []wire.Flow{ru, rs, rs, ru, rs} {
			p.expectCumulative(p.ackFor(p.message(f)))
		}
	})

	t.It(spec.Spec{
		Name: "selective", Level: spec.Should, Source: doc("3.5, Acknowledge information"),
		Rule: "A SAck lists, under its flow, each packet that has come beyond a gap.",
	}, func(l *lab.Lab) {
		p := join(l)
		var come []wire.Packet
		for _, f := range reliableFlows {
			all := p.messages(f, 16)
			for _, k := range pick(all, 2, 5, 7, 6, 12, 11, 10, 14+int(f), 4) {
				come = append(come, k)
				sack := p.ackFor(k)
				l.Blame(sack)
				for _, earlier := range come {
					if !p.acks(earlier)(sack) {
						l.Mismatch("a SAck leaves out a packet that has come", sackOfText(earlier), "none")
					}
				}
			}
		}
	})

	t.It(spec.Spec{
		Name: "gap-filled", Level: spec.Must, Source: doc("3.5, CT_SAck"),
		Rule: "The cumulative ack stops at a gap, and when it is filled passes all that had come beyond it.",
	}, func(l *lab.Lab) {
		p := join(l)
		for _, f := range reliableFlows {
			all := p.messages(f, 8)
			p.send(pick(all, 2, 3, 5, 7, 6)...)
			for _, step := range [][2]int{{0, 0}, {1, 3}, {4, 7}} {
				sack := p.ackFor(all[step[0]])
				l.Blame(sack)
				Expect(int(sack.sack().Acks.Of(f))).To(Equal(int(all[step[1]].Sequence)), "the cumulative ack of the %v flow", f)
			}
		}
	})

	t.It(spec.Spec{
		Name: "repeat-acked", Level: spec.Must, Source: library,
		Rule: "A packet that comes again is acknowledged again, as its first SAck may have been lost.",
	}, func(l *lab.Lab) {
		p := join(l)
		for _, f := range reliableFlows {
			k := p.message(f)
			p.ackFor(k)
			l.Sleep(stall) // for any SAck that was due anyway
			p.ackFor(again(k))
		}
	})

	t.It(spec.Spec{
		Name: "control-flow", Level: spec.Should, Source: doc("3.5, CT_SAck"),
		Rule: "Packets of the control flow are acknowledged under their own numbers.",
	}, func(l *lab.Lab) {
		p := join(l)
		all := p.messages(wire.Control, 3)
		p.ackFor(all[0])
		p.send(all[2])
		p.expectCumulative(p.ackFor(all[1]))
		p.expectAlive()
	})

	t.It(spec.Spec{
		Name: "many-gaps", Level: spec.Must, Source: ruling, Takes: 2 * time.Second,
		Rule: "With more gaps than one packet can list, SAcks stay well formed, and everything is acknowledged once they are filled.",
	}, func(l *lab.Lab) {
		p := join(l)
		const stride, count = 3, 200 // ranges of two take 1600 bytes
		first := p.next[rs]
		all := series(stride*count, func() wire.Packet { return p.data(rs, []byte{1}) })
		for i := range count {
			if p.send(all[stride*i+1], all[stride*i+2]); i%25 == 24 {
				p.urge(p.message(ru), "a SAck", isSAck)
			}
		}
		l.By("cancelling what is missing")
		var gaps []wire.Range
		for i := range uint32(count) {
			gaps = append(gaps, only(first+stride*i))
		}
		p.urge(p.cancelled(rs, gaps...), "a SAck of everything", func(packet) bool { return p.acked[rs].covers(through(all[0], all[len(all)-1])) })
	})

	t.It(spec.Spec{
		Name: "many-gaps-listed", Level: spec.Should, Source: ruling, Takes: time.Second,
		Rule: "With more gaps than one packet can list, SAcks still list as many as they can.",
	}, func(l *lab.Lab) {
		p := join(l)
		first := p.message(rs)
		p.ackFor(first)
		quietly := func(f wire.Flow) wire.Packet { // a part of a message that never ends, and so has no echo
			k := p.data(f, []byte{1})
			k.Flags |= wire.FlagIntermediateFragment
			return k
		}
		for i := range 200 {
			f := reliableFlows[i%2]
			p.message(f)
			if p.send(quietly(f), quietly(f)); i%20 == 19 {
				p.urge(again(first), "a SAck", isSAck)
			}
		}
		l.Sleep(stall)
		sack := p.urge(again(first), "a SAck", isSAck)
		listed := 0
		for range sack.sack().Ranges(p.dialect) {
			listed++
		}
		l.Blame(sack)
		Expect(listed).To(BeNumerically(">=", l.Settings().Int("mtu")/32), "the ranges listed")
	})

	t.It(spec.Spec{
		Name: "prompt", Level: spec.Should, Source: doc("2.1, setSackTransmitTimeout"), Takes: time.Second,
		Rule: "A SAck follows a reliable packet within sack-delay (5 ms) or at most twice that, give or take a poll.",
	}, func(l *lab.Lab) {
		p := join(l)
		delay := l.Settings().Duration("sack-delay")
		p.message(rs) // behind this gap, no echo gives a SAck a ride
		l.Timing("the delay of a SAck", series(9, func() time.Duration {
			l.Sleep(tick / 4)
			sent := p.send(p.message(rs))
			return p.first(1, 2*delay+l.Patience(), "a SAck", after(sent, isSAck))[0].Time - sent.Time
		}), 0, 2*delay+2*tick)
	})

	t.It(spec.Spec{
		Name: "back-to-back", Level: spec.Should, Source: doc("3.5, CT_SAck"), Takes: time.Second,
		Rule: "A packet that follows a SAck at once is acknowledged without being sent again.",
	}, func(l *lab.Lab) {
		p := join(l)
		for range 24 {
			k := p.message(rs)
			p.expect(sackOfText(k), after(p.send(k), p.acks(k)))
		}
	})

	t.It(spec.Spec{
		Name: "delay-setting", Level: spec.Should, Source: doc("2.1, setSackTransmitTimeout"), Needs: needs(mockets.CanSettings, mockets.CanSetEcho), Takes: 2 * time.Second,
		Rule: "With a longer SAck timeout, a steady flow of packets is acknowledged about that often, or half as often.",
	}, func(l *lab.Lab) {
		const delay = 300 * time.Millisecond
		p := join(l)
		set(l, "echo", false)
		tune(l, driven.Msg{"sack-delay": delay.String()})
		began := p.send(p.message(rs))
		l.Every(delay/4, func() { p.send(p.message(rs)) })
		sacks := p.first(6, 6*(2*delay+stall)+l.Patience(), "six SAcks", after(began, isSAck))
		l.Timing("the interval of SAcks", lab.Gaps(sacks), delay/2, 2*delay+2*tick)
	})
}

// expectCumulative fails unless a SAck's cumulative acks cover all that the peer has sent.
func (p *peer) expectCumulative(sack packet) {
	p.l.Blame(sack)
	for _, f := range p.dialect.BlockFlows(wire.SAck) {
		Expect(fmt.Sprint(sack.sack().Acks.Of(f))).To(Equal(fmt.Sprint(p.next[f]-1)), "the cumulative ack of the %v flow", f)
	}
	p.l.Blame()
}
