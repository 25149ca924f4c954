package wire

import (
	"bytes"
	"encoding/json"
	"unicode/utf8"
)

// MaxDepth is how deep arrays and objects may nest, counting the message itself.
const MaxDepth = 64

// object fixes the order in which properties are written.
type object struct {
	Type           Type    `json:"payloadType"`
	Source         string  `json:"source,omitempty"`
	Destination    string  `json:"destination,omitempty"`
	Payload        *string `json:"payload,omitempty"`
	PayloadContent *string `json:"payloadContent,omitempty"`
}

// Append appends the frame of a message: no whitespace, unused properties left
// out. After an error it returns dst as it was.
func Append(dst []byte, m Message) ([]byte, error) {
	o := object{Type: m.Type, Source: m.Source, Destination: m.Destination}
	switch name := m.contentName(); name {
	case "":
	case Payload:
		o.Payload = &m.Content
	case PayloadContent:
		o.PayloadContent = &m.Content
	default:
		return dst, &Error{Field: "content name " + string(name), Err: ErrWrongField}
	}
	if !m.Type.known() {
		return dst, &Error{Field: "payloadType", Err: ErrUnknownType}
	}
	// encoding/json would replace the bad bytes without a word.
	if !utf8.ValidString(m.Source) || !utf8.ValidString(m.Destination) || !utf8.ValidString(m.Content) {
		return dst, &Error{Field: "message", Err: ErrBadText}
	}
	buf := bytes.NewBuffer(append(dst, make([]byte, PrefixSize)...))
	enc := json.NewEncoder(buf)
	enc.SetEscapeHTML(false)
	_ = enc.Encode(&o) // strings always encode
	out := bytes.TrimSuffix(buf.Bytes(), []byte("\n"))
	putLength(out[len(dst):])
	return out, nil
}

// Decode reads the body of a frame. Properties may come in any order, unknown
// ones are skipped, and null is the same as omitted. If there is content under
// both names, [Payload] counts.
func Decode(body []byte) (Message, error) {
	if !utf8.Valid(body) {
		return Message{}, &Error{Field: "frame", Err: ErrBadText}
	}
	if tooDeep(body) {
		return Message{}, &Error{Field: "frame", Err: ErrTooDeep}
	}
	// A struct would match names whatever their letter case.
	var properties map[string]json.RawMessage
	if json.Unmarshal(body, &properties) != nil || properties == nil {
		return Message{}, &Error{Field: "frame", Err: ErrBadJSON}
	}
	var m Message
	var err error
	read := func(name string, into *string) (present bool) {
		raw := properties[name]
		if raw == nil || string(raw) == "null" {
			return false
		}
		if json.Unmarshal(raw, into) != nil && err == nil {
			err = &Error{Field: name, Err: ErrWrongField}
		}
		return true
	}
	read("payloadType", (*string)(&m.Type))
	read("source", &m.Source)
	read("destination", &m.Destination)
	if read(string(Payload), &m.Content) {
		m.ContentName = Payload
	} else if read(string(PayloadContent), &m.Content) {
		m.ContentName = PayloadContent
	}
	if err == nil && !m.Type.known() {
		err = &Error{Field: "payloadType", Err: ErrUnknownType}
	}
	return m, err
}

func tooDeep(body []byte) bool {
	depth, quoted := 0, false
	for i := 0; i < len(body); i++ {
		switch c := body[i]; {
		case c == '"':
			quoted = !quoted
		case quoted && c == '\\':
			i++
		case quoted:
		case c == '{' || c == '[':
			if depth++; depth > MaxDepth {
				return true
			}
		case c == '}' || c == ']':
			depth--
		}
	}
	return false
}
