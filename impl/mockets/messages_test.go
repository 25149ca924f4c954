package mockets

import (
	"errors"
	"strings"
	"testing"
	"time"

	"example.com/conform/impl/mockets/wire"
)

func TestEverySizeOnEveryFlow(t *testing.T) {
	for f := range Flow(messageFlows) {
		r := connected(t, Config{MTU: 500, FirstNumber: 1<<32 - 3, CrossSequencing: f == UnreliableSequenced})
		texts := []string{"", "a", strings.Repeat("b", 480), strings.Repeat("c", 481), strings.Repeat("large", 120_000)}
		r.send(r.client, Params{Flow: f, Tag: 9}, texts[:4]...)
		r.must(r.client.Send(Params{Flow: f, Tag: 9}, []byte(texts[4][:7]), nil, []byte(texts[4][7:])))
		r.expect(r.server, strings.Join(texts, " "))
		for _, p := range r.trace {
			if size := len(p.Append(nil)); size > 500 {
				t.Fatalf("%v: a packet of %d bytes", f, size)
			}
		}
		if m, st := r.server.got[4], r.server.Stats(); m.Flow != f || m.Tag != 9 || st.ByTag[9].Received[f] != 5 || r.client.Stats().Messages.Sent[f] != 5 {
			t.Errorf("%v: came on %v with tag %d; counted %+v", f, m.Flow, m.Tag, st)
		}
	}
}

func TestPriorityOrdersWhatWaitsButKeepsFragmentsTogether(t *testing.T) {
	r := connected(t, Config{RateLimit: 100_000})
	long := strings.Repeat("x", 5000)
	r.send(r.client, Params{}, long)
	r.send(r.client, Params{Flow: ReliableUnsequenced}, "low")
	r.send(r.client, Params{Flow: ReliableUnsequenced, Priority: 5}, "mid1", "mid2")
	r.send(r.client, Params{Priority: 9}, "high")
	r.expect(r.server, long+" high mid1 mid2 low")
}

func TestPriorityNeverReordersASequence(t *testing.T) {
	for cross, want := range map[bool]string{false: "free u1 u2 r1 r2", true: "free r1 r2 u1 u2"} {
		for _, suspend := range []bool{false, true} {
			r := connected(t, Config{CrossSequencing: cross})
			r.client.Hold(true)
			r.send(r.client, Params{Tag: 1}, "cancelled")
			r.client.Cancel(ReliableSequenced, 1)
			r.send(r.client, Params{Flow: ReliableUnsequenced}, "last")
			r.send(r.client, Params{Priority: 1}, "r1")
			r.send(r.client, Params{Priority: 9}, "r2")
			r.send(r.client, Params{Flow: UnreliableSequenced, Priority: 3}, "u1")
			r.send(r.client, Params{Flow: UnreliableSequenced, Priority: 8}, "u2")
			r.send(r.client, Params{Flow: ReliableUnsequenced, Priority: 4}, "free")
			if suspend {
				r.resume(r.client, r.suspend(r.client, 0))
			}
			r.client.Hold(false)
			r.expect(r.server, want+" last")
		}
	}
}

func TestCancel(t *testing.T) {
	for _, d := range dialects {
		for _, f := range []Flow{ReliableSequenced, ReliableUnsequenced} {
			r := connected(t, Config{Dialect: d})
			r.drop(wire.Data, 1, 2)
			r.drop(wire.Cancelled, 0, 2)
			r.send(r.client, Params{Flow: f, Tag: 1}, strings.Repeat("x", 4000))
			r.send(r.client, Params{Flow: f, Tag: 2}, "kept")
			r.client.Hold(true)
			r.send(r.client, Params{Flow: f, Tag: 1}, "never left")
			if other, n := r.client.Cancel(UnreliableSequenced, 1), r.client.Cancel(f, 1); other != 0 || n != 2 {
				t.Errorf("%v: cancelled %d, and %d on another flow", f, n, other)
			}
			r.client.Hold(false)
			r.Run(2 * time.Second)
			r.expect(r.server, "kept")
			if st := r.client.Stats(); !r.client.flushed() || st.Retransmits > 0 || st.ByTag[1].Cancelled != 2 || r.server.in.partial != nil || len(r.server.in.parts[f].runs) > 0 {
				t.Errorf("%v: something is left over: %+v", f, st)
			}
		}
	}
}

