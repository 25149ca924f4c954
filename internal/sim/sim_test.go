package sim_test

import (
	"context"
	"errors"
	"math"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/conform/internal/sim"
	"example.com/conform/netsim"
)

const ms = time.Millisecond

// blind sends each message as a bare datagram, and claims the guarantee all the same.
func blind(g sim.Guarantee, after func(*sim.World, *sim.Flow)) sim.Scenario {
	return func(w *sim.World) error {
		flow := w.Flow("up", g)
		_, errServer := w.Server().ListenPacket(w.ServerAddr(1), func(_ netip.AddrPort, data []byte) { flow.Delivered(data) })
		socket, err := w.Client().ListenPacket(netip.AddrPort{}, func(netip.AddrPort, []byte) {})
		w.Every(10*ms, func() { socket.Send(w.ServerAddr(1), flow.Next(100)) })
		if w.Finish(time.Second); after != nil {
			after(w, flow)
		}
		return errors.Join(errServer, err)
	}
}

func up(text string) sim.Config { return sim.Config{Up: netsim.MustParseImpairment(text)} }

func TestEachBrokenPromiseIsCaught(t *testing.T) {
	for _, c := range []struct {
		network   string
		guarantee sim.Guarantee
		after     func(*sim.World, *sim.Flow)
		want      string
	}{
		{"delay 3s", sim.ExactlyOnce | sim.InOrder, nil, ""},
		{"delay 30ms 30ms loss 10% duplicate 10%", sim.BestEffort, nil, ""},
		{"duplicate 10%", sim.AtLeastOnce | sim.InOrder, nil, ""},
		{"loss 10%", sim.AtLeastOnce, nil, "never arrived"},
		{"duplicate 10%", sim.AtMostOnce, nil, "arrived twice"},
		{"delay 30ms 30ms", sim.InOrder, nil, "arrived after"},
		{"corrupt 10%", sim.BestEffort, nil, "was changed"},
		{"loss 10%", sim.ExactlyOnce, func(_ *sim.World, f *sim.Flow) { f.Excuse() }, ""},
		{"loss 10%", sim.ExactlyOnce, func(_ *sim.World, f *sim.Flow) { f.Excuse(); f.Next(8) }, "1 of 1001 messages"},
		{"", sim.ExactlyOnce, func(_ *sim.World, f *sim.Flow) { f.Forgive(f.Send(1)) }, ""},
		{"", sim.BestEffort, func(_ *sim.World, f *sim.Flow) { f.Delivered(f.Next(20)[:19]) }, "was changed"},
		{"", sim.BestEffort, func(_ *sim.World, f *sim.Flow) { f.Deliver(5000) }, "never sent"},
		{"", sim.BestEffort, func(*sim.World, *sim.Flow) { panic("boom") }, "panic: boom"},
		{"", sim.BestEffort, func(w *sim.World, _ *sim.Flow) { spin(w) }, "livelock"},
	} {
		r, err := sim.Run(t.Context(), blind(c.guarantee, c.after), up(c.network), 1)
		if err != nil || !strings.Contains(r.Failure, c.want) || (r.Failure == "") != (c.want == "") {
			t.Errorf("%q, %v: got %q, %v; want %q", c.network, c.guarantee, r.Failure, err, c.want)
		}
	}
}

func TestExcusedMessagesAreCounted(t *testing.T) {
	r, err := sim.Run(t.Context(), blind(sim.ExactlyOnce, func(_ *sim.World, f *sim.Flow) { f.Excuse() }), up("loss 10%"), 1)
	if lost := r.Fates[netsim.FateLost]; err != nil || lost == 0 || r.Total().Excused != lost {
		t.Errorf("%d excused of %d lost, %v", r.Total().Excused, lost, err)
	}
}

func spin(w *sim.World) {
	var timer *netsim.Timer
	timer = w.Network.After(0, func() { timer.Reset(0) })
	w.Wait(time.Second, nil)
}

func TestSweepFigures(t *testing.T) {
	seeds, _ := sim.ParseSeeds("1..40")
	sweep := func(jobs int) *sim.Sweep {
		s, err := sim.RunSweep(t.Context(), blind(sim.BestEffort, nil), up("delay 50ms 40ms loss 20%"), seeds, jobs, func(sim.Outcome) {})
		if err != nil {
			t.Fatal(err)
		}
		return s
	}
	s := sweep(1)
	if !reflect.DeepEqual(s, sweep(7)) {
		t.Error("the result depends on the number of jobs")
	}
	total := s.Sum.Total()
	impaired, perfect := s.WireRatio()
	for what, pair := range map[string][2]float64{
		"sent":       {float64(total.Sent), 40_000},
		"delivered":  {float64(total.Delivered), 32_000},
		"goodput":    {sim.Goodput(total, s.Sum), 0.8 * 100 * 100 * 8},
		"p50":        {total.Latency.Quantile(0.5).Seconds(), 0.05},
		"p90":        {total.Latency.Quantile(0.9).Seconds(), 0.082},
		"max":        {total.Latency.Quantile(1).Seconds(), 0.09},
		"wire ratio": {impaired * perfect, 1},
	} {
		if math.Abs(pair[0]/pair[1]-1) > 0.02 {
			t.Errorf("%s = %v, want %v", what, pair[0], pair[1])
		}
	}
}

func TestInterruptedSweepKeepsWhatWasFinished(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	s, err := sim.RunSweep(ctx, blind(sim.BestEffort, nil), sim.Config{}, []uint64{1, 2, 3, 4}, 1, func(o sim.Outcome) {
		if o.Seed == 2 {
			cancel()
		}
	})
	if !errors.Is(err, context.Canceled) || len(s.Outcomes) != 2 || s.Sum.Total().Sent != 2000 {
		t.Errorf("%d seeds, %v", len(s.Outcomes), err)
	}
}

func TestParseSeeds(t *testing.T) {
	if got, err := sim.ParseSeeds("9, 2..4,3,18446744073709551615"); err != nil || !slices.Equal(got, []uint64{2, 3, 4, 9, math.MaxUint64}) {
		t.Errorf("got %v, %v", got, err)
	}
	for _, text := range []string{"", "1..", "1-5", "5..1", "-1", "0..1000000", "0..18446744073709551615"} {
		if _, err := sim.ParseSeeds(text); err == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}
