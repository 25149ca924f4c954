package fuzzer

import (
	"context"
	"slices"
	"time"
)

// maxRuns ends the cutting of a list that stays long, such as a message whose length matters.
const maxRuns = maxSteps

// shrinker looks for a shorter case that ends in the same way.
type shrinker struct {
	*Fuzzer
	ctx      context.Context
	deadline time.Time
	best     Finding
}

func (f *Fuzzer) shrink(ctx context.Context, found Finding) Finding {
	s := &shrinker{Fuzzer: f, ctx: ctx, deadline: time.Now().Add(shrinkTime), best: found}
	s.dropRuns(len(found.Batches), 1, func(c *Case, from, to int) { c.Batches = slices.Delete(c.Batches, from, to) })
	s.eachBatch(s.dropSteps)
	// Bytes that are spelt out can be cut down, and no longer need the steps that led up to them.
	if s.try(freeze) {
		s.eachBatch(s.dropSteps)
	}
	s.eachBatch(func(b int) {
		for i, step := range s.best.Batches[b] {
			if step.Seed == 0 {
				s.dropRuns(len(step.Data), 0, func(c *Case, from, to int) {
					data := c.Batches[b][i].Data
					c.Batches[b][i].Data = slices.Concat(data[:from], data[to:])
				})
			}
		}
	})
	return s.best
}

func (s *shrinker) eachBatch(do func(int)) {
	for b := range s.best.Batches {
		do(b)
	}
}

func (s *shrinker) dropSteps(b int) {
	s.dropRuns(len(s.best.Batches[b]), 0, func(c *Case, from, to int) { c.Batches[b] = slices.Delete(c.Batches[b], from, to) })
}

// freeze reports whether there was a seed to take away.
func freeze(c *Case) (changed bool) {
	for _, batch := range c.Batches {
		for i := range batch {
			changed = changed || batch[i].Seed != 0
			batch[i].Seed = 0
		}
	}
	return changed
}

// dropRuns removes ever shorter runs from a list of n items, and leaves at least keep.
func (s *shrinker) dropRuns(n, keep int, drop func(c *Case, from, to int)) {
	for size := n; size > 0 && n <= maxRuns*size; size = min(n, (size+1)/2) {
		for to := n; to > 0 && !s.spent(); to -= size {
			from := max(0, to-size)
			if n-(to-from) >= keep && s.try(func(c *Case) bool { drop(c, from, to); return true }) {
				n -= to - from
			}
		}
		if size == 1 {
			return
		}
	}
}

func (s *shrinker) spent() bool { return s.ctx.Err() != nil || time.Now().After(s.deadline) }

// try keeps a change if the case still ends in the same way.
func (s *shrinker) try(change func(*Case) bool) bool {
	c := s.best.clone()
	if !change(&c) || s.spent() {
		return false
	}
	o := s.replay(s.ctx, c, 1)
	if !o.failed() || o.Crashed != s.best.Outcome.Crashed {
		return false
	}
	s.best.Case, s.best.Outcome = c, o
	return true
}
