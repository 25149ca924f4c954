package pomelo

import (
	"testing"
	"time"

	"example.com/conform/internal/protocol"
	"example.com/conform/internal/sim"
	"example.com/conform/netsim"
)

func TestSimKeepsItsPromises(t *testing.T) {
	for text, ending := range map[string]string{
		"delay 40ms 20ms loss 5% slice 1 200 coalesce 3ms": "", "reset after 9000": "connection lost", "at 2s partition": "timed out",
	} {
		for _, transport := range Protocol.Transports {
			impairment := netsim.MustParseImpairment(text)
			options := protocol.Options{Transport: transport, Settings: must(Protocol.ParseSettings([]string{"compress=true"}))}
			config := sim.Config{Up: impairment, Down: impairment, Duration: 10 * time.Second}
			r := must(sim.Run(t.Context(), func(w *sim.World) error { return play(w, options) }, config, 1))
			if r.Failure != "" || ending == "" && len(r.Counts) > 0 || ending != "" && r.Counts[ending] != simClients {
				t.Errorf("%s over %s: failure %q, counts %v", text, transport, r.Failure, r.Counts)
			}
		}
	}
}
