package riptide

// gap returns how far id is ahead of last, or behind it if negative. Of two
// ids exactly half the space apart, the larger is the newer.
func gap(id, last uint16) int {
	g := int(int16(id - last))
	if g == -1<<15 && id > last {
		return -g
	}
	return g
}

// windowSize is every id that can be older than the newest.
const windowSize = 1 << 15

// window records which reliable ids have arrived.
type window struct {
	last uint16
	// seen has bit id%windowSize for each of the windowSize ids before last.
	seen *[windowSize / 64]uint64
}

// add records an arrival and reports whether it is the id's first. Id 0 counts
// as received from the start.
func (w *window) add(id uint16) bool {
	if w.seen == nil {
		w.seen = new([windowSize / 64]uint64)
	}
	g := gap(id, w.last)
	switch {
	case g > 0:
		w.mark(w.last)
		w.forget(w.last+1, g-1)
		w.last = id
	case g == 0 || w.has(id):
		return false
	default:
		w.mark(id)
	}
	return true
}

// bits returns the field of an Ack: bit k tells whether id last-1-k has arrived.
func (w *window) bits() uint16 {
	var bits uint16
	for k := range uint16(16) {
		if w.has(w.last - 1 - k) {
			bits |= 1 << k
		}
	}
	return bits
}

func (w *window) has(id uint16) bool { return w.seen[id%windowSize/64]>>(id%64)&1 == 1 }

func (w *window) mark(id uint16) { w.seen[id%windowSize/64] |= 1 << (id % 64) }

// forget clears n ids, a word at a time so that a long jump is cheap.
func (w *window) forget(id uint16, n int) {
	for n > 0 {
		run := min(n, 64-int(id%64))
		w.seen[id%windowSize/64] &^= (1<<run - 1) << (id % 64)
		id, n = id+uint16(run), n-run
	}
}
