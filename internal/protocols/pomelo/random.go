package pomelo

import (
	"encoding/hex"
	"encoding/json"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"

	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/protocol"
	"example.com/conform/vectors"
)

func randomVector(_ string, r *rand.Rand) vectors.Vector {
	v := vectors.Vector{Valid: true, From: string(fromServer), Catches: "A mistake that the chosen vectors miss."}
	var value any
	switch r.IntN(4) {
	case 0:
		v.Layer, value = packageLayer, packageFields{Package: wire.PackageType(1 + r.IntN(5)).String(), Body: randomBytes(r)}
	case 1:
		schemas, _ := SchemasOf(EchoSchema, "echo") // a constant
		v.Layer, value = protobufLayer, valueFields{RandomValue(r, schemas, "echo")}
		v.Hint, _ = json.Marshal(schemaHint{json.RawMessage(EchoSchema)})
	default:
		m := wire.Message{
			Type: wire.MessageType(r.IntN(4)), ID: r.Uint64N(wire.MaxSafeID+1) >> r.IntN(31),
			RouteCode: uint16(r.Uint32()), Route: []byte(randomText(r)), Payload: randomBytes(r),
		}
		if m.Type.HasRoute() && r.IntN(2) == 0 {
			m.Flags = wire.FlagRouteCode
		}
		if m.Type < wire.Response {
			v.From = string(fromClient)
		}
		v.Layer, value = MessageLayer, FieldsOf(&m)
	}
	v.Fields, _ = json.Marshal(value)
	data, _ := layers[v.Layer].Encode(protocol.Codec{Hint: v.Hint}, v.Fields) // the fields are valid by construction
	v.Hex = hex.EncodeToString(data)
	return v
}

func randomBytes(r *rand.Rand) []byte {
	data := make([]byte, r.IntN(600)>>r.IntN(6))
	for i := range data {
		data[i] = byte(r.Uint32())
	}
	return data
}

func randomText(r *rand.Rand) string {
	letters := []rune("abcdefghijklmnopqrstuvwxyz._é你")
	var text strings.Builder
	for range r.IntN(24) {
		text.WriteRune(letters[r.IntN(len(letters))])
	}
	return text.String()
}

// RandomValue returns a JSON object that sets every field of a route's schema,
// to a value that survives any pomelo-protobuf implementation unchanged.
func RandomValue(r *rand.Rand, schemas wire.Schemas, route string) json.RawMessage {
	text, _ := json.Marshal(schemas) // the form of a handshake, which names each field's parts
	var shared map[string]map[string]any
	_ = json.Unmarshal(text, &shared)
	value, _ := json.Marshal(randomObject(r, shared, shared[route], 1))
	return value
}

func randomObject(r *rand.Rand, shared map[string]map[string]any, schema map[string]any, depth int) map[string]any {
	const deepest = 4 // a schema may contain itself
	nested, _ := schema["__messages"].(map[string]any)
	object := map[string]any{}
	for _, name := range slices.Sorted(maps.Keys(schema)) {
		field, _ := schema[name].(map[string]any)
		kind, _ := field["type"].(string)
		message, _ := nested[kind].(map[string]any)
		if message == nil {
			message = shared["message "+kind]
		}
		next := func() any { return randomScalar(r, kind) }
		if message != nil && depth < deepest {
			next = func() any { return randomObject(r, shared, message, depth+1) }
		}
		switch first := next(); {
		case first == nil:
		case field["option"] == "repeated":
			object[name] = []any{first, next(), next()}[:1+r.IntN(3)]
		default:
			object[name] = first
		}
	}
	return object
}

func randomScalar(r *rand.Rand, kind string) any {
	switch kind {
	case "uInt32", "uInt64":
		return r.Uint32() >> r.IntN(32)
	case "int32", "sInt32", "sInt64":
		return int32(r.Uint32()) >> r.IntN(32)
	case "float":
		return float64(r.IntN(4096)-2048) / 4 // exact in 32 bits
	case "double":
		return float64(r.IntN(1<<30)-1<<29) / []float64{1, 1000}[r.IntN(2)] // whole numbers too
	case "bool":
		return r.IntN(2) == 0
	case "string":
		return "s" + randomText(r)
	}
	return nil
}
