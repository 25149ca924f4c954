package runner

import (
	"context"
	"fmt"
	"slices"

	"example.com/conform/internal/known"
	"example.com/conform/internal/report"
)

func (r *run) markKnown(s *report.Spec) {
	if entry, listed := r.Known.Find(s.ID); listed && (s.Status == report.Fail || s.Status == report.Warn) {
		s.Status, s.Reason = report.Known, entry.Reason
	}
}

// applyKnown finds the entries of the known-failure list that have to go, or rewrites the list.
func (r *run) applyKnown(ctx context.Context, ids []string) error {
	if r.Known == nil || ctx.Err() != nil {
		return nil
	}
	o := known.Outcomes{All: ids, Passed: map[string]bool{}, Failed: map[string]string{}, Open: map[string]bool{}}
	for _, s := range r.report.Specs {
		switch {
		case s.Status == report.Pass:
			o.Passed[s.ID] = true
		case s.Status == report.Fail, s.Status == report.Known, s.Status == report.Warn && r.Strict:
			o.Failed[s.ID] = s.Message
		case s.Status == report.Error:
			o.Open[s.ID] = true
		}
	}
	for _, c := range slices.Concat(r.unselected, r.elsewhere) {
		o.Open[c.Spec.ID] = c.Spec.WhySkipped(c.Config, r.Disruptive) == ""
	}
	if r.UpdateKnown {
		return r.updateKnown(o)
	}
	r.report.Stale = r.Known.Stale(o)
	if r.report.Shard != nil {
		// An entry is stale for the whole run if it would be in every shard, had the others passed.
		for _, c := range r.elsewhere {
			o.Passed[c.Spec.ID], o.Open[c.Spec.ID] = o.Open[c.Spec.ID], false
		}
		r.report.Shard.Suspect = r.Known.Stale(o)
	}
	return nil
}

func (r *run) updateKnown(o known.Outcomes) error {
	added, removed, err := r.Known.Update(o)
	if err != nil {
		return fmt.Errorf("updating the known failures: %w", err)
	}
	for i, s := range r.report.Specs {
		if _, failed := o.Failed[s.ID]; failed {
			r.report.Specs[i].Status = report.Known
		}
	}
	r.console.Found(fmt.Sprintf("Known failures: %d added, %d removed", added, removed))
	return nil
}
