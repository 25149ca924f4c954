package mockets

import (
	"net/netip"
	"slices"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/mockets"
)

// handshake is what a peer keeps while it connects.
type handshake struct {
	// twoWay and withKeys choose the handshake, of the tester or of a driven client.
	twoWay, withKeys bool
	// cookie is the one that the tester has been given, or has made.
	cookie []byte
	// client is where a target in that role connects from.
	client netip.AddrPort
}

func twoWay(p *peer)   { p.twoWay = true }
func withKeys(p *peer) { p.withKeys = true }

// join returns a peer whose connection is open, and has carried a probe.
func join(l *lab.Lab, options ...option) *peer {
	p := open(l, options...)
	p.confirm()
	return p
}

// confirm waits for the connection to carry a message, and for any echo of it to be out of the way.
func (p *peer) confirm() {
	probe := p.message(rs)
	p.insist(probe)
	if p.l.Can(lab.Echo) {
		p.l.Wait(p.l.Patience(), func() bool { return p.times(body(probe)) > 0 })
	}
}

// open is join without the probe.
func open(l *lab.Lab, options ...option) *peer {
	if l.Role() == protocol.Server {
		p := dial(l, options...)
		p.connect()
		return p
	}
	p := listen(l, options...)
	p.accept()
	return p
}

// dial returns a client that has sent nothing yet.
func dial(l *lab.Lab, options ...option) *peer {
	p := newPeer(l, options...)
	p.socket = l.Socket(p.receive)
	return p
}

// knock sends a packet to the server's listening port.
func (p *peer) knock(k wire.Packet) lab.Packet { return p.socket.Send(p.l.Server(), p.encode(k)) }

// request knocks, and returns the answer.
func (p *peer) request(k wire.Packet, answer wire.ChunkType) packet {
	return p.arrived.Next(answer.String(), after(p.knock(k), has(answer)))
}

func (p *peer) offer(t wire.ChunkType) wire.Packet {
	return p.packet(wire.Chunk{Type: t, Offer: p.own})
}

// connect goes through the handshake, and returns the server's last answer.
func (p *peer) connect() packet {
	if p.twoWay {
		k := p.request(p.offer(wire.SimpleConnect), wire.SimpleConnectAck)
		p.learn(k.Find(wire.SimpleConnectAck).Offer)
		return p.follow(k, wire.SimpleConnectAck)
	}
	p.fetchCookie()
	return p.redeem(p.cookieEcho(p.cookie))
}

func (p *peer) fetchCookie() packet {
	k := p.request(p.offer(wire.Init), wire.InitAck)
	c := k.Find(wire.InitAck)
	p.learn(c.Offer)
	p.cookie = c.Body
	return k
}

// cookieEcho returns a CookieEcho. Like the library's, it fills a cut cookie up with garbage.
func (p *peer) cookieEcho(cookie []byte) wire.Packet {
	if p.dialect == wire.IHMC && len(cookie) == wire.InitAckCookieSize {
		cookie = slices.Concat(cookie, []byte{0xde, 0xad, 0xbe, 0xef})
	}
	k := p.packet(wire.Chunk{Type: wire.CookieEcho, Body: cookie})
	if k.HasTrailer = p.dialect == wire.IHMC; k.HasTrailer && p.withKeys {
		k.Trailer = testerKey().Public()
	}
	return k
}

func (p *peer) redeem(cookieEcho wire.Packet) packet {
	k := p.request(cookieEcho, wire.CookieAck)
	if p.withKeys && len(k.Trailer) > 0 {
		p.openSecret(k.Trailer)
	}
	return p.follow(k, wire.CookieAck)
}

// follow moves to the port that an answer names, and takes what that port has sent already.
func (p *peer) follow(answer packet, t wire.ChunkType) packet {
	p.remote = netip.AddrPortFrom(answer.From.Addr(), answer.Find(t).Port)
	for _, k := range p.all(func(k packet) bool { return k.From == p.remote && k.Validation == p.theirs.Validation }) {
		p.process(k)
	}
	return answer
}

// listen returns a server that a client has spoken to, and that has not answered.
func listen(l *lab.Lab, options ...option) *peer {
	p := newPeer(l, options...)
	p.door = l.Socket(p.receive)
	p.socket = l.Socket(p.receive)
	args := driven.Msg{}
	if l.Can(mockets.CanTwoWay) && (p.twoWay || p.withKeys) {
		args["two_way"] = p.twoWay
	}
	if l.Can(mockets.CanKeys) && (p.twoWay || p.withKeys) {
		args["keys"] = p.withKeys
	}
	l.StartClient(p.door.Addr(), args)
	return p
}

var isOffer = has(wire.Init, wire.SimpleConnect)

// hearOffer waits for the client's first request, and learns its offer.
func (p *peer) hearOffer() packet {
	k := p.expect("Init or SimpleConnect", isOffer)
	c := k.Find(wire.Init)
	if p.twoWay = c == nil; p.twoWay {
		c = k.Find(wire.SimpleConnect)
	}
	p.client = k.From
	if p.learn(c.Offer); p.dialect == wire.Doc {
		p.own.Validation = c.Offer.Validation
	}
	p.cookie = p.bake(p.theirs)
	return k
}

// bake returns a cookie for a client's offer.
func (p *peer) bake(client wire.Offer) []byte {
	if p.dialect == wire.Doc {
		return p.l.Bytes(20 + p.l.Rand().IntN(180))
	}
	c := wire.Cookie{Made: p.clock(), Lifespan: 60000, Client: client, Server: p.own}
	return c.Append(nil)[:wire.InitAckCookieSize]
}

// answer sends a packet from the listening port.
func (p *peer) answer(k wire.Packet) lab.Packet { return p.door.Send(p.client, p.encode(k)) }

// firstAnswer returns the InitAck or the SimpleConnectAck that the client has asked for.
func (p *peer) firstAnswer() wire.Packet {
	if !p.twoWay {
		return p.packet(wire.Chunk{Type: wire.InitAck, Offer: p.own, Body: p.cookie})
	}
	c := wire.Chunk{Type: wire.SimpleConnectAck, Offer: p.own, Port: p.socket.Addr().Port()}
	if p.dialect == wire.IHMC {
		c.Body = p.cookie[:wire.SimpleConnectAckCookieSize]
	}
	return p.packet(c)
}

func (p *peer) hearCookieEcho() packet { return p.expect("CookieEcho", has(wire.CookieEcho)) }

func (p *peer) cookieAck(cookieEcho packet) wire.Packet {
	k := p.packet(wire.Chunk{Type: wire.CookieAck, Port: p.socket.Addr().Port()})
	if len(cookieEcho.Trailer) > 0 {
		k.HasTrailer, k.Trailer = true, p.sealSecret(cookieEcho.Trailer)
	}
	return k
}

// lastAnswer leads the client up to the answer that names the new port, and returns that.
func (p *peer) lastAnswer() wire.Packet {
	if !p.client.IsValid() {
		p.hearOffer()
	}
	if p.twoWay {
		return p.firstAnswer()
	}
	p.answer(p.firstAnswer())
	return p.cookieAck(p.hearCookieEcho())
}

// accept completes the handshake that the client has begun.
func (p *peer) accept() { p.admit(p.lastAnswer()) }

func (p *peer) admit(lastAnswer wire.Packet) {
	p.answer(lastAnswer)
	p.remote = p.client
}
