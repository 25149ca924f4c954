// Package fuzzer sends a server hostile packets from inside valid sessions, and
// shrinks what crashes or hangs it to a case that can be saved and replayed.
package fuzzer

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"example.com/conform/internal/lab"
	"example.com/conform/internal/spec"
)

const (
	// batchesPerProcess bounds the trace, the open sockets and the case of a crash,
	// and lets a process live long enough for its sessions to time out.
	batchesPerProcess = 1000
	// patientTries is how many clients in a row must go unserved for a hang to be reported.
	patientTries = 3
	// More than fewBatches sessions may fill a correct server, which then gets
	// longTries: time enough to drop them.
	fewBatches = 2
	longTries  = 30
	// linger outlasts the usual timeouts of a session, in seconds.
	linger     = 12
	shrinkTime = 25 * time.Second
)

// Fuzzer fuzzes one server.
type Fuzzer struct {
	Lab   lab.Config
	Hooks spec.Fuzz
	// Settings are the KEY=VALUE pairs behind Lab.Settings, which a case records.
	Settings []string
	// Say, if not nil, is told what is going on.
	Say func(format string, args ...any)
	// Stats grow as the fuzzer runs.
	Stats Stats

	samples [][]byte
	// fills is set once valid sessions alone have been seen to fill the server.
	fills bool
}

// Stats count what a run has done.
type Stats struct {
	Packets, Sessions int
	// Lapses counts the times that a client went unserved, and a new process did not show it again.
	Lapses int
}

// Finding is a case that harms the target.
type Finding struct {
	Case
	Outcome Outcome
	// Repeats is false for a crash that replaying did not bring back.
	Repeats bool
}

func (f *Fuzzer) say(format string, args ...any) {
	if f.Say != nil {
		f.Say(format, args...)
	}
}

// prepare checks that the target gets through two sessions with nothing hostile in them.
func (f *Fuzzer) prepare(ctx context.Context) error {
	if f.Hooks.Open == nil || f.Hooks.Serves == nil {
		return fmt.Errorf("%s has no fuzzer", f.Lab.Protocol.Name)
	}
	f.samples = samples(f.Lab.Protocol, f.Lab.Dialect)
	o := f.replay(ctx, Case{Batches: []Batch{{}, {}}}, patientTries)
	if o.failed() && ctx.Err() == nil {
		return fmt.Errorf("the target cannot be fuzzed: with only valid traffic from two clients, %s%s\n`conform run` shows which rule it breaks",
			o.Failure.Message, lastOutput(o.Failure))
	}
	return trouble(ctx, o)
}

// trouble returns what kept an outcome from being a verdict, if anything did.
func trouble(ctx context.Context, o Outcome) error {
	if ctx.Err() != nil || o.Failure == nil || o.failed() {
		return ctx.Err()
	}
	return fmt.Errorf("%s%s", o.Failure.Message, lastOutput(o.Failure))
}

// Run sends a batch, and others for as long as more returns true. It returns the
// first finding, or nil. An interrupt cuts shrinking short but does not lose the finding.
func (f *Fuzzer) Run(ctx context.Context, more func() bool) (*Finding, error) {
	if err := f.prepare(ctx); err != nil {
		return nil, err
	}
	r, fixed := rand.New(rand.NewPCG(f.Lab.Seed, 0)), opening(f.Lab.Transport.Stream())
	next := func() (b Batch) {
		if len(fixed) == 0 {
			return randomBatch(r)
		}
		b, fixed = fixed[0], fixed[1:]
		return b
	}
	for f.Stats.Sessions == 0 || more() {
		history, o := f.process(ctx, next, more)
		if o.failed() {
			if found := f.investigate(ctx, history, o); found != nil {
				found.Found = found.Outcome.String()
				return found, nil
			}
			f.Stats.Lapses++
		}
		if err := trouble(ctx, o); err != nil {
			return nil, err
		}
	}
	return nil, nil
}

// process fuzzes one process of the target, and returns what it was sent.
func (f *Fuzzer) process(ctx context.Context, next func() Batch, more func() bool) (history []Batch, o Outcome) {
	p := f.newPlayer(ctx, 1)
	defer p.Close()
	for len(history) == 0 || len(history) < batchesPerProcess && more() && ctx.Err() == nil {
		batch := next()
		history = append(history, batch)
		f.Stats.Sessions++
		f.Stats.Packets += len(batch)
		if o = p.play(batch); o.Failure != nil {
			return history, o
		}
	}
	return history, p.finish(0)
}

func (f *Fuzzer) newCase(batches []Batch) Case {
	return Case{
		Format: format, Protocol: f.Lab.Protocol.Name, Dialect: f.Lab.Dialect, Transport: string(f.Lab.Transport),
		Settings: f.Settings, Batches: batches,
	}.clone()
}

// investigate tries to bring a failure back on new processes, with ever more of
// its history. It returns nil if a target that has not crashed serves after all.
func (f *Fuzzer) investigate(ctx context.Context, history []Batch, seen Outcome) *Finding {
	if seen.Crashed {
		f.say("%v; replaying what led to it", seen)
	}
	for n := 1; n < len(history) && (n <= fewBatches || seen.Crashed); n *= 2 {
		if found := f.confirm(ctx, f.newCase(history[len(history)-n:])); found != nil {
			return found
		}
	}
	whole := f.newCase(history)
	if !seen.Crashed {
		if len(history) > fewBatches && !f.fills {
			f.fills = f.replay(ctx, Case{Batches: make([]Batch, 2*len(history))}, 1).failed()
		}
		if len(history) > fewBatches && f.fills {
			return nil
		}
		return f.confirm(ctx, whole)
	}
	for _, whole.Linger = range []int{0, linger} {
		if found := f.confirm(ctx, whole.clone()); found != nil {
			return found
		}
	}
	return &Finding{Case: f.newCase(history), Outcome: seen}
}

// confirm replays a case and, if it harms the target, shrinks it.
func (f *Fuzzer) confirm(ctx context.Context, c Case) *Finding {
	o := f.replay(ctx, c, c.tries())
	if !o.failed() {
		return nil
	}
	found := Finding{Case: c, Outcome: o, Repeats: true}
	f.say("%v; shrinking %s", o, count(c.Packets(), "packet"))
	short := f.shrink(ctx, found)
	// Shrinking is impatient, so on a busy machine it can lose the cause.
	if o.Crashed || short.Outcome == o || f.replay(ctx, short.clone(), short.tries()).failed() {
		return &short
	}
	return &found
}

// tries returns how many clients in a row must go unserved after the case.
func (c Case) tries() int {
	if len(c.Batches) > fewBatches {
		return longTries
	}
	return patientTries
}

// Replay plays a saved case to a new process. It returns nil if the target goes on serving.
func (f *Fuzzer) Replay(ctx context.Context, c Case) (*Finding, error) {
	if err := f.prepare(ctx); err != nil {
		return nil, err
	}
	o := f.replay(ctx, c, c.tries())
	if !o.failed() {
		return nil, trouble(ctx, o)
	}
	return &Finding{Case: c, Outcome: o, Repeats: true}, nil
}
