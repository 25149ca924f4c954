package mockets

import (
	"fmt"
	"slices"
	"time"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocols/mockets"
	"example.com/conform/internal/spec"
)

// statistics is the answer to the stats call.
type statistics struct {
	SentPackets     int `json:"sent_packets"`
	SentBytes       int `json:"sent_bytes"`
	ReceivedPackets int `json:"received_packets"`
	ReceivedBytes   int `json:"received_bytes"`

	Retransmits, Duplicates, Incomplete, Invalid, Bandwidth int

	RTT time.Duration `json:"rtt_ns"`

	QueuedMessages        int `json:"queued_messages"`
	QueuedBytes           int `json:"queued_bytes"`
	UnacknowledgedPackets int `json:"unacknowledged_packets"`
	UnacknowledgedBytes   int `json:"unacknowledged_bytes"`

	Messages messageCounts
	ByTag    map[int]messageCounts `json:"by_tag"`
}

type messageCounts struct {
	Sent, Received [4]int
	Cancelled      int
}

func (p *peer) stats() statistics {
	var answer struct{ Stats statistics }
	if err := p.call("stats", nil).Into(&answer); err != nil {
		p.l.Fail("the answer to stats: %v", err)
	}
	return answer.Stats
}

// joinQuietly returns a peer whose target sends no message but those it is told to.
func joinQuietly(l *lab.Lab, options ...option) *peer {
	p := join(l, options...)
	p.connected()
	set(l, "echo", false)
	p.ackAll()
	p.sync()
	return p
}

