package riptide

import (
	"math/rand/v2"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/spec"
)

func fuzzSession(l *lab.Lab) spec.Session {
	p := join(l)
	session := spec.Session{
		Next:  func(r *rand.Rand) []byte { return p.encode(p.randomMessage(r)) },
		Send:  func(data []byte) { p.sendRaw(data) },
		Ended: p.hungUp,
		Leave: p.hangUp,
	}
	if p.stream != nil {
		session.Frame = func(message []byte) []byte { return p.dialect.AppendFrame(nil, message) }
		session.Send = func(data []byte) { p.write(data) }
	}
	return session
}

// randomMessage returns something that a client which has joined may send.
func (p *peer) randomMessage(r *rand.Rand) wire.Message {
	switch r.IntN(8) {
	case 0:
		return wire.Message{Type: wire.Heartbeat, PingID: uint8(r.Uint32()), RTT: int16(50 + r.IntN(500))}
	case 1:
		return p.received.ack(p.received.last - uint16(r.IntN(min(int(p.received.last), 20)+1)))
	case 2:
		return wire.Message{Type: wire.Welcome, Seq: 1, ClientID: p.id}
	}
	payload := make([]byte, r.IntN(24))
	if r.IntN(16) == 0 {
		payload = make([]byte, largestPayload-r.IntN(4))
	}
	for i := range payload {
		payload[i] = byte(r.Uint32())
	}
	all := modes(p.dialect)
	return p.message(all[r.IntN(len(all))], uint16(r.Uint32()>>16>>r.IntN(16)), payload)
}

// servesNewClient fails unless a new client can join. That client then leaves.
func servesNewClient(l *lab.Lab) {
	p := dial(l)
	// The place of a client whose goodbye was lost among garbage is free only after the timeout.
	for deadline := l.Now() + longestSilence(l) + l.Patience(); !p.admitted(); p = dial(l) {
		if l.Now() > deadline {
			l.Fail("the server rejects every new client")
		}
		l.Sleep(quiet)
	}
	p.confirm()
	p.hangUp()
}

// hangUp leaves, and closes the peer's socket.
func (p *peer) hangUp() {
	p.leave()
	p.unplug()
}

// unplug closes the peer's socket without a word.
func (p *peer) unplug() {
	p.fallSilent()
	if p.stream != nil {
		p.stream.Close()
	} else {
		p.socket.Close()
	}
}
