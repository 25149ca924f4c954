package registry

import (
	"flag"
	"runtime"
	"slices"
	"testing"
	"time"

	"example.com/conform/internal/protocol"
	"example.com/conform/internal/sim"
	"example.com/conform/netsim"
)

var simulated = flag.Duration("simulate", 10*time.Minute, "how much traffic TestMemoryStaysFlat simulates")

// TestMemoryStaysFlat compares the live heap in the two halves of a long run. It
// takes the least of each half, since what waits for a resend comes and goes.
func TestMemoryStaysFlat(t *testing.T) {
	const samples, slack = 12, 128 << 10
	lossy := netsim.MustParseImpairment("delay 20ms 5ms loss 0.2% duplicate 1%")
	for _, row := range All {
		t.Run(row.Name, func(t *testing.T) {
			settings, _ := row.ParseSettings(nil)
			options := protocol.Options{Dialect: row.AllDialects()[0], Transport: row.Transports[0], Settings: settings}
			var heaps []uint64
			var packets [samples + 1]int
			config := sim.Config{Up: lossy, Down: lossy, Duration: *simulated, Observe: func(netsim.Record) { packets[len(heaps)]++ }}
			result, err := sim.Run(t.Context(), func(w *sim.World) error {
				for i := range samples {
					w.Network.After(*simulated*time.Duration(i+1)/samples, func() { heaps = append(heaps, liveHeap()) })
				}
				return row.Sim(w, options)
			}, config, 1)
			if err != nil {
				t.Fatal(err)
			}
			if result.Failure != "" || len(heaps) != samples {
				t.Fatalf("%d of %d samples; %s", len(heaps), samples, result.Failure)
			}
			if packets[samples-1] < packets[0]*3/4 {
				t.Fatalf("the traffic did not last: %v; %v", packets, result.Counts)
			}
			early, late := slices.Min(heaps[samples/4:samples/2]), slices.Min(heaps[3*samples/4:])
			t.Logf("%v at %.0f packets a second: %d KiB live, then %d KiB", *simulated, float64(packets[0]*samples)/simulated.Seconds(), early>>10, late>>10)
			if late > early+slack {
				t.Errorf("the heap grows: %v", heaps)
			}
		})
	}
}

func liveHeap() uint64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}