func statsSpecs(t spec.Topic) {
	canCount := needs(mockets.CanStats, mockets.CanSetEcho, mockets.CanSend)
	source := doc("2.1, getStatistics")

	t.It(spec.Spec{
		Name: "messages", Level: spec.Should, Source: source, Needs: append(needs(mockets.CanCancel), canCount...),
		Rule: "Messages that are sent, received and cancelled are counted by flow, overall and for each tag.",
	}, func(l *lab.Lab) {
		p := joinQuietly(l)
		want, byTag := p.stats().Messages, messageCounts{Cancelled: 1}
		for i, f := range messageFlows {
			for range i + 1 {
				p.await(p.order(f, 2000, tagged(7)))
			}
			for range 4 - i {
				all := p.fragments(f, 2)
				all[0].Chunks[0].Tag, all[1].Chunks[0].Tag = 7, 7
				p.send(all...)
			}
			p.await(p.order(f, shortSize, tagged(8)))
			byTag.Sent[f], byTag.Received[f] = i+1, 4-i
			want.Sent[f] += i + 2
			want.Received[f] += 4 - i
		}
		p.shutWindow()
		p.order(rs, shortSize, tagged(7))
		p.cancel(rs, 7)
		byTag.Sent[rs]++
		want.Sent[rs]++
		want.Cancelled++
		got := p.stats()
		Expect(fmt.Sprintf("%+v", got.Messages)).To(Equal(fmt.Sprintf("%+v", want)), "the counts of all messages")
		Expect(fmt.Sprintf("%+v", got.ByTag[7])).To(Equal(fmt.Sprintf("%+v", byTag)), "the counts of tag 7")
	})

	t.It(spec.Spec{
		Name: "packets", Level: spec.Should, Source: source, Needs: canCount, Takes: time.Second,
		Rule: "Packets, bytes and resends are counted as they are on the wire.",
	}, func(l *lab.Lab) {
		p := joinQuietly(l, withholding)
		outerFrom := len(l.Records())
		p.sync()
		before := p.stats()
		p.sync()
		innerFrom := len(l.Records())
		p.copies(p.ordered(rs, nil), 2)
		p.stream(series(6, func() wire.Packet { return p.data(rs, p.payload(500)) })...)
		p.ackAll()
		innerTo := len(l.Records())
		p.sync()
		got := p.stats()
		p.sync()
		// The target read its counters somewhere between the probes.
		least, most := traffic(l, innerFrom, innerTo), traffic(l, outerFrom, len(l.Records()))
		for _, c := range []struct {
			name string
			of   func(statistics) int
		}{
			{"sent_packets", func(s statistics) int { return s.SentPackets }}, {"sent_bytes", func(s statistics) int { return s.SentBytes }},
			{"received_packets", func(s statistics) int { return s.ReceivedPackets }}, {"received_bytes", func(s statistics) int { return s.ReceivedBytes }},
			{"retransmits", func(s statistics) int { return s.Retransmits }},
		} {
			if grown := c.of(got) - c.of(before); grown < c.of(least) || grown > c.of(most) {
				l.Mismatch("the growth of "+c.name, fmt.Sprintf("%d to %d", c.of(least), c.of(most)), grown)
			}
		}
	})

	t.It(spec.Spec{
		Name: "discarded", Level: spec.Should, Source: source, Needs: canCount,
		Rule: "Duplicates, invalid packets and the fragments of incomplete messages are counted.",
	}, func(l *lab.Lab) {
		p := joinQuietly(l)
		before := p.stats()
		for _, f := range []wire.Flow{rs, ru, us} {
			k := p.message(f)
			p.send(k, k)
		}
		forged := p.heartbeat()
		forged.Validation++
		p.send(forged)
		p.sendRaw([]byte{0x10})
		l.Socket(func(lab.Packet) {}).Send(p.remote, p.encode(p.heartbeat()))
		incomplete := before.Incomplete
		for _, f := range reliableFlows {
			for lost := range 2 {
				for _, noticeFirst := range []bool{false, true} {
					all := p.fragments(f, 2)
					both := []wire.Packet{all[1-lost], p.cancelled(f, only(all[lost].Sequence))}
					if noticeFirst {
						slices.Reverse(both)
					}
					p.send(both...)
					if incomplete++; f == rs { // which may find out only from what follows
						p.send(p.message(rs))
					}
					p.skip(rs)
					Expect(p.stats().Incomplete).To(Equal(incomplete), "incomplete, after a %v message lost fragment %d", f, lost)
				}
			}
		}
		l.By("cancelling a range in which some fragments have arrived")
		all := slices.Concat(p.fragments(ru, 2), p.fragments(ru, 2), p.fragments(ru, 2), p.fragments(ru, 2))
		p.send(pick(all, 0, 3, 4, 7)...)
		p.send(p.cancelled(ru, through(all[1], all[6])))
		p.skip(rs)
		Expect(p.stats().Incomplete).To(Equal(incomplete+4), "incomplete")
		got := p.stats()
		Expect(got.Duplicates-before.Duplicates).To(BeNumerically("~", 3, p.resends), "the growth of duplicates")
		Expect(got.Invalid-before.Invalid).To(Equal(3), "the growth of invalid")
	})

	t.It(spec.Spec{
		Name: "kept-on-resuming", Level: spec.Should, Source: doc("2.1, getState"), Needs: append(needs(mockets.CanSuspend), canCount...),
		Rule: "The counts of messages, overall and by tag, and the round-trip time outlast a suspension.",
	}, func(l *lab.Lab) {
		p := joinMover(l)
		p.await(p.order(ru, shortSize, tagged(7)))
		p.nudge()
		before := p.stats()
		p.migrate()
		got := p.stats()
		Expect(fmt.Sprintf("%+v %+v", got.Messages, got.ByTag[7])).To(Equal(fmt.Sprintf("%+v %+v", before.Messages, before.ByTag[7])), "the counts")
		Expect(got.RTT).To(BeNumerically("~", before.RTT, before.RTT/8), "the round-trip time")
	})

	t.It(spec.Spec{
		Name: "queues", Level: spec.Should, Source: source, Needs: canCount,
		Rule: "What waits to leave and what waits for a SAck is counted, in messages or packets and in bytes.",
	}, func(l *lab.Lab) {
		size := unfragmented(l, 500)
		p := joinQuietly(l, withholding)
		expect := func(queued, unacknowledged int) {
			p.sync()
			got := p.stats()
			Expect([]int{got.QueuedMessages, got.UnacknowledgedPackets}).To(Equal([]int{queued, unacknowledged}), "queued messages and unacknowledged packets")
			Expect(got.QueuedBytes).To(BeNumerically("~", queued*(size+15), queued*15), "queued_bytes")
			Expect(got.UnacknowledgedBytes).To(BeNumerically("~", unacknowledged*(size+15), unacknowledged*15), "unacknowledged_bytes")
		}
		for _, f := range []wire.Flow{rs, ru, us} {
			p.await(p.order(f, size, nil))
		}
		p.shutWindow()
		queued := series(3, func() []byte { return p.order(rs, size, nil) })
		expect(3, 2)
		p.openWindow()
		p.await(queued[2])
		expect(0, 5)
		p.ackAll()
		expect(0, 0)
	})
}

// traffic counts what the target sent and was sent, between two lengths of the trace.
func traffic(l *lab.Lab, from, to int) (s statistics) {
	eachPacket(l, func(k *packet, fromTarget bool, _ error) {
		switch {
		case k.Number <= from || k.Number > to:
		case !fromTarget:
			s.ReceivedPackets++
			s.ReceivedBytes += len(k.Data)
		default:
			s.SentPackets++
			s.SentBytes += len(k.Data)
			if k.Flags.Has(wire.FlagRetransmitted) {
				s.Retransmits++
			}
		}
	})
	return s
}

// tunedQuietly is joinQuietly for a target with other settings.
func tunedQuietly(l *lab.Lab, settings driven.Msg) *peer {
	tune(l, settings)
	return joinQuietly(l)
}
