// Package known reads and updates lists of known failures: one id or glob a
// line, with the reason in a # comment.
package known

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"example.com/conform/internal/report"
	"example.com/conform/internal/safetext"
	"example.com/conform/internal/suggest"
	"example.com/conform/internal/textfile"
)

const (
	// format is the version of the list. A list that does not name one has version 1.
	format  = 1
	maxSize = 1 << 20
	// maxReason bounds a reason that Update writes.
	maxReason = 120
)

var (
	header  = regexp.MustCompile(`(?i)^#\s*conform known failures, format\s+(\d+)\s*$`)
	pattern = regexp.MustCompile(`^[\w.*?/+=:@-]+$`)
)

// Entry is one line that names failures.
type Entry struct {
	Glob string
	// Reason is the comment on the line, or else the comment above its group of lines.
	Reason string
	Line   int
}

// List is a known-failure list. A nil List is empty.
type List struct {
	path    string
	lines   []string
	entries []Entry
}

// Read reads a list. With orNew, a file that does not exist is an empty list.
func Read(path string, orNew bool) (*List, error) {
	text, err := textfile.Read(path, maxSize)
	if orNew && errors.Is(err, fs.ErrNotExist) {
		text, err = fmt.Appendf(nil, "# conform known failures, format %d\n\n", format), nil
	}
	if err != nil {
		return nil, fmt.Errorf("known failures: %w", err)
	}
	l := &List{path: path, lines: strings.Split(strings.TrimSuffix(string(text), "\n"), "\n")}
	above, inComment := "", false
	for i, line := range l.lines {
		line = trim(line)
		glob, comment, commented := strings.Cut(line, "#")
		glob, comment = trim(glob), trim(comment)
		switch version := header.FindStringSubmatch(line); {
		case version != nil && version[1] != strconv.Itoa(format):
			return nil, fmt.Errorf("%s has format %s, and this conform reads format %d: upgrade conform", path, version[1], format)
		case line == "" || version != nil:
			above = ""
		case glob == "" && inComment:
			above = trim(above + " " + comment)
		case glob == "":
			above = comment
		case !pattern.MatchString(glob):
			return nil, fmt.Errorf("%s:%d: %.80q is not an id or a glob: write one a line, and put its reason after a #", path, i+1, glob)
		case commented && comment != "":
			l.entries = append(l.entries, Entry{glob, comment, i + 1})
		default:
			l.entries = append(l.entries, Entry{glob, above, i + 1})
		}
		inComment = glob == "" && commented
	}
	return l, nil
}

// trim also drops the byte-order marks that joining files leaves inside one.
func trim(s string) string {
	return strings.TrimSpace(strings.Trim(strings.TrimSpace(s), "\ufeff\u200b"))
}

// Find returns the first entry that covers an id.
func (l *List) Find(id string) (Entry, bool) {
	if l != nil {
		for _, e := range l.entries {
			if Match(e.Glob, id) {
				return e, true
			}
		}
	}
	return Entry{}, false
}

// Outcomes is what a run learned.
type Outcomes struct {
	// All has every id that exists.
	All []string
	// Passed and Failed hold the ids that were judged; Failed maps each to what went wrong.
	Passed map[string]bool
	Failed map[string]string
	// Open holds the ids that might have failed had the run covered them.
	Open map[string]bool
}

// Stale returns the entries that name nothing, or nothing that still fails.
func (l *List) Stale(o Outcomes) []report.Stale {
	if l == nil {
		return nil
	}
	var stale []report.Stale
	for _, e := range l.entries {
		if reason := e.stale(o); reason != "" {
			stale = append(stale, report.Stale{Entry: e.Glob, Where: fmt.Sprintf("%s:%d", l.path, e.Line), Reason: reason})
		}
	}
	return stale
}

func (e Entry) stale(o Outcomes) string {
	named, passed := false, false
	for _, id := range o.All {
		if !Match(e.Glob, id) {
			continue
		}
		if _, failed := o.Failed[id]; failed || o.Open[id] {
			return ""
		}
		named, passed = true, passed || o.Passed[id]
	}
	switch {
	case passed:
		return "now passes"
	case named:
		return ""
	}
	if near := suggest.Nearest(e.Glob, o.All); near != "" {
		return "names no spec; did you mean " + near + "?"
	}
	return "names no spec"
}

// Update rewrites the file without its stale entries and with an entry for
// each failure that had none. Every other line stays as it was.
func (l *List) Update(o Outcomes) (added, removed int, err error) {
	var lines, fresh []string
	for i, line := range l.lines {
		at := slices.IndexFunc(l.entries, func(e Entry) bool { return e.Line == i+1 })
		if at >= 0 && l.entries[at].stale(o) != "" {
			removed++
		} else {
			lines = append(lines, line)
		}
	}
	for id, message := range o.Failed {
		if _, listed := l.Find(id); !listed {
			fresh = append(fresh, id+"  # "+safetext.Clip(safetext.Line(message), maxReason))
		}
	}
	slices.Sort(fresh)
	err = textfile.Write(l.path, func(w io.Writer) error {
		_, err := io.WriteString(w, strings.Join(append(lines, fresh...), "\n")+"\n")
		return err
	})
	return len(fresh), removed, err
}
