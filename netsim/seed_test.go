package netsim_test

import (
	"net"
	"testing"
	"testing/synctest"

	"example.com/conform/internal/tracetest"
	"example.com/conform/netsim"
)

func traceOf(n *netsim.Network) *tracetest.Trace {
	var trace tracetest.Trace
	n.Observe(func(r netsim.Record) { trace.Add(r.Fate.String(), max(r.Arrives-r.Sent, 0), r.Data) })
	return &trace
}

func TestPinnedTraceOnBothClocks(t *testing.T) {
	for _, clock := range []netsim.Clock{netsim.Virtual, netsim.Real} {
		p := newPair(t, netsim.Config{Seed: tracetest.Seed, Clock: clock}, tracetest.Impairment)
		trace := traceOf(p.Network)
		for i := range tracetest.Count {
			p.socket.Send(serverAt, tracetest.Payload(i))
		}
		equal(t, "hash", []string{trace.Sum()}, tracetest.Hash)
		p.send(0, 0, 0)
		fates, arriving := map[netsim.Fate]bool{}, 0
		for _, r := range p.records {
			if fates[r.Fate] = true; r.Fate.Arrives() {
				arriving++
			}
		}
		if len(fates) != 6 || len(p.received) != arriving {
			t.Errorf("clock %d: fates %v; %d received of %d that were to arrive", clock, fates, len(p.received), arriving)
		}
	}
}

func TestPinnedTraceThroughPacketConn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		live := netsim.NewLive(tracetest.Seed)
		defer live.Close()
		live.Impair(netsim.MustParseImpairment(tracetest.Impairment))
		live.Node(serverIP)
		var trace *tracetest.Trace
		live.Do(func(n *netsim.Network) { trace = traceOf(n) })
		conn := must(live.Node(clientIP).ListenPacket("udp", ":0"))
		for i := range tracetest.Count {
			must(conn.WriteTo(tracetest.Payload(i), net.UDPAddrFromAddrPort(serverAt)))
		}
		equal(t, "hash", []string{trace.Sum()}, tracetest.Hash)
	})
}

// Each stage is added to all the others. A packet that it leaves alone must
// keep its fate, its delay and its bytes.
func TestAddingAStageLeavesTheOthersAlone(t *testing.T) {
	stages := map[string]netsim.Fate{
		"loss 10% 30%":                 netsim.FateLost,
		"loss gemodel 3% 30% 80% 1%":   netsim.FateLost,
		"loss state 2% 20% 30% 50% 1%": netsim.FateLost,
		"duplicate 10% 30%":            netsim.FateDuplicated,
		"corrupt 10% 30%":              netsim.FateCorrupted,
		"reorder 10% 30% gap 3":        netsim.FateReordered,
	}
	const count = 3000
	run := func(without string) (originals []netsim.Record, copies int) {
		text := "delay 20ms 5ms 30% distribution normal"
		for stage := range stages {
			if stage != without {
				text += " " + stage
			}
		}
		for _, r := range newPair(t, netsim.Config{Seed: 9}, text).send(count, 8, ms).records {
			if r.Fate == netsim.FateDuplicated {
				copies++
			} else {
				originals = append(originals, r)
			}
		}
		return originals, copies
	}
	all, allCopies := run("")
	for stage, fate := range stages {
		others, copies := run(stage)
		changed := max(allCopies-copies, 0)
		for i, with := range all {
			was := others[i]
			switch {
			case with.Fate == was.Fate && with.Arrives == was.Arrives && string(with.Data) == string(was.Data):
			case with.Fate == fate && was.Fate.Arrives(), fate == netsim.FateReordered && with.Arrives == with.Sent:
				changed++
			default:
				t.Fatalf("adding %q turned packet %d from %+v into %+v", stage, i, was, with)
			}
		}
		if changed < count/50 {
			t.Errorf("adding %q changed only %d packets", stage, changed)
		}
	}
}
