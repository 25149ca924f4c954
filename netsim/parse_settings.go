package netsim

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/conform/internal/suggest"
)

var keywords = []string{
	"delay", "distribution", "loss", "duplicate", "corrupt", "reorder", "gap", "rate", "limit", "mtu",
	"partition", "slice", "coalesce", "stall", "reset", "at", "repeat",
}

// foreign holds the words of netem that mean nothing here.
var foreign = map[string]string{
	"ecn":  "packets here have no IP header to mark",
	"slot": `"coalesce" and "stall" come nearest`,
	"seed": "the seed is set apart from the impairment",
}

// settings reads up to the next step of a timeline.
func (p *parser) settings() Impairment {
	var imp Impairment
	if base, ok := profileText(p.peek().text); ok {
		p.next()
		imp = MustParseImpairment(base)
	}
	seen := map[string]word{}
	for !endsSettings(p.peek()) {
		w := p.next()
		name := p.setting(&imp, w, seen)
		if _, twice := seen[name]; twice {
			p.fail(w, "%q is given twice", name)
		}
		seen[name] = w
	}
	needs := func(name string, met bool, what string) {
		if w, ok := seen[name]; ok && !met {
			p.fail(w, "%q needs %s", name, what)
		}
	}
	needs("distribution", imp.Delay.Jitter > 0, `jitter, as in "delay 40ms 10ms"`)
	needs("reorder", imp.Reorder.Probability == 0 || imp.Delay.Time+imp.Delay.Jitter > 0, `a delay to skip, as in "delay 10ms reorder 25%"`)
	needs("gap", imp.Reorder.Probability > 0, `"reorder"`)
	if imp.Delay.Jitter == 0 {
		imp.Delay = Delay{Time: imp.Delay.Time}
	}
	return imp
}

func profileText(name string) (string, bool) {
	for _, profile := range Profiles() {
		if profile.Name == name {
			return profile.Text, true
		}
	}
	return "", name == "none"
}

// setting reads the values after one keyword, and returns the setting's name.
func (p *parser) setting(imp *Impairment, w word, seen map[string]word) string {
	switch w.text {
	case "delay", "latency":
		if _, chosen := seen["distribution"]; !chosen {
			imp.Delay.Distribution = Uniform
		}
		p.delay(&imp.Delay)
		return "delay"
	case "distribution":
		imp.Delay.Distribution = value(p, "a distribution (uniform, normal, pareto or paretonormal)", func(s string) (Distribution, bool) {
			i := slices.Index(distributionNames, s)
			return Distribution(max(i, 0)), i >= 0
		})
	case "loss", "drop":
		if !slices.ContainsFunc([]string{"loss", "loss gemodel", "loss state"}, func(name string) bool { return seen[name].length > 0 }) {
			imp.Loss = Loss{} // whatever its model, it replaces the profile's
		}
		return p.loss(&imp.Loss)
	case "duplicate":
		imp.Duplicate = p.chance()
	case "corrupt":
		imp.Corrupt = p.chance()
	case "reorder":
		imp.Reorder = p.chance()
	case "gap":
		imp.Gap = p.count()
	case "rate":
		imp.Rate = p.rate()
	case "limit":
		imp.Limit = p.count()
	case "mtu":
		imp.MTU = p.size()
	case "partition":
		imp.Partition = true
	case "slice":
		imp.Slice = p.slice()
	case "coalesce":
		imp.Coalesce = p.time()
	case "stall":
		imp.Stall = Stall{p.percent(), p.time()}
	case "reset":
		if p.accept("after") {
			imp.ResetAfter = int64(p.size())
			return "reset after"
		}
		imp.Reset = p.percent()
	default:
		p.unknown(w)
	}
	return w.text
}

func (p *parser) unknown(w word) {
	known := slices.Clone(keywords)
	for _, profile := range Profiles() {
		known = append(known, profile.Name)
	}
	if _, isProfile := profileText(w.text); isProfile {
		p.fail(w, "%q must come first, and only one such name may be given", w.text)
	} else if why := foreign[w.text]; why != "" {
		p.fail(w, "netem's %q is not supported: %s", w.text, why)
	} else if w.text == "jitter" {
		p.fail(w, `jitter is the second value of "delay", as in "delay 40ms 10ms"`)
	} else if numberAndUnit.MatchString(w.text) {
		p.fail(w, "the value %.40q belongs to no setting", w.text)
	} else if near := suggest.Nearest(w.text, known); near != "" {
		p.fail(w, "unknown word %.40q; did you mean %q?", w.text, near)
	} else {
		p.fail(w, "unknown word %.40q; the words are %s", w.text, strings.Join(known, ", "))
	}
}

