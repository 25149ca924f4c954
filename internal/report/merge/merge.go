// Package merge joins the reports of shards, and of separate runs, into one for each target.
package merge

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"example.com/conform/internal/known"
	"example.com/conform/internal/report"
	"example.com/conform/internal/safetext"
)

// File is a report and the name by which errors refer to it.
type File struct {
	Name string
	*report.Report
}

// trait is something in which two reports may differ.
type trait struct {
	name string
	of   func(File) string
}

var (
	target = trait{"target", func(f File) string { return f.Target }}
	// conditions must be the same in reports that are joined, since the result states them once.
	conditions = []trait{
		{"seed", func(f File) string { return fmt.Sprint(f.Seed) }},
		{"--strict", func(f File) string { return fmt.Sprint(f.Strict) }},
		{"--impair", func(f File) string { return f.Impair }},
		{"--set", func(f File) string { return strings.Join(slices.Sorted(slices.Values(f.Settings)), " ") }},
		{"version of conform", func(f File) string { return f.Version }},
	}
	// findings must also be the same in the shards of a run.
	findings = []trait{
		{"number of shards", func(f File) string { return fmt.Sprint(f.Shard.Count) }},
		{"protocol", func(f File) string { return f.Protocol }},
		{"role", func(f File) string { return f.Role }},
		{"dialect", func(f File) string { return f.Dialect }},
		{"transport", func(f File) string { return f.Transport }},
		{"--driven", func(f File) string { return fmt.Sprint(f.Driven) }},
		{"echo", func(f File) string { return fmt.Sprint(f.Echo) }},
		{"selection of specs (--focus, --skip)", func(f File) string { return f.Shard.Selection }},
	}
)

// Files returns one report for each target, in the order in which the targets
// come. It refuses a set of shards that is not exactly one run, and two reports
// that both judge a spec on one target.
func Files(files []File) (report.Matrix, error) {
	var targets []string
	byTarget := map[string][]File{}
	for _, f := range files {
		if byTarget[f.Target] == nil {
			targets = append(targets, f.Target)
		}
		byTarget[f.Target] = append(byTarget[f.Target], f)
	}
	var matrix report.Matrix
	for _, name := range targets {
		r, err := oneTarget(byTarget[name])
		if missing, ok := errors.AsType[*missingError](err); ok {
			err = cmp.Or(missing.amongOthers(files), err)
		}
		if err != nil {
			return nil, err
		}
		matrix = append(matrix, r)
	}
	return matrix, nil
}

func oneTarget(files []File) (*report.Report, error) {
	shard := slices.IndexFunc(files, func(f File) bool { return f.Shard != nil })
	if shard >= 0 {
		if err := checkShards(files, files[shard]); err != nil {
			return nil, err
		}
	}
	if err := agree(files, conditions); err != nil {
		return nil, err
	}
	r, err := join(files)
	if err != nil || shard < 0 {
		return r, err
	}
	if total := files[shard].Shard.Total; len(r.Specs) != total && !r.Interrupted && r.Error == "" {
		return nil, fmt.Errorf("the shards hold %d specs, and the run that they split has %d", len(r.Specs), total)
	}
	addStale(r, staleInAll(files, r))
	return r, nil
}

func checkShards(files []File, first File) error {
	for _, f := range files {
		switch {
		case f.Error != "":
			return fmt.Errorf("%s holds no results: %s", f.Name, safetext.Clip(safetext.Line(f.Error), 400))
		case f.Shard == nil:
			return fmt.Errorf("%s is a whole run, and %s is shard %d/%d of one: merge the shards alone",
				f.Name, first.Name, first.Shard.Index, first.Shard.Count)
		}
	}
	if err := agree(files, slices.Concat(conditions, findings)); err != nil {
		return err
	}
	seen := map[int]string{}
	for _, f := range files {
		if other, ok := seen[f.Shard.Index]; ok {
			return fmt.Errorf("shard %d/%d is repeated: in %s and in %s", f.Shard.Index, f.Shard.Count, other, f.Name)
		}
		seen[f.Shard.Index] = f.Name
	}
	if len(seen) < first.Shard.Count {
		return &missingError{first, seen}
	}
	return nil
}

