package riptide

import (
	"encoding/json"
	"maps"
	"slices"
	"testing"

	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spec"
	"example.com/conform/internal/spectest"
)

func TestReference(t *testing.T) { spectest.Reference(t, Suite()) }

func TestFaults(t *testing.T) {
	suite := Suite()
	spectest.Faults(t, suite, slices.Concat(receiverFaults, senderFaults, serverFaults, clientFaults, breakCodec(suite)))
}

// breakCodec spoils what the suite's peers answer to encode, which passes no tamperer and which only the value specs ask for.
func breakCodec(suite *spec.Suite) []spectest.Fault {
	faulty, right := *suite.Protocol, suite.Protocol.Layers["values"]
	faulty.Layers = maps.Clone(faulty.Layers)
	faulty.Layers["values"] = protocol.Layer{Decode: right.Decode, Encode: func(c protocol.Codec, fields json.RawMessage) ([]byte, error) {
		c.Dialect = "notes"
		return right.Encode(c, fields)
	}}
	suite.Protocol = &faulty
	return []spectest.Fault{{Name: "writes values as the document says", Breaks: both(
		"values/integers", "values/integer-arrays", "values/floats", "values/bools", "values/strings", "values/varints", "values/geometry")}}
}

// Where the protocol leaves a choice, each way of making it passes.
func TestFreeChoices(t *testing.T) {
	suite := Suite()
	for _, choice := range freeChoices {
		for _, role := range choice.roles {
			spectest.Tolerates(t, suite, role, choice.Fault)
		}
	}
}
