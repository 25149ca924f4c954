package report

import (
	_ "embed" // for the files in web
	"html/template"
	"io"
	"regexp"
	"slices"
	"strings"
	"sync"

	"example.com/conform/internal/report/page"
	"example.com/conform/internal/safetext"
)

// openAtFirst is how many failures are unfolded when the page loads.
const openAtFirst = 3

var (
	//go:embed web/report.html
	webTemplates string
	//go:embed web/report.css
	webStyle string
	//go:embed web/report.js
	webScript string

	templates = sync.OnceValue(func() *template.Template { return template.Must(template.New("").Parse(webTemplates)) })

	notInAnchor = regexp.MustCompile(`[^\w./]+`)
)

// The views hold text that safetext has seen. The templates escape it for HTML.
type (
	reportView struct {
		Verdict                      verdict
		Subject, Counts, Took, Error string
		Shares                       []share
		Particulars                  []fact
		Stale                        []string
		Topics                       []topicView
	}
	topicView struct {
		Name, Short, Anchor string
		Tone                Status
		Shares              []share
		Specs               []specView
	}
	specView struct {
		Name, Anchor, Rule, Headline, Took, Replay string
		Status                                     Status
		Open                                       bool
		Facts                                      []fact
		Plots                                      []plot
		Trace                                      *traceView
	}
	// share is one status's part of a bar, in percent.
	share struct {
		Status       Status
		Label        string
		Start, Share float64
	}
)

func writePage(w io.Writer, name string, view any, p page.Page) error {
	var body strings.Builder
	if err := templates().ExecuteTemplate(&body, name, view); err != nil {
		return err
	}
	p.Body, p.Style = template.HTML(body.String()), webStyle
	return page.Write(w, p)
}

func (r *Report) writeHTML(w io.Writer) error {
	t := count(r.Specs)
	view := reportView{
		Verdict: r.verdict(), Subject: inertLine(r.subject()), Counts: t.String(), Took: duration(r.Seconds),
		Error: safetext.Text(r.Error), Shares: t.shares(), Particulars: inertFacts(r.particulars()), Topics: r.topicViews(),
	}
	for _, s := range r.Stale {
		view.Stale = append(view.Stale, inertLine(s.describe()))
	}
	return writePage(w, "report", view, page.Page{Title: view.Verdict.Title + ": " + view.Subject, Script: webScript})
}

// topicViews puts the topics with failures first, and within them the failures.
func (r *Report) topicViews() []topicView {
	var names []string
	byTopic := map[string][]Spec{}
	for _, s := range r.Specs {
		if byTopic[s.topic()] == nil {
			names = append(names, s.topic())
		}
		byTopic[s.topic()] = append(byTopic[s.topic()], s)
	}
	var topics []topicView
	for _, name := range names {
		specs := byTopic[name]
		slices.SortStableFunc(specs, func(a, b Spec) int { return a.Status.rank() - b.Status.rank() })
		t := count(specs)
		topic := topicView{
			Name: inertLine(name), Short: inertLine(strings.TrimPrefix(name, r.Protocol+"/"+r.Role+"/")),
			Anchor: anchor(name) + "/", Tone: t.worst(), Shares: t.shares(),
		}
		for i := range specs {
			topic.Specs = append(topic.Specs, r.specView(&specs[i]))
		}
		topics = append(topics, topic)
	}
	slices.SortStableFunc(topics, func(a, b topicView) int { return a.Tone.rank() - b.Tone.rank() })
	open := 0
	for _, topic := range topics {
		for i, s := range topic.Specs {
			if open < openAtFirst && (r.breaks(s.Status) || s.Status == Error) {
				topic.Specs[i].Open = true
				open++
			}
		}
	}
	return topics
}

func (r *Report) specView(s *Spec) specView {
	view := specView{
		Name:   inertLine(strings.TrimPrefix(r.name(s), s.topic()+"/")),
		Anchor: anchor(r.name(s)), Rule: inertLine(s.Rule), Status: s.Status, Replay: safetext.Line(s.Replay),
		Facts: inertFacts(s.facts()), Trace: s.Evidence.view(),
	}
	if s.Status != Pass {
		view.Headline = s.headline()
	}
	if s.Status != Skip {
		view.Took = duration(s.Seconds)
	}
	for _, t := range s.Timings {
		view.Plots = append(view.Plots, t.plot())
	}
	return view
}

// anchor is the fragment that links to a spec: its id, and its variant if it has one.
func anchor(name string) string { return strings.Trim(notInAnchor.ReplaceAllString(name, "-"), "-") }

func inertFacts(facts []fact) []fact {
	for i := range facts {
		facts[i].Text = safetext.Text(facts[i].Text)
	}
	return facts
}

func (s Status) rank() int { return slices.Index(statuses, s) }

func (t tally) worst() Status {
	for _, s := range statuses {
		if t[s] > 0 {
			return s
		}
	}
	return Skip
}

func (t tally) shares() []share {
	total, before := float64(t.judged()+t[Skip]+t[Error]), 0
	var shares []share
	for _, s := range statuses {
		if t[s] > 0 {
			shares = append(shares, share{s, t.phrase(s), tenths(100 * float64(before) / total), tenths(100 * float64(t[s]) / total)})
			before += t[s]
		}
	}
	return shares
}
