package mockets

import (
	"time"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocols/mockets"
	"example.com/conform/internal/spec"
)

// timestampInterval is how long a sender goes without a sample before it asks for one.
const timestampInterval = 15 * time.Second

func heartbeatSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "when-idle", Level: spec.Should, Source: doc("1.2"), Takes: 5 * time.Second,
		Rule: "A Heartbeat follows each second (keep-alive) without sending, whether the peer talks or not.",
	}, func(l *lab.Lab) {
		p := joinBeating(l)
		p.expectHeartbeats(p.sync(), keepAlive(l))
	})

	t.It(spec.Spec{
		Name: "carries-time", Level: spec.Should, Source: doc("3.5, CT_Heartbeat"), Takes: 2 * time.Second,
		Rule: "A Heartbeat carries the sender's time, which runs in milliseconds.",
	}, func(l *lab.Lab) {
		p := joinBeating(l)
		beats := p.first(2, 3*keepAlive(l)+l.Patience(), "two Heartbeats", has(wire.Heartbeat))
		passed := int64(beats[1].Find(wire.Heartbeat).Time - beats[0].Find(wire.Heartbeat).Time)
		l.Blame(beats[0], beats[1])
		Expect(passed).To(BeNumerically("~", lab.Gaps(beats)[0].Milliseconds(), stall.Milliseconds()), "the milliseconds between their times")
	})

	t.It(spec.Spec{
		Name: "not-while-busy", Level: spec.Should, Source: doc("1.2"), Needs: echo, Takes: 3 * time.Second,
		Rule: "No Heartbeat is sent while data flows.",
	}, func(l *lab.Lab) {
		p := joinBeating(l)
		last := p.provoke(1)[0]
		for range 10 {
			l.Sleep(keepAlive(l) / 4)
			k := p.provoke(1)[0]
			if k.Time-last.Time < keepAlive(l)*9/10 {
				p.expectNone("a Heartbeat between data packets", after(last, func(beat packet) bool { return beat.Number < k.Number && has(wire.Heartbeat)(beat) }))
			}
			last = k
		}
	})

	t.It(spec.Spec{
		Name: "interval-setting", Level: spec.Should, Source: doc("2.1, setKeepAliveTimeout"), Needs: needs(mockets.CanSettings), Takes: 2 * time.Second,
		Rule: "The keep-alive timeout can be set, and Heartbeats follow it.",
	}, func(l *lab.Lab) {
		const interval = 400 * time.Millisecond
		p := joinTuned(l, driven.Msg{"keep-alive": interval.String(), "heartbeats": true})
		p.relent()
		p.expectHeartbeats(p.sync(), interval)
	})

	t.It(spec.Spec{
		Name: "disabled", Level: spec.Should, Source: doc("2.1, disableKeepAlive"), Needs: needs(mockets.CanSettings), Takes: 2 * time.Second,
		Rule: "With keep-alive disabled an idle connection sends no Heartbeat.",
	}, func(l *lab.Lab) {
		p := joinTuned(l, driven.Msg{"keep-alive": "400ms", "heartbeats": false})
		since := p.relent()
		l.Sleep(1500 * time.Millisecond)
		p.expectNone("a Heartbeat", after(since, has(wire.Heartbeat)))
	})

	t.It(spec.Spec{
		Name: "outlasts-silence", Level: spec.Should, Source: library, Takes: 7 * time.Second,
		Rule: "A connection does not time out by itself: it works again after the peer has been silent for a long while.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.mute = true
		l.Sleep(6 * time.Second)
		p.mute = false
		p.expectAlive()
	})

	t.It(spec.Spec{
		Name: "unreachable", Level: spec.Should, Source: doc("2.1, registerPeerUnreachableWarningCallback"), Needs: needs(mockets.CanCallbacks), Takes: 8 * time.Second,
		Rule: "After twice the keep-alive timeout of silence, and not while Heartbeats come, the application is told how long the peer has been silent, again and again.",
	}, func(l *lab.Lab) {
		p := join(l)
		beats := l.Every(keepAlive(l)/2, func() { p.send(p.heartbeat()) })
		l.Sleep(2*keepAlive(l) + quiet)
		l.Events().None("an unreachable event while Heartbeats come", lab.Named(mockets.EventUnreachable))
		beats.Stop()
		last := p.fallSilent()
		first := p.expectElapsed(mockets.EventUnreachable, last, 3*keepAlive(l))
		l.Timing("the silence before the first warning", []time.Duration{first}, 2*keepAlive(l)-tick, 3*keepAlive(l)+stall)
		p.expectElapsed(mockets.EventUnreachable, last, 2*time.Second)
	})

	t.It(spec.Spec{
		Name: "reachable", Level: spec.Should, Source: doc("2.1, registerPeerReachableCallback"), Needs: needs(mockets.CanCallbacks), Takes: 6 * time.Second,
		Rule: "When an unreachable peer is heard again the application is told once, with the length of the silence.",
	}, func(l *lab.Lab) {
		p := join(l)
		for range 2 {
			p.sync()
			l.Events().None("a reachable event without a silence", lab.Named(mockets.EventReachable))
			last := p.fallSilent()
			l.EventWithin(3*keepAlive(l)+l.Patience(), mockets.EventUnreachable)
			p.relent()
			p.expectElapsed(mockets.EventReachable, last, 0)
			l.Events().TakeAll(lab.Named(mockets.EventUnreachable))
		}
	})
}

