// Package spectest tests a suite: the reference passes every spec, and every
// spec fails against some faulty peer.
package spectest

import (
	"cmp"
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/onsi/ginkgo/v2"

	"example.com/conform/impl/engine"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/report"
	"example.com/conform/internal/spec"
)

var seeds = flag.Uint64("seeds", 1, "run each spec against the reference with this many seeds")

// Reference runs every spec against the reference under Ginkgo, in virtual
// time. It can be called once in a package.
func Reference(t *testing.T, suite *spec.Suite) {
	t.Helper()
	var cases []spec.Case
	for _, c := range suite.ReferenceCases() {
		if reason := c.Spec.WhySkipped(c.Config, true); reason != "" {
			t.Errorf("%s %s", c.Spec.ID, reason)
		}
		for seed := range *seeds {
			c.Config.Seed = seed + 1
			cases = append(cases, c)
		}
	}
	spec.Register(t.Context(), cases, func(c spec.Case, o spec.Outcome) {
		switch o.Status {
		case report.Pass:
		case report.Skip:
			ginkgo.Skip(o.Message)
		default:
			ginkgo.Fail(fmt.Sprintf("seed %d, %s", c.Config.Seed, describe(o)))
		}
	})
	ginkgo.RunSpecs(t, suite.Protocol.Title)
}

// Fault is a way of being wrong, and the specs that must notice it.
type Fault struct {
	// Name says what is wrong.
	Name string
	// Breaks lists spec ids without the protocol: "server/dedup/repeat-not-delivered".
	Breaks []string
	// Dialect and Transport default to the first in which each spec applies.
	Dialect   string
	Transport protocol.Transport
	// Set holds KEY=VALUE settings that the faulty peer has and the tester does not know of.
	Set []string
	// Tamper, if not nil, sets the hooks of each new faulty peer.
	Tamper func(*Peer)
}

// Faults checks that each spec that a fault lists catches it, and that every spec is listed.
func Faults(t *testing.T, suite *spec.Suite, faults []Fault) {
	t.Helper()
	listed := map[string]bool{}
	for _, fault := range faults {
		for _, id := range fault.Breaks {
			listed[suite.Protocol.Name+"/"+id] = true
			t.Run(id+"/"+fault.Name, func(t *testing.T) {
				o := judge(t, suite, id, fault)
				if o.Status != report.Fail && o.Status != report.Warn {
					t.Errorf("the fault went unnoticed: %s", describe(o))
				} else if testing.Verbose() {
					t.Logf("%s (wanted %s, got %s)", o.Message, o.Wanted, o.Got)
				}
			})
		}
	}
	t.Run("every spec can fail", func(t *testing.T) {
		for _, sp := range suite.Specs() {
			if !listed[sp.ID] {
				t.Errorf("no fault breaks %s", sp.ID)
			}
		}
	})
}

// Tolerates checks that every spec of a role passes against a peer that is
// unusual but correct. Of the variant, Breaks is not used.
func Tolerates(t *testing.T, suite *spec.Suite, role protocol.Role, variant Fault) {
	t.Helper()
	endsIn(t, suite, role, variant, report.Pass, report.Skip)
}

// AtMostWarns checks that a peer that departs from a SHOULD fails no spec of its role.
func AtMostWarns(t *testing.T, suite *spec.Suite, role protocol.Role, variant Fault) {
	t.Helper()
	endsIn(t, suite, role, variant, report.Pass, report.Skip, report.Warn)
}

func endsIn(t *testing.T, suite *spec.Suite, role protocol.Role, variant Fault, allowed ...report.Status) {
	t.Helper()
	for _, sp := range suite.Specs() {
		if _, ok := place(suite, sp, variant); !ok || sp.Role != role {
			continue
		}
		id := strings.TrimPrefix(sp.ID, suite.Protocol.Name+"/")
		t.Run(variant.Name+"/"+id, func(t *testing.T) {
			if o := judge(t, suite, id, variant); !slices.Contains(allowed, o.Status) {
				t.Errorf("a correct peer did not pass: %s", describe(o))
			}
		})
	}
}

func place(suite *spec.Suite, sp *spec.Spec, fault Fault) (lab.Config, bool) {
	for _, dialect := range suite.Protocol.AllDialects() {
		for _, transport := range suite.Protocol.Transports {
			if sp.Applies(dialect, transport) && cmp.Or(fault.Dialect, dialect) == dialect && cmp.Or(fault.Transport, transport) == transport {
				return suite.Reference(sp.Role, dialect, transport), true
			}
		}
	}
	return lab.Config{}, false
}

func judge(t *testing.T, suite *spec.Suite, id string, fault Fault) spec.Outcome {
	t.Helper()
	p := suite.Protocol
	sp := suite.Find(p.Name + "/" + id)
	if sp == nil {
		t.Fatalf("there is no spec %s", id)
	}
	config, ok := place(suite, sp, fault)
	if !ok {
		t.Fatalf("%s does not apply in the fault's dialect and transport", id)
	}
	settings, err := p.ParseSettings(fault.Set)
	if err != nil {
		t.Fatal(err)
	}
	config.Target = lab.Reference{Start: func(host engine.Host, o protocol.Options) (protocol.Endpoint, error) {
		o.Settings = settings
		return startPeer(p, host, o, fault.Tamper)
	}}
	return spec.Case{Spec: sp, Config: config}.Judge(t.Context())
}

// describe shows an outcome with the end of its trace.
func describe(o spec.Outcome) string {
	var b strings.Builder
	fmt.Fprintf(&b, "%s [%s %s] %s: %s\n  step: %s\n  wanted: %s\n  got: %s\n", o.ID, o.Dialect, o.Transport, o.Status, o.Message, o.Step, o.Wanted, o.Got)
	if o.Evidence == nil {
		return b.String()
	}
	var lines []report.Line
	for _, p := range o.Evidence.Packets {
		text := fmt.Sprintf("%s %s %s", p.Src, p.Fate, p.Event)
		for _, m := range p.Messages {
			text += fmt.Sprintf(" %.120s %s;", m.Summary, m.Error)
		}
		if p.Blamed {
			text += " <=="
		}
		lines = append(lines, report.Line{Time: p.Time, Source: string(p.From), Text: text})
	}
	lines = append(lines, o.Evidence.Lines...)
	slices.SortStableFunc(lines, func(a, b report.Line) int { return cmp.Compare(a.Time, b.Time) })
	for _, line := range lines[max(0, len(lines)-30):] {
		fmt.Fprintf(&b, "  %8.3f %-7s %.200s\n", line.Time, line.Source, line.Text)
	}
	return b.String()
}
