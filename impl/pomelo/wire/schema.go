package wire

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

const (
	// MaxDepth is how deep protobuf messages, and their schemas, may nest.
	MaxDepth = 32
	// maxTag is the largest tag that JavaScript can shift left by three.
	maxTag = 1<<28 - 1
)

// Protos are the pomelo-protobuf schemas of a session. Routes without one carry JSON.
type Protos struct {
	// Client is for requests and notifies; Server is for responses and pushes.
	Client  Schemas `json:"client"`
	Server  Schemas `json:"server"`
	Version Version `json:"version,omitempty"`
}

// Schemas maps routes to schemas. A key "message NAME" declares a type that
// every schema can use.
//
// It is read from JSON in either of two forms: that of a handshake, or that of
// a protos file, {"route": {"required uInt32 x": 1, "message P": {...}}}. It is
// written in the first.
type Schemas map[string]*Schema

// Schema describes the payload of one route, or one nested message.
type Schema struct {
	byName   map[string]*field
	byTag    map[uint64]*field
	required []string // sorted
	nested   map[string]*Schema
}

type field struct {
	Option string `json:"option"`
	Type   string `json:"type"`
	Tag    uint64 `json:"tag"`

	name    string
	message *Schema // nil for a scalar, or for a type that nothing declares
}

// wireTypes has the low three bits of the key of each scalar type.
var wireTypes = map[string]uint64{
	"uInt32": 0, "int32": 0, "sInt32": 0, "uInt64": 0, "sInt64": 0, "bool": 0,
	"double": 1, "string": delimited, "float": 5,
}

const delimited = 2

func (f *field) wireType() uint64 {
	if t, ok := wireTypes[f.Type]; ok {
		return t
	}
	return delimited
}

func (f *field) repeated() bool { return f.Option == "repeated" }

// counted reports whether the field is one key, a count and the values.
func (f *field) counted() bool { return f.repeated() && f.wireType() != delimited }

// undeclared is reported when the field is used and not when the schema is
// read, because real servers announce schemas with types that they cannot encode.
func (f *field) undeclared() error {
	return fmt.Errorf("%w: field %.80q has the unknown type %.80q", ErrSchema, f.name, f.Type)
}

// MarshalJSON implements json.Marshaler. No schemas are an empty object.
func (s Schemas) MarshalJSON() ([]byte, error) {
	if s == nil {
		return []byte("{}"), nil
	}
	return json.Marshal(map[string]*Schema(s))
}

// UnmarshalJSON implements json.Unmarshaler.
func (s *Schemas) UnmarshalJSON(data []byte) error {
	var raw map[string]any
	if err := json.Unmarshal(data, &raw); err != nil {
		return fmt.Errorf("%w: want an object that maps routes to schemas", ErrSchema)
	}
	all := make(Schemas, len(raw))
	for _, route := range slices.Sorted(maps.Keys(raw)) {
		schema, err := newSchema(raw[route], 1)
		if err != nil {
			return fmt.Errorf("%.80q: %w", route, err)
		}
		all[route] = schema
	}
	for _, schema := range all {
		schema.link(all)
	}
	*s = all
	return nil
}

func newSchema(value any, depth int) (*Schema, error) {
	object, ok := value.(map[string]any)
	if !ok {
		return nil, fmt.Errorf("%w: want an object", ErrSchema)
	}
	if depth > MaxDepth {
		return nil, fmt.Errorf("%w: more than %d schemas inside each other", ErrTooDeep, MaxDepth)
	}
	s := &Schema{byName: map[string]*field{}, byTag: map[uint64]*field{}, nested: map[string]*Schema{}}
	for _, key := range slices.Sorted(maps.Keys(object)) {
		if err := s.declare(key, object[key], depth); err != nil {
			return nil, err
		}
	}
	slices.Sort(s.required)
	return s, nil
}

func (s *Schema) declare(key string, value any, depth int) (err error) {
	words := strings.Fields(key)
	object, _ := value.(map[string]any)
	switch {
	case key == "__tags":
	case key == "__messages":
		for _, name := range slices.Sorted(maps.Keys(object)) {
			if s.nested[name], err = newSchema(object[name], depth+1); err != nil {
				break
			}
		}
	case len(words) == 2 && words[0] == "message":
		s.nested[words[1]], err = newSchema(value, depth+1)
	case len(words) == 3 && object == nil:
		err = s.add(&field{Option: words[0], Type: words[1], name: words[2]}, value)
	default:
		f := &field{name: key}
		f.Option, _ = object["option"].(string)
		f.Type, _ = object["type"].(string)
		err = s.add(f, object["tag"])
	}
	return err
}

func (s *Schema) add(f *field, tag any) error {
	number, ok := tag.(float64)
	if !ok || number < 0 || number > maxTag || number != float64(int(number)) {
		return fmt.Errorf("%w: field %.80q needs a whole tag up to %d", ErrSchema, f.name, maxTag)
	}
	f.Tag = uint64(number)
	switch {
	case f.Option != "required" && f.Option != "optional" && !f.repeated():
		return fmt.Errorf("%w: field %.80q is not required, optional or repeated", ErrSchema, f.name)
	case s.byTag[f.Tag] != nil || s.byName[f.name] != nil:
		return fmt.Errorf("%w: field %.80q shares its name or its tag with another", ErrSchema, f.name)
	case f.Option == "required":
		s.required = append(s.required, f.name)
	}
	s.byName[f.name], s.byTag[f.Tag] = f, f
	return nil
}

// link finds each field's type among the schema's own messages, then among the shared ones.
func (s *Schema) link(shared Schemas) {
	for _, f := range s.byName {
		if f.message = s.nested[f.Type]; f.message == nil {
			f.message = shared["message "+f.Type]
		}
	}
	for _, nested := range s.nested {
		nested.link(shared)
	}
}

// MarshalJSON writes the schema as a handshake carries it.
func (s *Schema) MarshalJSON() ([]byte, error) {
	tags := map[string]string{}
	out := map[string]any{"__messages": s.nested, "__tags": tags}
	for name, f := range s.byName {
		out[name], tags[strconv.FormatUint(f.Tag, 10)] = f, name
	}
	return json.Marshal(out)
}
