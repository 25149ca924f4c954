package mockets

import (
	"bytes"
	"time"

	"example.com/conform/impl/mockets/wire"
)

const (
	// prerequisiteWait is how long a packet waits for an unreliable one before it.
	prerequisiteWait = 3 * time.Second
	// fragmentWait is how long the parts of an unreliable message wait for the rest.
	fragmentWait = 15 * time.Second
)

// inbox turns the peer's packets into messages.
type inbox struct {
	cfg   *Config
	stats *counters

	seen  [wire.Flows]seen // of the reliable flows
	parts [messageFlows]fragments
	// partial is the reliable sequenced message being put together, under the
	// number of its latest fragment.
	partial *piece

	// The unreliable sequenced flow drops what comes before floor, has had a
	// packet just before reached, and holds messages for their prerequisites in waiting.
	floor, reached uint32
	waiting        chain

	ready    chain
	arrivals bool // ready has grown since the application was told
	tooLarge bool // a reliable message has outgrown MaxMessage
}

func (in *inbox) start(first [wire.Flows]uint32) {
	for f := range in.seen {
		in.seen[f].next = first[f]
	}
	in.floor, in.reached = first[UnreliableSequenced], first[UnreliableSequenced]
}

// buffered is what counts against the window. A message that is still being
// put together does not, or one larger than the window could never arrive.
func (in *inbox) buffered() int {
	rs := &in.seen[ReliableSequenced]
	return in.ready.cost() + rs.held + rs.ordered.cost() + in.waiting.cost()
}

func (in *inbox) window() int { return max(0, in.cfg.Window-in.buffered()) }

// hasRoom bounds memory against a peer that ignores the window. The packet
// that a reliable flow waits for is not kept out by those that wait for it.
func (in *inbox) hasRoom(f Flow, seq uint32) bool {
	limit := 2 * in.cfg.Window
	if f.Reliable() && seq == in.seen[f].next {
		return in.ready.cost()+in.seen[f].ordered.cost() < limit
	}
	return in.buffered() < limit && (f != ReliableUnsequenced || in.parts[f].cost < in.fragmentBudget())
}

// fragmentBudget bounds the fragments held on one flow.
func (in *inbox) fragmentBudget() int { return in.cfg.MaxMessage + maxFragments*cost(0) }

// accept takes a packet's Data chunk, which may be nil on the control flow.
func (in *inbox) accept(h *wire.Header, c *wire.Chunk, now instant) {
	f, only := h.Flags.Flow(), wire.Range{First: h.Sequence, Last: h.Sequence}
	switch {
	case in.isRepeat(f, h.Sequence):
		in.stats.Duplicates++
		return
	case f.Reliable() && !in.seen[f].admits(only), f != wire.Control && !in.hasRoom(f, h.Sequence):
		in.stats.NoRoom++
		return
	case f == wire.Control: // it carries nothing for the application
		in.seen[f].add(only, nil)
		return
	}
	p := &piece{
		flow: f, flags: h.Flags, tag: c.Tag, seq: h.Sequence,
		prerequisites: h.Prerequisites, arrived: now, data: bytes.Clone(c.Body),
	}
	switch f {
	case ReliableSequenced:
		in.seen[f].add(only, p)
	case ReliableUnsequenced:
		in.seen[f].add(only, nil)
		in.acceptUnsequenced(p)
	default:
		in.acceptUnreliable(p)
	}
}

func (in *inbox) isRepeat(f Flow, seq uint32) bool {
	if f.Reliable() {
		return in.seen[f].has(seq)
	}
	return f == UnreliableSequenced && wire.Before(seq, in.floor) || in.parts[f].has(seq)
}

func (in *inbox) acceptUnsequenced(p *piece) {
	parts, seq := &in.parts[ReliableUnsequenced], p.seq
	if !p.flags.Has(wire.FragmentFlags) {
		in.deliver(p)
	} else if r := parts.add(p); in.oversized(r) {
		in.tooLarge = true
	} else if r.complete() {
		in.deliver(parts.take(r))
	} else {
		in.dropIfOrphaned(r)
	}
	in.dropIfOrphaned(parts.runs[seq-1])
	in.dropIfOrphaned(parts.runs[seq+1])
}

func (in *inbox) oversized(r *run) bool { return r.size > in.cfg.MaxMessage || r.count > maxFragments }

// dropIfOrphaned drops reliable unsequenced fragments whose neighbour was
// cancelled, or turned out to belong to another message.
func (in *inbox) dropIfOrphaned(r *run) {
	seen := &in.seen[ReliableUnsequenced]
	if r != nil && (!r.head.begins() && seen.has(r.head.seq-1) || !r.tail.ends() && seen.has(r.tail.seq+1)) {
		in.dropRun(r)
	}
}

