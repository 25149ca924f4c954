package wire

import (
	"encoding/binary"
	"math"
)

// MaxByteLength is the longest array or string in the dialects V20 and Notes.
const MaxByteLength = 1<<15 - 1

// Writer builds a payload from values. The zero value writes [V21]. Its first
// error sticks, so a caller checks [Writer.Err] once, at the end.
//
// A custom type is its members in order: give it a function that writes them.
type Writer struct {
	dialect Dialect
	buf     []byte
	free    int // unused high bits in the last byte of buf
	err     error
}

// NewWriter returns an empty writer that uses the memory of buf, which may be nil.
func (d Dialect) NewWriter(buf []byte) *Writer { return &Writer{dialect: d, buf: buf[:0]} }

// Reset empties the writer and keeps its memory.
func (w *Writer) Reset() { w.buf, w.free, w.err = w.buf[:0], 0, nil }

// Len returns the number of bits written.
func (w *Writer) Len() int { return 8*len(w.buf) - w.free }

// Payload returns a view of what was written. It is valid until [Writer.Reset].
func (w *Writer) Payload() Bits { return Bits{data: w.buf, n: w.Len()} }

// Err returns the first error, an [*Error].
func (w *Writer) Err() error { return w.err }

func (w *Writer) fail(field string, cause error) {
	if w.err == nil {
		w.err = &Error{Field: field, Offset: w.Len(), Err: cause}
	}
}

// put writes the low width bits of v.
func (w *Writer) put(v uint64, width int) {
	v &= mask(width)
	if w.free > 0 {
		w.buf[len(w.buf)-1] |= byte(v << (8 - w.free))
		v >>= w.free
	}
	for width -= w.free; width > 0; width -= 8 {
		w.buf = append(w.buf, byte(v))
		v >>= 8
	}
	w.free = -width
}

// Append writes the bits of b, without a length.
func (w *Writer) Append(b Bits) {
	i := min(w.free, b.n)
	w.put(b.uint(0, i), i)
	if from := b.start + i; from%8 == 0 {
		whole := (b.n - i) / 8
		w.buf = append(w.buf, b.data[from/8:from/8+whole]...)
		i += 8 * whole
	}
	for ; b.n-i >= 64; i += 64 {
		w.buf = binary.LittleEndian.AppendUint64(w.buf, b.uint(i, 64))
	}
	w.put(b.uint(i, b.n-i), b.n-i)
}

// Bits writes v as a field of 0 to 64 bits. Only the bit-packed dialects have such fields.
func (w *Writer) Bits(v uint64, width int) {
	switch {
	case !w.dialect.BitPacked():
		w.fail("bits", ErrUnsupported)
	case width < 0 || width > 64 || v > mask(width):
		w.fail("bits", ErrOverflow)
	default:
		w.put(v, width)
	}
}

// Uint8 writes a byte.
func (w *Writer) Uint8(v uint8) { w.put(uint64(v), 8) }

// Uint16 writes a ushort.
func (w *Writer) Uint16(v uint16) { w.put(uint64(v), 16) }

// Uint32 writes a uint.
func (w *Writer) Uint32(v uint32) { w.put(uint64(v), 32) }

// Uint64 writes a ulong.
func (w *Writer) Uint64(v uint64) { w.put(v, 64) }

// Int8 writes an sbyte.
func (w *Writer) Int8(v int8) { w.Uint8(uint8(v)) }

// Int16 writes a short.
func (w *Writer) Int16(v int16) { w.Uint16(uint16(v)) }

// Int32 writes an int.
func (w *Writer) Int32(v int32) { w.Uint32(uint32(v)) }

// Int64 writes a long.
func (w *Writer) Int64(v int64) { w.Uint64(uint64(v)) }

// Float32 writes a float.
func (w *Writer) Float32(v float32) { w.Uint32(math.Float32bits(v)) }

// Float64 writes a double.
func (w *Writer) Float64(v float64) { w.Uint64(math.Float64bits(v)) }

// Bool writes one bit, or one byte in V20 and Notes.
func (w *Writer) Bool(v bool) { w.put(bit(v), w.dialect.boolBits()) }

// VarUint writes a VarULong: seven bits a group, lowest first. V20 has none.
func (w *Writer) VarUint(v uint64) {
	if w.dialect == V20 {
		w.fail("varint", ErrUnsupported)
		return
	}
	for ; v >= 0x80; v >>= 7 {
		w.put(v|0x80, 8)
	}
	w.put(v, 8)
}

// VarInt writes a VarLong: a VarULong with the sign in its lowest bit. V20 has none.
func (w *Writer) VarInt(v int64) { w.VarUint(uint64(v<<1 ^ v>>63)) }

// Length writes the count that goes before an array's elements.
func (w *Writer) Length(n int) {
	switch {
	case n < 0:
		w.fail("length", ErrOverflow)
	case w.dialect.BitPacked():
		w.VarUint(uint64(n))
	case n > MaxByteLength:
		w.fail("length", ErrTooLarge)
	case n < 0x80:
		w.put(uint64(n), 8)
	default:
		w.put(0x80|uint64(n>>8), 8)
		w.put(uint64(n), 8)
	}
}

// Bytes writes a byte array with its length.
func (w *Writer) Bytes(v []byte) {
	w.Length(len(v))
	w.Append(Bytes(v))
}

// Text writes a string: the number of its UTF-8 bytes, then those bytes.
func (w *Writer) Text(v string) {
	w.Length(len(v))
	for i := range len(v) {
		w.Uint8(v[i])
	}
}

// Bools writes a bool array with its length.
func (w *Writer) Bools(v []bool) {
	w.Length(len(v))
	w.PackedBools(v)
}

// PackedBools writes a bool array without its length: one bit each, and in V20
// and Notes padding up to a whole byte.
func (w *Writer) PackedBools(v []bool) {
	for _, b := range v {
		w.put(bit(b), 1)
	}
	w.put(0, w.dialect.boolPadding(len(v)))
}

// WriteArray writes the length of v and then each element with write, such as
// (*Writer).Int32. For bools use [Writer.Bools], which packs them.
func WriteArray[T any](w *Writer, v []T, write func(*Writer, T)) {
	w.Length(len(v))
	for _, e := range v {
		write(w, e)
	}
}

func (d Dialect) boolBits() int {
	if d.BitPacked() {
		return 1
	}
	return 8
}

func (d Dialect) boolPadding(count int) int {
	if d.BitPacked() {
		return 0
	}
	return -count & 7
}

func bit(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}
