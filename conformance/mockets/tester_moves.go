package mockets

import (
	"math/rand/v2"
	"sync"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/mockets"
)

// testerKey is the same in every run, since making one is slow and it guards nothing.
var testerKey = sync.OnceValue(func() *wire.Key { return wire.NewKey(rand.NewChaCha8([32]byte{})) })

// mobility is what a peer keeps for a change of address, its own or the target's.
type mobility struct {
	secret *wire.Secret
}

func (p *peer) openSecret(sealed []byte) {
	secret, err := testerKey().Open(sealed)
	if err != nil {
		p.l.Mismatch("the target's secret cannot be read", "RSA-OAEP (SHA-1) of 8 characters, a zero and a nonce", err)
	}
	p.secret = &secret
}

func (p *peer) sealSecret(public []byte) []byte {
	random := rand.NewChaCha8([32]byte(p.l.Bytes(32)))
	if p.secret == nil {
		p.secret = new(wire.NewSecret(random))
	}
	sealed, err := p.secret.Seal(random, public)
	if err != nil {
		p.l.Mismatch("the target's public key cannot be used", "a DER SubjectPublicKeyInfo of an RSA key", err)
	}
	return sealed
}

// optional skips the spec for a target that does not move. One that claims to has failed.
func (p *peer) optional(capability, what string) {
	if p.l.Can(capability) {
		p.l.TimedOut(p.l.Patience(), what)
	}
	p.l.Skip("needs a target that lets its peer move, which is optional: this one did not send %s", what)
}

func (p *peer) suspendRequest() wire.Packet {
	c := wire.Chunk{Type: wire.Suspend}
	if p.dialect == wire.IHMC {
		c.Body = testerKey().Public()
	}
	return p.packet(c)
}

// suspend asks the target to hold the connection, and returns its answer.
func (p *peer) suspend() packet {
	p.l.By("suspending")
	p.mute = true
	k, ok := p.arrived.Poll(p.l.Patience(), after(p.send(p.suspendRequest()), has(wire.SuspendAck)))
	if !ok {
		p.optional(mockets.CanSuspend, "SuspendAck")
	}
	if p.dialect == wire.IHMC {
		p.openSecret(k.Find(wire.SuspendAck).Body)
	}
	return k
}

// relocate moves the peer to a new socket, and returns the old one, which still listens.
func (p *peer) relocate() *lab.Socket {
	old := p.socket
	p.socket = p.l.Socket(p.receive)
	return old
}

// proof returns the Resume or ReEstablish of a socket.
func (p *peer) proof(t wire.ChunkType, from *lab.Socket) wire.Packet {
	c := wire.Chunk{Type: t}
	if p.dialect == wire.IHMC {
		c.Body = p.secret.AppendProof(nil, from.Addr())
	}
	return p.packet(c)
}

// at narrows a match, which may be nil, to what was sent to a socket.
func at(s *lab.Socket, m match) match {
	return func(k packet) bool { return k.To == s.Addr() && (m == nil || m(k)) }
}

// resume takes the connection up from a new socket, and returns the target's answer.
func (p *peer) resume() packet {
	p.l.By("resuming from a new port")
	p.relocate()
	request := p.proof(wire.Resume, p.socket)
	defer p.repeat(request).Stop()
	k := p.expect("ResumeAck at the new port", after(p.send(request), at(p.socket, has(wire.ResumeAck))))
	p.mute = false
	return k
}

// tryReEstablish moves to a new socket without a suspension. If the target does not follow, it moves back.
func (p *peer) tryReEstablish() (packet, bool) {
	old := p.relocate()
	request := p.proof(wire.ReEstablish, p.socket)
	defer p.repeat(request).Stop()
	k, ok := p.arrived.Poll(p.l.Patience(), after(p.send(request), at(p.socket, has(wire.ReEstablishAck))))
	if !ok {
		p.socket = old
	}
	return k, ok
}

func (p *peer) reestablish() packet {
	p.l.By("re-establishing from a new port")
	k, ok := p.tryReEstablish()
	switch {
	case ok:
	case p.dialect == wire.Doc:
		p.optional(mockets.CanReEstablish, "ReEstablishAck")
	default: // it has given a secret, and so does move
		p.l.TimedOut(p.l.Patience(), "ReEstablishAck at the new port")
	}
	return k
}

// joinWithKeys returns a peer that shares a secret with the target, where the dialect has one.
// Only the client's key travels in the handshake, so a client that sends none is suspended once.
func joinWithKeys(l *lab.Lab, options ...option) *peer {
	if l.Role() == protocol.Server {
		options = append(options, withKeys)
	}
	p := join(l, options...)
	switch {
	case p.secret != nil || p.dialect == wire.Doc:
	case l.Role() == protocol.Server:
		p.optional(mockets.CanReEstablish, "a secret in CookieAck's trailer")
	default:
		p.suspend()
		p.resume()
	}
	return p
}

var isSuspendRequest = has(wire.Suspend, wire.SimpleSuspend)

// tellToSuspend gives the command, and returns the request that follows it.
func (p *peer) tellToSuspend(args driven.Msg) packet {
	p.l.By("telling the target to suspend")
	p.arrived.TakeAll(nil)
	p.call("suspend", args)
	return p.arrived.Next("Suspend or SimpleSuspend", isSuspendRequest)
}

// grant answers the target's request to suspend, and returns its saved state.
func (p *peer) grant(request packet) []byte {
	answer := wire.Chunk{Type: wire.SimpleSuspendAck}
	if c := request.Find(wire.Suspend); c != nil {
		if answer.Type = wire.SuspendAck; p.dialect == wire.IHMC {
			answer.Body = p.sealSecret(c.Body)
		}
	} else if p.dialect == wire.IHMC && p.secret == nil {
		p.l.Mismatch("the target suspends without keys", "Suspend, with a public key", "SimpleSuspend")
	}
	p.mute = true
	p.send(p.packet(answer))
	return p.l.Event(mockets.EventSuspended).Bytes("state")
}

// hearMove gives the command to resume or re-establish, and returns the request that follows it, checked.
func (p *peer) hearMove(t wire.ChunkType, args driven.Msg) packet {
	p.arrived.TakeAll(nil)
	if t == wire.Resume {
		p.l.By("telling the target to resume")
		p.call("resume", args)
	} else {
		p.l.By("telling the target to re-establish")
		p.call("reestablish", args)
	}
	k := p.arrived.Next(t.String(), at(p.socket, has(t)))
	if p.dialect == wire.IHMC && !p.secret.Verify(k.Find(t).Body, k.From.Port()) {
		p.l.Mismatch("the proof in "+t.String()+" is wrong", "DES of the nonce, an address and the new port", "other bytes")
	}
	return k
}

// welcome answers the target's Resume or ReEstablish, and waits for it to report success.
func (p *peer) welcome(request packet) lab.Packet {
	answer, event := wire.ReEstablishAck, mockets.EventReEstablished
	if request.Find(wire.Resume) != nil {
		answer, event = wire.ResumeAck, mockets.EventResumed
	}
	p.remote, p.mute = request.From, false
	sent := p.send(p.bare(answer))
	p.l.Event(event)
	return sent
}

// noFlush makes a suspension leave at once, with whatever is unacknowledged.
var noFlush = driven.Msg{"flush_ms": 1}

// migrate makes the target suspend and resume.
func (p *peer) migrate() lab.Packet {
	state := p.grant(p.tellToSuspend(noFlush))
	return p.welcome(p.hearMove(wire.Resume, driven.Msg{"state": state}))
}
