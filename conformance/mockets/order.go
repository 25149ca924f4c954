package mockets

import (
	"slices"
	"time"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/spec"
)

// gapWait is how long a receiver may hold an unreliable sequenced packet for each missing one.
const gapWait = 3 * time.Second

func dedupSpecs(t spec.Topic) {
	for _, f := range []wire.Flow{rs, ru, us} {
		t.It(spec.Spec{
			Name: f.String(), Level: spec.Must, Source: doc("1.1"), Needs: echo,
			Rule: "A " + f.String() + " message that arrives again, at once or later, is delivered once.",
		}, func(l *lab.Lab) {
			p := join(l)
			all := p.messages(f, 4)
			p.send(pick(all, 0, 0, 1, 2, 1, 3)...)
			p.await(body(all[3]))
			p.send(again(all[3]), again(all[0]))
			p.drain(f)
			p.expectOnce(bodies(all...)...)
		})
	}

	t.It(spec.Spec{
		Name: "beyond-a-gap", Level: spec.Must, Source: doc("1.1"), Needs: echo,
		Rule: "A reliable packet that arrives again while an earlier one is missing is delivered once.",
	}, func(l *lab.Lab) {
		p := join(l)
		for _, f := range reliableFlows {
			all := p.messages(f, 8)
			p.send(pick(all, 2, 2, 4, 5, 6, 4, 5, 6, 2, 3, 3, 0, 7, 7, 1, 5)...)
			p.drain(f)
			p.expectOnce(bodies(all...)...)
		}
	})

	t.It(spec.Spec{
		Name: "long-ago", Level: spec.Must, Source: doc("1.1"), Needs: echo, Takes: time.Second,
		Rule: "A reliable packet is still known as a duplicate after many others.",
	}, func(l *lab.Lab) {
		p := join(l)
		for _, f := range reliableFlows {
			old := p.message(f)
			p.ackFor(old)
			lost := p.messages(f, 300)
			p.send(p.cancelled(f, through(lost[0], lost[len(lost)-1])))
			p.stream(p.messages(f, 3)...)
			p.send(again(old))
			p.drain(f)
			p.expectOnce(body(old))
		}
	})

	t.It(spec.Spec{
		Name: "by-number", Level: spec.Must, Source: doc("3.1"), Needs: echo,
		Rule: "Only a flow and a number make a duplicate: equal payloads, equal numbers on other flows and a first copy marked as resent are all delivered.",
	}, func(l *lab.Lab) {
		p := join(l)
		payload := p.payload(shortSize)
		for _, f := range messageFlows {
			p.send(p.data(f, payload), again(p.data(f, payload)))
		}
		l.Await("eight echoes of one payload", func() bool { return p.times(payload) == 2*len(messageFlows) })
	})
}

func orderSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "reliable-sequenced", Level: spec.Must, Source: doc("1.1"), Needs: echo,
		Rule: "Reliable sequenced messages wait for a gap to be filled, and are delivered in order.",
	}, func(l *lab.Lab) {
		p := join(l)
		all := p.messages(rs, 12)
		p.send(pick(all, 9, 3, 1, 7, 2, 6, 11, 5, 8, 4)...)
		p.expectUndelivered(ru, "a message was delivered before an earlier one", all...)
		p.send(pick(all, 0, 10)...)
		p.expectOrder(bodies(all...)...)
	})

	for _, f := range []wire.Flow{ru, uu} {
		t.It(spec.Spec{
			Name: f.String(), Level: spec.Must, Source: doc("1.1"), Needs: echo,
			Rule: "A message of the " + f.String() + " flow is delivered as it comes, early or late.",
		}, func(l *lab.Lab) {
			p := join(l)
			for _, k := range pick(p.messages(f, 6), 4, 1, 5, 0, 3, 2) {
				p.send(k)
				p.await(body(k))
			}
		})
	}

	t.It(spec.Spec{
		Name: "unreliable-sequenced", Level: spec.Must, Source: doc("1.1"), Needs: echo, Takes: time.Second,
		Rule: "An unreliable sequenced message waits at most 3 s for each missing one, which is dropped if it comes after that.",
	}, func(l *lab.Lab) {
		p := join(l)
		all := p.messages(us, 4)
		p.send(all[0], all[2])
		p.awaitWithin(gapWait+l.Patience(), body(all[2]))
		p.send(all[1], all[3])
		p.expectOrder(bodies(pick(all, 0, 2, 3)...)...)
		p.expectUndelivered(us, "a late message was delivered", all[1])
	})

	t.It(spec.Spec{
		Name: "flows-independent", Level: spec.Must, Source: doc("1.1"), Needs: echo,
		Rule: "Without prerequisites, a gap in one flow holds up no other.",
	}, func(l *lab.Lab) {
		p := join(l)
		for _, gapped := range messageFlows {
			l.By("leaving a gap in the %v flow", gapped)
			pair := p.messages(gapped, 2)
			p.send(pair[1])
			for _, f := range slices.DeleteFunc(slices.Clone(messageFlows), func(f wire.Flow) bool { return f == gapped }) {
				k := p.message(f)
				p.send(k)
				p.await(body(k))
			}
			p.send(pair[0])
		}
	})

	t.It(spec.Spec{
		Name: "long-gap", Level: spec.Must, Source: doc("1.1"), Needs: echo, Takes: 5 * time.Second,
		Rule: "A gap in the reliable sequenced flow is never given up, and many messages can wait behind it.",
	}, func(l *lab.Lab) {
		p := join(l)
		all := p.messages(rs, 70)
		for batch := range slices.Chunk(all[1:], 24) {
			p.send(batch...)
			p.sync()
		}
		l.Sleep(gapWait + quiet)
		p.expectAbsent("a message was delivered before an earlier one", all[1], all[len(all)-1])
		p.send(all[0])
		p.expectOrder(bodies(all...)...)
	})
}
