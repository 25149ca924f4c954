package sim

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
)

// To tell resends from a protocol's headers and acks, the first few seeds are
// played again, briefly, on a perfect network.
const (
	baselineSeeds    = 16
	baselineDuration = time.Minute
)

// Outcome is the gist of one seed.
type Outcome struct {
	Seed            uint64
	Failure         string
	Sent, Delivered int64
	// Goodput is in bits of payload a second.
	Goodput  float64
	P50, P99 time.Duration
}

// Sweep is the outcome of many seeds. It does not depend on how many ran at once.
type Sweep struct {
	// Sum adds the seeds up. Its Failure is empty.
	Sum *Result
	// Outcomes are in the order of the seeds.
	Outcomes []Outcome

	baselineWire, baselinePayload int64
}

// Goodput returns the bits of payload that were delivered each second.
func Goodput(t *Tally, r *Result) float64 {
	return 8 * float64(t.DeliveredBytes) / max(r.Busy, 1).Seconds()
}

// WireRatio returns the bytes on the wire for each byte of payload sent, on
// the impaired network and on a perfect one. Each is zero if nothing was sent.
func (s *Sweep) WireRatio() (impaired, perfect float64) {
	ratio := func(wire, payload int64) float64 {
		if payload == 0 {
			return 0
		}
		return float64(wire) / float64(payload)
	}
	return ratio(s.Sum.WireBytes, s.Sum.Total().SentBytes), ratio(s.baselineWire, s.baselinePayload)
}

type played struct{ result, baseline *Result }

// RunSweep plays the seeds, jobs at a time, and calls done after each in their
// order. With an error it returns the seeds that were finished by then.
func RunSweep(ctx context.Context, play Scenario, config Config, seeds []uint64, jobs int, done func(Outcome)) (*Sweep, error) {
	config.Duration = cmp.Or(config.Duration, DefaultDuration)
	sweep := &Sweep{Sum: newResult(config.Duration)}
	var mu sync.Mutex
	early := map[int]played{} // finished before a seed ahead of them
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(max(jobs, 1))
	for i, seed := range seeds {
		if running.Err() != nil {
			break
		}
		group.Go(func() error {
			p, err := playSeed(running, play, config, seed, i < baselineSeeds)
			if err != nil {
				return err
			}
			mu.Lock()
			defer mu.Unlock()
			early[i] = p
			for next := len(sweep.Outcomes); early[next].result != nil; next++ {
				done(sweep.add(seeds[next], early[next]))
				delete(early, next)
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil || len(sweep.Outcomes) == len(seeds) {
		return sweep, err
	}
	return sweep, ctx.Err()
}

func playSeed(ctx context.Context, play Scenario, config Config, seed uint64, withBaseline bool) (p played, err error) {
	p.result, err = Run(ctx, play, config, seed)
	switch {
	case err != nil:
	case config.Up.IsZero() && config.Down.IsZero():
		p.baseline = p.result
	case withBaseline:
		p.baseline, err = Run(ctx, play, Config{Duration: min(config.Duration, baselineDuration)}, seed)
	}
	return p, err
}

func (s *Sweep) add(seed uint64, p played) Outcome {
	r, sum := p.result, s.Sum
	for _, promise := range r.Promises {
		if !slices.Contains(sum.Promises, promise) {
			sum.Promises = append(sum.Promises, promise)
		}
	}
	for _, t := range r.Flows {
		sum.flow(t.Name, t.Guarantee).merge(t)
	}
	for what, n := range r.Counts {
		sum.Counts[what] += n
	}
	for fate, n := range r.Fates {
		sum.Fates[fate] += n
	}
	for i, period := range r.Periods {
		sum.addPeriod(i, period)
	}
	sum.WireBytes += r.WireBytes
	sum.Elapsed += r.Elapsed
	sum.Busy += r.Busy
	if p.baseline != nil {
		s.baselineWire += p.baseline.WireBytes
		s.baselinePayload += p.baseline.Total().SentBytes
	}
	total := r.Total()
	o := Outcome{
		Seed: seed, Failure: r.Failure, Sent: total.Sent, Delivered: total.Delivered,
		Goodput: Goodput(total, r), P50: total.Latency.Quantile(0.5), P99: total.Latency.Quantile(0.99),
	}
	s.Outcomes = append(s.Outcomes, o)
	return o
}
