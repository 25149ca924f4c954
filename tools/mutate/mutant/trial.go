package mutant

import "time"

// Trial is a spec in one dialect and transport, or a dialect's vectors, as the judge reports it.
type Trial struct {
	Name string
	// Failure is "" if it passed.
	Failure string
	// Digest covers all that the reference sent and reported, and when.
	Digest  string
	Took    time.Duration
	Reached []int
}
