package netsim_test

import (
	"errors"
	"net/netip"
	"testing"
	"time"

	"example.com/conform/netsim"
)

func TestEventsOfOneInstantRunInTheOrderScheduled(t *testing.T) {
	p := newPair(t, netsim.Config{}, "delay 5ms")
	var got []string
	note := func(s string) func() { return func() { got = append(got, s) } }
	must(p.server.Bind(8, func(d netsim.Datagram) { note(string(d.Data))() }))
	moved := p.After(ms, note("moved"))
	p.After(5*ms, note("first"))
	p.socket.Send(netip.AddrPortFrom(serverIP, 8), []byte("packet"))
	p.After(5*ms, note("third"))
	p.After(2*ms, note("stopped")).Stop()
	moved.Reset(5 * ms)
	p.Run(netsim.Forever)
	equal(t, "events", got, "first", "packet", "third", "moved")
	equal(t, "clock", []time.Duration{p.Now()}, 5*ms)
}

func TestRunUntil(t *testing.T) {
	n := netsim.New(netsim.Config{})
	fired := 0
	for _, at := range []time.Duration{ms, ms, 3 * ms, 4 * ms} {
		n.After(at, func() { fired++ })
	}
	for _, step := range []struct {
		deadline time.Duration
		want     int
		done     bool
		now      time.Duration
	}{{time.Hour, 0, true, 0}, {time.Hour, 1, true, ms}, {2 * ms, 3, false, 2 * ms}, {3 * ms, 3, true, 3 * ms}, {ms, 4, false, 3 * ms}} {
		if done := n.RunUntil(step.deadline, func() bool { return fired == step.want }); done != step.done || n.Now() != step.now {
			t.Errorf("%+v: got %v at %v", step, done, n.Now())
		}
	}
}

func TestRealClockWaitsAndIsWokenByPost(t *testing.T) {
	n := netsim.New(netsim.Config{Clock: netsim.Real})
	woken := false
	n.After(5*ms, func() { go n.Post(func() { woken = true }) })
	if !n.RunUntil(time.Minute, func() bool { return woken }) || n.Now() < 5*ms {
		t.Errorf("woken = %v at %v", woken, n.Now())
	}
}

func TestRealClockRunsPostedWorkPastTheDeadline(t *testing.T) {
	p := newPair(t, netsim.Config{Clock: netsim.Real}, "")
	var flood func()
	flood = func() {
		p.socket.Send(serverAt, make([]byte, 4))
		p.Post(flood) // must not keep RunUntil from returning
	}
	p.Post(flood)
	if p.RunUntil(0, nil) || len(p.received) == 0 {
		t.Errorf("%d datagrams received", len(p.received))
	}
}

func TestPorts(t *testing.T) {
	h := netsim.New(netsim.Config{}).Host(serverIP)
	must(h.Bind(40000, nil)).Close()
	held := must(h.Bind(5000, nil))
	if _, err := h.Bind(5000, nil); !errors.Is(err, netsim.ErrInUse) {
		t.Errorf("binding twice: %v", err)
	}
	used := map[uint16]bool{40000: true, held.Addr().Port(): true}
	for range 65536 - 1024 - 2 {
		s := must(h.Bind(0, nil))
		if used[s.Addr().Port()] {
			t.Fatalf("%v is used again after %d ports", s.Addr(), len(used))
		}
		used[s.Addr().Port()] = true
	}
	equal(t, "the last free port", []uint16{must(h.Bind(0, nil)).Addr().Port()}, 40000)
	if _, err := h.Bind(0, nil); !errors.Is(err, netsim.ErrInUse) {
		t.Errorf("with no port free: %v", err)
	}
}

func TestGateway(t *testing.T) {
	p := newPair(t, netsim.Config{}, "delay 10ms")
	var got []netsim.Datagram
	p.server.BindAny(func(d netsim.Datagram) { got = append(got, d) })
	must(p.server.Bind(9, func(netsim.Datagram) { t.Error("a closed socket received") })).Close()
	p.Run(time.Second)
	from := netip.AddrPortFrom(clientIP, 1234)
	p.client.Inject(netsim.Datagram{From: from, To: netip.AddrPortFrom(serverIP, 9), Sent: 996 * ms})
	p.Run(netsim.Forever)
	if len(got) != 1 || got[0].From != from || got[0].Sent != 996*ms || p.Now() != 1006*ms {
		t.Errorf("got %+v at %v", got, p.Now())
	}
}

func TestARememberedRouteFollowsChanges(t *testing.T) {
	p := newPair(t, netsim.Config{}, "")
	var got []string
	bind := func(name string) *netsim.Socket {
		return must(p.server.Bind(9, func(d netsim.Datagram) { got = append(got, name+" from "+d.From.Addr().String()) }))
	}
	send := func() {
		p.socket.Send(netip.AddrPortFrom(serverIP, 9), nil)
		p.Run(0)
	}
	first := bind("first")
	send()
	first.Close()
	send()
	bind("second")
	send()
	_ = p.client.Move(netip.MustParseAddr("10.9.9.9"))
	send()
	equal(t, "received", got, "first from 10.1.0.1", "second from 10.1.0.1", "second from 10.9.9.9")
}

