// Package wire is the codec of the Pomelo protocol: packages, messages, the
// handshake, zlib payloads and pomelo-protobuf.
//
// Encoders append to the caller's buffer and return it unchanged on an error.
// Packages and messages are encoded and decoded without allocation; what is
// decoded points into the input.
package wire

import "errors"

// Every error of this package matches one of these with [errors.Is].
var (
	// ErrTruncated means that the input ends inside a field.
	ErrTruncated = errors.New("truncated")
	// ErrPackageType means a package type other than 1 to 5.
	ErrPackageType = errors.New("unknown package type")
	// ErrMessageType means a message type other than 0 to 3.
	ErrMessageType = errors.New("unknown message type")
	// ErrOverflow means a number that does not fit its type.
	ErrOverflow = errors.New("number out of range")
	// ErrTooLarge means a body, route or payload past its limit.
	ErrTooLarge = errors.New("too large")
	// ErrZlib means a compressed payload that is not a whole zlib stream.
	ErrZlib = errors.New("bad zlib stream")
	// ErrHandshake means a handshake body that is not the JSON object it should be.
	ErrHandshake = errors.New("bad handshake")
	// ErrSchema means a protobuf schema that cannot be used.
	ErrSchema = errors.New("bad schema")
	// ErrUnknownTag means a protobuf tag that the schema lacks. Such a field
	// cannot be skipped, because a repeated number looks like a single one.
	ErrUnknownTag = errors.New("unknown protobuf tag")
	// ErrValue means a JSON value that does not fit its protobuf schema.
	ErrValue = errors.New("value does not fit the schema")
	// ErrRequired comes with ErrValue when a required field is missing. Only encoding insists on those.
	ErrRequired = errors.New("a required field is missing")
	// ErrTooDeep means protobuf messages nested more than [MaxDepth] deep.
	ErrTooDeep = errors.New("nested too deep")
)
