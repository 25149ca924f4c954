package wire

import (
	"errors"
	"fmt"
)

// The causes of the codec's errors, for use with [errors.Is].
var (
	// ErrTruncated means that the input ends inside the header or a field, or before a field that must follow.
	ErrTruncated = errors.New("truncated")
	// ErrTooLarge means that a message is over [MaxSize], or that a length or count does not fit its bytes.
	ErrTooLarge = errors.New("too large")
	// ErrUnknownCommand means that the dialect has no such marker or code, or that this side never sends it.
	ErrUnknownCommand = errors.New("unknown command")
	// ErrUnknownType means that a type code has no meaning where it stands.
	ErrUnknownType = errors.New("unknown type")
	// ErrBadTag means that a tag does not start with 09, or that its name is not 1 to 254 bytes long.
	ErrBadTag = errors.New("bad tag")
	// ErrWrongField means that a field's name, type or size is not the one that the command has in that place.
	ErrWrongField = errors.New("wrong field")
	// ErrTrailing means that bytes follow the last field.
	ErrTrailing = errors.New("trailing bytes")
)

// Error says where encoding or decoding failed.
type Error struct {
	// Field names the field, such as "PoolId", or is "header", "message" or "field".
	Field string
	// Offset is the byte at which the field starts.
	Offset int
	// Err is one of the package's Err values.
	Err error
}

func (e *Error) Error() string {
	return fmt.Sprintf("pool: %s at byte %d: %v", e.Field, e.Offset, e.Err)
}

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Err }
