package riptide

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/driven"
)

const (
	byClient = wire.Client
	byServer = wire.Server
)

// largest returns the Unreliable message that fills the dialect's limit, plus extra bytes.
func (b *builder) largest(extra int) wire.Message {
	m := wire.Message{Type: wire.Unreliable, ID: 1}
	m.Payload = wire.Bytes(bytes.Repeat([]byte{0x5a}, b.dialect.MaxSize()-len(b.encode(byClient, m))+extra))
	return m
}

// prefixed returns a header followed by raw bytes, for what no encoder writes.
func (b *builder) prefixed(t wire.Type, raw string) []byte {
	w := b.dialect.NewWriter(nil)
	if b.dialect.BitPacked() {
		w.Bits(uint64(t), 4)
	} else {
		w.Uint8(uint8(t))
	}
	w.Append(payload(raw))
	return w.Payload().AppendBytes(make([]byte, 0, (w.Len()+7)/8))[:(w.Len()+7)/8]
}

func (b *builder) userMessages() {
	for _, id := range []uint16{0, 1, 127, 128, 255, 256, 16383, 16384, 32768, 65535} {
		b.message(fmt.Sprint("unreliable-id-", id), byClient, wire.Message{Type: wire.Unreliable, ID: id, Payload: payload("01ff")},
			"A message id in the wrong width or byte order, or a payload that does not start straight after it.")
	}
	b.message("unreliable-empty", byClient, wire.Message{Type: wire.Unreliable, ID: 1}, "Padding taken for a byte of payload.")
	b.message("unreliable-zero-payload", byServer, wire.Message{Type: wire.Unreliable, ID: 7, Payload: payload("00")}, "A zero byte of payload taken for padding.")
	b.message("unreliable-largest", byClient, b.largest(0), "A size limit of 1225 bytes applied to a message with a short header.")
	b.message("reliable-empty", byClient, wire.Message{Type: wire.Reliable, Seq: 2, ID: 1}, "The sequence id and the message id in the wrong order.")
	b.message("reliable", byClient, wire.Message{Type: wire.Reliable, Seq: 3, ID: 300, Payload: payload("deadbeef")}, "A payload aligned to a byte, or given a length.")
	b.message("reliable-from-server", byServer, wire.Message{Type: wire.Reliable, Seq: 3, ID: 128, Payload: payload("aa")}, "A sender id added to what the server sends.")
	for _, seq := range []uint16{0, 1, 15, 16, 255, 256, 32767, 32768, 65535} {
		b.message(fmt.Sprint("reliable-seq-", seq), byClient, wire.Message{Type: wire.Reliable, Seq: seq, ID: 1, Payload: payload("81")},
			"A sequence id that is signed, big-endian or spills into the fields beside it.")
	}
	if b.dialect.BitPacked() {
		m := wire.Message{Type: wire.Unreliable, ID: 1, Payload: payload("ab")}
		b.variant("unreliable-id-overlong", byClient, m, b.prefixed(wire.Unreliable, "8100ab"), "A varint with a needless last group refused, or read as shorter than it is.")
		m.Payload = payload("ab09").Slice(0, 12)
		b.message("unreliable-half-byte", byClient, m, "Bits after the payload's last whole byte, such as bools, dropped as padding.")
	}
}

func (b *builder) acks() {
	ack := func(last, bits, acked uint16) wire.Message {
		return wire.Message{Type: wire.Ack, Last: last, Bits: bits, Acked: acked}
	}
	b.message("ack-of-welcome", byClient, ack(1, 1, 1), "The wrong form for an Ack of the newest id.")
	b.message("ack-in-order", byServer, ack(2, 3, 2), "The newest id and the bit field swapped.")
	b.message("ack-after-gap", byClient, ack(5, 0x1c, 5), "The bit field reversed.")
	b.message("ack-no-bits", byServer, ack(0x1234, 0, 0x1234), "The newest id big-endian, or an empty bit field left out.")
	b.message("ack-top-bit", byServer, ack(17, 0x8000, 17), "The bit field's top bit lost, or taken for the flag.")
	b.message("ack-seq-65535", byServer, ack(65535, 0xffff, 65535), "Signed fields.")
	b.message("ack-seq-0", byServer, ack(0, 0xffff, 0), "Id 0 taken to mean that nothing is acknowledged.")
	if b.dialect == wire.Notes {
		return
	}
	b.message("ack-older-id", byClient, ack(5, 0x1e, 3), "The wrong form for an Ack of an older id.")
	b.message("ack-older-id-from-server", byServer, ack(4, 0xf, 3), "The named id replaced by the newest.")
	b.message("ack-older-id-0", byServer, ack(1, 1, 0), "A named id of 0 taken to be absent.")
	b.message("ack-older-id-65535", byServer, ack(0, 1, 65535), "The named id's top bits lost.")
	if b.dialect.BitPacked() {
		other := builder{dialect: wire.V21 + wire.V22 - b.dialect}
		b.variant("ack-form-of-"+other.dialect.String(), byServer, ack(2, 3, 2), other.encode(byServer, ack(2, 3, 2)),
			"Only one of the two forms of an Ack accepted, so 2.1 and 2.2 do not interoperate.")
		explicit := ack(2, 3, 2)
		explicit.Explicit = true
		b.variant("ack-names-newest", byServer, ack(2, 3, 2), b.encode(byServer, explicit), "A set flag refused when it names the newest id.")
	}
}

