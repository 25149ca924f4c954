package lab

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"example.com/conform/internal/driven"
)

const (
	// maxEvents bounds the events that wait to be asked for.
	maxEvents = 300_000
	// flushTime is how long a silent target gets to end once its input is closed.
	flushTime   = 500 * time.Millisecond
	flushAdvice = "flush standard output after each line"
)

type event = driven.Msg

// driver is the tester's side of the driven protocol.
type driver struct {
	events   *Inbox[event]
	hello    driven.Msg
	commands int
	// spoke is set once a line has followed the hello.
	spoke bool
	// awaited holds the answer, once it has come, to each command that somebody waits for.
	awaited map[int]driven.Msg
}

// Hello returns the first line of a driven target.
func (l *Lab) Hello() driven.Msg { return l.hello }

// heard takes a line from the target.
func (l *Lab) heard(line []byte, m driven.Msg) {
	l.log("event", string(line))
	l.Allow(0, -len(line)/amplification)
	l.spoke = l.hello != nil
	switch m.Event() {
	case driven.Hello:
		l.hello = m
	case driven.OK, driven.Error:
		if _, ok := l.awaited[m.Int("n")]; ok {
			l.awaited[m.Int("n")] = m
		}
	default:
		if l.events.Len() >= maxEvents || l.spareBytes < 0 {
			l.abort(&Failure{Kind: Fatal, Message: "the target floods its output with events"})
			return
		}
		l.events.Put(m)
	}
}

// Tell gives a driven target a command and does not wait for its answer.
func (l *Lab) Tell(verb string, args driven.Msg) {
	if !l.Can(Driven) {
		panic("lab: a spec that gives commands must need Driven")
	}
	l.commands++
	command := args.With("do", verb)
	command["n"] = l.commands
	line := command.Line()
	l.log("command", strings.TrimSpace(string(line)))
	l.Allow(amplification, amplification*len(line))
	l.target.command(line)
}

// Ask gives a command and returns its answer, with an error if the target refused it.
func (l *Lab) Ask(verb string, args driven.Msg) (driven.Msg, error) {
	n := l.expectAnswer()
	defer delete(l.awaited, n)
	l.Tell(verb, args)
	answered := func() bool { return l.awaited[n] != nil || l.Exited() }
	if !l.waitPatiently(answered) {
		// A program that holds its output back lets it go when it ends.
		l.AllowExit()
		l.target.closeInput()
		if l.Wait(flushTime, answered) && l.awaited[n] != nil {
			l.Inconclusive("the answer to the %q command came only when the target's input was closed: %s", verb, flushAdvice)
		}
		l.TimedOut(l.Patience(), fmt.Sprintf("the answer to the %q command", verb))
	}
	answer := l.awaited[n]
	if answer == nil && verb != driven.Close {
		l.Fail("the target ended with %s instead of answering the %q command", l.exit, verb)
	}
	return answer, l.refusal(verb, answer)
}

// Do is Ask for a command that must succeed.
func (l *Lab) Do(verb string, args driven.Msg) driven.Msg {
	answer, err := l.Ask(verb, args)
	if err != nil {
		l.Fail("the target refused the %q command: %v", verb, err)
	}
	return answer
}

func (l *Lab) expectAnswer() int {
	if l.awaited == nil {
		l.awaited = map[int]driven.Msg{}
	}
	l.awaited[l.commands+1] = nil
	return l.commands + 1
}

func (l *Lab) refusal(verb string, answer driven.Msg) error {
	if answer.Event() != driven.Error {
		return nil
	}
	if answer.Bool("unsupported") {
		l.Skip("needs the %q command, which the target says it does not support: %s", verb, answer.Text("error"))
	}
	return errors.New(answer.Text("error"))
}

// Events holds what a driven target has reported.
func (l *Lab) Events() *Inbox[driven.Msg] { return l.events }

// Event waits patiently for the next event of a name, and removes it.
func (l *Lab) Event(name string) driven.Msg { return l.event(name, l.Patience(), l.waitPatiently) }

// EventWithin is Event with a deadline of its own.
func (l *Lab) EventWithin(d time.Duration, name string) driven.Msg {
	return l.event(name, d, func(done func() bool) bool { return l.Wait(d, done) })
}

func (l *Lab) event(name string, d time.Duration, wait func(done func() bool) bool) driven.Msg {
	m, ok := l.events.poll(Named(name), wait)
	if !ok {
		what := fmt.Sprintf("a %q event", name)
		if !l.spoke {
			what += " (no line has come since the hello: " + flushAdvice + ")"
		}
		l.TimedOut(d, what)
	}
	return m
}

// Named matches the events of a name.
func Named(name string) func(driven.Msg) bool {
	return func(m driven.Msg) bool { return m.Event() == name }
}

// StartClient makes a target in the client role connect to one of the tester's
// sockets or listeners, and returns once it has sent something. A driven client
// is told to, with args, and may be told again. Any other is launched.
func (l *Lab) StartClient(to netip.AddrPort, args driven.Msg) {
	before, n := len(l.records), l.expectAnswer()
	defer delete(l.awaited, n)
	spoke := func() bool {
		for ; before < len(l.records); before++ {
			if l.records[before].FromTarget {
				return true
			}
		}
		return false
	}
	to = l.target.realAddr(to)
	if !l.Can(Driven) {
		l.target.launchClient(to, spoke)
		return
	}
	l.Tell(driven.Connect, args.With("host", to.Addr().String()).With("port", int(to.Port())))
	l.Await("the client's first packet", func() bool { return spoke() || l.awaited[n].Event() == driven.Error })
	l.reportReady()
	if err := l.refusal(driven.Connect, l.awaited[n]); err != nil {
		l.Fail("the target refused the connect command: %v", err)
	}
}
