package netsim

import (
	"math/rand/v2"
	"testing"
	"time"
)

type timed struct {
	at   time.Duration
	data *[size]byte
}

// bareHeap is the least that a simulator can do: a textbook binary heap of
// timed packets, with no hosts, no copy and no order among equal times.
func bareHeap(_ *testing.T, packets int, jitter time.Duration) (arrived int) {
	r := rand.New(rand.NewPCG(1, 1))
	var heap []timed
	var data [size]byte
	for now := time.Duration(0); packets > 0 || len(heap) > 0; now += tick {
		for i := 0; i < burst && packets > 0; i++ {
			if packets--; r.Float64() >= loss {
				heap = push(heap, timed{now + jittered(r, jitter), &data})
			}
		}
		for ; len(heap) > 0 && heap[0].at <= now; arrived++ {
			heap = pop(heap)
		}
	}
	return arrived
}

func push(heap []timed, p timed) []timed {
	i := len(heap)
	heap = append(heap, p)
	for ; i > 0 && p.at < heap[(i-1)/2].at; i = (i - 1) / 2 {
		heap[i] = heap[(i-1)/2]
	}
	heap[i] = p
	return heap
}

func pop(heap []timed) []timed {
	end := len(heap) - 1
	last, i := heap[end], 0
	for child := 1; child < end; child = 2*i + 1 {
		if child+1 < end && heap[child+1].at < heap[child].at {
			child++
		}
		if last.at <= heap[child].at {
			break
		}
		heap[i], i = heap[child], child
	}
	heap[i] = last
	return heap[:end]
}
