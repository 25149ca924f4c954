package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// The exit statuses of a run.
const (
	exitConforms    = 0
	exitFailed      = 1
	exitNoVerdict   = 2
	exitInterrupted = 130
)

// statuses is in the order in which they deserve attention.
var statuses = []Status{Fail, Error, Warn, Known, Pass, Skip}

// tally counts specs by status.
type tally map[Status]int

func count(specs []Spec) tally {
	t := tally{}
	for i := range specs {
		t[specs[i].Status]++
	}
	return t
}

// judged is the number of specs that came to a verdict.
func (t tally) judged() int { return t[Pass] + t[Fail] + t[Warn] + t[Known] }

// phrase is such as "2 failed".
func (t tally) phrase(s Status) string {
	switch s {
	case Pass:
		return fmt.Sprint(t[s], " passed")
	case Fail:
		return fmt.Sprint(t[s], " failed")
	case Warn:
		return plural(t[s], "warning")
	case Known:
		return plural(t[s], "known failure")
	case Skip:
		return fmt.Sprint(t[s], " skipped")
	default:
		return plural(t[s], "error")
	}
}

func (t tally) String() string {
	var parts []string
	for _, s := range statuses {
		if t[s] > 0 {
			parts = append(parts, t.phrase(s))
		}
	}
	return cmp.Or(strings.Join(parts, ", "), "no specs")
}

// verdict is what a run comes to.
type verdict struct {
	Code int
	// Title is a word or three, and Why a clause that backs it.
	Title, Why string
}

// Tone is the status whose colour suits the verdict.
func (v verdict) Tone() Status {
	switch v.Code {
	case exitConforms:
		return Pass
	case exitFailed:
		return Fail
	default:
		return Error
	}
}

func (r *Report) verdict() verdict {
	t := count(r.Specs)
	switch {
	case r.Interrupted:
		return verdict{exitInterrupted, "Interrupted", "the run was stopped before every spec had ended"}
	case t[Fail] > 0:
		return verdict{exitFailed, "Does not conform", plural(t[Fail], "spec") + " failed"}
	case r.Strict && t[Warn] > 0:
		return verdict{exitFailed, "Does not conform", plural(t[Warn], "SHOULD") + " broken, which --strict counts as failure"}
	case len(r.Stale) > 0:
		return verdict{exitFailed, "Known failures are out of date", plural(len(r.Stale), "line") + " of the list must go"}
	case r.Error != "":
		return verdict{exitNoVerdict, "No verdict", "the specs could not be run"}
	case t[Error] > 0:
		return verdict{exitNoVerdict, "No verdict", plural(t[Error], "spec") + " could not be judged"}
	case t.judged() == 0:
		return verdict{exitNoVerdict, "No verdict", "no spec ran"}
	case t[Known] > 0:
		return verdict{exitConforms, "No new failures", "every failure is on the known-failure list"}
	default:
		return verdict{exitConforms, "Conforms", "no MUST is broken"}
	}
}

// ExitCode returns the exit status of the run: 0 if the target conforms; 1 if a
// MUST failed, a SHOULD did under Strict, or a known failure is stale; 2 if
// nothing failed but there is no verdict; 130 if the run was interrupted.
func (r *Report) ExitCode() int { return r.verdict().Code }

// breaks reports whether a spec with this status makes the run exit with 1.
func (r *Report) breaks(s Status) bool { return s == Fail || s == Warn && r.Strict }

// Sort puts the specs in the order that Report.Specs promises.
func (r *Report) Sort() {
	slices.SortStableFunc(r.Specs, func(a, b Spec) int {
		return cmp.Or(cmp.Compare(a.ID, b.ID), cmp.Compare(a.Dialect, b.Dialect), cmp.Compare(a.Transport, b.Transport))
	})
}

// subject is such as "riptide 2.1 server over udp, shard 1/3".
func (r *Report) subject() string {
	s := cmp.Or(join(" ", r.Protocol, r.Dialect, r.Role), "all protocols")
	if r.Protocol == "" && len(r.Specs) == 0 {
		s = "conform"
	}
	if r.Transport != "" {
		s += " over " + r.Transport
	}
	if r.Shard != nil {
		s += fmt.Sprintf(", shard %d/%d", r.Shard.Index, r.Shard.Count)
	}
	return s
}

// variant is the spec's dialect and transport, where the report does not give them for all.
func (r *Report) variant(s *Spec) string {
	var dialect, transport string
	if r.Dialect == "" {
		dialect = s.Dialect
	}
	if r.Transport == "" {
		transport = s.Transport
	}
	return join(" ", dialect, transport)
}

// name tells a spec from every other in the report.
func (r *Report) name(s *Spec) string {
	if v := r.variant(s); v != "" {
		return s.ID + " [" + v + "]"
	}
	return s.ID
}

// topic is the id up to and including its topic: "riptide/server/dedup".
func (i Info) topic() string {
	parts := strings.Split(i.ID, "/")
	return strings.Join(parts[:max(1, min(3, len(parts)-1))], "/")
}

// troubled reports whether there is a failure, of any weight, to explain.
func (s Status) troubled() bool { return s != Pass && s != Skip }

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// join leaves out the parts that are empty.
func join(sep string, parts ...string) string {
	return strings.Join(slices.DeleteFunc(slices.Clone(parts), func(s string) bool { return s == "" }), sep)
}

// duration shows seconds to about three digits.
func duration(seconds float64) string {
	switch {
	case seconds >= 120:
		return fmt.Sprintf("%d min %d s", int(seconds)/60, int(seconds)%60)
	case seconds >= 10:
		return fmt.Sprintf("%.1f s", seconds)
	case seconds >= 0.9995:
		return fmt.Sprintf("%.2f s", seconds)
	case seconds >= 0.01 || seconds == 0:
		return fmt.Sprintf("%.0f ms", seconds*1000)
	default:
		return fmt.Sprintf("%.1f ms", seconds*1000)
	}
}

// particulars lists how the run was made.
func (r *Report) particulars() []fact {
	var features []string
	for name, on := range map[string]bool{"driven": r.Driven, "echo": r.Echo, "strict": r.Strict} {
		if on {
			features = append(features, name)
		}
	}
	slices.Sort(features)
	all := []fact{
		{"target", r.Target}, {"with", strings.Join(features, ", ")}, {"settings", strings.Join(r.Settings, " ")},
		{"impair", r.Impair}, {"seed", fmt.Sprint(r.Seed)}, {"conform", r.Version},
	}
	return slices.DeleteFunc(all, func(f fact) bool { return f.Text == "" })
}
