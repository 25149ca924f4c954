package riptide

import (
	"cmp"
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
	"byte":     plain((*wire.Writer).Uint8, (*wire.Reader).Uint8),
	"sbyte":    plain((*wire.Writer).Int8, (*wire.Reader).Int8),
	"short":    plain((*wire.Writer).Int16, (*wire.Reader).Int16),
	"ushort":   plain((*wire.Writer).Uint16, (*wire.Reader).Uint16),
	"int":      plain((*wire.Writer).Int32, (*wire.Reader).Int32),
	"uint":     plain((*wire.Writer).Uint32, (*wire.Reader).Uint32),
	"bool":     plain((*wire.Writer).Bool, (*wire.Reader).Bool),
	"string":   plain((*wire.Writer).Text, (*wire.Reader).Text),
	"long":     quoted((*wire.Writer).Int64, (*wire.Reader).Int64),
	"ulong":    quoted((*wire.Writer).Uint64, (*wire.Reader).Uint64),
	"varlong":  quoted((*wire.Writer).VarInt, (*wire.Reader).VarInt),
	"varulong": quoted((*wire.Writer).VarUint, (*wire.Reader).VarUint),
	"float":    plain(writeFloat, readFloat),
	"double":   plain(func(w *wire.Writer, f float) { w.Float64(float64(f)) }, func(r *wire.Reader) float { return float(r.Float64()) }),
	"vector2": members(2,
		func(w *wire.Writer, f []float32) { w.Vector2(wire.Vector2{X: f[0], Y: f[1]}) },
		func(r *wire.Reader) []float32 { v := r.Vector2(); return []float32{v.X, v.Y} }),
	"vector3": members(3,
		func(w *wire.Writer, f []float32) { w.Vector3(wire.Vector3{X: f[0], Y: f[1], Z: f[2]}) },
		func(r *wire.Reader) []float32 { v := r.Vector3(); return []float32{v.X, v.Y, v.Z} }),
	"quaternion": members(4,
		func(w *wire.Writer, f []float32) { w.Quaternion(wire.Quaternion{X: f[0], Y: f[1], Z: f[2], W: f[3]}) },
		func(r *wire.Reader) []float32 { q := r.Quaternion(); return []float32{q.X, q.Y, q.Z, q.W} }),
}

func plain[T any](write func(*wire.Writer, T), read func(*wire.Reader) T) scalar {
	return scalar{
		write: func(w *wire.Writer, text json.RawMessage) error {
			return writeAs(text, func(v T) { write(w, v) })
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

func members(n int, write func(*wire.Writer, []float32), read func(*wire.Reader) []float32) scalar {
	return scalar{
		write: func(w *wire.Writer, text json.RawMessage) error {
			var all []float
			if err := json.Unmarshal(text, &all); err != nil || len(all) != n {
				return fmt.Errorf("want an array of %d numbers", n)
			}
			write(w, converted(all, float.narrow))
			return nil
		},
		read: func(r *wire.Reader) any { return converted(read(r), func(f float32) float { return float(f) }) },
	}
}

func converted[From, To any](from []From, convert func(From) To) []To {
	to := make([]To, len(from))
	for i, e := range from {
		to[i] = convert(e)
	}
	return to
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

func writeFloat(w *wire.Writer, f float) { w.Float32(f.narrow()) }

func (f float) narrow() float32 {
	if math.IsNaN(float64(f)) {
		return math.Float32frombits(quietNaN32) // what a conversion makes of NaN depends on the processor
	}
	return float32(f)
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
	each := func(w *wire.Writer, e json.RawMessage) { err = cmp.Or(err, s.write(w, e)) }
	switch counted := or(v.LengthPrefix, true); {
	case v.Type == "bool[]" && counted:
		return writeAs(v.Value, w.Bools)
	case v.Type == "bool[]":
		return writeAs(v.Value, w.PackedBools)
	case v.Type == "byte[]" && counted:
		return writeAs(v.Value, w.Bytes)
	case counted:
		wire.WriteArray(w, elements, each)
	default:
		for _, e := range elements {
			each(w, e)
		}
	}
	return err
}

func writeAs[T any](text json.RawMessage, write func(T)) error {
	var v T
	err := json.Unmarshal(text, &v)
	write(v)
	return err
}

// read leaves an error of the wire in r.
func (t valueType) read(r *wire.Reader) (value, error) {
	v := value{Type: t.Type, Width: t.Width}
	s, array, err := scalarOf(t.Type, t.Width)
	if err != nil {
		return v, err
	}
	each := func(r *wire.Reader) any {
		e := s.read(r)
		if text, ok := e.(string); ok && !utf8.ValidString(text) {
			err = refusal(errors.New("a string is not UTF-8, so JSON cannot show it"))
		}
		return e
	}
	var got any
	if array {
		got = t.readArray(r, each)
	} else {
		got = each(r)
	}
	if err != nil {
		return v, err
	}
	if array && t.Length != nil {
		v.LengthPrefix = new(false)
	}
	v.Value, err = json.Marshal(got)
	return v, err
}

func (t valueType) readArray(r *wire.Reader, each func(*wire.Reader) any) any {
	switch counted := t.Length == nil; {
	case t.Type == "bool[]" && counted:
		return r.Bools([]bool{})
	case t.Type == "bool[]":
		return r.PackedBools([]bool{}, *t.Length)
	case t.Type == "byte[]" && counted:
		return converted(r.Bytes(nil), func(b byte) int { return int(b) }) // JSON would make base64 of bytes
	case counted:
		return wire.ReadArray(r, []any{}, each)
	}
	elements := []any{}
	for r.Err() == nil && len(elements) < *t.Length {
		elements = append(elements, each(r))
	}
	return elements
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
