package pool

import (
	"encoding/hex"
	"math"
	"slices"
	"strings"

	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocols/pool"
)

// noSuchPool is an id that no server reaches by counting.
const noSuchPool = 0x7eadbeef

// heard is a datagram from the target.
type heard struct {
	lab.Packet
	wire.Message
	err error
}

func (h heard) String() string {
	if h.err != nil {
		return "a malformed datagram: " + h.err.Error()
	}
	return h.Message.String()
}

func is(kind wire.Kind, command wire.Command) func(heard) bool {
	return func(h heard) bool { return h.Command == command && h.Kind == kind }
}

func dialect(l *lab.Lab) wire.Dialect { return pool.Dialect(l.Dialect()) }

// encode is for the tester's own messages, so an error is a defect in a spec.
func encode(l *lab.Lab, m wire.Message) []byte { return sure(dialect(l).Append(nil, m)) }

func sure[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// same reports whether two messages have the same encoding, which == cannot say of NaNs.
func same(a, b wire.Message) bool {
	return a.Command == b.Command && a.Kind == b.Kind && slices.Equal(a.Fields(), b.Fields())
}

func expectSame(l *lab.Lab, got heard, want wire.Message) {
	if got.err != nil || !same(got.Message, want) {
		l.Blame(got)
		problem := "wrong " + want.Command.String() + " " + want.Kind.String()
		if want.String() == got.String() { // NaNs all read alike
			l.Mismatch(problem, hex.EncodeToString(encode(l, want)), hex.EncodeToString(got.Data))
		}
		l.Mismatch(problem, want, got)
	}
}

func subscribe(id int32) wire.Message {
	return wire.Message{Command: wire.Subscribe, PoolID: id, HasPoolID: true, PlayerName: "conform", IPAddress: "127.0.0.1"}
}

func unsubscribe(id int32) wire.Message { return wire.Message{Command: wire.Unsubscribe, PoolID: id} }
func endPool(id int32) wire.Message     { return wire.Message{Command: wire.EndPool, PoolID: id} }
func remove(key int32) wire.Message     { return wire.Message{Command: wire.Remove, Key: key} }
func listPools() wire.Message           { return wire.Message{Command: wire.GetActivePools} }

func startPool(name string) wire.Message {
	return wire.Message{Command: wire.StartPool, PoolName: name}
}

func upsert(key int32, v wire.Value) wire.Message {
	return wire.Message{Command: wire.Upsert, Key: key, Value: v}
}

func spawn(prefab int32) wire.Message {
	return wire.Message{Command: wire.Spawn, PrefabID: prefab, Position: [3]float32{1, -2.5, 3}, Rotation: [4]float32{0.5, -0.5, 0.25, 1}}
}

// broadcastOf returns what the other members hear of a request.
func broadcastOf(request wire.Message, sender int32) wire.Message {
	request.Kind, request.ClientID = wire.Broadcast, sender
	return request
}

func replyTo(command wire.Command, status wire.Status) wire.Message {
	return wire.Message{Command: command, Kind: wire.Reply, Status: status}
}

func array(elem wire.Type, items ...wire.Value) wire.Value { return sure(wire.Array(elem, items...)) }

// largestArray is how many BYTEs make an UPSERT of wire.MaxSize.
const largestArray = 489

func byteArray(n int) wire.Value {
	return array(wire.TypeByte, slices.Repeat([]wire.Value{wire.Byte(0xa5)}, n)...)
}

func floatBits(bits uint32) wire.Value { return wire.Float(math.Float32frombits(bits)) }

// valueSet is a family of values that one mistake would spoil.
type valueSet struct {
	name, what, source string
	values             []wire.Value
	// exotic values may have no form in a client's own language.
	exotic bool
}

func valueSets() []valueSet {
	return []valueSet{
		{name: "integers", what: "BYTE, INT and UINT values over their whole range", source: document("BYTE, INT, UINT"), values: []wire.Value{
			wire.Byte(0), wire.Byte(9), wire.Byte(255), wire.Int(0), wire.Int(-2), wire.Int(0x01020304), wire.Int(math.MinInt32),
			wire.Int(math.MaxInt32), wire.Uint(258), wire.Uint(1 << 31), wire.Uint(math.MaxUint32),
		}},
		{name: "floats", what: "FLOAT values", source: document("FLOAT"), values: []wire.Value{
			wire.Float(0), wire.Float(1.5), wire.Float(-0.1), wire.Float(math.MaxFloat32), wire.Float(math.SmallestNonzeroFloat32),
		}},
		{name: "strings", what: "STRING values of 0 to 255 bytes", source: document("STRING") + "; the length by our ruling", values: []wire.Value{
			wire.String("saul"), wire.String(""), wire.String("é語😀"), wire.String("a\x00\tb "), wire.String(strings.Repeat("x", 128)), wire.String(strings.Repeat("y", 255)),
		}},
		{name: "objects", what: "OBJECT values of 0 to 255 bytes", source: document("OBJECT") + "; the length by our ruling", values: []wire.Value{
			wire.Object([]byte{0xaa, 0xbb}), wire.Object(nil), wire.Object([]byte("\x06\x09\x06Status\x00\x00\x00\x00")), wire.Object(slices.Repeat([]byte{0xff}, 255)),
		}},
		{name: "arrays", what: "ARRAY values of every element type, empty or long", source: document("ARRAY") + "; the count by our ruling", values: []wire.Value{
			array(wire.TypeString, wire.String("hello"), wire.String(""), wire.String("world")), array(wire.TypeFloat, wire.Float(1.5), wire.Float(-10)),
			array(wire.TypeInt, wire.Int(-1), wire.Int(256)), array(wire.TypeUint, wire.Uint(math.MaxUint32)),
			array(wire.TypeObject, wire.Object([]byte{0xaa}), wire.Object(nil)), array(wire.TypeString), array(wire.TypeInt), byteArray(300),
		}},
		{name: "raw-bits", what: "NaNs, infinities, -0 and strings that are not UTF-8", source: ruling("bodies are relayed bit for bit"), exotic: true, values: []wire.Value{
			floatBits(0x7fc00001), floatBits(0x7f800001), floatBits(0xff800000), floatBits(0x80000000), wire.String("\xff\xfe\xc3"),
			array(wire.TypeFloat, floatBits(0xffa00000)), array(wire.TypeString, wire.String("\x80")),
		}},
	}
}
