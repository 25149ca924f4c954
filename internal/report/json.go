package report

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"example.com/conform/internal/textfile"
)

// maxReportSize is the largest file that Read takes.
const maxReportSize = 256 << 20

func (r *Report) writeJSON(w io.Writer) error {
	out := *r
	out.Format = Format
	if out.Specs == nil {
		out.Specs = []Spec{}
	}
	text, err := json.MarshalIndent(&out, "", "  ")
	if err != nil {
		return err
	}
	_, err = w.Write(append(inertJSON(text), '\n'))
	return err
}

// inertJSON escapes what encoding/json leaves for a terminal or a CI log to act
// on. These characters occur only in strings, so the value stays the same.
func inertJSON(text []byte) []byte {
	out := make([]byte, 0, len(text))
	var previous rune
	for _, r := range string(text) {
		switch {
		case r == previous && (r == ':' || r == '#'), r > '~' && !unicode.IsGraphic(r):
			for _, unit := range utf16.AppendRune(nil, r) {
				out = fmt.Appendf(out, `\u%04x`, unit)
			}
		case r <= '~':
			out = append(out, byte(r))
		default:
			out = append(out, string(r)...)
		}
		previous = r
	}
	return out
}

// Read reads a JSON report, in any encoding that textfile knows.
func Read(path string) (*Report, error) {
	text, err := textfile.Read(path, maxReportSize)
	if err != nil {
		return nil, err
	}
	r, err := parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return r, nil
}

func parse(text []byte) (*Report, error) {
	const notOurs = "not a report from `conform run --json`"
	if len(bytes.TrimSpace(text)) == 0 {
		return nil, errors.New("the file is empty")
	}
	if !utf8.Valid(text) {
		return nil, fmt.Errorf("%s: it is neither UTF-8 nor UTF-16", notOurs)
	}
	var r Report
	err := json.Unmarshal(text, &r)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		line := 1 + bytes.Count(text[:min(int(syntax.Offset), len(text))], []byte("\n"))
		return nil, fmt.Errorf("%s: line %d: %w", notOurs, line, err)
	}
	switch mistyped, _ := errors.AsType[*json.UnmarshalTypeError](err); {
	case r.Format > Format:
		return nil, fmt.Errorf("the report has format %d, and this conform reads format %d: upgrade conform", r.Format, Format)
	case r.Format != Format && (mistyped == nil || mistyped.Field != "format"):
		return nil, fmt.Errorf(`%s: it has no "format": %d`, notOurs, Format)
	case mistyped != nil:
		return nil, fmt.Errorf("%s: %q cannot be a JSON %s", notOurs, mistyped.Field, mistyped.Value)
	case err != nil:
		return nil, fmt.Errorf("%s: %w", notOurs, err)
	case r.Specs == nil:
		return nil, fmt.Errorf(`%s: it has no "specs"`, notOurs)
	case r.Shard != nil && (r.Shard.Index < 1 || r.Shard.Index > r.Shard.Count):
		return nil, fmt.Errorf("there is no such shard as %d/%d", r.Shard.Index, r.Shard.Count)
	}
	for i, s := range r.Specs {
		if s.ID == "" {
			return nil, fmt.Errorf("spec %d has no id", i+1)
		}
		if !slices.Contains(statuses, s.Status) {
			return nil, fmt.Errorf("%s has the unknown status %.40q", inertLine(s.ID), s.Status)
		}
	}
	return &r, nil
}
