package mockets

import (
	"slices"
	"time"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocols/mockets"
	"example.com/conform/internal/spec"
)

func messagingSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "intact", Level: spec.Must, Source: doc("3.7"), Needs: echo,
		Rule: "A message of any size and tag, on any flow, is delivered byte for byte.",
	}, func(l *lab.Lab) {
		p := join(l)
		for i, f := range messageFlows {
			var all []wire.Packet
			for _, payload := range [][]byte{{byte(i)}, {0, 0, byte(i)}, p.payload(255), p.payload(256), p.payload(fullSize)} {
				k := p.data(f, payload)
				k.Chunks[0].Tag = uint16(l.Rand().Uint32())
				all = append(all, k)
			}
			p.send(all...)
			for _, payload := range bodies(all...) {
				l.Await("the echo of "+label(payload), func() bool { return p.times(payload) > 0 })
			}
		}
	})

	t.It(spec.Spec{
		Name: "empty", Level: spec.Must, Source: ruling,
		Rule: "An empty message is acknowledged, and does not hold up its flow.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.ackFor(p.data(rs, nil))
		p.expectAlive()
	})

	t.It(spec.Spec{
		Name: "reported", Level: spec.Must, Source: doc("2.1, receive"), Needs: needs(mockets.CanEvents),
		Rule: "The application gets each message with its flow and its tag, where it is told them.",
	}, func(l *lab.Lab) {
		p := join(l)
		for i, f := range messageFlows {
			for _, all := range [][]wire.Packet{p.messages(f, 1), p.fragments(f, 3)} {
				tag := 0xff00 + i
				for j := range all {
					all[j].Chunks[0].Tag = uint16(tag)
				}
				p.send(all...)
				event := p.reportOf(joined(all))
				if event.Has("flow") {
					Expect(event.Text("flow")).To(Equal(f.String()), "the flow in the event")
				}
				if event.Has("tag") {
					Expect(event.Int("tag")).To(Equal(tag), "the tag in the event")
				}
			}
		}
	})

	t.It(spec.Spec{
		Name: "flow-and-tag", Level: spec.Must, Source: doc("2.1, send"), Needs: needs(mockets.CanSend),
		Rule: "A message leaves with the flags of its flow and the application's tag.",
	}, func(l *lab.Lab) {
		p := join(l)
		for i, f := range messageFlows {
			tag := []int{1, 0x1234, 0xffff, 0}[i]
			k := p.ordered(f, tagged(tag))
			l.Blame(k)
			Expect(k.Flags&^wire.FlagPrerequisites).To(Equal(f.Flags()), "the flags of a %v packet", f)
			Expect(int(k.Find(wire.Data).Tag)).To(Equal(tag), "its tag")
		}
	})

	t.It(spec.Spec{
		Name: "priority", Level: spec.Should, Source: doc("2.1, send"), Needs: needs(mockets.CanSend),
		Rule: "Of the unsequenced messages that wait, the one with the highest priority leaves first; equal ones keep their order.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.shutWindow()
		var all [][]byte
		for _, priority := range []int{50, 10, 200, 50, 10, 120} {
			all = append(all, p.order(ru, shortSize, driven.Msg{"priority": priority}))
		}
		p.openWindow()
		p.expectOrder(pick(all, 2, 5, 0, 3, 1, 4)...)
	})

	t.It(spec.Spec{
		Name: "priority-keeps-sequence", Level: spec.Must, Source: doc("1.1"), Needs: needs(mockets.CanSend),
		Rule: "A message never overtakes an earlier one of its sequenced flow, whatever its priority.",
	}, func(l *lab.Lab) {
		p := join(l)
		for _, f := range []wire.Flow{rs, us} {
			p.shutWindow()
			var all [][]byte
			for _, priority := range []int{50, 200, 10, 120, 60} {
				all = append(all, p.order(f, shortSize, driven.Msg{"priority": priority}))
			}
			p.openWindow()
			p.expectOrder(all...)
		}
	})

	t.It(spec.Spec{
		Name: "priority-keeps-cross-sequence", Level: spec.Should, Source: doc("2.1, enableCrossSequencing"), Needs: needs(mockets.CanSend, mockets.CanCrossSequencing),
		Rule: "With cross sequencing, a sequenced message overtakes none of the other sequenced flow either, but still overtakes unsequenced ones.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.connected()
		set(l, "cross_sequencing", true)
		for _, flows := range [][2]wire.Flow{{rs, us}, {us, rs}} {
			p.shutWindow()
			loose := p.order(ru, shortSize, driven.Msg{"priority": 1})
			first, second := p.order(flows[0], shortSize, driven.Msg{"priority": 5}), p.order(flows[1], shortSize, driven.Msg{"priority": 9})
			p.openWindow()
			p.expectOrder(first, second, loose)
		}
	})

	t.It(spec.Spec{
		Name: "priority-across-flows", Level: spec.Should, Source: library, Needs: needs(mockets.CanSend),
		Rule: "A sequenced message of higher priority overtakes those of other flows, once those of its own have left or been cancelled.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.await(p.order(us, 2000, driven.Msg{"priority": 1}))
		p.shutWindow()
		low := p.order(ru, shortSize, driven.Msg{"priority": 5})
		if l.Can(mockets.CanCancel) {
			p.order(us, shortSize, driven.Msg{"priority": 1, "tag": 7})
			p.cancel(us, 7)
		}
		high := p.order(us, shortSize, driven.Msg{"priority": 9})
		p.openWindow()
		p.expectOrder(high, low)
	})

	t.It(spec.Spec{
		Name: "fragments-stay-together", Level: spec.Must, Source: library, Needs: needs(mockets.CanSend),
		Rule: "A message of higher priority does not come between the fragments of one that has begun to leave.",
	}, func(l *lab.Lab) {
		p := join(l)
		mtu := l.Settings().Int("mtu")
		p.window, p.withholding = uint32(2*mtu+mtu/2), true
		p.nudge()
		large := p.order(ru, 5*mtu, driven.Msg{"priority": 1})
		p.expect("the first fragment", carrying(large))
		urgent := p.order(ru, shortSize, driven.Msg{"priority": 200})
		p.window = openWindow
		p.relent()
		p.expectOrder(large, urgent)
	})

	t.It(spec.Spec{
		Name: "held", Level: spec.Should, Source: doc("2.1, debugStateCapture"), Needs: needs(mockets.CanSend, mockets.CanHold), Takes: time.Second,
		Rule: "Messages that the application holds back leave when it lets them go.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.connected()
		set(l, "hold", true)
		payload := p.order(rs, shortSize, nil)
		l.Sleep(quiet)
		p.expectNone("a message that is held", carrying(payload))
		p.mute = true
		set(l, "hold", false)
		p.await(payload)
	})

	t.It(spec.Spec{
		Name: "unread-kept", Level: spec.Must, Source: doc("2.1, receive"), Needs: needs(mockets.CanSetRead, mockets.CanEvents),
		Rule: "Messages wait, in order, for an application that reads late.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.connected()
		set(l, "read", false)
		all := p.messages(rs, 4)
		p.stream(all...)
		set(l, "read", true)
		isOurs := func(m driven.Msg) bool {
			return slices.ContainsFunc(all, func(k wire.Packet) bool { return reporting(body(k))(m) })
		}
		for _, payload := range bodies(all...) {
			got := l.Events().Next("a message event for "+label(payload), isOurs)
			Expect(label(got.Bytes("payload"))).To(Equal(label(payload)), "the next message")
		}
	})
}