func TestReplaceKeepsTheHigherPriority(t *testing.T) {
	r := connected(t, Config{MaxMessage: 10})
	r.client.Hold(true)
	r.send(r.client, Params{Flow: ReliableUnsequenced, Priority: 3}, "other")
	r.send(r.client, Params{Tag: 1, Priority: 5}, "old")
	if err := r.client.Replace(0, Params{}, make([]byte, 11)); !errors.Is(err, ErrTooLarge) {
		t.Error(err)
	}
	r.must(r.client.Replace(1, Params{Tag: 2}, []byte("new")))
	r.client.Hold(false)
	r.expect(r.server, "new other")
}

func TestRetryTimeout(t *testing.T) {
	r := connected(t, Config{})
	undo := r.drop(wire.Data, 0, 0)
	r.send(r.client, Params{RetryTimeout: 700 * time.Millisecond}, "stale")
	r.Run(time.Second)
	undo()
	r.send(r.client, Params{RetryTimeout: time.Second}, "fresh")
	r.expect(r.server, "fresh")
	if at := r.sent(r.client, wire.Cancelled)[0].at - r.trace[0].at; at != 700*time.Millisecond || r.client.Stats().Messages.Cancelled != 1 {
		t.Errorf("cancelled after %v: %+v", at, r.client.Stats())
	}
}

func TestCrossSequencing(t *testing.T) {
	unreliable := Params{Flow: UnreliableSequenced}
	t.Run("unreliable waits for reliable", func(t *testing.T) {
		r := connected(t, Config{CrossSequencing: true})
		r.drop(wire.Data, 0, 1)
		r.send(r.client, Params{}, "1")
		r.send(r.client, unreliable, "2")
		r.send(r.client, Params{}, "3")
		r.send(r.client, unreliable, "4")
		r.expect(r.server, "1 2 3 4")
	})
	t.Run("reliable waits three seconds for unreliable", func(t *testing.T) {
		r := connected(t, Config{CrossSequencing: true})
		r.drop(wire.Data, 0, 1)
		r.send(r.client, unreliable, "lost")
		r.send(r.client, Params{}, "2", "3")
		r.Run(2 * time.Second)
		r.expect(r.server, "")
		r.expect(r.server, "2 3")
	})
	t.Run("closing delivers what waits", func(t *testing.T) {
		r := connected(t, Config{CrossSequencing: true})
		r.drop(wire.Data, 0, 1)
		r.send(r.client, unreliable, "lost")
		r.send(r.client, Params{}, "2")
		r.client.Close()
		r.expect(r.server, "2")
	})
}

func TestArrivalOrders(t *testing.T) {
	const first, middle, last = wire.FlagFirstFragment, wire.FlagIntermediateFragment, wire.FlagLastFragment
	// Numbers 0 to 2 are "abc", 3 is "d", and 4 and 5 are "ef".
	kinds := []flags{first, middle, last, 0, first, last}
	for _, c := range []struct {
		flow        Flow
		order, want string
	}{
		{ReliableSequenced, "5432100", "abc d ef"},
		{ReliableSequenced, "02345", ""},
		{ReliableUnsequenced, "5302433211", "d ef abc"},
		{UnreliableSequenced, "2104533", "abc ef"},
		{UnreliableSequenced, "0133245", "d ef"},
		{UnreliableUnsequenced, "3115203", "d abc d"},
	} {
		r := connected(t, Config{})
		for _, n := range c.order {
			r.forgeData(c.flow, kinds[n-'0'], uint32(n-'0'), string('a'+n-'0'))
		}
		if got := r.server.texts(); got != c.want {
			t.Errorf("%v in the order %s: %q, want %q", c.flow, c.order, got, c.want)
		}
	}
}

func TestAReaderThatStopsHoldsBackTheSender(t *testing.T) {
	r := connected(t, Config{Window: 10_000, SendBuffer: 10_000, DisableKeepAlive: true})
	r.server.deaf = true
	queued := 0
	r.client.writable = func() {
		for queued < 100 && r.client.Send(Params{}, make([]byte, 980)) == nil {
			queued++
		}
	}
	r.client.writable()
	if r.Run(time.Minute); r.server.Available() != 9*980 || queued != 19 || r.client.Room() != 0 {
		t.Fatalf("%d bytes wait and %d messages were taken, with room for %d", r.server.Available(), queued, r.client.Room())
	}
	r.drop(wire.SAck, 0, 3) // the news that the window has opened
	for r.server.deaf = false; r.server.take(r.server.Session); {
	}
	r.until("all delivered", func() bool { return len(r.server.got) == 100 })
}
