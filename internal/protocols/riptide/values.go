package riptide

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode/utf8"

	"example.com/conform/impl/riptide/wire"
)

// value is a typed value as JSON. 64-bit integers and varints are decimal
// strings, floats that are not finite are "NaN", "Infinity" and "-Infinity",
// and vectors and quaternions are arrays of their members.
type value struct {
	// Type is a key of scalars, with "[]" after it for an array, or "bits".
	Type  string `json:"type"`
	Width int    `json:"width,omitempty"` // of "bits"
	// LengthPrefix is false for an array whose count is left out.
	LengthPrefix *bool           `json:"length_prefix,omitempty"`
	Value        json.RawMessage `json:"value"`
}

// valueType is what a reader must know of a value.
type valueType struct {
	Type  string `json:"type"`
	Width int    `json:"width,omitempty"`
	// Length is the count of an array that does not carry it.
	Length *int `json:"length,omitempty"`
}

// scalar converts one type between JSON and the wire.
type scalar struct {
	write func(*wire.Writer, json.RawMessage) error
	read  func(*wire.Reader) any
}

var scalars = map[string]scalar{
	"byte":       plain((*wire.Writer).Uint8, (*wire.Reader).Uint8),
	"sbyte":      plain((*wire.Writer).Int8, (*wire.Reader).Int8),
	"short":      plain((*wire.Writer).Int16, (*wire.Reader).Int16),
	"ushort":     plain((*wire.Writer).Uint16, (*wire.Reader).Uint16),
	"int":        plain((*wire.Writer).Int32, (*wire.Reader).Int32),
	"uint":       plain((*wire.Writer).Uint32, (*wire.Reader).Uint32),
	"bool":       plain((*wire.Writer).Bool, (*wire.Reader).Bool),
	"string":     plain((*wire.Writer).Text, (*wire.Reader).Text),
	"long":       quoted((*wire.Writer).Int64, (*wire.Reader).Int64),
	"ulong":      quoted((*wire.Writer).Uint64, (*wire.Reader).Uint64),
	"varlong":    quoted((*wire.Writer).VarInt, (*wire.Reader).VarInt),
	"varulong":   quoted((*wire.Writer).VarUint, (*wire.Reader).VarUint),
	"float":      plain(writeFloat, readFloat),
	"double":     plain(func(w *wire.Writer, f float) { w.Float64(float64(f)) }, func(r *wire.Reader) float { return float(r.Float64()) }),
	"vector2":    members(2),
	"vector3":    members(3),
	"quaternion": members(4),
}

func plain[T any](write func(*wire.Writer, T), read func(*wire.Reader) T) scalar {
	return scalar{
		write: func(w *wire.Writer, text json.RawMessage) error {
			var v T
			err := json.Unmarshal(text, &v)
			write(w, v)
			return err
		},
		read: func(r *wire.Reader) any { return read(r) },
	}
}

func quoted[T int64 | uint64](write func(*wire.Writer, T), read func(*wire.Reader) T) scalar {
	s := plain(write, read)
	return scalar{
		write: func(w *wire.Writer, text json.RawMessage) error {
			return s.write(w, json.RawMessage(strings.Trim(string(text), `"`)))
		},
		read: func(r *wire.Reader) any { return fmt.Sprint(read(r)) },
	}
}

func members(n int) scalar {
	return scalar{
		write: func(w *wire.Writer, text json.RawMessage) error {
			var all []float
			if err := json.Unmarshal(text, &all); err != nil || len(all) != n {
				return fmt.Errorf("want an array of %d numbers", n)
			}
			for _, f := range all {
				writeFloat(w, f)
			}
			return nil
		},
		read: func(r *wire.Reader) any {
			all := make([]float, n)
			for i := range all {
				all[i] = readFloat(r)
			}
			return all
		},
	}
}

