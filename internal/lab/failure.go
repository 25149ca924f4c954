package lab

import (
	"fmt"
	"regexp"
	"runtime/debug"
	"strings"

	"github.com/onsi/gomega"

	"example.com/conform/internal/report"
	"example.com/conform/internal/safetext"
)

// Kind is the way in which an attempt ended badly.
type Kind int

// The kinds.
const (
	// Violated means that the target broke the spec's rule.
	Violated Kind = iota
	// Fatal means a crash, a flood or a monitor's rule: a failure at any level.
	Fatal
	// Skipped means that the spec does not apply to this target.
	Skipped
	// Broken means that the target could not be judged.
	Broken
)

// maxText bounds each text of a failure.
const maxText = 2000

// Failure is why an attempt ended.
type Failure struct {
	Kind                 Kind
	Message, Wanted, Got string
	Step                 string
	// Timeout is set if something did not come in time.
	Timeout bool
	// Timed is set if a busy machine could have caused the failure in some other way.
	Timed   bool
	Timings []report.Timing

	evidence func() *report.Evidence
}

func (f *Failure) Error() string {
	if f.Wanted == "" && f.Got == "" {
		return f.Message
	}
	return fmt.Sprintf("%s (wanted %s, got %s)", f.Message, f.Wanted, f.Got)
}

// Evidence returns the packets and the output around the failure.
func (f *Failure) Evidence() *report.Evidence {
	if f.evidence == nil {
		return nil
	}
	return f.evidence()
}

// Fail ends the spec: the target broke its rule.
func (*Lab) Fail(format string, args ...any) { panic(&Failure{Message: fmt.Sprintf(format, args...)}) }

// Mismatch is Fail with what was wanted and what came instead.
func (*Lab) Mismatch(message string, wanted, got any) {
	panic(&Failure{Message: message, Wanted: fmt.Sprint(wanted), Got: fmt.Sprint(got)})
}

// Skip ends the spec without a verdict. Say why, and what would enable it.
func (*Lab) Skip(format string, args ...any) {
	panic(&Failure{Kind: Skipped, Message: fmt.Sprintf(format, args...)})
}

// Inconclusive ends the spec with an error: its stimulus could not be set up in
// time. It is tried again on a quiet machine.
func (*Lab) Inconclusive(format string, args ...any) {
	panic(&Failure{Kind: Broken, Message: fmt.Sprintf(format, args...), Timed: true})
}

func broken(format string, args ...any) *Failure {
	return &Failure{Kind: Broken, Message: fmt.Sprintf(format, args...)}
}

// abort ends the spec from a callback that cannot panic itself.
func (s *session) abort(f *Failure) {
	if s.fault == nil {
		s.fault = f
	}
}

// Attempt runs body and then the monitors, on the current target or on a new
// one, and returns nil if all went well. A property calls it, with Close, for each case.
func (l *Lab) Attempt(body func()) *Failure {
	f := l.catch(func() {
		if l.session == nil {
			l.open()
		}
		l.attempts++
		body()
		if l.session != nil {
			l.Sleep(0) // a crash that is already known counts
		}
	})
	if l.session == nil || f != nil && (f.evidence != nil || f.Kind == Skipped) {
		return f
	}
	if f != nil && f.Kind == Violated {
		f = l.crashBehind(f)
	}
	blamed := l.blamed()
	switch monitor := l.monitor(); {
	case monitor == nil:
	case f == nil:
		f, blamed = monitor, l.blamed()
	case f.Kind == Violated:
		f.Kind = Fatal
		l.Note("also, %v", monitor)
	}
	if f != nil {
		l.complete(f, blamed)
	}
	return f
}

// Try runs body and returns its failure, if the target broke a rule there, in
// place of ending the spec. Any other kind of ending goes through.
func (l *Lab) Try(body func()) *Failure {
	f := l.catch(body)
	if f != nil && f.Kind != Violated {
		panic(f)
	}
	return f
}

// crashBehind prefers a crash to its symptom, such as a closed connection.
func (l *Lab) crashBehind(symptom *Failure) *Failure {
	if !l.Virtual() && !symptom.Timeout {
		_ = l.catch(func() { l.turn(2*grace, l.Exited) })
	}
	if l.fault != nil && l.fault.Kind == Fatal {
		return l.fault
	}
	return symptom
}

func (l *Lab) monitor() *Failure {
	if l.unmonitored {
		return nil
	}
	for _, m := range l.config.Monitors {
		l.marks, l.focus = nil, 0
		if f := l.catch(func() { m.Check(l) }); f != nil {
			if f.Kind == Violated {
				f.Kind, f.Step = Fatal, "checking a rule that always holds: "+m.Rule
			}
			return f
		}
	}
	return nil
}

func (l *Lab) complete(f *Failure, blamed []int) {
	if f.Step == "" {
		f.Step = l.step
	}
	f.Message, f.Wanted, f.Got = safetext.Clip(f.Message, maxText), safetext.Clip(f.Wanted, maxText), safetext.Clip(f.Got, maxText)
	f.Timed = f.Timed || l.stalled > disturbing || l.starved() > starving
	f.Timings = l.timings
	f.evidence = l.snapshot(blamed)
}

func (*Lab) catch(body func()) (f *Failure) {
	defer func() {
		switch v := recover().(type) {
		case nil:
		case *Failure:
			f = v
		default:
			f = broken("a defect in conform: %v\n%s", v, debug.Stack())
		}
	}()
	body()
	return nil
}

// A failed Expect ends the attempt that it is in, on whichever goroutine.
func init() {
	gomega.RegisterFailHandler(func(message string, _ ...int) { panic(fromGomega(message)) })
}

var (
	gomegaMessage = regexp.MustCompile(`(?s)^(?:(.*?)\n)?Expected\n(    .*?)\n((?:not )?to .*)$`)
	gomegaType    = regexp.MustCompile(`(?m)^\s*<[^>\n]*>: `)
)

// fromGomega splits "description, Expected, X, to equal, Y" into its parts.
func fromGomega(message string) *Failure {
	tidy := func(s string) string { return strings.Join(strings.Fields(gomegaType.ReplaceAllString(s, " ")), " ") }
	parts := gomegaMessage.FindStringSubmatch(message)
	if parts == nil {
		return &Failure{Message: tidy(message)}
	}
	f := &Failure{Message: tidy(parts[1]), Got: tidy(parts[2]), Wanted: tidy(parts[3])}
	if f.Message == "" {
		f.Message = "expected " + f.Got + " " + f.Wanted
	}
	for _, verb := range []string{"to equal ", "to be equivalent to ", "to be == ", "to be "} {
		if rest, ok := strings.CutPrefix(f.Wanted, verb); ok {
			f.Wanted = rest
			break
		}
	}
	return f
}
