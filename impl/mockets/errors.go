package mockets

import (
	"errors"
	"fmt"
	"net"
)

// The reasons for which a call fails or a connection ends. A connection that
// the peer closed in good order reports io.EOF.
var (
	// ErrClosed is net.ErrClosed too.
	ErrClosed = fmt.Errorf("mockets: %w", net.ErrClosed)
	// ErrAborted means that the peer aborted the connection.
	ErrAborted = errors.New("mockets: the peer aborted the connection")
	// ErrNoAnswer means that a request to connect, close or move timed out.
	ErrNoAnswer = errors.New("mockets: no answer from the peer")
	// ErrUnsent means that the linger time ran out with messages still unacknowledged.
	ErrUnsent = errors.New("mockets: closed with messages unsent")
	// ErrBufferFull means that the outgoing buffer had no room for the message.
	ErrBufferFull = errors.New("mockets: the outgoing buffer is full")
	// ErrTooLarge refuses a message to send, or ends a connection whose peer
	// sends one on a reliable flow.
	ErrTooLarge = errors.New("mockets: the message is larger than MaxMessage")
	// ErrSuspended means that this end was suspended, and lives on in its saved state.
	ErrSuspended = errors.New("mockets: the connection is suspended")
	// ErrBusy refuses a move while either end connects, closes or moves.
	ErrBusy = errors.New("mockets: the connection is opening, closing or moving")
	// ErrNoKeys refuses to re-establish a connection that has exchanged no keys.
	ErrNoKeys = errors.New("mockets: no keys were exchanged: connect with ExchangeKeys")
	// ErrState is wrapped by every error about a saved state.
	ErrState = errors.New("mockets: bad saved state")
)
