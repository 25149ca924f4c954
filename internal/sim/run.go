package sim

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"time"

	"example.com/conform/netsim"
)

// DefaultDuration is how long a scenario sends unless told otherwise.
const DefaultDuration = 10 * time.Second

// Scenario starts the endpoints, makes them talk and returns when they are
// done. An error means that it could not be played, not that a promise is
// broken. Seeds run at the same time, so it keeps no state outside the call.
type Scenario func(*World) error

// Config describes the runs of a scenario.
type Config struct {
	// Up impairs what clients send, and Down what the server sends.
	Up, Down netsim.Impairment
	// Duration is how long the scenario sends. The default is DefaultDuration.
	Duration time.Duration
	// Observe, if not nil, is told of each packet.
	Observe func(netsim.Record)
}

// ServerIP is the address of the server's host.
var ServerIP = netip.AddrFrom4([4]byte{10, 0, 0, 1})

// Run plays one seed. A panic in an endpoint counts as a broken promise.
func Run(ctx context.Context, play Scenario, config Config, seed uint64) (*Result, error) {
	network := netsim.New(netsim.Config{Seed: seed})
	w := &World{
		Duration: cmp.Or(config.Duration, DefaultDuration), Network: network,
		ctx: ctx, config: config, server: network.Host(ServerIP), rand: rand.New(rand.NewPCG(seed, 0)),
	}
	r := newResult(w.Duration)
	w.result = r
	network.Observe(r.observe)
	if config.Observe != nil {
		network.Observe(config.Observe)
	}
	if err := cmp.Or(w.play(play), ctx.Err()); err != nil {
		return nil, fmt.Errorf("seed %d: %w", seed, err)
	}
	for _, f := range w.flows {
		if f.guarantee&AtLeastOnce != 0 {
			f.tally.Excused += int64(len(f.waiting) - f.owed)
		}
		if debt := f.debt(); debt != "" {
			w.Failf("%s", debt)
		}
	}
	r.Elapsed = network.Now()
	r.Busy = max(r.lastDelivery-max(w.sendUntil-w.Duration, 0), w.Duration)
	return r, nil
}

func (w *World) play(scenario Scenario) error {
	defer func() {
		if cause := recover(); cause != nil {
			w.Failf("panic: %v", cause)
		}
	}()
	return scenario(w)
}
