package mockets

import (
	"slices"

	"example.com/conform/impl/mockets/wire"
)

// packet is a data packet that has left.
type packet struct {
	link[packet]
	message       *outgoing
	flags         flags
	seq           uint32
	prerequisites [2]uint32
	data          []byte

	sent    instant
	order   uint64 // of its latest transmission among all of them
	resends int    // since the counters were reset
}

func (p *packet) size() int {
	if p.flags.Has(wire.FlagPrerequisites) {
		return cost(len(p.data)) + wire.PrerequisitesSize
	}
	return cost(len(p.data))
}

// slot is a number that the cumulative ack has not passed.
type slot struct {
	packet *packet // nil once cancelled or acknowledged
	// skip is 0 until the number is acknowledged. Then that many numbers from it
	// on are, so a range that each SAck repeats is not walked again.
	skip uint32
}

// numbering is the sending side of a flow.
type numbering struct {
	base, next uint32
	ring       []slot // holds base to next on a reliable flow; its length is a power of two
	cancelled  numberSet
}

func (n *numbering) at(seq uint32) *slot { return &n.ring[seq&uint32(len(n.ring)-1)] }

func (n *numbering) holds(seq uint32) bool { return seq-n.base < n.next-n.base }

// extend gives the next number a slot.
func (n *numbering) extend(s slot) {
	if int(n.next-n.base) == len(n.ring) {
		old := *n
		n.ring = make([]slot, max(16, 2*len(old.ring)))
		for seq := n.base; seq != n.next; seq++ {
			*n.at(seq) = *old.at(seq)
		}
	}
	*n.at(n.next) = s
	n.next++
}

// unacknowledged returns the first number from seq on that is, or next.
func (n *numbering) unacknowledged(seq uint32) uint32 {
	end := seq
	for end != n.next && n.at(end).skip > 0 {
		end += n.at(end).skip
	}
	for seq != end {
		s := n.at(seq)
		seq, s.skip = seq+s.skip, end-seq
	}
	return end
}

// stage holds the packets with one count of resends. They share a timeout, so
// the one that left first is due first and no heap is needed.
type stage struct {
	resends int
	list[packet]
}

// flight holds the reliable packets that await an acknowledgement.
type flight struct {
	flows        [wire.Flows]numbering
	count, bytes int
	stages       []*stage
	lost         list[packet] // to be sent again without waiting
	order        uint64
}

func (fl *flight) add(p *packet) {
	fl.flows[p.message.Flow].extend(slot{packet: p})
	fl.count++
	fl.bytes += p.size()
	p.message.open++
}

// await starts the timeout of a packet that has just been sent.
func (fl *flight) await(p *packet, now instant) {
	fl.order++
	p.sent, p.order = now, fl.order
	i := slices.IndexFunc(fl.stages, func(s *stage) bool { return s.resends == p.resends })
	if i < 0 {
		fl.stages = slices.DeleteFunc(fl.stages, func(s *stage) bool { return s.front() == nil })
		i, fl.stages = len(fl.stages), append(fl.stages, &stage{resends: p.resends})
	}
	fl.stages[i].push(&p.link, p)
}

func (fl *flight) release(s *slot) {
	s.packet.unlink()
	fl.count--
	fl.bytes -= s.packet.size()
	s.packet.message.open--
	s.packet = nil
}

// cancel gives up a packet, and reports whether it was still awaited.
func (fl *flight) cancel(f Flow, seq uint32) bool {
	n := &fl.flows[f]
	if !n.holds(seq) || n.at(seq).packet == nil {
		return false
	}
	fl.release(n.at(seq))
	n.cancelled = n.cancelled.with(seq)
	return true
}

func (fl *flight) hasCancelled() bool {
	return len(fl.flows[ReliableSequenced].cancelled)+len(fl.flows[ReliableUnsequenced].cancelled) > 0
}

// acknowledge calls acked with each packet of a range that was still awaited.
// A range that names a number never sent is ignored.
func (fl *flight) acknowledge(f Flow, r wire.Range, acked func(*packet)) {
	n := &fl.flows[f]
	if !n.holds(r.Last) || r.Last-r.First >= 1<<31 {
		return
	}
	for seq := n.unacknowledged(later(r.First, n.base)); !wire.Before(r.Last, seq); seq = n.unacknowledged(seq) {
		s := n.at(seq)
		if p := s.packet; p != nil {
			fl.release(s)
			acked(p)
		} else {
			n.cancelled = n.cancelled.without(seq)
		}
		s.skip = 1
	}
	n.base = n.unacknowledged(n.base)
}

// loseBefore marks as lost what left before the given transmission.
func (fl *flight) loseBefore(order uint64) {
	for _, st := range fl.stages {
		for p := st.front(); p != nil && p.order < order; p = st.front() {
			fl.lost.push(&p.link, p)
		}
	}
}

// restart marks everything as lost, in the order of its numbers, and forgets its resends.
func (fl *flight) restart() {
	for _, f := range [...]Flow{ReliableSequenced, ReliableUnsequenced} {
		n := &fl.flows[f]
		for seq := n.base; seq != n.next; seq++ {
			if p := n.at(seq).packet; p != nil {
				p.resends = -1
				fl.lost.push(&p.link, p)
			}
		}
	}
}
