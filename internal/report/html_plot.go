package report

import (
	"fmt"
	"math"
	"slices"
)

// The edges of a plot, in the units of its viewBox.
const (
	plotLeft, plotRight = 24.0, 612.0
	plotTop, plotBottom = 6.0, 68.0
	// plotTicks is the most intervals into which the axis is cut.
	plotTicks = 7
)

// plot draws measured intervals along a time axis, over the band that is allowed.
type plot struct {
	Caption                                string
	Tone                                   Status
	Left, Right, BandX, BandWidth, MedianX float64
	Ticks, Dots                            []plotMark
}

type plotMark struct {
	X, Y  float64
	Label string
	Tone  Status
}

func (t Timing) tone(seconds float64) Status {
	if seconds >= t.Min && (t.Max <= 0 || seconds <= t.Max) {
		return Pass
	}
	return Fail
}

func (t Timing) plot() plot {
	end := 1.1 * slices.Max(append([]float64{t.Min, t.Max, 0.001}, t.Intervals...))
	x := func(seconds float64) float64 { return tenths(plotLeft + (plotRight-plotLeft)*max(0, seconds)/end) }
	p := plot{
		Caption: inertLine(t.String()), Tone: t.tone(t.median()), Left: plotLeft, Right: plotRight,
		BandX: x(t.Min), BandWidth: tenths(max(1, x(t.Max)-x(t.Min))), MedianX: x(t.median()),
	}
	if t.Max <= 0 {
		p.BandWidth = tenths(plotRight - p.BandX)
	}
	step := roundStep(end / plotTicks)
	for i := 0.0; i <= plotTicks && i*step <= end; i++ {
		label := fmt.Sprintf("%.4g s", i*step)
		if end < 1 {
			label = fmt.Sprintf("%.4g ms", 1000*i*step)
		}
		p.Ticks = append(p.Ticks, plotMark{X: x(i * step), Label: label})
	}
	for i, seconds := range t.Intervals {
		y := plotTop + (plotBottom-plotTop)*(float64(i)+0.5)/float64(len(t.Intervals))
		p.Dots = append(p.Dots, plotMark{x(seconds), tenths(y), duration(seconds), t.tone(seconds)})
	}
	return p
}

// roundStep returns the least of 1, 2 and 5 times a power of ten that is at least step.
func roundStep(step float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(step)))
	for _, m := range []float64{1, 2, 5} {
		if m*power >= step {
			return m * power
		}
	}
	return 10 * power
}

func tenths(x float64) float64 { return math.Round(10*x) / 10 }
