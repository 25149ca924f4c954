package runner

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spec"
	"example.com/conform/internal/target"
)

// guess is one thing that a target may be, and what came of trying it.
type guess struct {
	Subject
	suite *spec.Suite

	found spec.Found
	// failure is why the probe ended. It is never nil once it has run.
	failure *lab.Failure
}

// Detect completes a subject: its port, protocol, transport, dialect and
// capabilities. It probes processes that it starts for the purpose, and a
// server that it did not start only with the protocol that the user named.
func Detect(ctx context.Context, s Subject) (Subject, *spec.Suite, error) {
	s.Role = cmp.Or(s.Role, protocol.Server)
	suites, err := s.suites()
	switch {
	case err != nil:
	case s.Addr.IsValid() && s.Protocol == "":
		err = errors.New("--addr needs --protocol: conform never probes blindly a server that it did not start")
	case !s.Addr.IsValid():
		err = target.Check(s.Argv)
	}
	if err != nil {
		return s, nil, err
	}

	g, err := s.identify(ctx, suites)
	if err == nil {
		err = g.complete(ctx)
	}
	if err = cmp.Or(ctx.Err(), err); err != nil {
		return s, nil, err
	}
	return g.Subject, g.suite, nil
}

func (s Subject) identify(ctx context.Context, suites []*spec.Suite) (*guess, error) {
	discovers := s.Role == protocol.Server && !s.Addr.IsValid()
	doors := []door{{port: s.Port}, {stream: true, port: s.Port}}
	var guesses []*guess
	var tried []door
	for _, patient := range []bool{false, true} {
		if discovers {
			var err error
			if doors, err = s.discover(ctx, patient); err != nil {
				return nil, err
			}
		}
		doors = slices.DeleteFunc(doors, func(d door) bool { return slices.Contains(tried, d) })
		tried = append(tried, doors...)
		round := s.guesses(suites, doors)
		if g := probeAll(ctx, round); g != nil {
			return g, nil
		}
		guesses = append(round, guesses...)
		// Only a server that has not opened $PORT may yet have more to show.
		if !discovers || slices.ContainsFunc(doors, func(d door) bool { return d.port == s.Port && !d.anyPort }) {
			break
		}
	}
	return s.settle(guesses, tried)
}

func (s Subject) guesses(suites []*spec.Suite, doors []door) []*guess {
	var guesses []*guess
	for _, suite := range suites {
		for _, transport := range suite.Protocol.Transports {
			for _, d := range doors {
				if d.stream == transport.Stream() && cmp.Or(s.Transport, transport) == transport {
					g := &guess{Subject: s, suite: suite}
					g.Protocol, g.Transport, g.Port, g.AnyPort = suite.Protocol.Name, transport, d.port, d.anyPort
					guesses = append(guesses, g)
				}
			}
		}
	}
	return guesses
}

// probeAll returns the guess that is right, or nil.
func probeAll(ctx context.Context, guesses []*guess) *guess {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var probes sync.WaitGroup
	for _, g := range guesses {
		alone := g.alone() // the probe writes to g
		probes.Go(func() {
			if g.probe(ctx); g.found.Speaks {
				cancel()
			}
		})
		if alone {
			probes.Wait()
		}
		if ctx.Err() != nil {
			break
		}
	}
	probes.Wait()
	if i := slices.IndexFunc(guesses, func(g *guess) bool { return g.found.Speaks }); i >= 0 {
		return guesses[i]
	}
	return nil
}

// attempt runs a probe on a target of its own, without monitors.
func (g *guess) attempt(ctx context.Context, probe func(*lab.Lab)) *lab.Failure {
	config, err := g.Config(g.suite)
	if err != nil {
		return &lab.Failure{Kind: lab.Broken, Message: err.Error()}
	}
	config.Monitors = nil
	l := lab.New(ctx, config)
	defer l.Close()
	return l.Attempt(func() {
		if g.Driven {
			g.Can = capabilities(l)
		}
		probe(l)
	})
}