func (in *inbox) dropRun(r *run) {
	in.stats.Incomplete += uint64(r.count)
	in.parts[r.head.flow].remove(r)
}

func (in *inbox) acceptUnreliable(p *piece) {
	if p.flow == UnreliableSequenced {
		in.reached = later(in.reached, p.seq+1)
	}
	if p.flags.Has(wire.FragmentFlags) {
		parts := &in.parts[p.flow]
		for old := range parts.byAge.all {
			if parts.cost < in.fragmentBudget() && p.arrived-old.touched < fragmentWait {
				break
			}
			in.dropRun(old)
		}
		r := parts.add(p)
		if in.oversized(r) {
			in.dropRun(r)
			return
		}
		if !r.complete() {
			return
		}
		p = parts.take(r)
	}
	switch {
	case len(p.data) > in.cfg.MaxMessage:
		in.stats.NoRoom++
	case p.flow == UnreliableSequenced:
		in.floor = later(in.floor, p.seq+1)
		in.waiting.push(p)
	default:
		in.deliver(p)
	}
}

// skip takes numbers that the peer has cancelled. Those that have arrived stand.
func (in *inbox) skip(f Flow, r wire.Range) {
	switch seen := &in.seen[f]; {
	case f == UnreliableSequenced:
		if r.Last-r.First < maxAhead && r.Contains(in.floor) {
			in.floor, in.reached = r.Last+1, later(in.reached, r.Last+1)
		}
	case !seen.admits(r):
	case f == ReliableUnsequenced:
		holes := seen.holes(r)
		seen.add(r, nil)
		for _, hole := range holes {
			in.dropIfOrphaned(in.parts[f].runs[hole.First-1])
			in.dropIfOrphaned(in.parts[f].runs[hole.Last+1])
		}
	default:
		seen.add(r, nil)
	}
}

// release delivers what the sequenced flows have in order, as far as the
// prerequisites allow. At the time never, they allow everything.
func (in *inbox) release(now instant) {
	ordered := &in.seen[ReliableSequenced].ordered
	for {
		if p := in.waiting.head; p != nil && (in.unreliableMayGo(p) || now == never && ordered.head == nil) {
			in.deliver(in.waiting.pop())
		} else if p := ordered.head; p != nil && now >= in.releaseTime(p) {
			if p.flags.Has(wire.FlagPrerequisites) {
				in.floor = later(in.floor, p.prerequisites[1]) // what is still missing is lost
				in.reached = later(in.reached, in.floor)
			}
			in.assemble(ordered.pop())
		} else {
			return
		}
	}
}

func (in *inbox) unreliableMayGo(p *piece) bool {
	if !p.flags.Has(wire.FlagPrerequisites) {
		return true
	}
	rs := &in.seen[ReliableSequenced]
	next := rs.next
	if rs.ordered.head != nil {
		next = rs.ordered.head.seq
	}
	return !wire.Before(in.seen[wire.Control].next, p.prerequisites[0]) && !wire.Before(next, p.prerequisites[1])
}

// releaseTime is when the first reliable sequenced piece may go if nothing else arrives.
func (in *inbox) releaseTime(p *piece) instant {
	switch {
	case p == nil:
		return never
	case !p.flags.Has(wire.FlagPrerequisites):
		return p.arrived
	case wire.Before(in.seen[wire.Control].next, p.prerequisites[0]):
		return never
	case wire.Before(in.reached, p.prerequisites[1]):
		return p.arrived + prerequisiteWait
	}
	return p.arrived
}

// assemble takes the next piece of the reliable sequenced flow. A jump in the
// numbers is a cancelled packet, which takes its message with it.
func (in *inbox) assemble(p *piece) {
	m := in.partial
	if m != nil && (p.begins() || p.seq != m.seq+1) {
		in.stats.Incomplete++
		m, in.partial = nil, nil
	}
	switch {
	case p.begins():
		m = p
	case m == nil:
		in.stats.Incomplete++
		return
	default:
		m.seq, m.data = p.seq, append(m.data, p.data...)
	}
	if in.partial = m; p.ends() || len(m.data) > in.cfg.MaxMessage {
		in.partial = nil
		in.deliver(m)
	}
}

func (in *inbox) deliver(p *piece) {
	if in.tooLarge = in.tooLarge || len(p.data) > in.cfg.MaxMessage; in.tooLarge {
		return
	}
	in.ready.push(p)
	in.arrivals = true
	in.stats.Messages.Received[p.flow]++
	in.stats.tag(p.tag).Received[p.flow]++
}

// later returns the later of two numbers.
func later(a, b uint32) uint32 {
	if wire.Before(a, b) {
		return b
	}
	return a
}
