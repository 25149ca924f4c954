package wire

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"strconv"
)

var errTooDeep = fmt.Errorf("%w: more than %d protobuf messages inside each other", ErrTooDeep, MaxDepth)

// Encode appends the pomelo-protobuf form of a JSON object. Fields follow the
// order of its keys; keys that the schema lacks, nulls and empty arrays are
// left out. A number may be given as a string.
func (s *Schema) Encode(dst, object []byte) ([]byte, error) {
	if !json.Valid(object) {
		return dst, fmt.Errorf("%w: the payload is not JSON", ErrValue)
	}
	out, err := s.encode(dst, object, 1)
	if err != nil {
		return dst, err
	}
	return out, nil
}

func (s *Schema) encode(dst, object []byte, depth int) ([]byte, error) {
	if depth > MaxDepth {
		return nil, errTooDeep
	}
	dec := json.NewDecoder(bytes.NewReader(object))
	if open, _ := dec.Token(); open != json.Delim('{') {
		return nil, fmt.Errorf("%w: want an object, not %.40q", ErrValue, object)
	}
	written := map[string]bool{}
	for dec.More() {
		key, _ := dec.Token()
		name, _ := key.(string)
		var value json.RawMessage
		err := dec.Decode(&value)
		if f := s.byName[name]; err == nil && f != nil && string(value) != "null" {
			written[name] = true
			dst, err = f.encode(dst, value, depth)
		}
		if err != nil {
			return nil, err
		}
	}
	for _, name := range s.required {
		if !written[name] {
			return nil, fmt.Errorf("%w: %w: %.80q", ErrValue, ErrRequired, name)
		}
	}
	return dst, nil
}

func (f *field) encode(dst, value []byte, depth int) (_ []byte, err error) {
	key := f.Tag<<3 | f.wireType()
	values := []json.RawMessage{value}
	if f.repeated() {
		if values = nil; json.Unmarshal(value, &values) != nil {
			return nil, f.misfit(value)
		}
	}
	for i, v := range values {
		if i == 0 || !f.counted() {
			dst = binary.AppendUvarint(dst, key)
		}
		if i == 0 && f.counted() {
			dst = binary.AppendUvarint(dst, uint64(len(values)))
		}
		if dst, err = f.encodeValue(dst, v, depth); err != nil {
			return nil, err
		}
	}
	return dst, nil
}

func (f *field) encodeValue(dst, value []byte, depth int) ([]byte, error) {
	if _, scalar := wireTypes[f.Type]; scalar {
		dst, ok := appendScalar(dst, f.Type, value)
		if !ok {
			return nil, f.misfit(value)
		}
		return dst, nil
	}
	if f.message == nil {
		return nil, f.undeclared()
	}
	inner, err := f.message.encode(nil, value, depth+1)
	return append(binary.AppendUvarint(dst, uint64(len(inner))), inner...), err
}

func appendScalar(dst []byte, kind string, value []byte) ([]byte, bool) {
	text := string(value)
	quoted := value[0] == '"' && json.Unmarshal(value, &text) == nil
	switch kind {
	case "string":
		return append(binary.AppendUvarint(dst, uint64(len(text))), text...), quoted
	case "bool":
		if text == "true" {
			return append(dst, 1), true
		}
		return append(dst, 0), text == "false"
	case "float":
		v, err := strconv.ParseFloat(text, 32)
		return binary.LittleEndian.AppendUint32(dst, math.Float32bits(float32(v))), err == nil
	case "double":
		v, err := strconv.ParseFloat(text, 64)
		return binary.LittleEndian.AppendUint64(dst, math.Float64bits(v)), err == nil
	case "uInt32", "uInt64":
		v, err := strconv.ParseUint(plainDigits(text), 10, width(kind))
		return binary.AppendUvarint(dst, v), err == nil
	}
	v, err := strconv.ParseInt(plainDigits(text), 10, width(kind))
	return binary.AppendVarint(dst, v), err == nil // zigzag, for int32 too
}

// plainDigits turns a whole number written as 1.0 or 1e3 into its digits.
func plainDigits(text string) string {
	if v, err := strconv.ParseFloat(text, 64); err == nil && math.Abs(v) < maxExact {
		return strconv.FormatFloat(v, 'f', -1, 64)
	}
	return text
}

func width(kind string) int {
	if kind == "uInt64" || kind == "sInt64" {
		return 64
	}
	return 32
}

func (f *field) misfit(value []byte) error {
	return fmt.Errorf("%w: %s %s %.80q cannot be %.40q", ErrValue, f.Option, f.Type, f.name, value)
}
