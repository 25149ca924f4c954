package report

import (
	"errors"
	"fmt"
	"html"
	"io"
	"os"
	"regexp"
	"strings"
)

const (
	// summaryVariable names the file that GitHub shows as a job's summary.
	summaryVariable = "GITHUB_STEP_SUMMARY"
	// summaryBudget keeps well under the 1 MiB past which GitHub drops a step's summary.
	summaryBudget = 512 << 10
)

var (
	commandData     = strings.NewReplacer("%", "%25", "\r", "%0D", "\n", "%0A")
	commandProperty = strings.NewReplacer("%", "%25", "\r", "%0D", "\n", "%0A", ":", "%3A", ",", "%2C")
	fileAndLine     = regexp.MustCompile(`^(.+):(\d+)$`)
)

// writeGitHub prints annotations, and adds to the job's summary if there is one.
func writeGitHub(out io.Writer, reports ...*Report) error {
	var annotations, summary strings.Builder
	for _, r := range reports {
		annotations.WriteString(r.annotations())
		summary.WriteString(r.jobSummary(summaryBudget / len(reports)))
	}
	_, err := io.WriteString(out, annotations.String())
	path := os.Getenv(summaryVariable)
	if path == "" {
		return err
	}
	f, errOpen := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o666)
	if errOpen != nil {
		return errors.Join(err, fmt.Errorf("cannot write the job summary: %w", errOpen))
	}
	_, errWrite := f.WriteString(summary.String())
	return errors.Join(err, errWrite, f.Close())
}

// annotations returns a workflow command for each thing that needs attention.
func (r *Report) annotations() string {
	var b strings.Builder
	annotate := func(kind, place, title, text string) {
		fmt.Fprintf(&b, "::%s %stitle=%s::%s\n", kind, place, commandProperty.Replace(inertLine(title)), commandData.Replace(text))
	}
	if v := r.verdict(); r.Error != "" || v.Code == exitNoVerdict || r.Interrupted {
		annotate("error", "", v.Title, strings.Join(inertLines(join("\n", v.Why, r.Error)), "\n"))
	}
	for _, s := range r.Stale {
		place := ""
		if m := fileAndLine.FindStringSubmatch(inertLine(s.Where)); m != nil {
			place = "file=" + commandProperty.Replace(m[1]) + ",line=" + m[2] + ","
		}
		annotate("error", place, "Stale known failure", inertLine(s.describe()))
	}
	for _, s := range r.needingAttention() {
		kind := "error"
		if s.Status == Warn && !r.Strict {
			kind = "warning"
		}
		annotate(kind, "", r.name(s), strings.TrimRight(explainer{}.facts(s)+explainer{}.replay(s), "\n"))
	}
	return b.String()
}

// needingAttention returns the failures, then the errors, then the warnings.
func (r *Report) needingAttention() []*Spec {
	var specs []*Spec
	for _, status := range []Status{Fail, Error, Warn} {
		for i := range r.Specs {
			if r.Specs[i].Status == status {
				specs = append(specs, &r.Specs[i])
			}
		}
	}
	return specs
}

// jobSummary is Markdown made of HTML blocks, one to a line. Markdown is not
// read inside those, so escaping for HTML is all that a target's text needs.
func (r *Report) jobSummary(budget int) string {
	text := func(s string) string { return strings.ReplaceAll(html.EscapeString(s), "\n", "&#10;") }
	icons := map[Status]string{Pass: "✅", Fail: "❌", Error: "❗", Warn: "⚠️"}
	var b strings.Builder
	v := r.verdict()
	fmt.Fprintf(&b, "<h2>%s %s: %s</h2>\n\n", icons[v.Tone()], v.Title, text(inertLine(r.subject())))
	fmt.Fprintf(&b, "<p><code>%s</code>: %s in %s, seed %d.</p>\n\n", text(inertLine(r.Target)), count(r.Specs), duration(r.Seconds), r.Seed)
	if r.Error != "" {
		fmt.Fprintf(&b, "<pre>%s</pre>\n\n", text(strings.Join(inertLines(r.Error), "\n")))
	}
	var blocks []string
	for _, s := range r.Stale {
		blocks = append(blocks, fmt.Sprintf("<p>%s Stale known failure: <code>%s</code></p>\n\n", icons[Fail], text(inertLine(s.describe()))))
	}
	for i, s := range r.needingAttention() {
		open := ""
		if i == 0 {
			open = " open"
		}
		blocks = append(blocks, fmt.Sprintf("<details%s><summary>%s <code>%s</code> %s</summary><pre>%s</pre></details>\n\n",
			open, icons[s.Status], text(inertLine(r.name(s))), text(inertLine(s.Rule)), text(explainer{}.explain(s))))
	}
	for _, g := range r.skips() {
		blocks = append(blocks, fmt.Sprintf("<p>%d skipped: <code>%s</code></p>\n\n", len(g.Names), text(g.Reason)))
	}
	for i, block := range blocks {
		if b.Len()+len(block) > budget {
			fmt.Fprintf(&b, "<p>%d more are in the HTML report.</p>\n\n", len(blocks)-i)
			break
		}
		b.WriteString(block)
	}
	return b.String()
}
