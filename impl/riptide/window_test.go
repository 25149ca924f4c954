package riptide

import (
	"math/rand/v2"
	"testing"
)

// The model numbers ids without wrapping, and forgets nothing.
func TestWindowAgreesWithASet(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	var w window
	seen, last := map[int]bool{0: true}, 0
	for range 200000 {
		reach := []int{2, 20, 100, 32767}[r.IntN(4)]
		id := last + r.IntN(2*reach+1) - reach
		if fresh := w.add(uint16(id)); fresh == seen[id] {
			t.Fatalf("id %d after %d: fresh is %v", id, last, fresh)
		}
		seen[id], last = true, max(last, id)
		for k := range 16 {
			if (w.bits()>>k&1 == 1) != seen[last-1-k] {
				t.Fatalf("after id %d: bits %016b", id, w.bits())
			}
		}
	}
}

func TestHalfWayRoundTheLargerIDIsNewer(t *testing.T) {
	if ahead, behind := gap(32769, 1), gap(1, 32769); ahead != 32768 || behind != -32768 {
		t.Errorf("gaps %d and %d", ahead, behind)
	}
}
