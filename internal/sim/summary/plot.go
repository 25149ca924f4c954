package summary

import (
	"fmt"
	"math"
	"strings"
)

// The drawing area of a plot, inside an SVG of 560 by 260.
const (
	plotLeft, plotRight = 84.0, 536.0
	plotTop, plotBottom = 12.0, 216.0
)

type point struct{ x, y float64 }

type series struct {
	Name   string
	points []point
	// Path is the SVG path, which draw fills in.
	Path string
}

type tick struct {
	At    float64
	Label string
}

// plot is a chart whose axes start at zero.
type plot struct {
	Title, XLabel string
	Series        []series
	// Dots draws points in place of lines.
	Dots           bool
	XTicks, YTicks []tick
}

// axis returns round ticks from zero to at least most.
func axis(most float64, label func(float64) string) []tick {
	if most <= 0 {
		most = 1
	}
	step := math.Pow(10, math.Floor(math.Log10(most/5)))
	for _, factor := range []float64{1, 2, 5, 10} {
		if most/(step*factor) <= 6 {
			step *= factor
			break
		}
	}
	var ticks []tick
	for i := 0.0; (i-1)*step < most*(1-1e-9); i++ {
		ticks = append(ticks, tick{i * step, label(i * step)})
	}
	return ticks
}

// draw turns values into positions. Without XTicks it makes them with xLabel.
func (p plot) draw(xLabel, yLabel func(float64) string) plot {
	var most point
	for _, s := range p.Series {
		for _, pt := range s.points {
			most = point{max(most.x, pt.x), max(most.y, pt.y)}
		}
	}
	if p.XTicks == nil {
		p.XTicks = axis(most.x, xLabel)
	}
	p.YTicks = axis(most.y, yLabel)
	x, y := scale(p.XTicks, plotLeft, plotRight), scale(p.YTicks, plotBottom, plotTop)
	for i, s := range p.Series {
		var path strings.Builder
		for j, pt := range s.points {
			if p.Dots || j == 0 {
				fmt.Fprintf(&path, "M%g %gh0", x(pt.x), y(pt.y))
			} else {
				fmt.Fprintf(&path, "L%g %g", x(pt.x), y(pt.y))
			}
		}
		p.Series[i].Path = path.String()
	}
	return p
}

// scale moves the ticks to their positions, and returns what does so for any value.
func scale(ticks []tick, from, to float64) func(float64) float64 {
	end := ticks[len(ticks)-1].At
	position := func(v float64) float64 { return math.Round(10*(from+(to-from)*v/end)) / 10 }
	for i := range ticks {
		ticks[i].At = position(ticks[i].At)
	}
	return position
}