func (b *builder) handshake() {
	b.message("connect", byClient, wire.Message{Type: wire.Connect}, "The wrong type number for Connect.")
	b.message("connect-with-data", byClient, wire.Message{Type: wire.Connect, Payload: payload("0102ff")}, "Connect data given a length or a message id.")
	b.message("connect-pending", byServer, wire.Message{Type: wire.Connect}, "A Connect from the server refused.")
	for _, r := range []wire.RejectReason{wire.RejectServerFull, wire.RejectRejected} {
		b.message("reject-"+r.String(), byServer, wire.Message{Type: wire.Reject, Reason: b.dialect.RejectCode(r)}, "A Reject's reason in the wrong place or width.")
	}
	b.message("reject-custom", byServer, wire.Message{Type: wire.Reject, Reason: b.dialect.RejectCode(wire.RejectCustom), Payload: payload("026e6f")}, "A Reject's data dropped or misplaced.")
	b.message("welcome-reply", byClient, wire.Message{Type: wire.Welcome, Seq: 1, ClientID: 513}, "A client id that is big-endian or a varint.")
	for _, id := range []uint16{1, 255, 256, 32768, 65534} {
		b.message(fmt.Sprint("welcome-", id), byServer, wire.Message{Type: wire.Welcome, Seq: 1, ClientID: id}, "A client id that is signed, cut short or a varint.")
	}
	b.message("client-connected", byServer, wire.Message{Type: wire.ClientConnected, Seq: 2, ClientID: 2}, "ClientConnected without a sequence id.")
	b.message("client-disconnected", byServer, wire.Message{Type: wire.ClientDisconnected, Seq: 7, ClientID: 2}, "The sequence id and the client id swapped.")
	for _, m := range []wire.Message{{PingID: 0, RTT: -1}, {PingID: 1, RTT: 302}, {PingID: 127, RTT: 0}, {PingID: 128, RTT: 32767}, {PingID: 255, RTT: -32768}} {
		m.Type = wire.Heartbeat
		b.message(fmt.Sprintf("heartbeat-%d-rtt-%d", m.PingID, m.RTT), byClient, m, "A signed ping id, or an unsigned round-trip time.")
	}
	for _, ping := range []uint8{0, 200, 255} {
		b.message(fmt.Sprint("heartbeat-reply-", ping), byServer, wire.Message{Type: wire.Heartbeat, PingID: ping}, "A round-trip time expected in the server's reply.")
	}
	b.message("disconnect", byClient, wire.Message{Type: wire.Disconnect}, "A reason expected from a client that leaves.")
	for _, r := range []wire.DisconnectReason{wire.Kicked, wire.ServerStopped} {
		b.message("disconnect-"+r.String(), byServer, wire.Message{Type: wire.Disconnect, Reason: uint8(r)}, "The reason not packed straight after the type.")
	}
	b.message("disconnect-kicked-with-data", byServer, wire.Message{Type: wire.Disconnect, Reason: uint8(wire.Kicked), Payload: payload("03627965")}, "A kick's data dropped or misplaced.")
}

func (b *builder) notifies() {
	if b.dialect == wire.Notes {
		b.message("notify", byClient, wire.Message{Type: wire.Notify, ID: 300, Payload: payload("c0ffee")}, "Sequence fields expected where the document has a message id.")
	}
	if !b.dialect.HasNotify() {
		return
	}
	notify := func(last, bits, seq uint16, data string) wire.Message {
		return wire.Message{Type: wire.Notify, Last: last, Bits: bits, Seq: seq, Payload: payload(data)}
	}
	b.message("notify-empty", byClient, notify(4, 14, 1, ""), "A Notify of just its header refused.")
	b.message("notify", byClient, notify(4, 14, 2, "c0ffee"), "A message id expected in a Notify.")
	b.message("notify-before-any-arrival", byClient, notify(0, 0, 1, "01"), "Empty acknowledgement fields left out.")
	b.message("notify-after-gap", byServer, notify(3, 6, 2, "0102"), "The three fields in the wrong order.")
	b.message("notify-max", byServer, notify(65535, 255, 65535, "00"), "Signed fields, or a bit field 16 wide.")
	b.message("notify-seq-0", byServer, notify(32768, 128, 0, "ff"), "Sequence id 0 refused after the wrap.")
	b.message("notify-largest", byClient, notify(1, 1, 2, strings.Repeat("a5", 1225)), "Less than 1225 bytes of payload allowed after the longest header.")
}

