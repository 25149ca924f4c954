package report

import (
	"slices"
	"strings"

	"example.com/conform/internal/driven"
	"example.com/conform/internal/safetext"
)

// These are what web/report.js draws a sequence diagram from.
type (
	traceView struct {
		Packets []packetView `json:"packets"`
		Lines   []Line       `json:"lines"`
		Omitted int          `json:"omitted"`
	}
	packetView struct {
		Time       float64    `json:"time"`
		Delay      float64    `json:"delay"`
		Label      string     `json:"label"`
		Route      string     `json:"route"`
		Tester     string     `json:"tester"`
		Mishap     string     `json:"mishap"`
		Routine    bool       `json:"routine"` // nothing befell it but the link's usual delay
		Target     bool       `json:"target"`
		Dropped    bool       `json:"dropped"`
		Duplicated bool       `json:"duplicated"`
		Blamed     bool       `json:"blamed"`
		Data       driven.Hex `json:"hex"`
		Size       int        `json:"size"`
		Messages   []Message  `json:"messages"`
	}
)

// view returns nil if there is nothing to draw.
func (ev *Evidence) view() *traceView {
	if ev == nil || len(ev.Packets)+len(ev.Lines) == 0 {
		return nil
	}
	view := &traceView{Packets: []packetView{}, Lines: []Line{}, Omitted: ev.Omitted}
	for _, l := range ev.Lines {
		view.Lines = append(view.Lines, Line{l.Time, anchor(l.Source), strings.Join(inertLines(l.Text), "\n")})
	}
	names := ev.testers()
	for i := range ev.Packets {
		p := &ev.Packets[i]
		view.Packets = append(view.Packets, p.view(names[p.tester()]))
		if gap := ev.gap(i); gap > 0 {
			view.Lines = append(view.Lines, Line{p.Time, "gap", plural(gap, "packet") + " not kept"})
			view.Omitted = max(0, view.Omitted-gap)
		}
	}
	return view
}

func (p *Packet) view(tester string) packetView {
	from, to := tester, "target"
	if p.Target {
		from, to = to, from
	}
	view := packetView{
		Time: p.Time, Delay: p.Delay, Label: inertLine(strings.Join(p.summaries(), "; ")),
		Route: inertLine(from + " " + p.Src + " → " + to + " " + p.Dst), Tester: tester, Mishap: inertLine(p.mishap()),
		Target: p.Target, Dropped: p.Dropped, Duplicated: strings.Contains(p.Fate, "duplicate"), Blamed: p.Blamed,
		Routine: p.Fate == "delivered", Data: p.Data, Size: max(p.Size, len(p.Data)),
	}
	for _, m := range p.Messages {
		m.Summary, m.Error, m.Spans = inertLine(m.Summary), safetext.Line(m.Error), slices.Clone(m.Spans)
		for i, span := range m.Spans {
			m.Spans[i].Name, m.Spans[i].Value = inertLine(span.Name), inertLine(span.Value)
		}
		view.Messages = append(view.Messages, m)
	}
	return view
}
