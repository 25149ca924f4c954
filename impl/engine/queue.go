package engine

import "context"

// Queue hands values from a core's callbacks to goroutines that block for
// them. The zero value is an empty queue. It has no limit of its own: the
// producer watches Len and pushes back on its peer.
type Queue[T any] struct {
	items  []T
	head   int
	err    error
	signal Signal
}

// Push adds a value. It is called from a callback or [Loop.Do].
func (q *Queue[T]) Push(v T) {
	if q.head > 0 && q.head >= len(q.items)/2 && len(q.items) == cap(q.items) {
		n := copy(q.items, q.items[q.head:])
		clear(q.items[n:])
		q.items, q.head = q.items[:n], 0
	}
	q.items = append(q.items, v)
	q.signal.Notify()
}

// End makes Next return err once the queue is empty. The first call counts.
// It is called from a callback or [Loop.Do].
func (q *Queue[T]) End(err error) {
	if q.err == nil {
		q.err = err
	}
	q.signal.Notify()
}

// Len returns how many values wait. It is called from a callback or [Loop.Do].
func (q *Queue[T]) Len() int { return len(q.items) - q.head }

// Next blocks for the oldest value. If taken is not nil it is called with that
// value under the loop's lock, which is where a paused producer is resumed.
func (q *Queue[T]) Next(ctx context.Context, l *Loop, taken func(T)) (T, error) {
	var v, zero T
	var ended error
	err := l.Wait(ctx, &q.signal, func() bool {
		if q.Len() == 0 {
			ended = q.err
			return ended != nil
		}
		v, q.items[q.head] = q.items[q.head], zero
		q.head++
		if taken != nil {
			taken(v)
		}
		return true
	})
	if err != nil {
		return zero, err
	}
	return v, ended
}
