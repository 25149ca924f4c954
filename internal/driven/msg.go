// Package driven is the JSON-lines protocol between the runner and a driven
// target. docs/adapters.md describes it for the authors of adapters.
package driven

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
)

// Version is the version of the protocol that a target names in its hello.
const Version = 1

// MaxLine is the longest line that either side reads.
const MaxLine = 40 << 20

// The verbs. A command is {"do": VERB, "n": NUMBER, ...}, and is answered by
// one OK or Error event with the same "n".
const (
	Connect = "connect" // client: "host", "port"
	Send    = "send"    // "payload"; on a server, "peer"
	Accept  = "accept"  // server: "peer"
	Reject  = "reject"  // server: "peer"
	Kick    = "kick"    // server: "peer"
	Close   = "close"   // client: leave; server: stop, or with "peer" close that connection
	Set     = "set"     // change a setting of the application
	Call    = "call"    // "name": an operation that only this protocol has
	Encode  = "encode"  // "layer", "dialect", "from", "fields"; answered with "hex"
	Decode  = "decode"  // "layer", "dialect", "from", "hex", "hint"; answered with "fields"
)

// The events that every protocol shares. An event is {"event": NAME, ...}; a
// server names the client that it concerns in "peer".
const (
	Hello         = "hello" // first line: "version", "can"
	OK            = "ok"
	Error         = "error" // "error"; "unsupported": true if the target cannot do this
	Pending       = "pending"
	Connected     = "connected"
	ConnectFailed = "connect-failed" // "reason"
	Disconnected  = "disconnected"   // "reason"
	Message       = "message"        // "payload"
)

// ErrUnsupported is the answer to a command that an endpoint cannot carry out at all.
var ErrUnsupported = errors.New("not supported")

// Msg is one line: a command, an answer or an event. Bytes travel as hex; a
// []byte among a Msg's own values is written that way. The getters return the
// zero value for a key that is missing or of another type.
type Msg map[string]any

// Parse reads one line. It reports false if the line is not a JSON object.
func Parse(line []byte) (Msg, bool) {
	line = bytes.TrimSpace(bytes.TrimPrefix(line, []byte("\xef\xbb\xbf")))
	if !bytes.HasPrefix(line, []byte("{")) {
		return nil, false
	}
	var m Msg
	if dec := decoder(line); dec.Decode(&m) != nil || dec.InputOffset() < int64(len(line)) {
		return nil, false
	}
	return m, true
}

func decoder(data []byte) *json.Decoder {
	dec := json.NewDecoder(bytes.NewReader(data))
	dec.UseNumber()
	return dec
}

// MarshalJSON writes the message with its byte slices as hex.
func (m Msg) MarshalJSON() ([]byte, error) {
	plain := make(map[string]any, len(m))
	for k, v := range m {
		if b, ok := v.([]byte); ok {
			v = Hex(b)
		}
		plain[k] = v
	}
	return json.Marshal(plain)
}

// Line returns the message as a line, with its newline.
func (m Msg) Line() []byte {
	data, err := m.MarshalJSON()
	if err != nil {
		data, _ = json.Marshal(map[string]any{"event": Error, "n": m["n"], "error": err.Error()})
	}
	return append(data, '\n')
}

// With returns a copy of the message with one more value.
func (m Msg) With(key string, value any) Msg {
	out := make(Msg, len(m)+1)
	for k, v := range m {
		out[k] = v
	}
	out[key] = value
	return out
}

// Into fills a struct from the message, by its json tags.
func (m Msg) Into(target any) error {
	data, err := m.MarshalJSON()
	if err != nil {
		return err
	}
	err = decoder(data).Decode(target)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("%q cannot be %s: want %s", wrong.Field, wrong.Value, wrong.Type)
	}
	return err
}

// Event returns the name of the event, or "" for a command.
func (m Msg) Event() string { return m.Text("event") }

// Has reports whether the key is present and not null.
func (m Msg) Has(key string) bool { return m[key] != nil }

// Text returns a string, or the digits of a number.
func (m Msg) Text(key string) string {
	switch v := m[key].(type) {
	case string:
		return v
	case json.Number, int, int64, uint16, uint32, uint64:
		return fmt.Sprint(v)
	}
	return ""
}

// Int returns a whole number, written as a number or as a string.
func (m Msg) Int(key string) int {
	n, _ := strconv.Atoi(m.Text(key))
	return n
}

// Bool returns a boolean.
func (m Msg) Bool(key string) bool {
	b, _ := m[key].(bool)
	return b
}

// Bytes returns the bytes that a hex string spells.
func (m Msg) Bytes(key string) []byte {
	if b, ok := m[key].([]byte); ok {
		return b
	}
	b, err := hex.DecodeString(m.Text(key))
	if err != nil {
		return nil
	}
	return b
}

// Hex is bytes that JSON carries as a hex string.
type Hex []byte

// MarshalText implements encoding.TextMarshaler.
func (h Hex) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, h), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (h *Hex) UnmarshalText(text []byte) error {
	b, err := hex.AppendDecode([]byte{}, text)
	if err != nil {
		return fmt.Errorf("%.40q is not hex: %w", text, err)
	}
	*h = b
	return nil
}
