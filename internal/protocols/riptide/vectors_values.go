package riptide

import (
	"encoding/hex"
	"fmt"
	"math"
	"slices"
	"strings"

	"example.com/conform/impl/riptide/wire"
)

// limits are a type's least value, one with a different digit in each place, and its greatest.
var limits = []struct {
	typ                      string
	least, pattern, greatest any
}{
	{"byte", 0, 1, 255},
	{"sbyte", -128, 1, 127},
	{"short", -32768, 0x123, 32767},
	{"ushort", 0, 0x123, 65535},
	{"int", math.MinInt32, 0x1234567, math.MaxInt32},
	{"uint", 0, 0x1234567, uint32(math.MaxUint32)},
	{"long", "-9223372036854775808", "81985529216486895", "9223372036854775807"},
	{"ulong", "0", "81985529216486895", "18446744073709551615"},
}

// marker follows a value, to show whether the right number of bits was used for it.
func marker() value { return val("byte", 0xab) }

func (b *builder) numbers() {
	for _, l := range limits {
		b.values(l.typ+"-min", "The least value's sign or width.", val(l.typ, l.least))
		b.values(l.typ+"-pattern", "Bytes in the wrong order.", val(l.typ, l.pattern))
		b.values(l.typ+"-max", "The greatest value overflowing, or rounded through a double.", val(l.typ, l.greatest))
		b.values(l.typ+"-array", "An array's count or elements left out, or of the wrong width.", val(l.typ+"[]", []any{l.least, l.pattern, l.greatest}))
	}
	for _, v := range []value{val("sbyte", -1), val("short", -1), val("int", -1), val("long", "-1")} {
		b.values(v.Type+"-minus-one", "A sign extended into the padding.", v)
	}
	b.values("bool-true", "A bool of the wrong width.", val("bool", true))
	b.values("bool-false", "A false bool left out.", val("bool", false))
	b.values("bool-then-byte", "A bool of the wrong width, which moves what follows it.", val("bool", true), marker())
	for _, f := range []struct {
		typ        string
		tiny, huge float
	}{{"float", math.SmallestNonzeroFloat32, math.MaxFloat32}, {"double", math.SmallestNonzeroFloat64, math.MaxFloat64}} {
		b.values(f.typ+"-plain", "A float's bytes in the wrong order.", val(f.typ, float(-1.5)))
		b.values(f.typ+"-neg-zero", "The sign of zero lost.", val(f.typ, float(math.Copysign(0, -1))))
		b.values(f.typ+"-max", "The greatest float turned into infinity.", val(f.typ, f.huge))
		b.values(f.typ+"-tiny", "A subnormal flushed to zero.", val(f.typ, f.tiny))
		b.values(f.typ+"-inf", "Infinity refused.", val(f.typ, "Infinity"))
		b.values(f.typ+"-neg-inf", "The sign of infinity lost.", val(f.typ, "-Infinity"))
		b.values(f.typ+"-nan", "NaN refused, or turned into a number.", val(f.typ, "NaN")).DecodeOnly = true
		b.values(f.typ+"-array", "An array of floats of the wrong width.", val(f.typ+"[]", []float{1, -2.5, 0.25}))
	}
	for i, typ := range []string{"vector2", "vector3", "quaternion"} {
		v := []float{1, -2.5, 0.25, 1024}[:i+2]
		b.values(typ, "Members out of order, or given a count.", val(typ, v), marker())
		b.values(typ+"-array", "A count of members where that of elements belongs.", val(typ+"[]", [][]float{v, make([]float, len(v))}))
	}
	b.values("mixed", "A custom type's members aligned, tagged or given a length.",
		val("bool", true), val("int", -2), val("bool", false), val("string", "hi"), val("ulong", "9223372036854775809"), val("float", float(0.5)))
	if !b.dialect.BitPacked() {
		v := b.values("bool-two", "A byte other than 1 read as true.", val("bool", false))
		v.Hex, v.DecodeOnly = b.carrying("02"), true
	}
}

func (b *builder) varints() {
	if b.dialect == wire.V20 {
		return
	}
	for _, n := range strings.Fields("0 127 128 16383 16384 2097151 2097152 4294967296 9223372036854775807 9223372036854775808 18446744073709551615") {
		b.values("varulong-"+n, "A varint with a group too many or too few, or shifted in 32 bits.", val("varulong", n))
	}
	for _, n := range strings.Fields("0 -1 1 63 -64 64 -65 -9223372036854775808 9223372036854775807") {
		b.values("varlong-"+n, "A sign that is not moved to the lowest bit.", val("varlong", n))
	}
	b.values("varulong-then-byte", "A reader that does not move past a varint.", val("varulong", "300"), marker())
}

func everyThird(n int) []bool {
	bools := make([]bool, n)
	for i := range bools {
		bools[i] = i%3 == 0
	}
	return bools
}

func bare(v value) value {
	v.LengthPrefix = new(false)
	return v
}

