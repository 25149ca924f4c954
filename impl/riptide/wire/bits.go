package wire

import (
	"encoding/binary"
	"encoding/hex"
	"slices"
)

// Bits is a read-only view of a string of bits. The zero value is empty.
//
// A payload's length is not sent, so a decoded one runs to the end of the
// message and includes its padding. Sent on as it is, it makes a message of the
// same size with the same bits, which a detour through bytes would not.
type Bits struct {
	data     []byte
	start, n int
}

// Bytes returns a view of the bits of b.
func Bytes(b []byte) Bits { return Bits{data: b, n: 8 * len(b)} }

// Len returns the number of bits.
func (b Bits) Len() int { return b.n }

// Slice returns the bits from i up to but not including j. It panics if they are out of range.
func (b Bits) Slice(i, j int) Bits {
	if i < 0 || j < i || j > b.n {
		panic("wire: Bits.Slice out of range")
	}
	return Bits{data: b.data, start: b.start + i, n: j - i}
}

// Clone returns the same bits in memory of their own.
func (b Bits) Clone() Bits {
	if b.n == 0 {
		return Bits{}
	}
	return Bits{data: slices.Clone(b.data[b.start/8 : (b.start+b.n+7)/8]), start: b.start % 8, n: b.n}
}

// AppendBytes appends the bits as bytes. Bits after the last whole byte count
// as padding if all are zero, and make one more byte otherwise. So a payload
// that was sent as bytes comes back as just those bytes, and no set bit is lost.
func (b Bits) AppendBytes(dst []byte) []byte {
	if tail := b.n % 8; b.uint(b.n-tail, tail) == 0 {
		b.n -= tail
	}
	w := Writer{buf: dst}
	w.Append(b)
	return w.buf
}

// Bytes returns a copy of the bits as [Bits.AppendBytes] gives them.
func (b Bits) Bytes() []byte { return b.AppendBytes(make([]byte, 0, (b.n+7)/8)) }

// String returns [Bits.Bytes] in hex.
func (b Bits) String() string { return hex.EncodeToString(b.Bytes()) }

// uint returns the width bits at offset i. They must exist, and be 64 at most.
func (b Bits) uint(i, width int) uint64 {
	if width == 0 {
		return 0
	}
	i += b.start
	data, shift := b.data[i/8:], i%8
	var v uint64
	if len(data) >= 8 {
		v = binary.LittleEndian.Uint64(data) >> shift
		if shift+width > 64 {
			v |= uint64(data[8]) << (64 - shift)
		}
	} else {
		for k, c := range data {
			v |= uint64(c) << (8 * k)
		}
		v >>= shift
	}
	return v & mask(width)
}

func mask(width int) uint64 { return 1<<width - 1 }
