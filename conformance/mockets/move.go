package mockets

import (
	"slices"
	"time"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/mockets"
	"example.com/conform/internal/spec"
)

// A request to suspend, resume or re-establish is repeated so far apart, for so long.
const (
	moveInterval = time.Second
	moveTimeout  = 5 * time.Second
)

// joinMover returns a peer whose target is about to move. To re-establish it needs withKeys:
// the library does so only with keys from the handshake.
func joinMover(l *lab.Lab, options ...option) *peer {
	p := joinWithKeys(l, options...)
	p.connected()
	return p
}

// moveSpecs are about a target that is told to move.
func moveSpecs(t spec.Topic) {
	canSuspend, canReEstablish := needs(mockets.CanSuspend), needs(mockets.CanReEstablish)

	t.It(spec.Spec{
		Name: "suspend-and-resume", Level: spec.Must, Source: doc("2.1, suspend, resumeAndRestoreState"), Needs: canSuspend, Takes: 2 * time.Second,
		Rule: "A target sends Suspend, in ihmc with its key, and is silent once that is answered; it resumes with a proof of the secret, time after time.",
	}, func(l *lab.Lab) {
		p := join(l)
		for range 2 {
			state := p.grant(p.tellToSuspend(nil))
			since := p.send(p.heartbeat())
			l.Sleep(quiet)
			p.expectNone("a packet from a suspended target", after(since, func(k packet) bool { return k.Time > since.Time+tick }))
			p.welcome(p.hearMove(wire.Resume, driven.Msg{"state": state}))
			p.expectAlive()
		}
	})

	t.It(spec.Spec{
		Name: "reestablish", Level: spec.Must, Source: doc("2.1, reEstablishConn"), Needs: needs(mockets.CanReEstablish, mockets.CanSend), Takes: time.Second,
		Rule: "A target sends ReEstablish from its new address, and once that is answered goes on from there with nothing lost.",
	}, func(l *lab.Lab) {
		p := joinMover(l, withKeys, withholding)
		unacknowledged := p.ordered(rs, nil)
		p.mute = true
		request := p.hearMove(wire.ReEstablish, nil)
		Expect(request.From).NotTo(Equal(p.remote), "where ReEstablish came from")
		queued := p.order(rs, shortSize, nil)
		moved := p.welcome(request)
		resent := p.first(1, formulaOf(l).timeout(5)+l.Patience(), "a resend", after(moved, copyOf(unacknowledged)))[0]
		Expect(resent.From).To(Equal(request.From), "where the resend came from")
		p.relent()
		p.await(queued)
		p.expectAlive()
	})

	t.It(spec.Spec{
		Name: "flushes-first", Level: spec.Should, Source: doc("2.1, suspend"), Needs: needs(mockets.CanSuspend, mockets.CanSend), Takes: 3 * time.Second,
		Rule: "Suspend waits until the target's messages are acknowledged, or for its flush timeout.",
	}, func(l *lab.Lab) {
		const flush = 1200 * time.Millisecond
		p := joinMover(l, withholding)
		k := p.ordered(rs, nil)
		p.arrived.TakeAll(nil)
		p.call("suspend", driven.Msg{"flush_ms": 60_000})
		p.copies(k, 2)
		p.arrived.None("a request to suspend while data is unacknowledged", isSuspendRequest)
		p.ackAll()
		state := p.grant(p.arrived.Next("Suspend or SimpleSuspend", isSuspendRequest))
		p.welcome(p.hearMove(wire.Resume, driven.Msg{"state": state}))

		l.By("never acknowledging")
		p.ordered(rs, nil)
		began := l.Now()
		p.call("suspend", driven.Msg{"flush_ms": flush.Milliseconds()})
		request := p.arrived.NextWithin(flush+l.Patience(), "Suspend or SimpleSuspend", isSuspendRequest)
		l.Timing("the time until the request", []time.Duration{request.Time - began}, flush-tick, flush+2*stall)
	})

	t.It(spec.Spec{
		Name: "suspend-unanswered", Level: spec.Should, Source: library, Needs: canSuspend, Takes: 6 * time.Second,
		Rule: "A request to suspend is repeated every second, and fails after 5 s; the connection then goes on.",
	}, func(l *lab.Lab) {
		p := joinMover(l)
		first := p.tellToSuspend(nil)
		p.send(p.bare(wire.ResumeAck), p.bare(wire.ReEstablishAck)) // no answers to it
		p.expectMoveFails(first, isSuspendRequest)
		p.expectAlive()
	})

	t.It(spec.Spec{
		Name: "resume-unanswered", Level: spec.Should, Source: library, Needs: canSuspend, Takes: 6 * time.Second,
		Rule: "Resume is repeated every second, and fails after 5 s; the saved state can then be tried again.",
	}, func(l *lab.Lab) {
		p := joinMover(l)
		state := driven.Msg{"state": p.grant(p.tellToSuspend(nil))}
		first := p.hearMove(wire.Resume, state)
		p.remote = first.From
		p.send(p.heartbeat(), p.bare(wire.ReEstablishAck)) // no answers to it
		p.expectMoveFails(first, has(wire.Resume))
		p.welcome(p.hearMove(wire.Resume, state))
		p.expectAlive()
	})

	t.It(spec.Spec{
		Name: "forged-answer", Level: spec.Should, Source: doc("3.1"), Needs: canSuspend, Takes: 2 * time.Second,
		Rule: "A ResumeAck with the wrong tag is ignored.",
	}, func(l *lab.Lab) {
		p := joinMover(l)
		first := p.hearMove(wire.Resume, driven.Msg{"state": p.grant(p.tellToSuspend(nil))})
		forged := p.bare(wire.ResumeAck)
		forged.Validation++
		sent := p.socket.Send(first.From, p.encode(forged))
		p.welcome(p.first(1, moveInterval+l.Patience(), "another Resume", after(sent, has(wire.Resume)))[0])
	})

	t.It(spec.Spec{
		Name: "reestablish-unanswered", Level: spec.Should, Source: library, Needs: canReEstablish, Takes: 6 * time.Second,
		Rule: "ReEstablish is repeated every second, and fails after 5 s.",
	}, func(l *lab.Lab) {
		p := joinMover(l, withKeys)
		p.mute = true
		first := p.hearMove(wire.ReEstablish, nil)
		p.remote = first.From
		p.send(p.heartbeat()) // no answer to it
		p.expectMoveFails(first, has(wire.ReEstablish))
	})

	t.It(spec.Spec{
		Name: "answers-out-of-turn", Level: spec.Should, Source: ruling, Disruptive: true,
		Rule: "Answers to requests to move that were never made mean nothing.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.send(p.bare(wire.SimpleSuspendAck), p.bare(wire.ResumeAck), p.bare(wire.ReEstablishAck), p.bare(wire.SuspendAck))
		p.expectAlive()
		p.expectAlive()
	})

	t.It(spec.Spec{
		Name: "needs-keys", Level: spec.Should, Source: doc("2.1, connect (4)"), Needs: canReEstablish, Dialects: onlyIHMC,
		Rule: "Without keys a target cannot re-establish: it says so, and stays where it is.",
	}, func(l *lab.Lab) {
		p := join(l)
		if p.secret != nil {
			l.Skip("needs a client that exchanges no keys as it connects")
		}
		if _, err := p.try(driven.Call, driven.Msg{"name": "reestablish"}); err == nil {
			l.EventWithin(moveTimeout+l.Patience(), mockets.EventMoveFailed)
		}
		p.expectAlive()
	})

	t.It(spec.Spec{
		Name: "not-while-peer-suspended", Level: spec.Should, Source: library, Needs: canSuspend, Takes: time.Second,
		Rule: "A target whose peer is suspended does not suspend too: it says so, stays silent, and is there for Resume.",
	}, func(l *lab.Lab) {
		p := joinMover(l)
		since := p.suspend()
		if _, err := p.try(driven.Call, noFlush.With("name", "suspend")); err == nil {
			l.Event(mockets.EventMoveFailed)
		}
		l.Sleep(stall)
		p.expectNone("a packet to a suspended peer", after(since, nil))
		p.resume()
		p.expectAlive()
	})

	t.It(spec.Spec{
		Name: "both-suspend", Level: spec.Must, Source: ruling, Needs: canSuspend, Dialects: onlyDoc,
		Rule: "If both ends ask to suspend at once, the client goes ahead, since their tags are equal.",
	}, func(l *lab.Lab) {
		p := joinMover(l)
		request := p.tellToSuspend(nil)
		if l.Role() == protocol.Server {
			p.suspend()
			l.EventWithin(moveTimeout+l.Patience(), mockets.EventMoveFailed)
			p.resume()
		} else {
			p.send(p.suspendRequest())
			p.welcome(p.hearMove(wire.Resume, driven.Msg{"state": p.grant(request)}))
			p.expectNone("an answer from the end that goes ahead", after(request, has(wire.SuspendAck)))
		}
		p.expectAlive()
	})

	t.It(spec.Spec{
		Name: "both-suspend-higher", Level: spec.Must, Source: library, Needs: canSuspend, Dialects: onlyIHMC,
		Rule: "If both ends ask to suspend at once, a target with the higher tag goes ahead.",
	}, func(l *lab.Lab) {
		p := joinMover(l, func(p *peer) { p.own.Validation = 1 })
		request := p.tellToSuspend(nil)
		p.send(p.bare(wire.SimpleSuspend))
		state := p.grant(request)
		p.welcome(p.hearMove(wire.Resume, driven.Msg{"state": state}))
		p.expectNone("an answer from the end that goes ahead", after(request, has(wire.SimpleSuspendAck, wire.SuspendAck)))
		p.expectAlive()
	})

	t.It(spec.Spec{
		Name: "both-suspend-lower", Level: spec.Must, Source: library, Needs: canSuspend, Dialects: onlyIHMC,
		Rule: "If both ends ask to suspend at once, a target with the lower tag gives way, and says that its own move has failed.",
	}, func(l *lab.Lab) {
		p := joinMover(l, func(p *peer) { p.own.Validation = 1<<32 - 1 })
		p.tellToSuspend(nil)
		p.mute = true
		granted := p.ask(p.bare(wire.SimpleSuspend), wire.SimpleSuspendAck)
		l.EventWithin(moveTimeout+l.Patience(), mockets.EventMoveFailed)
		p.expectNone("a request to suspend from the end that has given way", after(granted, isSuspendRequest))
		p.resume()
		p.expectAlive()
	})
}

