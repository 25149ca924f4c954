package netsim

import (
	"math/bits"
	"time"
)

// moment orders events: by time, and then by when they were scheduled.
type moment struct {
	at    time.Duration
	order uint64
}

func (a moment) before(b moment) bool { return a.lead(b) != 0 }

// lead is 1 if a comes before b and 0 if not. It has no branch, because no
// processor can predict which of two jittered packets is earlier.
func (a moment) lead(b moment) int {
	_, borrow := bits.Sub64(a.order, b.order, 0)
	_, borrow = bits.Sub64(uint64(a.at), uint64(b.at), borrow)
	return int(borrow)
}

type flight struct {
	moment
	packet *packet
}

// flightHeap is a binary heap of the packets on their way.
type flightHeap []flight

func (h *flightHeap) push(f flight) {
	*h = append(*h, f)
	h.rise(len(*h)-1, f)
}

func (h flightHeap) rise(i int, f flight) {
	for i > 0 {
		parent := (i - 1) / 2
		if !f.before(h[parent].moment) {
			break
		}
		h[i] = h[parent]
		i = parent
	}
	h[i] = f
}

// pop moves the hole at the root down to a leaf and lets the last entry rise
// from there, which it seldom does.
func (h *flightHeap) pop() *packet {
	s := *h
	top, end := s[0].packet, len(s)-1
	last := s[end]
	i := 0
	for child := 1; child < end; child = 2*i + 1 {
		child += s[child+1].lead(s[child].moment)
		if child == end {
			break
		}
		s[i] = s[child]
		i = child
	}
	s.rise(i, last)
	s[end].packet = nil
	*h = s[:end]
	return top
}

// ring is a first-in, first-out queue whose zero value is empty.
type ring[T any] struct {
	items      []T // its length is a power of two
	head, size int
}

func (r *ring[T]) push(v T) {
	if r.size == len(r.items) {
		grown := make([]T, max(4, 2*r.size))
		copy(grown[copy(grown, r.items[r.head:]):], r.items[:r.head])
		r.items, r.head = grown, 0
	}
	r.items[(r.head+r.size)&(len(r.items)-1)] = v
	r.size++
}

func (r *ring[T]) first() T { return r.items[r.head] }

func (r *ring[T]) pop() T {
	var v T
	v, r.items[r.head] = r.items[r.head], v
	r.head = (r.head + 1) & (len(r.items) - 1)
	r.size--
	return v
}
