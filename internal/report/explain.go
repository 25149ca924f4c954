package report

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"example.com/conform/internal/safetext"
)

// How much of a failure is shown as text. The JSON and HTML reports hold all of it.
const (
	maxFactLines = 25
	maxLineWidth = 400
	outputLines  = 12
	crashLines   = 30
)

// labelWidth is the column in which the text of a fact starts.
const labelWidth = 10

var number = regexp.MustCompile(`\d[[:xdigit:]x]*`)

// fact is one labelled part of the explanation of a spec. Its text is raw.
type fact struct{ Label, Text string }

// facts says what a spec asks for and what came of it.
func (s *Spec) facts() []fact {
	what := "problem"
	switch {
	case s.Status == Skip:
		what = "skipped"
	case s.Timeout:
		what = "timeout"
	}
	var graver string
	if s.Status == Fail && s.Level == Should {
		graver = "a crash, a flood or breaking a rule that holds in every spec fails even a SHOULD"
	}
	all := []fact{
		{"rule", strings.ToUpper(string(s.Level)) + ": " + s.Rule},
		{"source", s.Source},
		{"note", graver},
		{"known", s.Reason},
		{"step", s.Step},
		{what, s.problem()},
		{"wanted", s.Wanted},
		{"got", s.Got},
	}
	if s.Evidence != nil {
		all = append(all, fact{"exit", s.Evidence.Exit})
	}
	return slices.DeleteFunc(all, func(f fact) bool { return strings.TrimSpace(f.Text) == "" })
}

// problem is the message, unless wanted and got say all that it does.
func (s *Spec) problem() string {
	rest := s.Message
	if s.Wanted != "" && s.Got != "" {
		rest = strings.Replace(strings.Replace(rest, s.Wanted, "", 1), s.Got, "", 1)
		rest = strings.NewReplacer("wanted", "", "Wanted", "", "got", "", "but", "").Replace(rest)
	}
	switch {
	case strings.Trim(rest, " \n\t,;:.") != "":
		return s.Message
	case s.Timeout:
		return "the wait ran out"
	}
	return ""
}

// headline is the outcome in one inert line.
func (s *Spec) headline() string {
	text := s.Message
	if text == "" && s.Wanted != "" {
		text = "wanted " + s.Wanted + "; got " + s.Got
	}
	text = strings.Join(strings.Fields(text), " ")
	if lower := strings.ToLower(text); s.Timeout && !strings.Contains(lower, "timeout") && !strings.Contains(lower, "timed out") {
		text = join(": ", "timeout", text)
	}
	return inertLine(text)
}

