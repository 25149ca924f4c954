package riptide

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/lab"
)

// packet is a message from the target, with its place in the trace. Its Data is
// that message alone, without any framing.
type packet struct {
	wire.Message
	lab.Packet
}

// match picks packets from an inbox.
type match = func(packet) bool

func anything(packet) bool { return true }

func is(types ...wire.Type) match {
	return func(m packet) bool { return slices.Contains(types, m.Type) }
}

// after narrows a match to what the target sent later than a packet of the tester's.
func after(sent lab.Packet, also match) match {
	return func(m packet) bool { return m.Number > sent.Number && also(m) }
}

// about matches the Welcome, ClientConnected or ClientDisconnected that names a client.
func about(t wire.Type, client *peer) match {
	return func(m packet) bool { return m.Type == t && m.ClientID == client.id }
}

// echoOf matches a message with the same mode, id and payload as any of those given.
func echoOf(originals ...wire.Message) match {
	payloads := make([][]byte, len(originals))
	for i, o := range originals {
		payloads[i] = o.Payload.Bytes()
	}
	var got []byte
	return func(m packet) bool {
		got = m.Payload.AppendBytes(got[:0])
		for i, o := range originals {
			if m.Type == o.Type && m.ID == o.ID && samePayload(got, payloads[i]) {
				return true
			}
		}
		return false
	}
}

// carrying matches a message in any mode whose payload starts with that of the one given.
func carrying(original wire.Message) match {
	want := original.Payload.Bytes()
	return func(m packet) bool { return bytes.HasPrefix(m.Payload.Bytes(), want) }
}

// samePayload allows one more byte of zeros: a payload's length is not sent, so
// an application cannot tell the padding of the last byte from data.
func samePayload(got, want []byte) bool {
	rest, ok := bytes.CutPrefix(got, want)
	return ok && (len(rest) == 0 || len(rest) == 1 && rest[0] == 0)
}

// expectPayload fails unless got is the payload that was sent.
func expectPayload(l *lab.Lab, what string, got, want []byte) {
	if samePayload(got, want) {
		return
	}
	at := 0
	for at < min(len(got), len(want)) && got[at] == want[at] {
		at++
	}
	show := func(b []byte) string { return fmt.Sprintf("%d bytes, with [% .12x] from there", len(b), b[at:]) }
	l.Mismatch(fmt.Sprintf("%s has changed at byte %d", what, at), show(want), show(got))
}

// message returns a user message of a mode, with the next id of that mode's counter.
func (p *peer) message(mode wire.Type, id uint16, payload []byte) wire.Message {
	m := wire.Message{Type: mode, ID: id, Payload: wire.Bytes(payload)}
	switch mode {
	case wire.Reliable:
		m.Seq = p.nextSeq()
	case wire.Notify:
		p.notifySeq++
		m.ID, m.Seq, m.Last, m.Bits = 0, p.notifySeq, p.notified.last, p.notified.bits()&0xff
	}
	return m
}

func (p *peer) nextSeq() uint16 {
	p.seq++
	return p.seq
}

// unique returns a user message that no other is like.
func (p *peer) unique(mode wire.Type) wire.Message {
	return p.message(mode, plainID(p.l), binary.BigEndian.AppendUint64(nil, p.l.Rand().Uint64()))
}

// plainID is the message id of every spec that is not about ids.
func plainID(l *lab.Lab) uint16 {
	if l.Settings().Int("relay-id") == 1 {
		return 2
	}
	return 1
}

func (p *peer) unreliable() wire.Message { return p.unique(wire.Unreliable) }
func (p *peer) reliable() wire.Message   { return p.unique(wire.Reliable) }
func (p *peer) notify() wire.Message     { return p.unique(wire.Notify) }

// series returns n messages from next, for a spec to send in any order.
func series(n int, next func() wire.Message) []wire.Message {
	messages := make([]wire.Message, n)
	for i := range messages {
		messages[i] = next()
	}
	return messages
}

// pick returns the messages at the given places.
func pick(messages []wire.Message, places ...int) []wire.Message {
	var picked []wire.Message
	for _, i := range places {
		picked = append(picked, messages[i])
	}
	return picked
}

// without returns the messages that are not at the given places.
func without(messages []wire.Message, places ...int) []wire.Message {
	var rest []wire.Message
	for i, m := range messages {
		if !slices.Contains(places, i) {
			rest = append(rest, m)
		}
	}
	return rest
}

// modes returns the modes of a user message that the dialect has.
func modes(d wire.Dialect) []wire.Type {
	if d.HasNotify() {
		return []wire.Type{wire.Unreliable, wire.Reliable, wire.Notify}
	}
	return []wire.Type{wire.Unreliable, wire.Reliable}
}

// modeName is a mode as the driven protocol spells it.
func modeName(mode wire.Type) string { return strings.ToLower(mode.String()) }

// label names a message in a failure: "Reliable 7".
func label(m wire.Message) string {
	if m.Type.IsReliable() || m.Type == wire.Notify {
		return fmt.Sprintf("%v %d", m.Type, m.Seq)
	}
	return fmt.Sprintf("the %v message", m.Type)
}
