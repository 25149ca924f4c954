package netsim

import (
	"math/bits"
	"time"
)

// Impairment is what a link does to its packets. The zero value does nothing.
// Probabilities and correlations run from 0 to 1, and a value out of range
// counts as the nearest one in range. [ParseImpairment] reads the text form.
type Impairment struct {
	Delay Delay
	// Loss drops datagrams. A stream loses no bytes: a lost piece is late by
	// the time that TCP takes to send it again, 200 ms and twice the delay.
	Loss Loss
	Rate Rate
	// MTU is the most bytes in a datagram, beyond which it is dropped, or in a
	// piece of a stream. Zero is no limit.
	MTU int
	// Partition drops every datagram, and holds up streams until it ends.
	Partition bool

	// Duplicate sends a datagram twice. The copy has a delay of its own.
	Duplicate Chance
	// Corrupt flips one bit of a datagram.
	Corrupt Chance
	// Reorder lets a datagram skip the delay, and so overtake others.
	Reorder Chance
	// Gap spaces reordering out: Gap-1 datagrams are delayed after each one that is not.
	Gap int
	// Limit is the most datagrams that wait for Rate, by default 1000. Without
	// a rate it is the most that are on their way, by default any number.
	Limit int

	// Slice cuts what is written to a stream into pieces.
	Slice Slice
	// Coalesce holds a write to a stream this long, and joins it with those that follow.
	Coalesce time.Duration
	// Stall holds up a stream.
	Stall Stall
	// Reset is the probability that a piece of a stream resets it instead.
	Reset float64
	// ResetAfter resets a stream once it has carried this many bytes. Zero is never.
	ResetAfter int64

	// Timeline, if not nil, replaces all of the above later on.
	Timeline *Timeline
}

// Chance is a probability for each packet. Correlation is the probability that
// a packet repeats the outcome of the one before, which makes bursts and leaves
// the overall probability as it is.
type Chance struct {
	Probability, Correlation float64
}

// Delay is how long a packet travels. It is never less than zero.
type Delay struct {
	Time time.Duration
	// Jitter is half the range of the uniform distribution, and scales the others.
	Jitter time.Duration
	// Correlation is the probability that a packet has the delay of the one before.
	Correlation  float64
	Distribution Distribution
}

// Distribution is the shape of jitter.
type Distribution uint8

// The distributions. They are netem's, which end at four times the jitter.
const (
	Uniform Distribution = iota
	// Normal has the jitter as its standard deviation.
	Normal
	// Pareto has shape 3: most packets are a little early and a few very late.
	Pareto
	// ParetoNormal is a quarter of Normal and three quarters of Pareto.
	ParetoNormal
)

var distributionNames = []string{"uniform", "normal", "pareto", "paretonormal"}

// String returns the distribution's word in the text form.
func (d Distribution) String() string { return nameOf(int(d), distributionNames...) }

// Loss holds the loss models. A packet is lost if any of them loses it.
type Loss struct {
	Random         Chance
	GilbertElliott GilbertElliott
	FourState      FourState
}

// GilbertElliott is loss in bursts: the link is in a good or a bad state.
type GilbertElliott struct {
	// P is the probability of going from good to bad, and R of going back.
	P, R float64
	// BadLoss and GoodLoss are the probabilities of loss in each state.
	BadLoss, GoodLoss float64
}

// FourState is netem's Markov model, in which Pij is the probability of going
// from state i to state j. State 1 is good reception, 2 is reception within a
// burst, 3 is loss within a burst, and 4 is an isolated loss.
type FourState struct {
	P13, P31, P32, P23, P14 float64
}

// Rate limits a link's speed. Only payload counts, unless Overhead says otherwise.
type Rate struct {
	// BitsPerSecond is the speed. Zero is no limit.
	BitsPerSecond int64
	// Overhead is added to the size of each packet, in bytes.
	Overhead int
	// CellSize, if not zero, rounds each packet up to whole cells, each of
	// which takes CellOverhead bytes more.
	CellSize, CellOverhead int
}

// timeFor returns how long a packet takes to send, rounded up.
func (r Rate) timeFor(size int) time.Duration {
	size = max(size+r.Overhead, 0)
	if r.CellSize > 0 {
		size = (size + r.CellSize - 1) / r.CellSize * max(r.CellSize+r.CellOverhead, 0)
	}
	hi, lo := bits.Mul64(uint64(size), 8*uint64(time.Second))
	if 2*hi >= uint64(r.BitsPerSecond) {
		return Forever
	}
	ns, rest := bits.Div64(hi, lo, uint64(r.BitsPerSecond))
	return time.Duration(min(ns+min(rest, 1), uint64(Forever)))
}

// Slice cuts a stream into pieces of Min to Max bytes, at least Pause apart.
// A Max below Min counts as Min.
type Slice struct {
	Min, Max int
	Pause    time.Duration
}

// Stall holds up a piece of a stream, and so all that follows it, for Time.
type Stall struct {
	Probability float64
	Time        time.Duration
}

// IsZero reports whether the impairment does nothing.
func (imp Impairment) IsZero() bool { return imp == Impairment{} }
