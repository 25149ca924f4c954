package riptide

import (
	"bytes"
	"errors"
	"slices"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spectest"
)

// receiverFaults are wrong, in either role, in how they read, ack and deliver.
var receiverFaults = []spectest.Fault{
	{Name: "acks no user message", Breaks: both("ack/each-arrival"), Tamper: out(dropIf(func(t *transit) bool { return t.Acked > 1 }), wire.Ack)},
	{Name: "does not ack repeats", Breaks: both("ack/repeat-acked-again"), Tamper: counted(in, firstCopyOnly, wire.Reliable)},
	{Name: "puts the arrival in last", Breaks: both("ack/last-is-newest", "property/any-order"),
		Tamper: out(edit(func(m *wire.Message) { m.Last, m.Bits = m.Acked, 0 }), wire.Ack)},
	{Name: "has 15 ack bits", Breaks: both("ack/bits-show-arrivals"), Tamper: out(edit(func(m *wire.Message) { m.Bits &= 0x7fff }), wire.Ack)},
	{Name: "sets every ack bit", Breaks: both("ack/bits-show-arrivals", "ack/after-a-gap"), Tamper: out(edit(func(m *wire.Message) {
		m.Bits = 0xffff >> max(0, 16-int(m.Last))
	}), wire.Ack)},
	{Name: "never names an older id", Breaks: both("ack/older-id-named"), Tamper: out(edit(func(m *wire.Message) { m.Acked = m.Last }), wire.Ack)},
	{Name: "leaves last behind after a gap", Breaks: both("ack/after-a-gap"), Tamper: out(edit(func(m *wire.Message) {
		if m.Bits == 0 {
			m.Last = 1
		}
	}), wire.Ack)},
	{Name: "compares ids without the wrap", Breaks: both("ack/half-range-is-old", "dedup/wrap"), Tamper: stateful(func() tamper {
		var largest uint16
		return out(edit(func(m *wire.Message) {
			if largest = max(largest, m.Acked); largest != m.Last {
				m.Last, m.Bits = largest, 0
			}
		}), wire.Ack)
	})},
	{Name: "acks unreliable messages", Breaks: both("ack/only-reliable-acked"), Tamper: in(func(t *transit) {
		t.answer(wire.Message{Type: wire.Ack, Last: 2, Acked: 2})
		t.forward()
	}, wire.Unreliable)},
	{Name: "ignores unknown types", Breaks: both("ack/unknown-type-acked"), Tamper: func(p *spectest.Peer) {
		p.In = func(packet spectest.Packet) {
			if packet.Data[0]&0xf <= 10 {
				packet.Pass(packet.Data)
			}
		}
	}},

	{Name: "has no duplicate filter", Breaks: both("dedup/repeat-not-delivered", "property/exactly-once", "property/any-order"), Tamper: forgetsRepeats(0)},
	{Name: "remembers 79 ids", Breaks: both("dedup/old-repeat-not-delivered"), Tamper: forgetsRepeats(80)},
	{Name: "remembers 80 ids, as 2.0 does", Breaks: both("dedup/very-late-delivered-once"), Tamper: forgetsRepeats(81)},
	{Name: "takes what is 80 late for a repeat", Breaks: both("dedup/late-delivered-once", "dedup/very-late-delivered-once"), Tamper: swallowsLate(80)},
	{Name: "takes what is 17 late for a repeat", Breaks: both("dedup/gap-of-20"), Tamper: swallowsLate(17)},
	{Name: "takes what is 33 late for a repeat", Breaks: both("dedup/gap-of-40"), Tamper: swallowsLate(33)},
	{Name: "takes all that is late for a repeat", Breaks: both("property/exactly-once"), Tamper: swallowsLate(1)},
	{Name: "loses id 0", Breaks: both("dedup/wrap"), Tamper: in(func(t *transit) {
		if t.Seq == 0 {
			t.Type = 11
		}
		t.forward()
	}, wire.Reliable)},
	{Name: "filters unreliable messages by content", Breaks: both("dedup/by-id-not-content"), Tamper: counted(in, firstCopyOnly, wire.Unreliable)},
	{Name: "accepts only the next id", Breaks: both("dedup/not-held-for-order"), Tamper: stateful(func() tamper {
		next := uint16(2)
		return in(func(t *transit) {
			if t.Seq == next {
				next++
				t.forward()
			}
		}, wire.Reliable)
	})},

	{Name: "echoes everything unreliably", Breaks: both("encoding/modes"), Tamper: out(edit(func(m *wire.Message) { m.Type = wire.Unreliable }), wire.Reliable)},
	{Name: "keeps 15 bits of a message id", Breaks: both("encoding/message-ids", "property/round-trip"),
		Tamper: in(edit(func(m *wire.Message) { m.ID &= 0x7fff }), wire.Unreliable, wire.Reliable)},
	{Name: "ends a payload at a zero", Breaks: both("encoding/payload-bytes"), Tamper: in(editBytes(func(b []byte) []byte {
		text, _, _ := bytes.Cut(b, []byte{0})
		return text
	}), wire.Reliable)},
	{Name: "does not clear its buffer", Breaks: both("encoding/no-stale-bits"), Tamper: stateful(func() tamper {
		buffer := make([]byte, 2000)
		return out(editBytes(func(b []byte) []byte {
			for i := range b {
				buffer[i] |= b[i]
			}
			return buffer[:len(b)]
		}), wire.Reliable)
	})},
	{Name: "has room for 1224 bytes", Breaks: both("encoding/largest-payload", "notify/delivered"),
		Tamper: in(editBytes(func(b []byte) []byte { return b[:min(len(b), 1224)] }), wire.Reliable, wire.Notify)},
	{Name: "has room for 1230 bytes in all", Breaks: both("encoding/largest-message"), Tamper: in(dropIf(func(t *transit) bool { return len(t.Data) > 1230 }))},
	{Name: "reports a message twice", Breaks: both("messaging/received-event"), Tamper: eventTwice(driven.Message)},

	{Name: "delivers every Notify", Breaks: both("notify/repeat-dropped", "notify/late-dropped", "notify/wrap", "property/notify-only-newer"),
		Tamper: stateful(func() tamper {
			var last uint16
			return in(func(t *transit) {
				if !newer(t.Seq, last) {
					t.answer(wire.Message{Type: wire.Notify, Last: last, Payload: t.Payload})
					return
				}
				last = t.Seq
				t.forward()
			}, wire.Notify)
		})},
	{Name: "reports 7 Notify bits", Breaks: both("notify/reports-arrivals"), Tamper: out(edit(func(m *wire.Message) { m.Bits &= 0x7f }), wire.Notify)},
	{Name: "keeps its Notify bits over a gap", Breaks: both("notify/after-a-gap"), Tamper: out(edit(func(m *wire.Message) {
		if m.Bits == 0 && m.Last > 32 {
			m.Bits = 0xff
		}
	}), wire.Notify)},

	{Name: "goes deaf at an empty datagram", Breaks: both("malformed/empty-datagram"),
		Tamper: deafAfter(func(_ wire.Message, _ error, data []byte) bool { return len(data) == 0 })},
	{Name: "goes deaf at a truncated message", Breaks: both("malformed/truncated"),
		Tamper: deafAfter(func(_ wire.Message, err error, _ []byte) bool { return errors.Is(err, wire.ErrTruncated) })},
	{Name: "goes deaf at an unknown type", Breaks: both("malformed/noise"),
		Tamper: deafAfter(func(_ wire.Message, err error, _ []byte) bool { return errors.Is(err, wire.ErrUnknownType) })},
	{Name: "goes deaf at an endless varint", Breaks: both("malformed/endless-varint"),
		Tamper: deafAfter(func(_ wire.Message, err error, _ []byte) bool { return errors.Is(err, wire.ErrOverflow) })},
	{Name: "goes deaf at a Reject", Breaks: both("malformed/out-of-place"),
		Tamper: deafAfter(func(m wire.Message, _ error, _ []byte) bool { return m.Type == wire.Reject })},
	{Name: "goes deaf at an Ack from the future", Breaks: both("malformed/ack-of-unsent"),
		Tamper: deafAfter(func(m wire.Message, _ error, _ []byte) bool { return m.Type == wire.Ack && m.Last > 100 })},
	{Name: "goes deaf at a round trip of 0", Breaks: server("malformed/absurd-rtt"),
		Tamper: deafAfter(func(m wire.Message, _ error, _ []byte) bool { return m.Type == wire.Heartbeat && m.RTT == 0 })},
	{Name: "overruns its buffer", Breaks: both("malformed/oversize-datagram", "framing/oversize-frame"),
		Tamper: crashOn(func(data []byte) bool { return len(data) > 1300 })},
	{Name: "reads zeros past the end", Breaks: both("malformed/truncated-takes-no-id"), Tamper: func(p *spectest.Peer) {
		p.In = func(packet spectest.Packet) {
			if len(packet.Data) == 2 && packet.Data[0]&0xf == byte(wire.Reliable) {
				packet.Data = append(packet.Data, 0, 0)
			}
			packet.Pass(packet.Data)
		}
	}},
	{Name: "takes unknown types for Reliable", Breaks: both("malformed/unknown-type-discarded"), Tamper: func(p *spectest.Peer) {
		p.In = func(packet spectest.Packet) {
			if packet.Data[0]&0xf > 10 {
				packet.Data[0] = packet.Data[0]&0xf0 | byte(wire.Reliable)
			}
			packet.Pass(packet.Data)
		}
	}},

	{Name: "takes each read for one frame", Breaks: both("framing/split", "framing/joined"), Tamper: func(p *spectest.Peer) {
		p.In = func(packet spectest.Packet) {
			if message, _, _ := new(wire.Deframer).Next(packet.Data); message != nil {
				packet.Pass(wire.V21.AppendFrame(nil, message))
			}
		}
	}},
	{Name: "reads the type of an empty frame", Breaks: both("framing/empty-frame"),
		Tamper: crashOn(func(data []byte) bool { return bytes.HasPrefix(data, make([]byte, 4)) })},
	{Name: "allocates what a prefix says", Breaks: server("framing/absurd-length"),
		Tamper: crashOn(func(data []byte) bool { return slices.Equal(data, []byte{0xff, 0xff, 0xff, 0xff}) })},
	{Name: "blocks on half a frame", Breaks: server("framing/half-frame-blocks-nobody"), Transport: protocol.TCP,
		Tamper: deafAfter(func(_ wire.Message, _ error, data []byte) bool { return len(data) < 4 })},
}

// forgetsRepeats delivers a repeat again if it is at least so far behind the newest id.
func forgetsRepeats(distance int) tamper {
	return filter(func(t *transit, behind int, repeat bool) {
		if repeat && behind >= distance {
			t.echoAgain()
		}
		t.forward()
	})
}

// swallowsLate acks a message that is at least so far behind the newest id, and does not deliver it.
func swallowsLate(distance int) tamper {
	return filter(func(t *transit, behind int, _ bool) {
		if behind >= distance {
			t.swallow()
		} else {
			t.forward()
		}
	})
}