func joinBeating(l *lab.Lab) *peer {
	if !l.Settings().Bool("heartbeats") {
		l.Skip("needs a target that sends heartbeats: leave out --set heartbeats=false")
	}
	return join(l)
}

func (p *peer) expectHeartbeats(since packet, interval time.Duration) {
	beats := p.first(4, 6*interval+p.l.Patience(), "four Heartbeats", after(since, has(wire.Heartbeat)))
	p.l.Timing("the interval of Heartbeats", lab.Gaps(beats), interval*4/5, interval*6/5+stall)
}

// fallSilent sends a last packet, and returns it.
func (p *peer) fallSilent() lab.Packet {
	p.l.By("falling silent")
	p.mute = true
	return p.ackAll()
}

// expectElapsed waits for an event whose "ms" is the time since a packet, and returns that time.
func (p *peer) expectElapsed(event string, since lab.Packet, within time.Duration) time.Duration {
	said := time.Duration(p.l.EventWithin(within+p.l.Patience(), event).Int("ms")) * time.Millisecond
	passed := p.l.Now() - since.Time
	p.l.Timing("the time in the "+event+" event", []time.Duration{said}, passed-2*stall, passed+tick)
	return passed
}

func timestampSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "answered", Level: spec.Should, Source: doc("3.5, CT_TimestampAck"), Takes: 2 * time.Second,
		Rule: "A Timestamp is answered once, at the latest with the next packet, by its value plus the time that it was held.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.expectTimestampAck(0, false)
		p.expectTimestampAck(0, true)
		p.sync()
		Expect(p.all(has(wire.TimestampAck))).To(HaveLen(2), "the answers to two Timestamps")
	})

	t.It(spec.Spec{
		Name: "time-held", Level: spec.Should, Source: library, Needs: needs(mockets.CanSettings), Takes: 2 * time.Second,
		Rule: "A TimestampAck that waits long for a packet to ride on adds that wait.",
	}, func(l *lab.Lab) {
		p := joinTuned(l, driven.Msg{"sack-delay": "900ms", "keep-alive": "1s", "heartbeats": true})
		p.relent()
		l.Sleep(stall)
		p.expectTimestampAck(time.Second, false)
	})

	t.It(spec.Spec{
		Name: "asked-for", Level: spec.Should, Source: library, Takes: 17 * time.Second,
		Rule: "After 15 s without a round-trip sample a Timestamp is sent, and its answer counts as one.",
	}, func(l *lab.Lab) {
		p := joinBeating(l)
		p.withholding = true
		k := p.first(1, timestampInterval+2*keepAlive(l)+l.Patience(), "a Timestamp", has(wire.Timestamp))[0]
		var before time.Duration
		if l.Can(mockets.CanStats) {
			before = p.stats().RTT
		}
		const delay = 900 * time.Millisecond
		l.Sleep(k.Time + delay - l.Now())
		sample := p.send(p.packet(wire.Chunk{Type: wire.TimestampAck, Time: k.Find(wire.Timestamp).Time})).Time - k.Time
		if p.nudge(); l.Can(mockets.CanStats) {
			want := before + (sample-before)/8
			l.Timing("SRTT after the sample", []time.Duration{p.stats().RTT}, want-tick/4, want+stall/4)
		}
	})

	t.It(spec.Spec{
		Name: "unasked-ack", Level: spec.Should, Source: ruling, Needs: echo, Takes: time.Second,
		Rule: "A TimestampAck that answers nothing, with a time from long ago or the future, does not stop the resending.",
	}, func(l *lab.Lab) {
		p := join(l, withholding)
		for _, value := range []uint64{p.clock() + 3_600_000, 1<<64 - 1, 0, p.clock() - 3_600_000} {
			p.send(p.packet(wire.Chunk{Type: wire.TimestampAck, Time: value}))
		}
		p.copies(p.provoke(1)[0], 2)
	})
}

// expectTimestampAck sends a Timestamp, and perhaps a message that gives its answer a ride.
func (p *peer) expectTimestampAck(wait time.Duration, ride bool) {
	value := 1_000_000_000_000 + p.l.Rand().Uint64N(1<<32)
	k := p.heartbeat()
	if ride || !p.l.Settings().Bool("heartbeats") {
		k = p.message(rs)
	}
	sent := p.send(with(k, wire.Chunk{Type: wire.Timestamp, Time: value}))
	answer := p.first(1, max(wait, keepAlive(p.l))+p.l.Patience(), "a TimestampAck", after(sent, has(wire.TimestampAck)))[0]
	p.l.Blame(answer)
	added, held := time.Duration(int32(answer.Find(wire.TimestampAck).Time-value))*time.Millisecond, answer.Time-sent.Time
	Expect(answer.Find(wire.TimestampAck).Time).To(BeNumerically("~", value, 1<<30), "the value in TimestampAck")
	p.l.Timing("the time that TimestampAck adds", []time.Duration{added}, max(0, held-quiet), held+tick)
	p.l.Blame()
}
