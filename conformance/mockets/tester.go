package mockets

import (
	"net/netip"
	"slices"
	"time"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/netsim"
)

const openWindow = 262144

// peer is the tester's end of one connection. Left alone it is a correct peer
// that acknowledges at once, and sends again only what a spec waits for.
type peer struct {
	l       *lab.Lab
	dialect wire.Dialect
	// socket is the connection's. A server listens on door.
	socket, door *lab.Socket
	// remote is the target's end of the connection, once it is known.
	remote      netip.AddrPort
	own, theirs wire.Offer
	next        [wire.Flows]uint32
	// serial counts the payloads made, and resends the copies sent for want of an acknowledgement.
	serial, resends int

	// window goes into every header.
	window uint32
	// withholding stops acknowledgements, and mute stops heartbeats and all other answers too.
	withholding, mute bool
	// react, if not nil, sees each packet from any address before the peer does.
	react func(packet)

	// arrived holds the target's packets until a spec takes them. The log keeps them all.
	arrived *lab.Inbox[packet]
	log     []packet
	// received is what has come or been cancelled, and told the part that a SAck has named.
	// acked is what the target has acknowledged.
	received, told, acked flowSets
	assembly

	handshake
	mobility
	// id is a driven server's name for the connection, once it has reported it.
	id       string
	reported bool
}

// option changes a peer before its handshake.
type option = func(*peer)

// withholding is a peer that acknowledges nothing, so the target's round-trip time stays as it was assumed.
func withholding(p *peer) { p.withholding = true }

// firstNumbers is a peer whose flows start at n, n+step and so on.
func firstNumbers(n, step uint32) option {
	return func(p *peer) {
		for f := range p.own.First {
			p.own.First[f] = n + uint32(f)*step
		}
	}
}

func newPeer(l *lab.Lab, options ...option) *peer {
	p := &peer{l: l, dialect: dialectOf(l), window: openWindow, arrived: lab.NewInbox[packet](l)}
	p.own.Validation = 2 + l.Rand().Uint32N(1<<31-2)
	for _, o := range options {
		o(p)
	}
	p.next, p.acked = p.own.First, newFlowSets(p.own)
	l.Every(time.Second, func() {
		if p.remote.IsValid() && !p.mute {
			p.send(p.heartbeat())
		}
	})
	if l.Shared() {
		l.Cleanup(p.leave)
	}
	return p
}

// learn takes the target's offer.
func (p *peer) learn(offer wire.Offer) {
	p.theirs, p.received, p.told = offer, newFlowSets(offer), newFlowSets(offer)
	p.assembly = assembly{cursor: offer.First[rs], pieces: map[numbered]packet{}}
}

func (p *peer) encode(k wire.Packet) []byte {
	k.Window = p.window
	return k.Append(nil)
}

// send sends packets on the connection, and returns the last as traced.
func (p *peer) send(packets ...wire.Packet) (last lab.Packet) {
	for _, k := range packets {
		last = p.sendRaw(p.encode(k))
	}
	return last
}

func (p *peer) sendRaw(data []byte) lab.Packet { return p.socket.Send(p.remote, data) }

// receive is the callback of all the peer's sockets. The monitors report what does not decode.
func (p *peer) receive(d lab.Packet) {
	k := packet{traced: d}
	if k.Decode(p.dialect, d.Data) != nil {
		return
	}
	p.arrived.Put(k)
	p.log = append(p.log, k)
	if p.react != nil {
		p.react(k)
	}
	if k.From == p.remote && k.To == p.socket.Addr() && k.Validation == p.theirs.Validation {
		p.process(k)
	}
}

func (p *peer) process(k packet) {
	owes := false
	for i := range k.Chunks {
		switch c := &k.Chunks[i]; c.Type {
		case wire.SAck, wire.SAckRecBandEst:
			p.acked.eachAcked(p.dialect, c, func(f wire.Flow, r wire.Range) { p.acked[f].add(r) })
		case wire.Cancelled:
			for f, r := range c.Ranges(p.dialect) {
				p.received[f].add(r)
			}
			owes = true
		case wire.Data:
			f := k.Flags.Flow()
			p.received[f].add(only(k.Sequence))
			p.keep(k)
			owes = owes || f.Reliable()
		case wire.Timestamp:
			if !p.withholding && !p.mute {
				p.send(p.packet(wire.Chunk{Type: wire.TimestampAck, Time: c.Time}))
			}
		default:
		}
	}
	p.release(p.received[rs].missing())
	if owes && !p.withholding && !p.mute {
		p.ackAll()
	}
}

