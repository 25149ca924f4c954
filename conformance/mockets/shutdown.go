package mockets

import (
	"net/netip"
	"time"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocols/mockets"
	"example.com/conform/internal/spec"
)

// Shutdown and ShutdownAck are each sent so often, so far apart.
const (
	shutdownTries    = 5
	shutdownInterval = 2 * time.Second
)

// closeInOrder ends the connection from the tester's side.
func (p *peer) closeInOrder() {
	p.l.By("closing")
	p.ackAll()
	p.ask(p.shutdown(), wire.ShutdownAck)
	p.send(p.bare(wire.ShutdownComplete))
	p.remote = netip.AddrPort{}
}

// peerShutdownSpecs are about a target whose peer closes.
func peerShutdownSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "answered", Level: spec.Must, Source: doc("3.6, CT_Shutdown"), Takes: time.Second,
		Rule: "Shutdown, with a SAck or alone, is answered by ShutdownAck, and ShutdownComplete then ends the connection.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.connected()
		request := p.shutdown()
		if p.dialect == wire.IHMC {
			request = p.bare(wire.Shutdown)
		}
		p.ask(request, wire.ShutdownAck)
		p.send(p.bare(wire.ShutdownComplete))
		p.expectEnd(0, "peer-closed")
		p.expectClosed()
	})

	t.It(spec.Spec{
		Name: "flushes-first", Level: spec.Must, Source: library, Needs: echo, Takes: time.Second,
		Rule: "ShutdownAck waits until the target's own messages are acknowledged, and they are resent meanwhile.",
	}, func(l *lab.Lab) {
		p := join(l, withholding)
		sent := p.provoke(2)
		p.expectResent(p.send(p.shutdown()), sent, nil)
		p.expectNone("ShutdownAck while data is unacknowledged", has(wire.ShutdownAck))
		p.relent()
		p.first(1, shutdownInterval+l.Patience(), "ShutdownAck", has(wire.ShutdownAck))
	})

	t.It(spec.Spec{
		Name: "sack-beside", Level: spec.Must, Source: doc("3.6, CT_Shutdown"), Needs: echo, Takes: time.Second,
		Rule: "The SAck that comes with Shutdown is honoured.",
	}, func(l *lab.Lab) {
		p := join(l, withholding)
		p.provoke(2)
		p.ask(with(p.bare(wire.Shutdown), p.sackOf(&p.received)), wire.ShutdownAck)
	})

	t.It(spec.Spec{
		Name: "ack-lost", Level: spec.Must, Source: library, Takes: 3 * time.Second,
		Rule: "If ShutdownAck is lost and Shutdown is repeated, it is sent again.",
	}, func(l *lab.Lab) {
		p := join(l)
		first := p.ask(p.shutdown(), wire.ShutdownAck)
		l.Sleep(quiet)
		p.send(p.shutdown())
		p.first(1, shutdownInterval+l.Patience(), "a second ShutdownAck", after(first, has(wire.ShutdownAck)))
	})

	t.It(spec.Spec{
		Name: "complete-lost", Level: spec.Should, Source: library, Takes: 13 * time.Second,
		Rule: "Without ShutdownComplete, ShutdownAck is repeated every 2 s, 5 times at most, and then the connection ends.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.connected()
		p.send(p.shutdown())
		p.expectGivenUp(wire.ShutdownAck, "peer-closed", "timeout")
	})

	t.It(spec.Spec{
		Name: "out-of-turn", Level: spec.Should, Source: ruling,
		Rule: "ShutdownAck and ShutdownComplete mean nothing on a connection that is not closing.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.send(p.bare(wire.ShutdownAck), p.bare(wire.ShutdownComplete))
		p.expectAlive()
		p.expectAlive()
	})

	t.It(spec.Spec{
		Name: "last-messages", Level: spec.Must, Source: doc("2.1, close"), Needs: needs(mockets.CanEvents),
		Rule: "Messages that were acknowledged before Shutdown reach the application, even one that still waits for a prerequisite.",
	}, func(l *lab.Lab) {
		p := join(l)
		last := p.messages(rs, 2)
		p.message(us) // lost
		last = append(last, p.crossed(rs))
		p.stream(last...)
		p.sync()
		p.closeInOrder()
		for _, payload := range bodies(last...) {
			l.Events().NextWithin(prerequisiteWait+l.Patience(), "a message event for "+label(payload), reporting(payload))
		}
	})

	t.It(spec.Spec{
		Name: "abort", Level: spec.Should, Source: doc("3.6, CT_Abort"), Takes: time.Second,
		Rule: "Abort ends the connection at once.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.connected()
		p.send(p.bare(wire.Abort))
		p.expectEnd(0, "aborted")
		p.expectClosed()
	})
}