func (p *parser) time() time.Duration {
	return value(p, "a time such as 40ms (at most 24h)", func(s string) (time.Duration, bool) {
		d, ok := parseTime(s)
		return d, ok && d <= maxDelay
	})
}

func (p *parser) percent() float64 { return value(p, "a percentage from 0% to 100%", parsePercent) }

// percents reads as many of the optional values as are there.
func (p *parser) percents(values ...*float64) {
	for _, v := range values {
		if p.more() {
			*v = p.percent()
		}
	}
}

func (p *parser) integer(wanted string, least, most int) int {
	return value(p, wanted, func(s string) (int, bool) {
		n, err := strconv.Atoi(s)
		return n, err == nil && least <= n && n <= most
	})
}

func (p *parser) count() int { return p.integer("a number of packets, from 1", 1, math.MaxInt32) }

func parseSize(s string) (int64, bool) { return parseScaled(s, sizeUnits, 1<<30) }

func (p *parser) size() int {
	return int(value(p, "a size such as 1200 or 64kb (from 1 to 1gb)", parseSize))
}

func (p *parser) chance() Chance {
	c := Chance{Probability: p.percent()}
	p.percents(&c.Correlation)
	return c
}

func (p *parser) delay(d *Delay) {
	*d = Delay{Time: p.time(), Distribution: d.Distribution}
	if p.more() {
		d.Jitter = p.time()
		w := p.peek()
		if p.percents(&d.Correlation); d.Correlation > 0 && d.Jitter == 0 {
			p.fail(w, "a correlation needs jitter")
		}
	}
}

// loss gives the values that are left out netem's defaults.
func (p *parser) loss(l *Loss) string {
	w := p.peek()
	switch {
	case p.accept("gemodel"):
		g := GilbertElliott{P: p.percent(), BadLoss: 1}
		g.R = complement(g.P)
		p.percents(&g.R, &g.BadLoss, &g.GoodLoss)
		l.GilbertElliott = g
		return "loss gemodel"
	case p.accept("state"):
		f := FourState{P13: p.percent(), P23: 1}
		f.P31 = complement(f.P13)
		p.percents(&f.P31, &f.P32, &f.P23, &f.P14)
		if all := 1 + 1e-9; f.P13+f.P14 > all || f.P31+f.P32 > all {
			p.fail(w, "the ways out of a state (P13 and P14, or P31 and P32) add up to more than 100%%")
		}
		l.FourState = f
		return "loss state"
	case !p.accept("random") && !p.more() && w.text != "":
		p.fail(w, "%.40q is not a percentage or a loss model (random, gemodel or state)", w.text)
	}
	l.Random = p.chance()
	return "loss"
}

// complement is 1-p without the noise in the last digits.
func complement(p float64) float64 { return math.Round((1-p)*1e12) / 1e12 }

func (p *parser) rate() Rate {
	const most = 1 << 16
	r := Rate{BitsPerSecond: value(p, "a rate such as 512kbit or 2mbit", func(s string) (int64, bool) {
		return parseScaled(s, rateUnits, 1e15)
	})}
	if p.more() {
		r.Overhead = p.integer("an overhead in bytes", -most, most)
	}
	if p.more() {
		r.CellSize = p.integer("a cell size in bytes", 1, most)
	}
	if p.more() {
		r.CellOverhead = p.integer("a cell's overhead in bytes", -most, most)
	}
	return r
}

func (p *parser) slice() Slice {
	s := Slice{Min: p.size()}
	w := p.peek()
	if most, ok := parseSize(w.text); ok && !strings.HasSuffix(w.text, "m") { // "1m" is a minute
		p.next()
		if s.Max = int(most); s.Max < s.Min {
			p.fail(w, "the largest slice is smaller than the smallest")
		}
	}
	if p.more() {
		s.Pause = p.time()
	}
	return s
}
