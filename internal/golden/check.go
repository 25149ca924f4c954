package golden

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"example.com/conform/internal/dissect"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/suggest"
	"example.com/conform/vectors"
)

// Codec is an implementation under test. Its methods return a *Refusal for
// input that it turns down and an error that wraps ErrUnsupported for what it
// cannot do; any other error is a failure, such as a crash.
type Codec interface {
	Encode(dialect string, v vectors.Vector) ([]byte, error)
	Decode(dialect string, v vectors.Vector) (json.RawMessage, error)
}

// ErrUnsupported is the answer of a Codec that lacks a layer, a dialect or a verb.
var ErrUnsupported = errors.New("not supported")

// Refusal is a codec's orderly "no".
type Refusal struct {
	// Kind is the kind of error, if the codec names one.
	Kind   string
	Reason string
}

func (r *Refusal) Error() string { return r.Reason }

// Check runs one vector through a codec, in both directions. It returns nil if
// the codec agrees, and an error that wraps ErrUnsupported if it could do neither.
func Check(c Codec, dialect string, v vectors.Vector) error {
	decoding := checkDecode(c, dialect, v)
	if !v.Valid || v.DecodeOnly {
		return decoding
	}
	if errors.Is(decoding, ErrStopped) {
		return decoding
	}
	encoding := checkEncode(c, dialect, v)
	switch {
	case errors.Is(decoding, ErrUnsupported):
		return encoding
	case errors.Is(encoding, ErrUnsupported):
		return decoding
	}
	return errors.Join(decoding, encoding)
}

// ErrStopped is wrapped by the error of a Codec that can take no more vectors.
var ErrStopped = errors.New("verification stopped")

func checkDecode(c Codec, dialect string, v vectors.Vector) error {
	fields, err := c.Decode(dialect, v)
	refusal, refused := errors.AsType[*Refusal](err)
	switch {
	case errors.Is(err, ErrUnsupported):
		return err
	case err != nil && !refused:
		return fmt.Errorf("decode: %w", err)
	case v.Valid && refused:
		return fmt.Errorf("decode: refused valid bytes: %w", err)
	case v.Valid:
		if d := DiffFields(v.Fields, fields); d != "" {
			return fmt.Errorf("decode: %s", d)
		}
	case !refused:
		return fmt.Errorf("decode: want an error (%s), got %s", v.Error, show(fields))
	case refusal.Kind != "" && refusal.Kind != v.Error:
		return fmt.Errorf("decode: want an error of the kind %q, got %q: %w", v.Error, refusal.Kind, err)
	}
	return nil
}

func checkEncode(c Codec, dialect string, v vectors.Vector) error {
	want, err := hex.DecodeString(v.Hex)
	if err != nil {
		return fmt.Errorf("the vector's hex: %w", err)
	}
	got, err := c.Encode(dialect, v)
	if errors.Is(err, ErrUnsupported) {
		return err
	} else if err != nil {
		return fmt.Errorf("encode: %w", err)
	}
	if d := DiffBytes(want, got); d != "" {
		return fmt.Errorf("encode: %s", d)
	}
	return nil
}

// Reference is a protocol's own codec.
type Reference struct{ Protocol *protocol.Protocol }

func (r Reference) layer(dialect string, v vectors.Vector) (protocol.Layer, protocol.Codec, error) {
	layer, ok := r.Protocol.Layers[v.Layer]
	if !ok {
		return layer, protocol.Codec{}, suggest.Unknown("layer", v.Layer, slices.Sorted(maps.Keys(r.Protocol.Layers)))
	}
	return layer, protocol.Codec{Dialect: dialect, From: dissect.Side(v.From), Hint: v.Hint}, nil
}

// Encode implements Codec.
func (r Reference) Encode(dialect string, v vectors.Vector) ([]byte, error) {
	layer, c, err := r.layer(dialect, v)
	if err != nil {
		return nil, err
	}
	if layer.Encode == nil {
		return nil, ErrUnsupported
	}
	return layer.Encode(c, v.Fields)
}

// Decode implements Codec.
func (r Reference) Decode(dialect string, v vectors.Vector) (json.RawMessage, error) {
	layer, c, err := r.layer(dialect, v)
	if err != nil {
		return nil, err
	}
	data, err := hex.DecodeString(v.Hex)
	if err != nil {
		return nil, fmt.Errorf("the vector's hex: %w", err)
	}
	fields, err := layer.Decode(c, data)
	if bad, ok := errors.AsType[*protocol.DecodeError](err); ok {
		return nil, &Refusal{Kind: bad.Kind, Reason: err.Error()}
	} else if err != nil {
		return nil, err
	}
	return json.Marshal(fields)
}
