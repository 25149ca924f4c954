package wire

import (
	"encoding/binary"
	"fmt"
	"math"
	"strings"
)

// Type is the code that starts a field.
type Type uint8

// The types.
const (
	TypeString Type = iota + 2
	TypeFloat
	TypeArray
	TypeByte
	TypeInt
	TypeUint
	TypeObject
)

var typeNames = []string{
	TypeString: "STRING", TypeFloat: "FLOAT", TypeArray: "ARRAY", TypeByte: "BYTE",
	TypeInt: "INT", TypeUint: "UINT", TypeObject: "OBJECT",
}

// String returns the type's name in the document, such as "FLOAT".
func (t Type) String() string { return nameOf(typeNames, "type", int(t)) }

func (t Type) scalar() bool { return t >= TypeString && t <= TypeObject && t != TypeArray }

// counted reports whether a length byte goes before the content.
func (t Type) counted() bool { return t == TypeString || t == TypeObject }

// Value is a value of any type, kept bit for bit. It is immutable, and == tells
// whether two values have the same encoding. The zero value cannot be encoded.
//
// A getter returns zero for a value of another type.
type Value struct {
	data      string // the content; for an array, the bodies of its elements
	count     uint16
	typ, elem Type
}

// String returns a STRING. One over 255 bytes cannot be encoded.
func String(s string) Value { return Value{typ: TypeString, data: s} }

// Object returns an OBJECT. One over 255 bytes cannot be encoded.
func Object(b []byte) Value { return Value{typ: TypeObject, data: string(b)} }

// Byte returns a BYTE.
func Byte(b byte) Value { return Value{typ: TypeByte, data: string([]byte{b})} }

// Int returns an INT.
func Int(n int32) Value { return word(TypeInt, uint32(n)) }

// Uint returns a UINT.
func Uint(n uint32) Value { return word(TypeUint, n) }

// Float returns a FLOAT.
func Float(f float32) Value { return word(TypeFloat, math.Float32bits(f)) }

func word(t Type, n uint32) Value {
	return Value{typ: t, data: string(binary.LittleEndian.AppendUint32(nil, n))}
}

// Array returns an ARRAY of items that all have the type elem, which is any type but ARRAY.
func Array(elem Type, items ...Value) (Value, error) {
	if !elem.scalar() {
		return Value{}, &Error{Field: "array of " + elem.String(), Err: ErrUnknownType}
	}
	if len(items) > math.MaxUint16 {
		return Value{}, &Error{Field: "array", Err: ErrTooLarge}
	}
	var bodies []byte
	for i, item := range items {
		err := item.check()
		if item.typ != elem {
			err = ErrWrongField
		}
		if err != nil {
			return Value{}, &Error{Field: fmt.Sprintf("element %d", i), Offset: len(bodies), Err: err}
		}
		bodies = item.appendBody(bodies)
	}
	return Value{typ: TypeArray, elem: elem, count: uint16(len(items)), data: string(bodies)}, nil
}

// Type returns the value's type.
func (v Value) Type() Type { return v.typ }

// Elem returns the type of an array's elements.
func (v Value) Elem() Type { return v.elem }

// Size returns the size in bytes of the value's content, without its own length, count or type.
func (v Value) Size() int { return len(v.data) }

// Text returns a STRING's bytes, which need not be UTF-8.
func (v Value) Text() string { return v.dataOf(TypeString) }

// Bytes returns a copy of an OBJECT's bytes.
func (v Value) Bytes() []byte { return []byte(v.dataOf(TypeObject)) }

// Byte returns a BYTE.
func (v Value) Byte() byte { return byte(v.number(TypeByte)) }

// Int returns an INT.
func (v Value) Int() int32 { return int32(v.number(TypeInt)) }

// Uint returns a UINT.
func (v Value) Uint() uint32 { return v.number(TypeUint) }

// Float returns a FLOAT.
func (v Value) Float() float32 { return math.Float32frombits(v.number(TypeFloat)) }

func (v Value) dataOf(t Type) string {
	if v.typ != t {
		return ""
	}
	return v.data
}

func (v Value) number(t Type) uint32 {
	var b [4]byte
	copy(b[:], v.dataOf(t))
	return binary.LittleEndian.Uint32(b[:])
}

// Items returns an array's elements.
func (v Value) Items() []Value {
	items := make([]Value, v.count)
	rest := v.data
	for i := range items {
		start, end, _ := scalarBody(v.elem, rest)
		items[i], rest = Value{typ: v.elem, data: rest[start:end]}, rest[end:]
	}
	return items
}

// String returns the type and the content, such as `FLOAT 1.5` or `ARRAY of INT [1 2]`.
func (v Value) String() string {
	if v.typ != TypeArray {
		return v.typ.String() + " " + v.content()
	}
	var items []string
	for _, item := range v.Items() {
		items = append(items, item.content())
	}
	return fmt.Sprintf("ARRAY of %v [%s]", v.elem, strings.Join(items, " "))
}

func (v Value) content() string {
	switch v.typ {
	case TypeString:
		return fmt.Sprintf("%q", v.data)
	case TypeFloat:
		return fmt.Sprint(v.Float())
	case TypeInt:
		return fmt.Sprint(v.Int())
	case TypeByte, TypeUint:
		return fmt.Sprint(v.number(v.typ))
	}
	return fmt.Sprintf("<%x>", v.data)
}
