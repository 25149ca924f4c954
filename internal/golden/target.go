package golden

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/conform/internal/driven"
	"example.com/conform/internal/hextext"
	"example.com/conform/internal/safetext"
	"example.com/conform/internal/target"
	"example.com/conform/vectors"
)

const (
	// busyFactor stretches a wait for a target that is starting and still uses the processor.
	busyFactor = 12
	// maxHangs is how many commands in a row may go unanswered.
	maxHangs = 3
	// lastLines is how much of a target's output an error shows.
	lastLines = 5

	flushAdvice = "flush standard output after each line (Python: print(..., flush=True); C: fflush(stdout))"
)

var (
	errSilent = errors.New("silent")
	errExited = errors.New("exited")
)

// Target is the codec of a driven process. A crash or a hang fails one vector:
// the next gets a new process.
type Target struct {
	ctx     context.Context
	argv    []string
	timeout time.Duration
	port    *target.Port

	process *target.Process
	events  chan driven.Msg
	hello   struct {
		Version  int
		Can      []string
		Protocol string
		Dialect  string
	}
	n, hangs int
}

// StartTarget starts a driven target and waits for its hello. timeout bounds
// that wait, and the wait for each answer.
func StartTarget(ctx context.Context, argv []string, timeout time.Duration) (*Target, error) {
	port, err := target.ReservePort()
	if err != nil {
		return nil, err
	}
	t := &Target{ctx: ctx, argv: argv, timeout: timeout, port: port}
	if err = t.start(); err == nil && !t.can(driven.Encode) && !t.can(driven.Decode) {
		err = fmt.Errorf(`the target has no codec to verify: "can" in its hello lists neither %q nor %q`, driven.Encode, driven.Decode)
	}
	if err != nil {
		t.Close()
		return nil, err
	}
	return t, nil
}

// Speaks returns the protocol and the dialect that the target's hello names, if it does.
func (t *Target) Speaks() (protocol, dialect string) { return t.hello.Protocol, t.hello.Dialect }

// Close ends the target.
func (t *Target) Close() {
	t.stop()
	t.port.Release()
}

func (t *Target) stop() {
	if t.process != nil {
		t.process.Stop()
		t.process = nil
	}
}

func (t *Target) can(verb string) bool { return slices.Contains(t.hello.Can, verb) }

func (t *Target) start() (err error) {
	events := make(chan driven.Msg, 16)
	t.events = events
	t.process, err = target.Start(target.Config{Argv: t.argv, Host: "127.0.0.1", Port: t.port.Number, Stdout: func(line []byte) bool {
		m, ok := driven.Parse(line)
		if event := m.Event(); !ok || event != driven.Hello && (event != driven.OK && event != driven.Error || !m.Has("n")) {
			return false
		}
		select {
		case events <- m:
		default: // only one line is ever owed: the rest is a flood
		}
		return true
	}})
	if err != nil {
		return err
	}
	isHello := func(m driven.Msg) bool { return m.Event() == driven.Hello }
	hello, err := t.await(isHello, t.timeout)
	for i, used := 1, time.Duration(0); errors.Is(err, errSilent) && i < busyFactor && t.process.CPUTime()-used > t.timeout/10; i++ {
		used = t.process.CPUTime()
		hello, err = t.await(isHello, t.timeout)
	}
	switch {
	case errors.Is(err, errExited):
		return fmt.Errorf("the target ended before its hello: %v%s", t.process.Exit(), t.output())
	case errors.Is(err, errSilent) && t.heldBack(isHello):
		return errors.New("the target's hello came only when its input was closed: " + flushAdvice)
	case errors.Is(err, errSilent):
		return fmt.Errorf(`the target sent no {"event":"hello"} within %v. Is it in its driven mode? If it does write one, %s%s`,
			t.timeout, flushAdvice, t.output())
	case err != nil:
		return err
	}
	if err := hello.Into(&t.hello); err != nil {
		return fmt.Errorf("the target's hello: %w", err)
	}
	if t.hello.Version != driven.Version {
		return fmt.Errorf("the target's hello names version %d of the driven protocol, and this conform speaks version %d", t.hello.Version, driven.Version)
	}
	return nil
}

