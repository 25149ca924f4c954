package pool_test

import (
	"fmt"
	"net"
	"testing"
	"time"

	"example.com/conform/impl/pool"
	"example.com/conform/impl/pool/wire"
)

// BenchmarkBroadcast sends one UPSERT on loopback and reads it at every other
// member. Encoding allocates, so allocs/op stays flat only if it is done once.
func BenchmarkBroadcast(b *testing.B) {
	for _, hearers := range []int{1, 10, 100, 1000} {
		b.Run(fmt.Sprintf("hearers=%d", hearers), func(b *testing.B) {
			server := must(pool.Listen(b.Context(), ":0", pool.Config{}))
			defer func() { _ = server.Close() }()
			buf := make([]byte, wire.MaxSize)
			members := make([]*net.UDPConn, 1+hearers)
			for i := range members {
				conn := must(net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(server.Addr())))
				b.Cleanup(func() { _ = conn.Close() })
				_ = conn.SetDeadline(time.Now().Add(5 * time.Minute))
				must(conn.Write(must(wire.Detail.Append(nil, wire.Message{Command: wire.Subscribe}))))
				must(conn.Read(buf))
				members[i] = conn
			}
			request := must(wire.Detail.Append(nil, upsert(7, 28)))
			b.ReportAllocs()
			for b.Loop() {
				must(members[0].Write(request))
				for _, conn := range members[1:] {
					if n := must(conn.Read(buf)); string(buf[:n]) != string(request) {
						b.Fatalf("heard %x, want %x", buf[:n], request)
					}
				}
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*hearers), "ns/hearer")
		})
	}
}
