package mockets

import (
	"math/rand/v2"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spec"
)

// asIHMC reads the handshake in the dialect whose codec accepts both.
func asIHMC(p *peer) { p.dialect = wire.IHMC }

func detect(l *lab.Lab) spec.Found {
	l.Unmonitored()
	found := spec.Found{Speaks: true, Dialect: wire.Doc.String()}
	if l.Role() == protocol.Server && serverIsIHMC(l) || l.Role() == protocol.Client && clientIsIHMC(l) {
		found.Dialect = wire.IHMC.String()
	}
	return found
}

// serverIsIHMC tells by whether the cookie starts with the library's layout. The document's
// does so too, but is longer.
func serverIsIHMC(l *lab.Lab) bool {
	p := dial(l, asIHMC)
	p.fetchCookie()
	c, ok := wire.ParseCookie(p.cookie)
	return ok && c.Client.Validation == p.own.Validation
}

// clientIsIHMC tells by the trailer of a CookieEcho, or by whether the library's SimpleConnectAck is taken.
func clientIsIHMC(l *lab.Lab) bool {
	p := listen(l, asIHMC)
	if p.hearOffer(); p.twoWay {
		p.accept()
		return l.Try(p.confirm) == nil
	}
	p.own.Validation = p.theirs.Validation // which suits both
	p.cookie = p.bake(p.theirs)
	p.answer(p.firstAnswer())
	k, ok := p.arrived.Poll(l.Patience(), has(wire.CookieEcho))
	return !ok || k.HasTrailer || len(k.Find(wire.CookieEcho).Body) == wire.CookieSize
}

// echoes is content with any of a few messages coming back, on any flow.
func echoes(l *lab.Lab) bool {
	l.Unmonitored()
	p := open(l)
	sent := []wire.Packet{p.message(rs), p.message(ru), p.message(uu)}
	p.send(sent...)
	l.Every(quiet, func() { p.send(sent...) })
	_, ok := p.arrived.Poll(l.Patience(), func(k packet) bool {
		return carrying(body(sent[0]))(k) || carrying(body(sent[1]))(k) || carrying(body(sent[2]))(k)
	})
	return ok
}

func fuzzSession(l *lab.Lab) spec.Session {
	p := open(l)
	var rest []wire.Packet
	return spec.Session{
		Next: func(r *rand.Rand) []byte {
			if len(rest) == 0 {
				rest = p.randomPackets(r)
			}
			k := rest[0]
			rest = rest[1:]
			return p.encode(k)
		},
		Send: func(data []byte) {
			if offer := (packet{}); offer.Decode(p.dialect, data) == nil && has(wire.Init, wire.CookieEcho)(offer) {
				p.socket.Send(l.Server(), data)
			} else {
				p.sendRaw(data)
			}
		},
		Ended: func() bool { return p.arrived.Has(has(wire.Abort, wire.Shutdown, wire.ShutdownAck)) },
		Leave: p.hangUp,
	}
}

// randomPackets returns something that a client which has connected may send.
func (p *peer) randomPackets(r *rand.Rand) []wire.Packet {
	f := messageFlows[r.IntN(len(messageFlows))]
	k := p.heartbeat()
	switch r.IntN(12) {
	case 0:
	case 1:
		k = p.packet(p.sackOf(&p.received))
	case 2:
		k = with(k, wire.Chunk{Type: wire.Timestamp, Time: p.clock()})
	case 3:
		f = reliableFlows[r.IntN(len(reliableFlows))]
		lost := p.messages(f, 1+r.IntN(3))
		k = p.cancelled(f, through(lost[0], lost[len(lost)-1]))
	case 4:
		return p.split(f, p.payload(1+r.IntN(4*fullSize)), fullSize)
	case 5:
		k = requiring(p.message(rs), 0, p.next[us])
	case 6:
		k = []wire.Packet{p.offer(wire.Init), p.cookieEcho(p.cookie)}[r.IntN(2)]
	default:
		k = with(p.data(f, p.payload(1+r.IntN(40))), p.sackOf(&p.received))
	}
	return []wire.Packet{k}
}

// servesNewClient fails unless a new client's message is acknowledged. That client then leaves.
func servesNewClient(l *lab.Lab) {
	p := open(l)
	p.insist(p.message(rs))
	p.hangUp()
}

// hangUp leaves, and closes the peer's socket once its last words are out.
func (p *peer) hangUp() {
	p.leave()
	p.l.After(quiet/4, p.socket.Close)
}
