package sixtynine

import (
	"errors"
	"fmt"

	"example.com/conform/impl/sixtynine/wire"
)

// EventKind says what an [Event] reports.
type EventKind uint8

// The kinds of event.
const (
	// Connected: the relay granted ID.
	Connected EventKind = iota + 1
	// Received: a MESSAGE or an ERROR reached a client, or a relay forwarded one from ID.
	Received
	// Drained: everything that a client sent has been taken by the network.
	Drained
	// Disconnected: a client's connection has ended or could not be made, or a
	// relay has freed ID. Err says why. It is a client's last event.
	Disconnected
)

// Event is what a core reports to its application, which may call the core's
// methods from the callback.
type Event struct {
	Kind    EventKind
	ID      string
	Message wire.Message
	Err     error
}

// Why a connection ended. A peer that closed it in good order gives io.EOF.
var (
	// ErrClosed means that this end closed the connection.
	ErrClosed = errors.New("sixtynine: connection closed")
	// ErrTimeout means that INIT was not answered. The original relay says
	// nothing to a client that asks for a taken id.
	ErrTimeout = errors.New("sixtynine: INIT was not answered")
	// ErrProtocol means that the peer broke the protocol or passed a limit.
	ErrProtocol = errors.New("sixtynine: protocol error by the peer")
	// ErrSlowReader means that the peer does not read what it is sent.
	ErrSlowReader = errors.New("sixtynine: the peer does not read")
)

// ErrState is returned by a call that comes before the relay has granted an id.
var ErrState = errors.New("sixtynine: not connected yet")

// RefusedError reports an INIT that was answered with ERROR.
type RefusedError struct {
	// Reason is the ERROR's content.
	Reason string
}

func (e *RefusedError) Error() string {
	return fmt.Sprintf("sixtynine: refused by the relay: %.200q", e.Reason)
}
