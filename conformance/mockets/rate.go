package mockets

import (
	"fmt"
	"time"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocols/mockets"
	"example.com/conform/internal/spec"
	"example.com/conform/netsim"
)

// linkRate is the bottleneck of the specs on bandwidth, in bytes a second. It is so
// slow that a target which polls every 50 ms can fill it.
const linkRate = 20_000

func rateSpecs(t spec.Topic) {
	canTune := needs(mockets.CanSettings, mockets.CanSend, mockets.CanSetEcho)

	t.It(spec.Spec{
		Name: "limit", Level: spec.Should, Source: doc("2.1, setTransmitRateLimit"), Needs: needs(mockets.CanRateLimit, mockets.CanSend), Takes: 5 * time.Second,
		Rule: "With a rate limit, reliable and unreliable data leave at about that rate, even after a pause; 0 lifts it.",
	}, func(l *lab.Lab) {
		const limit, lasts = 8000, 2 * time.Second
		p := join(l)
		p.connected()
		set(l, "rate_limit", limit)
		spread := func(f wire.Flow) []time.Duration {
			m := p.awaitWithin(3*lasts+l.Patience(), p.order(f, int(limit*lasts.Seconds()), nil))
			return []time.Duration{m.packets[len(m.packets)-1].Time - m.packets[0].Time}
		}
		for _, f := range []wire.Flow{us, rs} {
			l.Timing("the time that two seconds' worth of data took", spread(f), lasts/2, lasts*2)
			l.Sleep(quiet)
		}
		set(l, "rate_limit", 100)
		p.await(p.order(us, unfragmented(l, 1000), nil)) // worth ten seconds
		set(l, "rate_limit", 0)
		p.await(p.order(us, shortSize, nil))
		l.Timing("the time that it took without a limit", spread(us), 0, lasts/3)
	})

	for _, controller := range []string{"window", "rate"} {
		t.It(spec.Spec{
			Name: "congestion-" + controller, Level: spec.Should, Source: ruling + ", for activateCongestionControl", Needs: canTune, Takes: 9 * time.Second,
			Rule: fmt.Sprintf("With the %q congestion controller, a sender uses at least half of a slow link, and loses at most a third of its packets in the link's short queue.", controller),
		}, func(l *lab.Lab) {
			p := tunedQuietly(l, driven.Msg{"congestion": controller, "fast-retransmit": true, "min-rto": "1s", "max-rto": "0s"})
			began, first := l.Now(), len(l.Records())
			const rate, ideal = 30_000, 5 * time.Second
			p.bottleneck(rate, 8)
			p.awaitWithin(3*ideal, p.order(rs, int(rate*ideal.Seconds()), nil))
			l.Timing("the time of the transfer", []time.Duration{l.Now() - began}, 0, 2*ideal)
			var sent, lost int
			for _, r := range l.Records()[first:] {
				if r.FromTarget && len(r.Data) > 100 {
					if sent++; !r.Fate.Arrives() {
						lost++
					}
				}
			}
			Expect(lost).To(BeNumerically("<=", sent/3), "packets lost in the queue, of %d", sent)
		})
	}

	t.It(spec.Spec{
		Name: "estimated-from-acks", Level: spec.Should, Source: doc("2.1, activateBandwidthEstimation"), Needs: append(needs(mockets.CanStats), canTune...), Takes: 4 * time.Second,
		Rule: "A sender that estimates the bandwidth finds that of a full link to within a half, and keeps it while it is idle.",
	}, func(l *lab.Lab) {
		tunedQuietly(l, driven.Msg{"estimate-bandwidth": true, "min-rto": "10s", "max-rto": "0s"}).expectEstimate()
	})

	t.It(spec.Spec{
		Name: "estimated-from-reports", Level: spec.Should, Source: doc("3.5, CT_SAckRecBandEst"), Needs: append(needs(mockets.CanStats), canTune...), Takes: 4 * time.Second,
		Rule: "A sender whose peer reports what it receives finds the bandwidth of a full link to within a half.",
	}, func(l *lab.Lab) {
		p := tunedQuietly(l, driven.Msg{"estimate-bandwidth": false, "min-rto": "10s", "max-rto": "0s"})
		received := uint32(1<<32 - linkRate) // the count wraps on the way
		p.withholding = true
		p.react = func(k packet) {
			received += uint32(len(k.Data))
			l.After(0, func() {
				c := p.sackOf(&p.received)
				c.Type, c.BytesReceived, c.Time = wire.SAckRecBandEst, received, p.clock()
				p.send(p.packet(c))
			})
		}
		p.expectEstimate()
	})

	t.It(spec.Spec{
		Name: "estimate-follows", Level: spec.Should, Source: doc("2.1, activateBandwidthEstimation"), Needs: append(needs(mockets.CanStats), canTune...), Takes: 7 * time.Second,
		Rule: "When a full link becomes four times slower, the estimate at least halves within about 5 s.",
	}, func(l *lab.Lab) {
		p := tunedQuietly(l, driven.Msg{"estimate-bandwidth": true, "min-rto": "20s", "max-rto": "0s"})
		p.window = 6000 // so that the sender always has more to send
		p.nudge()
		p.bottleneck(linkRate, 1000)
		payloads := series(5, func() []byte { return p.order(rs, linkRate*3/5, nil) })
		p.awaitWithin(2*time.Second+l.Patience(), payloads[1])
		p.bottleneck(linkRate/4, 1000)
		p.awaitWithin(10*time.Second+l.Patience(), payloads[3])
		Expect(p.stats().Bandwidth).To(And(BeNumerically(">=", linkRate/8), BeNumerically("<=", linkRate/2)), "the bandwidth in bytes a second")
	})

	t.It(spec.Spec{
		Name: "reports", Level: spec.Should, Source: doc("3.5, CT_SAckRecBandEst"), Needs: needs(mockets.CanSettings), Takes: time.Second,
		Rule: "A receiver that reports bandwidth acknowledges with SAckRecBandEst, whose count and time grow with what arrives.",
	}, func(l *lab.Lab) {
		const size, count = 1000, 4
		p := joinTuned(l, driven.Msg{"report-bandwidth": true})
		p.relent()
		from := len(l.Records())
		first := p.sync()
		l.Sleep(2 * quiet)
		var last packet
		for range count {
			last = p.ackFor(p.data(rs, p.payload(size)))
		}
		l.Blame(first, last)
		Expect([]wire.ChunkType{first.sack().Type, last.sack().Type}).To(HaveEach(wire.SAckRecBandEst), "the acknowledgements")
		if grown, most := int(last.sack().BytesReceived-first.sack().BytesReceived), traffic(l, from, len(l.Records())).ReceivedBytes; grown < count*size || grown > most+size {
			l.Mismatch("the growth of the count", fmt.Sprintf("about %d to %d", count*size, most), grown)
		}
		Expect(int64(last.sack().Time-first.sack().Time)).To(BeNumerically("~", (last.Time-first.Time).Milliseconds(), quiet.Milliseconds()), "the growth of the time")
	})
}

// bottleneck slows the link from the target to so many bytes a second, with a queue of so many packets.
func (p *peer) bottleneck(rate, queue int) {
	p.l.FromTarget().Impair(netsim.MustParseImpairment(fmt.Sprintf("rate %dbit limit %d delay 40ms", 8*rate, queue)))
}

func (p *peer) expectEstimate() {
	p.bottleneck(linkRate, 1000)
	const lasts = 3 * time.Second
	payloads := series(6, func() []byte { return p.order(rs, int(linkRate*lasts.Seconds()/6), nil) })
	p.awaitWithin(2*lasts+p.l.Patience(), payloads[4])
	Expect(p.stats().Bandwidth).To(BeNumerically("~", linkRate, linkRate/2), "the bandwidth in bytes a second")
	p.awaitWithin(lasts+p.l.Patience(), payloads[5])
	for range 4 {
		p.l.Sleep(quiet / 2)
		p.await(p.order(rs, shortSize, nil))
	}
	Expect(p.stats().Bandwidth).To(BeNumerically("~", linkRate, linkRate/2), "the bandwidth after a spell of little traffic")
}
