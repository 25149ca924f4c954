package riptide

import (
	"net/netip"
	"time"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spectest"
)

// senderFaults are wrong, in either role, in how they send, resend and give up.
var senderFaults = []spectest.Fault{
	{Name: "pads its Acks", Breaks: both("encoding/nothing-extra"), Tamper: out(editBytes(func([]byte) []byte { return []byte{0, 0} }), wire.Ack)},
	{Name: "numbers from 2", Breaks: both("encoding/sequence-from-one"), Tamper: renumbered(func(seq uint16) uint16 { return seq + 1 })},
	{Name: "numbers in steps of 2", Breaks: both("encoding/sequence-without-holes"), Tamper: renumbered(func(seq uint16) uint16 { return 2*seq - 1 })},
	{Name: "sends everything reliably", Breaks: both("messaging/sent"), Tamper: commandWithout(driven.Send, "mode")},
	{Name: "cuts a long message", Breaks: both("messaging/oversize-refused"),
		Tamper: onCommand(driven.Send, func(args driven.Msg, do func(driven.Msg) (driven.Msg, error)) (driven.Msg, error) {
			payload := args.Bytes("payload")
			return do(args.With("payload", payload[:min(len(payload), largestPayload)]))
		})},

	{Name: "never resends", Tamper: counted(out, firstCopyOnly, wire.Reliable),
		Breaks: both("resend/unacked-resent", "messaging/sent-until-acked", "property/exactly-once")},
	{Name: "resends under a new id", Breaks: both("resend/unacked-resent"), Tamper: counted(out, func(t *transit, nth int) {
		t.Seq += uint16(100 * (nth - 1))
		t.forward()
	}, wire.Reliable)},
	{Name: "ignores Acks", Breaks: both("resend/stops-when-acked", "messaging/sent-until-acked"), Tamper: in(dropIf(func(t *transit) bool { return t.Last > 1 }), wire.Ack)},
	{Name: "ignores the id that an Ack names", Breaks: both("resend/named-ack-honoured"), Tamper: in(edit(func(m *wire.Message) { m.Acked = m.Last }), wire.Ack)},
	{Name: "needs Acks of 7 bytes", Breaks: both("resend/either-ack-form"), Tamper: in(dropIf(func(t *transit) bool { return len(t.Data) < 7 }), wire.Ack)},
	{Name: "reads 15 ack bits", Breaks: both("resend/bits-honoured"), Tamper: in(edit(func(m *wire.Message) { m.Bits &= 0x7fff }), wire.Ack)},
	{Name: "reads ack bits one place off", Breaks: both("resend/holes-resent"), Tamper: in(edit(func(m *wire.Message) { m.Bits |= m.Bits >> 1 }), wire.Ack)},
	{Name: "forgets what is 32 behind an Ack", Breaks: both("resend/long-hole-resent"), Tamper: in(func(t *transit) {
		if old := t.Last - 33; t.Last > 33 {
			t.pass(wire.Message{Type: wire.Ack, Last: t.Last, Acked: old})
		}
		t.forward()
	}, wire.Ack)},
	{Name: "repeats unreliable messages", Breaks: both("resend/unreliable-sent-once"), Tamper: out(func(t *transit) {
		t.forward()
		t.peer.After(unmeasuredInterval, t.forward)
	}, wire.Unreliable)},
	{Name: "repeats Notify", Breaks: both("notify/not-acked-or-resent"), Tamper: out(func(t *transit) {
		t.forward()
		t.peer.After(unmeasuredInterval, t.forward)
	}, wire.Notify)},
	{Name: "sends 14 times", Breaks: both("resend/attempts"), Set: []string{"send-attempts=14"}},
	{Name: "sends 16 times", Breaks: both("resend/attempts"), Set: []string{"send-attempts=16"}},
	{Name: "gives up on the message only", Breaks: append(both("resend/gives-up-connection"), "server/handshake/loss-before-reply"), Set: []string{"send-attempts=1000"},
		Tamper: counted(out, func(t *transit, nth int) {
			if nth <= 15 {
				t.forward()
			}
		}, wire.Reliable)},
	{Name: "gives up on the connection", Breaks: both("resend/gives-up-message"), Tamper: counted(out, func(t *transit, nth int) {
		if t.forward(); nth == 15 {
			t.answer(wire.Message{Type: wire.Disconnect})
		}
	}, wire.Reliable)},
	{Name: "gives one reason for every end", Tamper: eventWith(driven.Disconnected, "reason", "transport-error"),
		Breaks: append(both("resend/giving-up-reported", "timeout/reported"),
			"server/leave/reported", "client/leave/stop-reported", "client/refusal/pending-timeout-reported")},

	{Name: "resends at 1.0 times the round trip", Breaks: server("resend/interval-follows-rtt"), Tamper: speed(1.2)},
	{Name: "resends at 1.5 times the round trip", Breaks: server("resend/interval-follows-rtt"), Tamper: speed(0.8)},
	{Name: "skips every other resend", Breaks: both("resend/interval-follows-rtt", "resend/rtt-smoothed"), Tamper: counted(out, func(t *transit, nth int) {
		if nth%2 == 1 {
			t.forward()
		}
	}, wire.Reliable)},
	{Name: "keeps its first round trip", Breaks: server("resend/rtt-smoothed", "resend/rtt-shown"),
		Tamper: in(edit(func(m *wire.Message) { m.RTT = min(m.RTT, 150) }), wire.Heartbeat)},
	{Name: "has fast timers", Breaks: both("resend/interval-before-rtt", "resend/shortest-interval"), Tamper: speed(2)},
	{Name: "stops resending at a new round trip", Breaks: both("resend/survives-rtt-jump"), Tamper: stateful(func() tamper {
		var unacked, stopped bool
		return together(
			in(func(t *transit) { stopped = unacked; t.forward() }, wire.Heartbeat),
			out(dropIf(func(*transit) bool { unacked = true; return stopped }), wire.Reliable))
	})},
	{Name: "does not smooth", Breaks: both("resend/rtt-shown"),
		Tamper: onCommand(driven.Call, func(args driven.Msg, do func(driven.Msg) (driven.Msg, error)) (driven.Msg, error) {
			answer, err := do(args)
			return answer.With("smooth_rtt", answer["rtt"]), err
		})},

	{Name: "drops a peer at the third resend", Breaks: both("quality/resends-tolerated", "quality/bad-spell-tolerated"), Set: []string{"send-attempts=3"}},
	{Name: "counts no resends", Breaks: both("quality/resends-drop"), Tamper: out(func(t *transit) {
		t.answer(wire.Message{Type: wire.Ack, Last: t.Seq, Acked: t.Seq})
		for i := range 6 {
			t.peer.After(time.Duration(i)*resendInterval(briskRTT), t.forward)
		}
	}, wire.Reliable)},
	{Name: "counts a lost Notify twice", Breaks: both("quality/notify-loss-tolerated", "notify/outcomes"),
		Tamper: in(edit(func(m *wire.Message) { m.Bits &= m.Bits<<1 | 1 }), wire.Notify)},
	{Name: "counts no lost Notify", Breaks: both("quality/notify-loss-drop", "notify/outcomes"), Tamper: in(edit(func(m *wire.Message) { m.Bits = 0xff }), wire.Notify)},
	{Name: "numbers Notify from 2", Breaks: both("notify/own-counter"), Tamper: out(edit(func(m *wire.Message) { m.Seq++ }), wire.Notify)},
	{Name: "reports no Notify as lost", Breaks: both("notify/beyond-bits-lost"),
		Tamper: onEvent(eventNotifyLost, func(e driven.Msg, emit func(string, driven.Msg)) { emit(eventNotifyDelivered, e) })},

	{Name: "times out after 3 s", Breaks: both("timeout/not-early"), Set: []string{"timeout=3s"}},
	{Name: "times out after 7 s", Breaks: append(both("timeout/silence-drops"), "server/capacity/abandoned-join-frees-place"), Set: []string{"timeout=7s"}},
	{Name: "never times out", Set: []string{"timeout=1h"},
		Breaks: append(both("timeout/reported", "framing/closed-after-timeout"), "server/leave/vanishing-announced")},
	{Name: "is not refreshed by heartbeats", Breaks: both("timeout/heartbeats-keep-alive"), Tamper: in(func(t *transit) {
		if t.from == wire.Client {
			t.answer(t.Message)
		}
	}, wire.Heartbeat)},
	{Name: "is refreshed by any message", Breaks: both("timeout/only-heartbeats-count"), Tamper: in(func(t *transit) {
		t.pass(wire.Message{Type: wire.Heartbeat, PingID: 99, RTT: 200})
		t.forward()
	}, wire.Unreliable)},
	{Name: "leaks its streams", Breaks: both("framing/closed-after-timeout"), Transport: protocol.TCP,
		Tamper: func(p *spectest.Peer) { p.Closing = func(netip.AddrPort, func()) {} }},
}

// renumbered changes the ids of the reference's reliable messages, and acks them on the tester's behalf.
func renumbered(change func(uint16) uint16) tamper {
	return together(in(drop, wire.Ack), out(func(t *transit) {
		if t.Type.IsReliable() {
			t.answer(wire.Message{Type: wire.Ack, Last: t.Seq, Acked: t.Seq})
			t.Seq = change(t.Seq)
		}
		t.forward()
	}))
}
