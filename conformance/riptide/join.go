package riptide

import (
	"net/netip"
	"time"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/hextext"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
)

// givenID is the id that a client under test gets. Its two bytes differ, and neither is zero.
const givenID = 0x0203

// join returns a peer that has been through the handshake with the target, in either role.
func join(l *lab.Lab) *peer {
	if l.Role() == protocol.Client {
		p := accept(l, nil)
		p.welcome()
		return p
	}
	p := dial(l)
	p.awaitWelcome()
	p.confirm()
	return p
}

// joinAnother is join for a spec's second or later client, for which a server need not have room.
func joinAnother(l *lab.Lab) *peer {
	p := dial(l)
	if !p.admitted() {
		l.Skip("needs a server with room for more clients")
	}
	p.confirm()
	return p
}

// joinUnmeasured is join for a target that is to get no sample of the round trip.
func joinUnmeasured(l *lab.Lab) *peer {
	if l.Role() == protocol.Client {
		p := join(l)
		p.beating = false
		return p
	}
	p := dial(l)
	p.rtt = unknownRTT
	p.awaitWelcome()
	p.confirm()
	return p
}

// joinAt is join for a spec that relies on the target's resend timer.
func joinAt(l *lab.Lab, rtt time.Duration) *peer {
	p := joinUnmeasured(l)
	p.stageSample(rtt)()
	p.beating = true
	return p
}

// stageSample gets ready to give the target one sample of the round trip, and
// returns the function that gives it. A server takes what a heartbeat reports. A
// client measures, so its next heartbeat is kept waiting.
func (p *peer) stageSample(rtt time.Duration) (give func()) {
	p.beating, p.rtt = false, rtt
	if p.side == wire.Client {
		return p.exchangeHeartbeat
	}
	heartbeat := p.nextHeartbeat()
	p.l.Sleep(heartbeat.Time + rtt - p.l.Now())
	return func() {
		p.pong(heartbeat.PingID)
		p.settle()
	}
}

// nextHeartbeat waits for a heartbeat that the client has yet to send.
func (p *peer) nextHeartbeat() packet { return p.heartbeat(len(p.heartbeats)) }

// heartbeat waits for the client's heartbeat number i, counting from 0.
func (p *peer) heartbeat(i int) packet {
	for n := len(p.heartbeats); n <= i; n = len(p.heartbeats) {
		p.l.AwaitWithin(heartbeatInterval(p.l)+p.l.Patience(), "a Heartbeat", func() bool { return len(p.heartbeats) > n })
	}
	return p.heartbeats[i]
}

// dial returns a client that has a socket and has sent nothing.
func dial(l *lab.Lab) *peer {
	p := newPeer(l, wire.Client)
	if l.Transport().Stream() {
		p.stream = l.Dial(p.onStream)
	} else {
		p.socket, p.remote = l.Socket(p.onDatagram), l.Server()
	}
	l.Every(heartbeatInterval(l), func() {
		if p.beating {
			p.pingID++
			p.ping(p.pingID)
		}
	})
	if l.Shared() {
		l.Cleanup(p.leave)
	}
	return p
}

// connect returns the Connect that the server should let in.
func (p *peer) connect() wire.Message {
	text := p.l.Settings().Text("connect-data")
	if text == "" {
		return wire.Message{Type: wire.Connect}
	}
	data, err := hextext.Parse(text)
	if err != nil {
		p.l.Inconclusive("--set connect-data: %v", err)
	}
	return wire.Message{Type: wire.Connect, Payload: wire.Bytes(data)}
}

// knock sends a Connect as often as a client would, and returns the Welcome or the Reject.
func (p *peer) knock(connect wire.Message) packet {
	l := p.l
	answered := func() bool { return p.arrived.Has(is(wire.Welcome, wire.Reject, wire.Connect)) }
	limit := max(time.Duration(connectAttempts(l))*heartbeatInterval(l), l.Patience())
	p.persist(limit, heartbeatInterval(l), "an answer to Connect", func() { p.send(connect) }, answered)
	answer := p.arrived.NextWithin(connectTimeout(l), "a Welcome or a Reject after the pending step", is(wire.Welcome, wire.Reject))
	p.id = answer.ClientID
	return answer
}

// admitted knocks, and reports whether the answer was a Welcome.
func (p *peer) admitted() bool { return p.knock(p.connect()).Type == wire.Welcome }

// awaitWelcome knocks at a server that has room.
func (p *peer) awaitWelcome() packet {
	answer := p.knock(p.connect())
	if answer.Type == wire.Reject {
		reason := p.dialect.RejectReason(answer.Reason)
		if reason == wire.RejectRejected || reason == wire.RejectCustom {
			p.l.Inconclusive("the server's application rejects the tester: give what it asks for with --set connect-data=HEX")
		}
		p.l.Mismatch("a server with room refused a client", "a Welcome", "Reject, "+reason.String())
	}
	return answer
}

// ownWelcome returns a server's Welcome, or a client's reply to it.
func (p *peer) ownWelcome() wire.Message {
	return wire.Message{Type: wire.Welcome, Seq: p.nextSeq(), ClientID: p.id}
}

// confirm replies to the Welcome and starts the heartbeats.
func (p *peer) confirm() {
	p.send(p.ownWelcome())
	p.exchangeHeartbeat()
	p.beating = true
}

// listen starts a client under test, and returns the server that it has sent something to.
// Args are for the connect command of a driven client.
func listen(l *lab.Lab, args driven.Msg) *peer {
	p := newPeer(l, wire.Server)
	p.id = givenID
	var addr netip.AddrPort
	if l.Transport().Stream() {
		addr = l.Listen(func(c *lab.Conn) func(lab.Packet) {
			if p.stream != nil {
				return func(lab.Packet) {} // another connection, which this peer does not serve
			}
			p.stream = c
			return p.onStream
		})
	} else {
		p.socket = l.Socket(p.onDatagram)
		addr = p.socket.Addr()
	}
	l.StartClient(addr, args)
	return p
}

// accept is listen up to the client's Connect, which it leaves in arrived.
func accept(l *lab.Lab, args driven.Msg) *peer {
	p := listen(l, args)
	l.Await("a Connect", func() bool { return p.arrived.Has(is(wire.Connect)) })
	return p
}

// welcome lets the client in, and starts answering its heartbeats.
func (p *peer) welcome() {
	p.refreshed, p.beating = p.l.Now(), true
	p.send(p.ownWelcome())
	p.awaitJoined()
}

// awaitJoined waits for the client to show that it has taken the Welcome.
func (p *peer) awaitJoined() {
	sign, what := wire.Welcome, "the client's reply to the Welcome"
	if p.dialect == wire.Notes { // which has no reply
		sign, what = wire.Ack, "an Ack of the Welcome"
	}
	p.l.Await(what, func() bool { return p.arrived.Has(is(sign)) })
}
