package wire

import (
	"bytes"
	"encoding/json"
	"errors"
	"strings"
	"testing"
)

// The golden vectors and the captures test the encodings. These test the limits.

func schemaOf(t *testing.T, file string) *Schema {
	t.Helper()
	var schemas Schemas
	if err := json.Unmarshal([]byte(file), &schemas); err != nil {
		t.Fatal(err)
	}
	return schemas["r"]
}

func TestRoundTripDoesNotAllocate(t *testing.T) {
	in := Message{ID: 300, Route: []byte("room.join"), Payload: []byte(`{"a":1}`)}
	var buf []byte
	var out Message
	allocations := testing.AllocsPerRun(100, func() {
		buf, _ = in.AppendPackage(buf[:0])
		p, _, _ := ParsePackage(buf)
		_ = out.Parse(p.Body)
	})
	if allocations != 0 || out.ID != in.ID || !bytes.Equal(out.Payload, in.Payload) {
		t.Errorf("got %+v with %v allocations", out, allocations)
	}
}

func TestEncodersRefuseWhatDoesNotFit(t *testing.T) {
	for name, m := range map[string]Message{
		"route": {Route: make([]byte, MaxRoute+1)},
		"body":  {Type: Response, Payload: make([]byte, MaxBody-1)},
	} {
		if out, err := m.AppendPackage([]byte("x")); !errors.Is(err, ErrTooLarge) || string(out) != "x" {
			t.Errorf("%s: got %d bytes and %v", name, len(out), err)
		}
	}
	longest := Message{Type: Response, Payload: make([]byte, MaxBody-2)}
	if out, err := longest.AppendPackage(nil); err != nil || !bytes.HasPrefix(out, []byte{4, 255, 255, 255}) {
		t.Errorf("the longest body gave %.4x, %v", out, err)
	}
}

func TestProtobufLimits(t *testing.T) {
	list := schemaOf(t, `{"message N": {"optional N n": 1}, "r": {"optional N n": 1}}`)
	nest := func(depth int) []byte {
		return []byte(strings.Repeat(`{"n":`, depth-1) + "{}" + strings.Repeat("}", depth-1))
	}
	deepest, err := list.Encode(nil, nest(MaxDepth))
	if err != nil {
		t.Fatal(err)
	}
	if got, err := list.Decode(nil, deepest, 1<<20); err != nil || !bytes.Equal(got, nest(MaxDepth)) {
		t.Errorf("the deepest value decodes to %s, %v", got, err)
	}
	if _, err := list.Encode(nil, nest(MaxDepth+1)); !errors.Is(err, ErrTooDeep) {
		t.Errorf("encoding one deeper gave %v", err)
	}
	if _, err := list.Decode(nil, append([]byte{0x0a, byte(len(deepest))}, deepest...), 1<<20); !errors.Is(err, ErrTooDeep) {
		t.Errorf("decoding one deeper gave %v", err)
	}
	if _, err := list.Decode(nil, deepest, 100); !errors.Is(err, ErrTooLarge) {
		t.Errorf("decoding into 100 bytes gave %v", err)
	}
}

func TestValuesThatDoNotFitTheSchema(t *testing.T) {
	schema := schemaOf(t, `{"r": {"required uInt32 a": 1, "optional string s": 2, "repeated sInt32 v": 3}}`)
	for _, value := range []string{
		`[]`, `{`, `{}`, `{"a":-1}`, `{"a":1.5}`, `{"a":4294967296}`, `{"a":1,"s":1}`, `{"a":1,"v":1}`, `{"a":1,"v":[2147483648]}`,
	} {
		if _, err := schema.Encode(nil, []byte(value)); !errors.Is(err, ErrValue) {
			t.Errorf("%s gave %v", value, err)
		}
	}
}

func TestBadHandshakeResponses(t *testing.T) {
	for _, body := range []string{
		``, `null`, `{}`, `{"code":"200"}`, `{"code":200,"sys":{"dict":{"a":65536}}}`, "{\"code\":200,\"user\":\"\xff\"}",
		`{"code":200,"sys":{"protos":{"client":{"r":{"required uInt32 a":1,"required uInt32 b":1}}}}}`,
	} {
		if _, err := ParseHandshakeResponse([]byte(body), 1<<20); !errors.Is(err, ErrHandshake) {
			t.Errorf("%s gave %v", body, err)
		}
	}
}
