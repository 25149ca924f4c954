package riptide

import (
	"time"

	. "github.com/onsi/gomega"

	"example.com/conform/internal/lab"
	"example.com/conform/internal/spec"
)

func clientHeartbeatSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "sent", Level: spec.Must, Source: notes("2.3.1"), Takes: 2 * time.Second,
		Rule: "A client that has joined keeps sending heartbeats, answered or not.",
	}, func(l *lab.Lab) {
		joinUnmeasured(l).heartbeat(1)
	})

	t.It(spec.Spec{
		Name: "interval", Level: spec.Should, Source: notes("2.1"), Takes: 6 * time.Second,
		Rule: "Heartbeats follow each other at 1 s.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.heartbeat(5)
		expectInterval(l, "the heartbeat interval", p.heartbeats, heartbeatInterval(l))
	})

	t.It(spec.Spec{
		Name: "ping-id-changes", Level: spec.Should, Source: notes("1.3.5"), Takes: 3 * time.Second,
		Rule: "Each heartbeat has a new ping id, so that a late answer is not taken for a prompt one.",
	}, func(l *lab.Lab) {
		p := join(l)
		var ids []uint8
		for i := range 3 {
			heartbeat := p.heartbeat(i)
			l.Blame(heartbeat)
			Expect(ids).NotTo(ContainElement(heartbeat.PingID), "a ping id is used again")
			ids = append(ids, heartbeat.PingID)
		}
	})

	t.It(spec.Spec{
		Name: "rtt-unknown", Level: spec.Should, Source: notes("1.3.5"), Takes: 2 * time.Second,
		Rule: "Until it has a measurement, a client reports a round trip of -1.",
	}, func(l *lab.Lab) {
		p := joinUnmeasured(l)
		for i := range 2 {
			l.Blame(p.heartbeat(i))
			Expect(p.heartbeat(i).RTT).To(BeEquivalentTo(-1), "the client reports a round trip that it cannot have measured")
		}
	})

	t.It(spec.Spec{
		Name: "rtt-reported", Level: spec.Should, Source: library("Connection.SendHeartbeat"), Takes: 4 * time.Second,
		Rule: "A heartbeat reports the latest round trip, not smoothed, in milliseconds.",
	}, func(l *lab.Lab) {
		p := joinUnmeasured(l)
		var misses []time.Duration // a client's own delays add to what it measures
		for i, rtt := range []time.Duration{100 * time.Millisecond, 600 * time.Millisecond, 50 * time.Millisecond} {
			rtt = min(rtt, heartbeatInterval(l)*6/10)
			heartbeat := p.heartbeat(i)
			l.Sleep(heartbeat.Time + rtt - l.Now())
			p.pong(heartbeat.PingID)
			reported := time.Duration(p.heartbeat(i+1).RTT) * time.Millisecond
			misses = append(misses, (reported - rtt).Abs())
		}
		l.Timing("the error in the reported round trip", misses, 0, tick+tick/2)
	})

	t.It(spec.Spec{
		Name: "wrong-ping-no-sample", Level: spec.Should, Source: library("Connection.HandleHeartbeatResponse"), Takes: 2 * time.Second,
		Rule: "An answer with another ping id gives no measurement.",
	}, func(l *lab.Lab) {
		p := joinUnmeasured(l)
		first := p.heartbeat(0)
		l.Sleep(2 * tick)
		p.pong(first.PingID + 100)
		l.Blame(p.heartbeat(1))
		Expect(p.heartbeat(1).RTT).To(Equal(first.RTT), "the reported round trip has changed")
	})
}