// bitField is a number up to 32 bits wide, and beyond that a string.
func bitField(width int) scalar {
	write := func(w *wire.Writer, v uint64) { w.Bits(v, width) }
	read := func(r *wire.Reader) uint64 { return r.Bits(width) }
	if width <= 32 {
		return plain(write, read)
	}
	return quoted(write, read)
}

// float is a number that JSON may not have.
type float float64

const (
	quietNaN32 = 0x7fc00000
	quietNaN64 = 0x7ff8 << 48
)

func readFloat(r *wire.Reader) float { return float(r.Float32()) }

func writeFloat(w *wire.Writer, f float) {
	if math.IsNaN(float64(f)) {
		w.Uint32(quietNaN32) // what a conversion makes of NaN depends on the processor
	} else {
		w.Float32(float32(f))
	}
}

// MarshalJSON always writes a point or an exponent: read as an integer, -0 loses its sign.
func (f float) MarshalJSON() ([]byte, error) {
	text := strconv.FormatFloat(float64(f), 'g', -1, 64)
	switch {
	case text == "NaN":
		text = `"NaN"`
	case strings.HasSuffix(text, "Inf"):
		text = `"` + strings.TrimPrefix(text, "+") + `inity"`
	case !strings.ContainsAny(text, ".e"):
		text += ".0"
	}
	return []byte(text), nil
}

// UnmarshalJSON implements json.Unmarshaler.
func (f *float) UnmarshalJSON(text []byte) error {
	v, err := strconv.ParseFloat(strings.Trim(string(text), `"`), 64)
	if math.IsNaN(v) {
		v = math.Float64frombits(quietNaN64)
	}
	*f = float(v)
	return err
}

func scalarOf(name string, width int) (s scalar, array bool, err error) {
	if name == "bits" {
		return bitField(width), false, nil
	}
	element, array := strings.CutSuffix(name, "[]")
	s, ok := scalars[element]
	if !ok {
		return s, false, fmt.Errorf("unknown value type %q", name)
	}
	return s, array, nil
}

func (v value) write(w *wire.Writer) error {
	s, array, err := scalarOf(v.Type, v.Width)
	if err != nil {
		return err
	}
	if !array {
		return s.write(w, v.Value)
	}
	var elements []json.RawMessage
	if err := json.Unmarshal(v.Value, &elements); err != nil {
		return err
	}
	if or(v.LengthPrefix, true) {
		w.Length(len(elements))
	}
	if v.Type == "bool[]" {
		var bools []bool
		err := json.Unmarshal(v.Value, &bools)
		w.PackedBools(bools)
		return err
	}
	for _, e := range elements {
		if err := s.write(w, e); err != nil {
			return err
		}
	}
	return nil
}

// read leaves an error of the wire in r.
func (t valueType) read(r *wire.Reader) (value, error) {
	v := value{Type: t.Type, Width: t.Width}
	s, array, err := scalarOf(t.Type, t.Width)
	if err != nil {
		return v, err
	}
	n := or(t.Length, 1)
	if array && t.Length == nil {
		n = r.Length()
	} else if array {
		v.LengthPrefix = new(false)
	}
	if t.Type == "bool[]" {
		v.Value, err = json.Marshal(r.PackedBools([]bool{}, n))
		return v, err
	}
	elements := []any{}
	for r.Err() == nil && (len(elements) < n || !array && len(elements) == 0) {
		e := s.read(r)
		if text, ok := e.(string); ok && !utf8.ValidString(text) {
			return v, refusal(errors.New("a string is not UTF-8, so JSON cannot show it"))
		}
		elements = append(elements, e)
	}
	if array || len(elements) == 0 {
		v.Value, err = json.Marshal(elements)
	} else {
		v.Value, err = json.Marshal(elements[0])
	}
	return v, err
}

// typeOf returns the hint for reading v.
func (v value) typeOf() valueType {
	t := valueType{Type: v.Type, Width: v.Width}
	var elements []json.RawMessage
	if !or(v.LengthPrefix, true) && json.Unmarshal(v.Value, &elements) == nil {
		t.Length = new(len(elements))
	}
	return t
}
