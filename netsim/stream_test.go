package netsim_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"example.com/conform/netsim"
)

// end logs the events of one end of a stream.
type end struct {
	*netsim.Stream
	network *netsim.Network
	log     []string
	data    []byte
	sizes   []int
	lastAt  time.Duration
	drains  int
	err     error
}

func (e *end) note(what any) { e.log = append(e.log, fmt.Sprint(e.network.Now(), " ", what)) }
func (e *end) Opened()       { e.note("opened") }
func (e *end) Drained()      { e.drains++ }

func (e *end) Received(data []byte) {
	e.data, e.sizes, e.lastAt = append(e.data, data...), append(e.sizes, len(data)), e.network.Now()
	if len(e.log) < 10 {
		e.note(string(data[:min(len(data), 10)]))
	}
}

func (e *end) Closed(err error) {
	e.err = err
	e.note(err)
}

type halfEnd struct{ *end }

func (e halfEnd) ReadClosed() { e.note("read closed") }

func (p *pair) connect(halfOpen bool) (client, server *end) {
	client, server = &end{network: p.Network}, &end{network: p.Network}
	must(p.server.Listen(serverAt.Port(), func(s *netsim.Stream) netsim.StreamHandler {
		if server.Stream = s; halfOpen {
			return halfEnd{server}
		}
		return server
	}))
	client.Stream = p.client.Dial(serverAt, client)
	return client, server
}

func TestStreamLife(t *testing.T) {
	p := newPair(t, netsim.Config{}, "")
	p.Impair(netsim.MustParseImpairment("delay 1ms"))
	client, server := p.connect(false)
	client.Write([]byte("a"))
	client.Write([]byte("b"))
	p.Run(5 * ms)
	server.Write([]byte("c"))
	server.Close()
	p.Run(netsim.Forever)
	equal(t, "server", server.log, "1ms opened", "3ms a", "3ms b")
	equal(t, "client", client.log, "2ms opened", "6ms c", "6ms EOF")
	equal(t, "drains", []int{client.drains, server.drains}, 1, 0)
	var kinds []string
	for _, r := range p.records {
		kinds = append(kinds, r.Kind.String())
	}
	equal(t, "kinds", kinds, "open", "open", "data", "data", "data", "close", "close")
}

func TestCloseBeforeOpenStillSends(t *testing.T) {
	p := newPair(t, netsim.Config{}, "")
	client, server := p.connect(false)
	client.Write([]byte("a"))
	client.Close()
	p.Run(netsim.Forever)
	equal(t, "server", server.log, "0s opened", "0s a", "0s EOF")
	equal(t, "client", client.log)
}

func TestRefused(t *testing.T) {
	for _, to := range []netip.AddrPort{serverAt, netip.MustParseAddrPort("10.9.9.9:1")} {
		p := newPair(t, netsim.Config{}, "")
		client := &end{network: p.Network}
		p.client.Dial(to, client).Write([]byte("a"))
		equal(t, "before running", client.log)
		p.Run(netsim.Forever)
		equal(t, to.String(), client.log, "0s connection refused")
	}
}

func TestHalfClose(t *testing.T) {
	p := newPair(t, netsim.Config{}, "")
	client, server := p.connect(true)
	client.CloseWrite()
	p.Run(ms)
	server.Write([]byte("late"))
	server.CloseWrite()
	p.Run(netsim.Forever)
	equal(t, "server", server.log, "0s opened", "0s read closed", "1ms EOF")
	equal(t, "client", client.log, "0s opened", "1ms late", "1ms EOF")
}

func TestResets(t *testing.T) {
	for name, c := range map[string]struct {
		impairment string
		act        func(p *pair, client *end)
		received   string
		clientErr  error
	}{
		"abort":       {"", func(_ *pair, client *end) { client.Abort() }, "abcdef", nil},
		"move":        {"", func(p *pair, _ *end) { _ = p.client.Move(netip.MustParseAddr("10.9.9.9")) }, "abcdef", netsim.ErrReset},
		"reset":       {"reset 100%", nil, "", netsim.ErrReset},
		"reset after": {"reset after 4", nil, "abcd", netsim.ErrReset},
	} {
		p := newPair(t, netsim.Config{}, c.impairment)
		client, server := p.connect(false)
		client.Write([]byte("abcdef"))
		if p.Run(ms); c.act != nil {
			c.act(p, client)
		}
		p.Run(netsim.Forever)
		if string(server.data) != c.received || !errors.Is(server.err, netsim.ErrReset) || !errors.Is(client.err, c.clientErr) {
			t.Errorf("%s: server %v, client %v", name, server.log, client.log)
		}
	}
}

