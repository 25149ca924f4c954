package netsim

import (
	"math/rand/v2"
	"net"
	"net/netip"
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	"github.com/marcopolo/simnet"
	"github.com/pion/logging"
	"github.com/pion/transport/v5/vnet"

	"example.com/conform/netsim"
)

// Every contender sends a burst of 64-byte datagrams in each tick of virtual
// time. With the delay, that keeps 1,000 in flight.
const (
	size  = 64
	burst = 50
	tick  = time.Millisecond
	delay = 20 * time.Millisecond
	loss  = 0.01
)

var (
	sender   = netip.MustParseAddrPort("10.0.0.1:1000")
	receiver = netip.MustParseAddrPort("10.0.0.2:1000")
)

// work sends packets, with the given jitter, and returns how many arrived.
type work func(t *testing.T, packets int, jitter time.Duration) int

// cost is for one packet.
type cost struct{ ns, allocs float64 }

func measure(t *testing.T, w work, packets int, jitter time.Duration) cost {
	t.Helper()
	var before, after runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&before)
	began := time.Now()
	arrived := w(t, packets, jitter)
	took := time.Since(began)
	runtime.ReadMemStats(&after)
	if arrived < packets*98/100 || arrived > packets {
		t.Fatalf("%d of %d packets arrived", arrived, packets)
	}
	return cost{float64(took) / float64(packets), float64(after.Mallocs-before.Mallocs) / float64(packets)}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func impairment(jitter time.Duration) netsim.Impairment {
	return netsim.Impairment{Delay: netsim.Delay{Time: delay, Jitter: jitter}, Loss: netsim.Loss{Random: netsim.Chance{Probability: loss}}}
}

// mesh is hosts that take turns to send, each to a partner drawn at random.
type mesh struct {
	network  *netsim.Network
	sockets  []*netsim.Socket
	partners []netip.AddrPort
	arrived  int
}

func newMesh(hosts int, jitter time.Duration) *mesh {
	m := &mesh{network: netsim.New(netsim.Config{Seed: 1})}
	m.network.Impair(impairment(jitter))
	receive := func(netsim.Datagram) { m.arrived++ }
	for i := range hosts {
		m.sockets = append(m.sockets, must(m.network.Host(netip.AddrFrom4([4]byte{10, 0, byte(i >> 8), byte(i)})).Bind(0, receive)))
	}
	for _, i := range rand.New(rand.NewPCG(1, 1)).Perm(hosts) {
		m.partners = append(m.partners, m.sockets[i].Addr())
	}
	return m
}

func (m *mesh) send(_ *testing.T, packets int, _ time.Duration) int {
	data, next := make([]byte, size), 0
	m.arrived = 0
	for range packets / burst {
		for range burst {
			m.sockets[next].Send(m.partners[next], data)
			if next++; next == len(m.sockets) {
				next = 0
			}
		}
		m.network.Run(tick)
	}
	m.network.Run(netsim.Forever)
	return m.arrived
}

func eventLoop(t *testing.T, packets int, jitter time.Duration) int {
	return newMesh(2, jitter).send(t, packets, jitter)
}

// overConns has one goroutine write and another read, as a program would.
func overConns(from, to net.PacketConn, packets int) (arrived int) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		buf := make([]byte, 1500)
		for _, _, err := to.ReadFrom(buf); err == nil; _, _, err = to.ReadFrom(buf) {
			arrived++
		}
	}()
	data, addr := make([]byte, size), net.UDPAddrFromAddrPort(receiver)
	for range packets / burst {
		for range burst {
			must(from.WriteTo(data, addr))
		}
		time.Sleep(tick)
	}
	time.Sleep(time.Second)
	check(to.Close())
	<-done
	return arrived
}

func inBubble(w func(packets int, jitter time.Duration) int) work {
	return func(t *testing.T, packets int, jitter time.Duration) (arrived int) {
		synctest.Test(t, func(*testing.T) { arrived = w(packets, jitter) })
		return arrived
	}
}

var packetConn = inBubble(func(packets int, jitter time.Duration) int {
	live := netsim.NewLive(1)
	defer live.Close()
	live.Impair(impairment(jitter))
	listen := func(at netip.AddrPort) net.PacketConn {
		return must(live.Node(at.Addr()).ListenPacket("udp", at.String()))
	}
	return overConns(listen(sender), listen(receiver), packets)
})

// pionVnet is spared the jitter. Its router sleeps for that while it holds a
// mutex, and a bubble's clock then stands still for good.
var pionVnet = inBubble(func(packets int, _ time.Duration) int {
	router := must(vnet.NewRouter(&vnet.RouterConfig{
		CIDR: "10.0.0.0/24", MinDelay: delay, LoggerFactory: logging.NewDefaultLoggerFactory(),
	}))
	r := rand.New(rand.NewPCG(1, 1))
	router.AddChunkFilter(func(vnet.Chunk) bool { return r.Float64() >= loss })
	listen := func(at netip.AddrPort) net.PacketConn {
		host := must(vnet.NewNet(&vnet.NetConfig{StaticIPs: []string{at.Addr().String()}}))
		check(router.AddNet(host))
		return must(host.ListenPacket("udp4", at.String()))
	}
	from, to := listen(sender), listen(receiver)
	check(router.Start())
	defer func() { check(router.Stop()) }()
	return overConns(from, to, packets)
})

// marcopoloSimnet has no loss model, and its rate limit is set out of reach.
var marcopoloSimnet = inBubble(func(packets int, jitter time.Duration) int {
	r := rand.New(rand.NewPCG(1, 1))
	network := &simnet.Simnet{LatencyFunc: func(*simnet.Packet) time.Duration { return jittered(r, jitter) }}
	link := simnet.LinkSettings{BitsPerSecond: 1 << 40, MTU: 1 << 20}
	listen := func(at netip.AddrPort) net.PacketConn {
		return network.NewEndpoint(net.UDPAddrFromAddrPort(at), simnet.NodeBiDiLinkSettings{Uplink: link, Downlink: link})
	}
	from, to := listen(sender), listen(receiver)
	network.Start()
	defer network.Close()
	return overConns(from, to, packets)
})

func jittered(r *rand.Rand, jitter time.Duration) time.Duration {
	return delay - jitter + time.Duration(r.Int64N(int64(2*jitter+1)))
}

// bareSleep only wakes a goroutine once for each packet, which is the least
// that a reader in a bubble needs if each packet is to arrive at its own time.
var bareSleep = inBubble(func(packets int, _ time.Duration) int {
	for range packets {
		time.Sleep(tick / burst)
	}
	return packets
})
