package pomelo

import (
	"encoding/json"
	"fmt"
	"strings"

	"example.com/conform/vectors"
)

// protobufVectors has each value's keys in alphabetical order, because fields
// follow the order of the keys and an adapter's JSON library may sort them.
func protobufVectors() (all []vectors.Vector) {
	add := func(confirmed, name, schema, bytes, value, catches string) {
		if strings.HasPrefix(value, "{") {
			value = `{"value":` + value + `}`
		}
		v := row{name, fromServer, bytes, value, confirmed, catches}.vector(protobufLayer)
		v.Hint = json.RawMessage(`{"schema":{` + schema + `}}`)
		all = append(all, v)
	}
	single := func(confirmed, name, declared, bytes, value, catches string) {
		add(confirmed, name, `"`+declared+` v":1`, bytes, `{"v":`+value+`}`, catches)
	}
	decodeOnly := func() { all[len(all)-1].DecodeOnly = true }
	const (
		point = `"message P":{"required uInt32 x":1,"required sInt32 y":2},`
		two   = `"required uInt32 a":1,"optional uInt32 b":2`
	)

	single(byProtobuf, "uInt32-0", "required uInt32", "08 00", "0", "A zero left out as a default.")
	single(byProtobuf, "uInt32-300", "required uInt32", "08 ac02", "300", "Varint groups in the wrong order.")
	single(byProtobuf, "uInt32-max", "required uInt32", "08 ffffffff0f", "4294967295", "32-bit signed arithmetic.")
	single(byProtobuf, "int32-1", "required int32", "08 02", "1", "int32 written as Google does, without zigzag.")
	single(byProtobuf, "int32-minus-1", "required int32", "08 01", "-1", "A negative int32 in ten bytes.")
	single(byProtobuf, "sInt32-min", "required sInt32", "08 ffffffff0f", "-2147483648", "Zigzag that overflows.")
	single(byProtobuf, "sInt32-max", "required sInt32", "08 feffffff0f", "2147483647", "Zigzag that overflows.")
	single(byProtobuf, "float", "required float", "0d 0000c03f", "1.5", "A big-endian float, or the wrong wire type.")
	single(byProtobuf, "float-whole", "required float", "0d 00004040", "3", "A whole number written as an integer.")
	single(byProtobuf, "double", "required double", "09 9a9999999999b9bf", "-0.1", "A double rounded to a float.")
	single(byProtobuf, "double-whole", "required double", "09 0000000000000040", "2", "A whole number written as an integer.")
	single(byProtobuf, "string-utf8", "required string", "0a 08 61e4bda0f09f9882", `"a你😂"`, "A length in characters, or UTF-8 that stops at three bytes.")
	single(byProtobuf, "string-empty", "required string", "0a 00", `""`, "An empty string left out as a default.")
	single(byProtobuf, "string-128-bytes", "required string", "0a 8001"+strings.Repeat("73", 128), `"`+strings.Repeat("s", 128)+`"`, "A length in one byte.")
	single(byProtobuf, "repeated-uInt32", "repeated uInt32", "08 03 01 02 ac02", "[1,2,300]", "Google's packed form, with a length in bytes.")
	single(byProtobuf, "repeated-int32", "repeated int32", "08 02 01 02", "[-1,1]", "A key before each number.")
	single(byProtobuf, "repeated-float", "repeated float", "0d 02 0000803f 00002040", "[1,2.5]", "Wire type 2 on a repeated number.")
	single("", "repeated-double", "repeated double", "09 04"+strings.Repeat("000000000000f03f", 4), "[1,1,1,1]", "An output buffer sized from the length of the JSON.")
	single(byProtobuf, "repeated-string", "repeated string", "0a 01 61 0a 02 6263", `["a","bc"]`, "Repeated strings with a count, or read as empty messages.")
	single(byPinus, "bool", "required bool", "08 01", "true", "A type that pomelo-protobuf lacks.")
	single("", "bool-false", "required bool", "08 00", "false", "false left out as a default.")
	single("", "uInt64-max", "required uInt64", "08 ffffffffffffffffff01", `"18446744073709551615"`, "A 64-bit number held in a double.")
	single("", "sInt64-min", "required sInt64", "08 ffffffffffffffffff01", `"-9223372036854775808"`, "Zigzag that overflows.")
	single(byPinus, "uInt64", "required uInt64", "08 808080808020", "1099511627776", "A 64-bit number cut to 32.")
	single(byPinus, "sInt64", "required sInt64", "08 ffffffffff3f", "-1099511627776", "Zigzag in 32 bits.")
	single("", "uInt64-53-bits", "required uInt64", "08 ffffffffffffff0f", "9007199254740991", "A 64-bit number held in a float.")
	single("", "uInt64-54-bits", "required uInt64", "08 8080808080808010", `"9007199254740992"`, "A number where a double no longer tells it from the next.")
	single("", "uInt64-inexact", "required uInt64", "08 8180808080808010", `"9007199254740993"`, "A 64-bit number rounded by a double.")
	single("", "sInt64-53-bits", "required sInt64", "08 fdffffffffffff1f", "-9007199254740991", "Zigzag undone in a double, which loses the sign bit.")

	add("", "tag-0", `"required uInt32 v":0`, "00 01", `{"v":1}`, "A key of 0 taken for the end of the message.")
	schema, bytes, value := `"required uInt32 v":1`, "0801", `{"v":1}`
	for range 31 {
		schema, bytes, value = `"message N":{`+schema+`},"required N n":1`, fmt.Sprintf("0a%02x%s", len(bytes)/2, bytes), `{"n":`+value+`}`
	}
	add("", "nested-32", schema, bytes, value, "A nesting limit below 32.")
	add(byProtobuf, "tag-16", `"required uInt32 v":16`, "8001 01", `{"v":1}`, "A key in one byte.")
	add(byProtobuf, "optional-absent", two, "08 01", `{"a":1}`, "A default invented for an absent field.")
	add(byProtobuf, "optional-present", two, "08 01 10 02", `{"a":1,"b":2}`, "An optional field that is dropped.")
	add(byProtobuf, "any-order", two, "10 02 08 01", `{"a":1,"b":2}`, "A decoder that expects tags to rise.")
	decodeOnly()
	add(byProtobuf, "last-value-counts", two, "08 01 08 05", `{"a":5}`, "A second value appended to the first.")
	decodeOnly()
	add(byProtobuf, "repeated-scattered", `"required uInt32 a":1,"repeated string v":2`, "12 01 61 08 01 12 01 62",
		`{"a":1,"v":["a","b"]}`, "A repeated field that starts again after another.")
	decodeOnly()
	add(byProtobuf, "nested", point+`"required P p":1`, "0a 04 0801 1003", `{"p":{"x":1,"y":-2}}`, "A nested message without its length.")
	add(byProtobuf, "repeated-message", point+`"repeated P p":1`, "0a 04 0801 1000 0a 04 0802 1001",
		`{"p":[{"x":1,"y":0},{"x":2,"y":-1}]}`, "Repeated messages with a count.")
	add(byProtobuf, "nested-then-field", point+`"required P p":1,"required uInt32 q":2`, "0a 04 0801 1003 10 07",
		`{"p":{"x":1,"y":-2},"q":7}`, "A nested message read to the end of the payload.")

	add("", "unknown-tag", two, "18 01", "unknown-tag", "An unknown field that is skipped, though its size cannot be known.")
	add("", "key-without-value", two, "08", "truncated", "A value read past the end.")
	add("", "inside-varint", two, "08 80", "truncated", "A varint loop without a bounds check.")
	add("", "uInt32-over-32-bits", two, "08 8080808010", "overflow", "A number that wraps round.")
	add("", "varint-over-64-bits", two, "08 ffffffffffffffffffff01", "overflow", "A varint without a limit.")
	add("", "short-double", `"required double v":1`, "09 00000000000000", "truncated", "A double read past the end.")
	add("", "short-float", `"required float v":1`, "0d 0000c0", "truncated", "A float read past the end.")
	add("", "short-string", `"required string v":1`, "0a 05 6162", "truncated", "A string length that is trusted.")
	add("", "huge-count", `"repeated uInt32 v":1`, "08 ffffffff0f 01", "truncated", "Memory taken for a count that is trusted.")
	add("", "short-message", point+`"required P p":1`, "0a 05 0801 1003", "truncated", "A message length that is trusted.")
	return all
}