func TestScripts(t *testing.T) {
	even := func(d netsim.Datagram) bool { return d.Data[3]%2 == 0 }
	for name, c := range map[string]struct {
		fault netsim.Fault
		want  []int
	}{
		"by count":   {netsim.Fault{Match: even, Skip: 1, Count: 1, Drop: true}, []int{0, 1, 3, 4, 5}},
		"by content": {netsim.Fault{Match: even, Drop: true}, []int{1, 3, 5}},
		"by time":    {netsim.Fault{Match: func(d netsim.Datagram) bool { return d.Sent >= 4*ms }, Drop: true}, []int{0, 1, 2, 3}},
		"delay":      {netsim.Fault{Count: 1, Delay: 2500 * time.Microsecond}, []int{1, 2, 0, 3, 4, 5}},
		"copies":     {netsim.Fault{Skip: 5, Copies: 2}, []int{0, 1, 2, 3, 4, 5, 5, 5}},
	} {
		p := newPair(t, netsim.Config{}, "")
		p.up.Script(c.fault)
		equal(t, name, p.send(6, 4, ms).order(), c.want...)
	}
	p := newPair(t, netsim.Config{}, "")
	script := p.up.Script(netsim.Fault{Drop: true})
	p.send(2, 4, 0)
	script.Remove()
	equal(t, "hits, and received after Remove", []int{script.Hits(), len(p.send(3, 4, 0).received)}, 2, 3)
}

func TestOneWayPartition(t *testing.T) {
	p := newPair(t, netsim.Config{}, "partition").send(1, 4, 0)
	must(p.server.Bind(0, nil)).Send(p.socket.Addr(), nil)
	equal(t, "partitioned", p.fated(netsim.FatePartitioned), 1, 0)
}

func TestTimeline(t *testing.T) {
	p := newPair(t, netsim.Config{}, "at 2ms partition at 3ms none at 4ms loss 100% repeat 5ms")
	for i := range 10 {
		p.socket.Send(serverAt, []byte{0, 0, 0, byte(i)})
		p.Run(ms)
	}
	equal(t, "received", p.order(), 0, 1, 3, 5, 6, 8)
	p.up.Impair(netsim.Impairment{})
	if p.Next() != netsim.Forever {
		t.Error("the timeline outlived the next call of Impair")
	}
}

func TestNetworkImpairmentAndALinksOwn(t *testing.T) {
	p := newPair(t, netsim.Config{}, "delay 1ms")
	p.Impair(netsim.MustParseImpairment("delay 2ms at 1s delay 3ms"))
	p.socket.Send(serverAt, nil)
	p.up.Impair(netsim.MustParseImpairment("delay 4ms"))
	p.Run(time.Second)
	p.socket.Send(serverAt, nil)
	must(p.server.Bind(0, nil)).Send(p.socket.Addr(), nil)
	equal(t, "delays", p.delays(), 2, 4, 3)
}

func TestMove(t *testing.T) {
	p := newPair(t, netsim.Config{}, "delay 1ms").send(1, 4, 0)
	if err := p.server.Move(clientIP); !errors.Is(err, netsim.ErrInUse) {
		t.Errorf("moving onto another host: %v", err)
	}
	moved := netip.MustParseAddr("10.9.9.9")
	if err := p.server.Move(moved); err != nil {
		t.Fatal(err)
	}
	p.socket.Send(serverAt, make([]byte, 4))
	p.socket.Send(netip.AddrPortFrom(moved, serverAt.Port()), make([]byte, 4))
	p.Run(netsim.Forever)
	equal(t, "unreachable", p.fated(netsim.FateUnreachable), 0, 1, 0)
	if len(p.received) != 2 || p.Now() != 2*ms {
		t.Errorf("%d received by %v, want 2 by 2ms", len(p.received), p.Now())
	}
}

func TestSteadyStateAllocatesNothing(t *testing.T) {
	n := netsim.New(netsim.Config{})
	n.Impair(netsim.MustParseImpairment("manet duplicate 1% corrupt 1% rate 1gbit"))
	must(n.Host(serverIP).Bind(serverAt.Port(), func(netsim.Datagram) {}))
	socket, data := must(n.Host(clientIP).Bind(0, nil)), make([]byte, 64)
	timer := n.NewTimer(func() {})
	if allocs := testing.AllocsPerRun(20, func() {
		for range 500 {
			socket.Send(serverAt, data)
			timer.Reset(ms)
		}
		n.Run(time.Second)
	}); allocs > 1 {
		t.Errorf("%v allocations for 500 datagrams", allocs)
	}
}
