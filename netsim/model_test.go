package netsim_test

import (
	"math"
	"math/bits"
	"slices"
	"testing"
	"time"

	"example.com/conform/netsim"
)

// samples makes the tolerances below about four standard errors.
const samples = 100_000

func sample(t *testing.T, impairment string) *pair {
	return newPair(t, netsim.Config{Seed: 1}, impairment).send(samples, 4, ms)
}

func (p *pair) delays() []float64 {
	var delays []float64
	for _, r := range p.records {
		delays = append(delays, float64(r.Arrives-r.Sent)/float64(ms))
	}
	return delays
}

func mean(xs []float64) float64 {
	sum := 0.0
	for _, x := range xs {
		sum += x
	}
	return sum / float64(len(xs))
}

func covariance(xs, ys []float64) float64 {
	mx, my, sum := mean(xs), mean(ys), 0.0
	for i := range xs {
		sum += (xs[i] - mx) * (ys[i] - my)
	}
	return sum / float64(len(xs))
}

func autocorrelation(xs []float64) float64 {
	return covariance(xs[1:], xs[:len(xs)-1]) / covariance(xs, xs)
}

func meanBurst(hits []float64) float64 {
	bursts := hits[0]
	for i := 1; i < len(hits); i++ {
		bursts += hits[i] * (1 - hits[i-1])
	}
	return mean(hits) * float64(len(hits)) / bursts
}

func TestJitterFollowsItsDistribution(t *testing.T) {
	normal := func(p float64) float64 { return math.Sqrt2 * math.Erfinv(2*p-1) }
	pareto := func(p float64) float64 { return min((math.Pow(1-p, -1.0/3)-1.5)*4/3, 4) }
	for name, quantile := range map[string]func(float64) float64{
		"uniform":      func(p float64) float64 { return 2*p - 1 },
		"normal":       normal,
		"pareto":       pareto,
		"paretonormal": func(p float64) float64 { return normal(p)/4 + 3*pareto(p)/4 },
	} {
		t.Run(name, func(t *testing.T) {
			delays := sample(t, "delay 100ms 10ms distribution "+name).delays()
			near(t, "autocorrelation", autocorrelation(delays), 0, 0.015)
			slices.Sort(delays)
			for _, p := range []float64{0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98} {
				below, _ := slices.BinarySearch(delays, 100+10*quantile(p))
				near(t, "share below the quantile", float64(below)/samples, p, 4*math.Sqrt(p*(1-p)/samples)+0.0003)
			}
			if delays[0] < 60 || delays[samples-1] > 140 {
				t.Errorf("delays run from %v to %v ms, beyond four times the jitter", delays[0], delays[samples-1])
			}
		})
	}
}

func TestCorrelatedJitterKeepsItsSpread(t *testing.T) {
	delays := sample(t, "delay 100ms 10ms 60% distribution normal").delays()
	near(t, "autocorrelation", autocorrelation(delays), 0.6, 0.02)
	near(t, "mean", mean(delays), 100, 0.3)
	near(t, "deviation", math.Sqrt(covariance(delays, delays)), 10, 0.2)
}

func TestDelayIsNeverNegative(t *testing.T) {
	if least := slices.Min(sample(t, "delay 1ms 10ms").delays()); least != 0 {
		t.Errorf("the least delay is %v ms, want 0", least)
	}
}

func TestLossRateAndBursts(t *testing.T) {
	// With weight 1 for state 1, balance gives p13/p31 for state 3, that times p32/p23 for 2, and p14 for 4.
	const s3, s2, s4 = 0.02 / 0.2, 0.02 / 0.2 * 0.3 / 0.5, 0.01
	for _, c := range []struct {
		text        string
		rate, burst float64
	}{
		{"loss 10%", 0.1, 1 / 0.9},
		{"loss 10% 50%", 0.1, 1 / (0.5 * 0.9)},
		{"loss gemodel 10%", 0.1, 1 / 0.9},
		{"loss gemodel 3% 30%", 0.03 / 0.33, 1 / 0.3},
		{"loss gemodel 5% 20% 60% 2%", 0.2*0.6 + 0.8*0.02, 0},
		{"loss state 5% 40%", 0.05 / 0.45, 1 / 0.4},
		{"loss state 2% 20% 30% 50% 1%", (s3 + s4) / (1 + s2 + s3 + s4), (s3 + s4) / (s3*0.5 + s4)},
		{"loss 10% loss gemodel 10%", 0.19, 1 / 0.81},
	} {
		t.Run(c.text, func(t *testing.T) {
			p := sample(t, c.text)
			lost := p.fated(netsim.FateLost)
			near(t, "loss", mean(lost), c.rate, 0.008)
			near(t, "share received", float64(len(p.received))/samples, 1-mean(lost), 1e-9)
			if c.burst > 0 {
				near(t, "mean burst", meanBurst(lost), c.burst, 0.06*c.burst)
			}
		})
	}
}

