package riptide

import (
	"errors"

	"example.com/conform/impl/riptide/wire"
)

// The errors of the cores and of the blocking API, for use with [errors.Is].
// A message that cannot be encoded gives [wire.ErrTooLarge] or [wire.ErrUnsupported].
var (
	// ErrNotConnected means that the connection is not yet made, or has ended.
	ErrNotConnected = errors.New("riptide: not connected")
	// ErrConnected means that a client already has a connection, or is making one.
	ErrConnected = errors.New("riptide: already connected")
	// ErrNotPending means that a peer is not waiting for a decision.
	ErrNotPending = errors.New("riptide: the connection is not pending")
	// ErrBacklog means that too much of what was sent is still unacknowledged.
	ErrBacklog = errors.New("riptide: too many messages await acknowledgement")
	// ErrAbandoned means that a reliable message ran out of attempts.
	ErrAbandoned = errors.New("riptide: a reliable message was never acknowledged")
	// ErrOverrun means that a connection was closed because its messages were not being read.
	ErrOverrun = errors.New("riptide: too many messages wait to be read")
)

// RejectError says why [Dial] failed.
type RejectError struct {
	Reason wire.RejectReason
	// Data is what the server's application sent with [wire.RejectCustom].
	Data wire.Bits
	// Err is the transport's error, if it had one.
	Err error
}

func (e *RejectError) Error() string {
	return withCause("riptide: not admitted: "+e.Reason.String(), e.Err)
}

// Unwrap returns the transport's error.
func (e *RejectError) Unwrap() error { return e.Err }

// DisconnectError says why a connection ended. It matches [ErrNotConnected].
type DisconnectError struct {
	Reason wire.DisconnectReason
	// Data is what the server's application sent with [wire.Kicked].
	Data wire.Bits
	// Err is the local cause, if there is more to say than Reason.
	Err error
}

func (e *DisconnectError) Error() string {
	return withCause("riptide: connection ended: "+e.Reason.String(), e.Err)
}

// Is reports whether target is [ErrNotConnected].
func (*DisconnectError) Is(target error) bool { return target == ErrNotConnected }

// Unwrap returns the local cause.
func (e *DisconnectError) Unwrap() error { return e.Err }

func withCause(text string, cause error) string {
	if cause != nil {
		return text + ": " + cause.Error()
	}
	return text
}
