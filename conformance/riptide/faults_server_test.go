package riptide

import (
	"net/netip"
	"time"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/spectest"
)

var serverFaults = []spectest.Fault{
	{Name: "sends no Welcome", Breaks: server("handshake/welcome", "vetting/accepted"), Tamper: out(drop, wire.Welcome)},
	{Name: "counts clients from 0", Breaks: server("handshake/welcome", "capacity/ids-in-range"), Tamper: out(edit(func(m *wire.Message) { m.ClientID-- }), wire.Welcome)},
	{Name: "numbers from 0", Breaks: server("handshake/welcome-counts-as-new"), Tamper: renumbered(func(seq uint16) uint16 { return seq - 1 })},
	{Name: "needs a bare Connect", Breaks: server("handshake/connect-with-data"), Tamper: in(dropIf(func(t *transit) bool { return len(t.Data) > 1 }), wire.Connect)},
	{Name: "resends nothing of its own", Breaks: server("handshake/welcome-resent", "clients/announcement-resent"),
		Tamper: counted(out, firstCopyOnly, wire.Welcome, wire.ClientDisconnected)},
	{Name: "acks the client's Welcome once", Breaks: server("handshake/reply-acked"), Tamper: counted(in, firstCopyOnly, wire.Welcome)},
	{Name: "drops a client with its Welcome", Breaks: server("handshake/slow-reply"), Tamper: counted(out, func(t *transit, nth int) {
		if t.forward(); nth == 15 {
			t.answer(wire.Message{Type: wire.Disconnect})
		}
	}, wire.Welcome)},
	{Name: "waits for a reply that the document lacks", Breaks: server("handshake/no-reply-needed"), Tamper: in(drop, wire.Ack)},
	{Name: "starts over at each Connect", Breaks: server("handshake/connect-repeated", "handshake/connect-late", "vetting/pending-once"),
		Tamper: in(func(t *transit) {
			t.pass(wire.Message{Type: wire.Disconnect})
			t.forward()
		}, wire.Connect)},
	{Name: "acks and discards what comes before the reply", Breaks: server("handshake/message-overtakes-reply"), Tamper: swallowsBefore(wire.Welcome)},
	{Name: "answers any heartbeat", Breaks: server("handshake/stranger-ignored"), Tamper: in(func(t *transit) {
		t.answer(t.Message)
		t.forward()
	}, wire.Heartbeat)},
	{Name: "reports a client twice", Breaks: both("handshake/connected-event"), Tamper: eventTwice(driven.Connected)},
	{Name: "takes a client as joined at once", Breaks: server("handshake/connected-event", "clients/half-join-not-announced"), Tamper: out(func(t *transit) {
		t.forward()
		t.answer(t.Message)
	}, wire.Welcome)},

	{Name: "uses the document's reject reasons", Tamper: out(edit(func(m *wire.Message) { m.Reason++ }), wire.Reject),
		Breaks: server("capacity/full-rejects", "vetting/rejected", "vetting/rejected-with-data")},
	{Name: "is silent when full", Breaks: server("capacity/full-rejects", "vetting/limit-holds"), Tamper: out(drop, wire.Reject)},
	{Name: "ignores Disconnect", Tamper: in(drop, wire.Disconnect),
		Breaks: append(server("capacity/leaving-frees-place", "leave/disconnect-ends", "leave/resends-end", "leave/rejoin-starts-afresh", "leave/announced"),
			client("leave/kick-obeyed", "leave/stop-obeyed")...)},
	{Name: "remembers a rejected address", Breaks: server("capacity/rejected-may-retry"), Tamper: counted(in, firstCopyOnly, wire.Connect)},
	{Name: "gives every client id 1", Breaks: server("clients/distinct-ids", "capacity/leaving-frees-place"),
		Tamper: out(edit(func(m *wire.Message) { m.ClientID = 1 }), wire.Welcome)},

	{Name: "loses the Connect's data", Breaks: server("vetting/pending-once"), Tamper: eventWith(driven.Pending, "payload", "")},
	{Name: "does not say pending", Breaks: server("vetting/client-told-to-wait"), Tamper: out(drop, wire.Connect)},
	{Name: "waits 5 s when pending", Breaks: []string{"server/vetting/accepted-late", "client/handshake/pending-waits"}, Set: []string{"connect-timeout=5s"}},
	{Name: "waits 13 s when pending", Breaks: []string{"server/vetting/undecided-forgotten", "client/handshake/pending-gives-up"}, Set: []string{"connect-timeout=13s"}},
	{Name: "puts a length before data", Breaks: server("vetting/rejected-with-data", "leave/kick-with-data"),
		Tamper: out(editBytes(func(b []byte) []byte { return append([]byte{byte(len(b))}, b...) }), wire.Reject, wire.Disconnect)},

	{Name: "keeps 7 bits of a ping id", Breaks: server("heartbeat/ping-id-returned"), Tamper: out(edit(func(m *wire.Message) { m.PingID &= 0x7f }), wire.Heartbeat)},
	{Name: "sends heartbeats of its own", Breaks: server("heartbeat/only-answers"), Tamper: out(func(t *transit) {
		t.forward()
		every(t.peer, time.Second, func() { t.pass(wire.Message{Type: wire.Heartbeat}) })
	}, wire.Welcome)},

	{Name: "announces the wrong id", Breaks: server("clients/join-announced", "leave/announced", "leave/kick"),
		Tamper: out(edit(func(m *wire.Message) { m.ClientID++ }), wire.ClientConnected, wire.ClientDisconnected)},
	{Name: "announces a client to itself", Breaks: server("clients/newcomer-not-told"), Tamper: in(func(t *transit) {
		t.forward()
		t.answer(wire.Message{Type: wire.ClientConnected, Seq: 500, ClientID: t.ClientID})
	}, wire.Welcome)},
	{Name: "ORs the sequence ids of a broadcast", Breaks: server("clients/broadcast-sequence"), Tamper: stateful(func() tamper {
		combined := map[uint16]uint16{}
		return out(edit(func(m *wire.Message) {
			combined[m.ClientID] |= m.Seq
			m.Seq = combined[m.ClientID]
		}), wire.ClientConnected)
	})},
	{Name: "has one duplicate filter for all", Breaks: server("clients/kept-apart"), Tamper: filter(func(t *transit, _ int, repeat bool) {
		if repeat {
			t.swallow()
		} else {
			t.forward()
		}
	})},
	{Name: "stalls while it resends", Breaks: server("clients/vanished-client-blocks-nobody"), Tamper: counted(out, func(t *transit, nth int) {
		if t.forward(); nth > 1 {
			t.peer.In = func(spectest.Packet) {}
		}
	}, wire.Reliable)},
	{Name: "sends everything to all", Breaks: server("clients/send-to-one-or-all"), Tamper: commandWithout(driven.Send, "peer")},
	{Name: "relays nothing", Breaks: server("clients/relayed"), Tamper: commandIgnored(driven.Set)},

	{Name: "knows a peer by its host alone", Breaks: both("leave/stranger-cannot-end"), Tamper: stateful(func() tamper {
		var first *transit
		return in(func(t *transit) {
			if first == nil {
				first = t
			}
			first.pass(t.Message)
		})
	})},
	{Name: "sends no Disconnect", Breaks: append(server("leave/kick", "leave/stop"), "client/leave/says-goodbye"), Tamper: out(drop, wire.Disconnect)},
	{Name: "stops with bytes that are not packed", Breaks: server("leave/stop"), Tamper: out(func(t *transit) { t.Pass([]byte{5, 5}) }, wire.Disconnect)},
	{Name: "announces each client when it stops", Breaks: server("leave/stop-not-announced"), Tamper: out(func(t *transit) {
		t.pass(wire.Message{Type: wire.ClientDisconnected, Seq: 500, ClientID: 1})
		t.forward()
	}, wire.Disconnect)},
	{Name: "misses the end of a stream", Breaks: client("leave/closed-stream-reported"), Set: []string{"timeout=1h"},
		Tamper: func(p *spectest.Peer) { p.Closed = func(netip.AddrPort, func()) {} }},
}

// swallowsBefore acks reliable messages but does not deliver them, until a message of some type has come.
func swallowsBefore(kind wire.Type) tamper {
	return stateful(func() tamper {
		var come bool
		return in(func(t *transit) {
			if come = come || t.Type == kind; come {
				t.forward()
			} else {
				t.swallow()
			}
		}, kind, wire.Reliable)
	})
}
