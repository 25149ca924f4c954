package sixtynine

import (
	"encoding/json"
	"errors"
	"fmt"

	"example.com/conform/impl/sixtynine/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocol"
)

var layers = map[string]protocol.Layer{
	"message": {Encode: encodeMessage, Decode: decodeMessage},
	"frame":   {Encode: encodeFrames, Decode: decodeFrames},
}

// messageForm is a message in vectors and in decode's output: the protocol's
// own properties, without those that are null, empty ids or unknown.
type messageForm struct {
	Type           wire.Type `json:"payloadType"`
	Source         string    `json:"source,omitempty"`
	Destination    string    `json:"destination,omitempty"`
	Payload        *string   `json:"payload,omitempty"`
	PayloadContent *string   `json:"payloadContent,omitempty"`
}

func formOf(m wire.Message) messageForm {
	f := messageForm{Type: m.Type, Source: m.Source, Destination: m.Destination}
	switch m.ContentName {
	case wire.Payload:
		f.Payload = &m.Content
	case wire.PayloadContent:
		f.PayloadContent = &m.Content
	}
	return f
}

// The layer "message" is one whole frame.

func encodeMessage(_ protocol.Codec, fields json.RawMessage) ([]byte, error) {
	m, err := wire.Decode(fields)
	if err != nil {
		return nil, err
	}
	return wire.Append(nil, m)
}

func decodeMessage(_ protocol.Codec, data []byte) (any, error) {
	var frames wire.Deframer
	body, rest, err := frames.Next(data)
	switch {
	case err != nil:
		return nil, decodeError(err)
	case body == nil:
		return nil, errTruncated
	case len(rest) > 0:
		return nil, &protocol.DecodeError{Kind: "trailing", Err: fmt.Errorf("sixtynine: %d bytes follow the frame", len(rest))}
	}
	m, err := wire.Decode(body)
	if err != nil {
		return nil, decodeError(err)
	}
	return formOf(m), nil
}

// The layer "frame" is a stream of any number of frames, whatever they hold.

type framesForm struct {
	Messages []driven.Hex `json:"messages"`
}

func encodeFrames(_ protocol.Codec, fields json.RawMessage) ([]byte, error) {
	var f framesForm
	if err := json.Unmarshal(fields, &f); err != nil {
		return nil, err
	}
	out := []byte{}
	for _, body := range f.Messages {
		out = wire.AppendFrame(out, body)
	}
	return out, nil
}

func decodeFrames(_ protocol.Codec, data []byte) (any, error) {
	var frames wire.Deframer
	out := framesForm{Messages: []driven.Hex{}}
	for len(data) > 0 {
		body, rest, err := frames.Next(data)
		if err != nil {
			return nil, decodeError(err)
		}
		if body == nil {
			return nil, errTruncated
		}
		out.Messages, data = append(out.Messages, body), rest
	}
	return out, nil
}

var errTruncated = &protocol.DecodeError{Kind: "truncated", Err: errors.New("sixtynine: the bytes end inside a frame")}

var errorKinds = map[error]string{
	wire.ErrBadLength: "bad-length", wire.ErrTooLarge: "too-large", wire.ErrBadText: "bad-text", wire.ErrBadJSON: "bad-json",
	wire.ErrTooDeep: "too-deep", wire.ErrUnknownType: "unknown-type", wire.ErrWrongField: "wrong-field",
}

func decodeError(err error) error {
	return &protocol.DecodeError{Kind: errorKinds[errors.Unwrap(err)], Err: err}
}
