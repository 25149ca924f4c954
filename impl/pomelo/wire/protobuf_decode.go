package wire

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"strconv"
)

// maxExact is where JavaScript's numbers stop holding every integer.
const maxExact = 1 << 53

// Decode appends the JSON object that a pomelo-protobuf payload holds, and
// stops with [ErrTooLarge] once that passes limit bytes. Integers from 2^53
// up, NaN and the infinities become strings.
//
// Like the JavaScript decoder, it goes by a key's tag and ignores its wire
// type, and does not insist on required fields.
func (s *Schema) Decode(dst, payload []byte, limit int) ([]byte, error) {
	d := decoder{room: limit, limit: limit}
	out, err := d.message(dst, s, payload, 1)
	if err != nil {
		return dst, err
	}
	return out, nil
}

type decoder struct{ room, limit int }

// spend counts output as it is made: a long field name in a repeated message
// turns two bytes of input into any amount of it.
func (d *decoder) spend(n int) error {
	if d.room -= n; d.room < 0 {
		return fmt.Errorf("%w: the payload decodes to more than %d bytes", ErrTooLarge, d.limit)
	}
	return nil
}

// member is a field's key and its values so far. A repeated field's values
// may be scattered among the others.
type member struct {
	field       *field
	key, values []byte
}

func (d *decoder) message(dst []byte, s *Schema, data []byte, depth int) ([]byte, error) {
	if depth > MaxDepth {
		return nil, errTooDeep
	}
	var members []*member
	seen := map[*field]*member{}
	for len(data) > 0 {
		key, err := takeVarint(&data)
		if err != nil {
			return nil, err
		}
		f := s.byTag[key>>3]
		if f == nil {
			return nil, fmt.Errorf("%w %d", ErrUnknownTag, key>>3)
		}
		m := seen[f]
		if m == nil {
			m = &member{field: f, key: append(appendString(nil, f.name), ':')}
			seen[f], members = m, append(members, m)
			if err := d.spend(len(m.key)); err != nil {
				return nil, err
			}
		}
		if err := d.field(m, &data, depth); err != nil {
			return nil, err
		}
	}
	return appendObject(dst, members), d.spend(len("{}"))
}

func appendObject(dst []byte, members []*member) []byte {
	dst = append(dst, '{')
	for i, m := range members {
		if i > 0 {
			dst = append(dst, ',')
		}
		if dst = append(dst, m.key...); m.field.repeated() {
			dst = append(append(append(dst, '['), m.values...), ']')
		} else {
			dst = append(dst, m.values...)
		}
	}
	return append(dst, '}')
}

func (d *decoder) field(m *member, data *[]byte, depth int) (err error) {
	count := uint64(1)
	if m.field.counted() {
		count, err = takeVarint(data)
	} else if !m.field.repeated() {
		m.values = m.values[:0] // the last value counts
	}
	for ; count > 0 && err == nil; count-- {
		if len(m.values) > 0 {
			m.values = append(m.values, ',')
		}
		m.values, err = d.value(m.values, m.field, data, depth)
	}
	return err
}

func (d *decoder) value(dst []byte, f *field, data *[]byte, depth int) ([]byte, error) {
	if _, scalar := wireTypes[f.Type]; scalar {
		out, err := takeScalar(dst, f.Type, data)
		if err != nil {
			return nil, fmt.Errorf("field %.80q: %w", f.name, err)
		}
		return out, d.spend(len(out) - len(dst) + len(","))
	}
	if f.message == nil {
		return nil, f.undeclared()
	}
	inner, err := takeDelimited(data)
	if err != nil {
		return nil, fmt.Errorf("field %.80q: %w", f.name, err)
	}
	return d.message(dst, f.message, inner, depth+1)
}

func takeScalar(dst []byte, kind string, data *[]byte) ([]byte, error) {
	switch kind {
	case "string":
		text, err := takeDelimited(data)
		return appendString(dst, string(text)), err
	case "float":
		b, err := take(data, 4)
		if err != nil {
			return nil, err
		}
		return appendFloat(dst, float64(math.Float32frombits(binary.LittleEndian.Uint32(b)))), nil
	case "double":
		b, err := take(data, 8)
		if err != nil {
			return nil, err
		}
		return appendFloat(dst, math.Float64frombits(binary.LittleEndian.Uint64(b))), nil
	}
	v, err := takeVarint(data)
	switch {
	case err != nil:
		return nil, err
	case kind == "bool":
		return strconv.AppendBool(dst, v != 0), nil
	case width(kind) == 32 && v > math.MaxUint32:
		return nil, fmt.Errorf("%w: more than 32 bits", ErrOverflow)
	case kind == "uInt32" || kind == "uInt64":
		return appendInteger(dst, strconv.FormatUint(v, 10), v), nil
	}
	return appendInteger(dst, strconv.FormatInt(int64(v>>1)^-int64(v&1), 10), v>>1+v&1), nil
}

func appendInteger(dst []byte, digits string, magnitude uint64) []byte {
	if magnitude >= maxExact {
		return strconv.AppendQuote(dst, digits)
	}
	return append(dst, digits...)
}

func appendFloat(dst []byte, v float64) []byte {
	switch {
	case math.IsNaN(v):
		return append(dst, `"NaN"`...)
	case math.IsInf(v, 1):
		return append(dst, `"Infinity"`...)
	case math.IsInf(v, -1):
		return append(dst, `"-Infinity"`...)
	}
	text, _ := json.Marshal(v) // finite, so it cannot fail
	return append(dst, text...)
}

func appendString(dst []byte, s string) []byte {
	text, _ := json.Marshal(s) // a string cannot fail
	return append(dst, text...)
}

func takeVarint(data *[]byte) (uint64, error) {
	v, n := binary.Uvarint(*data)
	if n == 0 {
		return 0, fmt.Errorf("%w: the payload ends inside a varint", ErrTruncated)
	}
	if n < 0 {
		return 0, fmt.Errorf("%w: a varint of more than 64 bits", ErrOverflow)
	}
	*data = (*data)[n:]
	return v, nil
}

func takeDelimited(data *[]byte) ([]byte, error) {
	n, err := takeVarint(data)
	if err != nil {
		return nil, err
	}
	return take(data, n)
}

func take(data *[]byte, n uint64) ([]byte, error) {
	if n > uint64(len(*data)) {
		return nil, fmt.Errorf("%w: %d bytes wanted, %d left", ErrTruncated, n, len(*data))
	}
	taken := (*data)[:n]
	*data = (*data)[n:]
	return taken, nil
}
