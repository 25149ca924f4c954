package sim

import (
	"time"

	"example.com/conform/netsim"
)

// Tally counts the messages of the flows of one name.
type Tally struct {
	Name                      string
	Guarantee                 Guarantee
	Sent, Delivered, Repeated int64
	// Excused counts the promised messages that did not arrive and were not owed.
	Excused                   int64
	SentBytes, DeliveredBytes int64
	Latency                   Histogram
}

func (t *Tally) merge(other *Tally) {
	t.Sent += other.Sent
	t.Delivered += other.Delivered
	t.Repeated += other.Repeated
	t.Excused += other.Excused
	t.SentBytes += other.SentBytes
	t.DeliveredBytes += other.DeliveredBytes
	t.Latency.merge(&other.Latency)
}

// Period counts what was delivered in one stretch of simulated time.
type Period struct {
	Messages, Bytes int64
	// Microseconds is the sum of the messages' latencies.
	Microseconds int64
	Slowest      time.Duration
}

// periods is how many the sending time is cut into. As many again follow it.
const periods = 100

// Result is the outcome of one seed, or the sum of several.
type Result struct {
	// Failure says how the promise was broken. It is empty if it was kept.
	Failure  string
	Promises []string
	Flows    []*Tally
	Counts   map[string]int64
	// Fates counts packets by what became of them.
	Fates map[netsim.Fate]int64
	// WireBytes is what the endpoints sent, above UDP or TCP. A piece of a
	// stream that the network held back counts twice, as TCP would resend it.
	WireBytes int64
	// Elapsed is the simulated time, and Busy the part of it from the start
	// of the sending to its end or the last delivery, whichever is later.
	Elapsed, Busy time.Duration
	// Periods start at time zero, and are each PeriodLength long.
	Periods      []Period
	PeriodLength time.Duration

	lastDelivery, lastArrival time.Duration
	streams                   bool
}

func newResult(duration time.Duration) *Result {
	return &Result{Counts: map[string]int64{}, Fates: map[netsim.Fate]int64{}, PeriodLength: max(duration/periods, 1)}
}

func (r *Result) flow(name string, g Guarantee) *Tally {
	for _, t := range r.Flows {
		if t.Name == name {
			return t
		}
	}
	t := &Tally{Name: name, Guarantee: g}
	r.Flows = append(r.Flows, t)
	return t
}

// Total returns the sum of all flows.
func (r *Result) Total() *Tally {
	total := &Tally{Name: "all"}
	for _, t := range r.Flows {
		total.merge(t)
	}
	return total
}

func (r *Result) deliver(t *Tally, now time.Duration, m message) {
	latency := now - m.sent
	t.Delivered++
	t.DeliveredBytes += int64(m.size)
	t.Latency.add(latency)
	r.lastDelivery = now
	if i := now / r.PeriodLength; i < 2*periods {
		r.addPeriod(int(i), Period{1, int64(m.size), latency.Microseconds(), latency})
	}
}

func (r *Result) addPeriod(i int, p Period) {
	r.Periods = append(r.Periods, make([]Period, max(i+1-len(r.Periods), 0))...)
	sum := r.Periods[i]
	r.Periods[i] = Period{sum.Messages + p.Messages, sum.Bytes + p.Bytes, sum.Microseconds + p.Microseconds, max(sum.Slowest, p.Slowest)}
}

func (r *Result) observe(rec netsim.Record) {
	r.Fates[rec.Fate]++
	r.lastArrival = max(r.lastArrival, rec.Arrives)
	if rec.Fate != netsim.FateDuplicated {
		r.WireBytes += int64(len(rec.Data))
	}
	if rec.Kind != netsim.KindDatagram {
		r.streams = true
		if rec.Fate == netsim.FateDelayed {
			r.WireBytes += int64(len(rec.Data))
		}
	}
}
