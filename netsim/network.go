// Package netsim simulates a network: hosts, and links between them that
// delay, lose, reorder, duplicate and corrupt what they carry.
//
// A [Network] is a single-threaded event loop. On the [Virtual] clock it jumps
// from one event to the next, so a simulated day takes seconds. On the [Real]
// clock it waits for them. Nothing calls back from inside a method other than
// [Network.RunUntil], except observers and [Fault.Match]. Events at the same
// instant run in the order in which they were scheduled. A byte slice passed in
// either direction is valid only during the call.
//
// A packet's fate is a function of the seed, the addresses of the link's two
// hosts, the stage that decides and the packet's number on that link. It is
// worked out in integer arithmetic, so it is the same on every platform and on
// both clocks.
package netsim

import (
	"math"
	"net/netip"
	"time"
)

// Clock says how a network's time passes.
type Clock uint8

// The clocks.
const (
	// Virtual jumps to the next event.
	Virtual Clock = iota
	// Real waits for it.
	Real
)

// Config describes a network. The zero value is seed 0 on the virtual clock.
type Config struct {
	Seed  uint64
	Clock Clock
}

// Forever is a deadline that never comes.
const Forever = time.Duration(math.MaxInt64)

// Network is a set of hosts and the event loop that connects them. Only
// [Network.Post] may be called from another goroutine.
type Network struct {
	seed  uint64
	real  bool
	start time.Time
	now   time.Duration // the virtual clock
	order uint64        // how many events have been scheduled
	// epoch rises when a socket closes or a host moves, which outdates the
	// look-ups that sockets and links remember.
	epoch uint64

	flights flightHeap
	timers  timerHeap
	free    *packet
	inbox   mailbox
	sleep   *time.Timer

	hosts     map[netip.Addr]*Host
	links     map[uint64]*Link // by the numbers of their hosts
	linkList  []*Link
	standard  *model // what a new link starts with
	schedule  timeline
	observers []func(Record)
}

// New returns a network with no hosts, whose time starts now.
func New(config Config) *Network {
	n := &Network{
		seed:     config.Seed,
		real:     config.Clock == Real,
		start:    time.Date(2025, time.January, 1, 0, 0, 0, 0, time.UTC),
		hosts:    map[netip.Addr]*Host{},
		links:    map[uint64]*Link{},
		standard: perfect,
	}
	if n.real {
		n.start = time.Now()
		n.inbox.wake = make(chan struct{}, 1)
	}
	return n
}

// Now returns the time since the network started.
func (n *Network) Now() time.Duration {
	if n.real {
		return time.Since(n.start)
	}
	return n.now
}

// Start returns the wall time at which Now was zero. On the virtual clock it
// is always the start of 2025, UTC.
func (n *Network) Start() time.Time { return n.start }

// Observe calls f for each packet and each copy of one, when it is sent and
// its fate is decided.
func (n *Network) Observe(f func(Record)) { n.observers = append(n.observers, f) }

// Post has the loop call f. It may be called from any goroutine, and wakes a
// loop that waits on the real clock.
func (n *Network) Post(f func()) {
	var at time.Duration
	if n.real {
		at = n.Now()
	}
	n.inbox.put(posted{at, f})
}

// RunUntil runs events until done returns true, which it reports, or until the
// deadline, a value of [Network.Now]. It calls done, which may be nil, before
// the first event and after each. On the real clock, work that was posted
// before the deadline was noticed runs before RunUntil gives up.
func (n *Network) RunUntil(deadline time.Duration, done func() bool) bool {
	if n.real {
		return n.runReal(deadline, done)
	}
	for done == nil || !done() {
		if n.inbox.waiting.Load() > 0 {
			n.inbox.take()()
		} else if !n.step(deadline) {
			if deadline != Forever {
				n.now = max(n.now, deadline)
			}
			return false
		}
	}
	return true
}

// Run runs events for d. On the virtual clock, Run([Forever]) returns when no
// event is left, and leaves the clock at the last one.
func (n *Network) Run(d time.Duration) { n.RunUntil(later(n.Now(), d), nil) }

// Next returns when the next event is due, or [Forever] if there is none.
func (n *Network) Next() time.Duration {
	at := Forever
	if len(n.flights) > 0 {
		at = n.flights[0].at
	}
	if len(n.timers) > 0 {
		at = min(at, n.timers[0].at)
	}
	return at
}

// step runs the next event if it is due by limit.
func (n *Network) step(limit time.Duration) bool {
	if len(n.timers) > 0 && (len(n.flights) == 0 || n.timers[0].before(n.flights[0].moment)) {
		t := n.timers[0]
		if t.at > limit || t.at == Forever {
			return false
		}
		n.now = max(n.now, t.at)
		t.Stop()
		t.fire()
		return true
	}
	if len(n.flights) == 0 || n.flights[0].at > limit {
		return false
	}
	n.now = max(n.now, n.flights[0].at)
	if p := n.flights.pop(); p.stream != nil {
		p.stream.arrive(p)
	} else {
		p.link.deliver(p)
	}
	return true
}

func (n *Network) runReal(deadline time.Duration, done func() bool) bool {
	expired := Forever // when the deadline was seen to have passed
	limit := deadline
	for done == nil || !done() {
		now := n.Now()
		if now >= deadline {
			expired = min(expired, now)
		}
		postedAt := n.inbox.oldest()
		switch {
		case n.step(min(now, limit, postedAt)):
		case postedAt != Forever && postedAt <= expired:
			n.inbox.take()()
			// What posted work sends without delay counts as part of it.
			limit = max(limit, n.Now())
		case expired != Forever:
			return false
		default:
			n.wait(min(n.Next(), deadline) - now)
		}
	}
	return true
}

func (n *Network) wait(d time.Duration) {
	if n.sleep == nil {
		n.sleep = time.NewTimer(d)
	} else {
		n.sleep.Reset(d)
	}
	select {
	case <-n.sleep.C:
	case <-n.inbox.wake:
		n.sleep.Stop()
	}
}

// moment takes the next place among the events at a time.
func (n *Network) moment(at time.Duration) moment {
	n.order++
	return moment{at, n.order}
}

// later adds without overflow. A negative d counts as zero.
func later(t, d time.Duration) time.Duration {
	if sum := t + max(d, 0); sum >= t {
		return sum
	}
	return Forever
}
