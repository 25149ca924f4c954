package spec

import (
	"cmp"
	"fmt"
	"time"

	"github.com/leanovate/gopter"
	"github.com/leanovate/gopter/prop"

	"example.com/conform/internal/lab"
)

const (
	defaultCases     = 20
	defaultRealCases = 4
	defaultSize      = 30
	maxShrinks       = 200
	// shrinkTime bounds shrinking on the real clock, where a try may wait out a timeout.
	shrinkTime = 8 * time.Second
)

// Property says how many cases to generate. Zero values take the defaults.
type Property struct {
	// Cases is the number in virtual time (20). RealCases is the number against
	// a real target (4), each of which starts a process.
	Cases, RealCases int
	// Size is the length of the longest generated slice (30).
	Size int
}

// ForAll checks generated values, each against a new target on a new network.
// It fails with the smallest failing value that gopter finds, printed with %v.
func ForAll[T any](l *lab.Lab, p Property, values gopter.Gen, check func(T)) {
	parameters := gopter.DefaultTestParametersWithSeed(l.Rand().Int64())
	parameters.MinSuccessfulTests = cmp.Or(p.Cases, defaultCases)
	if !l.Virtual() {
		parameters.MinSuccessfulTests = cmp.Or(p.RealCases, defaultRealCases)
	}
	parameters.MaxSize = cmp.Or(p.Size, defaultSize)
	parameters.MinSize = parameters.MaxSize / 3
	parameters.MaxShrinkCount = maxShrinks

	var smallest *lab.Failure
	var value T
	var giveUp time.Time
	result := prop.ForAll(func(v T) bool {
		if smallest != nil && (!shrinkable(smallest) || !l.Virtual() && time.Now().After(giveUp)) {
			return true
		}
		if l.Used() {
			l.Close()
		}
		f := l.Attempt(func() { check(v) })
		switch {
		case f == nil, smallest != nil && !shrinkable(f):
			return true
		case smallest == nil:
			giveUp = time.Now().Add(shrinkTime)
		}
		smallest, value = f, v
		return false
	}, values).Check(parameters)

	switch {
	case smallest != nil:
		if shrinkable(smallest) {
			smallest.Message += fmt.Sprintf("; smallest failing case: %.600v", fmt.Sprint(value))
		}
		panic(smallest)
	case !result.Passed():
		panic(fmt.Sprintf("the property did not run: %v %v", result.Status, result.Error))
	}
}

func shrinkable(f *lab.Failure) bool { return f.Kind == lab.Violated || f.Kind == lab.Fatal }
