package netsim

import (
	"container/heap"
	"time"
)

// Timer is a one-shot timer that can be used again.
type Timer struct {
	moment
	network *Network
	fire    func()
	index   int // in the heap; -1 when stopped
}

// NewTimer returns a stopped timer that calls fire when it expires.
func (n *Network) NewTimer(fire func()) *Timer {
	return &Timer{network: n, fire: fire, index: -1}
}

// After calls f after d, unless the timer that it returns is stopped first.
func (n *Network) After(d time.Duration, f func()) *Timer {
	t := n.NewTimer(f)
	t.Reset(d)
	return t
}

// Reset makes the timer fire after d, in place of any earlier setting.
func (t *Timer) Reset(d time.Duration) { t.resetAt(later(t.network.Now(), d)) }

func (t *Timer) resetAt(at time.Duration) {
	t.moment = t.network.moment(at)
	if t.pending() {
		heap.Fix(&t.network.timers, t.index)
	} else {
		heap.Push(&t.network.timers, t)
	}
}

// Stop cancels the timer. It does not fire afterwards.
func (t *Timer) Stop() {
	if t.pending() {
		heap.Remove(&t.network.timers, t.index)
	}
}

func (t *Timer) pending() bool { return t.index >= 0 }

// timerHeap is apart from the packets' heap because only timers are cancelled,
// and keeping each entry's index up to date would slow every packet.
type timerHeap []*Timer

func (h timerHeap) Len() int           { return len(h) }
func (h timerHeap) Less(i, j int) bool { return h[i].before(h[j].moment) }

func (h timerHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *timerHeap) Push(x any) {
	t := x.(*Timer)
	t.index = len(*h)
	*h = append(*h, t)
}

func (h *timerHeap) Pop() any {
	end := len(*h) - 1
	t := (*h)[end]
	(*h)[end], t.index = nil, -1
	*h = (*h)[:end]
	return t
}
