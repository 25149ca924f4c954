package netsim

import (
	"cmp"
	"slices"
	"time"
)

// Timeline changes an impairment while a network runs.
type Timeline struct {
	Steps []Step
	// Repeat, if not zero, is the period after which all starts again.
	Repeat time.Duration
}

// Step replaces a link's whole impairment.
type Step struct {
	// At counts from the call of Impair.
	At time.Duration
	// Impairment applies from then on. A timeline of its own is not followed.
	Impairment Impairment
}

// timeline plays a Timeline.
type timeline struct {
	timer   *Timer
	started bool
}

func (t *timeline) stop() {
	if t.timer != nil {
		t.timer.Stop()
	}
	*t = timeline{}
}

func (t *timeline) start(n *Network, imp Impairment, use func(*model)) {
	t.stop()
	t.started = true
	first := compile(imp)
	use(first)
	if imp.Timeline == nil || len(imp.Timeline.Steps) == 0 {
		return
	}
	type change struct {
		at    time.Duration
		model *model
	}
	var changes []change
	repeat := imp.Timeline.Repeat
	for _, step := range imp.Timeline.Steps {
		if repeat <= 0 || step.At < repeat {
			changes = append(changes, change{step.At, compile(step.Impairment)})
		}
	}
	slices.SortStableFunc(changes, func(a, b change) int { return cmp.Compare(a.at, b.at) })
	if repeat > 0 {
		changes = append(changes, change{repeat, first})
	}
	origin, next := n.Now(), 0
	t.timer = n.NewTimer(func() {
		use(changes[next].model)
		if next++; next == len(changes) {
			if repeat <= 0 {
				return
			}
			origin, next = later(origin, repeat), 0
		}
		t.timer.resetAt(later(origin, changes[next].at))
	})
	t.timer.resetAt(later(origin, changes[0].at))
}
