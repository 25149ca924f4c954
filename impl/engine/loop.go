package engine

import (
	"context"
	cryptorand "crypto/rand"
	"math/rand/v2"
	"net"
	"sync"
	"time"
)

// Loop is a [Host] on real time and real sockets. One lock serialises its
// callbacks. Other goroutines reach a core, and the Host methods, only from
// inside [Loop.Do] or [Loop.Wait].
type Loop struct {
	network Network
	ctx     context.Context // ends when the loop closes
	cancel  context.CancelFunc
	workers sync.WaitGroup

	mu      sync.Mutex
	rand    *rand.ChaCha8
	open    map[closer]struct{}
	closed  bool
	offload bool
	batch   batch
}

type closer interface{ Close() }

// NewLoop returns a loop on the given network, or on [System] if it is nil.
func NewLoop(network Network) *Loop {
	if network == nil {
		network = System{}
	}
	var seed [32]byte
	_, _ = cryptorand.Read(seed[:]) // never fails
	ctx, cancel := context.WithCancel(context.Background())
	return &Loop{network: network, ctx: ctx, cancel: cancel, rand: rand.NewChaCha8(seed), open: map[closer]struct{}{}}
}

// Do runs f while no callback runs. It must not be called from a callback.
func (l *Loop) Do(f func()) {
	l.mu.Lock()
	defer l.unlock()
	f()
}

func (l *Loop) unlock() {
	l.batch.flush()
	l.mu.Unlock()
}

// Wait blocks until ready returns true. It calls ready as Do would, at once
// and after each notification of s. It returns the context's error, or
// net.ErrClosed once the loop is closed and ready is still false.
func (l *Loop) Wait(ctx context.Context, s *Signal, ready func() bool) error {
	for {
		wake, err := l.check(s, ready)
		if wake == nil {
			return err
		}
		select {
		case <-wake:
		case <-l.ctx.Done():
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (l *Loop) check(s *Signal, ready func() bool) (<-chan struct{}, error) {
	l.mu.Lock()
	defer l.unlock()
	switch {
	case ready():
		return nil, nil
	case l.closed:
		return nil, net.ErrClosed
	case s.wake == nil:
		s.wake = make(chan struct{})
	}
	return s.wake, nil
}

// Close closes every socket, silences every timer and waits for the loop's
// goroutines. Streams get a moment to send what is queued. It must not be
// called from a callback; see [Loop.Stop].
func (l *Loop) Close() {
	l.Do(l.Stop)
	l.workers.Wait()
}

// Stop is Close for use inside a callback or Do. It does not wait.
func (l *Loop) Stop() {
	l.closed = true
	for c := range l.open {
		c.Close()
	}
	l.cancel()
}

// Now implements [Host].
func (*Loop) Now() time.Time { return time.Now() }

// Rand implements [Host].
func (l *Loop) Rand() *rand.ChaCha8 { return l.rand }

// NewTimer implements [Host].
func (l *Loop) NewTimer(fire func()) Timer { return &loopTimer{loop: l, fire: fire} }

// loopTimer re-arms the runtime's timer only to make it earlier, so pushing a
// deadline back on every packet is cheap.
type loopTimer struct {
	loop  *Loop
	fire  func()
	timer *time.Timer
	due   time.Time // zero when stopped
	wakes time.Time // when the runtime's timer expires; zero if it is not set
}

func (t *loopTimer) Reset(d time.Duration) {
	t.due = time.Now().Add(d)
	if t.wakes.IsZero() || t.due.Before(t.wakes) {
		t.arm(d)
	}
}

func (t *loopTimer) Stop() {
	t.due, t.wakes = time.Time{}, time.Time{}
	if t.timer != nil {
		t.timer.Stop()
	}
}

func (t *loopTimer) arm(d time.Duration) {
	t.wakes = t.due
	if t.timer == nil {
		t.timer = time.AfterFunc(d, func() { t.loop.Do(t.expire) })
	} else {
		t.timer.Reset(d)
	}
}

func (t *loopTimer) expire() {
	t.wakes = time.Time{}
	if t.due.IsZero() || t.loop.closed {
		return
	}
	if left := time.Until(t.due); left > 0 {
		t.arm(left)
		return
	}
	t.due = time.Time{}
	t.fire()
}

// Signal wakes the goroutines that wait on it in [Loop.Wait]. The zero value
// is ready for use.
type Signal struct{ wake chan struct{} }

// Notify makes every waiter test its condition again. It is called from a
// callback or Do, and costs nothing when nobody waits.
func (s *Signal) Notify() {
	if s.wake != nil {
		close(s.wake)
		s.wake = nil
	}
}
