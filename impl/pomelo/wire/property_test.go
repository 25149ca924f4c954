package wire

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/leanovate/gopter"
	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"
)

func TestProperties(t *testing.T) {
	properties := gopter.NewProperties(gopter.DefaultTestParametersWithSeed(1))
	data := gen.SliceOf(gen.UInt8())

	properties.Property("a message survives its package, after any other bytes", prop.ForAll(
		func(flag uint8, id uint64, code uint16, route, payload, before []byte) bool {
			in := Message{Type: MessageType(flag >> 1 & 3), Flags: Flags(flag &^ typeBits), ID: id, RouteCode: code, Route: route, Payload: payload}
			encoded, err := in.AppendPackage(slices.Clone(before))
			if err != nil || !bytes.HasPrefix(encoded, before) {
				return false
			}
			p, n, err := ParsePackage(encoded[len(before):])
			out := Message{ID: 1, Route: []byte("stale")}
			if err != nil || len(before)+n != len(encoded) || out.Parse(p.Body) != nil {
				return false
			}
			again, _ := out.Append(nil)
			return bytes.Equal(again, p.Body) && bytes.Equal(out.Payload, payload) &&
				(out.ID == id && in.Type.HasID() || out.ID == 0) && !bytes.Equal(out.Route, []byte("stale"))
		}, gen.UInt8(), gen.UInt64(), gen.UInt16(), data, data, data))

	properties.Property("a stream gives the same packages however it is cut", prop.ForAll(
		func(bodies [][]byte, cut int) bool {
			var stream []byte
			for _, body := range bodies {
				stream, _ = Package{Type: Data, Body: body}.Append(stream)
			}
			var s Splitter
			var got [][]byte
			for piece := range slices.Chunk(stream, cut) {
				s.Feed(piece)
				p, err := s.Next()
				for ; err == nil; p, err = s.Next() {
					got = append(got, slices.Clone(p.Body))
				}
				if !errors.Is(err, ErrTruncated) {
					return false
				}
			}
			return slices.EqualFunc(got, bodies, bytes.Equal) && len(s.Pending()) == 0
		}, gen.SliceOf(data), gen.IntRange(1, 300)))

	properties.Property("zlib gives back its input, at a limit of just that size", prop.ForAll(func(payload []byte) bool {
		stream := Deflate(nil, payload)
		got, err := Inflate(nil, stream, len(payload))
		return err == nil && IsZlib(stream) && bytes.Equal(got, payload)
	}, data))

	properties.TestingRun(t)
}
