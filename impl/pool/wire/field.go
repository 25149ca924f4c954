package wire

import (
	"encoding/binary"
	"math"
)

const (
	tagCode = 0x09
	maxName = 254
)

// Field is a value with its tag.
type Field struct {
	Name  string
	Value Value
}

// AppendField appends one field. After an error it returns dst as it was.
func AppendField(dst []byte, f Field) ([]byte, error) {
	err := f.Value.check()
	if len(f.Name) == 0 || len(f.Name) > maxName {
		err = ErrBadTag
	}
	if err != nil {
		return dst, &Error{Field: f.Name, Offset: len(dst), Err: err}
	}
	dst = append(dst, byte(f.Value.typ), tagCode, byte(len(f.Name)))
	return f.Value.appendBody(append(dst, f.Name...)), nil
}

func (v Value) check() error {
	switch {
	case v.typ == 0:
		return ErrUnknownType
	case v.typ.counted() && len(v.data) > math.MaxUint8:
		return ErrTooLarge
	}
	return nil
}

func (v Value) appendBody(dst []byte) []byte {
	if v.typ == TypeArray {
		dst = append(binary.LittleEndian.AppendUint16(dst, v.count), byte(v.elem))
	} else if v.typ.counted() {
		dst = append(dst, byte(len(v.data)))
	}
	return append(dst, v.data...)
}

// DecodeField reads the field that data starts with, and returns its size.
func DecodeField(data []byte) (Field, int, error) {
	name, value, n, err := readField(data)
	if err != nil {
		return Field{}, 0, &Error{Field: "field", Err: err}
	}
	return Field{Name: string(name), Value: value}, n, nil
}

func readField(data []byte) (name []byte, v Value, n int, err error) {
	if len(data) < 3 {
		return nil, v, 0, ErrTruncated
	}
	t, size := Type(data[0]), int(data[2])
	switch n = 3 + size; {
	case !t.scalar() && t != TypeArray:
		return nil, v, 0, ErrUnknownType
	case data[1] != tagCode || size == 0 || size > maxName:
		return nil, v, 0, ErrBadTag
	case len(data) < n:
		return nil, v, 0, ErrTruncated
	}
	v, size, err = readBody(t, data[n:])
	return data[3:n], v, n + size, err
}

func readBody(t Type, data []byte) (Value, int, error) {
	if t != TypeArray {
		start, end, ok := scalarBody(t, data)
		if !ok {
			return Value{}, 0, ErrTruncated
		}
		return Value{typ: t, data: string(data[start:end])}, end, nil
	}
	const head = 3
	if len(data) < head {
		return Value{}, 0, ErrTruncated
	}
	v := Value{typ: t, count: binary.LittleEndian.Uint16(data), elem: Type(data[2])}
	if !v.elem.scalar() {
		return Value{}, 0, ErrUnknownType
	}
	n := head
	for range v.count {
		_, end, ok := scalarBody(v.elem, data[n:])
		if !ok {
			return Value{}, 0, ErrTruncated
		}
		n += end
	}
	v.data = string(data[head:n])
	return v, n, nil
}

// scalarBody locates the content of the body that data starts with.
func scalarBody[B string | []byte](t Type, data B) (start, end int, whole bool) {
	switch {
	case len(data) == 0:
		return 0, 0, false
	case t.counted():
		start, end = 1, 1+int(data[0])
	case t == TypeByte:
		end = 1
	default:
		end = 4
	}
	return start, end, end <= len(data)
}
