package riptide

import (
	"time"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/spectest"
)

var clientFaults = []spectest.Fault{
	{Name: "sends heartbeats before it has joined", Breaks: client("handshake/only-connect-at-first"), Tamper: out(func(t *transit) {
		t.forward()
		t.pass(wire.Message{Type: wire.Heartbeat, RTT: -1})
	}, wire.Connect)},
	{Name: "sends one Connect", Breaks: client("handshake/connect-retried"), Tamper: counted(out, firstCopyOnly, wire.Connect)},
	{Name: "beats at 800 ms", Breaks: client("handshake/retry-interval", "heartbeat/interval", "refusal/no-answer-reported"), Set: []string{"heartbeat-interval=800ms"}},
	{Name: "beats at 1200 ms", Breaks: client("handshake/retry-interval", "heartbeat/interval"), Set: []string{"heartbeat-interval=1200ms"}},
	{Name: "sends 4 Connects", Breaks: client("handshake/gives-up"), Set: []string{"connect-attempts=4"}},
	{Name: "sends 6 Connects", Breaks: client("handshake/gives-up"), Set: []string{"connect-attempts=6"}},
	{Name: "sends its data once", Breaks: client("handshake/connect-data"), Tamper: counted(out, func(t *transit, nth int) {
		if nth > 1 {
			t.Payload = wire.Bits{}
		}
		t.forward()
	}, wire.Connect)},
	{Name: "acks the Welcome once", Breaks: client("handshake/welcome-acked"), Tamper: counted(in, firstCopyOnly, wire.Welcome)},
	{Name: "keeps one byte of its id", Breaks: client("handshake/welcome-returned", "handshake/connected-event"),
		Tamper: in(edit(func(m *wire.Message) { m.ClientID &= 0xff }), wire.Welcome)},
	{Name: "replies once", Breaks: client("handshake/reply-resent"), Tamper: counted(out, firstCopyOnly, wire.Welcome)},
	{Name: "never stops its Connects", Breaks: client("handshake/connects-end", "handshake/pending-ends-connects"),
		Tamper: out(func(t *transit) {
			t.forward()
			every(t.peer, time.Second, t.forward)
		}, wire.Connect)},
	{Name: "acks and discards what comes before the Welcome", Breaks: client("handshake/message-overtakes-welcome", "handshake/many-overtake-welcome"), Tamper: swallowsBefore(wire.Welcome)},
	{Name: "goes back to pending", Breaks: client("handshake/late-pending-ignored"), Tamper: in(func(t *transit) {
		out(drop, wire.Heartbeat)(t.peer)
	}, wire.Connect)},
	{Name: "does not know pending", Breaks: client("handshake/pending-waits", "handshake/pending-ends-connects"), Tamper: in(drop, wire.Connect)},

	{Name: "ignores Reject", Breaks: client("refusal/reject-ends-attempt"), Tamper: in(drop, wire.Reject)},
	{Name: "obeys a late Reject", Breaks: client("refusal/late-reject-ignored"), Tamper: in(edit(func(m *wire.Message) { m.Type = wire.Disconnect }), wire.Reject)},
	{Name: "reads the document's reject reasons", Tamper: in(edit(func(m *wire.Message) { m.Reason-- }), wire.Reject),
		Breaks: client("refusal/server-full-reported", "refusal/rejected-reported", "refusal/custom-reported")},
	{Name: "reports each copy of a Reject", Breaks: client("refusal/server-full-reported"), Tamper: eventTwice(driven.ConnectFailed)},
	{Name: "loses the server's data", Breaks: client("refusal/custom-reported", "leave/kick-reported"),
		Tamper: in(editBytes(func([]byte) []byte { return nil }), wire.Reject, wire.Disconnect)},
	{Name: "fails in silence", Breaks: client("refusal/no-answer-reported"), Tamper: eventLost(driven.ConnectFailed)},

	{Name: "waits for the answer to a heartbeat", Breaks: client("heartbeat/sent"), Tamper: out(dropIf(func(t *transit) bool { return t.PingID > 0 }), wire.Heartbeat)},
	{Name: "has one ping id", Breaks: client("heartbeat/ping-id-changes"), Tamper: out(edit(func(m *wire.Message) { m.PingID = 1 }), wire.Heartbeat)},
	{Name: "reports 0 for no round trip", Breaks: client("heartbeat/rtt-unknown"), Tamper: out(edit(func(m *wire.Message) { m.RTT = max(m.RTT, 0) }), wire.Heartbeat)},
	{Name: "reports the smoothed round trip", Breaks: client("heartbeat/rtt-reported"), Tamper: stateful(func() tamper {
		var samples []time.Duration
		return out(edit(func(m *wire.Message) {
			if m.RTT > 0 {
				samples = append(samples, time.Duration(m.RTT)*time.Millisecond)
				m.RTT = int16(smoothed(samples).Milliseconds())
			}
		}), wire.Heartbeat)
	})},
	{Name: "takes any answer for the right one", Breaks: client("heartbeat/wrong-ping-no-sample"), Tamper: in(edit(func(m *wire.Message) { m.PingID = 0 }), wire.Heartbeat)},

	{Name: "takes another's leaving for its own", Breaks: client("leave/others-acked"), Tamper: in(func(t *transit) {
		t.forward()
		t.pass(wire.Message{Type: wire.Disconnect, Reason: uint8(wire.Kicked)})
	}, wire.ClientDisconnected)},
	{Name: "reports another client twice", Breaks: client("leave/others-reported"), Tamper: eventTwice(eventClientDisconnected)},
	{Name: "keeps its duplicate filter between connections", Breaks: client("leave/reconnects-afresh"), Tamper: filter(func(t *transit, _ int, repeat bool) {
		if repeat {
			t.swallow()
		} else {
			t.forward()
		}
	})},
}
