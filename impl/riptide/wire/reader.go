package wire

import "math"

// Reader takes values from a payload. Its first error sticks and later reads
// return zero values, so a caller checks [Reader.Err] once, at the end.
type Reader struct {
	dialect Dialect
	src     Bits
	pos     int
	err     error
}

// NewReader returns a reader at the start of payload.
func (d Dialect) NewReader(payload Bits) *Reader { return &Reader{dialect: d, src: payload} }

// Reset puts the reader at the start of another payload.
func (r *Reader) Reset(payload Bits) { r.src, r.pos, r.err = payload, 0, nil }

// Rest returns the bits not yet read, padding included.
func (r *Reader) Rest() Bits { return r.src.Slice(r.pos, r.src.n) }

// Err returns the first error, an [*Error].
func (r *Reader) Err() error { return r.err }

func (r *Reader) fail(field string, offset int, cause error) {
	if r.err == nil {
		r.err = &Error{Field: field, Offset: offset, Err: cause}
	}
}

// has reports whether width more bits can be read, and fails if not.
func (r *Reader) has(field string, width int) bool {
	if width > r.src.n-r.pos {
		r.fail(field, r.pos, ErrTruncated)
	}
	return r.err == nil
}

func (r *Reader) take(field string, width int) uint64 {
	if !r.has(field, width) {
		return 0
	}
	r.pos += width
	return r.src.uint(r.pos-width, width)
}

func (r *Reader) varint(field string) uint64 {
	start := r.pos
	var v uint64
	for shift := 0; ; shift += 7 {
		group := r.take(field, 8)
		if shift == 63 && group > 1 {
			r.fail(field, start, ErrOverflow)
		}
		if r.err != nil {
			return 0
		}
		v |= group & 0x7f << shift
		if group < 0x80 {
			return v
		}
	}
}

// Bits reads a field of 0 to 64 bits. Only the bit-packed dialects have such fields.
func (r *Reader) Bits(width int) uint64 {
	switch {
	case !r.dialect.BitPacked():
		r.fail("bits", r.pos, ErrUnsupported)
	case width < 0 || width > 64:
		r.fail("bits", r.pos, ErrOverflow)
	}
	return r.take("bits", width)
}

// Uint8 reads a byte.
func (r *Reader) Uint8() uint8 { return uint8(r.take("byte", 8)) }

// Uint16 reads a ushort.
func (r *Reader) Uint16() uint16 { return uint16(r.take("ushort", 16)) }

// Uint32 reads a uint.
func (r *Reader) Uint32() uint32 { return uint32(r.take("uint", 32)) }

// Uint64 reads a ulong.
func (r *Reader) Uint64() uint64 { return r.take("ulong", 64) }

// Int8 reads an sbyte.
func (r *Reader) Int8() int8 { return int8(r.take("sbyte", 8)) }

// Int16 reads a short.
func (r *Reader) Int16() int16 { return int16(r.take("short", 16)) }

// Int32 reads an int.
func (r *Reader) Int32() int32 { return int32(r.take("int", 32)) }

// Int64 reads a long.
func (r *Reader) Int64() int64 { return int64(r.take("long", 64)) }

// Float32 reads a float.
func (r *Reader) Float32() float32 { return math.Float32frombits(uint32(r.take("float", 32))) }

// Float64 reads a double.
func (r *Reader) Float64() float64 { return math.Float64frombits(r.take("double", 64)) }

// Bool reads one bit, or in V20 and Notes one byte of which only 1 is true.
func (r *Reader) Bool() bool { return r.take("bool", r.dialect.boolBits()) == 1 }

// VarUint reads a VarULong. V20 has none.
func (r *Reader) VarUint() uint64 {
	if r.dialect == V20 {
		r.fail("varint", r.pos, ErrUnsupported)
	}
	return r.varint("varint")
}

// VarInt reads a VarLong. V20 has none.
func (r *Reader) VarInt() int64 {
	v := r.VarUint()
	return int64(v>>1) ^ -int64(v&1)
}

// Length reads the count that goes before an array's elements. A count above
// the number of bits left is [ErrTruncated], so it is safe to allocate by.
func (r *Reader) Length() int {
	var n uint64
	if r.dialect.BitPacked() {
		n = r.varint("length")
	} else if n = r.take("length", 8); n >= 0x80 {
		n = n&0x7f<<8 | r.take("length", 8)
	}
	if n > uint64(r.src.n-r.pos) {
		r.fail("array", r.pos, ErrTruncated)
	}
	if r.err != nil {
		return 0
	}
	return int(n)
}

// Bytes reads a byte array with its length, and appends it to dst.
func (r *Reader) Bytes(dst []byte) []byte {
	width := 8 * r.Length()
	if !r.has("array", width) {
		return dst
	}
	r.pos += width
	return r.src.Slice(r.pos-width, r.pos).AppendBytes(dst)
}

// Text reads a string, and does not check that it is UTF-8. To read one
// without allocating, use [Reader.Bytes].
func (r *Reader) Text() string {
	var small [64]byte
	return string(r.Bytes(small[:0]))
}

// Bools reads a bool array with its length, and appends it to dst.
func (r *Reader) Bools(dst []bool) []bool { return r.PackedBools(dst, r.Length()) }

// PackedBools reads an array of n bools that has no length, and appends it to dst.
func (r *Reader) PackedBools(dst []bool, n int) []bool {
	if n < 0 {
		r.fail("array", r.pos, ErrOverflow)
	}
	if !r.has("array", n) {
		return dst
	}
	for range n {
		dst = append(dst, r.take("array", 1) == 1)
	}
	r.take("array", r.dialect.boolPadding(n))
	return dst
}

// ReadArray reads a length and then each element with read, such as
// (*Reader).Int32, and appends them to dst. For bools use [Reader.Bools].
func ReadArray[T any](r *Reader, dst []T, read func(*Reader) T) []T {
	for range r.Length() {
		e := read(r)
		if r.err != nil {
			break
		}
		dst = append(dst, e)
	}
	return dst
}
