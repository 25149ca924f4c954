package sim

import (
	"math"
	"math/bits"
	"time"
)

// precision is how many leading bits of a latency, in microseconds, are kept.
const precision = 8

// Histogram holds latencies to within 0.4%, in memory that does not grow with
// their number. The zero value is empty.
type Histogram struct {
	counts   []int64
	total    int64
	min, max time.Duration
}

func bucketOf(d time.Duration) int {
	us := uint64(d.Microseconds())
	shift := max(bits.Len64(us)-precision, 0)
	return shift<<(precision-1) + int(us>>shift)
}

// middleOf returns the latency in the middle of a bucket.
func middleOf(bucket int) time.Duration {
	shift := max(bucket>>(precision-1)-1, 0)
	low := (bucket - shift<<(precision-1)) << shift
	return time.Duration(low+1<<shift/2) * time.Microsecond
}

func (h *Histogram) add(d time.Duration) {
	i := bucketOf(d)
	h.extend(i+1, d, d)
	h.counts[i]++
	h.total++
}

func (h *Histogram) extend(buckets int, least, most time.Duration) {
	h.counts = append(h.counts, make([]int64, max(buckets-len(h.counts), 0))...)
	if h.total == 0 {
		h.min = least
	}
	h.min, h.max = min(h.min, least), max(h.max, most)
}

func (h *Histogram) merge(other *Histogram) {
	if other.total == 0 {
		return
	}
	h.extend(len(other.counts), other.min, other.max)
	for i, n := range other.counts {
		h.counts[i] += n
	}
	h.total += other.total
}

// Quantile returns the latency that the fraction q of all do not exceed, or
// zero if there are none.
func (h *Histogram) Quantile(q float64) time.Duration {
	rank := max(int64(math.Ceil(q*float64(h.total))), 1)
	if rank >= h.total {
		return h.max
	}
	for i, n := range h.counts {
		if rank -= n; rank <= 0 {
			return min(max(middleOf(i), h.min), h.max)
		}
	}
	return h.max
}
