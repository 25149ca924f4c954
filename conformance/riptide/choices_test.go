package riptide

import (
	"net/netip"
	"slices"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spectest"
)

var (
	eitherRole = []protocol.Role{protocol.Server, protocol.Client}
	asServer   = []protocol.Role{protocol.Server}
	asClient   = []protocol.Role{protocol.Client}
)

// freeChoices are correct peers that differ from the reference.
var freeChoices = []struct {
	roles []protocol.Role
	spectest.Fault
}{
	{eitherRole, spectest.Fault{Name: "acks as 2.2 does, and does not count id 0", Dialect: "2.1", Transport: protocol.UDP, Tamper: out(func(t *transit) {
		if t.dialect = wire.V22; t.Last > 0 && t.Last <= 16 && t.Bits < 0x8000 { // not after the wrap, where id 0 is real
			t.Bits &^= 1 << (t.Last - 1)
		}
		t.forward()
	}, wire.Ack)}},
	{eitherRole, spectest.Fault{Name: "echoes padding as data", Dialect: "2.2", Transport: protocol.UDP, Tamper: out(func(t *transit) {
		if len(t.Data) < t.dialect.MaxSize() {
			t.Data = append(t.Data, 0)
		}
		t.Pass(t.Data)
	}, wire.Unreliable, wire.Reliable, wire.Notify)}},
	{asServer, spectest.Fault{Name: "says pending before every Welcome, and sends one Reject", Dialect: "2.2", Transport: protocol.UDP,
		Tamper: counted(out, func(t *transit, nth int) {
			if t.Type == wire.Welcome && nth == 1 {
				t.pass(wire.Message{Type: wire.Connect})
			}
			if t.Type == wire.Welcome || nth%3 == 1 {
				t.forward()
			}
		}, wire.Welcome, wire.Reject)}},
	{asServer, spectest.Fault{Name: "has room for 4", Dialect: "2.1", Transport: protocol.UDP, Set: []string{"max-clients=4"}}},
	{asServer, spectest.Fault{Name: "has room for 1", Dialect: "2.1", Transport: protocol.UDP, Set: []string{"max-clients=1"}}},
	{asServer, spectest.Fault{Name: "has room for 1000", Dialect: "2.1", Transport: protocol.UDP, Set: []string{"max-clients=1000"}}},
	{asServer, spectest.Fault{Name: "hands out ids from the top", Dialect: "2.1", Transport: protocol.UDP, Tamper: together(
		out(edit(func(m *wire.Message) { m.ClientID = 11 - m.ClientID }), wire.Welcome, wire.ClientConnected, wire.ClientDisconnected),
		func(p *spectest.Peer) {
			p.Event = func(name string, e driven.Msg, emit func(string, driven.Msg)) {
				if e.Has("client_id") {
					e = e.With("client_id", 11-e.Int("client_id"))
				}
				emit(name, e)
			}
		})}},
	{asServer, spectest.Fault{Name: "answers heartbeats before the reply to its Welcome", Dialect: "2.2", Transport: protocol.UDP, Tamper: answersEarly}},
	{eitherRole, spectest.Fault{Name: "acks as 2.1 does", Dialect: "2.2", Transport: protocol.UDP, Tamper: out(func(t *transit) {
		t.dialect = wire.V21
		t.forward()
	}, wire.Ack)}},
	{eitherRole, spectest.Fault{Name: "ignores the bits of an Ack", Dialect: "2.0", Transport: protocol.UDP,
		Tamper: in(edit(func(m *wire.Message) { m.Bits = 0 }), wire.Ack)}},
	{eitherRole, spectest.Fault{Name: "remembers only 80 ids", Dialect: "2.0", Transport: protocol.UDP, Tamper: forgetsBeyond80}},
	{eitherRole, spectest.Fault{Name: "cuts a long datagram, and reads zeros past the end of a short one", Dialect: "2.2", Transport: protocol.UDP, Tamper: func(p *spectest.Peer) {
		p.In = func(packet spectest.Packet) {
			data := packet.Data[:min(len(packet.Data), wire.V22.MaxSize())]
			if len(data) > 0 && len(data) < 5 && slices.Contains([]wire.Type{wire.Unreliable, wire.Ack, wire.Heartbeat}, wire.Type(data[0]&0xf)) {
				if _, err := wire.V22.Decode(data, sideOf(p).Other()); err != nil {
					data = append(slices.Clone(data), 0, 0, 0, 0)
				}
			}
			packet.Pass(data)
		}
	}}},
	{eitherRole, spectest.Fault{Name: "says goodbye three times", Dialect: "2.1", Transport: protocol.UDP, Tamper: out(func(t *transit) {
		for range 3 {
			t.forward()
		}
	}, wire.Disconnect)}},
	{eitherRole, spectest.Fault{Name: "writes a frame in two pieces", Dialect: "2.1", Transport: protocol.TCP, Tamper: func(p *spectest.Peer) {
		p.Out = func(packet spectest.Packet) {
			packet.Pass(packet.Data[:3])
			packet.Pass(packet.Data[3:])
		}
	}}},
	{eitherRole, spectest.Fault{Name: "notices a closed stream only by the timeout", Dialect: "2.2", Transport: protocol.TCP, Tamper: func(p *spectest.Peer) {
		p.Closed = func(netip.AddrPort, func()) {}
	}}},
	{eitherRole, spectest.Fault{Name: "sends 16 times, as the document can be read", Dialect: "notes", Transport: protocol.UDP, Set: []string{"send-attempts=16"}}},
	{asClient, spectest.Fault{Name: "only acks its Welcome", Dialect: "notes", Transport: protocol.UDP, Tamper: out(func(t *transit) {
		t.answer(wire.Message{Type: wire.Ack, Last: t.Seq, Acked: t.Seq})
	}, wire.Welcome)}},
	{asClient, spectest.Fault{Name: "starts its ping ids at 254", Dialect: "2.1", Transport: protocol.UDP, Tamper: together(
		out(edit(func(m *wire.Message) { m.PingID -= 2 }), wire.Heartbeat),
		in(edit(func(m *wire.Message) { m.PingID += 2 }), wire.Heartbeat))}},
	{asClient, spectest.Fault{Name: "leaves unacked what overtakes its Welcome", Dialect: "2.2", Transport: protocol.UDP, Tamper: stateful(func() tamper {
		var welcomed bool
		return in(dropIf(func(t *transit) bool {
			welcomed = welcomed || t.Type == wire.Welcome
			return !welcomed
		}), wire.Welcome, wire.Reliable)
	})}},
	{asClient, spectest.Fault{Name: "does not say why an attempt failed", Dialect: "2.2", Transport: protocol.UDP,
		Tamper: onEvent(driven.ConnectFailed, func(e driven.Msg, emit func(string, driven.Msg)) {
			delete(e, "reason")
			emit(driven.ConnectFailed, e)
		})}},
}

// answersEarly answers the heartbeats of a client that has been welcomed and has yet to reply.
func answersEarly(p *spectest.Peer) {
	joining := map[netip.AddrPort]bool{}
	in(func(t *transit) {
		if t.Type == wire.Heartbeat && joining[t.Remote] {
			t.answer(wire.Message{Type: wire.Heartbeat, PingID: t.PingID})
		} else if t.Type != wire.Heartbeat {
			joining[t.Remote] = false
		}
		t.forward()
	}, wire.Heartbeat, wire.Welcome, wire.Disconnect)(p)
	counted(out, func(t *transit, nth int) {
		joining[t.Remote] = joining[t.Remote] || nth == 1
		t.forward()
	}, wire.Welcome)(p)
}

// forgetsBeyond80 delivers a repeat that is more than 80 ids behind the newest.
func forgetsBeyond80(p *spectest.Peer) {
	filter(func(t *transit, behind int, repeat bool) {
		if t.forward(); repeat && behind > remembered {
			t.echoAgain()
		}
	})(p)
}
