package mockets

import (
	"crypto/rsa"
	"crypto/x509"
	"math/big"
	"time"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocols/mockets"
	"example.com/conform/internal/spec"
)

// suspendSpecs are about a target whose peer suspends and resumes.
func suspendSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "and-resume", Level: spec.Must, Source: doc("2.1, suspend; 3.6, CT_Resume"),
		Rule: "Suspend is answered, in ihmc with a secret; Resume from a new address is answered there, and the connection goes on from there.",
	}, func(l *lab.Lab) {
		p := join(l)
		old := p.socket
		p.suspend()
		resumed := p.resume()
		p.expectAlive()
		p.expectNone("a packet to the old address", after(resumed, at(old, nil)))
	})

	t.It(spec.Spec{
		Name: "silent", Level: spec.Should, Source: library, Needs: echo, Takes: 2 * time.Second,
		Rule: "While its peer is suspended the target sends nothing, and ignores data.",
	}, func(l *lab.Lab) {
		p := join(l, withholding)
		p.suspend()
		l.Sleep(stall)
		ignored := p.message(rs)
		since := p.send(ignored)
		l.Sleep(keepAlive(l) + quiet)
		p.expectNone("a packet to a suspended peer", after(since, nil))
	})

	t.It(spec.Spec{
		Name: "nothing-lost", Level: spec.Must, Source: doc("2.1, resumeAndRestoreState"), Needs: echo, Takes: time.Second,
		Rule: "After Resume, what was unacknowledged is sent to the new address, and what had arrived is still known.",
	}, func(l *lab.Lab) {
		p := join(l, withholding)
		p.expectContinuity(func() packet {
			p.suspend()
			return p.resume()
		})
	})

	t.It(spec.Spec{
		Name: "request-repeated", Level: spec.Must, Source: library,
		Rule: "A repeated Suspend, as when its answer is lost, is answered again, and Resume works with the secret of either answer.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.suspend()
		first := p.secret
		l.Sleep(tick)
		p.ask(p.suspendRequest(), wire.SuspendAck)
		if p.dialect == wire.IHMC {
			answers := p.all(has(wire.SuspendAck))
			p.openSecret(answers[len(answers)-1].Find(wire.SuspendAck).Body)
		}
		p.resume()
		p.expectAlive()
		Expect(p.secret).To(Equal(first), "the secret of the second answer, where the first may still arrive")
	})

	t.It(spec.Spec{
		Name: "resume-repeated", Level: spec.Must, Source: library,
		Rule: "A repeated Resume, as when its answer is lost, is answered again.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.suspend()
		p.resume()
		p.sync()
		p.ask(p.proof(wire.Resume, p.socket), wire.ResumeAck)
		p.expectAlive()
	})

	t.It(spec.Spec{
		Name: "same-address", Level: spec.Must, Source: ruling,
		Rule: "A peer may resume from the address that it had.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.suspend()
		p.ask(p.proof(wire.Resume, p.socket), wire.ResumeAck)
		p.mute = false
		p.expectAlive()
	})

	t.It(spec.Spec{
		Name: "forged-resume", Level: spec.Must, Source: library,
		Rule: "A Resume with the wrong tag is ignored, and in ihmc so is one with the wrong nonce or port.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.suspend()
		stranger := p.forge(wire.Resume)
		p.resume()
		p.expectAlive()
		p.expectNone("an answer to a forged Resume", at(stranger, nil))
	})

	t.It(spec.Spec{
		Name: "simple", Level: spec.Must, Source: doc("3.6, CT_SimpleSuspend"),
		Rule: "With keys in hand, SimpleSuspend is answered by SimpleSuspendAck and Resume works, time after time.",
	}, func(l *lab.Lab) {
		p := joinForSimpleSuspend(l)
		for range 2 {
			p.mute = true
			p.ask(p.bare(wire.SimpleSuspend), wire.SimpleSuspendAck)
			p.resume()
			p.expectAlive()
		}
	})

	t.It(spec.Spec{
		Name: "simple-repeated", Level: spec.Must, Source: library,
		Rule: "A repeated SimpleSuspend, as when its answer is lost, is answered again.",
	}, func(l *lab.Lab) {
		p := joinForSimpleSuspend(l)
		p.mute = true
		p.ask(p.bare(wire.SimpleSuspend), wire.SimpleSuspendAck)
		l.Sleep(stall)
		p.ask(p.bare(wire.SimpleSuspend), wire.SimpleSuspendAck)
		p.resume()
		p.expectAlive()
	})

	t.It(spec.Spec{
		Name: "larger-key", Level: spec.Should, Source: library, Dialects: onlyIHMC,
		Rule: "A public key of 2048 bits is accepted too.",
	}, func(l *lab.Lab) {
		const size = 2048 / 8
		p := join(l)
		p.suspend()
		p.resume()
		modulus := l.Bytes(size) // the tester need not open the answer
		modulus[0], modulus[size-1] = modulus[0]|0x80, modulus[size-1]|1
		key, _ := x509.MarshalPKIXPublicKey(&rsa.PublicKey{N: new(big.Int).SetBytes(modulus), E: 65537})
		answer := p.ask(p.packet(wire.Chunk{Type: wire.Suspend, Body: key}), wire.SuspendAck)
		if got := len(answer.Find(wire.SuspendAck).Body); got != size {
			l.Mismatch("the size of the sealed secret", size, got)
		}
	})

	t.It(spec.Spec{
		Name: "without-keys", Level: spec.Should, Source: ruling, Dialects: onlyIHMC, Disruptive: true,
		Rule: "A Suspend whose key is unusable, or a SimpleSuspend before any key, does not suspend a connection that could then never resume.",
	}, func(l *lab.Lab) {
		p := join(l)
		if p.secret == nil {
			p.send(p.bare(wire.SimpleSuspend))
		}
		for _, key := range [][]byte{nil, l.Bytes(162), testerKey().Public()[:80]} {
			p.send(p.packet(wire.Chunk{Type: wire.Suspend, Body: key}))
		}
		p.expectAlive()
	})

	t.It(spec.Spec{
		Name: "reported", Level: spec.Should, Source: doc("2.1, registerSuspendReceivedWarningCallback"), Needs: needs(mockets.CanCallbacks), Takes: 4 * time.Second,
		Rule: "The application is told, again and again, how long its peer has been suspended, and not that it is unreachable or reachable again.",
	}, func(l *lab.Lab) {
		p := join(l)
		since := p.suspend().traced
		for passed := time.Duration(0); passed < 2*keepAlive(l)+stall; {
			passed = p.expectElapsed(mockets.EventPeerSuspended, since, 2*time.Second)
		}
		p.resume()
		p.sync()
		l.Events().None("an unreachable event", lab.Named(mockets.EventUnreachable))
		l.Events().None("a reachable event", lab.Named(mockets.EventReachable))
	})

	t.It(spec.Spec{
		Name: "queue-kept", Level: spec.Must, Source: doc("2.1, suspend"), Needs: needs(mockets.CanSend), Takes: time.Second,
		Rule: "What the application sends while its peer is suspended is refused, or leaves after Resume.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.connected()
		p.suspend()
		var queued [][]byte
		for _, f := range []wire.Flow{rs, us} {
			payload := p.payload(2000)
			if _, err := p.try(driven.Send, driven.Msg{"payload": payload, "flow": f.String()}); err == nil {
				queued = append(queued, payload)
			}
		}
		l.Sleep(stall)
		p.resume()
		for _, payload := range queued {
			p.await(payload)
		}
	})
}

