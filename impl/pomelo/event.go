package pomelo

import (
	"errors"
	"fmt"

	"example.com/conform/impl/pomelo/wire"
)

// EventKind says what an [Event] reports.
type EventKind uint8

// The kinds of event.
const (
	// Pending: a server got a handshake request, in Hello, and waits for
	// [Peer.Accept] or [Peer.Reject].
	Pending EventKind = iota + 1
	// Connected: the handshake is complete.
	Connected
	// Received: a message arrived.
	Received
	// Drained: everything that was sent has been taken by the network.
	Drained
	// Disconnected: the connection has ended, or could not be made; Err says
	// why. It is a connection's last event.
	Disconnected
)

// Event is what a core reports to its application, which may call the core's
// methods from the callback.
type Event struct {
	Kind EventKind
	// Peer is the client that a server's event concerns.
	Peer    *Peer
	Hello   wire.HandshakeRequest
	Message Message
	Err     error
}

// Message is a request, notify, response or push as the application sees it.
type Message struct {
	Type wire.MessageType
	// ID is set in a request or response.
	ID uint64
	// Route is, in a response, that of its request.
	Route string
	// Payload, in a core's event, is valid only during the callback.
	Payload []byte
	// Error marks a response as an error. Its payload is never protobuf.
	Error bool
}

// Why a connection ended. A peer that closed it in good order gives io.EOF.
var (
	// ErrClosed means that this end closed the connection.
	ErrClosed = errors.New("pomelo: connection closed")
	// ErrTimeout means that the peer fell silent or did not finish the handshake.
	ErrTimeout = errors.New("pomelo: timed out")
	// ErrProtocol means that the peer broke the protocol or passed a limit.
	ErrProtocol = errors.New("pomelo: protocol error by the peer")
	// ErrOverloaded means that a server dropped the connection to make room for others.
	ErrOverloaded = errors.New("pomelo: the server is overloaded")
	// ErrSlowReader means that the peer does not read what it is sent.
	ErrSlowReader = errors.New("pomelo: the peer does not read")
)

// ErrState is returned by a call that comes at the wrong time, such as a push
// before the handshake is complete.
var ErrState = errors.New("pomelo: not possible in this state of the connection")

// ErrOldClient is returned by [Config].Handshake to refuse a client's version.
// A [RefusedError] with code 501 matches it.
var ErrOldClient = errors.New("pomelo: client version not accepted")

// RefusedError reports a handshake that was answered with a code other than 200.
type RefusedError struct{ Code int }

func (e *RefusedError) Error() string {
	return fmt.Sprintf("pomelo: handshake refused with code %d", e.Code)
}

// Is reports whether the refusal is [ErrOldClient].
func (e *RefusedError) Is(target error) bool {
	return target == ErrOldClient && e.Code == wire.CodeOldClient
}

// KickError reports that the server sent a kick.
type KickError struct {
	// Body is the kick's body: {"reason":...} from pomelo and pinus, empty from pitaya.
	Body []byte
}

func (e *KickError) Error() string {
	return fmt.Sprintf("pomelo: kicked by the server: %.200q", e.Body)
}

// ResponseError is a response with the error flag. [Client.Request] returns
// one, and a [Handler] returns one to choose the payload of such a response.
type ResponseError struct{ Payload []byte }

func (e *ResponseError) Error() string {
	return fmt.Sprintf("pomelo: error response: %.200q", e.Payload)
}
