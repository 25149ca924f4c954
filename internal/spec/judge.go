package spec

import (
	"context"
	"slices"
	"time"

	"github.com/onsi/ginkgo/v2"

	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/report"
)

// Outcome is how a spec ended.
type Outcome struct {
	report.Spec
	// Unsure is set if a busy machine may have caused the failure.
	Unsure bool `json:"unsure,omitempty"`
}

// Case is a spec against one target.
type Case struct {
	Spec   *Spec
	Config lab.Config
}

// Reference returns the configuration that judges the reference in virtual time.
func (s *Suite) Reference(role protocol.Role, dialect string, transport protocol.Transport) lab.Config {
	settings, _ := s.Protocol.ParseSettings(nil)
	return lab.Config{
		Protocol: s.Protocol, Dialect: dialect, Transport: transport, Role: role, Settings: settings,
		Target: lab.Reference{}, Can: lab.ReferenceCan(s.Protocol, role), Seed: 1, Monitors: s.Monitors,
	}
}

// ReferenceCases returns each spec against the reference, in every dialect and transport where it applies.
func (s *Suite) ReferenceCases() []Case {
	var cases []Case
	for _, sp := range s.Specs() {
		for _, dialect := range s.Protocol.AllDialects() {
			for _, transport := range s.Protocol.Transports {
				if !sp.Applies(dialect, transport) {
					continue
				}
				c := Case{sp, s.Reference(sp.Role, dialect, transport)}
				if cases = append(cases, c); sp.AlsoWith != nil {
					var err error
					if c.Config.Settings, err = s.Protocol.ParseSettings(sp.AlsoWith); err != nil {
						panic(sp.ID + ": " + err.Error())
					}
					cases = append(cases, c)
				}
			}
		}
	}
	return cases
}

// Blank returns the case's entry in a report, without an outcome.
func (c Case) Blank() report.Spec {
	return report.Spec{Info: c.Spec.Info(), Dialect: c.Config.Dialect, Transport: string(c.Config.Transport)}
}

// Judge runs the case on a target of its own.
func (c Case) Judge(ctx context.Context) Outcome {
	began := time.Now()
	c.Config.Name = c.Spec.ID
	l := lab.New(ctx, c.Config)
	defer l.Close()
	f := l.Attempt(func() { c.Spec.Body(l) })

	o := Outcome{Spec: c.Blank()}
	o.Status, o.Timings = report.Pass, l.Timings()
	if f != nil {
		o.Status, o.Message = status(f, c.Spec.Level), f.Message
		o.Wanted, o.Got, o.Step, o.Timeout = f.Wanted, f.Got, f.Step, f.Timeout
		o.Timings, o.Evidence = f.Timings, f.Evidence()
		o.Unsure = !l.Virtual() && (f.Timeout || f.Timed)
	}
	o.Seconds = time.Since(began).Seconds()
	return o
}

func status(f *lab.Failure, level report.Level) report.Status {
	switch {
	case f.Kind == lab.Skipped:
		return report.Skip
	case f.Kind == lab.Broken:
		return report.Error
	case f.Kind == lab.Violated && level == Should:
		return report.Warn
	}
	return report.Fail
}

// Register adds the cases to Ginkgo's tree, in order. After each has run, done
// gets its outcome, and may fail or skip it.
func Register(ctx context.Context, cases []Case, done func(Case, Outcome)) {
	for _, c := range cases {
		labels := slices.DeleteFunc(ginkgo.Labels{
			c.Config.Protocol.Name, string(c.Spec.Role), c.Spec.Topic, string(c.Spec.Level), c.Config.Dialect, string(c.Config.Transport),
		}, func(label string) bool { return label == "" })
		ginkgo.Describe(c.Spec.ID, labels, func() {
			ginkgo.It(c.Spec.Rule, func() {
				c.Config.OnStep = func(text string) { ginkgo.By(text) }
				done(c, c.Judge(ctx))
			})
		})
	}
}