func (p *peer) expectMoveFails(first packet, isRequest match) {
	failed := func() bool { return p.l.Events().Has(lab.Named(mockets.EventMoveFailed)) }
	p.l.AwaitWithin(moveTimeout+moveInterval+p.l.Patience(), "a move-failed event", failed)
	p.l.Timing("the time until the move fails", []time.Duration{p.l.Now() - first.Time}, moveTimeout-moveInterval, moveTimeout+moveInterval+stall)
	p.l.Event(mockets.EventMoveFailed)
	copies := append([]packet{first}, p.all(after(first, isRequest))...)
	Expect(len(copies)).To(BeNumerically(">=", 3), "copies of the request")
	expectPace(p.l, "the interval of the request", copies, moveInterval)
}

// savedStateSpecs are about what survives a target's suspension.
func savedStateSpecs(t spec.Topic) {
	source := doc("2.1, getState")

	t.It(spec.Spec{
		Name: "outgoing-kept", Level: spec.Must, Source: source, AlsoWith: wrappingNumbers, Needs: needs(mockets.CanSuspend, mockets.CanSend), Takes: time.Second,
		Rule: "Messages that were unacknowledged, half sent or queued are all sent after resuming, with their numbers, tags and priorities.",
	}, func(l *lab.Lab) {
		p := joinMover(l)
		p.await(p.order(us, shortSize, nil))
		p.await(p.order(uu, shortSize, nil))
		mtu := l.Settings().Int("mtu")
		p.window, p.withholding = uint32(3*mtu), true
		p.nudge()
		sent := []packet{p.ordered(rs, tagged(1)), p.ordered(rs, nil), p.ordered(ru, tagged(2)), p.ordered(rs, nil)}
		large := p.order(ru, 6*mtu, driven.Msg{"priority": 1, "tag": 3})
		p.expect("the first fragment", carrying(large))
		p.window = 0
		p.ack(sent[1])
		p.nudge()
		low, high := p.order(ru, shortSize, driven.Msg{"priority": 2}), p.order(ru, shortSize, driven.Msg{"priority": 9, "tag": 4})
		unreliable := [][]byte{p.order(us, shortSize, nil), p.order(uu, shortSize, nil)}

		state := p.grant(p.tellToSuspend(noFlush))
		p.window = openWindow
		resumed := p.welcome(p.hearMove(wire.Resume, driven.Msg{"state": state}))
		for _, k := range pick(sent, 0, 2, 3) {
			resent := p.first(1, formulaOf(l).timeout(5)+l.Patience(), "a resend of "+label(body(k.Packet)), after(resumed, copyOf(k)))[0]
			Expect(resent.Find(wire.Data).Tag).To(Equal(k.Find(wire.Data).Tag), "the tag of a resent packet")
		}
		p.relent()
		p.expectOrder(large, high, low)
		Expect(int(p.await(high).packets[0].Find(wire.Data).Tag)).To(Equal(4), "the tag of a queued message")
		for _, payload := range unreliable {
			p.await(payload)
		}
		for _, f := range messageFlows {
			p.expectConsecutive(f)
		}
		l.By("suspending again, which waits until nothing is left")
		p.tellToSuspend(nil)
	})

	t.It(spec.Spec{
		Name: "cancels-kept", Level: spec.Must, Source: source, AlsoWith: highNumbers, Takes: 3 * time.Second,
		Needs: needs(mockets.CanSuspend, mockets.CanSend, mockets.CanCancel, mockets.CanRetryTimeout),
		Rule:  "After resuming, cancelled numbers are still listed, retry timeouts still run, and messages can still be cancelled by their tag.",
	}, func(l *lab.Lab) {
		const retry = 2 * time.Second
		p := joinMover(l, withholding)
		gone := []packet{p.ordered(rs, tagged(7)), p.ordered(rs, tagged(7)), p.ordered(rs, tagged(7))}
		kept, later := p.ordered(rs, nil), p.ordered(ru, tagged(8))
		p.cancel(rs, 7)
		expiring := p.ordered(rs, driven.Msg{"retry_ms": retry.Milliseconds()})
		resumed := p.migrate()
		for _, k := range gone {
			p.first(1, time.Second+l.Patience(), "a Cancelled after resuming", after(resumed, p.lists(k)))
		}
		p.cancel(ru, 8)
		p.awaitListed(l.Patience(), later)
		notice := p.awaitListed(2*retry+l.Patience(), expiring)
		l.Timing("the time until a message is cancelled", []time.Duration{notice.Time - expiring.Time}, retry-stall, resumed.Time-expiring.Time+retry+formulaOf(l).timeout(4)+stall)
		p.expectNotListed(kept)
	})

	t.It(spec.Spec{
		Name: "retry-not-started", Level: spec.Should, Source: source, Needs: needs(mockets.CanSuspend, mockets.CanSend, mockets.CanRetryTimeout), Takes: time.Second,
		Rule: "Resuming does not start the retry timeout of a message that still waits to leave.",
	}, func(l *lab.Lab) {
		p := joinMover(l)
		p.expectNoEarlyExpiry(func() { p.migrate() })
	})

	t.It(spec.Spec{
		Name: "incoming-kept", Level: spec.Must, Source: source, Needs: needs(mockets.CanSuspend, mockets.CanSetRead, lab.Echo), Takes: time.Second,
		Rule: "Acknowledged packets that were unread, behind a gap or part of a message are delivered once after resuming, and duplicates are still known.",
	}, func(l *lab.Lab) {
		p := joinMover(l, func(p *peer) {
			if p.dialect == wire.Doc { // the library copes only with 0
				firstNumbers(1_500_000_000, 0)(p)
			}
		})
		read := []wire.Packet{p.message(rs), p.message(ru), p.message(us)}
		p.send(read...)
		p.expectOnce(bodies(read...)...)
		set(l, "read", false)
		unread, parts, ordered := p.messages(rs, 2), p.fragments(rs, 3), p.messages(rs, 4)
		looseParts, loose := p.fragments(ru, 4), p.messages(ru, 3)
		p.stream(slices.Concat(unread, parts[:2], pick(ordered, 1, 3), pick(looseParts, 0, 1, 3), loose[1:])...)
		state := p.grant(p.tellToSuspend(noFlush))
		set(l, "read", true)
		p.welcome(p.hearMove(wire.Resume, driven.Msg{"state": state}))
		p.expectOrder(bodies(unread...)...)
		p.send(slices.Concat(read, unread, pick(ordered, 2, 0), parts[2:], looseParts[2:3], loose)...)
		p.expectOrder(append([][]byte{joined(parts)}, bodies(ordered...)...)...)
		p.expectOnce(append(bodies(slices.Concat(read, unread, ordered, loose)...), joined(looseParts))...)
		p.expectCumulative(p.sync())
	})

	t.It(spec.Spec{
		Name: "waiting-kept", Level: spec.Must, Source: source, Needs: needs(mockets.CanSuspend, lab.Echo), Takes: time.Second,
		Rule: "An acknowledged message that waited for its prerequisite is delivered after resuming.",
	}, func(l *lab.Lab) {
		p := joinMover(l)
		needed := p.message(us)
		waiting := []wire.Packet{p.crossed(rs), p.crossed(rs)}
		p.stream(waiting...)
		p.migrate()
		p.send(needed)
		p.expectOrder(bodies(waiting...)...)
	})

	t.It(spec.Spec{
		Name: "damaged-state", Level: spec.Should, Source: ruling, Needs: needs(mockets.CanSuspend),
		Rule: "A saved state that is cut short, or is none at all, is refused, and the whole one still resumes.",
	}, func(l *lab.Lab) {
		p := joinMover(l)
		state := p.grant(p.tellToSuspend(nil))
		for _, damaged := range [][]byte{state[:len(state)/2], make([]byte, len(state))} {
			if _, err := p.try(driven.Call, driven.Msg{"name": "resume", "state": damaged}); err == nil {
				l.EventWithin(moveTimeout+l.Patience(), mockets.EventMoveFailed)
			}
		}
		p.welcome(p.hearMove(wire.Resume, driven.Msg{"state": state}))
		p.expectAlive()
	})
}