func (b *builder) badMessages() {
	type sample struct {
		name string
		from wire.Side
		m    wire.Message
	}
	samples := []sample{
		{"unreliable", byClient, wire.Message{Type: wire.Unreliable, ID: 65535}},
		{"reliable", byClient, wire.Message{Type: wire.Reliable, Seq: 2, ID: 65535}},
		{"ack", byClient, wire.Message{Type: wire.Ack, Last: 2, Bits: 3, Acked: 2}},
		{"reject", byServer, wire.Message{Type: wire.Reject, Reason: 3}},
		{"heartbeat", byClient, wire.Message{Type: wire.Heartbeat, PingID: 1, RTT: 20}},
		{"heartbeat-reply", byServer, wire.Message{Type: wire.Heartbeat, PingID: 1}},
		{"disconnect", byServer, wire.Message{Type: wire.Disconnect, Reason: 4}},
		{"welcome", byServer, wire.Message{Type: wire.Welcome, Seq: 1, ClientID: 1}},
		{"client-connected", byServer, wire.Message{Type: wire.ClientConnected, Seq: 2, ClientID: 2}},
		{"client-disconnected", byServer, wire.Message{Type: wire.ClientDisconnected, Seq: 3, ClientID: 2}},
	}
	if b.dialect != wire.Notes {
		samples = append(samples, sample{"ack-older-id", byClient, wire.Message{Type: wire.Ack, Last: 5, Bits: 30, Acked: 3}})
	}
	if b.dialect != wire.V20 {
		samples = append(samples, sample{"notify", byClient, wire.Message{Type: wire.Notify, Last: 1, Bits: 1, Seq: 2, ID: 1}})
	}
	shortest := builder{dialect: b.dialect}
	if b.dialect == wire.V21 {
		shortest.dialect = wire.V22 // an Ack is whole without its repeated id
	}
	b.invalid(messageLayer, "truncated-empty", byClient, nil, truncated, "An empty datagram read as type 0, or left to stall the receiver.")
	for _, s := range samples {
		data := shortest.encode(s.from, s.m)
		for n := 1; n < len(data); n++ {
			b.invalid(messageLayer, fmt.Sprintf("truncated-%s-%d", s.name, n), s.from, data[:n], truncated, "A field that the message does not hold read as zeros or as old bytes.")
		}
	}
	b.invalid(messageLayer, "too-large", byClient, b.encode(byClient, b.largest(1)), tooLarge, "A message one byte over the limit cut short, or written past a buffer.")
	unknown := []wire.Type{11, 15}
	if b.dialect.BitPacked() {
		b.invalid(messageLayer, "overflow-id", byClient, b.prefixed(wire.Unreliable, strings.Repeat("80", 10)+"01"), overflow, "A varint read past its tenth group.")
	} else {
		unknown = append(unknown, 0x18, 0xff)
	}
	for _, t := range unknown {
		b.invalid(messageLayer, fmt.Sprint("unknown-type-", uint8(t)), byClient, b.prefixed(t, "02000100"), unknownType, "An unknown type taken for a known one.")
	}
}

func (b *builder) frames() {
	d := b.dialect
	add := func(name, catches string, messages ...driven.Hex) {
		b.valid(frameLayer, name, byClient, frameFields{Messages: messages}, catches)
	}
	connect := b.encode(byClient, wire.Message{Type: wire.Connect})
	heartbeat := b.encode(byClient, wire.Message{Type: wire.Heartbeat, RTT: -1})
	add("one", "A length of the wrong width or byte order, or one that counts itself.", connect)
	add("joined", "Only the first frame of a read handled.", connect, heartbeat, heartbeat)
	for _, size := range []int{255, 256, d.MaxSize()} {
		add(fmt.Sprint("size-", size), "A length whose second byte is lost, or a limit that counts the prefix.", b.encode(byClient, b.largest(size-d.MaxSize())))
	}
	whole := d.AppendFrame(nil, heartbeat)
	for n := 1; n < len(whole); n++ {
		b.invalid(frameLayer, fmt.Sprint("truncated-", n), byClient, whole[:n], truncated, "A frame delivered before all of it has arrived.")
	}
	over := d.AppendFrame(nil, make([]byte, d.MaxSize()+1))[:d.PrefixSize()]
	b.invalid(frameLayer, "too-large", byClient, over, tooLarge, "A length over the limit trusted, and its bytes awaited.")
	b.invalid(frameLayer, "too-large-all-ones", byClient, slices.Repeat([]byte{0xff}, d.PrefixSize()), tooLarge, "A length read as negative, or used to size a buffer.")
}
