package netsim

import (
	"flag"
	"fmt"
	"net"
	"runtime"
	"slices"
	"testing"
	"time"
)

var full = flag.Bool("table", false, "measure at full length and print the table of ratios")

const jitter = 5 * time.Millisecond

func TestTable(t *testing.T) {
	if *full {
		fmt.Printf("%s %s/%s, %d cores\n\n", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.GOMAXPROCS(0))
		fmt.Println("| Work | Ours | Beside | Ratio | Goal |\n|---|---|---|---|---|")
	}
	t.Run("datagrams", datagrams)
	t.Run("scale", scale)
	t.Run("latency", latency)
	t.Run("throughput", throughput)
	t.Run("lateness", lateness)
}

// length returns the first in a full run, and otherwise the second.
func length(long, short int) int {
	if *full {
		return long
	}
	return short
}

func row(work, ours, beside string, ratio float64, goal string) {
	if *full {
		fmt.Printf("| %s | %s | %s | %.2f | %s |\n", work, ours, beside, ratio, goal)
	}
}

func atLeast(ratio, goal float64) string { return verdict("≥", goal, ratio >= goal) }
func atMost(ratio, goal float64) string  { return verdict("≤", goal, ratio <= goal) }

func verdict(sign string, goal float64, met bool) string {
	return fmt.Sprintf("%s %.3g: %s", sign, goal, map[bool]string{true: "met", false: "**missed**"}[met])
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

func (c cost) String() string { return fmt.Sprintf("%.2f M/s, %.2f allocations", 1e3/c.ns, c.allocs) }

type contender struct {
	work    work
	packets int
	jitter  time.Duration
}

// race has the contenders take turns, and returns the median cost of each.
func race(t *testing.T, contenders ...contender) []cost {
	times, allocs := make([][]float64, len(contenders)), make([][]float64, len(contenders))
	for range length(9, 1) {
		for i, c := range contenders {
			sample := measure(t, c.work, length(c.packets, 10_000), c.jitter)
			times[i], allocs[i] = append(times[i], sample.ns), append(allocs[i], sample.allocs)
		}
	}
	costs := make([]cost, len(contenders))
	for i := range costs {
		costs[i] = cost{median(times[i]), median(allocs[i])}
	}
	return costs
}

func datagrams(t *testing.T) {
	const many, few = 1_000_000, 100_000
	c := race(t,
		contender{eventLoop, many, jitter}, contender{bareHeap, many, jitter}, contender{bareSleep, few, 0},
		contender{packetConn, few, jitter}, contender{marcopoloSimnet, few, jitter},
		contender{packetConn, few, 0}, contender{pionVnet, few, 0}, contender{marcopoloSimnet, few, 0},
	)
	loop, heap, sleep, conn, simnet, steadyConn, vnet, steadySimnet := c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7]
	against := func(work string, ours cost, name string, peer cost, goal float64) {
		row(work, ours.String(), fmt.Sprint(name, " ", peer), peer.ns/ours.ns, atLeast(peer.ns/ours.ns, goal))
	}
	against("Event loop", loop, "vnet (no jitter)", vnet, 10)
	against("Event loop", loop, "simnet", simnet, 10)
	against("Event loop", loop, "bare heap", heap, 0.4)
	against("`net.PacketConn`", conn, "vnet (no jitter)", vnet, 3)
	against("`net.PacketConn`", conn, "simnet", simnet, 3)
	row("`net.PacketConn`", conn.String(), fmt.Sprint("bare `time.Sleep` ", sleep), sleep.ns/conn.ns, "")
	against("`net.PacketConn`, no jitter", steadyConn, "vnet", vnet, 3)
	against("`net.PacketConn`, no jitter", steadyConn, "simnet", steadySimnet, 3)
}

func scale(t *testing.T) {
	const packets = 300_000
	small, large := newMesh(1000, jitter), newMesh(10_000, jitter)
	live := func() float64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return float64(m.HeapAlloc) / 1e6
	}
	small.send(t, length(packets, 10_000), jitter) // creates the links
	large.send(t, length(packets, 10_000), jitter)
	before := live()
	c := race(t, contender{large.send, 10 * packets, jitter}, contender{small.send, packets, jitter})
	after := live()
	runtime.KeepAlive([]*mesh{small, large})
	ratio := c[0].ns / c[1].ns
	row("10,000 hosts, 10 times the packets", fmt.Sprintf("%.0f ns a packet", c[0].ns), fmt.Sprintf("1,000 hosts %.0f ns", c[1].ns), ratio, atMost(ratio, 1.5))
	row("Live heap after those runs", fmt.Sprintf("%.2f MB", after), fmt.Sprintf("before %.2f MB", before), after/before, atMost(after/before, 1.05))
}

func latency(t *testing.T) {
	r := compare(t, "echo", 0, length(50, 1), roundTrips(length(200, 5)))
	ours, theirs := r.ours-r.direct, r.toxiproxy-r.direct
	row("TCP proxy, added to a round trip", fmt.Sprintf("%.0f µs", ours), fmt.Sprintf("toxiproxy %.0f µs (direct: %.0f µs in all)", theirs, r.direct),
		ours/theirs, atMost(ours/theirs, 0.5))
	row("TCP proxy, added to a round trip", fmt.Sprintf("%.0f µs", ours), fmt.Sprintf("bare copy loop %.0f µs", r.relay-r.direct), ours/(r.relay-r.direct), "")
}

func throughput(t *testing.T) {
	r := compare(t, "sink", 0, length(15, 1), bulk)
	row("TCP proxy, throughput", fmt.Sprintf("%.0f MB/s", r.ours), fmt.Sprintf("toxiproxy %.0f MB/s (direct: %.0f MB/s)", r.toxiproxy, r.direct),
		r.ours/r.toxiproxy, atLeast(r.ours/r.toxiproxy, 2))
}

func lateness(t *testing.T) {
	r := compare(t, "echo", delay, length(30, 1), roundTrips(length(10, 2)))
	planned := r.direct + float64(delay.Microseconds())
	ours, theirs := r.ours-planned, r.toxiproxy-planned
	if min(r.ours, r.toxiproxy) < float64(delay.Microseconds()) {
		t.Fatalf("a proxy did not delay: %+v", r)
	}
	row("TCP proxy, 20 ms delay, lateness", fmt.Sprintf("%.0f µs", ours), fmt.Sprintf("toxiproxy %.0f µs", theirs), ours/theirs, atMost(ours/theirs, 1.0/3))

	// Processes that have slept for the delay are slow to wake, whatever stands between them.
	rested := compare(t, "echo", 0, length(100, 1), func(conn net.Conn) []float64 {
		time.Sleep(delay)
		return roundTrips(1)(conn)
	})
	floor := rested.relay - r.direct
	row("TCP proxy, 20 ms delay, lateness", fmt.Sprintf("%.0f µs", ours), fmt.Sprintf("bare copy loop after 20 ms of rest %.0f µs", floor), ours/floor, "")
}
