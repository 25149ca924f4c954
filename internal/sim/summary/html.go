package summary

import (
	_ "embed" // for the page
	"html/template"
	"io"
	"math"
	"slices"
	"strings"

	"example.com/conform/internal/report/page"
	"example.com/conform/internal/sim"
)

var (
	//go:embed page.html
	pageText string
	//go:embed page.css
	pageStyle string
)

// WriteHTML writes the summary as one page with plots, which loads nothing.
func (s *Summary) WriteHTML(w io.Writer) error {
	body, err := template.New("sim").Funcs(template.FuncMap{"colour": func(i int) int { return i % 8 }}).Parse(pageText)
	if err != nil {
		return err
	}
	var plots []plot
	if s.Total.Delivered > 0 {
		plots = append(s.timePlots(), s.percentilePlot(), s.seedPlot())
	}
	var html strings.Builder
	tone := map[string]string{Kept: "pass", Broken: "fail", NoVerdict: "error"}[s.Verdict]
	if err := body.Execute(&html, map[string]any{"S": s, "Tone": tone, "Plots": plots}); err != nil {
		return err
	}
	return page.Write(w, page.Page{Title: "conform sim: " + s.Title(), Body: template.HTML(html.String()), Style: pageStyle})
}

func (s *Summary) timePlots() []plot {
	goodput, mean, slowest := series{Name: "mean of all seeds"}, series{Name: "mean"}, series{Name: "slowest"}
	length := s.sum.PeriodLength.Seconds()
	// Silence up to the end of the sending is worth seeing too.
	silence := make([]sim.Period, max(int(s.SendSeconds/length)-len(s.sum.Periods), 0))
	for i, p := range slices.Concat(s.sum.Periods, silence) {
		at := (float64(i) + 0.5) * length
		goodput.points = append(goodput.points, point{at, 8 * float64(p.Bytes) / length / float64(len(s.Seeds))})
		if p.Messages > 0 {
			mean.points = append(mean.points, point{at, float64(p.Microseconds) / 1000 / float64(p.Messages)})
			slowest.points = append(slowest.points, point{at, ms(p.Slowest)})
		}
	}
	seconds := func(v float64) string { return figure(v) + " s" }
	return []plot{
		plot{Title: "Goodput over time", XLabel: "simulated time", Series: []series{goodput}}.draw(seconds, rate),
		plot{Title: "Latency over time", XLabel: "simulated time of delivery", Series: []series{mean, slowest}}.draw(seconds, latency),
	}
}

// percentilePlot gives each further nine the same width, so that the tail shows.
func (s *Summary) percentilePlot() plot {
	const nines, steps = 3, 90
	p := plot{
		Title: "Latency by percentile", XLabel: "share of the delivered messages",
		XTicks: []tick{{0, "0%"}, {math.Log10(2), "50%"}, {1, "90%"}, {2, "99%"}, {nines, "99.9%"}},
	}
	for _, t := range s.sum.Flows {
		if t.Delivered == 0 {
			continue
		}
		line := series{Name: t.Name}
		for i := range steps + 1 {
			x := nines * float64(i) / steps
			line.points = append(line.points, point{x, ms(t.Latency.Quantile(1 - math.Pow(10, -x)))})
		}
		p.Series = append(p.Series, line)
	}
	return p.draw(nil, latency)
}

func (s *Summary) seedPlot() plot {
	const most = 2000 // dots of each kind, spread evenly over the seeds
	kept, broken := series{Name: "promise kept"}, series{Name: "promise broken"}
	for i, seed := range s.Seeds {
		if dot := (point{seed.Goodput, seed.P99}); seed.Failure != "" && len(broken.points) < most {
			broken.points = append(broken.points, dot)
		} else if seed.Failure == "" && i%(len(s.Seeds)/most+1) == 0 {
			kept.points = append(kept.points, dot)
		}
	}
	p := plot{Title: "99th percentile of latency, seed by seed", XLabel: "goodput", Dots: true, Series: []series{kept}}
	if s.Failed > 0 {
		p.Series = append(p.Series, broken)
	}
	return p.draw(rate, latency)
}
