package pomelo

import (
	"fmt"
	"time"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/pomelo"
	"example.com/conform/internal/spec"
)

const (
	// rounds is for how many intervals a rhythm is watched: past any peer's timeout.
	rounds = 4
	// lateness is what a heartbeat may be late by, for a target that stood still.
	lateness    = 500 * time.Millisecond
	watchTakes  = rounds * time.Second
	peerTimeout = docHeartbeat + "; " + allServers
)

// expectHeartbeats watches the connection for some intervals. The target must
// never be silent for two of them, when its peer would give up.
func (t *tester) expectHeartbeats(interval time.Duration) {
	for end := t.l.Now() + rounds*interval - interval/2; t.l.Now() < end; {
		t.nextWithin(2*interval+lateness, "a heartbeat", is(wire.Heartbeat))
	}
	t.probeIfEcho()
}

// expectPace fails if the target sends more heartbeats than answering each of
// the tester's and keeping its own time together explain.
func (t *tester) expectPace(interval time.Duration, explained int) {
	t.l.Sleep(2 * interval)
	beats := t.inbox.TakeAll(is(wire.Heartbeat))
	for _, p := range beats {
		Expect(p.body).To(BeEmpty(), "the body of a heartbeat")
	}
	if len(beats) > explained {
		panic(&lab.Failure{
			Message: "the target sends heartbeats too often", Timed: true,
			Wanted: fmt.Sprintf("at most %d in two intervals", explained), Got: fmt.Sprint(len(beats)),
		})
	}
}

// expectPatience sends heartbeats late, but well within the two intervals.
func (t *tester) expectPatience(interval time.Duration) {
	gap := max(interval, min(interval*3/2, 2*interval-lateness))
	t.stopBeating()
	for range 2 {
		began := t.l.Now()
		t.l.By("sending no heartbeat for %v", gap)
		if t.l.Wait(gap, t.ended) {
			if t.l.Now()-began > gap+interval/4 {
				t.l.Inconclusive("the tester's own heartbeat was late")
			}
			t.missed(gap, "an open connection")
		}
		t.beat()
	}
	t.probeIfEcho()
}

func serverHeartbeats(s *spec.Suite) {
	topic := s.Describe(protocol.Server, "heartbeat")

	topic.It(spec.Spec{
		Name: "sent", Level: spec.Must, Source: peerTimeout, Takes: watchTakes,
		Rule: "A client that sends a heartbeat each interval stays connected, and gets one at least every two intervals.",
	}, func(l *lab.Lab) {
		t := join(l)
		t.expectHeartbeats(t.interval())
	})

	topic.It(spec.Spec{
		Name: "paced", Level: spec.Should, Source: docHeartbeat, Takes: 2 * time.Second,
		Rule: "Heartbeats are empty, and no more frequent than one an interval and one for each of the client's.",
	}, func(l *lab.Lab) {
		t := join(l)
		t.expectPace(t.interval(), 7)
	})

	topic.It(spec.Spec{
		Name: "timeout-not-early", Level: spec.Must, Source: docHeartbeat, Takes: 3 * time.Second,
		Rule: "A client whose heartbeats are one and a half intervals apart is not timed out.",
	}, func(l *lab.Lab) {
		t := join(l)
		t.expectPatience(t.interval())
	})

	topic.It(spec.Spec{
		Name: "silent-client", Level: spec.Should, Source: allServers + "; NetEase/pomelo#814", Takes: 3 * time.Second,
		Rule: "A client that falls silent is disconnected within four intervals, even if it never sent a heartbeat.",
	}, func(l *lab.Lab) {
		once := join(l)
		limit := rounds*once.interval() + l.Patience()
		once.stopBeating()
		never := dial(l)
		never.send(greeting(l, nil))
		never.accepted()
		never.send(pack(wire.Ack))
		l.AwaitWithin(limit, "the server to close both silent connections", func() bool { return once.ended() && never.ended() })
	})
}

// answering returns a server that treats heartbeats as pomelo and pinus do: it
// sends one after the ack, and then answers each at once.
func answering(l *lab.Lab) *tester {
	const most = 50 // ends the game with a client that also answers at once
	t := hostQuietly(l, object{"heartbeat": announced})
	answered := 0
	t.onHeartbeat = func() {
		if answered++; answered <= most {
			t.beat()
		}
	}
	t.beat()
	return t
}

func clientHeartbeats(s *spec.Suite) {
	const interval = announced * time.Second
	topic := s.Describe(protocol.Client, "heartbeat")
	sys := object{"heartbeat": announced}

	topic.It(spec.Spec{
		Name: "answering-server", Level: spec.Must, Source: docHeartbeat + "; " + jsServers, Takes: watchTakes,
		Rule: "With a server that answers each heartbeat at once, the client stays and sends one at least every two intervals.",
	}, func(l *lab.Lab) { answering(l).expectHeartbeats(interval) })

	topic.It(spec.Spec{
		Name: "ticking-server", Level: spec.Must, Source: docHeartbeat + "; nano and pitaya", Takes: watchTakes,
		Rule: "With a server that sends a heartbeat each interval, the client stays and sends one at least every two intervals.",
	}, func(l *lab.Lab) { host(l, sys).expectHeartbeats(interval) })

	topic.It(spec.Spec{
		Name: "while-busy", Level: spec.Must, Source: jsServers, Takes: watchTakes,
		Rule: "Heartbeats go on while data flows, because data does not defer every server's timeout.",
	}, func(l *lab.Lab) {
		t := answering(l)
		pushes := l.Every(interval/3, func() { t.send(carry(t.stimulus(sample(l)))) })
		defer pushes.Stop()
		t.expectHeartbeats(interval)
	})

	topic.It(spec.Spec{
		Name: "first", Level: spec.Should, Source: docHeartbeat, Takes: time.Second,
		Rule: "The client sends the first heartbeat, without waiting for the server's.",
	}, func(l *lab.Lab) {
		hostQuietly(l, sys).nextWithin(2*interval+lateness, "a heartbeat", is(wire.Heartbeat))
	})

	topic.It(spec.Spec{
		Name: "paced", Level: spec.Should, Source: docHeartbeat, Takes: 2 * time.Second,
		Rule: "Heartbeats are empty, and wait for the interval even if the server answers at once.",
	}, func(l *lab.Lab) { answering(l).expectPace(interval, 7) })

	topic.It(spec.Spec{
		Name: "timeout-not-early", Level: spec.Must, Source: docHeartbeat, Takes: 3 * time.Second,
		Rule: "A server whose heartbeats are one and a half intervals apart is not given up.",
	}, func(l *lab.Lab) { host(l, sys).expectPatience(interval) })

	topic.It(spec.Spec{
		Name: "silent-server", Level: spec.Should, Needs: []string{pomelo.CanTimeout}, Source: docHeartbeat, Takes: 3 * time.Second,
		Rule: "A client that times out reports a silent server within four intervals.",
	}, func(l *lab.Lab) {
		answering(l).onHeartbeat = nil
		Expect(reason(l.EventWithin(rounds*interval+l.Patience(), driven.Disconnected))).To(Equal("timeout"), "the reason")
	})

	topic.It(spec.Spec{
		Name: "fractional", Level: spec.Should, Source: "nano and pitaya", Takes: 2 * time.Second,
		Rule: "An interval that is not a whole number of seconds is followed.",
	}, func(l *lab.Lab) {
		t := host(l, object{"heartbeat": 0.75})
		for range 2 {
			t.nextWithin(2*t.sys.Interval()+lateness, "a heartbeat", is(wire.Heartbeat))
		}
	})
}
