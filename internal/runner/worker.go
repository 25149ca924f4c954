package runner

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/onsi/ginkgo/v2"
	"github.com/onsi/ginkgo/v2/formatter"

	"example.com/conform/internal/registry"
	"example.com/conform/internal/spec"
	"example.com/conform/internal/target"
	"example.com/conform/netsim"
)

// Work is a worker process: it reads a job and runs its specs under Ginkgo,
// which takes over signals and runs once in a process.
func Work(ctx context.Context, in io.Reader, out io.Writer) error {
	var j job
	if err := json.NewDecoder(in).Decode(&j); err != nil {
		return fmt.Errorf("reading the job: %w", err)
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		_, _ = io.Copy(io.Discard, in)
		cancel()
	}()
	// A write to a runner that has gone must fail, not end this process before
	// it has stopped its target. Targets would inherit a signal that is ignored.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	target.Adopt()
	defer target.KillAdopted()

	lines := json.NewEncoder(out)
	cases, err := j.cases(func() { _ = lines.Encode(news{Ready: true}) })
	if err != nil {
		return err
	}
	ginkgo.Describe("conform", func() { // one container, so that Ginkgo keeps the order
		spec.Register(ctx, cases, func(_ spec.Case, o spec.Outcome) {
			if err := lines.Encode(news{Outcome: &o}); err != nil || ctx.Err() != nil {
				ginkgo.AbortSuite("the runner has gone")
			}
		})
	})
	formatter.ColorableStdOut = io.Discard
	suite, reporter := ginkgo.GinkgoConfiguration()
	suite.Timeout = 24 * time.Hour
	ginkgo.RunSpecs(noTest{}, "conform", suite, reporter)
	return nil
}

// noTest stands in for a *testing.T. Verdicts reach the runner as outcomes.
type noTest struct{}

func (noTest) Fail() {}

func (j job) cases(ready func()) ([]spec.Case, error) {
	var impair *netsim.Impairment
	if j.Impair != "" {
		parsed, err := netsim.ParseImpairment(j.Impair)
		if err != nil {
			return nil, err
		}
		impair = &parsed
	}
	suites := map[string]*spec.Suite{}
	var cases []spec.Case
	for _, id := range j.IDs {
		name, _, _ := strings.Cut(id, "/")
		if suites[name] == nil {
			row, err := registry.Find(name)
			if err != nil {
				return nil, err
			}
			suites[name] = row.Suite()
		}
		sp := suites[name].Find(id)
		if sp == nil {
			return nil, fmt.Errorf("no spec %s: has the conform binary been replaced during the run?", id)
		}
		c, err := j.Subject.newCase(suites[name], sp)
		if err != nil {
			return nil, err
		}
		c.Config.Seed, c.Config.Impair, c.Config.OnReady = j.Seed, impair, ready
		cases = append(cases, c)
	}
	return cases, nil
}
