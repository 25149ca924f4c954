package riptide

import (
	"errors"
	"fmt"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/driven"
)

// messageFields is a message as JSON. It has the fields that its type has.
type messageFields struct {
	Type      string      `json:"type"`
	Last      *uint16     `json:"last,omitempty"`
	Bits      *uint16     `json:"bits,omitempty"`
	Acked     *uint16     `json:"acked,omitempty"`
	Seq       *uint16     `json:"seq,omitempty"`
	MessageID *uint16     `json:"message_id,omitempty"`
	ClientID  *uint16     `json:"client_id,omitempty"`
	PingID    *uint8      `json:"ping_id,omitempty"`
	RTT       *int16      `json:"rtt,omitempty"`
	Reason    *uint8      `json:"reason,omitempty"`
	Payload   *driven.Hex `json:"payload,omitempty"`
	// PayloadBits is given only if bits are set after the payload's last whole byte.
	PayloadBits int `json:"payload_bits,omitempty"`
}

// ackExtra is what 2.0 calls an Ack that names its id.
const ackExtra = "AckExtra"

// fieldsOf returns the fields that layout shows to have been read, and with
// whole set, the payload too.
func fieldsOf(d wire.Dialect, from wire.Side, m wire.Message, layout []wire.Field, whole bool) messageFields {
	f := messageFields{Type: m.Type.String()}
	if d == wire.V20 && m.Type == wire.Ack && len(layout) > 0 && layout[0].Value != uint64(wire.Ack) {
		f.Type = ackExtra
	}
	for _, field := range layout {
		switch field.Name {
		case "last":
			f.Last = &m.Last
		case "bits":
			f.Bits = &m.Bits
		case "seq":
			f.Seq = &m.Seq
		case "message_id":
			f.MessageID = &m.ID
		case "client_id":
			f.ClientID = &m.ClientID
		case "ping_id":
			f.PingID = &m.PingID
		case "rtt":
			f.RTT = &m.RTT
		case "reason":
			f.Reason = &m.Reason
		}
	}
	if !whole {
		return f
	}
	if m.Type == wire.Ack && d != wire.Notes {
		f.Acked = &m.Acked
	}
	payload := driven.Hex(m.Payload.Bytes())
	if carriesMessage(m.Type) || m.Type.HasPayload(from) && len(payload) > 0 {
		f.Payload = &payload
		if 8*len(payload) > m.Payload.Len() {
			f.PayloadBits = m.Payload.Len()
		}
	}
	return f
}

func carriesMessage(t wire.Type) bool {
	return t == wire.Unreliable || t == wire.Reliable || t == wire.Notify
}

func (f messageFields) message() (wire.Message, error) {
	m := wire.Message{
		Seq: or(f.Seq, 0), ID: or(f.MessageID, 0), ClientID: or(f.ClientID, 0),
		Last: or(f.Last, 0), Bits: or(f.Bits, 0), Acked: or(f.Acked, or(f.Last, 0)),
		PingID: or(f.PingID, 0), RTT: or(f.RTT, 0), Reason: or(f.Reason, 0), Payload: wire.Bytes(or(f.Payload, nil)),
	}
	if f.PayloadBits < 0 || f.PayloadBits > m.Payload.Len() {
		return m, errors.New("payload_bits does not fit the payload")
	} else if f.PayloadBits > 0 {
		m.Payload = m.Payload.Slice(0, f.PayloadBits)
	}
	if f.Type == ackExtra {
		m.Type, m.Explicit = wire.Ack, true
		return m, nil
	}
	for m.Type = range wire.ClientDisconnected + 1 {
		if m.Type.String() == f.Type {
			return m, nil
		}
	}
	return m, fmt.Errorf("unknown message type %q", f.Type)
}

func or[T any](given *T, fallback T) T {
	if given != nil {
		return *given
	}
	return fallback
}
