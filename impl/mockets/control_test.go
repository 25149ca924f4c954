package mockets

import (
	"bytes"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/netsim"
)

const ms = time.Millisecond

func gaps(packets []traced, n int) string {
	var all []time.Duration
	for i := range n {
		all = append(all, packets[i+1].at-packets[i].at)
	}
	return fmt.Sprint(all)
}

func TestResendsFollowTheFormula(t *testing.T) {
	for want, cfg := range map[string]Config{
		"[200ms 400ms 600ms]": {},
		"[200ms 200ms 200ms]": {DisableBackoff: true},
		"[150ms 300ms 450ms]": {InitialRTT: 30 * ms, RTOConstant: 20 * ms, RTOFactor: 3},
		"[300ms 400ms 500ms]": {MinRTO: 300 * ms, MaxRTO: 500 * ms},
	} {
		r := connected(t, cfg)
		r.drop(wire.Data, 0, 3)
		r.send(r.client, Params{}, "x")
		r.Run(time.Second)
		r.expect(r.server, "x")
		if copies := r.sent(r.client, wire.Data); len(copies) != 4 || gaps(copies, 3) != want || !copies[1].Flags.Has(wire.FlagRetransmitted) {
			t.Errorf("%d copies with gaps of %s, want %s", len(copies), gaps(copies, 3), want)
		}
	}
}

func TestRoundTripTime(t *testing.T) {
	r := connected(t, Config{})
	r.send(r.client, Params{}, "x")
	if r.expect(r.server, "x"); r.client.srtt != 100*ms+(25*ms-100*ms)/8 {
		t.Errorf("one sample of 25 ms gave %v", r.client.srtt)
	}
	if r.Run(16 * time.Second); r.server.srtt != 90*ms || len(r.sent(r.server, wire.Timestamp)) != 1 {
		t.Errorf("one Timestamp over 20 ms gave %v", r.server.srtt)
	}
	// With every packet resent before its ack can come, no ack is a sample.
	r.Impair(netsim.MustParseImpairment("delay 400ms"))
	for range 12 {
		r.send(r.client, Params{}, "x")
		r.Run(time.Second)
	}
	if r.client.srtt < 400*ms {
		t.Errorf("on a slower link the estimate stays at %v", r.client.srtt)
	}
}

func TestFastRetransmit(t *testing.T) {
	for fast, want := range map[bool]time.Duration{true: 25 * ms, false: time.Second} {
		r := connected(t, Config{FastRetransmit: fast, MinRTO: time.Second})
		r.drop(wire.Data, 0, 1)
		r.send(r.client, Params{}, "1", "2", "3")
		r.Run(time.Second)
		r.expect(r.server, "1 2 3")
		if all := r.sent(r.client, wire.Data); len(all) != 4 || all[3].at-all[0].at != want {
			t.Errorf("fast %v: %d packets, the last after %v", fast, len(all), all[len(all)-1].at-all[0].at)
		}
	}
}

func TestSilence(t *testing.T) {
	r := connected(t, Config{KeepAlive: 500 * ms})
	if r.Run(3 * time.Second); gaps(r.sent(r.client, wire.Heartbeat), 2) != "[500ms 500ms]" || r.client.last(Unreachable) != nil {
		t.Errorf("heartbeats came after %s; events: %v", gaps(r.sent(r.client, wire.Heartbeat), 2), r.client.events)
	}
	undo := r.down.Script(netsim.Fault{Drop: true})
	first, second := r.await(r.client, Unreachable), r.await(r.client, Unreachable)
	undo.Remove()
	if back := r.await(r.client, Reachable); first.Elapsed != time.Second || second.Elapsed != 2200*ms || back.Elapsed != 2500*ms {
		t.Errorf("unreachable after %v and %v, and back after %v", first.Elapsed, second.Elapsed, back.Elapsed)
	}
}

func TestResetCountersResendsAtOnce(t *testing.T) {
	r := connected(t, Config{})
	r.drop(wire.Data, 0, 11)
	r.send(r.client, Params{}, "x")
	r.Run(10 * time.Second)
	r.trace = nil
	r.client.ResetCounters()
	if r.expect(r.server, "x"); gaps(r.sent(r.client, wire.Data), 1) != "[200ms]" {
		t.Errorf("the next gap is %s", gaps(r.sent(r.client, wire.Data), 1))
	}
}

func TestLog(t *testing.T) {
	var out bytes.Buffer
	r := connected(t, Config{Identifier: "probe", Logger: slog.New(slog.NewTextHandler(&out, nil))})
	r.send(r.client, Params{}, "quiet")
	cfg := r.client.Config()
	cfg.LogSent, cfg.LogReceived = true, true
	r.must(r.client.SetConfig(cfg))
	r.send(r.client, Params{Tag: 4}, "x")
	r.Run(100 * ms)
	lines := strings.Split(strings.TrimSpace(out.String()), "\n")
	if len(lines) != 2 || !strings.Contains(lines[0], "id=probe") || !strings.Contains(lines[0], "seq=1 tag=4") || !strings.Contains(lines[1], "chunks=[SAck]") {
		t.Errorf("logged:\n%s", &out)
	}
}

// transfer sends 1400-byte messages as fast as they are taken, and returns the
// bytes a second from the first being queued to the last being delivered.
func (r *rig) transfer(count int) float64 {
	r.Helper()
	start, queued := r.Now(), 0
	r.client.writable = func() {
		for queued < count && r.client.Send(Params{}, fmt.Appendf(nil, "%1400d", queued)) == nil {
			queued++
		}
	}
	r.client.writable()
	r.until("all delivered", func() bool { return len(r.server.got) >= count })
	for i, m := range r.server.got {
		if !bytes.Equal(m.Data, fmt.Appendf(nil, "%1400d", i)) {
			r.Fatalf("message %d is %q", i, bytes.TrimSpace(m.Data))
		}
	}
	return float64(1400*count) / (r.Now() - start).Seconds()
}

func TestRatesAndEstimates(t *testing.T) {
	for name, c := range map[string]struct {
		cfg            Config
		rate, estimate float64
		maxResent      uint64
	}{
		"rate limit":         {Config{RateLimit: 50_000}, 50_000, 0, 0},
		"sender's estimate":  {Config{EstimateBandwidth: true, Window: 30_000}, 125_000, 125_000, 30},
		"receiver's reports": {Config{ReportBandwidth: true, Window: 30_000}, 125_000, 125_000, 30},
		"window control":     {Config{Congestion: WindowControl, FastRetransmit: true}, 125_000, 0, 150},
		"rate control":       {Config{Congestion: RateControl, FastRetransmit: true}, 125_000, 0, 150},
	} {
		r := listening(t, c.cfg, 1, "delay 50ms rate 1mbit limit 30")
		r.connect()
		rate, st := r.transfer(3000), r.client.Stats()
		near := func(got, want float64) bool { return got >= 0.88*want && got <= 1.05*want }
		if !near(rate, c.rate) || !near(float64(st.Bandwidth), c.estimate) || st.Retransmits > c.maxResent {
			t.Errorf("%s: %.0f bytes a second, estimated at %d, with %d resends", name, rate, st.Bandwidth, st.Retransmits)
		}
	}
}