func (g *guess) probe(ctx context.Context) {
	// Settings that belong to another protocol must not hide this one.
	set := g.Set
	if _, err := g.suite.Protocol.ParseSettings(set); err != nil {
		g.Set = nil
	}
	g.failure = g.attempt(ctx, func(l *lab.Lab) {
		g.found = g.suite.Detect(l)
		l.Fail("it does not answer as %s does", g.suite.Protocol.Title) // for the evidence
	})
	g.Set = set
}

func capabilities(l *lab.Lab) []string {
	var hello struct{ Can []string }
	if err := l.Hello().Into(&hello); err != nil {
		panic(&lab.Failure{Kind: lab.Broken, Message: "the target's hello: " + err.Error()})
	}
	// Echo is found by a probe.
	return append(slices.DeleteFunc(hello.Can, func(c string) bool { return c == lab.Echo }), lab.Driven)
}

// settle decides what to do when no probe has recognised the target. If the
// user named the protocol, it is a broken implementation of that: the specs will say how.
func (s Subject) settle(guesses []*guess, doors []door) (*guess, error) {
	guesses = slices.DeleteFunc(guesses, func(g *guess) bool { return g.failure == nil })
	if len(guesses) == 0 {
		return nil, fmt.Errorf("the target listens on %s, which does not fit the protocol and transport that were asked for", joinDoors(doors))
	}
	started := slices.IndexFunc(guesses, func(g *guess) bool { return g.failure.Kind != lab.Broken })
	if started < 0 {
		return nil, withOutput(guesses[0].failure.Message, outputOf(guesses[0].failure))
	}
	g := guesses[started]
	heard := slices.IndexFunc(guesses, (*guess).heard)
	switch {
	case s.Addr.IsValid() && heard < 0:
		return nil, fmt.Errorf("nothing at %v answers as a %s server: is it running?", s.Addr, g.suite.Protocol.Title)
	case s.Protocol != "":
		return guesses[max(started, heard)], nil
	}
	var names []string
	for _, tried := range guesses {
		if name := tried.suite.Protocol.Title; tried.failure.Kind != lab.Broken && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	message := "the target speaks no known protocol: it was tried as a " + string(s.Role) + " of " + strings.Join(names, ", ")
	if s.Role == protocol.Server {
		message += " on " + joinDoors(doors)
	}
	if g.failure.Kind == lab.Fatal {
		message += ", and " + g.failure.Message
	}
	return nil, withOutput(message+". If it is meant to, name the protocol with --protocol, and the specs will show what is wrong", outputOf(g.failure))
}

// heard reports whether the target sent the probe any data.
func (g *guess) heard() bool {
	if e := g.failure.Evidence(); e != nil {
		for _, p := range e.Packets {
			if p.Target && p.Event == "" {
				return true
			}
		}
	}
	return false
}

func joinDoors(doors []door) string {
	var names []string
	for _, d := range doors {
		names = append(names, d.String())
	}
	return strings.Join(names, " and ")
}

func outputOf(f *lab.Failure) []string {
	var lines []string
	if e := f.Evidence(); e != nil {
		for _, line := range e.Lines {
			if line.Source == "output" {
				lines = append(lines, line.Text)
			}
		}
	}
	return lines
}

// complete fixes the dialect and the settings, and probes for echo.
func (g *guess) complete(ctx context.Context) error {
	g.Dialect, g.Detected = cmp.Or(g.Dialect, g.found.Dialect), g.found.Settings
	config, err := g.Config(g.suite)
	if err != nil {
		return err
	}
	g.Dialect = config.Dialect
	if g.suite.Echoes != nil {
		echoes := false
		_ = g.attempt(ctx, func(l *lab.Lab) { echoes = g.suite.Echoes(l) }) // a failure means no echo
		if echoes {
			g.Can = append(g.Can, lab.Echo)
		}
	}
	return nil
}
