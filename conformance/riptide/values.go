package riptide

import (
	"encoding/json"
	"slices"
	"strings"

	"example.com/conform/internal/driven"
	"example.com/conform/internal/golden"
	"example.com/conform/internal/hextext"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocols/riptide"
	"example.com/conform/internal/spec"
	"example.com/conform/vectors"
)

// valueSpecs put the valid golden vectors of each family of types through a
// driven target's codec. `conform vectors verify` has the rest: mixed types,
// odd alignments and input that must be refused.
func valueSpecs(t spec.Topic) {
	integers := []string{"byte", "sbyte", "short", "ushort", "int", "uint", "long", "ulong"}
	for _, family := range []struct {
		name, section, rule string
		types, dialects     []string
	}{
		{"integers", "1.2.1 to 1.2.9", "Integers are little-endian, in two's complement.", integers, nil},
		{"integer-arrays", "1.2.19", "An array is its length in the dialect's form, then its elements.", arraysOf(integers...), nil},
		{"floats", "1.2.10, 1.2.11", "Floats and doubles are their IEEE 754 bits.", withArrays("float", "double"), nil},
		{"bools", "1.2.3", "A bool is a bit, or a byte where the dialect has whole bytes, and an array packs them low bit first.", withArrays("bool"), nil},
		{"strings", "1.2.12", "A string is its length in bytes, then its UTF-8.", withArrays("string"), nil},
		{"varints", "1.2.13, 1.2.14", "A varint is groups of 7 bits, low first, and a signed one is zigzagged.", withArrays("varlong", "varulong"), []string{"2.1", "2.2", "notes"}},
		{"geometry", "1.2.15 to 1.2.17", "A vector or a quaternion is its floats in order.", withArrays("vector2", "vector3", "quaternion"), nil},
	} {
		t.It(spec.Spec{
			Name: family.name, Level: spec.Must, Source: notes(family.section), Needs: []string{driven.Encode, driven.Decode}, Dialects: family.dialects,
			Rule: family.rule,
		}, func(l *lab.Lab) {
			for _, v := range riptide.Protocol.Vectors(l.Dialect()) {
				if v.Layer != "values" || !v.Valid || !holdsOnly(v, family.types) {
					continue
				}
				l.By("checking the vector %s", v.ID)
				if err := golden.Check(drivenCodec{l}, l.Dialect(), v); err != nil {
					l.Fail("%s: %s", v.ID, strings.ReplaceAll(err.Error(), "\n", "; "))
				}
			}
		})
	}
}

func arraysOf(types ...string) (arrays []string) {
	for _, name := range types {
		arrays = append(arrays, name+"[]")
	}
	return arrays
}

func withArrays(types ...string) []string { return append(arraysOf(types...), types...) }

// holdsOnly reports whether every value in a vector has one of the types, and any array its length.
func holdsOnly(v vectors.Vector, types []string) bool {
	var hint struct {
		Types []struct {
			Type   string
			Length *int
		}
	}
	if json.Unmarshal(v.Hint, &hint) != nil {
		return false
	}
	for _, value := range hint.Types {
		if !slices.Contains(types, value.Type) || value.Length != nil {
			return false
		}
	}
	return true
}

// drivenCodec is the codec of the lab's target.
type drivenCodec struct{ l *lab.Lab }

func (c drivenCodec) ask(verb, dialect string, v vectors.Vector, key string, value any) (driven.Msg, error) {
	return c.l.Ask(verb, driven.Msg{"layer": v.Layer, "dialect": dialect, "from": v.From, "hint": v.Hint, key: value})
}

func (c drivenCodec) Encode(dialect string, v vectors.Vector) ([]byte, error) {
	answer, err := c.ask(driven.Encode, dialect, v, "fields", v.Fields)
	if err != nil {
		return nil, err
	}
	return hextext.Parse(answer.Text("hex"))
}

func (c drivenCodec) Decode(dialect string, v vectors.Vector) (json.RawMessage, error) {
	answer, err := c.ask(driven.Decode, dialect, v, "hex", v.Hex)
	if err != nil {
		return nil, err
	}
	return json.Marshal(answer["fields"])
}
