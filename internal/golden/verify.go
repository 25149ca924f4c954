package golden

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"example.com/conform/internal/known"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/safetext"
	"example.com/conform/vectors"
)

// Set is a file of vectors with the protocol that it names.
type Set struct {
	Protocol *protocol.Protocol
	vectors.File
}

// Verification checks vectors against a codec and prints what differs.
type Verification struct {
	// Target is the codec under test. The default is each protocol's reference.
	Target Codec
	// Known lists the failures that are expected. It may be nil.
	Known *known.List
	// Selected picks vectors by id. The default is all of them.
	Selected func(id string) bool
	Out      io.Writer

	// Outcomes and Tally grow with each call of Run.
	Outcomes known.Outcomes
	Tally    Tally
}

// Tally counts vectors by how they fared.
type Tally struct{ Passed, Failed, Known, Skipped int }

func (t Tally) String() string {
	text := fmt.Sprintf("%d passed, %d failed", t.Passed, t.Failed)
	if t.Known > 0 {
		text += fmt.Sprintf(", %d known", t.Known)
	}
	if t.Skipped > 0 {
		text += fmt.Sprintf(", %d skipped", t.Skipped)
	}
	return text
}

// Judged returns how many vectors got a verdict.
func (t Tally) Judged() int { return t.Passed + t.Failed + t.Known }

// Run checks one set. It returns an error only if it could not finish.
func (r *Verification) Run(ctx context.Context, set Set) error {
	if r.Outcomes.Passed == nil {
		r.Outcomes.Passed, r.Outcomes.Failed, r.Outcomes.Open = map[string]bool{}, map[string]string{}, map[string]bool{}
	}
	codec := r.Target
	if codec == nil {
		codec = Reference{set.Protocol}
	}
	before, skips := r.Tally, map[string]int{}
	for _, v := range set.Vectors {
		r.Outcomes.All = append(r.Outcomes.All, v.ID)
		if r.Selected != nil && !r.Selected(v.ID) {
			r.Outcomes.Open[v.ID] = true
			continue
		}
		err := Check(codec, set.Dialect, v)
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case errors.Is(err, ErrStopped):
			return fmt.Errorf("%s: %w", v.ID, err)
		case errors.Is(err, ErrUnsupported):
			r.Tally.Skipped++
			r.Outcomes.Open[v.ID] = true
			skips[err.Error()]++
		case err != nil:
			r.fail(v, err)
		default:
			r.Tally.Passed++
			r.Outcomes.Passed[v.ID] = true
		}
	}
	t := Tally{r.Tally.Passed - before.Passed, r.Tally.Failed - before.Failed, r.Tally.Known - before.Known, r.Tally.Skipped - before.Skipped}
	if t != (Tally{}) {
		r.printf("%s: %v\n", strings.TrimSpace(set.File.Protocol+" "+set.Dialect), t)
	}
	reasons := slices.SortedStableFunc(slices.Values(slices.Sorted(maps.Keys(skips))), func(a, b string) int { return skips[b] - skips[a] })
	for _, reason := range reasons[:min(len(reasons), 10)] {
		r.printf("  %d skipped, %s\n", skips[reason], reason)
	}
	return nil
}

func (r *Verification) fail(v vectors.Vector, err error) {
	r.Outcomes.Failed[v.ID], _, _ = strings.Cut(err.Error(), "\n")
	if _, listed := r.Known.Find(v.ID); listed {
		r.Tally.Known++
		return
	}
	r.Tally.Failed++
	r.printf("FAIL %s\n     %s\n", safetext.Line(v.ID), strings.ReplaceAll(err.Error(), "\n", "\n     "))
	r.printf("     bytes:   %s (from the %s)\n", safetext.Clip(v.Hex, 2*64+1), v.From)
	if v.Catches != "" {
		r.printf("     catches: %s\n", safetext.Line(v.Catches))
	}
	r.printf("\n")
}

func (r *Verification) printf(format string, args ...any) {
	_, _ = io.WriteString(r.Out, safetext.Text(fmt.Sprintf(format, args...)))
}

// Identify returns the set whose first valid vectors of each layer the codec
// handles best, or false if it handles none. A tie goes to the earlier set.
func Identify(c Codec, sets []Set) (best Set, ok bool, err error) {
	const tries = 4
	most := 0
	for _, set := range sets {
		tried, passed := map[string]int{}, 0
		for _, v := range set.Vectors {
			if !v.Valid || tried[v.Layer] == tries {
				continue
			}
			tried[v.Layer]++
			if err := Check(c, set.Dialect, v); errors.Is(err, ErrStopped) {
				return best, false, err
			} else if err == nil {
				passed++
			}
		}
		if passed > most {
			best, most = set, passed
		}
	}
	return best, most > 0, nil
}

// LeftOut notes vectors that exist, so that a known failure may name one that did not run.
func (r *Verification) LeftOut(sets []Set) {
	for _, set := range sets {
		for _, v := range set.Vectors {
			if _, failed := r.Outcomes.Failed[v.ID]; !failed && !r.Outcomes.Passed[v.ID] && !r.Outcomes.Open[v.ID] {
				r.Outcomes.All = append(r.Outcomes.All, v.ID)
			}
		}
	}
}

// PrintStale prints the known failures that name nothing that fails, and counts them.
func (r *Verification) PrintStale() int {
	stale := r.Known.Stale(r.Outcomes)
	for _, s := range stale {
		r.printf("STALE %s: %s %s\n", s.Where, s.Entry, strings.Replace(s.Reason, "no spec", "no vector", 1))
	}
	return len(stale)
}