// ackAll acknowledges all that has come.
func (p *peer) ackAll() lab.Packet {
	for f := range p.told {
		p.told[f].spans = append(p.told[f].spans[:0], p.received[f].spans...)
	}
	return p.ack()
}

// ack acknowledges some packets, besides those acknowledged before.
func (p *peer) ack(packets ...packet) lab.Packet {
	for _, k := range packets {
		p.told[k.Flags.Flow()].add(only(k.Sequence))
	}
	return p.send(p.packet(p.sackOf(&p.told)))
}

// relent makes the peer acknowledge again, starting with all that has come.
func (p *peer) relent() lab.Packet {
	p.withholding, p.mute = false, false
	return p.ackAll()
}

// all returns the matching packets of the log.
func (p *peer) all(m match) (found []packet) {
	for _, k := range p.log {
		if m(k) {
			found = append(found, k)
		}
	}
	return found
}

// first waits at most d for the log to hold n matching packets, and returns them.
func (p *peer) first(n int, d time.Duration, what string, m match) (found []packet) {
	seen := 0
	p.l.AwaitWithin(d, what, func() bool {
		for ; seen < len(p.log) && len(found) < n; seen++ {
			if m(p.log[seen]) {
				found = append(found, p.log[seen])
			}
		}
		return len(found) == n
	})
	return found
}

// expect waits patiently for the first matching packet of the log.
func (p *peer) expect(what string, m match) packet { return p.first(1, p.l.Patience(), what, m)[0] }

// expectNone fails if the log holds a matching packet.
func (p *peer) expectNone(what string, m match) {
	if i := slices.IndexFunc(p.log, m); i >= 0 {
		p.l.Blame(p.log[i])
		p.l.Mismatch("unexpected: "+what, "none", what)
	}
}

// ask repeats a request every second, and returns the first packet after it with a chunk of a type.
func (p *peer) ask(request wire.Packet, answer wire.ChunkType) packet {
	defer p.repeat(request).Stop()
	return p.expect(answer.String(), after(p.send(request), has(answer)))
}

// repeat sends a request every second from now on.
func (p *peer) repeat(request wire.Packet) *netsim.Timer {
	return p.l.Every(time.Second, func() { p.send(request) })
}

// leave ends the connection without waiting, in both ways that a target may know.
func (p *peer) leave() {
	if p.remote.IsValid() {
		p.relent()
		p.send(p.shutdown())
		p.l.After(quiet/8, func() { p.send(p.bare(wire.ShutdownComplete), p.bare(wire.Abort)) })
		p.mute = true
	}
}

// shutdown returns a Shutdown, with the SAck that the document asks for.
func (p *peer) shutdown() wire.Packet { return with(p.bare(wire.Shutdown), p.sackOf(&p.told)) }

// numbered is a packet's place in the connection.
type numbered struct {
	flow wire.Flow
	seq  uint32
}

// message is a whole message from the target.
type message struct {
	flow    wire.Flow
	data    []byte
	packets []packet
}

// assembly turns the target's packets into messages.
type assembly struct {
	pieces map[numbered]packet
	// cursor is the first reliable sequenced number that has not been released.
	cursor uint32
	// delivered has the messages in the order in which an application would get them.
	delivered []message
}

func (a *assembly) keep(k packet) {
	at := numbered{k.Flags.Flow(), k.Sequence}
	if _, repeat := a.pieces[at]; repeat {
		return
	}
	a.pieces[at] = k
	for ok := at.flow != rs; ok; k, ok = a.pieces[at] {
		if ends(k.Flags) {
			a.assemble(at)
			return
		}
		at.seq++
	}
}

func (a *assembly) release(missing uint32) {
	const most = 1 << 17 // a wild Cancelled must cost no time
	if missing-a.cursor > most {
		a.cursor = missing
	}
	for ; a.cursor != missing; a.cursor++ {
		if k, ok := a.pieces[numbered{rs, a.cursor}]; ok && ends(k.Flags) {
			a.assemble(numbered{rs, a.cursor})
		}
	}
}

// assemble delivers the message that ends at a number, if all of it has come.
func (a *assembly) assemble(at numbered) {
	m := message{flow: at.flow}
	for ; len(m.packets) == 0 || !begins(m.packets[len(m.packets)-1].Flags); at.seq-- {
		k, ok := a.pieces[at]
		if !ok || len(m.packets) > 0 && ends(k.Flags) {
			return
		}
		m.packets = append(m.packets, k)
	}
	slices.Reverse(m.packets)
	for _, k := range m.packets {
		m.data = append(m.data, body(k.Packet)...)
	}
	a.delivered = append(a.delivered, m)
}
