package mockets

import (
	"time"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocols/mockets"
	"example.com/conform/internal/spec"
)

// prerequisiteWait is how long a packet waits for an unreliable one.
const prerequisiteWait = 3 * time.Second

// requiring returns a packet with prerequisites.
func requiring(k wire.Packet, control, other uint32) wire.Packet {
	k.Flags |= wire.FlagPrerequisites
	k.Prerequisites = [2]uint32{control, other}
	return k
}

// crossed returns a new message of a sequenced flow that follows all which the peer has made so far.
func (p *peer) crossed(f wire.Flow) wire.Packet {
	others, _ := f.Prerequisites()
	return requiring(p.message(f), p.next[others[0]], p.next[others[1]])
}

func prerequisiteSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "met", Level: spec.Must, Source: doc("3.3"), Needs: echo,
		Rule: "A packet whose prerequisites are met, or are zeros as the library writes them, is delivered at once.",
	}, func(l *lab.Lab) {
		p := join(l)
		for _, f := range []wire.Flow{rs, us, rs, us, us, rs} {
			for _, k := range []wire.Packet{requiring(p.message(f), 0, 0), p.crossed(f)} {
				p.send(k)
				p.await(body(k))
			}
		}
	})

	t.It(spec.Spec{
		Name: "not-lost", Level: spec.Must, Source: doc("3.3"), Needs: echo, Takes: time.Second,
		Rule: "A reliable sequenced message that comes before its prerequisite is delivered once that has come.",
	}, func(l *lab.Lab) {
		p := join(l)
		needed := p.message(us)
		early := p.crossed(rs)
		p.ackFor(early)
		p.sync()
		p.send(needed)
		p.awaitWithin(prerequisiteWait+l.Patience(), body(early))
	})

	for _, c := range []struct {
		name          string
		waits, needed wire.Flow
	}{{"reliable-waits", rs, us}, {"unreliable-waits", us, rs}} {
		t.It(spec.Spec{
			Name: c.name, Level: spec.Should, Source: doc("3.3"), Needs: echo, Takes: time.Second,
			Rule: "A message of the " + c.waits.String() + " flow waits until the " + c.needed.String() + " flow has reached its prerequisite, and no longer.",
		}, func(l *lab.Lab) {
			p := join(l)
			all := []wire.Packet{p.crossed(c.needed), p.crossed(c.needed), p.crossed(c.waits), p.crossed(c.waits), p.crossed(c.needed), p.crossed(c.waits)}
			began := p.send(pick(all, 2, 3, 0)...)
			p.drain(ru)
			if l.Now()-began.Time > prerequisiteWait-stall {
				l.Inconclusive("the probes took as long as a packet waits for its prerequisite")
			}
			p.expectAbsent("a message was delivered before its prerequisite", all[2:]...)
			p.send(pick(all, 5, 1, 4)...)
			p.expectOrder(bodies(all...)...)
		})
	}

	t.It(spec.Spec{
		Name: "control-waited-for", Level: spec.Should, Source: doc("3.3"), Needs: echo,
		Rule: "A sequenced message waits until the control flow has reached its prerequisite.",
	}, func(l *lab.Lab) {
		p := join(l)
		for _, f := range []wire.Flow{rs, us} {
			needed := p.message(wire.Control)
			early := p.crossed(f)
			p.send(early)
			p.expectUndelivered(ru, "a message was delivered before its prerequisite", early)
			p.send(needed)
			p.await(body(early))
		}
	})

	t.It(spec.Spec{
		Name: "lost-unreliable", Level: spec.Must, Source: doc("3.3"), Needs: echo, Takes: 4 * time.Second,
		Rule: "An unreliable prerequisite that never comes is given up after 3 s, or as soon as a later packet of its flow comes.",
	}, func(l *lab.Lab) {
		p := join(l)
		lost := p.message(us)
		waiting := []wire.Packet{p.crossed(rs), p.crossed(rs)}
		p.send(waiting...)
		p.awaitWithin(prerequisiteWait+l.Patience(), body(waiting[0]))
		p.await(body(waiting[1]))

		l.By("overtaking a lost packet with a later one")
		p.message(us)
		k, later := p.crossed(rs), p.crossed(us)
		p.send(k, later)
		p.awaitWithin(2*gapWait+l.Patience(), body(later))
		p.await(body(k))
		p.send(lost)
		p.expectUndelivered(us, "a message that had been given up was delivered", lost)
	})

	t.It(spec.Spec{
		Name: "given-up-in-order", Level: spec.Should, Source: doc("3.3"), Needs: echo, Takes: 4 * time.Second,
		Rule: "A lost prerequisite is waited for about 3 s, and is dropped if it comes after the message that waited.",
	}, func(l *lab.Lab) {
		p := join(l)
		lost := p.message(us)
		k := p.crossed(rs)
		sent := p.send(k)
		p.mute = true
		l.Sleep(time.Second / 2) // so that no Heartbeat is due when the wait ends
		p.nudge()
		m := p.awaitWithin(prerequisiteWait+l.Patience(), body(k))
		l.Timing("the wait for a lost prerequisite", []time.Duration{m.packets[0].Time - sent.Time}, prerequisiteWait-quiet, prerequisiteWait+quiet)
		p.send(lost)
		p.expectUndelivered(us, "a message was delivered after one that had it as a prerequisite", lost)
	})

	t.It(spec.Spec{
		Name: "written", Level: spec.Should, Source: doc("2.1, enableCrossSequencing"), Needs: needs(mockets.CanSend, mockets.CanCrossSequencing),
		Rule: "With cross sequencing on, and only then, a sequenced packet names the next numbers of the two other sequenced flows.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.connected()
		for _, on := range []bool{true, false} {
			set(l, "cross_sequencing", on)
			for i, f := range []wire.Flow{us, rs, rs, ru, us, uu, us, rs} {
				others, sequenced := f.Prerequisites()
				want := [2]uint32{p.received[others[0]].missing(), p.received[others[1]].missing()}
				for _, k := range p.await(p.order(f, shortSize+i%2*2000, nil)).packets {
					l.Blame(k)
					if sequenced {
						Expect(k.Flags.Has(wire.FlagPrerequisites)).To(Equal(on), "whether a packet has prerequisites")
					}
					if sequenced && on {
						Expect(k.Prerequisites).To(Equal(want), "the prerequisites")
					}
				}
			}
		}
	})
}
