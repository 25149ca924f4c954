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
	var kind, source, destination, payload, payloadContent []byte
	shallow := split(body, func(name, value []byte) {
		if string(value) == "null" {
			value = nil
		}
		switch name, _ := unquote(name); string(name) {
		case "payloadType":
			kind = value
		case "source":
			source = value
		case "destination":
			destination = value
		case string(Payload):
			payload = value
		case string(PayloadContent):
			payloadContent = value
		}
	})
	if !shallow {
		return Message{}, &Error{Field: "frame", Err: ErrTooDeep}
	}
	if !json.Valid(body) || bytes.TrimSpace(body)[0] != '{' {
		return Message{}, &Error{Field: "frame", Err: ErrBadJSON}
	}
	var err error
	read := func(name string, value []byte) string {
		text, ok := unquote(value)
		if !ok && value != nil && err == nil {
			err = &Error{Field: name, Err: ErrWrongField}
		}
		return string(text)
	}
	m := Message{Type: Type(read("payloadType", kind)), Source: read("source", source), Destination: read("destination", destination)}
	if payload != nil {
		m.ContentName, m.Content = Payload, read(string(Payload), payload)
	} else if payloadContent != nil {
		m.ContentName, m.Content = PayloadContent, read(string(PayloadContent), payloadContent)
	}
	if err == nil && !m.Type.known() {
		err = &Error{Field: "payloadType", Err: ErrUnknownType}
	}
	return m, err
}

// split passes each name and value of the outermost object as it is spelt, and
// reports whether the nesting stays within MaxDepth. It validates nothing.
// encoding/json would match a struct's names whatever their letter case, and
// costs several passes and two dozen allocations to fill a map.
func split(body []byte, each func(name, value []byte)) bool {
	var name []byte
	depth, start := 0, 0
	for i := 0; i < len(body); i++ {
		switch c := body[i]; c {
		case '"':
			for i++; i < len(body) && body[i] != '"'; i++ {
				if body[i] == '\\' {
					i++
				}
			}
		case '{', '[':
			if depth++; depth > MaxDepth {
				return false
			} else if depth == 1 {
				start = i + 1
			}
		case ':':
			if depth == 1 {
				name, start = bytes.TrimSpace(body[start:i]), i+1
			}
		case ',', '}', ']':
			if depth == 1 {
				each(name, bytes.TrimSpace(body[start:i]))
				start = i + 1
			}
			if c != ',' {
				depth--
			}
		}
	}
	return true
}

// unquote returns the text of a JSON value, and whether it is a string.
func unquote(value []byte) ([]byte, bool) {
	rest, ok := bytes.CutPrefix(value, []byte(`"`))
	if !ok {
		return nil, false
	}
	if !bytes.Contains(rest, []byte(`\`)) {
		return bytes.CutSuffix(rest, []byte(`"`))
	}
	var text string
	err := json.Unmarshal(value, &text)
	return []byte(text), err == nil
}
