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

func windowSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "advertised", Level: spec.Should, Source: doc("2.1, setMaximumWindowSize"),
		Rule: "With nothing to hold, the target advertises its whole window (262144 bytes, or --set window).",
	}, func(l *lab.Lab) { join(l).expectWindow(l.Settings().Int("window")) })

	t.It(spec.Spec{
		Name: "setting", Level: spec.Should, Source: doc("2.1, setMaximumWindowSize"), Needs: needs(mockets.CanSettings),
		Rule: "The window can be set, and is advertised from then on.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.connected()
		tune(l, driven.Msg{"window": 50_000})
		p.expectWindow(50_000)
	})

	t.It(spec.Spec{
		Name: "respected", Level: spec.Must, Source: doc("3.1"), Needs: echo, Takes: 2 * time.Second,
		Rule: "Unacknowledged packets stay within the peer's window, and more leave as they are acknowledged.",
	}, func(l *lab.Lab) {
		const room = 3
		size := unfragmented(l, 400)
		p := join(l)
		p.window, p.withholding = uint32(room*(size+wire.DataOverhead)+size/2), true
		sent := series(3*room, func() wire.Packet { return p.data(rs, p.payload(size)) })
		p.send(sent...)
		for round := range 2 {
			oldest := p.expect("an echo", carrying(body(sent[round*room])))
			p.expect("as many echoes as fit the window", carrying(body(sent[round*room+room-2])))
			p.first(2, formulaOf(l).total(3)+l.Patience(), "a resend", copyOf(oldest))
			l.Sleep(tick)
			p.expectNone("a packet beyond the window", carrying(body(sent[round*room+room])))
			p.ackAll()
		}
		p.relent()
		p.expectOrder(bodies(sent...)...)
	})

	t.It(spec.Spec{
		Name: "reopened", Level: spec.Must, Source: doc("3.1"), Needs: echo, Takes: time.Second,
		Rule: "Nothing leaves into a window of 0, and any header that opens it lets the data go.",
	}, func(l *lab.Lab) {
		p := join(l)
		for _, opener := range []func() wire.Packet{p.heartbeat, func() wire.Packet { return p.packet(p.sackOf(&p.told)) }} {
			p.window, p.mute = 0, true
			k := p.message(rs)
			p.ackFor(k)
			l.Sleep(quiet)
			p.expectNone("data in a closed window", carrying(body(k)))
			p.window = openWindow
			p.send(opener())
			p.await(body(k))
			p.relent()
		}
	})

	t.It(spec.Spec{
		Name: "boundary", Level: spec.Should, Source: library, Needs: echo, Takes: time.Second,
		Rule: "A packet leaves only if it is smaller than the window, its headers included.",
	}, func(l *lab.Lab) {
		size := unfragmented(l, 600)
		p := join(l)
		p.window = uint32(size + wire.DataOverhead)
		k := p.data(rs, p.payload(size))
		p.ackFor(k)
		l.Sleep(quiet)
		p.expectNone("a packet as large as the window", carrying(body(k)))
		p.window += 100 // for whatever rides along
		p.send(p.heartbeat())
		p.await(body(k))
	})

	t.It(spec.Spec{
		Name: "every-flow", Level: spec.Should, Source: library, Needs: needs(mockets.CanSend), Takes: time.Second,
		Rule: "The window holds back packets of every flow.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.shutWindow()
		var all [][]byte
		for _, f := range slices.Backward(messageFlows) {
			all = append(all, p.order(f, shortSize, nil))
		}
		l.Sleep(quiet)
		for _, payload := range all {
			p.expectNone("data in a closed window", carrying(payload))
		}
		p.window = 1<<32 - 1
		p.send(p.heartbeat())
		for _, payload := range all {
			p.await(payload)
		}
	})

	t.It(spec.Spec{
		Name: "in-handshake", Level: spec.Should, Source: doc("3.1"), Needs: needs(mockets.CanSend), Takes: time.Second,
		Rule: "The window in the headers of the handshake holds for the first data.",
	}, func(l *lab.Lab) {
		p := open(l, func(p *peer) { p.window = 0 })
		payload := p.order(rs, shortSize, nil)
		l.Sleep(quiet)
		p.expectNone("data in a closed window", carrying(payload))
		p.openWindow()
		p.await(payload)
	})

	t.It(spec.Spec{
		Name: "shrinks", Level: spec.Should, Source: doc("3.1"), Needs: needs(mockets.CanSetRead), Takes: 2 * time.Second,
		Rule: "The window shrinks by what the application has not read, and is whole again once it has.",
	}, func(l *lab.Lab) {
		const size, count = 1000, 3
		p := join(l)
		p.connected()
		set(l, "read", false)
		for _, f := range []wire.Flow{rs, ru, rs} {
			p.ackFor(p.data(f, p.payload(size)))
		}
		whole := l.Settings().Int("window")
		sack := p.sync()
		l.Blame(sack)
		Expect(whole-int(sack.Window)).To(BeNumerically("~", count*size+250, 250), "by how much the window has shrunk")
		l.Blame()
		set(l, "read", true)
		p.expectWindow(whole)
	})

	t.It(spec.Spec{
		Name: "counts-waiting", Level: spec.Should, Source: doc("3.1"), Takes: time.Second,
		Rule: "Packets that wait behind a gap take room from the window until it is filled.",
	}, func(l *lab.Lab) {
		const size = 1000
		p := join(l)
		all := series(5, func() wire.Packet { return p.data(rs, p.payload(size)) })
		p.send(pick(all, 1, 4, 2)...)
		p.sync()
		whole, sack := l.Settings().Int("window"), p.sync()
		l.Blame(sack)
		Expect(whole-int(sack.Window)).To(BeNumerically("~", 3*size+250, 250), "by how much the window has shrunk")
		l.Blame()
		p.stream(all[3], all[0])
		p.expectWindow(whole)
	})

	t.It(spec.Spec{
		Name: "counts-prerequisites", Level: spec.Should, Source: doc("3.1"), Needs: echo, Takes: time.Second,
		Rule: "Packets that wait for a prerequisite take room from the window too.",
	}, func(l *lab.Lab) {
		const size = 1000
		p := join(l)
		p.message(wire.Control)
		var held []wire.Packet
		for _, f := range []wire.Flow{rs, rs, us} {
			held = append(held, requiring(p.data(f, p.payload(size)), p.next[wire.Control], p.own.First[rs+us-f]))
		}
		p.send(held...)
		p.drain(ru)
		waiting := len(slices.DeleteFunc(held, func(k wire.Packet) bool { return p.times(body(k)) > 0 }))
		sack := p.sync()
		l.Blame(sack)
		// An unreliable one may have been dropped.
		Expect(l.Settings().Int("window")-int(sack.Window)).To(BeNumerically("~", waiting*size-size/4, size*3/4), "by how much the window has shrunk")
	})

	t.It(spec.Spec{
		Name: "opening-announced", Level: spec.Should, Source: ruling, Needs: needs(mockets.CanSettings, mockets.CanSetRead, mockets.CanSetEcho), Takes: time.Second,
		Rule: "Without Heartbeats, a target whose window was nearly shut says so when it opens, or its peer would wait for ever.",
	}, func(l *lab.Lab) {
		const window, size = 8000, 1000
		p := tunedQuietly(l, driven.Msg{"window": window, "heartbeats": false})
		set(l, "read", false)
		p.stream(series(window/size-1, func() wire.Packet { return p.data(rs, p.payload(size)) })...)
		l.Sleep(stall)
		since := p.send(p.heartbeat())
		set(l, "read", true)
		p.expect("a header with a wider window", after(since, func(k packet) bool { return k.Window > window/4 }))
	})

	t.It(spec.Spec{
		Name: "probed", Level: spec.Should, Source: ruling, Needs: needs(mockets.CanSettings, mockets.CanSend), Takes: 3 * time.Second,
		Rule: "Without Heartbeats, a target that waits for a shut window asks now and then for a header, since the one that opened it may be lost.",
	}, func(l *lab.Lab) {
		tune(l, driven.Msg{"heartbeats": false})
		p := join(l)
		p.shutWindow()
		p.mute = true
		payload := p.order(rs, shortSize, nil)
		since := p.send(p.heartbeat())
		wait := max(time.Second, formulaOf(l).timeout(0))
		asked := p.first(2, 3*wait+l.Patience(), "two packets that ask for an answer", after(since, has(wire.Timestamp, wire.Data)))
		l.Timing("the interval of the probes", lab.Gaps(asked), wait/10, 3*wait)
		p.openWindow()
		p.await(payload)
	})

	t.It(spec.Spec{
		Name: "back-pressure", Level: spec.Must, Source: doc("2.1, send"), Needs: needs(mockets.CanSettings, mockets.CanSend, lab.Echo), Takes: time.Second,
		Rule: "When its send buffer is full a target takes no more to send, and loses none of what it has taken or has yet to echo.",
	}, func(l *lab.Lab) {
		const buffer, size = 3500, 1000
		p := joinTuned(l, driven.Msg{"send-buffer": buffer})
		p.relent()
		p.await(p.order(rs, 2*buffer, nil)) // an empty buffer takes any message
		for range 2 {
			p.shutWindow()
			var taken [][]byte
			for range 2 * buffer / size {
				payload := p.payload(size)
				if _, err := p.try(driven.Send, driven.Msg{"payload": payload}); err == nil {
					taken = append(taken, payload)
				}
			}
			Expect(len(taken)).To(BeNumerically("~", buffer/size, 1), "how many messages of %d bytes a buffer of %d took", size, buffer)
			unechoed := series(5, func() wire.Packet { return p.data(rs, p.payload(size)) })
			p.stream(unechoed...)
			p.mute = true
			p.openWindow()
			p.expectOrder(append(taken, bodies(unechoed...)...)...)
			p.relent()
		}
	})

	t.It(spec.Spec{
		Name: "overrun", Level: spec.Must, Source: ruling, Needs: needs(mockets.CanSettings, mockets.CanSetRead, lab.Echo), Takes: 2 * time.Second,
		Rule: "All that fits the window is accepted; what a peer sends beyond it may be dropped, but is not lost once acknowledged.",
	}, func(l *lab.Lab) {
		const window, size = 8000, 1000
		p := joinTuned(l, driven.Msg{"window": window})
		p.relent()
		set(l, "read", false)
		all := series(24, func() wire.Packet { return p.data(rs, p.payload(size)) })
		fitting := window/(size+wire.DataOverhead) - 1
		l.By("filling the window behind a gap")
		p.stream(all[1:fitting]...)
		l.By("overrunning it")
		p.send(all[fitting:]...)
		p.ackFor(all[0])
		set(l, "read", true)
		l.Every(quiet/2, func() { p.send(slices.DeleteFunc(slices.Clone(all), p.isAcked)...) })
		p.expectOrder(bodies(all...)...)
	})
}

// unfragmented returns a size, or less if the target would cut a message of it.
func unfragmented(l *lab.Lab, size int) int {
	return min(size, l.Settings().Int("mtu")-wire.DataOverhead-wire.PrerequisitesSize)
}

// expectWindow asks with duplicates, which take no room, until the target advertises a window.
func (p *peer) expectWindow(want int) {
	repeat := again(p.message(rs))
	last := p.insist(repeat)
	for left := p.l.Countdown(); int(last.Window) != want; last = p.ackFor(repeat) {
		if left() < 0 {
			p.l.Blame(last)
			p.l.Mismatch("the window with nothing to hold", fmt.Sprint(want), last.Window)
		}
		p.l.Sleep(tick)
	}
}
