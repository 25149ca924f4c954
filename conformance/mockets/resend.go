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

func resendSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "until-acked", Level: spec.Must, Source: doc("2.1, send"), Needs: echo, Takes: 8 * time.Second,
		Rule: "A reliable packet is sent again, with the same number, for as long as it is not acknowledged.",
	}, func(l *lab.Lab) {
		p := join(l, withholding)
		p.copies(p.provoke(1)[0], formulaOf(l).within(8*time.Second))
	})

	t.It(spec.Spec{
		Name: "flagged", Level: spec.Should, Source: doc("3.2"), Needs: echo,
		Rule: "A resent packet has the flag 0x100, and otherwise the flags and the tag that it had.",
	}, func(l *lab.Lab) {
		p := join(l, withholding)
		copies := p.copies(p.provoke(1)[0], 2)
		for _, k := range copies[1:] {
			l.Blame(k)
			Expect(k.Flags).To(Equal(copies[0].Flags|wire.FlagRetransmitted), "the flags of a resent packet")
			Expect(k.Find(wire.Data).Tag).To(Equal(copies[0].Find(wire.Data).Tag), "its tag")
		}
	})

	t.It(spec.Spec{
		Name: "cumulative-honoured", Level: spec.Must, Source: doc("3.5, CT_SAck"), Needs: echo, Takes: time.Second,
		Rule: "A cumulative ack, even in a SAck without blocks, ends the resending of the packets up to it and of no others.",
	}, func(l *lab.Lab) {
		p := join(l, withholding)
		sent := p.provoke(4)
		p.send(p.packet(p.cumulative(sent[1].Sequence)))
		p.expectResent(p.sync(), sent[2:], sent[:2])
	})

	t.It(spec.Spec{
		Name: "blocks-honoured", Level: spec.Should, Source: doc("3.5, Acknowledge information"), Needs: echo, Takes: time.Second, AlsoWith: highNumbers,
		Rule: "Packets that a SAck lists, as singles or in ranges, are not sent again.",
	}, func(l *lab.Lab) {
		p := join(l, withholding)
		sent := p.provoke(12)
		p.ack(pick(sent, 3, 4)...)
		listed := pick(sent, 1, 3, 4, 5, 7, 9, 10)
		p.ack(listed...)
		p.expectResent(p.sync(), pick(sent, 11), listed)
	})

	t.It(spec.Spec{
		Name: "gaps-resent", Level: spec.Must, Source: doc("3.5, Acknowledge information"), Needs: echo, Takes: time.Second,
		Rule: "Packets in the gaps of a SAck are sent again, and the blocks of other flows do not count for them.",
	}, func(l *lab.Lab) {
		p := join(l, withholding)
		sent := p.provoke(8)
		for _, k := range pick(sent, 1, 3, 4, 6) {
			p.told[rs].add(only(k.Sequence))
		}
		p.ack()
		others := p.cumulative(p.theirs.First[rs] - 1)
		others.Blocks = others.Blocks.Append(wire.BlockSingles|1, sent[0].Sequence).Append(wire.BlockRanges|4, sent[0].Sequence, sent[7].Sequence)
		p.send(p.packet(others))
		p.expectResent(p.sync(), pick(sent, 0, 2, 5, 7), nil)
	})

	t.It(spec.Spec{
		Name: "stale-sack", Level: spec.Must, Source: ruling, Needs: echo, Takes: time.Second,
		Rule: "A SAck that is repeated, or overtaken by a later one, changes nothing.",
	}, func(l *lab.Lab) {
		p := join(l, withholding)
		sent := p.provoke(4)
		for _, upTo := range []uint32{sent[1].Sequence, sent[1].Sequence, sent[0].Sequence, p.theirs.First[rs] - 1} {
			p.send(p.packet(p.cumulative(upTo)))
		}
		p.expectResent(p.sync(), sent[2:], sent[:2])
	})

	t.It(spec.Spec{
		Name: "bandwidth-sack-honoured", Level: spec.Must, Source: doc("3.5, CT_SAckRecBandEst"), Needs: echo, Takes: time.Second,
		Rule: "SAckRecBandEst acknowledges as a SAck does.",
	}, func(l *lab.Lab) {
		p := join(l, withholding)
		sent := p.provoke(3)
		c := p.cumulative(sent[1].Sequence)
		c.Type, c.BytesReceived, c.Time = wire.SAckRecBandEst, 200, p.clock()
		p.send(p.packet(c))
		p.expectResent(p.sync(), sent[2:], sent[:2])
	})

	t.It(spec.Spec{
		Name: "unsequenced", Level: spec.Must, Source: doc("3.5, CT_SAck"), Needs: needs(mockets.CanSend), Takes: time.Second,
		Rule: "Reliable unsequenced packets are sent again until a SAck of their own flow covers them.",
	}, func(l *lab.Lab) {
		p := join(l, withholding)
		var sent []packet
		for range 4 {
			p.ack(p.ordered(rs, nil))
			sent = append(sent, p.ordered(ru, nil))
		}
		p.ack(sent[0], sent[2])
		p.expectResent(p.sync(), pick(sent, 1, 3), sent[:1])
	})

	t.It(spec.Spec{
		Name: "unreliable-never", Level: spec.Must, Source: doc("1.1"), Needs: needs(mockets.CanSend), Takes: time.Second,
		Rule: "An unreliable packet is sent once.",
	}, func(l *lab.Lab) {
		p := join(l, withholding)
		once := []packet{p.ordered(us, nil), p.ordered(uu, nil)}
		p.copies(p.ordered(rs, nil), 2)
		for _, k := range once {
			p.expectNone("a copy of an unreliable packet", after(k, copyOf(k)))
		}
	})

	t.It(spec.Spec{
		Name: "fast", Level: spec.Should, Source: library + ", FastRetransmit", Needs: needs(mockets.CanSettings, lab.Echo), Takes: time.Second,
		Rule: "With fast retransmit, a packet is sent again at once when several later ones are acknowledged, and no other is.",
	}, func(l *lab.Lab) {
		p := joinTuned(l, driven.Msg{"fast-retransmit": true, "min-rto": (5 * l.Patience()).String(), "max-rto": "0s"})
		p.ackAll()
		sent := p.provoke(8)
		p.expect("the missing packet", after(p.ack(sent[1:6]...), copyOf(sent[0])))
		p.sync()
		for _, k := range sent[1:] {
			p.expectNone("a copy of a packet that is not missing", after(k, copyOf(k)))
		}
	})

	t.It(spec.Spec{
		Name: "reset-counters", Level: spec.Should, Source: doc("2.1, resetTransmissionCounters"), Needs: needs(mockets.CanResetCounters, lab.Echo), Takes: 6 * time.Second,
		Rule: "Resetting the counters makes the resend timeout start again from its first value.",
	}, func(l *lab.Lab) {
		p := join(l, withholding)
		first, f := p.provoke(1)[0], formulaOf(l)
		last := p.copies(first, 5)[5]
		p.call("reset-counters", nil)
		copies := p.first(4, f.total(9)+l.Patience(), "four more copies", after(last, copyOf(first)))
		l.Timing("the time of four more resends", []time.Duration{copies[3].Time - last.Time}, f.total(3)*3/4, f.total(5)+stall)
	})
}

