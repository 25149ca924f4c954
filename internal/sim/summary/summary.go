// Package summary reports a sweep of simulated runs: as text, JSON and HTML.
package summary

import (
	"encoding/json"
	"fmt"
	"io"
	"time"

	"example.com/conform/internal/sim"
	"example.com/conform/netsim"
)

// Format is the version of the JSON form.
const Format = 1

// Setup is what was asked for.
type Setup struct {
	Protocol  string            `json:"protocol"`
	Dialect   string            `json:"dialect,omitempty"`
	Transport string            `json:"transport"`
	Settings  []string          `json:"settings,omitempty"`
	Up        netsim.Impairment `json:"up"`
	Down      netsim.Impairment `json:"down"`
	// SendSeconds is how long each seed sends.
	SendSeconds float64 `json:"send_seconds"`
	// Requested is how many seeds were asked for.
	Requested int `json:"seeds_requested"`
}

// Summary is a sweep in figures.
type Summary struct {
	Format int    `json:"format"`
	Kind   string `json:"kind"`
	Setup
	// Verdict is "kept", "broken", or "none" if nothing was delivered or the run was cut short.
	Verdict  string   `json:"verdict"`
	Failed   int      `json:"seeds_failed"`
	Promises []string `json:"promises,omitempty"`
	Flows    []Flow   `json:"flows"`
	Total    Flow     `json:"total"`
	// WireRatio is bytes on the wire for each byte of payload sent, and
	// PerfectWireRatio the same on a perfect network. ResendOverhead is the
	// fraction by which the first exceeds the second, if it does.
	WireRatio        float64 `json:"wire_ratio"`
	PerfectWireRatio float64 `json:"perfect_wire_ratio"`
	ResendOverhead   float64 `json:"resend_overhead"`
	// Excused counts undelivered messages of reliable flows whose sender was told.
	Excused          int64            `json:"excused"`
	Fates            map[string]int64 `json:"fates"`
	Counts           map[string]int64 `json:"counts"`
	SimulatedSeconds float64          `json:"simulated_seconds"`
	Seconds          float64          `json:"seconds"`
	Seeds            []Seed           `json:"seeds"`

	sum *sim.Result
}

// Flow is the sum of one flow over all seeds.
type Flow struct {
	Name      string  `json:"name"`
	Promise   string  `json:"promise,omitempty"`
	Sent      int64   `json:"sent"`
	Delivered int64   `json:"delivered"`
	Repeated  int64   `json:"repeated"`
	Goodput   float64 `json:"goodput_bits_per_second"`
	Latency   Latency `json:"latency_ms"`
}

// Latency holds percentiles in milliseconds.
type Latency struct {
	P50  float64 `json:"p50"`
	P90  float64 `json:"p90"`
	P99  float64 `json:"p99"`
	P999 float64 `json:"p99.9"`
	Max  float64 `json:"max"`
}

// Seed is the outcome of one seed.
type Seed struct {
	Seed      uint64  `json:"seed"`
	Failure   string  `json:"failure,omitempty"`
	Replay    string  `json:"replay,omitempty"`
	Sent      int64   `json:"sent"`
	Delivered int64   `json:"delivered"`
	Goodput   float64 `json:"goodput_bits_per_second"`
	P50       float64 `json:"p50_ms"`
	P99       float64 `json:"p99_ms"`
}

// The verdicts.
const (
	Kept      = "kept"
	Broken    = "broken"
	NoVerdict = "none"
)

// New sums a sweep up. replay returns the command that plays one seed again.
func New(setup Setup, sweep *sim.Sweep, took time.Duration, replay func(seed uint64) string) *Summary {
	sum := sweep.Sum
	s := &Summary{
		Format: Format, Kind: "sim", Setup: setup, Promises: sum.Promises, Flows: []Flow{}, Total: flowOf(sum.Total(), sum),
		Fates: map[string]int64{}, Counts: sum.Counts, SimulatedSeconds: sum.Elapsed.Seconds(), Seconds: took.Seconds(),
		Seeds: []Seed{}, sum: sum,
	}
	for _, t := range sum.Flows {
		f := flowOf(t, sum)
		f.Promise = t.Guarantee.String()
		s.Flows = append(s.Flows, f)
		s.Excused += t.Excused
	}
	for fate, n := range sum.Fates {
		s.Fates[fate.String()] = n
	}
	if s.WireRatio, s.PerfectWireRatio = sweep.WireRatio(); s.WireRatio > 0 && s.PerfectWireRatio > 0 {
		s.ResendOverhead = max(s.WireRatio/s.PerfectWireRatio-1, 0)
	}
	for _, o := range sweep.Outcomes {
		seed := Seed{Seed: o.Seed, Failure: o.Failure, Sent: o.Sent, Delivered: o.Delivered, Goodput: o.Goodput, P50: ms(o.P50), P99: ms(o.P99)}
		if o.Failure != "" {
			seed.Replay = replay(o.Seed)
			s.Failed++
		}
		s.Seeds = append(s.Seeds, seed)
	}
	switch {
	case s.Failed > 0:
		s.Verdict = Broken
	case s.Total.Delivered == 0 || len(s.Seeds) < s.Requested:
		s.Verdict = NoVerdict
	default:
		s.Verdict = Kept
	}
	return s
}

func flowOf(t *sim.Tally, sum *sim.Result) Flow {
	q := func(q float64) float64 { return ms(t.Latency.Quantile(q)) }
	return Flow{
		Name: t.Name, Sent: t.Sent, Delivered: t.Delivered, Repeated: t.Repeated, Goodput: sim.Goodput(t, sum),
		Latency: Latency{q(0.5), q(0.9), q(0.99), q(0.999), q(1)},
	}
}

func ms(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

// Headline returns the verdict as a sentence.
func (s *Summary) Headline() string {
	switch n := len(s.Seeds); {
	case s.Verdict == Broken:
		return fmt.Sprintf("The promise is broken on %d of %s.", s.Failed, seeds(n))
	case n < s.Requested:
		return fmt.Sprintf("No verdict: stopped after %d of %s.", n, seeds(s.Requested))
	case s.Verdict == NoVerdict:
		return "No verdict: no message got through this network."
	default:
		return fmt.Sprintf("The promise is kept on %s.", seeds(n))
	}
}

func seeds(n int) string {
	if n == 1 {
		return "1 seed"
	}
	return fmt.Sprintf("%d seeds", n)
}

// WriteJSON writes the summary as JSON.
func (s *Summary) WriteJSON(w io.Writer) error {
	out := json.NewEncoder(w)
	out.SetIndent("", "  ")
	return out.Encode(s)
}
