package wire

import (
	"errors"
	"fmt"
)

// The causes of the codec's errors, for use with [errors.Is].
var (
	// ErrTruncated means that the input ends inside a field.
	ErrTruncated = errors.New("truncated")
	// ErrTooLarge means that a message, a frame or an array is over the dialect's limit.
	ErrTooLarge = errors.New("too large")
	// ErrUnknownType means that a message's type number has no meaning.
	ErrUnknownType = errors.New("unknown message type")
	// ErrOverflow means that a number does not fit its field: a varint has 64 bits at most.
	ErrOverflow = errors.New("number overflows")
	// ErrUnsupported means that the dialect has no such message or value.
	ErrUnsupported = errors.New("not in this dialect")
)

// Error says where encoding or decoding failed.
type Error struct {
	// Field names the field or the kind of value, such as "seq" or "string".
	Field string
	// Offset is the bit at which the field starts, in the message or payload.
	Offset int
	// Err is one of the package's Err values.
	Err error
}

func (e *Error) Error() string {
	return fmt.Sprintf("riptide: %s at bit %d: %v", e.Field, e.Offset, e.Err)
}

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Err }
