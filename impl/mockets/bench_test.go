package mockets

import (
	"fmt"
	"net/netip"
	"testing"

	"example.com/conform/impl/engine"
)

// BenchmarkLoopback sends reliable sequenced messages one way over real sockets.
func BenchmarkLoopback(b *testing.B) {
	for _, size := range []int{1400, 64} {
		b.Run(fmt.Sprint(size, "/default"), func(b *testing.B) { stream(b, Config{}, size) })
		b.Run(fmt.Sprint(size, "/no-offload"), func(b *testing.B) { stream(b, Config{DisableOffload: true}, size) })
	}
}

func stream(b *testing.B, cfg Config, size int) {
	client, server := pair(b, cfg)
	b.SetBytes(int64(size))
	b.ReportAllocs()
	b.ResetTimer()
	go func() {
		data := make([]byte, size)
		for i := 0; i < b.N && client.Send(b.Context(), Params{}, data) == nil; i++ {
		}
	}()
	for range b.N {
		if _, err := server.Receive(b.Context()); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "msg/s")
}

// wireTap is a socket that keeps what is sent, for a benchmark to deliver.
type wireTap struct {
	engine.Socket
	data []byte
	ends []int
}

func (w *wireTap) Send(_ netip.AddrPort, data []byte) {
	w.data = append(w.data, data...)
	w.ends = append(w.ends, len(w.data))
}

// BenchmarkInFlight is the cost of a packet at both ends, with the oldest of
// those in flight held back, so that all the others are acknowledged selectively.
func BenchmarkInFlight(b *testing.B) {
	for _, inFlight := range []int{100, 1000, 10_000, 60_000} {
		b.Run(fmt.Sprint(inFlight), func(b *testing.B) {
			r := listening(b, Config{Window: 64 << 20}, 1, "none")
			r.connect()
			client, server, up, down := r.client.Session, r.server.Session, new(wireTap), new(wireTap)
			client.socket, server.socket = up, down
			deliver := func(from, to int, ack bool) {
				if ack {
					server.ackDue = 0
				}
				if server.receive(server.peer, up.data[from:to]); len(down.data) > 0 {
					client.receive(client.peer, down.data)
					down.data, down.ends = down.data[:0], down.ends[:0]
				}
			}
			data, packets := make([]byte, 64), 0
			for b.Loop() {
				for range inFlight {
					_ = client.Send(Params{}, data) // counted below
				}
				for i := 1; i < inFlight; i++ {
					deliver(up.ends[i-1], up.ends[i], i%10 == 0)
				}
				if deliver(0, up.ends[0], true); len(r.server.got) != inFlight || !client.flushed() {
					b.Fatalf("%d of %d delivered", len(r.server.got), inFlight)
				}
				up.data, up.ends, r.server.got, packets = up.data[:0], up.ends[:0], r.server.got[:0], packets+inFlight
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(packets), "ns/packet")
		})
	}
}
