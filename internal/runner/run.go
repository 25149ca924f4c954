package runner

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"example.com/conform/internal/known"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/report"
	"example.com/conform/internal/spec"
	"example.com/conform/internal/target"
	"example.com/conform/netsim"
)

// Options describe a run.
type Options struct {
	Subject
	Selection
	Strict, Disruptive bool
	Seed               uint64
	// Jobs is how many specs run at once, or 0 for the default.
	Jobs   int
	Impair string
	// Known is nil if there is no list. With UpdateKnown the run rewrites it.
	Known       *known.List
	UpdateKnown bool
	Version     string
}

// run is a run in progress.
type run struct {
	Options
	console *report.Console
	report  *report.Report
	// unselected holds the cases that this run leaves out, and elsewhere those of them that other shards have.
	unselected, elsewhere []spec.Case
}

// Run judges a target. It returns an error only for options that make no sense;
// whatever goes wrong later is in the report.
func Run(ctx context.Context, o Options, console *report.Console) (*report.Report, error) {
	began := time.Now()
	ids := allIDs()
	suites, err := o.suites()
	if err = cmp.Or(err, o.check(ids), o.checkImpair()); err != nil {
		return nil, err
	}
	target.Adopt()
	defer target.KillAdopted()

	r := &run{Options: o, console: console, report: &report.Report{
		Format: report.Format, Version: o.Version, Target: o.String(), Seed: o.Seed,
		Strict: o.Strict, Settings: o.Set, Impair: o.Impair, Specs: []report.Spec{},
	}}
	cases, err := r.plan(ctx, suites)
	r.report.Protocol, r.report.Dialect = r.Protocol, r.Dialect
	r.report.Transport, r.report.Role = string(r.Transport), string(r.Role)
	r.report.Echo, r.report.Driven = slices.Contains(r.Can, lab.Echo), r.Driven
	if err == nil {
		r.judge(ctx, cases)
		err = r.applyKnown(ctx, ids)
	}
	if r.report.Interrupted = ctx.Err() != nil; err != nil && !r.report.Interrupted {
		r.report.Error = err.Error()
	}
	r.report.Sort()
	r.report.Seconds = time.Since(began).Seconds()
	return r.report, nil
}

func (o Options) checkImpair() error {
	if o.Impair != "" {
		if _, err := netsim.ParseImpairment(o.Impair); err != nil {
			return fmt.Errorf("--impair: %w", err)
		}
	}
	return nil
}

// plan returns the cases of this run.
func (r *run) plan(ctx context.Context, suites []*spec.Suite) ([]spec.Case, error) {
	if !r.isReference() {
		subject, suite, err := Detect(ctx, r.Subject)
		if err != nil {
			return nil, err
		}
		r.Subject, suites = subject, []*spec.Suite{suite}
		r.console.Found("Found: " + r.Describe())
	} else if len(suites) == 1 {
		r.Protocol = suites[0].Protocol.Name
	}

	var cases []spec.Case
	for _, suite := range suites {
		for _, sp := range suite.Specs() {
			if cmp.Or(r.Role, sp.Role) != sp.Role {
				continue
			}
			c, err := r.newCase(suite, sp)
			switch {
			case err != nil:
				return nil, err
			case r.wants(sp.ID):
				cases = append(cases, c)
			default:
				r.unselected = append(r.unselected, c)
			}
		}
	}
	if len(cases) == 0 {
		return nil, errors.New("--focus and --skip leave no spec for this protocol and role")
	}
	cases, r.elsewhere, r.report.Shard = r.split(cases)
	return cases, nil
}

// newCase pairs a spec with the subject. The reference is judged in the first
// dialect and transport where the spec applies, unless the user has chosen.
func (s Subject) newCase(suite *spec.Suite, sp *spec.Spec) (spec.Case, error) {
	s.Role = sp.Role
	if i := slices.IndexFunc(suite.Protocol.Dialects, func(d string) bool { return slices.Contains(sp.Dialects, d) }); i >= 0 {
		s.Dialect = cmp.Or(s.Dialect, suite.Protocol.Dialects[i])
	}
	if len(sp.Transports) > 0 {
		s.Transport = cmp.Or(s.Transport, sp.Transports[0])
	}
	config, err := s.Config(suite)
	return spec.Case{Spec: sp, Config: config}, err
}

// record adds a final outcome to the report.
func (r *run) record(c spec.Case, s report.Spec) {
	if s.Status != report.Pass && s.Status != report.Skip {
		s.Replay = r.replay(c)
	}
	r.markKnown(&s)
	r.report.Specs = append(r.report.Specs, s)
	r.console.Done(s)
}

func (r *run) replay(c spec.Case) string {
	s := r.Subject
	s.Protocol, s.Dialect, s.Transport, s.Role = c.Config.Protocol.Name, c.Config.Dialect, c.Config.Transport, c.Spec.Role
	args := append([]string{"conform", "run"}, s.Flags()...)
	if r.Impair != "" {
		args = append(args, "--impair", r.Impair)
	}
	if r.Strict {
		args = append(args, "--strict")
	}
	if r.Disruptive {
		args = append(args, "--disruptive")
	}
	return target.Quote(append(args, "--seed", strconv.FormatUint(r.Seed, 10), "--focus", c.Spec.ID))
}
