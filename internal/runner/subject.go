// Package runner finds out what a target speaks, judges it with a worker
// process for each spec, and gathers the outcomes into a report.
package runner

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/registry"
	"example.com/conform/internal/spec"
	"example.com/conform/internal/target"
)

// Subject is a target: first as the user describes it, then as Detect completes it.
type Subject struct {
	// Argv is a command to start, and Addr a server that already runs. With
	// neither, the subject is the reference.
	Argv []string
	Addr netip.AddrPort

	Protocol, Dialect string
	Transport         protocol.Transport
	// Role is "" only for the reference, which is then judged in both.
	Role   protocol.Role
	Driven bool
	// Port, if not 0, is the port that the command uses whatever $PORT says.
	Port uint16
	// Set holds the user's KEY=VALUE settings.
	Set                    []string
	Patience, StartTimeout time.Duration

	// The rest is found by Detect.
	AnyPort  bool
	Detected []string
	Can      []string
}

func (s Subject) isReference() bool { return len(s.Argv) == 0 && !s.Addr.IsValid() }

// alone reports whether only one spec can run at a time.
func (s Subject) alone() bool { return s.Port != 0 || s.Addr.IsValid() }

// String returns the command, the address, or "reference".
func (s Subject) String() string {
	switch {
	case s.Addr.IsValid():
		return s.Addr.String()
	case s.isReference():
		return "reference"
	}
	return target.Quote(s.Argv)
}

// Config returns what a lab needs to judge the subject with a suite.
func (s Subject) Config(suite *spec.Suite) (lab.Config, error) {
	p := suite.Protocol
	c := lab.Config{Protocol: p, Role: s.Role, Can: s.Can, Patience: s.Patience, Monitors: suite.Monitors}
	var errs [3]error
	c.Dialect, errs[0] = p.Dialect(s.Dialect)
	c.Transport, errs[1] = p.Transport(string(s.Transport))
	c.Settings, errs[2] = p.ParseSettings(slices.Concat(s.Detected, s.Set))
	switch {
	case s.isReference():
		c.Target, c.Can = lab.Reference{}, lab.ReferenceCan(p, s.Role)
	case s.Addr.IsValid():
		c.Target = lab.Remote{Addr: s.Addr}
	default:
		c.Target = lab.Command{Argv: s.Argv, Port: s.Port, AnyPort: s.AnyPort, StartTimeout: s.StartTimeout}
	}
	if s.Driven && !slices.Contains(c.Can, lab.Driven) {
		c.Can = append(slices.Clip(c.Can), lab.Driven)
	}
	return c, errors.Join(errs[:]...)
}

// suites returns the suites of the protocols that the subject may speak: those
// that have its dialect and transport. Its settings must suit one of them.
func (s Subject) suites() ([]*spec.Suite, error) {
	rows, err := registry.Select(s.Protocol)
	if err != nil {
		return nil, err
	}
	var suites []*spec.Suite
	var complaints, settingsComplaints []error
	for _, row := range rows {
		_, dialectErr := row.Dialect(s.Dialect)
		_, transportErr := row.Transport(string(s.Transport))
		if err := errors.Join(dialectErr, transportErr); err != nil {
			complaints = append(complaints, err)
			continue
		}
		suites = append(suites, row.Suite())
		if _, err := row.ParseSettings(s.Set); err != nil {
			settingsComplaints = append(settingsComplaints, err)
		}
	}
	switch {
	case len(suites) == 0:
		return nil, errors.Join(complaints...)
	case len(settingsComplaints) == len(suites):
		return nil, errors.Join(slices.CompactFunc(settingsComplaints, func(a, b error) bool { return a.Error() == b.Error() })...)
	}
	return suites, nil
}

// Flags returns the flags that name the subject again, with nothing left to detect.
func (s Subject) Flags() []string {
	var flags []string
	add := func(flag, value string, wanted bool) {
		if wanted && value != "" {
			flags = append(flags, flag, value)
		}
	}
	if s.isReference() {
		flags = append(flags, "--reference")
	}
	add("--target", s.String(), len(s.Argv) > 0)
	add("--addr", s.String(), s.Addr.IsValid())
	add("--protocol", s.Protocol, true)
	add("--dialect", s.Dialect, true)
	add("--transport", string(s.Transport), true)
	add("--role", string(s.Role), s.Role == protocol.Client)
	add("--port", strconv.Itoa(int(s.Port)), s.Port != 0)
	add("--patience", s.Patience.String(), s.Patience != 0 && s.Patience != lab.DefaultPatience)
	add("--start-timeout", s.StartTimeout.String(), s.StartTimeout != 0 && s.StartTimeout != lab.DefaultStartTimeout)
	for _, pair := range s.Set {
		add("--set", pair, true)
	}
	if s.Driven {
		flags = append(flags, "--driven")
	}
	return flags
}

// Describe says what Detect has found, in a line.
func (s Subject) Describe() string {
	row, _ := registry.Find(s.Protocol)
	facts := []string{fmt.Sprintf("%s %s over %s", row.Title, s.Role, s.Transport)}
	add := func(fact string, holds bool) {
		if holds {
			facts = append(facts, fact)
		}
	}
	add("dialect "+s.Dialect, s.Dialect != "")
	add(fmt.Sprintf("on the fixed port %d, so one spec at a time", s.Port), s.Port != 0)
	add("on a port of its own choice", s.AnyPort)
	add("echoes", slices.Contains(s.Can, lab.Echo))
	add("does not echo", !slices.Contains(s.Can, lab.Echo) && row.Suite().Echoes != nil)
	add("driven", s.Driven)
	return strings.Join(append(facts, s.Detected...), ", ")
}
