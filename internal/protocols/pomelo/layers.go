package pomelo

import (
	"encoding/json"
	"errors"
	"fmt"

	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocol"
)

// The layers of the codec.
const (
	packageLayer  = "package"
	MessageLayer  = "message"
	protobufLayer = "protobuf"
	zlibLayer     = "zlib"
)

var layers = map[string]protocol.Layer{
	packageLayer:  layer(encodePackage, decodePackage),
	MessageLayer:  layer(encodeMessage, decodeMessage),
	protobufLayer: layer(encodeProtobuf, decodeProtobuf),
	zlibLayer:     layer(encodeZlib, decodeZlib),
}

var errTrailing = errors.New("bytes follow the package")

var errorKinds = []struct {
	err  error
	kind string
}{
	{wire.ErrZlib, "zlib"}, {wire.ErrTruncated, "truncated"}, {wire.ErrPackageType, "package-type"},
	{wire.ErrMessageType, "message-type"}, {wire.ErrOverflow, "overflow"}, {wire.ErrTooLarge, "too-large"},
	{wire.ErrUnknownTag, "unknown-tag"}, {wire.ErrTooDeep, "too-deep"}, {errTrailing, "trailing"},
}

// layer makes a Layer of two functions on the fields F. They are given the hint.
func layer[F any](encode func(F, json.RawMessage) ([]byte, error), decode func([]byte, json.RawMessage) (F, error)) protocol.Layer {
	return protocol.Layer{
		Encode: func(c protocol.Codec, text json.RawMessage) ([]byte, error) {
			var f F
			if err := json.Unmarshal(text, &f); err != nil {
				return nil, fmt.Errorf("fields: %w", err)
			}
			return encode(f, c.Hint)
		},
		Decode: func(c protocol.Codec, data []byte) (any, error) {
			f, err := decode(data, c.Hint)
			for _, k := range errorKinds {
				if errors.Is(err, k.err) {
					return nil, &protocol.DecodeError{Kind: k.kind, Err: err}
				}
			}
			return f, err
		},
	}
}

// named returns the value from first to last that has this name.
func named[T interface {
	~uint8
	String() string
}](name string, first, last T) (T, error) {
	for t := first; t <= last; t++ {
		if t.String() == name {
			return t, nil
		}
	}
	return 0, fmt.Errorf("want a type from %v to %v, not %.40q", first, last, name)
}

type packageFields struct {
	Package string     `json:"package"`
	Body    driven.Hex `json:"body_hex"`
}

func encodePackage(f packageFields, _ json.RawMessage) ([]byte, error) {
	t, err := named(f.Package, wire.Handshake, wire.Kick)
	if err != nil {
		return nil, err
	}
	return wire.Package{Type: t, Body: f.Body}.Append(nil)
}

func decodePackage(data []byte, _ json.RawMessage) (packageFields, error) {
	p, n, err := wire.ParsePackage(data)
	if err == nil && n < len(data) {
		err = errTrailing
	}
	return packageFields{Package: p.Type.String(), Body: p.Body}, err
}

func encodeMessage(h Header, _ json.RawMessage) (_ []byte, err error) {
	m := wire.Message{Route: h.RouteHex, Payload: h.Body}
	if m.Type, err = named(h.Message, wire.Request, wire.Push); err != nil {
		return nil, err
	}
	if h.ID != nil {
		m.ID = *h.ID
	}
	if h.RouteCode != nil {
		m.Flags, m.RouteCode = wire.FlagRouteCode, *h.RouteCode
	} else if h.Route != nil {
		m.Route = []byte(*h.Route)
	}
	if h.Zlib {
		m.Flags |= wire.FlagZlib
	}
	if h.Error {
		m.Flags |= wire.FlagError
	}
	return m.Append(nil)
}

func decodeMessage(data []byte, _ json.RawMessage) (Header, error) {
	var m wire.Message
	err := m.Parse(data)
	return FieldsOf(&m), err
}

// FieldsOf returns a message as the fields of [MessageLayer].
func FieldsOf(m *wire.Message) Header {
	h := headerOf(m)
	h.Flag = nil // the other fields say all that it does
	return h
}

type valueFields struct {
	Value json.RawMessage `json:"value"`
}

type schemaHint struct {
	Schema json.RawMessage `json:"schema"`
}

func hintedSchema(hint json.RawMessage) (*wire.Schema, error) {
	var h schemaHint
	if json.Unmarshal(hint, &h) != nil || h.Schema == nil {
		return nil, errors.New(`the hint must be {"schema": {...}}`)
	}
	schemas, err := SchemasOf(string(h.Schema), "hint")
	return schemas["hint"], err
}

func encodeProtobuf(f valueFields, hint json.RawMessage) ([]byte, error) {
	schema, err := hintedSchema(hint)
	if err != nil {
		return nil, err
	}
	return schema.Encode(nil, f.Value)
}

func decodeProtobuf(data []byte, hint json.RawMessage) (f valueFields, err error) {
	schema, err := hintedSchema(hint)
	if err == nil {
		f.Value, err = schema.Decode(nil, data, maxInflated)
	}
	return f, err
}

type zlibFields struct {
	Body driven.Hex `json:"body_hex"`
}

func encodeZlib(f zlibFields, _ json.RawMessage) ([]byte, error) {
	return wire.Deflate(nil, f.Body), nil
}

func decodeZlib(data []byte, _ json.RawMessage) (f zlibFields, err error) {
	f.Body, err = wire.Inflate(nil, data, maxInflated)
	return f, err
}
