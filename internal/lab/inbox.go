package lab

import (
	"slices"
	"time"
)

// Inbox holds what a tester has received until a spec asks for it. A nil match
// matches everything. If T is Traced, the item last taken is the one that a
// failure blames.
type Inbox[T any] struct {
	lab   *Lab
	items []T
	// taken counts removals, by which a waiter knows that its place has moved.
	taken int
}

// NewInbox returns an empty inbox.
func NewInbox[T any](l *Lab) *Inbox[T] { return &Inbox[T]{lab: l} }

// Put adds an item.
func (in *Inbox[T]) Put(item T) { in.items = append(in.items, item) }

// Len returns how many items wait.
func (in *Inbox[T]) Len() int { return len(in.items) }

// Has reports whether a matching item waits.
func (in *Inbox[T]) Has(match func(T) bool) bool { return in.index(0, match) >= 0 }

// Take removes the oldest matching item, without waiting.
func (in *Inbox[T]) Take(match func(T) bool) (T, bool) { return in.remove(in.index(0, match)) }

// TakeAll removes every matching item, without waiting.
func (in *Inbox[T]) TakeAll(match func(T) bool) []T {
	var all []T
	in.items = slices.DeleteFunc(in.items, func(item T) bool {
		hit := match == nil || match(item)
		if hit {
			all = append(all, item)
			in.lab.look(item)
		}
		return hit
	})
	in.taken++
	return all
}

// Poll waits at most d for a matching item and removes it.
func (in *Inbox[T]) Poll(d time.Duration, match func(T) bool) (T, bool) {
	return in.poll(match, func(done func() bool) bool { return in.lab.Wait(d, done) })
}

func (in *Inbox[T]) poll(match func(T) bool, wait func(done func() bool) bool) (T, bool) {
	found, seen, taken := -1, 0, in.taken
	wait(func() bool {
		if taken != in.taken {
			seen, taken = 0, in.taken
		}
		if found = in.index(seen, match); found < 0 {
			seen = len(in.items)
		}
		return found >= 0
	})
	return in.remove(found)
}

// Next waits patiently for a matching item and removes it, or fails with a timeout.
func (in *Inbox[T]) Next(what string, match func(T) bool) T {
	item, ok := in.poll(match, in.lab.waitPatiently)
	if !ok {
		in.lab.TimedOut(in.lab.Patience(), what)
	}
	return item
}

// NextWithin is Next with a deadline of its own.
func (in *Inbox[T]) NextWithin(d time.Duration, what string, match func(T) bool) T {
	item, ok := in.Poll(d, match)
	if !ok {
		in.lab.TimedOut(d, what)
	}
	return item
}

// None fails the spec if a matching item waits. Call it after a probe has been answered.
func (in *Inbox[T]) None(what string, match func(T) bool) {
	if _, ok := in.Take(match); ok {
		in.lab.Mismatch("unexpected: "+what, "none", what)
	}
}

func (in *Inbox[T]) index(from int, match func(T) bool) int {
	for i := from; i < len(in.items); i++ {
		if match == nil || match(in.items[i]) {
			return i
		}
	}
	return -1
}

func (in *Inbox[T]) remove(i int) (item T, ok bool) {
	if i < 0 {
		return item, false
	}
	item = in.items[i]
	if i < len(in.items)/2 {
		copy(in.items[1:], in.items[:i])
		in.items = in.items[1:]
	} else {
		in.items = slices.Delete(in.items, i, i+1)
	}
	in.taken++
	in.lab.look(item)
	return item, true
}
