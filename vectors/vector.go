// Package vectors holds the golden test vectors of every protocol.
package vectors

import "encoding/json"

// Vector is one byte string and what a correct codec makes of it.
type Vector struct {
	// ID is stable: protocol/dialect/layer/name, without the dialect for a protocol that has none.
	ID string `json:"id"`
	// Layer names the part of the codec under test, such as "message" or "values".
	Layer string `json:"layer"`
	// From is the sender: "client" or "server".
	From string `json:"from"`
	// Hex is the bytes.
	Hex string `json:"hex"`
	// Hint is what a decoder must be told because the bytes do not say it,
	// such as the types to read or a schema.
	Hint json.RawMessage `json:"hint,omitempty"`
	// Fields is the decoded form of a valid vector. Numbers that may exceed 2^53 are strings.
	Fields json.RawMessage `json:"fields,omitempty"`
	// Valid tells whether a decoder must accept the bytes.
	Valid bool `json:"valid"`
	// Error is the kind of error in an invalid vector, such as "truncated".
	Error string `json:"error,omitempty"`
	// DecodeOnly marks valid bytes that an encoder need not reproduce, because
	// the fields have more than one encoding.
	DecodeOnly bool `json:"decode_only,omitempty"`
	// Catches is a sentence on the mistake that the vector exposes.
	Catches string `json:"catches"`
	// Confirmed names the real implementation that produced or accepted these
	// bytes. It is empty if none has.
	Confirmed string `json:"confirmed"`
}