func (t *Target) await(match func(driven.Msg) bool, limit time.Duration) (driven.Msg, error) {
	timer := time.NewTimer(limit)
	defer timer.Stop()
	for {
		select {
		case m := <-t.events:
			if match(m) {
				return m, nil
			}
		case <-t.process.Done():
			if len(t.events) == 0 {
				return nil, errExited
			}
		case <-timer.C:
			return nil, errSilent
		case <-t.ctx.Done():
			return nil, t.ctx.Err()
		}
	}
}

// heldBack reports whether an awaited line was sitting in the target's buffer.
// Most programs leave, and so flush, when their input ends.
func (t *Target) heldBack(match func(driven.Msg) bool) bool {
	t.process.CloseStdin()
	_, err := t.await(match, min(t.timeout, time.Second))
	return err == nil
}

func (t *Target) output() string {
	lines := t.process.Tail()
	if len(lines) == 0 {
		return ""
	}
	var b strings.Builder
	b.WriteString("\nits last output:")
	for _, line := range lines[max(0, len(lines)-lastLines):] {
		b.WriteString("\n  | " + safetext.Clip(safetext.Line(line.Text), 200))
	}
	return b.String()
}

func (t *Target) ask(verb, dialect string, v vectors.Vector, args driven.Msg) (driven.Msg, error) {
	if !t.can(verb) {
		return nil, fmt.Errorf("%w: the target cannot %s", ErrUnsupported, verb)
	}
	if t.process == nil {
		if err := t.start(); err != nil {
			return nil, fmt.Errorf("%w: restarting: %w", ErrStopped, err)
		}
	}
	t.n++
	args["do"], args["n"], args["layer"], args["dialect"], args["from"] = verb, t.n, v.Layer, dialect, v.From
	if v.Hint != nil {
		args["hint"] = v.Hint
	}
	_ = t.process.Write(args.Line()) // a target that takes no input shows as one that gives no answer
	isAnswer := func(m driven.Msg) bool { return m.Int("n") == t.n }
	answer, err := t.await(isAnswer, t.timeout)
	if err != nil {
		defer t.stop()
		return nil, t.unanswered(err, isAnswer)
	}
	t.hangs = 0
	reason := safetext.Clip(safetext.Line(answer.Text("error")), 300)
	switch {
	case answer.Event() == driven.OK:
		return answer, nil
	case answer.Bool("unsupported"):
		return nil, fmt.Errorf("%w: %s", ErrUnsupported, reason)
	}
	// Libraries sort errors in their own ways, so any refusal will do.
	return nil, &Refusal{Reason: reason}
}

func (t *Target) unanswered(err error, isAnswer func(driven.Msg) bool) error {
	switch {
	case errors.Is(err, errExited):
		return fmt.Errorf("the target ended: %v%s", t.process.Exit(), t.output())
	case !errors.Is(err, errSilent):
		return fmt.Errorf("%w: %w", ErrStopped, err)
	case t.heldBack(isAnswer):
		return fmt.Errorf("%w: the target's answer came only when its input was closed: %s", ErrStopped, flushAdvice)
	}
	if t.hangs++; t.hangs == maxHangs || t.n == 1 {
		return fmt.Errorf(`%w: the target does not answer within %v. It must answer each command with the same "n", and %s%s`,
			ErrStopped, t.timeout, flushAdvice, t.output())
	}
	return fmt.Errorf("no answer within %v%s", t.timeout, t.output())
}

// Encode implements Codec.
func (t *Target) Encode(dialect string, v vectors.Vector) ([]byte, error) {
	answer, err := t.ask(driven.Encode, dialect, v, driven.Msg{"fields": v.Fields})
	if err != nil {
		return nil, err
	}
	text, ok := answer["hex"].(string)
	if !ok {
		return nil, errors.New(`the answer has no "hex" string`)
	}
	data, err := hextext.Parse(text)
	if err != nil {
		return nil, fmt.Errorf(`the answer's "hex": %w`, err)
	}
	return data, nil
}

// Decode implements Codec.
func (t *Target) Decode(dialect string, v vectors.Vector) (json.RawMessage, error) {
	answer, err := t.ask(driven.Decode, dialect, v, driven.Msg{"hex": v.Hex})
	if err != nil {
		return nil, err
	}
	return json.Marshal(answer["fields"])
}
