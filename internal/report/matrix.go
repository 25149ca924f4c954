package report

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"example.com/conform/internal/report/page"
	"example.com/conform/internal/safetext"
)

// Matrix is the reports of several implementations, side by side.
type Matrix []*Report

// ExitCode returns the gravest exit status: 130, then 1, then 2, then 0.
func (m Matrix) ExitCode() int {
	for _, code := range []int{exitInterrupted, exitFailed, exitNoVerdict} {
		if slices.ContainsFunc(m, func(r *Report) bool { return r.ExitCode() == code }) {
			return code
		}
	}
	return exitConforms
}

// Compare prints the verdict on each implementation.
func (c *Console) Compare(m Matrix) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, r := range m {
		v := r.verdict()
		c.printLocked(fmt.Sprintf("%s (%s)\n  %s: %s\n", c.paint(bold, inertLine(r.Target)), inertLine(r.subject()),
			c.paint(statusColours[v.Tone()], v.Title), count(r.Specs)))
	}
}

// WriteMatrix is Write for several implementations, which JSON and Pcap cannot hold.
func (o Outputs) WriteMatrix(m Matrix) error {
	if o.JSON != "" || o.Pcap != "" {
		return fmt.Errorf("--json and --pcap hold one target's results, and these reports are of %d targets (%q, %q): compare them with --html or --junit",
			len(m), inertLine(m[0].Target), inertLine(m[len(m)-1].Target))
	}
	errs := []error{
		writeFile(o.JUnit, func(w io.Writer) error { return writeJUnit(w, m...) }),
		writeFile(o.HTML, m.writeHTML),
	}
	if o.GitHub {
		errs = append(errs, writeGitHub(o.Terminal(), m...))
	}
	return errors.Join(errs...)
}

type (
	matrixView struct {
		Columns       []matrixColumn
		Topics, Specs []matrixRow
	}
	matrixColumn struct {
		Target, Subject string
		Verdict         verdict
	}
	matrixRow struct {
		Name, Rule string
		Cells      []matrixCell
	}
	matrixCell struct {
		Tone       Status
		Text, Note string
	}
)

func (m Matrix) writeHTML(w io.Writer) error {
	var view matrixView
	for _, r := range m {
		view.Columns = append(view.Columns, matrixColumn{inertLine(r.Target), inertLine(r.subject()), r.verdict()})
	}
	topics := m.group(Info.topic)
	for _, name := range slices.Sorted(maps.Keys(topics)) {
		row := matrixRow{Name: inertLine(name)}
		for _, specs := range topics[name] {
			row.Cells = append(row.Cells, topicCell(specs))
		}
		view.Topics = append(view.Topics, row)
	}
	ids := m.group(func(i Info) string { return i.ID })
	for _, id := range slices.Sorted(maps.Keys(ids)) {
		if all := slices.Concat(ids[id]...); count(all).worst().troubled() {
			row := matrixRow{Name: inertLine(id), Rule: inertLine(all[0].Rule)}
			for _, specs := range ids[id] {
				row.Cells = append(row.Cells, specCell(specs))
			}
			view.Specs = append(view.Specs, row)
		}
	}
	return writePage(w, "matrix", view, page.Page{Title: fmt.Sprint(len(m), " implementations compared")})
}

// group sorts every spec into a row, by key, and into the column of its report.
func (m Matrix) group(key func(Info) string) map[string][][]Spec {
	rows := map[string][][]Spec{}
	for column, r := range m {
		for _, s := range r.Specs {
			k := key(s.Info)
			if rows[k] == nil {
				rows[k] = make([][]Spec, len(m))
			}
			rows[k][column] = append(rows[k][column], s)
		}
	}
	return rows
}

func topicCell(specs []Spec) matrixCell {
	t := count(specs)
	cell := matrixCell{Tone: t.worst(), Text: "–"}
	if t.judged() > 0 {
		cell.Text = fmt.Sprintf("%d/%d", t[Pass], t.judged())
	}
	if len(specs) == 0 {
		cell.Note = "not run"
	} else if len(specs) > t[Pass] {
		delete(t, Pass)
		cell.Note = t.String()
	}
	return cell
}

func specCell(specs []Spec) matrixCell {
	if len(specs) == 0 {
		return topicCell(nil)
	}
	s := slices.MinFunc(specs, func(a, b Spec) int { return a.Status.rank() - b.Status.rank() })
	cell := matrixCell{Tone: s.Status, Text: strings.ToUpper(string(s.Status))}
	if s.Status != Pass {
		cell.Note = safetext.Clip(cmp.Or(safetext.Line(s.Reason), s.headline()), summaryWidth)
	}
	return cell
}
