package riptide

import (
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/dissect"
)

// dissector decodes traffic in the dialect that it was given, or else in the
// one that best fits what each server has sent and received so far.
type dissector struct {
	choices []wire.Dialect
	servers dissect.Table[netip.AddrPort, evidence]
	streams dissect.Streams[framing]
	out     [1]dissect.Message
}

// framing is the dialects that fit a stream's length prefix, once that is known.
type framing struct{ choices []wire.Dialect }

func newDissector(dialect string) dissect.Dissector {
	if dialect == "" {
		return &dissector{choices: layouts}
	}
	return &dissector{choices: []wire.Dialect{dialectOf(dialect)}}
}

func (x *dissector) Feed(seg dissect.Segment) []dissect.Message {
	if !seg.Stream {
		x.out[0] = x.message(seg, x.choices, seg.Data)
		return x.out[:]
	}
	return x.streams.Feed(seg, func(f *framing, data []byte, emit func(dissect.Message)) (int, error) {
		if f.choices == nil {
			if f.choices = x.byPrefix(data); f.choices == nil {
				return 0, nil
			}
		}
		frames := wire.Deframer{Dialect: f.choices[0]}
		message, rest, err := frames.Next(data)
		if message == nil {
			return 0, err
		}
		emit(x.message(seg, f.choices, message))
		return len(data) - len(rest), nil
	})
}

// byPrefix returns the dialects that a stream's first bytes allow, or nil if it
// needs more. The upper half of a 4-byte length is zero; after a 2-byte length
// those bytes are the start of a Connect or its answer, which is not.
func (x *dissector) byPrefix(head []byte) []wire.Dialect {
	switch {
	case len(x.choices) == 1:
		return x.choices
	case len(head) > 2 && head[2] != 0 || len(head) > 3 && head[3] != 0:
		return layouts[1:]
	case len(head) > 3:
		return layouts[:1]
	}
	return nil
}

func (x *dissector) message(seg dissect.Segment, choices []wire.Dialect, data []byte) dissect.Message {
	from, d := sideOf(seg.From), choices[0]
	if len(choices) > 1 {
		e := x.servers.Get(seg.Conn().Server)
		e.add(data, from)
		d = e.best(choices)
	}
	return describe(d, from, data)
}

// Sender implements [dissect.Locator].
func (x *dissector) Sender(_, _ netip.AddrPort, data []byte) (dissect.Side, bool) {
	return locate(x.choices, data)
}

// shownPayload is how many bytes of a payload a summary shows.
const shownPayload = 24

func describe(d wire.Dialect, from wire.Side, data []byte) dissect.Message {
	m, err := d.Decode(data, from)
	if len(data) == 0 {
		return dissect.Message{Summary: "empty message", Fields: struct{}{}, Err: err}
	}
	layout := d.Layout(data, from)
	fields := fieldsOf(d, from, m, layout, err == nil || errors.Is(err, wire.ErrTooLarge))
	out := dissect.Message{Data: data, Fields: fields, Err: err}
	words := []string{fields.Type}
	end := 0
	for _, f := range layout {
		value := fieldText(d, &m, f)
		switch {
		case f.Name == "type":
			value = fields.Type
		case f.Name == "flag" || f.Name == "acked" && m.Acked == m.Last:
		case f.Name == "message_id":
			words = append(words, "id="+value)
		default:
			words = append(words, strings.TrimSuffix(f.Name, "_id")+"="+value)
		}
		out.Spans = append(out.Spans, dissect.Span{Name: f.Name, Value: value, Start: f.Start, Bits: f.Len})
		end = f.Start + f.Len
	}
	if payload := m.Payload.Bytes(); len(payload) > 0 {
		name, value := "payload", fmt.Sprintf("%x", payload)
		if !m.Type.HasPayload(from) {
			name = "excess"
		}
		if len(payload) > shownPayload {
			value = fmt.Sprintf("%x… (%d bytes)", payload[:shownPayload], len(payload))
		}
		words = append(words, name+"="+value)
		out.Spans = append(out.Spans, dissect.Span{Name: name, Value: value, Start: end, Bits: min(m.Payload.Len(), 8*len(payload))})
	}
	out.Summary = strings.Join(words, " ")
	return out
}

func fieldText(d wire.Dialect, m *wire.Message, f wire.Field) string {
	switch {
	case f.Name == "bits":
		return fmt.Sprintf("%#x", f.Value)
	case f.Name == "rtt":
		return strconv.Itoa(int(m.RTT))
	case f.Name == "reason" && m.Type == wire.Reject && d.RejectReason(m.Reason) <= wire.RejectCustom:
		return d.RejectReason(m.Reason).String()
	case f.Name == "reason" && m.Type == wire.Disconnect && wire.DisconnectReason(m.Reason) <= wire.PoorConnection:
		return wire.DisconnectReason(m.Reason).String()
	}
	return strconv.FormatUint(f.Value, 10)
}
