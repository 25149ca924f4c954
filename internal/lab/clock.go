package lab

import (
	"fmt"
	"slices"
	"time"

	"example.com/conform/internal/report"
	"example.com/conform/netsim"
)

const (
	// pulse is how often a lab on the real clock looks up from its waiting.
	pulse = 100 * time.Millisecond
	// grace lets what has reached a socket be read before a deadline counts as missed.
	grace    = 15 * time.Millisecond
	maxGrace = 8
	// disturbing is a stall of the tester that may have misled the target.
	disturbing = 100 * time.Millisecond
	// starving is a wait of the target's for a processor that may have set off its own timeouts.
	starving = time.Second
)

// Now returns the time since the network started.
func (l *Lab) Now() time.Duration { return l.net.Now() }

// Time returns the network's time as a date.
func (l *Lab) Time() time.Time { return l.net.Start().Add(l.Now()) }

// Patience is how long the target gets for what it should do at once. Add it to
// any deadline that the protocol sets.
func (l *Lab) Patience() time.Duration { return l.config.Patience }

// After calls f once, after d.
func (l *Lab) After(d time.Duration, f func()) *netsim.Timer {
	t := l.net.NewTimer(f)
	t.Reset(d)
	return t
}

// Every calls f after each d, until the timer is stopped.
func (l *Lab) Every(d time.Duration, f func()) *netsim.Timer {
	var t *netsim.Timer
	t = l.After(d, func() {
		t.Reset(d)
		f()
	})
	return t
}

// Sleep lets time pass. Prefer a probe that must be answered.
func (l *Lab) Sleep(d time.Duration) { l.turn(d, func() bool { return false }) }

// Wait waits at most d for done to return true, and reports whether it did.
// It calls done after every event.
func (l *Lab) Wait(d time.Duration, done func() bool) bool {
	if l.turn(d, done) {
		return true
	}
	for i := 0; i < maxGrace && !l.Virtual(); i++ {
		began := l.Now()
		if l.turn(grace, done) {
			return true
		}
		if l.Now()-began < 2*grace {
			break
		}
	}
	return false
}

// Countdown starts the patience, and returns a function that says how much is left. Time for
// which the target waits for a processor is given back, up to twice the patience.
func (l *Lab) Countdown() (left func() time.Duration) {
	end, before := l.Now()+l.Patience(), l.starved()
	return func() time.Duration { return end + min(l.starved()-before, 2*l.Patience()) - l.Now() }
}

// waitPatiently is Wait for what the target should do at once.
func (l *Lab) waitPatiently(done func() bool) bool {
	if l.Virtual() || l.Patience() < 2*pulse {
		return l.Wait(l.Patience(), done)
	}
	if l.turn(pulse, done) { // nearly always, and asking the system takes time
		return true
	}
	for left, wait := l.Countdown(), l.Patience()-pulse; wait >= pulse; wait = left() - pulse {
		if l.Wait(wait, done) {
			return true
		}
	}
	return false
}

// Await waits patiently for done to return true, and fails with a timeout if it does not.
// What is a noun phrase, such as "a Welcome".
func (l *Lab) Await(what string, done func() bool) {
	if !l.waitPatiently(done) {
		l.TimedOut(l.Patience(), what)
	}
}

// AwaitWithin is Await with a deadline of its own.
func (l *Lab) AwaitWithin(d time.Duration, what string, done func() bool) {
	if !l.Wait(d, done) {
		l.TimedOut(d, what)
	}
}

// TimedOut fails the spec because something did not come within d.
func (l *Lab) TimedOut(d time.Duration, what string) {
	d = d.Round(time.Millisecond)
	f := &Failure{
		Message: fmt.Sprintf("timed out after %v waiting for %s", d, what),
		Wanted:  what,
		Got:     fmt.Sprintf("none within %v", d),
		Timeout: true,
	}
	if l.Exited() {
		f.Got += "; the target had ended with " + l.exit
	}
	l.focus = l.lastSent
	panic(f)
}

func (l *Lab) turn(d time.Duration, done func() bool) bool {
	if l.turning {
		panic("lab: a callback called a method that blocks")
	}
	l.turning = true
	defer func() { l.turning = false }()
	met := l.net.RunUntil(l.Now()+d, func() bool { return l.fault != nil || done() })
	if l.fault != nil {
		panic(l.fault)
	}
	return met
}

// watchClock notices an interrupt, and measures how late the tester gets to run.
func (l *Lab) watchClock() {
	last := time.Now()
	l.Every(pulse, func() {
		l.stalled = max(l.stalled, time.Since(last)-pulse)
		last = time.Now()
		if err := l.ctx.Err(); err != nil {
			l.abort(&Failure{Kind: Broken, Message: "interrupted"})
		}
	})
}

// Timing fails the spec unless the median of the intervals lies from least to
// most. The report plots them. Leave room for a target that polls every 50 ms.
func (l *Lab) Timing(name string, intervals []time.Duration, least, most time.Duration) {
	if len(intervals) == 0 {
		panic("lab: Timing without intervals")
	}
	t := report.Timing{Name: name, Min: least.Seconds(), Max: most.Seconds()}
	for _, d := range intervals {
		t.Intervals = append(t.Intervals, d.Seconds())
	}
	l.timings = append(l.timings, t)

	median := Median(intervals)
	if median >= least && median <= most {
		return
	}
	got := median.Round(time.Millisecond).String()
	if len(intervals) > 1 {
		got += fmt.Sprintf(" (the median of %d)", len(intervals))
	}
	verdict := "too short"
	if median > most {
		verdict = "too long"
	}
	panic(&Failure{
		Message: name + " is " + verdict,
		Wanted:  fmt.Sprintf("%v to %v", least.Round(time.Millisecond), most.Round(time.Millisecond)),
		Got:     got,
		Timed:   true,
	})
}

// Timings returns what Timing has measured on the current target.
func (l *Lab) Timings() []report.Timing {
	if l.session == nil {
		return nil
	}
	return l.timings
}

// Median returns the middle value, or the mean of the middle two.
func Median(values []time.Duration) time.Duration {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// Gaps returns the time from each packet to the next.
func Gaps[T Traced](packets []T) []time.Duration {
	var gaps []time.Duration
	for i := 1; i < len(packets); i++ {
		gaps = append(gaps, packets[i].Trace().Time-packets[i-1].Trace().Time)
	}
	return gaps
}
