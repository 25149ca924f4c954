// Package wire encodes and decodes SixtyNine messages and their frames.
//
// A frame is a 4-byte big-endian length and then that many bytes of UTF-8,
// which hold one JSON object. Encoders append to the caller's buffer. A decoded
// [Message] shares no memory with its input.
package wire

import (
	"fmt"
	"strings"
)

// Type is the value of the property payloadType.
type Type string

// The types.
const (
	TypeInit    Type = "INIT"
	TypeMessage Type = "MESSAGE"
	TypeError   Type = "ERROR"
	TypeClose   Type = "CLOSE"
)

func (t Type) known() bool {
	return t == TypeInit || t == TypeMessage || t == TypeError || t == TypeClose
}

// ContentName is the name of the property that holds a message's content.
type ContentName string

// The content names.
const (
	// Payload is the name that the original relay uses.
	Payload ContentName = "payload"
	// PayloadContent is the name in the protocol's document.
	PayloadContent ContentName = "payloadContent"
)

// Message is the JSON object of one frame.
type Message struct {
	Type Type
	// Source and Destination are ids. Null, omitted and empty are all "".
	Source, Destination string
	Content             string
	// ContentName is the name that Content came under, or "" if it was null or
	// omitted. Without one the encoder omits empty content and calls any other [Payload].
	ContentName ContentName
}

// String returns one line, such as `MESSAGE source="1" destination="0" payload="a"`.
// Long values are cut short.
func (m Message) String() string {
	var b strings.Builder
	b.WriteString(string(m.Type))
	show := func(name, value string) {
		const most = 80
		fmt.Fprintf(&b, " %s=%.*q", name, most, value)
		if len(value) > most {
			fmt.Fprintf(&b, " (%d bytes)", len(value))
		}
	}
	if m.Source != "" {
		show("source", m.Source)
	}
	if m.Destination != "" {
		show("destination", m.Destination)
	}
	if name := m.contentName(); name != "" {
		show(string(name), m.Content)
	}
	return b.String()
}

func (m Message) contentName() ContentName {
	if m.ContentName == "" && m.Content != "" {
		return Payload
	}
	return m.ContentName
}
