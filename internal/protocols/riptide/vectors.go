package riptide

import (
	_ "embed"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"path"
	"slices"
	"strings"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/protocol"
	"example.com/conform/vectors"
)

// confirmedIDs lists the vectors whose bytes and fields are in the captures of
// the C# library. A test derives it from them.
//
//go:embed confirmed.txt
var confirmedIDs string

// releases names the release that each dialect's captures came from.
var releases = map[wire.Dialect]string{wire.V20: "2.0.0", wire.V21: "2.1.0", wire.V22: "2.2.1"}

func goldenVectors(dialect string) []vectors.Vector {
	b := builder{dialect: dialectOf(dialect)}
	b.userMessages()
	b.acks()
	b.handshake()
	b.notifies()
	b.badMessages()
	b.numbers()
	b.varints()
	b.arrays()
	b.texts()
	b.alignments()
	b.badValues()
	b.frames()
	confirmed := strings.Fields(confirmedIDs)
	for i, v := range b.out {
		if slices.Contains(confirmed, v.ID) {
			b.out[i].Confirmed = "Riptide C# " + releases[b.dialect]
		}
	}
	return b.out
}

// builder collects the vectors of one dialect. It panics on a mistake in their tables.
type builder struct {
	dialect wire.Dialect
	out     []vectors.Vector
}

func (b *builder) add(layer, name string, from wire.Side, data []byte, catches string) *vectors.Vector {
	b.out = append(b.out, vectors.Vector{
		ID:    path.Join("riptide", b.dialect.String(), layer, name),
		Layer: layer, From: from.String(), Hex: hex.EncodeToString(data), Catches: catches,
	})
	return &b.out[len(b.out)-1]
}

func (b *builder) valid(layer, name string, from wire.Side, fields any, catches string) *vectors.Vector {
	text := must(json.Marshal(fields))
	codec := protocol.Codec{Dialect: b.dialect.String(), From: protocol.Role(from.String())}
	v := b.add(layer, name, from, must(layers[layer].Encode(codec, text)), catches)
	v.Valid, v.Fields = true, text
	return v
}

func (b *builder) invalid(layer, name string, from wire.Side, data []byte, kind, catches string) *vectors.Vector {
	v := b.add(layer, name, from, data, catches)
	v.Error = kind
	return v
}

func (b *builder) encode(from wire.Side, m wire.Message) []byte {
	return must(b.dialect.Append(nil, from, m))
}

// message adds a valid message. Its fields are m's own, not what a decoder makes of the bytes.
func (b *builder) message(name string, from wire.Side, m wire.Message, catches string) *vectors.Vector {
	layout := b.dialect.Layout(b.encode(from, m), from)
	return b.valid(messageLayer, name, from, fieldsOf(b.dialect, from, m, layout, true), catches)
}

// variant adds other bytes that decode to m.
func (b *builder) variant(name string, from wire.Side, m wire.Message, data []byte, catches string) {
	v := b.message(name, from, m, catches)
	v.Hex, v.DecodeOnly = hex.EncodeToString(data), true
}

// values adds an Unreliable message with id 1 that carries the values.
func (b *builder) values(name, catches string, values ...value) *vectors.Vector {
	v := b.valid(valuesLayer, name, wire.Client, valuesFields{Type: wire.Unreliable.String(), MessageID: 1, Values: values}, catches)
	v.Hint = hintFor(values)
	return v
}

func hintFor(values []value) json.RawMessage {
	var hint valuesHint
	for _, v := range values {
		hint.Types = append(hint.Types, v.typeOf())
	}
	return must(json.Marshal(hint))
}

func val(typ string, v any) value { return value{Type: typ, Value: must(json.Marshal(v))} }

func payload(text string) wire.Bits { return wire.Bytes(must(hex.DecodeString(text))) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(fmt.Sprintf("riptide: building a vector: %v", err))
	}
	return v
}
