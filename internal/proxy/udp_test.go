package proxy_test

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/pcapgo"

	"example.com/conform/internal/pcapng"
	"example.com/conform/internal/proxy"
	"example.com/conform/internal/tracetest"
)

// The trace is read back from the capture, and what the server receives must agree with it.
func TestPinnedTrace(t *testing.T) {
	server, client := newSocket(t), newSocket(t)
	p := start(t, server.LocalAddr(), proxy.Config{Seed: tracetest.Seed, Up: spec(tracetest.Impairment)})
	var file bytes.Buffer
	p.Capture(must(pcapng.NewWriter(&file, "")))
	received, arrived := map[string]int{}, int64(0)
	for i := range tracetest.Count {
		client.send(string(tracetest.Payload(i)), p.Addr())
		if sent := int64(i + 1); sent%50 == 0 { // so that no socket's buffer can overflow
			await(t, p, "the datagrams", func(s proxy.Stats) bool { return s.Up.Packets == sent })
			for f := p.Stats().Up.Fates; arrived < f["delivered"]+f["duplicated"]+f["reordered"]+f["corrupted"]; arrived++ {
				text, _ := server.receive()
				received[text]++
			}
		}
	}
	p.Close()

	var trace tracetest.Trace
	reader := must(pcapgo.NewNgReader(&file, pcapgo.DefaultNgReaderOptions))
	for frame, _, options, err := reader.ReadPacketDataWithOptions(); err == nil; frame, _, options, err = reader.ReadPacketDataWithOptions() {
		const headers = 14 + 20 + 8
		fate, after, arrives := strings.Cut(options.Comments[0], " after ")
		var delay time.Duration
		if arrives {
			delay = must(time.ParseDuration(after))
			received[string(frame[headers:])]--
		}
		trace.Add(fate, delay, frame[headers:])
	}
	if trace.Sum() != tracetest.Hash {
		t.Errorf("hash = %s, want %s", trace.Sum(), tracetest.Hash)
	}
	for text, surplus := range received {
		if surplus != 0 {
			t.Errorf("%q was received %+d times more than the capture says", text, surplus)
		}
	}
}

func TestEachClientHasItsOwnUpstreamSocket(t *testing.T) {
	server, a, b := newSocket(t), newSocket(t), newSocket(t)
	p := start(t, server.LocalAddr(), proxy.Config{Up: spec("delay 20ms"), MaxClients: 2})
	began := time.Now()
	a.send("", p.Addr())
	fromA := server.expect(t, "")
	if took := time.Since(began); took < 20*time.Millisecond {
		t.Errorf("the datagram took only %v", took)
	}
	long := strings.Repeat("b", 9000)
	b.send(long, p.Addr())
	fromB := server.expect(t, long)

	newSocket(t).send("one too many", p.Addr())
	newSocket(t).send("not the server", fromA)
	await(t, p, "a refusal and a stray", func(s proxy.Stats) bool { return s.Refused == 1 && s.Stray == 1 && s.Clients == 2 })
	server.send("to b", fromB)
	server.send("to a", fromA)
	if a.expect(t, "to a") != p.Addr() || b.expect(t, "to b") != p.Addr() {
		t.Error("an answer did not come from the proxy's address")
	}
}

func TestIdleClientsExpireButNotWithDatagramsOnTheirWay(t *testing.T) {
	server := newSocket(t)
	p := start(t, server.LocalAddr(), proxy.Config{Up: spec("delay 60ms"), Idle: 10 * time.Millisecond, MaxClients: 1})
	for round := range int64(2) {
		newSocket(t).send("slow", p.Addr())
		server.expect(t, "slow")
		await(t, p, "expiry", func(s proxy.Stats) bool { return s.Expired == round+1 && s.Clients == 0 })
	}
}

func TestFollowsTheServerToItsNewPort(t *testing.T) {
	server, moved, client := newSocket(t), newSocket(t), newSocket(t)
	p := start(t, server.LocalAddr(), proxy.Config{MovePort: func(d []byte, replace func(uint16) uint16) {
		if port, ok := bytes.CutPrefix(d, []byte("go to ")); ok {
			binary.BigEndian.PutUint16(port, replace(binary.BigEndian.Uint16(port)))
		}
	}})
	client.send("hello", p.Addr())
	upstream := server.expect(t, "hello")
	moved.send("early", upstream)
	door := client.expect(t, "early")
	realPort := netip.MustParseAddrPort(moved.LocalAddr().String()).Port()
	goTo := func(port uint16) string { return string(binary.BigEndian.AppendUint16([]byte("go to "), port)) }
	server.send(goTo(realPort), upstream)
	client.expect(t, goTo(door.Port()))
	client.send("there", door)
	if from := moved.expect(t, "there"); from != upstream || p.Stats().Up.Packets != 2 {
		t.Errorf("the datagram came from %v, want %v; %v", from, upstream, p.Stats())
	}
}

func TestStartRefuses(t *testing.T) {
	taken := newSocket(t).LocalAddr().String()
	for _, c := range []struct{ listen, upstream, reason string }{
		{taken, taken, "the proxy itself"},
		{strings.Replace(taken, "127.0.0.1", "0.0.0.0", 1), taken, "the proxy itself"},
		{"127.0.0.1:0", "127.0.0.1:0", "one server"},
		{taken, newSocket(t).LocalAddr().String(), "bind"},
	} {
		_, err := proxy.Start(proxy.Config{Listen: netip.MustParseAddrPort(c.listen), Upstream: netip.MustParseAddrPort(c.upstream)})
		if err == nil || !strings.Contains(err.Error(), c.reason) {
			t.Errorf("%+v: %v", c, err)
		}
	}
}
