package mockets

import (
	"net/netip"
	"testing"
	"time"

	"example.com/conform/netsim"
)

// satellite is 2 Mbit/s with 600 ms round trips and 5% loss each way. The IP
// and UDP headers count, and its queue holds one round trip.
const satellite = "delay 300ms loss 5% rate 2mbit 28 limit 100"

// recommended is what docs/protocols/mockets-api.md recommends for such a link.
var recommended = Config{
	Window:         1 << 20,
	InitialRTT:     600 * time.Millisecond,
	FastRetransmit: true,
	Congestion:     RateControl,
	InitialRate:    50_000,
	ExchangeKeys:   true,
}

func TestRecommendedSettingsFillASatelliteLink(t *testing.T) {
	limited := recommended
	limited.Congestion, limited.RateLimit = NoCongestionControl, 240_000
	for name, cfg := range map[string]Config{"rate control": recommended, "rate limit": limited} {
		least, most := 1.0, 0.0
		for seed := range uint64(3) {
			r := listening(t, cfg, seed, satellite)
			r.connect()
			share := r.transfer(15_000) / 250_000
			least, most = min(least, share), max(most, share)
		}
		if t.Logf("%s: %.1f%% to %.1f%% of the link", name, 100*least, 100*most); least < 0.8 {
			t.Errorf("%s: want at least 80%%", name)
		}
	}
}

func TestRateControlFollowsAPathThatGetsLonger(t *testing.T) {
	r := listening(t, Config{Congestion: RateControl}, 1, "delay 5ms rate 500kbit at 3s delay 400ms rate 500kbit")
	r.connect()
	if share := r.transfer(6000) / 62_500; share < 0.7 {
		t.Errorf("%.0f%% of the link", 100*share)
	}
}

func TestNothingIsLostOrRepeatedAcrossAPartitionAndAMove(t *testing.T) {
	for seed := range uint64(4) {
		cfg := recommended
		cfg.Dialect = dialects[seed%2]
		r := listening(t, cfg, seed, satellite)
		r.connect()
		r.After(8*time.Second, func() { r.Impair(netsim.Impairment{Partition: true}) })
		r.After(20*time.Second, func() { r.send(r.server, Params{}, "during", "the", "partition") })
		r.After(38*time.Second, func() {
			r.must(r.client.host.Move(netip.MustParseAddr("10.9.9.9")))
			r.Impair(netsim.MustParseImpairment(satellite))
			r.must(r.client.ReEstablish(anyAddr))
		})
		r.transfer(4000)
		r.Run(time.Minute)
		if r.expect(r.client, "during the partition"); len(r.server.got) != 4000 || r.server.RemoteAddr().Addr() != r.client.host.Addr() {
			t.Errorf("seed %d: %d messages, from %v", seed, len(r.server.got), r.server.RemoteAddr())
		}
	}
}
