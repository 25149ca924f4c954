package pool

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strings"
	"unicode/utf8"

	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/driven"
)

// bits spells what JSON cannot, as the bytes on the wire.
type bits struct {
	Hex driven.Hex `json:"hex"`
}

// text is a JSON string, or bits if it is not UTF-8.
type text string

func (t text) MarshalJSON() ([]byte, error) {
	if utf8.ValidString(string(t)) {
		return json.Marshal(string(t))
	}
	return json.Marshal(bits{Hex: []byte(t)})
}

func (t *text) UnmarshalJSON(data []byte) error {
	if data[0] != '{' {
		return json.Unmarshal(data, (*string)(t))
	}
	var b bits
	err := json.Unmarshal(data, &b)
	*t = text(b.Hex)
	return err
}

// float is a JSON number that a double holds exactly, or bits for NaN, the infinities and -0.
type float float32

func (f float) MarshalJSON() ([]byte, error) {
	wide := float64(f)
	if math.IsNaN(wide) || math.IsInf(wide, 0) || wide == 0 && math.Signbit(wide) {
		return json.Marshal(bits{Hex: binary.LittleEndian.AppendUint32(nil, math.Float32bits(float32(f)))})
	}
	return json.Marshal(wide)
}

func (f *float) UnmarshalJSON(data []byte) error {
	if data[0] != '{' {
		return json.Unmarshal(data, (*float32)(f))
	}
	var b bits
	if err := json.Unmarshal(data, &b); err != nil {
		return err
	}
	if len(b.Hex) != 4 {
		return errors.New("a FLOAT has 4 bytes")
	}
	*f = float(math.Float32frombits(binary.LittleEndian.Uint32(b.Hex)))
	return nil
}

// Value is a wire.Value in JSON: {"type":"INT","value":-2}, or
// {"type":"ARRAY","element":"INT","value":[1,2]}.
type Value struct{ wire.Value }

type valueForm struct {
	Type    string          `json:"type"`
	Element string          `json:"element,omitempty"`
	Value   json.RawMessage `json:"value"`
}

// MarshalJSON implements json.Marshaler.
func (v Value) MarshalJSON() ([]byte, error) {
	form := valueForm{Type: v.Type().String()}
	if v.Type() == wire.TypeArray {
		form.Element = v.Elem().String()
	}
	var err error
	if form.Value, err = json.Marshal(bare(v.Value)); err != nil {
		return nil, err
	}
	return json.Marshal(form)
}

func bare(v wire.Value) any {
	switch v.Type() {
	case wire.TypeString:
		return text(v.Text())
	case wire.TypeFloat:
		return float(v.Float())
	case wire.TypeByte:
		return v.Byte()
	case wire.TypeInt:
		return v.Int()
	case wire.TypeUint:
		return v.Uint()
	case wire.TypeObject:
		return driven.Hex(v.Bytes())
	}
	items := []any{}
	for _, item := range v.Items() {
		items = append(items, bare(item))
	}
	return items
}

// UnmarshalJSON implements json.Unmarshaler.
func (v *Value) UnmarshalJSON(data []byte) error {
	var form valueForm
	err := json.Unmarshal(data, &form)
	if err != nil {
		return errors.New(`a value is an object such as {"type":"INT","value":1}`)
	}
	if typeNamed(form.Type) == wire.TypeArray {
		v.Value, err = parseArray(form.Element, form.Value)
	} else {
		v.Value, err = parseScalar(form.Type, form.Value)
	}
	return err
}

func typeNamed(name string) wire.Type {
	for t := wire.TypeString; t <= wire.TypeObject; t++ {
		if strings.EqualFold(name, t.String()) {
			return t
		}
	}
	return 0
}

func parseArray(element string, raw json.RawMessage) (wire.Value, error) {
	var raws []json.RawMessage
	err := json.Unmarshal(raw, &raws)
	if err != nil {
		return wire.Value{}, fmt.Errorf("%.40s is no ARRAY", raw)
	}
	items := make([]wire.Value, len(raws))
	for i := range raws {
		if items[i], err = parseScalar(element, raws[i]); err != nil {
			return wire.Value{}, err
		}
	}
	return wire.Array(typeNamed(element), items...)
}

func parseScalar(typeName string, raw json.RawMessage) (wire.Value, error) {
	switch typeNamed(typeName) {
	case wire.TypeString:
		return parseAs(raw, func(t text) wire.Value { return wire.String(string(t)) })
	case wire.TypeFloat:
		return parseAs(raw, func(f float) wire.Value { return wire.Float(float32(f)) })
	case wire.TypeByte:
		return parseAs(raw, wire.Byte)
	case wire.TypeInt:
		return parseAs(raw, wire.Int)
	case wire.TypeUint:
		return parseAs(raw, wire.Uint)
	case wire.TypeObject:
		return parseAs(raw, func(h driven.Hex) wire.Value { return wire.Object(h) })
	}
	return wire.Value{}, fmt.Errorf("%.40q is not STRING, FLOAT, BYTE, INT, UINT or OBJECT", typeName)
}

func parseAs[T any](raw json.RawMessage, build func(T) wire.Value) (wire.Value, error) {
	var x T
	if json.Unmarshal(raw, &x) != nil {
		return wire.Value{}, fmt.Errorf("%.40q is no %v", raw, build(x).Type())
	}
	return build(x), nil
}