func TestPausedReaderPushesBack(t *testing.T) {
	p := newPair(t, netsim.Config{}, "delay 1ms")
	client, server := p.connect(false)
	p.Run(5 * ms)
	server.SetReading(false)
	for range 1024 {
		client.Write(make([]byte, 1024))
	}
	p.Run(time.Second)
	equal(t, "paused: received, buffered, drains", []int{len(server.data), client.Buffered(), client.drains}, 0, 768<<10, 0)
	server.SetReading(true)
	p.Run(time.Second)
	equal(t, "resumed: received, buffered, drains", []int{len(server.data), client.Buffered(), client.drains}, 1<<20, 0, 1)
}

func TestStreamModels(t *testing.T) {
	for text, c := range map[string]struct {
		sizes []int
		last  time.Duration
	}{
		"slice 4":                          {[]int{4, 2, 4, 2}, 10 * ms},
		"slice 3 7ms":                      {[]int{3, 3, 3, 3}, 31 * ms},
		"mtu 5":                            {[]int{5, 1, 5, 1}, 10 * ms},
		"coalesce 4ms":                     {[]int{12}, 14 * ms},
		"stall 100% 1s":                    {[]int{6, 6}, 1010 * ms},
		"rate 8kbit":                       {[]int{6, 6}, 22 * ms},
		"at 5ms delay 10ms loss 100%":      {[]int{6, 6}, 240 * ms},
		"at 5ms partition at 1s delay 1ms": {[]int{6, 6}, 1001 * ms},
	} {
		p := newPair(t, netsim.Config{}, text)
		client, server := p.connect(false)
		p.Run(10 * ms)
		client.Write([]byte("abcdef"))
		client.Write([]byte("ghijkl"))
		p.Run(netsim.Forever)
		equal(t, text, server.sizes, c.sizes...)
		equal(t, text, []time.Duration{server.lastAt}, c.last)
	}
}

func TestStreamStatistics(t *testing.T) {
	p := newPair(t, netsim.Config{Seed: 1}, "slice 1 9 stall 10% 1ms")
	client, server := p.connect(false)
	client.Write(make([]byte, 250_000))
	p.Run(netsim.Forever)
	near(t, "mean slice", 250_000/float64(len(server.sizes)), 5, 0.05)
	near(t, "stalled", mean(p.fated(netsim.FateDelayed)), 0.1, 0.006)

	var carried []float64
	for seed := range uint64(2000) {
		p := newPair(t, netsim.Config{Seed: seed}, "slice 1 reset 10%")
		client, server := p.connect(false)
		client.Write(make([]byte, 500))
		p.Run(netsim.Forever)
		carried = append(carried, float64(len(server.data)))
	}
	near(t, "pieces before a reset", mean(carried), 9, 0.9)
}

func TestStreamsNeverLoseOrReorderBytes(t *testing.T) {
	texts := []string{
		"manet", "delay 5ms 5ms slice 1 3000 duplicate 20% corrupt 20% reorder 20%", "coalesce 3ms stall 5% 100ms mtu 700",
		"lte at 20ms partition at 90ms slice 100 coalesce 1ms at 200ms none", "",
	}
	for seed := range uint64(30) {
		r := rand.New(rand.NewPCG(seed, 0))
		p := newPair(t, netsim.Config{Seed: seed}, texts[seed%5])
		client, server := p.connect(false)
		var sent []byte
		for range 60 {
			data := make([]byte, r.IntN(1<<r.IntN(18)))
			_, _ = p.client.Rand().Read(data)
			client.Write(data)
			sent = append(sent, data...)
			if p.Run(time.Duration(r.IntN(8)) * ms); server.Stream != nil {
				server.SetReading(r.IntN(3) == 0)
			}
		}
		client.Close()
		p.Run(time.Minute)
		server.SetReading(true)
		p.Run(netsim.Forever)
		if !bytes.Equal(server.data, sent) || !errors.Is(server.err, io.EOF) {
			t.Errorf("seed %d: %d of %d bytes, then %v", seed, len(server.data), len(sent), server.err)
		}
	}
}
