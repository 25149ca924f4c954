package pool

import (
	"encoding/hex"
	"encoding/json"
	"math"
	"math/rand/v2"

	"example.com/conform/impl/pool/wire"
	"example.com/conform/vectors"
)

var scalarTypes = []wire.Type{wire.TypeString, wire.TypeFloat, wire.TypeByte, wire.TypeInt, wire.TypeUint, wire.TypeObject}

// RandomValue returns a value of any type that fits in an UPSERT.
func RandomValue(r *rand.Rand) wire.Value {
	t := scalarTypes[r.IntN(len(scalarTypes))]
	if r.IntN(4) > 0 {
		return randomScalar(r, t, math.MaxUint8)
	}
	items := make([]wire.Value, r.IntN(20))
	for i := range items {
		items[i] = randomScalar(r, t, 20)
	}
	array, _ := wire.Array(t, items...) // the items are short and of one type
	return array
}

func randomScalar(r *rand.Rand, t wire.Type, longest int) wire.Value {
	switch t {
	case wire.TypeString:
		return wire.String(randomText(r, longest))
	case wire.TypeFloat:
		return wire.Float(randomFloat(r))
	case wire.TypeByte:
		return wire.Byte(byte(r.Uint32()))
	case wire.TypeInt:
		return wire.Int(randomInt(r))
	case wire.TypeUint:
		return wire.Uint(r.Uint32())
	}
	data := make([]byte, r.IntN(longest+1))
	for i := range data {
		data[i] = byte(r.Uint32())
	}
	return wire.Object(data)
}

func randomInt(r *rand.Rand) int32 { return int32(r.Uint32()) >> r.IntN(32) }

func randomFloat(r *rand.Rand) float32 { return float32(r.IntN(1<<20)-1<<19) / 64 }

func randomText(r *rand.Rand, longest int) string {
	letters := []rune("abcXYZ019 _\t\x00é語😀")
	var out string
	for size := r.IntN(longest + 1); ; {
		next := out + string(letters[r.IntN(len(letters))])
		if len(next) > size {
			return out
		}
		out = next
	}
}

// RandomMessage returns a message of any command and kind, with every member filled in.
func RandomMessage(r *rand.Rand) wire.Message {
	m := wire.Message{
		Command: wire.Subscribe + wire.Command(r.IntN(8)), Kind: wire.Kind(r.IntN(3)),
		PlayerName: randomText(r, 200), IPAddress: randomText(r, 40), Port: randomInt(r),
		AccessToken: randomText(r, 255), ClientID: randomInt(r), PoolID: randomInt(r), PoolName: randomText(r, 255),
		Key: randomInt(r), Value: RandomValue(r), PrefabID: randomInt(r),
		Position: [3]float32{randomFloat(r), randomFloat(r), randomFloat(r)},
		Rotation: [4]float32{randomFloat(r), randomFloat(r), randomFloat(r), randomFloat(r)},
	}
	for range r.IntN(65) {
		m.ActivePools = append(m.ActivePools, randomInt(r))
	}
	if m.Kind == wire.Reply && r.IntN(3) == 0 || m.Fields() == nil && m.Kind != wire.Request {
		m.Kind, m.Status = wire.Reply, wire.BadRequest+wire.Status(r.IntN(5))
	}
	return m
}

func randomVector(dialect string, r *rand.Rand) vectors.Vector {
	m := RandomMessage(r)
	data, _ := Dialect(dialect).Append(nil, m) // the generators keep to the limits
	fields, _ := json.Marshal(Fields(m))
	v := vectors.Vector{
		Layer: "message", From: "server", Hex: hex.EncodeToString(data), Fields: fields, Valid: true,
		Catches: "A mistake that only some values expose.",
	}
	if m.Kind == wire.Request {
		v.From = "client"
	}
	return v
}