// expectGivenUp watches a request of the closing handshake go unanswered.
func (p *peer) expectGivenUp(t wire.ChunkType, reasons ...string) {
	copies := p.first(3, 3*shutdownInterval+p.l.Patience(), "three copies of "+t.String(), has(t))
	expectPace(p.l, "the interval of "+t.String(), copies, shutdownInterval)
	p.l.Sleep(copies[0].Time + (shutdownTries+1)*shutdownInterval + quiet - p.l.Now())
	// "5 times" may be read as five repeats.
	Expect(len(p.all(has(t)))).To(BeNumerically("<=", shutdownTries+1), "copies of %v", t)
	p.expectEnd(0, reasons...)
}

// closeSpecs are about a target that is told to close.
func closeSpecs(t spec.Topic) {
	canClose := needs(mockets.CanClose)

	t.It(spec.Spec{
		Name: "handshake", Level: spec.Must, Source: doc("3.6, CT_Shutdown"), Needs: canClose, Takes: time.Second,
		Rule: "The closer sends Shutdown, and answers ShutdownAck with ShutdownComplete, which ends the connection.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.tellToClose()
		p.ask(p.bare(wire.ShutdownAck), wire.ShutdownComplete)
		p.expectEnd(0, "closed")
		p.expectClosed()
	})

	t.It(spec.Spec{
		Name: "with-sack", Level: spec.Must, Source: doc("3.6, CT_Shutdown"), Needs: canClose, Dialects: onlyDoc,
		Rule: "Shutdown comes with a SAck of all that has arrived.",
	}, func(l *lab.Lab) {
		p := join(l)
		l.Sleep(stall)
		k := p.tellToClose()
		Expect(isSAck(k)).To(BeTrue(), "whether the packet has a SAck")
		p.expectCumulative(k)
	})

	t.It(spec.Spec{
		Name: "flushes-first", Level: spec.Must, Source: doc("2.1, setConnectionLingerTime"), Needs: needs(mockets.CanClose, mockets.CanSend), Takes: 2 * time.Second,
		Rule: "Shutdown waits until all that was queued has left and is acknowledged, and no more can be sent meanwhile.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.shutWindow()
		queued := [][]byte{p.order(rs, 2000, nil), p.order(ru, shortSize, nil), p.order(uu, shortSize, nil)}
		p.withholding = true
		p.do(driven.Close, nil)
		_, err := p.try(driven.Send, driven.Msg{"payload": p.payload(shortSize)})
		Expect(err).To(HaveOccurred(), "the answer to sending after close")
		l.Sleep(stall)
		p.openWindow()
		var last message
		for _, payload := range queued {
			if m := p.await(payload); m.flow == ru {
				last = m
			}
		}
		p.copies(last.packets[0], 1)
		p.expectNone("Shutdown while data is unacknowledged", has(wire.Shutdown))
		p.relent()
		p.expect("Shutdown", has(wire.Shutdown))
	})

	t.It(spec.Spec{
		Name: "cancelled-first", Level: spec.Must, Source: ruling, Needs: needs(mockets.CanClose, mockets.CanSend, mockets.CanCancel), Takes: 2 * time.Second,
		Rule: "Shutdown waits until cancelled numbers are acknowledged, or lists them, since later messages wait behind them at the peer.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.withholding = true
		gone := p.ordered(rs, tagged(7))
		p.ack(p.ordered(rs, nil))
		p.cancel(rs, 7)
		p.do(driven.Close, nil)
		p.first(2, shutdownInterval+l.Patience(), "two Cancelled chunks", p.lists(gone))
		p.expectNone("a Shutdown that leaves a cancelled number out", func(k packet) bool { return has(wire.Shutdown)(k) && !p.lists(gone)(k) })
		p.relent()
		p.expect("Shutdown", has(wire.Shutdown))
	})

	t.It(spec.Spec{
		Name: "linger", Level: spec.Should, Source: doc("2.1, setConnectionLingerTime"), Needs: needs(mockets.CanClose, mockets.CanSend, mockets.CanLinger, mockets.CanEvents), Takes: 2 * time.Second,
		Rule: "With a linger time, closing waits that long for unsent data and then goes ahead without it.",
	}, func(l *lab.Lab) {
		const linger = 1200 * time.Millisecond
		p := join(l)
		p.connected()
		set(l, "linger_ms", linger.Milliseconds())
		p.withholding = true
		p.ordered(rs, nil)
		p.shutWindow()
		p.order(rs, shortSize, nil)
		began := l.Now()
		p.do(driven.Close, nil)
		k := p.first(1, linger+l.Patience(), "Shutdown or Abort", has(wire.Shutdown, wire.Abort))[0]
		l.Timing("the time until closing goes ahead", []time.Duration{k.Time - began}, linger-tick, linger+2*stall)
		p.send(p.bare(wire.ShutdownAck))
		if l.Can(mockets.CanUnsent) {
			p.expectEnd(0, "unsent")
		} else {
			p.expectEnd(0, "closed")
		}
	})

	t.It(spec.Spec{
		Name: "gives-up", Level: spec.Should, Source: library, Needs: canClose, Takes: 13 * time.Second,
		Rule: "An unanswered Shutdown is repeated every 2 s, 5 times at most, and then the connection ends.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.tellToClose()
		p.expectGivenUp(wire.Shutdown, "timeout", "closed")
	})

	t.It(spec.Spec{
		Name: "peer-flushes", Level: spec.Must, Source: library, Needs: needs(mockets.CanClose, mockets.CanEvents), Takes: time.Second,
		Rule: "After its Shutdown the closer still acknowledges and delivers what the peer flushes, and waits for ShutdownAck.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.tellToClose()
		p.send(p.bare(wire.ShutdownComplete)) // out of turn
		for _, k := range []wire.Packet{p.message(rs), p.message(ru)} {
			p.ackFor(k)
			p.reportOf(body(k))
		}
		p.ask(p.bare(wire.ShutdownAck), wire.ShutdownComplete)
	})

	t.It(spec.Spec{
		Name: "simultaneous", Level: spec.Must, Source: ruling, Needs: canClose,
		Rule: "When both ends send Shutdown at once, each answers with ShutdownAck, and the connection ends.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.tellToClose()
		p.ask(p.shutdown(), wire.ShutdownAck)
		p.ask(p.bare(wire.ShutdownAck), wire.ShutdownComplete)
		p.expectEnd(0, "closed", "peer-closed")
	})

	t.It(spec.Spec{
		Name: "both-flushing", Level: spec.Must, Source: ruling, Needs: needs(mockets.CanClose, mockets.CanSend), Takes: time.Second,
		Rule: "A closer that gets Shutdown while it still flushes finishes that, and then goes on with the closing.",
	}, func(l *lab.Lab) {
		p := join(l, withholding)
		k := p.ordered(rs, nil)
		p.do(driven.Close, nil)
		p.expectResent(p.send(p.shutdown()), []packet{k}, nil)
		p.expectNone("Shutdown or ShutdownAck while data is unacknowledged", has(wire.Shutdown, wire.ShutdownAck))
		p.relent()
		p.expect("ShutdownAck or Shutdown", has(wire.ShutdownAck, wire.Shutdown))
	})

	t.It(spec.Spec{
		Name: "abort", Level: spec.Should, Source: doc("3.6, CT_Abort"), Needs: needs(mockets.CanAbort, mockets.CanSend), Takes: 2 * time.Second,
		Rule: "A target that aborts sends Abort at once, and nothing of what was unacknowledged.",
	}, func(l *lab.Lab) {
		p := join(l, withholding)
		p.copies(p.ordered(rs, nil), 3)
		p.mute = true
		began := l.Now()
		p.call("abort", nil)
		abort := p.expect("Abort", has(wire.Abort))
		p.expectEnd(0, "closed", "aborted")
		l.Timing("the time until the connection has ended", []time.Duration{l.Now() - began}, 0, 2*stall)
		p.expectClosed()
		p.expectNone("data after Abort", after(abort, has(wire.Data)))
	})
}

// tellToClose gives the command, and returns the Shutdown that follows it.
func (p *peer) tellToClose() packet {
	p.l.By("telling the target to close")
	p.do(driven.Close, nil)
	return p.expect("Shutdown", has(wire.Shutdown))
}