// missingError is a run that lacks some of its shards.
type missingError struct {
	first File
	seen  map[int]string
}

func (e *missingError) Error() string {
	const named = 8
	var missing []string
	count := e.first.Shard.Count
	for i := 1; i <= count && len(missing) < named; i++ {
		if _, ok := e.seen[i]; !ok {
			missing = append(missing, fmt.Sprintf("%d/%d", i, count))
		}
	}
	list := strings.Join(missing, ", ")
	if more := count - len(e.seen) - len(missing); more > 0 {
		list += fmt.Sprintf(" and %d more", more)
	}
	return fmt.Sprintf("missing shard %s of the run in %s", list, e.first.Name)
}

// amongOthers explains a missing shard that was given, but names another target.
func (e *missingError) amongOthers(files []File) error {
	for _, f := range files {
		if f.Shard != nil && e.seen[f.Shard.Index] == "" && f.Shard.Count == e.first.Shard.Count {
			return fmt.Errorf("%w; %w", e, agree([]File{e.first, f}, []trait{target}))
		}
	}
	return nil
}

func agree(files []File, traits []trait) error {
	quote := func(s string) string { return strconv.Quote(safetext.Clip(safetext.Line(s), 200)) }
	for _, t := range traits {
		for _, f := range files[1:] {
			if a, b := t.of(files[0]), t.of(f); a != b {
				return fmt.Errorf("mismatched reports: %s is %s in %s and %s in %s", t.name, quote(a), files[0].Name, quote(b), f.Name)
			}
		}
	}
	return nil
}

func join(files []File) (*report.Report, error) {
	r := *files[0].Report
	r.Shard, r.Specs, r.Stale, r.Seconds, r.Error = nil, nil, nil, 0, ""
	seen := map[[3]string]string{}
	for _, f := range files {
		for _, s := range f.Specs {
			// The joined report may be of several dialects and transports.
			s.Dialect, s.Transport = cmp.Or(s.Dialect, f.Dialect), cmp.Or(s.Transport, f.Transport)
			key := [3]string{s.ID, s.Dialect, s.Transport}
			if other, ok := seen[key]; ok {
				return nil, fmt.Errorf("%s is repeated: in %s and in %s, which are of the same target", safetext.Line(s.ID), other, f.Name)
			}
			seen[key] = f.Name
			r.Specs = append(r.Specs, s)
		}
		r.Protocol, r.Role = common(r.Protocol, f.Protocol), common(r.Role, f.Role)
		r.Dialect, r.Transport = common(r.Dialect, f.Dialect), common(r.Transport, f.Transport)
		r.Echo, r.Driven = r.Echo && f.Echo, r.Driven && f.Driven
		r.Interrupted = r.Interrupted || f.Interrupted
		r.Error = cmp.Or(r.Error, f.Error)
		r.Seconds += f.Seconds
		addStale(&r, f.Stale)
	}
	r.Sort()
	return &r, nil
}

func common(a, b string) string {
	if a != b {
		return ""
	}
	return a
}

func addStale(r *report.Report, stale []report.Stale) {
	for _, s := range stale {
		if !slices.ContainsFunc(r.Stale, func(have report.Stale) bool { return have.Entry == s.Entry }) {
			r.Stale = append(r.Stale, s)
		}
	}
}

// staleInAll returns the known failures that a shard suspects, and that the whole run shows to pass.
func staleInAll(shards []File, whole *report.Report) []report.Stale {
	if whole.Interrupted {
		return nil
	}
	suspects := map[string]report.Stale{}
	for _, f := range shards {
		for _, s := range f.Shard.Suspect {
			suspects[s.Entry] = s
		}
	}
	var stale []report.Stale
	for _, entry := range slices.Sorted(maps.Keys(suspects)) {
		passed, open := false, false
		for _, s := range whole.Specs {
			if known.Match(entry, s.ID) {
				passed = passed || s.Status == report.Pass
				open = open || s.Status != report.Pass && s.Status != report.Skip
			}
		}
		if passed && !open {
			stale = append(stale, suspects[entry])
		}
	}
	return stale
}