func joinForSimpleSuspend(l *lab.Lab) *peer {
	p := joinWithKeys(l)
	if p.dialect == wire.Doc { // which shows whether the target moves at all
		p.suspend()
		p.resume()
	}
	return p
}

// forge sends requests to move that must fail, from a new socket.
func (p *peer) forge(t wire.ChunkType) *lab.Socket {
	p.l.By("forging %v", t)
	stranger := p.l.Socket(p.receive)
	forged := []wire.Packet{p.proof(t, stranger)}
	forged[0].Validation++
	if p.dialect == wire.IHMC {
		wrong := *p.secret
		wrong.Nonce[2]++
		forged = append(forged, p.proof(t, p.socket), p.packet(wire.Chunk{Type: t, Body: wrong.AppendProof(nil, stranger.Addr())}))
	}
	for _, k := range forged {
		stranger.Send(p.remote, p.encode(k))
	}
	return stranger
}

// expectContinuity moves with packets outstanding in both directions. The peer must be withholding.
func (p *peer) expectContinuity(move func() packet) {
	unacknowledged := p.provoke(2)
	before, ordered, parts := p.message(ru), p.messages(rs, 2), p.fragments(ru, 2)
	p.stream(before)
	p.send(ordered[1], parts[0])
	p.insist(p.message(ru))
	moved := move()
	for _, k := range unacknowledged {
		p.first(1, formulaOf(p.l).timeout(5)+p.l.Patience(), "a resend at the new address", after(moved, at(p.socket, copyOf(k))))
	}
	p.relent()
	p.send(again(before), ordered[0], parts[1])
	p.expectOrder(bodies(ordered...)...)
	p.expectOnce(body(before), joined(parts))
}

