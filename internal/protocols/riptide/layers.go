package riptide

import (
	"encoding/json"
	"errors"
	"fmt"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocol"
)

const (
	messageLayer = "message" // one message without a TCP prefix
	valuesLayer  = "values"  // an Unreliable message whose payload is typed values
	frameLayer   = "frame"   // a TCP stream, cut into messages that are not decoded
)

var layers = map[string]protocol.Layer{
	messageLayer: {Encode: encodeMessage, Decode: decodeMessage},
	valuesLayer:  {Encode: encodeValues, Decode: decodeValues},
	frameLayer:   {Encode: encodeFrames, Decode: decodeFrames},
}

// The kinds of error in invalid vectors.
const (
	truncated   = "truncated"
	tooLarge    = "too-large"
	unknownType = "unknown-type"
	overflow    = "overflow"
)

func refusal(err error) error {
	kind := "malformed"
	switch {
	case errors.Is(err, wire.ErrTruncated):
		kind = truncated
	case errors.Is(err, wire.ErrTooLarge):
		kind = tooLarge
	case errors.Is(err, wire.ErrUnknownType):
		kind = unknownType
	case errors.Is(err, wire.ErrOverflow):
		kind = overflow
	}
	return &protocol.DecodeError{Kind: kind, Err: err}
}

func encodeMessage(c protocol.Codec, fields json.RawMessage) ([]byte, error) {
	var f messageFields
	if err := json.Unmarshal(fields, &f); err != nil {
		return nil, err
	}
	m, err := f.message()
	if err != nil {
		return nil, err
	}
	return dialectOf(c.Dialect).Append(nil, sideOf(c.From), m)
}

func decodeMessage(c protocol.Codec, data []byte) (any, error) {
	d, from := dialectOf(c.Dialect), sideOf(c.From)
	m, err := d.Decode(data, from)
	if err != nil {
		return nil, refusal(err)
	}
	return fieldsOf(d, from, m, d.Layout(data, from), true), nil
}

type valuesFields struct {
	Type      string  `json:"type"`
	MessageID uint16  `json:"message_id"`
	Values    []value `json:"values"`
}

// valuesHint tells a decoder what to read.
type valuesHint struct {
	Types []valueType `json:"types"`
}

func encodeValues(c protocol.Codec, fields json.RawMessage) ([]byte, error) {
	var f valuesFields
	if err := json.Unmarshal(fields, &f); err != nil {
		return nil, err
	}
	d := dialectOf(c.Dialect)
	w := d.NewWriter(nil)
	for i, v := range f.Values {
		if err := errors.Join(v.write(w), w.Err()); err != nil {
			return nil, fmt.Errorf("values[%d]: %w", i, err)
		}
	}
	return d.Append(nil, sideOf(c.From), wire.Message{Type: wire.Unreliable, ID: f.MessageID, Payload: w.Payload()})
}

func decodeValues(c protocol.Codec, data []byte) (any, error) {
	var hint valuesHint
	if err := json.Unmarshal(c.Hint, &hint); err != nil {
		return nil, fmt.Errorf("the hint must list the types to read: %w", err)
	}
	d := dialectOf(c.Dialect)
	m, err := d.Decode(data, sideOf(c.From))
	if err == nil && m.Type != wire.Unreliable {
		err = fmt.Errorf("want an Unreliable message, got %v", m.Type)
	}
	if err != nil {
		return nil, refusal(err)
	}
	f := valuesFields{Type: m.Type.String(), MessageID: m.ID, Values: []value{}}
	r := d.NewReader(m.Payload)
	for _, t := range hint.Types {
		v, err := t.read(r)
		if r.Err() != nil {
			return nil, refusal(r.Err())
		} else if err != nil {
			return nil, err
		}
		f.Values = append(f.Values, v)
	}
	return f, nil
}

type frameFields struct {
	Messages []driven.Hex `json:"messages"`
}

func encodeFrames(c protocol.Codec, fields json.RawMessage) ([]byte, error) {
	var f frameFields
	if err := json.Unmarshal(fields, &f); err != nil {
		return nil, err
	}
	d := dialectOf(c.Dialect)
	var out []byte
	for _, m := range f.Messages {
		if len(m) > d.MaxSize() {
			return nil, fmt.Errorf("a message of %d bytes is %w", len(m), wire.ErrTooLarge)
		}
		out = d.AppendFrame(out, m)
	}
	return out, nil
}

func decodeFrames(c protocol.Codec, data []byte) (any, error) {
	f := frameFields{Messages: []driven.Hex{}}
	frames := wire.Deframer{Dialect: dialectOf(c.Dialect)}
	for len(data) > 0 {
		message, rest, err := frames.Next(data)
		if err == nil && message == nil {
			err = fmt.Errorf("the last frame is %w", wire.ErrTruncated)
		}
		if err != nil {
			return nil, refusal(err)
		}
		f.Messages, data = append(f.Messages, message), rest
	}
	return f, nil
}
