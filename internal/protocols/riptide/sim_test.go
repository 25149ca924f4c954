package riptide

import (
	"testing"
	"time"

	"example.com/conform/internal/protocol"
	"example.com/conform/internal/sim"
	"example.com/conform/netsim"
)

func simulate(t *testing.T, dialect string, transport protocol.Transport, impairment string, duration time.Duration, seed uint64) *sim.Result {
	t.Helper()
	o := protocol.Options{Dialect: dialect, Transport: transport, Settings: must(Protocol.ParseSettings(nil))}
	imp := netsim.MustParseImpairment(impairment)
	r, err := sim.Run(t.Context(), func(w *sim.World) error { return play(w, o) }, sim.Config{Up: imp, Down: imp, Duration: duration}, seed)
	if err != nil {
		t.Fatal(err)
	}
	if r.Failure != "" {
		t.Errorf("%s over %s, %q, seed %d: %s", dialect, transport, impairment, seed, r.Failure)
	}
	return r
}

func TestPromisesHoldOnBadNetworks(t *testing.T) {
	for _, dialect := range Protocol.Dialects {
		for _, transport := range Protocol.Transports {
			for _, impairment := range []string{
				"none", "delay 40ms 30ms loss 10% duplicate 10% reorder 20%", "delay 10ms loss 60%",
				"delay 600ms", "delay 20ms at 3s partition", "delay 5ms slice 1 7 reset 0.01%",
			} {
				for seed := range uint64(3) {
					simulate(t, dialect, transport, impairment, 10*time.Second, seed)
				}
			}
		}
	}
}

func TestSequenceIDsWrapUnderLoss(t *testing.T) {
	r := simulate(t, "2.1", protocol.UDP, "delay 20ms 10ms loss 0.3% duplicate 1%", 1<<16*simTick+time.Minute, 1)
	if f := r.Flows[0]; f.Sent <= simClients<<16 || f.Delivered != f.Sent {
		t.Errorf("%s: %d of %d delivered; counts %v", f.Name, f.Delivered, f.Sent, r.Counts)
	}
}
