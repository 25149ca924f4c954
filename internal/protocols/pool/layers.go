package pool

import (
	"encoding/json"
	"errors"

	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/dissect"
	"example.com/conform/internal/protocol"
)

var layers = map[string]protocol.Layer{
	"field":   {Encode: encodeField, Decode: decodeField},
	"message": {Encode: encodeMessage, Decode: decodeMessage},
}

type fieldForm struct {
	Name  text  `json:"name"`
	Value Value `json:"value"`
}

func encodeField(_ protocol.Codec, fields json.RawMessage) ([]byte, error) {
	var f fieldForm
	if err := json.Unmarshal(fields, &f); err != nil {
		return nil, err
	}
	return wire.AppendField(nil, wire.Field{Name: string(f.Name), Value: f.Value.Value})
}

func decodeField(_ protocol.Codec, data []byte) (any, error) {
	f, n, err := wire.DecodeField(data)
	if err == nil && n < len(data) {
		err = &wire.Error{Field: "field", Offset: n, Err: wire.ErrTrailing}
	}
	if err != nil {
		return nil, decodeError(err)
	}
	return fieldForm{Name: text(f.Name), Value: Value{f.Value}}, nil
}

func encodeMessage(c protocol.Codec, fields json.RawMessage) ([]byte, error) {
	m, err := parseMessage(fields)
	if err != nil {
		return nil, err
	}
	return Dialect(c.Dialect).Append(nil, m)
}

func decodeMessage(c protocol.Codec, data []byte) (any, error) {
	m, err := Dialect(c.Dialect).Decode(side(c.From), data)
	if err != nil {
		return nil, decodeError(err)
	}
	return Fields(m), nil
}

func side(s dissect.Side) wire.Side {
	if s == dissect.Server {
		return wire.Server
	}
	return wire.Client
}

var errorKinds = map[error]string{
	wire.ErrTruncated: "truncated", wire.ErrTooLarge: "too-large", wire.ErrUnknownCommand: "unknown-command",
	wire.ErrUnknownType: "unknown-type", wire.ErrBadTag: "bad-tag", wire.ErrWrongField: "wrong-field", wire.ErrTrailing: "trailing",
}

func decodeError(err error) error {
	return &protocol.DecodeError{Kind: errorKinds[errors.Unwrap(err)], Err: err}
}
