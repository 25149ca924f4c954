package pool

import (
	"testing"
	"time"

	"example.com/conform/internal/protocol"
	"example.com/conform/internal/sim"
	"example.com/conform/netsim"
)

func TestSimKeepsItsPromises(t *testing.T) {
	settings, _ := Protocol.ParseSettings(nil)
	scenario := func(w *sim.World) error { return play(w, protocol.Options{Settings: settings}) }
	for _, text := range []string{"none", "delay 40ms 30ms loss 20% duplicate 10% reorder 10%", "delay 400ms 300ms loss 60%", "corrupt 2%", "partition"} {
		network := netsim.MustParseImpairment(text)
		for seed := range uint64(10) {
			r, err := sim.Run(t.Context(), scenario, sim.Config{Up: network, Down: network, Duration: 5 * time.Second}, seed)
			if err != nil {
				t.Fatal(err)
			}
			if r.Failure != "" {
				t.Errorf("%s, seed %d: %s", text, seed, r.Failure)
			}
			if f := r.Flows[0]; text == "none" && (f.Sent == 0 || f.Delivered != f.Sent || len(r.Counts) > 0) {
				t.Errorf("a perfect network delivered %d of %d, and counted %v", f.Delivered, f.Sent, r.Counts)
			}
		}
	}
}
