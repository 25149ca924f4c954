package capture

import (
	"fmt"
	"slices"

	"example.com/conform/internal/dissect"
)

const (
	// A hole in a stream is given up as lost once this much waits behind it.
	maxWaitingPieces = 4096
	maxWaitingBytes  = 16 << 20 // over all streams
)

// piece is part of a stream that starts at a sequence number.
type piece struct {
	seq     uint32
	data    []byte
	missing int
	fin     bool
}

// direction is one half of a TCP connection.
type direction struct {
	segment        dissect.Segment // the addresses and the sender
	started, ended bool
	first, next    uint32
	waiting        []piece // early pieces, in order
}

type connection [2]direction

// reassembler puts TCP segments in order, drops what is repeated and reports what is missing.
type reassembler struct {
	deliver func(dissect.Segment)
	lost    func(dissect.Segment, error)
	conns   dissect.Table[flow, connection]
	waiting int
}

// after reports how far a is past b in sequence space.
func after(a, b uint32) int { return int(int32(a - b)) }

func (r *reassembler) add(p packet, from dissect.Side) {
	if r.conns.Evicted == nil {
		r.conns.Evicted = func(_ flow, c *connection) { r.close(c) }
	}
	key := flowOf(p)
	c := r.conns.Get(key)
	d, reverse := &c[0], &c[1]
	if p.src == key.high {
		d, reverse = reverse, d
	}
	seq := p.tcp.Seq
	if p.tcp.SYN {
		if seq++; d.started && (d.first != seq || d.ended && reverse.ended) {
			r.close(c) // the ports are being used again
			*c = connection{}
		}
	}
	if !d.started {
		d.segment = dissect.Segment{Src: p.src, Dst: p.dst, From: from, Stream: true}
		if !p.tcp.SYN && !p.tcp.FIN && len(p.data)+p.missing == 0 && !p.tcp.RST {
			return // a keep-alive's sequence number is one short
		}
		d.started, d.first, d.next = true, seq, seq
	}
	// What the peer acknowledges did arrive, so it will not be sent again.
	for p.tcp.ACK && len(reverse.waiting) > 0 && after(p.tcp.Ack, reverse.waiting[0].seq) >= 0 {
		r.skipHole(reverse)
	}
	if p.tcp.RST {
		r.close(c)
	} else if len(p.data)+p.missing > 0 || p.tcp.FIN {
		r.accept(d, piece{seq, p.data, p.missing, p.tcp.FIN})
	}
}

func (r *reassembler) accept(d *direction, p piece) {
	if d.ended {
		return
	}
	if after(p.seq, d.next) <= 0 {
		r.pass(d, p)
		r.drain(d)
		return
	}
	p.data = slices.Clone(p.data)
	at, _ := slices.BinarySearchFunc(d.waiting, p, func(a, b piece) int { return after(a.seq, b.seq) })
	d.waiting = slices.Insert(d.waiting, at, p)
	r.waiting += cost(p)
	for len(d.waiting) > maxWaitingPieces || len(d.waiting) > 0 && r.waiting > maxWaitingBytes {
		r.skipHole(d)
	}
}

// cost counts a piece's bookkeeping too, or tiny ones would escape the limit.
func cost(p piece) int { return len(p.data) + 64 }

// pass delivers the new part of a piece that leaves no hole before it.
func (r *reassembler) pass(d *direction, p piece) {
	seen := after(d.next, p.seq)
	if d.ended || seen < 0 {
		return
	}
	if seen < len(p.data) {
		s := d.segment
		s.Data = p.data[seen:]
		d.next += uint32(len(s.Data))
		r.deliver(s)
	}
	if cut := after(p.seq+uint32(len(p.data)+p.missing), d.next); cut > 0 {
		r.lose(d, cut)
	}
	if p.fin {
		r.end(d)
	}
}

func (r *reassembler) drain(d *direction) {
	for len(d.waiting) > 0 && (d.ended || after(d.waiting[0].seq, d.next) <= 0) {
		p := d.waiting[0]
		d.waiting[0], d.waiting = piece{}, d.waiting[1:]
		r.waiting -= cost(p)
		r.pass(d, p)
	}
}

func (r *reassembler) skipHole(d *direction) {
	r.lose(d, after(d.waiting[0].seq, d.next))
	r.drain(d)
}

// lose ends the stream for the dissector, which starts afresh after the hole.
func (r *reassembler) lose(d *direction, n int) {
	s := d.segment
	s.End = true
	r.deliver(s)
	r.lost(d.segment, fmt.Errorf("%d bytes of the stream are missing from the capture", n))
	d.next += uint32(n)
}

func (r *reassembler) end(d *direction) {
	if d.started && !d.ended {
		s := d.segment
		s.End = true
		r.deliver(s)
	}
	d.ended = true
}

func (r *reassembler) close(c *connection) {
	for i := range c {
		for len(c[i].waiting) > 0 {
			r.skipHole(&c[i])
		}
		r.end(&c[i])
	}
}

// flush ends every stream.
func (r *reassembler) flush() {
	for r.conns.Len() > 0 {
		r.conns.Evict()
	}
}