func TestCertainAndImpossibleLoss(t *testing.T) {
	near(t, "100%", mean(sample(t, "loss 100%").fated(netsim.FateLost)), 1, 0)
	near(t, "0%", mean(sample(t, "loss 0%").fated(netsim.FateLost)), 0, 0)
}

func TestDuplication(t *testing.T) {
	p := sample(t, "duplicate 5%")
	near(t, "copies for each datagram", float64(len(p.received))/samples, 1.05, 0.003)
	near(t, "distinct datagrams", float64(len(slices.Compact(p.order()))), samples, 0)
}

func TestCorruptionFlipsOneBitAnywhere(t *testing.T) {
	p := sample(t, "corrupt 20%")
	near(t, "corrupted", mean(p.fated(netsim.FateCorrupted)), 0.2, 0.005)
	var byBit [32]float64
	for i, number := range p.order() {
		flipped := uint32(i ^ number)
		if corrupted := p.records[i].Fate == netsim.FateCorrupted; corrupted != (flipped != 0) || flipped&(flipped-1) != 0 {
			t.Fatalf("datagram %d, %v, has bits %b flipped", i, p.records[i].Fate, flipped)
		} else if corrupted {
			byBit[bits.TrailingZeros32(flipped)]++
		}
	}
	for _, n := range byBit {
		near(t, "flips of one bit", n, 0.2*samples/32, 100)
	}
}

func TestReordering(t *testing.T) {
	near(t, "reordered", mean(sample(t, "delay 10ms reorder 25%").fated(netsim.FateReordered)), 0.25, 0.006)
	// After each one come four in order, and then a geometric wait.
	near(t, "with a gap", mean(sample(t, "delay 10ms reorder 25% gap 5").fated(netsim.FateReordered)), 1/(4+1/0.25), 0.002)
	equal(t, "order", newPair(t, netsim.Config{}, "delay 10ms reorder 100% gap 3").send(6, 4, ms).order(), 2, 5, 0, 1, 3, 4)
}

func TestRateSpacesPackets(t *testing.T) {
	for text, each := range map[string]time.Duration{
		"rate 1mbit":         8 * ms,
		"rate 125kbps":       8 * ms,
		"rate 1mbit 28":      8224 * time.Microsecond,
		"rate 1mbit 0 48 5":  21 * 53 * 8 * time.Microsecond,
		"rate 1mbit -2000 1": 0,
	} {
		for i, r := range newPair(t, netsim.Config{}, "delay 5ms "+text).send(20, 1000, 0).records {
			if want := 5*ms + time.Duration(i+1)*each; r.Arrives != want {
				t.Errorf("%s: packet %d arrives at %v, want %v", text, i, r.Arrives, want)
			}
		}
	}
}

func TestOverloadedQueue(t *testing.T) {
	p := newPair(t, netsim.Config{}, "rate 1mbit limit 10").send(10_000, 1000, 2*ms) // 4 Mbit/s
	near(t, "overflowed", mean(p.fated(netsim.FateOverflowed)), 0.75, 0.002)
	near(t, "longest wait in ms", slices.Max(p.delays()), 80, 0)
	near(t, "default limit", float64(len(newPair(t, netsim.Config{}, "rate 1mbit").send(1500, 100, 0).received)), 1000, 0)
	equal(t, "limit without a rate", newPair(t, netsim.Config{}, "delay 4ms limit 2").send(8, 4, ms).order(), 0, 1, 4, 5)
}

func TestMTU(t *testing.T) {
	p := newPair(t, netsim.Config{}, "mtu 100").send(1, 100, 0).send(1, 101, 0)
	equal(t, "oversized", p.fated(netsim.FateOversized), 0, 1)
	equal(t, "received", p.order(), 0)
}

func TestLinksAndSeedsAreIndependent(t *testing.T) {
	base := sample(t, "loss 50%").fated(netsim.FateLost)
	otherSeed := newPair(t, netsim.Config{Seed: 2}, "loss 50%").send(samples, 4, 0).fated(netsim.FateLost)
	near(t, "correlation between seeds", 4*covariance(base, otherSeed), 0, 0.015)

	p := newPair(t, netsim.Config{Seed: 1}, "")
	p.Impair(netsim.MustParseImpairment("loss 50%"))
	back := must(p.server.Bind(0, nil))
	for range samples {
		back.Send(p.socket.Addr(), nil)
	}
	near(t, "loss on the way back", mean(p.fated(netsim.FateLost)), 0.5, 0.007)
	near(t, "correlation between directions", 4*covariance(base, p.fated(netsim.FateLost)), 0, 0.015)
}
