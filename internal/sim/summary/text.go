package summary

import (
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"example.com/conform/internal/safetext"
)

// Fact is one labelled line.
type Fact struct{ Label, Text string }

// Title names the protocol, with its dialect and transport.
func (s Setup) Title() string {
	return strings.Join(strings.Fields(s.Protocol+" "+s.Dialect+" over "+s.Transport), " ")
}

// Facts describes the run.
func (s Setup) Facts() []Fact {
	facts := []Fact{{"up", s.Up.String()}, {"down", s.Down.String()}}
	if facts[0].Text == facts[1].Text {
		facts = []Fact{{"each way", facts[0].Text}}
	}
	if len(s.Settings) > 0 {
		facts = append(facts, Fact{"settings", strings.Join(s.Settings, " ")})
	}
	return append(facts, Fact{"traffic", fmt.Sprintf("%v on %s", duration(s.SendSeconds), seeds(s.Requested))})
}

// Findings returns the figures that are not about one flow.
func (s *Summary) Findings() []Fact {
	var facts []Fact
	if s.WireRatio > 0 && s.PerfectWireRatio > 0 {
		facts = append(facts, Fact{"resend overhead", fmt.Sprintf("%.1f%% (%.2f bytes on the wire for each byte sent; %.2f on a perfect network)",
			100*s.ResendOverhead, s.WireRatio, s.PerfectWireRatio)})
	}
	if s.Excused > 0 {
		facts = append(facts, Fact{"excused", fmt.Sprintf("%d reliable messages did not arrive, for a reason that the protocol allows (see events)", s.Excused)})
	}
	if len(s.Fates) > 0 {
		facts = append(facts, Fact{"packets", tallies(s.Fates)})
	}
	if len(s.Counts) > 0 {
		facts = append(facts, Fact{"events", tallies(s.Counts)})
	}
	for _, promise := range s.Promises {
		facts = append(facts, Fact{"also checked", promise})
	}
	return append(facts, Fact{"simulated", fmt.Sprintf("%v in %v", duration(s.SimulatedSeconds), duration(s.Seconds))})
}

// tallies lists counts, the largest first.
func tallies(counts map[string]int64) string {
	names := slices.Sorted(maps.Keys(counts))
	slices.SortStableFunc(names, func(a, b string) int { return int(counts[b] - counts[a]) })
	for i, name := range names {
		names[i] = fmt.Sprintf("%d %s", counts[name], name)
	}
	return strings.Join(names, ", ")
}

// Table returns the flows as rows of text, under a heading.
func (s *Summary) Table() [][]string {
	rows := [][]string{{"flow", "promise", "sent", "delivered", "goodput", "p50", "p90", "p99", "max"}}
	flows := s.Flows
	if len(flows) != 1 {
		flows = append(slices.Clone(flows), s.Total)
	}
	for _, f := range flows {
		row := []string{f.Name, f.Promise, strconv.FormatInt(f.Sent, 10), "-", "-", "-", "-", "-", "-"}
		if f.Sent > 0 {
			// Rounding down keeps 100% for flows that lost nothing.
			row[3] = fmt.Sprintf("%.2f%%", float64(10000*f.Delivered/f.Sent)/100)
		}
		if l := f.Latency; f.Delivered > 0 {
			copy(row[4:], []string{rate(f.Goodput), latency(l.P50), latency(l.P90), latency(l.P99), latency(l.Max)})
		}
		rows = append(rows, row)
	}
	return rows
}

// Failures returns the first seeds that broke the promise.
func (s *Summary) Failures(most int) []Seed {
	var failures []Seed
	for _, seed := range s.Seeds {
		if seed.Failure != "" && len(failures) < most {
			failures = append(failures, seed)
		}
	}
	return failures
}

// WriteText writes what is known before the run.
func (s Setup) WriteText(w io.Writer) {
	_, _ = fmt.Fprintf(w, "%s\n%s", s.Title(), columns(factRows("  ", s.Facts())))
}

// WriteText writes the results, with the verdict last.
func (s *Summary) WriteText(w io.Writer) {
	const shown = 5
	text := "\n" + columns(s.Table()) + "\n" + columns(factRows("", s.Findings()))
	for _, seed := range s.Failures(shown) {
		text += fmt.Sprintf("\nFAIL seed %d %s\n  replay: %s\n", seed.Seed, safetext.Line(seed.Failure), seed.Replay)
	}
	if s.Failed > shown {
		text += fmt.Sprintf("\nand %d more, which --json lists\n", s.Failed-shown)
	}
	_, _ = fmt.Fprintf(w, "%s\n%s\n", text, s.Headline())
}

func factRows(indent string, facts []Fact) [][]string {
	var rows [][]string
	for _, f := range facts {
		rows = append(rows, []string{indent + f.Label, f.Text})
	}
	return rows
}

func columns(rows [][]string) string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		_, _ = fmt.Fprintln(table, strings.Join(row, "\t"))
	}
	_ = table.Flush() // a Builder takes everything
	return text.String()
}

func duration(seconds float64) time.Duration {
	d := time.Duration(seconds * float64(time.Second))
	if d >= time.Minute {
		return d.Round(time.Second)
	}
	return d.Round(time.Millisecond)
}

// figure keeps three significant digits, and all before the point.
func figure(v float64) string {
	if v >= 100 {
		return strconv.FormatFloat(math.Round(v), 'f', 0, 64)
	}
	return strconv.FormatFloat(v, 'g', 3, 64)
}

func latency(ms float64) string {
	if ms >= 1000 {
		return figure(ms/1000) + " s"
	}
	return figure(ms) + " ms"
}

func rate(bitsPerSecond float64) string {
	switch {
	case bitsPerSecond >= 1e6:
		return figure(bitsPerSecond/1e6) + " Mbit/s"
	case bitsPerSecond >= 1e3:
		return figure(bitsPerSecond/1e3) + " kbit/s"
	default:
		return figure(bitsPerSecond) + " bit/s"
	}
}
