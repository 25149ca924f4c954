package runner

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"time"

	"example.com/conform/internal/lab"
	"example.com/conform/internal/report"
	"example.com/conform/internal/safetext"
	"example.com/conform/internal/spec"
)

// WorkerCommand is the hidden command that must call Work.
const WorkerCommand = "__worker"

const (
	// A worker is taken for stuck when a spec has lasted this long beyond several times its due.
	stuckAfter = 3 * time.Minute
	// leaveTime is how long a worker that is told to leave gets to stop its target.
	leaveTime = 8 * time.Second
)

// job is what the runner tells a worker, in one line. The end of its input tells it to leave.
type job struct {
	Subject Subject
	Seed    uint64
	Impair  string
	IDs     []string
}

// news is a line from a worker.
type news struct {
	// Ready says that a target has started, or has gone quiet while it starts.
	Ready   bool          `json:",omitempty"`
	Outcome *spec.Outcome `json:",omitempty"`
}

type listener struct {
	running func(id string)
	ready   func()
	done    func(spec.Case, spec.Outcome)
}

// work has a worker judge the cases, in order, and gives the listener an
// outcome for each. If the worker dies, another takes over after the spec it was in.
func (r *run) work(ctx context.Context, cases []spec.Case, l listener) {
	for len(cases) > 0 && ctx.Err() == nil {
		judged, err := r.supervise(ctx, cases, l)
		if cases = cases[judged:]; len(cases) > 0 && ctx.Err() == nil {
			l.done(cases[0], ended(cases[0], report.Error, fmt.Sprintf("conform's worker failed: %v", err)))
			cases = cases[1:]
		}
	}
	for _, c := range cases {
		l.done(c, ended(c, report.Skip, "the run was interrupted"))
	}
}

func (r *run) supervise(ctx context.Context, cases []spec.Case, l listener) (judged int, err error) {
	self, err := os.Executable()
	if err != nil {
		return 0, err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, self, WorkerCommand)
	cmd.Stderr, cmd.SysProcAttr, cmd.WaitDelay = &stderr, ownGroup(), leaveTime
	stdin, err := cmd.StdinPipe()
	if err != nil {
		return 0, err
	}
	cmd.Cancel = stdin.Close
	stdout, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return 0, err
	}
	j := job{Subject: r.Subject, Seed: r.Seed, Impair: r.Impair}
	for _, c := range cases {
		j.IDs = append(j.IDs, c.Spec.ID)
	}
	_ = json.NewEncoder(stdin).Encode(j) // a worker that cannot be told shows as one that says nothing

	for lines := json.NewDecoder(stdout); judged < len(cases); judged++ {
		c := cases[judged]
		l.running(c.Spec.ID)
		limit := stuckAfter + 4*(c.Spec.Takes+r.StartTimeout) + 30*max(0, r.Patience-lab.DefaultPatience)
		stuck := time.AfterFunc(limit, func() { cancel(fmt.Errorf("the spec was still running after %v", limit)) })
		o := nextOutcome(lines, l.ready)
		stuck.Stop()
		if o == nil || ctx.Err() != nil {
			break
		}
		l.done(c, *o)
	}
	_, _ = io.Copy(io.Discard, stdout)
	err = cmd.Wait()
	if cause := context.Cause(ctx); cause != nil {
		return judged, cause
	}
	return judged, fmt.Errorf("%v\n%s", err, safetext.Clip(stderr.String(), 2000)) //nolint:errorlint // err may be nil
}

func nextOutcome(lines *json.Decoder, ready func()) *spec.Outcome {
	for {
		var n news
		if lines.Decode(&n) != nil {
			return nil
		}
		if ready(); n.Outcome != nil {
			return n.Outcome
		}
	}
}