func (t Timing) median() float64 {
	sorted := slices.Sorted(slices.Values(t.Intervals))
	if len(sorted) == 0 {
		return 0
	}
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

func (t Timing) String() string {
	band := duration(t.Min) + " to " + duration(t.Max)
	if t.Max <= 0 {
		band = duration(t.Min) + " or more"
	}
	if len(t.Intervals) == 0 {
		return fmt.Sprintf("%s: nothing measured; allowed %s", t.Name, band)
	}
	return fmt.Sprintf("%s: median %s of %s; allowed %s", t.Name, duration(t.median()), plural(len(t.Intervals), "interval"), band)
}

// explainer lays out failures as inert text. The zero value neither colours nor wraps.
type explainer struct {
	palette
	// width is the column at which prose is wrapped, or 0.
	width int
}

// explain says all that a reader needs to find the fault.
func (e explainer) explain(s *Spec) string {
	return e.facts(s) + e.evidence(s.Evidence) + e.replay(s)
}

func (e explainer) facts(s *Spec) string {
	var b strings.Builder
	for _, f := range s.facts() {
		b.WriteString(e.fact(f))
	}
	for _, t := range s.Timings {
		b.WriteString(e.fact(fact{"timing", t.String()}))
	}
	return b.String()
}

func (e explainer) fact(f fact) string {
	var lines []string
	for _, line := range inertLines(f.Text) {
		lines = append(lines, wrap(line, e.width-labelWidth)...)
	}
	colour := map[string]colour{"wanted": green, "got": red, "timeout": red, "exit": red}[f.Label]
	return e.labelled(f.Label, colour, lines)
}

// replay is never wrapped or cut, so that it can be copied.
func (e explainer) replay(s *Spec) string {
	if s.Replay == "" {
		return ""
	}
	return e.labelled("replay", cyan, []string{safetext.Line(s.Replay)})
}

func (e explainer) evidence(ev *Evidence) string {
	if ev == nil {
		return ""
	}
	output := ev.lastOutput()
	for i, line := range output {
		output[i] = e.paint(dim, "| ") + inertLine(line)
	}
	return e.labelled("packets", plain, e.exchange(ev)) + e.labelled("output", plain, output)
}

// lastOutput is longer after a crash, to reach the top of a stack trace.
func (ev *Evidence) lastOutput() []string {
	var output []string
	for _, l := range ev.Lines {
		if l.Source == "output" {
			output = append(output, l.Text)
		}
	}
	if ev.Exit != "" {
		return output[max(0, len(output)-crashLines):]
	}
	return output[max(0, len(output)-outputLines):]
}

// words is the same for specs that seem to have met the same fault. Two crashes
// are told apart by the target's last lines, less their times and addresses.
func (s *Spec) words() string {
	words := []string{s.Step, s.Message, s.Wanted, s.Got}
	if s.Evidence != nil && s.Evidence.Exit != "" {
		output := s.Evidence.lastOutput()
		for _, line := range output[max(0, len(output)-outputLines):] {
			words = append(words, number.ReplaceAllString(line, "0"))
		}
	}
	return strings.Join(words, "\x00")
}

func (e explainer) labelled(label string, c colour, lines []string) string {
	var b strings.Builder
	for _, line := range lines {
		b.WriteString(e.paint(dim, fmt.Sprintf("  %-*s", labelWidth-2, label)) + e.paint(c, line) + "\n")
		label = ""
	}
	return b.String()
}

// inertLine cuts a line to a length that can be read, and makes it inert.
func inertLine(s string) string { return safetext.Line(safetext.Clip(s, maxLineWidth)) }

func inertLines(text string) []string {
	lines := strings.Split(strings.TrimRight(text, "\r\n"), "\n")
	if more := len(lines) - maxFactLines; more > 1 {
		lines = append(lines[:maxFactLines], fmt.Sprintf("… %d more lines", more))
	}
	for i, line := range lines {
		lines[i] = safetext.Line(safetext.Clip(strings.TrimSuffix(line, "\r"), 3*maxLineWidth))
	}
	return lines
}

// wrap breaks a line at spaces. A width too small to be of use leaves it whole.
func wrap(line string, width int) []string {
	if width < 30 || utf8.RuneCountInString(line) <= width {
		return []string{line}
	}
	var lines []string
	current := ""
	for word := range strings.SplitAfterSeq(line, " ") {
		if current != "" && utf8.RuneCountInString(current+strings.TrimRight(word, " ")) > width {
			lines, current = append(lines, strings.TrimRight(current, " ")), ""
		}
		current += word
	}
	return append(lines, current)
}

// skipGroup is the specs that were skipped for one reason.
type skipGroup struct {
	Reason string
	Names  []string
}

// skips returns the largest group first.
func (r *Report) skips() []skipGroup {
	var groups []skipGroup
	index := map[string]int{}
	for i := range r.Specs {
		s := &r.Specs[i]
		if s.Status != Skip {
			continue
		}
		reason := cmp.Or(s.headline(), "no reason given")
		if _, ok := index[reason]; !ok {
			index[reason] = len(groups)
			groups = append(groups, skipGroup{Reason: reason})
		}
		g := &groups[index[reason]]
		g.Names = append(g.Names, inertLine(r.name(s)))
	}
	slices.SortStableFunc(groups, func(a, b skipGroup) int { return len(b.Names) - len(a.Names) })
	return groups
}

// describe is the entry, where it stands and why it has to go, in one raw line.
func (s Stale) describe() string { return join(": ", s.Where, s.Entry, s.Reason) }
