package mockets

import (
	"slices"

	"example.com/conform/impl/mockets/wire"
)

// numbers is a set of one flow's sequence numbers.
type numbers struct {
	first uint32
	// spans are in order and do not touch.
	spans []span
}

// span is a half-open interval of distances from the flow's first number.
type span struct{ from, to int64 }

// flowSets has a set for each flow.
type flowSets [wire.Flows]numbers

func newFlowSets(offer wire.Offer) (sets flowSets) {
	for f, first := range offer.First {
		sets[f].first = first
	}
	return sets
}

func only(n uint32) wire.Range { return wire.Range{First: n, Last: n} }

func (s *numbers) span(r wire.Range) span {
	from := int64(int32(r.First - s.first))
	return span{from, from + int64(r.Last-r.First) + 1}
}

func (s *numbers) add(r wire.Range) {
	merged := s.span(r)
	s.spans = slices.DeleteFunc(s.spans, func(other span) bool {
		touches := other.from <= merged.to && merged.from <= other.to
		if touches {
			merged = span{min(merged.from, other.from), max(merged.to, other.to)}
		}
		return touches
	})
	at, _ := slices.BinarySearchFunc(s.spans, merged.from, func(other span, from int64) int { return int(max(-1, min(1, other.from-from))) })
	s.spans = slices.Insert(s.spans, at, merged)
}

func (s *numbers) covers(r wire.Range) bool {
	want := s.span(r)
	return slices.ContainsFunc(s.spans, func(have span) bool { return have.from <= want.from && want.to <= have.to })
}

func (s *numbers) has(n uint32) bool { return s.covers(only(n)) }

// missing returns the lowest number that is not in the set.
func (s *numbers) missing() uint32 {
	for _, have := range s.spans {
		if have.from <= 0 && have.to > 0 {
			return s.first + uint32(have.to)
		}
	}
	return s.first
}

// islands returns the ranges beyond the lowest missing number.
func (s *numbers) islands() (all []wire.Range) {
	for _, have := range s.spans {
		if have.from > 0 {
			all = append(all, wire.Range{First: s.first + uint32(have.from), Last: s.first + uint32(have.to) - 1})
		}
	}
	return all
}

// eachAcked visits every range that a SAck vouches for, its cumulative ones too.
func (sets *flowSets) eachAcked(d wire.Dialect, sack *wire.Chunk, visit func(wire.Flow, wire.Range)) {
	for _, f := range d.BlockFlows(wire.SAck) {
		if first, last := sets[f].first, sack.Acks.Of(f); !wire.Before(last, first) {
			visit(f, wire.Range{First: first, Last: last})
		}
	}
	for f, r := range sack.Ranges(d) {
		visit(f, r)
	}
}
