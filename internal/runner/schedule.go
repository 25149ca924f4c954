package runner

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"slices"
	"sync"

	"example.com/conform/internal/report"
	"example.com/conform/internal/spec"
)

// enoughConfirmed is how many reruns must repeat one failure, word for word,
// before the other specs that failed in those words are believed without one.
const enoughConfirmed = 3

// jobs returns how many workers run at once. Specs against a process spend
// their time waiting, so there are many to a core.
func (r *run) jobs() int {
	switch {
	case r.alone():
		return 1
	case r.isReference():
		return cmp.Or(r.Jobs, runtime.GOMAXPROCS(0))
	}
	return cmp.Or(r.Jobs, min(16*runtime.GOMAXPROCS(0), 64))
}

// batches shares the cases out among workers. A process under test gets a
// worker for each spec, so that nothing it does can reach another spec.
func (r *run) batches(cases []spec.Case) [][]spec.Case {
	count := len(cases)
	if len(r.Argv) == 0 {
		count = min(count, r.jobs())
	}
	if r.Addr.IsValid() { // what may kill the server comes last
		cases = slices.Concat(
			slices.DeleteFunc(slices.Clone(cases), func(c spec.Case) bool { return c.Spec.Disruptive }),
			slices.DeleteFunc(slices.Clone(cases), func(c spec.Case) bool { return !c.Spec.Disruptive }))
	}
	batches := make([][]spec.Case, count)
	for i, c := range cases {
		batches[i%count] = append(batches[i%count], c)
	}
	return batches
}

type doubt struct {
	spec.Case
	spec.Outcome
}

// judge runs the cases and records an outcome for each.
func (r *run) judge(ctx context.Context, cases []spec.Case) {
	r.console.Begin(len(cases))
	var runnable []spec.Case
	for _, c := range cases {
		if reason := c.Spec.WhySkipped(c.Config, r.Disruptive); reason != "" {
			r.record(c, ended(c, report.Skip, reason).Spec)
		} else {
			runnable = append(runnable, c)
		}
	}

	var mu sync.Mutex
	var doubts []doubt
	done := func(c spec.Case, o spec.Outcome) {
		mu.Lock()
		defer mu.Unlock()
		if _, listed := r.Known.Find(o.ID); o.Unsure && (!listed || o.Status == report.Error) {
			doubts = append(doubts, doubt{c, o})
		} else {
			r.record(c, o.Spec)
		}
	}
	// Starting is the one part of a spec that keeps a core busy, so few start at once.
	running, starting := make(chan struct{}, r.jobs()), make(chan struct{}, runtime.GOMAXPROCS(0)+1)
	var workers sync.WaitGroup
	for _, batch := range r.batches(runnable) {
		running <- struct{}{}
		starting <- struct{}{}
		started := sync.OnceFunc(func() { <-starting })
		workers.Go(func() {
			r.work(ctx, batch, listener{running: r.console.Running, ready: started, done: done})
			started()
			<-running
		})
	}
	workers.Wait()
	r.confirm(ctx, doubts)
}

// confirm reruns, one at a time, the specs that a busy machine may have failed.
func (r *run) confirm(ctx context.Context, doubts []doubt) {
	if len(doubts) > 0 && ctx.Err() == nil {
		r.console.Found(fmt.Sprintf("Confirming what rests on a deadline: %d to run again, one at a time", len(doubts)))
	}
	slices.SortFunc(doubts, func(a, b doubt) int {
		return cmp.Or(cmp.Compare(a.Seconds, b.Seconds), cmp.Compare(a.ID, b.ID))
	})
	confirmed, refuted := map[string]int{}, map[string]bool{}
	for _, d := range doubts {
		words := d.Message
		if confirmed[words] >= enoughConfirmed && !refuted[words] {
			r.record(d.Case, d.Outcome.Spec)
			continue
		}
		r.work(ctx, []spec.Case{d.Case}, listener{running: func(string) {}, ready: func() {}, done: func(c spec.Case, o spec.Outcome) {
			if o.Message == words {
				confirmed[words]++
			} else {
				refuted[words] = true
			}
			r.record(c, o.Spec)
		}})
	}
}

func ended(c spec.Case, status report.Status, message string) spec.Outcome {
	o := spec.Outcome{Spec: c.Blank()}
	o.Status, o.Message = status, message
	return o
}
