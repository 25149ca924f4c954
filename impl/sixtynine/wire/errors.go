package wire

import (
	"errors"
	"fmt"
)

// The causes of the codec's errors, for use with [errors.Is].
var (
	// ErrBadLength means that a frame's length is zero or negative.
	ErrBadLength = errors.New("length is not positive")
	// ErrTooLarge means that a frame is over the limit.
	ErrTooLarge = errors.New("too large")
	// ErrBadText means that text is not UTF-8.
	ErrBadText = errors.New("not UTF-8")
	// ErrBadJSON means that a frame does not hold exactly one JSON object.
	ErrBadJSON = errors.New("not one JSON object")
	// ErrTooDeep means that arrays and objects are nested beyond [MaxDepth].
	ErrTooDeep = errors.New("nested too deeply")
	// ErrUnknownType means that payloadType is missing, null or none of the four types.
	ErrUnknownType = errors.New("unknown message type")
	// ErrWrongField means that one of the protocol's properties is neither a string nor null.
	ErrWrongField = errors.New("not a string")
)

// Error says where encoding or decoding failed.
type Error struct {
	// Field names the property, such as "source", or the part of the frame.
	Field string
	// Err is one of the package's Err values.
	Err error
}

func (e *Error) Error() string { return fmt.Sprintf("sixtynine: %s: %v", e.Field, e.Err) }

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Err }
