package sixtynine

import (
	"encoding/hex"
	"encoding/json"
	"math/rand/v2"
	"strings"

	"example.com/conform/impl/sixtynine/wire"
	"example.com/conform/vectors"
)

// RandomText returns up to longest characters, some of which JSON must escape.
func RandomText(r *rand.Rand, longest int) string {
	letters := []rune("abcXYZ019 {}[]:,<&/\"\\\n\t\x00\x7fé語\u2028😀")
	var b strings.Builder
	for range r.IntN(longest + 1) {
		b.WriteRune(letters[r.IntN(len(letters))])
	}
	return b.String()
}

// RandomMessage returns a message of any type.
func RandomMessage(r *rand.Rand) wire.Message {
	m := wire.Message{Type: []wire.Type{wire.TypeInit, wire.TypeMessage, wire.TypeError, wire.TypeClose}[r.IntN(4)]}
	if m.Type != wire.TypeClose {
		m.Source = RandomText(r, 12)
	}
	if m.Type == wire.TypeMessage || m.Type == wire.TypeError {
		m.Destination, m.Content = RandomText(r, 12), RandomText(r, 200)
		m.ContentName = []wire.ContentName{wire.Payload, wire.PayloadContent}[r.IntN(2)]
	}
	return m
}

func randomVector(_ string, r *rand.Rand) vectors.Vector {
	m := RandomMessage(r)
	data, _ := wire.Append(nil, m) // the text is UTF-8
	fields, _ := json.Marshal(formOf(m))
	return vectors.Vector{
		Layer: "message", From: "client", Hex: hex.EncodeToString(data), Fields: fields, Valid: true,
		DecodeOnly: true, Catches: "A mistake that only some text exposes.",
	}
}