// cumulative returns a SAck without blocks, of the reliable sequenced flow up to a number.
func (p *peer) cumulative(upTo uint32) wire.Chunk {
	c := p.sackOf(&p.told)
	c.Acks.ReliableSequenced, c.Blocks = upTo, nil
	return c
}

// copies waits for a packet to be resent n times, and returns it and the copies.
func (p *peer) copies(first packet, n int) []packet {
	return p.copiesWithin(formulaOf(p.l).total(n)*3/2, first, n)
}

func (p *peer) copiesWithin(d time.Duration, first packet, n int) []packet {
	return p.first(n+1, d+p.l.Patience(), fmt.Sprintf("%d resends of number %d", n, first.Sequence), copyOf(first))
}

// expectResent waits for some packets to be resent twice since a moment, and fails if any of the others is at all.
func (p *peer) expectResent(since lab.Traced, resent, notResent []packet) {
	for _, k := range resent {
		sofar := len(p.all(copyOf(k)))
		f := formulaOf(p.l)
		p.first(2, (f.total(sofar+2)-f.total(sofar))*3/2+p.l.Patience(), fmt.Sprintf("two resends of %v number %d", k.Flags.Flow(), k.Sequence), after(since, copyOf(k)))
	}
	for _, k := range notResent {
		// A resend that was already on its way when the target read the news is no fault.
		late := p.all(after(since, copyOf(k)))
		if len(late) > 0 && late[len(late)-1].Time > since.Trace().Time+tick/4 {
			p.l.Blame(late[len(late)-1])
			p.l.Mismatch(fmt.Sprintf("%v number %d was sent again", k.Flags.Flow(), k.Sequence), "no resend", fmt.Sprint(len(late), " more"))
		}
	}
}

