package riptide

import (
	"bytes"
	"math"
	"time"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spec"
)

func malformedSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "empty-datagram", Level: spec.Must, Source: library("UdpPeer.Receive"), Transports: udp, Disruptive: true,
		Rule: "An empty datagram from a stranger changes nothing.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.stranger().sendRaw(nil)
		l.Sleep(tick)
		p.expectConnected()
	})

	t.It(spec.Spec{
		Name: "noise", Level: spec.Must, Source: library("UdpServer.OnDataReceived"), Transports: udp, Disruptive: true,
		Rule: "Random datagrams from a stranger change nothing.",
	}, func(l *lab.Lab) {
		l.Unmonitored() // noise may happen to open a connection
		p := join(l)
		stranger := p.stranger()
		for first := range byte(32) {
			stranger.sendRaw(append([]byte{first}, l.Bytes(l.Rand().IntN(40))...))
		}
		p.settle()
		p.expectConnected()
	})

	t.It(spec.Spec{
		Name: "truncated", Level: spec.Must, Source: library("Peer.HandleData"), Disruptive: true,
		Rule: "A message that ends within its fields costs at most its own connection.",
	}, survives(func(p *peer) {
		whole := []wire.Message{
			{Type: wire.Unreliable, ID: math.MaxUint16},
			{Type: wire.Reliable, Seq: p.nextSeq(), ID: math.MaxUint16},
			{Type: wire.Welcome, Seq: p.nextSeq(), ClientID: p.id},
			{Type: wire.Ack, Last: p.received.last},
			{Type: wire.Heartbeat, RTT: 200},
		}
		if p.dialect.HasNotify() {
			whole = append(whole, wire.Message{Type: wire.Notify, Seq: 1})
		}
		for _, m := range whole {
			data := p.encode(m)
			for size := 1; size < len(data); size++ {
				p.sendRaw(data[:size])
			}
		}
	}))

	t.It(spec.Spec{
		Name: "truncated-takes-no-id", Level: spec.Should, Source: library("Peer.HandleData"), Needs: echo, Dialects: released, Disruptive: true,
		Rule: "A message that ends within its sequence id is ignored.",
	}, func(l *lab.Lab) {
		p := join(l)
		m := []wire.Message{p.reliable()}
		p.sendRaw(p.encode(m[0])[:2])
		if p.dialect.HasNotify() {
			m = append(m, p.notify())
			p.sendRaw(p.encode(m[1])[:5])
		}
		p.settle()
		p.send(m...)
		p.expectOnce(m...)
	})

	t.It(spec.Spec{
		Name: "oversize-datagram", Level: spec.Must, Source: library("Message.MaxSize"), Transports: udp, Disruptive: true,
		Rule: "A datagram over the size limit costs at most its own connection.",
	}, survives(func(p *peer) {
		header := p.encode(wire.Message{Type: wire.Unreliable, ID: plainID(p.l)})
		for _, size := range []int{p.dialect.MaxSize() + 1, 1472, 9000} {
			p.sendRaw(append(bytes.Clone(header), p.l.Bytes(size-len(header))...))
		}
	}))

	t.It(spec.Spec{
		Name: "unknown-type-discarded", Level: spec.Must, Source: library("Server.Handle"), Needs: echo, Disruptive: true,
		Rule: "A message of an unknown type is not delivered.",
	}, func(l *lab.Lab) {
		p := join(l)
		var bodies []wire.Message
		for _, unknown := range []wire.Type{11, 12, 15} {
			m := p.reliable()
			data := p.encode(m)
			data[0] = data[0]&0xf0 | byte(unknown)
			p.sendRaw(data)
			bodies = append(bodies, m)
		}
		if p.answers(l.Patience()) {
			p.settle()
		}
		for _, m := range bodies {
			p.delivered.None("an echo of a message of unknown type", carrying(m))
		}
	})

	t.It(spec.Spec{
		Name: "out-of-place", Level: spec.Must, Source: library("Server.Handle"), Disruptive: true,
		Rule: "A message that belongs to the handshake, or to the other side, costs at most its own connection.",
	}, survives(func(p *peer) {
		p.send(
			wire.Message{Type: wire.Connect},
			wire.Message{Type: wire.Reject, Reason: p.dialect.RejectCode(wire.RejectRejected)},
			wire.Message{Type: wire.Welcome, Seq: p.nextSeq(), ClientID: math.MaxUint16},
			wire.Message{Type: wire.ClientDisconnected, Seq: p.nextSeq(), ClientID: 1},
			wire.Message{Type: wire.ClientConnected, Seq: p.nextSeq(), ClientID: 0},
		)
	}))

	t.It(spec.Spec{
		Name: "ack-of-unsent", Level: spec.Must, Source: notes("2.4.2"), Disruptive: true,
		Rule: "An Ack of ids that were never sent costs at most its own connection.",
	}, survives(func(p *peer) {
		for _, last := range []uint16{p.received.last + 1, 40, 1000, 30000, math.MaxUint16} {
			p.send(wire.Message{Type: wire.Ack, Last: last, Bits: math.MaxUint16, Acked: last})
		}
	}))

	t.It(spec.Spec{
		Name: "endless-varint", Level: spec.Must, Source: notes("1.2.14"), Dialects: bitPacked, Disruptive: true,
		Rule: "A message id whose varint never ends costs at most its own connection.",
	}, survives(func(p *peer) {
		p.sendRaw(append([]byte{0xf0}, bytes.Repeat([]byte{0xff}, 40)...))
	}))

	if t.Role() == protocol.Server {
		t.It(spec.Spec{
			Name: "absurd-rtt", Level: spec.Must, Source: notes("1.3.5"), Disruptive: true,
			Rule: "A heartbeat that reports a negative, zero or huge round trip costs at most its own connection.",
		}, survives(func(p *peer) {
			for _, rtt := range []int{math.MinInt16, 0, math.MaxInt16, math.MaxInt16, -2} {
				p.rtt = time.Duration(rtt) * time.Millisecond
				p.ping(0)
				p.send(p.reliable())
			}
		}))
	}
}

// stranger returns a peer at another address, which the target has no connection with.
func (p *peer) stranger() *peer {
	s := newPeer(p.l, p.side)
	s.socket, s.remote = p.l.Socket(s.onDatagram), p.remote
	return s
}

// survives returns a spec in which a peer that has joined sends something wrong.
// The target may ignore it, make what it can of it, or end that connection.
func survives(offend func(*peer)) func(*lab.Lab) {
	return func(l *lab.Lab) {
		l.Unmonitored() // an echo of nonsense is nonsense
		if l.Role() == protocol.Client {
			p := join(l)
			offend(p)
			p.expectAliveOrLeft()
			return
		}
		bystander, offender := join(l), joinAnother(l)
		offend(offender)
		offender.answers(quiet)
		l.By("checking that others are still served")
		bystander.settle()
		bystander.expectConnected()
		offender.hangUp()
		servesNewClient(l)
	}
}

// expectAliveOrLeft fails unless a client still answers, or has ended the connection in good order.
func (p *peer) expectAliveOrLeft() {
	l := p.l
	l.Sleep(tick)
	m := p.reliable()
	p.send(m)
	l.Await("an Ack, or a sign that the client has left", func() bool {
		return p.arrived.Has(acks(m)) || p.arrived.Has(is(wire.Disconnect)) || p.hungUp()
	})
	if p.hungUp() && l.Can(lab.Driven) && l.Wait(quiet, l.Exited) {
		l.Fail("the target ended, and not only its connection")
	}
}
