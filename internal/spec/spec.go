// Package spec declares specs and runs them under Ginkgo.
//
// A spec is registered as data, so that the runner can list, select and share
// out specs without building Ginkgo's tree, which exists once in a process.
package spec

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/report"
)

// The levels.
const (
	// Must marks a rule without which peers break or data is lost.
	Must = report.Must
	// Should marks a rule that is asked for, though peers cope without it.
	Should = report.Should
)

// The needs that are not a capability in a driven target's hello.
const (
	Echo   = lab.Echo
	Driven = lab.Driven
)

// Suite is all that judges one protocol.
type Suite struct {
	Protocol *protocol.Protocol
	// Monitors are checked at the end of every spec.
	Monitors []lab.Monitor
	// Detect tells whether a target, in either role, speaks the protocol on the
	// lab's transport. It accepts a faulty implementation, and none of another
	// protocol. A failure means no. The lab's dialect is the user's or the default.
	Detect func(*lab.Lab) Found
	// Echoes tells whether a target, in either role, sends back what it receives.
	// It is lenient: the specs judge how well. A failure means no. It is nil for
	// a protocol that has no use for echo.
	Echoes func(*lab.Lab) bool
	// Fuzz is how `conform fuzz` talks to a server.
	Fuzz Fuzz

	specs []*Spec
}

// Found is what Detect has learned.
type Found struct {
	Speaks bool
	// Dialect is "" if it did not show.
	Dialect string
	// Settings holds KEY=VALUE pairs. Those of --set override them.
	Settings []string
}

// Spec is one rule and the way to test it.
type Spec struct {
	// Name is the last part of the id, which never changes: lower-case words with hyphens.
	Name  string
	Level report.Level
	// Rule is one sentence. Source says where it comes from.
	Rule, Source string
	// Needs lists Echo, Driven, or capabilities of a driven target, which imply Driven.
	Needs []string
	// Dialects and Transports limit where the spec applies. Empty means everywhere.
	Dialects   []string
	Transports []protocol.Transport
	// Takes is about how long the spec lasts on the real clock, if that is over half a second.
	Takes time.Duration
	// Disruptive marks a spec that is known to kill real servers.
	Disruptive bool
	// Fresh marks a spec that needs a server which no other client has used.
	Fresh bool
	// AlsoWith holds KEY=VALUE settings with which the project's own tests judge the
	// reference a second time, for a spec that checks more when a setting is given.
	AlsoWith []string

	// The rest is filled in by It.
	ID    string
	Role  protocol.Role
	Topic string
	Body  func(*lab.Lab)
}

// Topic is a group of specs for one role.
type Topic struct {
	suite *Suite
	role  protocol.Role
	name  string
}

// Describe returns the topic of that name for targets in a role.
func (s *Suite) Describe(role protocol.Role, topic string) Topic { return Topic{s, role, topic} }

// Role returns the role of the targets that the topic judges.
func (t Topic) Role() protocol.Role { return t.role }

var idPart = regexp.MustCompile(`^[a-z0-9]+(-[a-z0-9]+)*$`)

// It adds a spec. It panics if the spec is not well formed.
func (t Topic) It(sp Spec, body func(*lab.Lab)) {
	p := t.suite.Protocol
	sp.ID = strings.Join([]string{p.Name, string(t.role), t.name, sp.Name}, "/")
	sp.Role, sp.Topic, sp.Body = t.role, t.name, body
	switch {
	case !idPart.MatchString(t.name) || !idPart.MatchString(sp.Name):
		panic(sp.ID + ": want lower-case words with hyphens")
	case sp.Level != Must && sp.Level != Should, sp.Rule == "", sp.Source == "":
		panic(sp.ID + ": a spec needs a level, a rule and a source")
	case t.suite.Find(sp.ID) != nil:
		panic(sp.ID + ": declared twice")
	case !subset(sp.Dialects, p.Dialects) || !subset(sp.Transports, p.Transports):
		panic(sp.ID + ": unknown dialect or transport")
	}
	t.suite.specs = append(t.suite.specs, &sp)
}

func subset[T comparable](part, whole []T) bool {
	return !slices.ContainsFunc(part, func(v T) bool { return !slices.Contains(whole, v) })
}

// Specs returns the specs, sorted by id.
func (s *Suite) Specs() []*Spec {
	return slices.SortedFunc(slices.Values(s.specs), func(a, b *Spec) int { return strings.Compare(a.ID, b.ID) })
}

// Find returns the spec with an id, or nil.
func (s *Suite) Find(id string) *Spec {
	if i := slices.IndexFunc(s.specs, func(sp *Spec) bool { return sp.ID == id }); i >= 0 {
		return s.specs[i]
	}
	return nil
}

// Info returns what `conform list` says of the spec.
func (sp *Spec) Info() report.Info {
	return report.Info{ID: sp.ID, Level: sp.Level, Rule: sp.Rule, Source: sp.Source}
}

// Applies reports whether the spec's rule exists in a dialect and on a transport.
func (sp *Spec) Applies(dialect string, transport protocol.Transport) bool {
	return sp.elsewhere(dialect, transport) == ""
}

func (sp *Spec) elsewhere(dialect string, transport protocol.Transport) string {
	switch {
	case len(sp.Transports) > 0 && !slices.Contains(sp.Transports, transport):
		return fmt.Sprintf("applies only over %s", sp.Transports[0])
	case len(sp.Dialects) > 0 && !slices.Contains(sp.Dialects, dialect):
		return "applies only to dialect " + strings.Join(sp.Dialects, ", ")
	}
	return ""
}

// WhySkipped says why the spec cannot run against a target and what would enable it, or returns "".
func (sp *Spec) WhySkipped(c lab.Config, disruptive bool) string {
	if reason := sp.elsewhere(c.Dialect, c.Transport); reason != "" {
		return reason
	}
	_, shared := c.Target.(lab.Remote)
	for _, need := range sp.Needs {
		switch {
		case slices.Contains(c.Can, need):
		case need == Echo:
			return "needs echo: make the target send back what it receives"
		case !slices.Contains(c.Can, Driven):
			return "needs a driven target: add an adapter and run with --driven"
		default:
			return fmt.Sprintf(`needs the capability %q: implement it, and list it under "can" in the target's hello`, need)
		}
	}
	switch {
	case shared && sp.Fresh:
		return "needs a server that no client has used: run with --target in place of --addr"
	case shared && sp.Disruptive && !disruptive:
		return "is known to kill real servers: run with --disruptive"
	}
	return ""
}
