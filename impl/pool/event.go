package pool

import (
	"errors"
	"fmt"
	"net/netip"

	"example.com/conform/impl/pool/wire"
)

// EventKind says what an [Event] reports.
type EventKind uint8

// The kinds of event.
const (
	// Changed: another member set Message.Key to Message.Value.
	Changed EventKind = iota + 1
	// Removed: another member removed Message.Key.
	Removed
	// Spawned: the member Message.ClientID spawned Message.PrefabID.
	Spawned
	// Rejected: the server refused an UPSERT, as Err says. It does not say which.
	Rejected
	// Answered: the request ID of a [ClientCore] is over. Message is its reply,
	// and Err is nil, a [*StatusError] or [ErrTimeout].
	Answered
	// Handled: a [ServerCore] carried out the request Message, or refused it with Err.
	Handled
)

// Event is what a core reports to its application, which may call the core's
// methods from the callback.
type Event struct {
	Kind EventKind
	// Peer is the client that a server's event concerns.
	Peer netip.AddrPort
	// ID is what [ClientCore.Request] returned.
	ID      uint64
	Message wire.Message
	Err     error
}

var (
	// ErrClosed means that the client has been closed.
	ErrClosed = errors.New("pool: client closed")
	// ErrTimeout means that no reply came. The server may have carried out the request all the same.
	ErrTimeout = errors.New("pool: no reply from the server")
	// ErrCongested means that too many requests wait behind one that is not yet answered.
	ErrCongested = errors.New("pool: too many requests are waiting")
)

// StatusError is a server's refusal of a request.
type StatusError struct {
	Command wire.Command
	Status  wire.Status
}

func (e *StatusError) Error() string {
	return fmt.Sprintf("pool: %v failed with %v", e.Command, e.Status)
}

func statusError(reply wire.Message) error {
	if reply.Status == wire.OK {
		return nil
	}
	return &StatusError{Command: reply.Command, Status: reply.Status}
}
