package riptide

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/vectors"
)

func randomVector(dialect string, r *rand.Rand) vectors.Vector {
	b := builder{dialect: dialectOf(dialect)}
	if r.IntN(2) == 0 {
		from, m := randomMessage(b.dialect, r)
		b.message("", from, m, "")
	} else {
		values := make([]value, 1+r.IntN(6))
		for i := range values {
			values[i] = randomValue(b.dialect, r)
		}
		b.values("", "", values...)
	}
	b.out[0].ID = ""
	return b.out[0]
}

// anySize returns a number whose length in bits is evenly spread up to width.
func anySize(r *rand.Rand, width int) uint64 { return r.Uint64() >> (64 - r.IntN(width+1)) }

func randomMessage(d wire.Dialect, r *rand.Rand) (wire.Side, wire.Message) {
	u16 := func() uint16 { return uint16(anySize(r, 16)) }
	from := wire.Side(r.IntN(2))
	m := wire.Message{
		Type: wire.Type(r.IntN(int(wire.ClientDisconnected) + 1)),
		Seq:  u16(), ID: u16(), ClientID: u16(), Last: u16(), Bits: u16(), PingID: uint8(u16()), RTT: int16(u16()),
	}
	m.Acked = m.Last
	switch m.Type {
	case wire.Ack:
		if d != wire.Notes && r.IntN(2) == 0 {
			m.Acked = u16()
		}
	case wire.Notify:
		if m.Bits &= 0xff; d == wire.V20 {
			m.Type = wire.Reliable
		}
	case wire.Connect:
		from = wire.Client
	case wire.Reject:
		from, m.Reason = wire.Server, d.RejectCode(wire.RejectCustom)
	case wire.Disconnect:
		m.Reason = uint8(wire.Kicked)
	case wire.ClientConnected, wire.ClientDisconnected:
		from = wire.Server
	}
	if m.Type.HasPayload(from) {
		data := make([]byte, anySize(r, 6))
		for i := range data {
			data[i] = byte(r.Uint32())
		}
		m.Payload = wire.Bytes(data)
	}
	return from, m
}

// randomTypes has the varints last, since 2.0 lacks them.
var randomTypes = strings.Fields("byte sbyte short ushort int uint long ulong bool float double string vector2 vector3 quaternion varlong varulong")

func randomValue(d wire.Dialect, r *rand.Rand) value {
	if width := 1 + r.IntN(32); d.BitPacked() && r.IntN(6) == 0 {
		return bits(width, anySize(r, width))
	}
	types := randomTypes
	if d == wire.V20 {
		types = types[:len(types)-2]
	}
	typ := types[r.IntN(len(types))]
	if strings.HasPrefix(typ, "var") || r.IntN(3) > 0 {
		return val(typ, randomScalar(typ, r))
	}
	elements := make([]any, r.IntN(10))
	for i := range elements {
		elements[i] = randomScalar(typ, r)
	}
	return val(typ+"[]", elements)
}

func randomScalar(typ string, r *rand.Rand) any {
	// Whole numbers scaled by powers of two are exact, and so the same everywhere.
	single := func() float { return float(math.Ldexp(float64(r.IntN(1<<24)-1<<23), r.IntN(60)-40)) }
	n := anySize(r, 64)
	if r.IntN(2) == 0 {
		n = ^n
	}
	switch typ {
	case "byte":
		return uint8(n)
	case "sbyte":
		return int8(n)
	case "short":
		return int16(n)
	case "ushort":
		return uint16(n)
	case "int":
		return int32(n)
	case "uint":
		return uint32(n)
	case "long", "varlong":
		return fmt.Sprint(int64(n))
	case "ulong", "varulong":
		return fmt.Sprint(n)
	case "bool":
		return n&1 == 1
	case "float":
		return single()
	case "double":
		return float(math.Ldexp(float64(int64(n)>>11), r.IntN(200)-100))
	case "vector2":
		return []float{single(), single()}
	case "vector3":
		return []float{single(), single(), single()}
	case "quaternion":
		return []float{single(), single(), single(), single()}
	}
	alphabet := []rune("az 0\"é€😀")
	text := make([]rune, r.IntN(5))
	for i := range text {
		text[i] = alphabet[r.IntN(len(alphabet))]
	}
	return string(text)
}
