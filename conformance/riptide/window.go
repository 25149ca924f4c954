package riptide

import "example.com/conform/impl/riptide/wire"

// window is the tester's model of a receiver: which sequence ids have arrived.
type window struct {
	last uint16
	seen map[uint16]bool
}

// newWindow returns a window in which, as in the library, id 0 has already arrived.
func newWindow() window { return window{seen: map[uint16]bool{0: true}} }

// newer reports whether a comes after b, across the wrap.
func newer(a, b uint16) bool { return int16(a-b) > 0 }

// add records an arrival and reports whether it is the first of its id.
func (w *window) add(seq uint16) bool {
	for newer(seq, w.last) {
		w.last++
		delete(w.seen, w.last) // from the previous lap
	}
	first := !w.seen[seq]
	w.seen[seq] = true
	return first
}

// bits has bit k set if id last-1-k has arrived.
func (w *window) bits() (bits uint16) {
	for k := range uint16(16) {
		if w.seen[w.last-1-k] {
			bits |= 1 << k
		}
	}
	return bits
}

// ack returns the Ack that the arrival of seq calls for.
func (w *window) ack(seq uint16) wire.Message {
	return wire.Message{Type: wire.Ack, Last: w.last, Bits: w.bits(), Acked: seq}
}

// inBits returns the ids that the bits of an Ack or a Notify stand for, newest
// first. It leaves out id 0, which a receiver may or may not count from the start.
func inBits(m wire.Message) []int {
	ids := []int{}
	for k := range uint16(16) {
		if id := m.Last - 1 - k; m.Bits&(1<<k) != 0 && id != 0 {
			ids = append(ids, int(id))
		}
	}
	return ids
}
