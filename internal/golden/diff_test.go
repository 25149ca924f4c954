package golden

import (
	"strings"
	"testing"
)

func TestDiffFields(t *testing.T) {
	long := strings.Repeat("a", 200)
	for _, c := range [][3]string{
		{`{"a":1,"b":[1.5]}`, `{"b":[15e-1],"a":1.0}`, ""},
		{`{"a":0.1}`, `{"a":0.10000000149011612}`, ""},
		{`{"a":3.4028234663852886e38}`, `{"a":3.4028235e+38}`, ""},
		{`{"a":"18446744073709551615"}`, `{"a":18446744073709551615}`, ""},
		{`{"a":"","b":[],"c":0}`, `{"d":false,"b":null}`, ""},
		{`{"a":0.1}`, `{"a":0.1000001}`, "fields.a: want 0.1, got 0.1000001"},
		{`{"a":16777217}`, `{"a":16777216.0}`, "fields.a: want 16777217, got 16777216.0"},
		{`[9007199254740993]`, `[9007199254740992]`, "fields[0]: want 9007199254740993, got 9007199254740992"},
		{`["18446744073709551615"]`, `[18446744073709552000]`, `fields[0]: want "18446744073709551615", got 18446744073709552000`},
		{`{"a":[{"b":true}]}`, `{"a":[{"b":1}]}`, "fields.a[0].b: want true, got 1"},
		{`{"a":[0]}`, `{"a":[]}`, "fields.a: want 1 elements, got 0"},
		{`{"a":1}`, `{}`, "fields.a: want 1, got none"},
		{`{}`, `{"a":"ff"}`, `fields.a: want none, got "ff"`},
		{`{}`, `null`, "fields: want {}, got null"},
		{`["x"]`, `[{"x":1}]`, `fields[0]: want "x", got {"x":1}`},
		{`"` + long + `b"`, `"` + long + `c"`, `fields, from character 200: want "b", got "c"`},
	} {
		if got := DiffFields([]byte(c[0]), []byte(c[1])); got != c[2] {
			t.Errorf("%s against %s: %q, want %q", c[0], c[1], got, c[2])
		}
	}
}

func TestDiffBytes(t *testing.T) {
	for _, c := range [][3]string{
		{"\x01\x02", "\x01\x02", ""},
		{"\x01\x02", "\x01\x1a", "byte 1, bit 3 (0 is the lowest): want 00000010, got 00011010\nwant 01 [02]\ngot  01 [1a]"},
		{"\x01\x02", "\x01", "want 2 bytes, got 1; the first 1 agree\nwant 01 [02]\ngot  01 [end]"},
	} {
		if got := DiffBytes([]byte(c[0]), []byte(c[1])); got != c[2] {
			t.Errorf("%x against %x: %q, want %q", c[0], c[1], got, c[2])
		}
	}
}
