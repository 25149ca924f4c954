package netsim

import (
	"slices"
	"strconv"
	"strings"
)

// String returns the text form, with any profile spelled out, or "none".
func (imp Impairment) String() string {
	text := imp.settings()
	if t := imp.Timeline; t != nil {
		for _, step := range t.Steps {
			text += " at " + formatTime(step.At) + " " + step.Impairment.settings()
		}
		if t.Repeat > 0 {
			text += " repeat " + formatTime(t.Repeat)
		}
	}
	return text
}

// MarshalText returns the text form.
func (imp Impairment) MarshalText() ([]byte, error) { return []byte(imp.String()), nil }

// UnmarshalText reads the text form, so that an impairment can be a flag or a JSON string.
func (imp *Impairment) UnmarshalText(text []byte) error {
	parsed, err := ParseImpairment(string(text))
	if err == nil {
		*imp = parsed
	}
	return err
}

// Unused returns the words of the text form that are set and do nothing to
// one kind of traffic: [KindDatagram], or any other kind for streams.
func (imp Impairment) Unused(kind Kind) []string {
	others := []string{"duplicate", "corrupt", "reorder", "limit"}
	if kind == KindDatagram {
		others = []string{"slice", "coalesce", "stall", "reset"}
	}
	words := strings.Fields(imp.String())
	return slices.DeleteFunc(others, func(word string) bool { return !slices.Contains(words, word) })
}

type phrase []string

// add appends words if the condition holds, and returns the condition.
func (p *phrase) add(condition bool, words ...string) bool {
	if condition {
		*p = append(*p, words...)
	}
	return condition
}

func (p *phrase) chance(name string, c Chance) {
	if p.add(c != Chance{}, name, formatPercent(c.Probability)) {
		p.add(c.Correlation != 0, formatPercent(c.Correlation))
	}
}

func (p *phrase) loss(l Loss) {
	p.chance("loss", l.Random)
	if g := l.GilbertElliott; p.add(g != GilbertElliott{}, "loss", "gemodel", formatPercent(g.P), formatPercent(g.R)) {
		p.add(g.BadLoss != 1 || g.GoodLoss != 0, formatPercent(g.BadLoss))
		p.add(g.GoodLoss != 0, formatPercent(g.GoodLoss))
	}
	f := l.FourState
	p.add(f != FourState{}, "loss", "state", formatPercent(f.P13), formatPercent(f.P31),
		formatPercent(f.P32), formatPercent(f.P23), formatPercent(f.P14))
}

func (imp Impairment) settings() string {
	var p phrase
	if d := imp.Delay; p.add(d.Time != 0 || d.Jitter != 0, "delay", formatTime(d.Time)) &&
		p.add(d.Jitter != 0, formatTime(d.Jitter)) {
		p.add(d.Correlation != 0, formatPercent(d.Correlation))
		p.add(d.Distribution != Uniform, "distribution", d.Distribution.String())
	}
	p.loss(imp.Loss)
	p.chance("duplicate", imp.Duplicate)
	p.chance("corrupt", imp.Corrupt)
	p.chance("reorder", imp.Reorder)
	p.add(imp.Gap != 0, "gap", strconv.Itoa(imp.Gap))
	if r := imp.Rate; p.add(r.BitsPerSecond != 0, "rate", formatRate(r.BitsPerSecond)) {
		p.add(r.Overhead != 0 || r.CellSize != 0, strconv.Itoa(r.Overhead))
		if p.add(r.CellSize != 0, strconv.Itoa(r.CellSize)) {
			p.add(r.CellOverhead != 0, strconv.Itoa(r.CellOverhead))
		}
	}
	p.add(imp.Limit != 0, "limit", strconv.Itoa(imp.Limit))
	p.add(imp.MTU != 0, "mtu", strconv.Itoa(imp.MTU))
	if s := imp.Slice; p.add(s != Slice{}, "slice", strconv.Itoa(max(s.Min, 1))) {
		p.add(s.Max != 0, strconv.Itoa(s.Max))
		p.add(s.Pause != 0, formatTime(s.Pause))
	}
	p.add(imp.Coalesce != 0, "coalesce", formatTime(imp.Coalesce))
	p.add(imp.Stall != Stall{}, "stall", formatPercent(imp.Stall.Probability), formatTime(imp.Stall.Time))
	p.add(imp.Reset != 0, "reset", formatPercent(imp.Reset))
	p.add(imp.ResetAfter != 0, "reset", "after", strconv.FormatInt(imp.ResetAfter, 10))
	p.add(imp.Partition, "partition")
	p.add(len(p) == 0, "none")
	return strings.Join(p, " ")
}
