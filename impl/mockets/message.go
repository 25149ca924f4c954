package mockets

import (
	"time"

	"example.com/conform/impl/mockets/wire"
)

// Flow is a kind of delivery.
type Flow = wire.Flow

// The flows.
const (
	ReliableSequenced     = wire.ReliableSequenced
	ReliableUnsequenced   = wire.ReliableUnsequenced
	UnreliableSequenced   = wire.UnreliableSequenced
	UnreliableUnsequenced = wire.UnreliableUnsequenced

	messageFlows = 4
)

// Message is a message that has arrived. Data belongs to the receiver.
type Message struct {
	Flow Flow
	Tag  uint16
	Data []byte
}

// Params say how a message is sent. The zero value is reliable and sequenced,
// and never gives up.
type Params struct {
	Flow Flow
	// Tag is the application's name for a kind of message, by which it is
	// cancelled, replaced and counted.
	Tag uint16
	// Priority orders the messages that have not yet left: the highest goes first.
	// A sequenced message never overtakes one of its own flow, nor with
	// CrossSequencing one of the other sequenced flow.
	Priority uint8
	// EnqueueTimeout is how long a [Conn] waits for room in the outgoing buffer.
	// A [Session] never waits.
	EnqueueTimeout time.Duration
	// RetryTimeout cancels a reliable message this long after it first left.
	RetryTimeout time.Duration
}

// cost is what n bytes of payload take of a window or a buffer. Counting the
// header bounds the number of empty messages too.
func cost(n int) int { return n + wire.DataOverhead }

// EventKind names something that happens to a [Session].
type EventKind uint8

// The events.
const (
	// Connected ends the handshake.
	Connected EventKind = iota
	// Readable says that more messages wait for Receive.
	Readable
	// Writable says that a message refused with ErrBufferFull now fits.
	Writable
	// Unreachable reports a silent peer, again and again, with the time since the last contact.
	Unreachable
	// Reachable follows Unreachable when the peer is heard, with the length of the silence.
	Reachable
	// PeerSuspended reports a suspended peer, again and again, with the time since it suspended.
	PeerSuspended
	// PeerMoved says that the peer has resumed or re-established.
	PeerMoved
	// Resumed and ReEstablished say that the peer has accepted this end's new address.
	Resumed
	ReEstablished
	// MoveFailed ends an attempt to suspend or re-establish. The session stays open.
	MoveFailed
	// Closed is the last event. Its error is nil after Close or Abort, io.EOF if
	// the peer closed, and ErrSuspended after Suspend.
	Closed
)

// Event is something that happened to a [Session].
type Event struct {
	Kind    EventKind
	Elapsed time.Duration
	Err     error
}

// Handler receives a session's events. It is never called from inside one of
// the session's methods, and may call any of them.
type Handler func(*Session, Event)
