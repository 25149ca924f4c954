package riptide

import (
	"time"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/riptide"
	"example.com/conform/internal/spec"
)

const (
	// unmeasuredInterval is the time between copies before any sample of the round trip.
	unmeasuredInterval = 50 * time.Millisecond
	shortestInterval   = 10 * time.Millisecond
)

// resendTimerSpecs choose long round trips, so that a target's tick is small beside them.
func resendTimerSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "interval-follows-rtt", Level: spec.Should, Source: notes("2.1"), Needs: echo, Takes: 4 * time.Second,
		Rule: "Copies follow each other at 1.2 times the round trip, with no backoff.",
	}, func(l *lab.Lab) {
		p := joinUnmeasured(l)
		p.expectIntervalAfter(400 * time.Millisecond)
	})

	t.It(spec.Spec{
		Name: "rtt-smoothed", Level: spec.Should, Source: library("Connection.RTT"), Needs: echo, Dialects: released, Takes: 4 * time.Second,
		Rule: "The first sample of the round trip is taken as it is, and each later one with weight 0.3.",
	}, func(l *lab.Lab) {
		p := joinUnmeasured(l)
		p.expectIntervalAfter(150*time.Millisecond, 650*time.Millisecond)
	})

	t.It(spec.Spec{
		Name: "interval-before-rtt", Level: spec.Should, Source: library("PendingMessage.TrySend"), Needs: echo, Dialects: released,
		Rule: "Until the round trip is known, copies follow each other at 50 ms.",
	}, func(l *lab.Lab) {
		p := joinUnmeasured(l)
		m := p.reliable()
		p.sendAndLoseEchoes(m)
		expectInterval(l, "the resend interval", p.copies(m, min(8, sendAttempts(l))), unmeasuredInterval)
	})

	t.It(spec.Spec{
		Name: "shortest-interval", Level: spec.Should, Source: library("PendingMessage.TrySend"), Needs: echo, Dialects: released, Takes: time.Second,
		Rule: "However short the round trip, copies are at least 10 ms apart.",
	}, func(l *lab.Lab) {
		rtt := time.Millisecond
		if t.Role() == protocol.Client {
			rtt = 0 // it measures, and the true one is short enough
		}
		p := joinAt(l, rtt)
		m := p.reliable()
		p.sendAndLoseEchoes(m)
		copies := p.copies(m, min(10, sendAttempts(l)))
		if len(copies) > 1 {
			l.Timing("the resend interval", lab.Gaps(copies), shortestInterval*8/10, resendInterval(stall))
		}
	})

	t.It(spec.Spec{
		Name: "survives-rtt-jump", Level: spec.Must, Source: notes("2.4"), Needs: echo, Takes: 3 * time.Second,
		Rule: "Resending goes on when the round trip jumps while a message is unacked.",
	}, func(l *lab.Lab) {
		p := joinUnmeasured(l)
		giveSample := p.stageSample(300 * time.Millisecond)
		m := p.reliable()
		p.sendAndLoseEchoes(m)
		p.copies(m, 1)
		l.By("giving the target its first round trip, of 300 ms")
		giveSample()
		p.arrived.TakeAll(nil)
		p.copies(m, 2)
	})

	t.It(spec.Spec{
		Name: "rtt-shown", Level: spec.Should, Source: notes("2.3"), Needs: []string{riptide.CanRTT, riptide.CanEvents}, Takes: 3 * time.Second,
		Rule: "The application sees the latest and the smoothed round trip, and -1 before the first sample.",
	}, func(l *lab.Lab) {
		p := joinUnmeasured(l).identify()
		ask := func() (latest, smooth time.Duration) {
			answer := p.order(driven.Call, driven.Msg{"name": "rtt"})
			return time.Duration(answer.Int("rtt")) * time.Millisecond, time.Duration(answer.Int("smooth_rtt")) * time.Millisecond
		}
		latest, smooth := ask()
		Expect(latest.Milliseconds()).To(BeEquivalentTo(-1), "a latest round trip is shown before any sample, in ms")
		Expect(smooth.Milliseconds()).To(BeEquivalentTo(-1), "a smoothed round trip is shown before any sample, in ms")

		var samples []time.Duration
		for _, rtt := range []time.Duration{0, 500 * time.Millisecond} {
			p.stageSample(rtt)()
			latest, smooth = ask()
			if p.side == wire.Client {
				Expect(latest.String()).To(Equal(rtt.String()), "the latest round trip is not what the heartbeat reported")
			} else {
				l.Timing("the latest round trip", []time.Duration{latest}, max(0, rtt-tick), rtt+stall)
			}
			samples = append(samples, latest)
			Expect(smooth.Milliseconds()).To(BeNumerically("~", smoothed(samples).Milliseconds(), 1), "the smoothed round trip is wrong, in ms")
		}
	})
}

func smoothed(samples []time.Duration) time.Duration {
	smooth := samples[0]
	for _, sample := range samples[1:] {
		smooth = (7*smooth + 3*sample) / 10
	}
	return smooth
}

// expectIntervalAfter gives the target samples of the round trip, and then times its resends.
func (p *peer) expectIntervalAfter(samples ...time.Duration) {
	answered := make([]int, len(samples))
	for i, rtt := range samples {
		p.stageSample(rtt)()
		answered[i] = len(p.heartbeats) - 1
	}
	m := p.reliable()
	p.sendAndLoseEchoes(m)
	copies := p.copies(m, min(6, sendAttempts(p.l)))
	if p.side == wire.Server {
		// What a client has measured includes its own delays. Its next heartbeat tells.
		for i := range samples {
			if reported := p.heartbeat(answered[i] + 1).RTT; reported > 0 {
				samples[i] = time.Duration(reported) * time.Millisecond
			}
		}
	}
	expectInterval(p.l, "the resend interval", copies, resendInterval(smoothed(samples)))
}

// expectInterval fails unless packets are spaced by a timer of the given length.
func expectInterval(l *lab.Lab, name string, packets []packet, want time.Duration) {
	if len(packets) < 2 {
		l.Skip("needs settings under which there is an interval to measure")
	}
	l.Timing(name, lab.Gaps(packets), want*92/100, want*104/100+tick)
}
