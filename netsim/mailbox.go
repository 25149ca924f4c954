package netsim

import (
	"sync"
	"sync/atomic"
	"time"
)

type posted struct {
	at  time.Duration
	run func()
}

// mailbox carries work from other goroutines to the loop.
type mailbox struct {
	waiting atomic.Int64
	wake    chan struct{} // nil on the virtual clock

	mu    sync.Mutex
	queue ring[posted]
}

func (m *mailbox) put(p posted) {
	m.mu.Lock()
	m.queue.push(p)
	m.waiting.Add(1)
	m.mu.Unlock()
	select {
	case m.wake <- struct{}{}:
	default:
	}
}

// oldest returns when the next piece of work was posted, or Forever.
func (m *mailbox) oldest() time.Duration {
	if m.waiting.Load() == 0 {
		return Forever
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.queue.first().at
}

func (m *mailbox) take() func() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.waiting.Add(-1)
	return m.queue.pop().run
}