func (b *builder) arrays() {
	b.values("bool-array-9-then-byte", "Bools in the wrong order within a byte, or the wrong padding after them.",
		val("bool[]", []bool{true, false, true, true, false, false, false, true, true}), marker())
	b.values("bool-array-empty", "An empty array without its count.", val("bool[]", []bool{}))
	for _, n := range []int{1, 7, 8, 300} {
		b.values(fmt.Sprint("bool-array-", n), "A count of bytes where that of bools belongs, or bools left out.", val("bool[]", everyThird(n)))
	}
	b.values("bool-array-no-length", "A count written although the sender leaves it out.", bare(val("bool[]", everyThird(10))), marker())
	b.values("byte-array-empty", "An empty array without its count.", val("byte[]", []int{}))
	b.values("byte-array-no-length", "A count written although the sender leaves it out.", bare(val("byte[]", []int{1, 2, 255})))
	b.values("int-array-no-length", "A count written although the sender leaves it out.", bare(val("int[]", []int{1, -2})))
	for _, n := range []int{127, 128, 256} {
		b.values(fmt.Sprint("byte-array-", n), "A count that grows to two bytes at the wrong size, or has them in the wrong order.", val("byte[]", slices.Repeat([]int{7}, n)), marker())
	}
}

func (b *builder) texts() {
	b.values("string-empty", "An empty string without its length.", val("string", ""))
	b.values("string-ascii", "A terminator, or a length of the wrong width.", val("string", "Hello World !"))
	b.values("string-utf8", "A length in characters, or bytes over 127 treated as signed.", val("string", "é€😀"))
	b.values("string-nul", "A string cut at a zero byte.", val("string", "a\x00b"), marker())
	b.values("string-array", "Strings in an array without lengths of their own.", val("string[]", []string{"a", "", "bc"}))
	for _, n := range []int{127, 128} {
		b.values(fmt.Sprint("string-", n), "A length that grows to two bytes at the wrong size.", val("string", strings.Repeat("x", n)))
	}
}

func bits(width int, v any) value {
	field := val("bits", v)
	field.Width = width
	return field
}

// alignments starts each kind of value at each bit of a byte.
func (b *builder) alignments() {
	if !b.dialect.BitPacked() {
		return
	}
	b.values("bits-3-13-64", "Bit fields padded, or filled from the top.", bits(3, 5), bits(13, 4097), bits(64, "18446744073709551614"))
	b.values("aligned-bytes-then-int", "Stale bits left after a byte array that is copied whole.",
		bits(4, 15), val("byte[]", []int{1, 2, 3, 4, 5, 6, 7, 8, 9}), val("int", 0))
	for _, v := range []value{
		val("byte", 0x81), val("short", -0x7edd), val("uint", uint32(0x81234567)), val("ulong", "9305357566071262703"),
		val("double", float(-1.1)), val("varulong", "300"), val("string", "hi"), val("bool[]", everyThird(10)),
	} {
		for shift := 1; shift <= 8; shift++ {
			// The header takes 12 bits.
			name := fmt.Sprintf("%s-at-bit-%d", strings.Replace(v.Type, "[]", "-array", 1), (12+shift)%8)
			one := val("bool", true)
			b.values(name, "Bits lost or spilled where a value straddles bytes at this offset.", append(slices.Repeat([]value{one}, shift), v, one)...)
		}
	}
}

// carrying returns an Unreliable message with id 1 and the given payload, in hex.
func (b *builder) carrying(raw string) string {
	return hex.EncodeToString(b.encode(byClient, wire.Message{Type: wire.Unreliable, ID: 1, Payload: payload(raw)}))
}

func (b *builder) badValues() {
	bad := func(name, typ, raw, kind, catches string) {
		v := b.invalid(valuesLayer, name, byClient, nil, kind, catches)
		v.Hex, v.Hint = b.carrying(raw), hintFor([]value{{Type: typ}})
	}
	for _, t := range []struct {
		typ  string
		size int
	}{{"byte", 1}, {"sbyte", 1}, {"short", 2}, {"ushort", 2}, {"int", 4}, {"uint", 4}, {"long", 8}, {"ulong", 8}, {"float", 4}, {"double", 8}, {"vector2", 8}, {"vector3", 12}, {"quaternion", 16}} {
		bad("truncated-"+t.typ, t.typ, strings.Repeat("11", t.size-1), truncated, "A value that lacks its last byte read with zeros or old bytes.")
	}
	const counted = "An array whose count promises more than the message holds."
	bad("truncated-string", "string", "036162", truncated, counted)
	bad("truncated-byte-array", "byte[]", "030102", truncated, counted)
	bad("truncated-int-array", "int[]", "0201000000020000", truncated, counted)
	bad("truncated-bool-array", "bool[]", "10ff", truncated, counted)
	bad("truncated-string-array", "string[]", "020161", truncated, counted)
	bad("truncated-length", "byte[]", "80", truncated, "A count that lacks its second byte.")
	huge := "ffff"
	if b.dialect.BitPacked() {
		huge = "ffffffff07"
	}
	bad("truncated-huge-count", "long[]", huge, truncated, "Memory set aside by a count before it is checked against the message.")
	if b.dialect != wire.V20 {
		bad("truncated-varulong", "varulong", "8080", truncated, "A varint that ends with its continuation bit set.")
		bad("overflow-varulong", "varulong", strings.Repeat("80", 10)+"01", overflow, "A varint read past its tenth group.")
	}
}
