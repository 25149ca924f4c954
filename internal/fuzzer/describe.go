package fuzzer

import (
	"fmt"
	"strings"

	"example.com/conform/internal/dissect"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/safetext"
)

const (
	shownSteps = 12
	shownBytes = 32
	shownLines = 12
)

// Describe returns what happened, the packets that did it and the target's last output.
func (f *Fuzzer) Describe(found *Finding) string {
	var b strings.Builder
	fmt.Fprintf(&b, "FAIL %v\n", found.Outcome)
	if !found.Repeats {
		b.WriteString("Replaying did not bring the crash back, so the case holds all that the process was sent.\n")
	}
	fmt.Fprintf(&b, "after %s in %s", count(found.Packets(), "packet"), count(len(found.Batches), "valid session"))
	if found.Linger > 0 {
		fmt.Fprintf(&b, ", within %d s", found.Linger)
	}
	hidden := found.Packets() - shownSteps
	if hidden > 0 {
		fmt.Fprintf(&b, "; the last %d", shownSteps)
	}
	for _, batch := range found.Batches {
		for _, step := range batch {
			if hidden--; hidden < 0 {
				b.WriteString("\n  " + f.describeStep(step))
			}
		}
	}
	return safetext.Text(b.String() + lastOutput(found.Outcome.Failure) + "\n")
}

func (f *Fuzzer) describeStep(step Step) string {
	stream := f.Lab.Transport.Stream()
	text := fmt.Sprintf("%s: % x", count(len(step.Data), "byte"), step.Data[:min(len(step.Data), shownBytes)])
	switch {
	case len(step.Data) == 0 && stream:
		text = "an empty message"
	case len(step.Data) == 0:
		text = "an empty datagram"
	case len(step.Data) > shownBytes:
		text += " …"
	}
	if stream && !step.Framed {
		text += " (with no framing added)"
	}
	if step.Stranger {
		text += " (from a client with no session)"
	}
	if stream || len(step.Data) == 0 {
		return text
	}
	for _, m := range f.Lab.Protocol.NewDissector(f.Lab.Dialect).Feed(dissect.Segment{From: dissect.Client, Data: step.Data}) {
		if m.Err != nil {
			m.Summary = "does not decode: " + m.Err.Error()
		}
		text += "\n    " + safetext.Clip(safetext.Line(m.Summary), 200)
	}
	return text
}

func lastOutput(f *lab.Failure) string {
	var lines []string
	if e := f.Evidence(); e != nil {
		for _, line := range e.Lines {
			if line.Source == "output" {
				lines = append(lines, "\n  | "+safetext.Clip(safetext.Line(line.Text), 200))
			}
		}
	}
	if len(lines) == 0 {
		return ""
	}
	return "\nthe target's last output:" + strings.Join(lines[max(0, len(lines)-shownLines):], "")
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

func (s Stats) String() string {
	text := count(s.Packets, "packet") + " in " + count(s.Sessions, "session")
	if s.Lapses > 0 {
		text += fmt.Sprintf("; restarted %s after a client went unserved, as when a server is full, with no case that repeats it", count(s.Lapses, "time"))
	}
	return text
}