// reestablishSpecs are about a target whose peer changes its address.
func reestablishSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "followed", Level: spec.Must, Source: doc("2.1, reEstablishConn"),
		Rule: "ReEstablish from a new address is answered there, and from then on only that address counts, time after time.",
	}, func(l *lab.Lab) {
		p := joinWithKeys(l)
		for range 2 {
			old := p.socket
			p.reestablish()
			moved := p.sync()
			p.expectIgnored("from the old address", func(k wire.Packet) { old.Send(p.remote, p.encode(k)) })
			p.expectNone("a packet to the old address", after(moved, at(old, nil)))
		}
	})

	t.It(spec.Spec{
		Name: "nothing-lost", Level: spec.Must, Source: doc("2.1, reEstablishConn"), Needs: echo, Takes: time.Second,
		Rule: "After ReEstablish, what was unacknowledged is sent to the new address, and what had arrived is still known.",
	}, func(l *lab.Lab) {
		p := joinWithKeys(l, withholding)
		p.expectContinuity(p.reestablish)
	})

	t.It(spec.Spec{
		Name: "repeated", Level: spec.Must, Source: library,
		Rule: "A repeated ReEstablish, as when its answer is lost, is answered again.",
	}, func(l *lab.Lab) {
		p := joinWithKeys(l)
		p.reestablish()
		p.sync()
		p.ask(p.proof(wire.ReEstablish, p.socket), wire.ReEstablishAck)
		p.expectAlive()
	})

	t.It(spec.Spec{
		Name: "and-back", Level: spec.Must, Source: ruling, Takes: 5 * time.Second,
		Rule: "A peer can return to an address that it has left, within the 5 s for which it repeats its request.",
	}, func(l *lab.Lab) {
		p := joinWithKeys(l)
		p.reestablish()
		earlier := p.socket
		p.reestablish()
		p.socket = earlier
		request := p.proof(wire.ReEstablish, earlier)
		began := p.send(request)
		repeat := p.repeat(request)
		p.first(1, moveTimeout, "ReEstablishAck", after(began, at(earlier, has(wire.ReEstablishAck))))
		repeat.Stop()
		p.expectAlive()
	})

	t.It(spec.Spec{
		Name: "forged", Level: spec.Must, Source: library,
		Rule: "A ReEstablish with the wrong tag is ignored, and in ihmc so is one with the wrong nonce or port.",
	}, func(l *lab.Lab) {
		p := joinWithKeys(l)
		stranger := p.forge(wire.ReEstablish)
		p.expectAlive()
		p.expectAlive()
		p.expectNone("an answer to a forged ReEstablish", at(stranger, nil))
	})

	t.It(spec.Spec{
		Name: "without-keys", Level: spec.Must, Source: ruling, Dialects: onlyIHMC, Disruptive: true,
		Rule: "Before any exchange of keys, no Resume or ReEstablish moves the connection.",
	}, func(l *lab.Lab) {
		p := join(l)
		stranger := l.Socket(p.receive)
		for _, t := range []wire.ChunkType{wire.ReEstablish, wire.Resume} {
			for _, proof := range [][]byte{new(wire.Secret).AppendProof(nil, stranger.Addr()), nil} {
				stranger.Send(p.remote, p.encode(p.packet(wire.Chunk{Type: t, Body: proof})))
			}
		}
		p.expectAlive()
		p.expectAlive()
		p.expectNone("an answer to a request without keys", at(stranger, nil))
	})

	t.It(spec.Spec{
		Name: "reported", Level: spec.Should, Source: ruling, Needs: needs(mockets.CanPeerMoved),
		Rule: "The application is told once of its peer's new address.",
	}, func(l *lab.Lab) {
		p := joinWithKeys(l)
		p.sync()
		l.Events().TakeAll(lab.Named(mockets.EventPeerMoved))
		p.reestablish()
		Expect(l.Event(mockets.EventPeerMoved).Text("address")).To(HaveSuffix(":%d", p.socket.Addr().Port()), "the new address")
		p.ask(p.proof(wire.ReEstablish, p.socket), wire.ReEstablishAck)
		p.sync()
		l.Events().None("a second peer-moved event", lab.Named(mockets.EventPeerMoved))
	})
}