// joinTuned changes settings of the target, and returns a peer that withholds its acknowledgements.
func joinTuned(l *lab.Lab, settings driven.Msg) *peer {
	tune(l, settings)
	p := open(l, withholding)
	p.connected()
	p.confirm()
	return p
}

// formula is how a target works its resend timeout out.
type formula struct {
	srtt, constant, least, most time.Duration
	factor                      float64
	backoff                     bool
}

func formulaOf(l *lab.Lab) formula {
	s := l.Settings()
	return formula{
		srtt: s.Duration("initial-rtt"), constant: s.Duration("rto-constant"), least: s.Duration("min-rto"), most: s.Duration("max-rto"),
		factor: s.Float("rto-factor"), backoff: s.Bool("rto-backoff"),
	}
}

func (f formula) settings() driven.Msg {
	return driven.Msg{
		"initial-rtt": f.srtt.String(), "rto-constant": f.constant.String(), "min-rto": f.least.String(), "max-rto": f.most.String(),
		"rto-factor": f.factor, "rto-backoff": f.backoff,
	}
}

func (f formula) timeout(resends int) time.Duration {
	d := time.Duration(float64(f.srtt+f.constant) * f.factor)
	if f.backoff {
		d *= time.Duration(1 + resends)
	}
	if f.most > 0 {
		d = min(d, f.most)
	}
	return max(d, f.least)
}

// total is how long n resends take.
func (f formula) total(n int) (sum time.Duration) {
	for i := range n {
		sum += f.timeout(i)
	}
	return sum
}

// within is how many resends, 2 to 20, fit a time.
func (f formula) within(d time.Duration) int {
	n := 2
	for n < 20 && f.total(n+1) <= d {
		n++
	}
	return n
}

func resendTimerSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "formula", Level: spec.Should, Source: doc("2.1, setRTOFactor"), Needs: echo, Takes: 4 * time.Second,
		Rule: "A packet is resent after (SRTT + constant) × factor × (1 + resends), within the minimum and the maximum.",
	}, func(l *lab.Lab) {
		f := formulaOf(l)
		join(l, withholding).expectFormula(f, f)
	})

	const ms = time.Millisecond
	for _, c := range []struct {
		name, call, rule string
		formula
	}{
		{"initial-rtt", "setInitialAssumedRTT", "The assumed round-trip time and the factor", formula{srtt: 300 * ms, factor: 0.5, least: 10 * ms, backoff: true}},
		{"constant", "setRTOConstant", "The constant", formula{srtt: 20 * ms, constant: 60 * ms, factor: 2, least: 10 * ms, backoff: true}},
		{"no-backoff", "disableRetransmitCountFactorInRTO", "Leaving out the count of resends", formula{srtt: 200 * ms, factor: 2, least: 10 * ms}},
		{"minimum", "setMinimumRTO", "The minimum", formula{srtt: 20 * ms, factor: 2, least: 500 * ms, backoff: true}},
		{"maximum", "setMaximumRTO", "The maximum", formula{srtt: 200 * ms, factor: 2, least: 10 * ms, most: 450 * ms, backoff: true}},
	} {
		t.It(spec.Spec{
			Name: c.name, Level: spec.Should, Source: doc("2.1, " + c.call), Needs: needs(mockets.CanSettings, lab.Echo), Takes: 3 * time.Second,
			Rule: c.rule + " can be set, and the resend timeout follows.",
		}, func(l *lab.Lab) { joinTuned(l, c.settings()).expectFormula(c.formula, c.formula) })
	}

	t.It(spec.Spec{
		Name: "follows-rtt", Level: spec.Should, Source: library, Needs: echo, Takes: 4 * time.Second,
		Rule: "The resend timeout shrinks on a link that is faster than was assumed.",
	}, func(l *lab.Lab) {
		p := join(l)
		fastest, slowest := formulaOf(l), formulaOf(l)
		fastest.srtt = 0
		for range 24 {
			p.provoke(1)
			slowest.srtt += (tick - slowest.srtt) / 8
		}
		p.withholding = true
		p.expectFormula(fastest, slowest)
	})

	t.It(spec.Spec{
		Name: "reset-rtt", Level: spec.Should, Source: doc("2.1, resetTransmissionCounters"), Needs: needs(mockets.CanResetCounters, lab.Echo), Takes: 4 * time.Second,
		Rule: "Resetting the counters puts the round-trip time back to the one assumed.",
	}, func(l *lab.Lab) {
		p := join(l)
		for range 12 {
			p.provoke(1)
		}
		l.Sleep(quiet) // for any echo that is sent again
		p.nudge()
		p.withholding = true
		p.call("reset-counters", nil)
		p.expectFormula(formulaOf(l), formulaOf(l))
	})

	t.It(spec.Spec{
		Name: "after-a-pause", Level: spec.Should, Source: doc("2.1, setRTOFactor"), Needs: needs(mockets.CanSend), Takes: 2 * time.Second,
		Rule: "The resend timeout counts from when a packet leaves, however long the connection was idle before.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.nudge()
		p.mute = true
		l.Sleep(2 * quiet)
		f := formulaOf(l)
		f.srtt = f.srtt * 3 / 4 // after a sample or two
		l.Timing("the first resend timeout", lab.Gaps(p.copies(p.ordered(rs, nil), 1)), f.timeout(0)*2/3, 2*formulaOf(l).timeout(0)+2*stall)
	})

	t.It(spec.Spec{
		Name: "an-eighth", Level: spec.Should, Source: library, Needs: needs(mockets.CanSettings, lab.Echo), Takes: 5 * time.Second,
		Rule: "SRTT moves an eighth of the way to each sample.",
	}, func(l *lab.Lab) {
		const delay = 100 * ms
		fastest := formula{srtt: 1200 * ms, factor: 1, least: 10 * ms}
		slowest := fastest
		p := joinTuned(l, fastest.settings())
		for i := range 8 {
			if i > 0 { // the first sample is from the probe's echo
				p.provoke(1)
			}
			l.Sleep(delay)
			p.ackAll()
			fastest.srtt += (delay - fastest.srtt) / 8
			slowest.srtt += (delay + 2*tick - slowest.srtt) / 8
		}
		fastest.srtt = fastest.srtt * 7 / 8 // a target may take one more sample
		p.expectFormula(fastest, slowest)
	})
}

// expectFormula measures five timeouts of a new packet. Each is scaled to the
// middle one, so that their median must lie between two formulas.
func (p *peer) expectFormula(fastest, slowest formula) {
	const resends, middle = 5, 2
	gaps := lab.Gaps(p.copiesWithin(2*slowest.total(resends), p.provoke(1)[0], resends))
	scaled := slices.Clone(gaps)
	for i := range scaled {
		scaled[i] = time.Duration(float64(gaps[i]) * float64(slowest.timeout(middle)) / float64(slowest.timeout(i)))
	}
	p.l.Note("the timeouts were %v", gaps)
	least, most := fastest.timeout(middle)*17/20, slowest.timeout(middle)*11/10+2*tick
	p.l.Timing("the resend timeout, scaled to the third", scaled, least, most)
	// The median would hide a timeout that grows in the wrong way.
	p.l.Timing("the fifth resend timeout", gaps[4:], fastest.timeout(4)*3/4, slowest.timeout(4)*5/4+stall)
}
