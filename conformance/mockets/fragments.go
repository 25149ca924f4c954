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

func fragmentSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "reassembled", Level: spec.Must, Source: doc("3.2"), Needs: echo,
		Rule: "On every flow, a first fragment, any intermediate ones and a last one are delivered as one message.",
	}, func(l *lab.Lab) {
		p := join(l)
		for _, f := range messageFlows {
			l.By("sending fragments on the %v flow", f)
			two, five, full := p.fragments(f, 2), p.fragments(f, 5), p.split(f, p.payload(2*fullSize+1), fullSize)
			p.send(slices.Concat(two, five, full)...)
			p.expectOnce(joined(two), joined(five), joined(full))
		}
	})

	for _, f := range []wire.Flow{rs, ru, uu} {
		level := spec.Must
		if !f.Reliable() {
			level = spec.Should
		}
		t.It(spec.Spec{
			Name: "any-order-" + f.String(), Level: level, Source: doc("3.2"), Needs: echo,
			Rule: "The fragments of neighbouring " + f.String() + " messages are put together in whatever order they come.",
		}, func(l *lab.Lab) {
			p := join(l)
			for _, order := range [][]int{
				{9, 8, 7, 6, 5, 4, 3, 2, 1, 0}, {0, 2, 4, 6, 8, 1, 3, 5, 7, 9}, {1, 2, 5, 4, 7, 8, 3, 6, 0, 9}, l.Rand().Perm(10),
			} {
				first, second := p.fragments(f, 7), p.fragments(f, 3)
				p.send(pick(slices.Concat(first, second), order...)...)
				p.expectOnce(joined(first), joined(second))
			}
		})
	}

	t.It(spec.Spec{
		Name: "repeated", Level: spec.Must, Source: doc("3.2"), Needs: echo,
		Rule: "A fragment that arrives twice is used once.",
	}, func(l *lab.Lab) {
		p := join(l)
		for _, f := range messageFlows {
			l.By("repeating fragments on the %v flow", f)
			all := p.fragments(f, 5)
			p.send(pick(all, 0, 0, 1, 2, 2, 1, 3, 0, 4, 4)...)
			p.expectOnce(joined(all))
		}
	})

	t.It(spec.Spec{
		Name: "flows-interleaved", Level: spec.Must, Source: doc("3.2"), Needs: echo,
		Rule: "Fragments of different flows may alternate.",
	}, func(l *lab.Lab) {
		p := open(l)
		var messages [][]wire.Packet
		for _, f := range messageFlows {
			messages = append(messages, p.fragments(f, 3))
		}
		for i := range 3 {
			for _, m := range messages {
				p.send(m[i])
			}
		}
		for _, m := range messages {
			p.await(joined(m))
		}
	})

	for _, f := range []wire.Flow{us, uu} {
		t.It(spec.Spec{
			Name: "missing-" + f.String(), Level: spec.Must, Source: library, Needs: echo, Takes: time.Second,
			Rule: "An " + f.String() + " message with a missing fragment is never delivered, nor joined to its neighbour, and later ones are.",
		}, func(l *lab.Lab) {
			p := join(l)
			broken := slices.Concat(p.fragments(f, 3), p.fragments(f, 3), p.fragments(f, 3))
			whole := p.fragments(f, 3)
			p.send(pick(broken, 0, 2, 3, 4, 7, 8)...)
			p.send(whole...)
			p.awaitWithin(3*gapWait+l.Patience(), joined(whole))
			p.expectUndelivered(f, "a message with a missing fragment was delivered", broken...)
		})
	}

	t.It(spec.Spec{
		Name: "slow", Level: spec.Must, Source: ruling, Needs: echo, Takes: 2 * time.Second,
		Rule: "Fragments that come a second apart, as on a slow link, still make their message.",
	}, func(l *lab.Lab) {
		p := join(l)
		var messages [][]wire.Packet
		for _, f := range messageFlows {
			m := p.fragments(f, 3)
			messages = append(messages, m)
			p.send(m[:2]...)
		}
		l.Sleep(time.Second)
		for _, m := range messages {
			p.send(m[2])
			p.await(joined(m))
		}
	})

	t.It(spec.Spec{
		Name: "large", Level: spec.Must, Source: doc("2.1, send"), Needs: echo, Takes: 3 * time.Second,
		Rule: "A message of more than 65535 bytes comes back whole.",
	}, func(l *lab.Lab) {
		p := join(l)
		payload := p.payload(min(70_000, l.Settings().Int("max-message")))
		p.stream(p.split(rs, payload, fullSize)...)
		p.awaitWithin(3*l.Patience(), payload)
	})

	t.It(spec.Spec{
		Name: "cut-to-mtu", Level: spec.Must, Source: doc("2.1, getMTU"), Needs: echo,
		Rule: "A message that does not fit the MTU leaves as first, intermediate and last fragments, with consecutive numbers.",
	}, func(l *lab.Lab) {
		p := join(l)
		room := l.Settings().Int("mtu") - wire.DataOverhead
		for _, size := range []int{room - wire.PrerequisitesSize, room, room + 1, 2 * room, 3*room + 1} {
			payload := p.payload(size)
			p.send(p.split(rs, payload, fullSize)...)
			p.await(payload)
		}
		p.expectConsecutive(rs)
	})

	t.It(spec.Spec{
		Name: "every-flow-cut", Level: spec.Must, Source: doc("3.2"), Needs: needs(mockets.CanSend),
		Rule: "Messages are cut on all four flows, and each fragment has its message's flow and tag.",
	}, func(l *lab.Lab) {
		p := join(l)
		for i, f := range messageFlows {
			m := p.await(p.order(f, 2*l.Settings().Int("mtu")+100, tagged(300+i)))
			for _, k := range m.packets {
				l.Blame(k)
				Expect(k.Flags.Flow().String()).To(Equal(f.String()), "a fragment's flow")
				Expect(int(k.Find(wire.Data).Tag)).To(Equal(300+i), "a fragment's tag")
			}
		}
	})

	t.It(spec.Spec{
		Name: "mtu-setting", Level: spec.Must, Source: doc("2.1, getMTU"), Needs: needs(mockets.CanSettings, lab.Echo),
		Rule: "With a smaller MTU no packet exceeds it, whatever rides behind its Data.",
	}, func(l *lab.Lab) {
		const mtu = 200
		p := joinTuned(l, driven.Msg{"mtu": mtu})
		since := p.relent()
		l.By("leaving many gaps for the SAcks to list")
		for range 2 * mtu / 8 {
			p.send(p.messages(ru, 3)[1:]...)
		}
		p.drain(rs)
		l.Sleep(tick) // for a SAck that is sent alone
		p.send(p.cancelled(ru, wire.Range{First: p.own.First[ru], Last: p.next[ru] - 1}))
		for size := mtu - 80; size < mtu; size += 3 {
			k := p.data(rs, p.payload(size))
			p.send(with(k, wire.Chunk{Type: wire.Timestamp, Time: p.clock()}))
			p.await(body(k))
		}
		p.expectNone(fmt.Sprintf("a packet of more than %d bytes", mtu), after(since, func(k packet) bool { return len(k.Data) > mtu }))
	})

	t.It(spec.Spec{
		Name: "room-regained", Level: spec.Must, Source: ruling, Needs: needs(mockets.CanSettings, mockets.CanSetEcho, lab.Echo), Takes: 3 * time.Second,
		Rule: "The room that fragments took is regained: after 1.4 MB of cancelled ones and as much of delivered ones, a target with a small message limit still reassembles.",
	}, func(l *lab.Lab) {
		const size = wire.MaxPacketSize - wire.DataOverhead
		p := tunedQuietly(l, driven.Msg{"max-message": 32 * size})
		payload := p.payload(31 * size)
		for range 23 {
			all := p.split(ru, payload, size)
			p.stream(all[:30]...)
			p.urge(p.cancelled(ru, only(all[30].Sequence)), sackOfText(all[30]), p.acks(all[30]))
		}
		for range 23 {
			p.stream(p.split(ru, payload, size)...)
		}
		set(l, "echo", true)
		whole := p.fragments(ru, 3)
		p.stream(pick(whole, 2, 1, 0)...)
		p.await(joined(whole))
	})

	t.It(spec.Spec{
		Name: "size-limit", Level: spec.Should, Source: ruling, Needs: needs(mockets.CanSettings, mockets.CanSend, lab.Echo), Takes: time.Second,
		Rule: "A message of the largest size that is set passes both ways; a larger one is refused by send, and is not delivered.",
	}, func(l *lab.Lab) {
		const limit = 100
		p := joinTuned(l, driven.Msg{"max-message": limit})
		p.relent()
		for _, f := range messageFlows {
			for _, size := range []int{limit, 40} {
				all := p.split(f, p.payload(limit), size)
				p.send(all...)
				p.await(joined(all))
			}
		}
		_, err := p.try(driven.Send, driven.Msg{"payload": p.payload(limit + 1)})
		Expect(err).To(HaveOccurred(), "the answer to sending one byte too many")
		var large [][]byte
		for _, f := range slices.Backward(messageFlows) { // a reliable one may end the connection
			for _, size := range []int{40, limit + 1} {
				large = append(large, p.payload(limit+1))
				p.send(p.split(f, large[len(large)-1], size)...)
			}
			if !f.Reliable() {
				p.drain(f)
			}
		}
		l.Sleep(quiet)
		for _, payload := range large {
			p.expectNone("the echo of a message over the limit", carrying(payload))
			l.Events().None("a message over the limit", reporting(payload))
		}
	})
}
