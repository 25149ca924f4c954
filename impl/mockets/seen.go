package mockets

import (
	"slices"
	"sort"

	"example.com/conform/impl/mockets/wire"
)

// seen is the numbers of a reliable flow that have arrived or been cancelled,
// with the pieces that wait for a hole before them to fill.
type seen struct {
	next    uint32 // the first number that is missing
	islands []island
	held    int   // the cost of the islands' pieces
	ordered chain // pieces with no hole before them
}

// island is a run of numbers beyond a hole.
type island struct {
	wire.Range
	pieces chain
}

// search returns the index of the first island that ends at n or later.
func (s *seen) search(n uint32) int {
	return sort.Search(len(s.islands), func(i int) bool { return !wire.Before(s.islands[i].Last, n) })
}

func (s *seen) has(n uint32) bool {
	if wire.Before(n, s.next) {
		return true
	}
	i := s.search(n)
	return i < len(s.islands) && s.islands[i].Contains(n)
}

// admits reports whether a range is within the limits.
func (s *seen) admits(r wire.Range) bool {
	if r.Last-r.First >= maxAhead || r.Last-s.next >= maxAhead {
		return false
	}
	return len(s.islands) < maxGaps || s.has(r.First-1) || s.has(r.Last+1)
}

// add records a range that is admitted. If p is not nil, the range is p's
// number alone, and is new.
func (s *seen) add(r wire.Range, p *piece) {
	if wire.Before(r.First, s.next) {
		r.First = s.next
	}
	merged := island{Range: r}
	from := s.search(r.First - 1)
	to := from
	for ; to < len(s.islands) && !wire.Before(r.Last+1, s.islands[to].First); to++ {
		other := s.islands[to]
		if wire.Before(other.First, merged.First) {
			merged.First = other.First
		}
		if wire.Before(merged.Last, other.Last) {
			merged.Last = other.Last
			if p != nil {
				merged.pieces.push(p)
				p = nil
			}
		}
		merged.pieces.join(other.pieces)
		s.held -= other.pieces.cost()
	}
	if p != nil {
		merged.pieces.push(p)
	}
	if merged.First == s.next {
		s.next = merged.Last + 1
		s.ordered.join(merged.pieces)
		s.islands = slices.Delete(s.islands, from, to)
		return
	}
	s.held += merged.pieces.cost()
	s.islands = slices.Replace(s.islands, from, to, merged)
}

// holes returns the parts of an admitted range that have not been seen.
func (s *seen) holes(r wire.Range) []wire.Range {
	var holes []wire.Range
	if wire.Before(r.First, s.next) {
		r.First = s.next
	}
	for _, is := range s.islands[s.search(r.First):] {
		if wire.Before(r.Last, is.First) {
			break
		}
		if wire.Before(r.First, is.First) {
			holes = append(holes, wire.Range{First: r.First, Last: is.First - 1})
		}
		r.First = is.Last + 1
	}
	if !wire.Before(r.Last, r.First) {
		holes = append(holes, r)
	}
	return holes
}

// report appends at most limit islands. If not all fit it takes both ends:
// resends land at the bottom, and new packets at the top.
func (s *seen) report(ranges []wire.Range, limit int) []wire.Range {
	for i := range min(limit, len(s.islands)) {
		if len(s.islands) > limit && i >= limit/2 {
			i += len(s.islands) - limit
		}
		ranges = append(ranges, s.islands[i].Range)
	}
	return ranges
}

// numberSet is a set of numbers that lie within maxAhead of each other.
type numberSet []wire.Range

func (s numberSet) search(n uint32) int {
	return sort.Search(len(s), func(i int) bool { return !wire.Before(s[i].Last, n) })
}

// with adds a number that is not in the set.
func (s numberSet) with(n uint32) numberSet {
	i := s.search(n - 1)
	switch {
	case i == len(s) || wire.Before(n+1, s[i].First):
		return slices.Insert(s, i, wire.Range{First: n, Last: n})
	case s[i].First == n+1:
		s[i].First = n
	case i+1 < len(s) && s[i+1].First == n+1:
		s[i].Last = s[i+1].Last
		return slices.Delete(s, i+1, i+2)
	default:
		s[i].Last = n
	}
	return s
}

// without removes a number that is in the set.
func (s numberSet) without(n uint32) numberSet {
	switch i := s.search(n); {
	case s[i].First == s[i].Last:
		return slices.Delete(s, i, i+1)
	case s[i].First == n:
		s[i].First++
	case s[i].Last == n:
		s[i].Last--
	default:
		s = slices.Insert(s, i, wire.Range{First: s[i].First, Last: n - 1})
		s[i+1].First = n + 1
	}
	return s
}
