package riptide

import (
	"fmt"

	"example.com/conform/impl/riptide/wire"
)

// Mode is how a message is sent.
type Mode uint8

// The modes.
const (
	// Reliable messages are sent again until they are acknowledged, and arrive
	// once each, in any order.
	Reliable Mode = iota
	// Unreliable messages may be lost, repeated or reordered.
	Unreliable
	// Notify messages arrive in order or not at all. The sender learns which from
	// the Notify messages that come back. 2.0 has none, and in the Notes dialect
	// they are no more than Unreliable ones.
	Notify
)

var modeTypes = [...]wire.Type{Reliable: wire.Reliable, Unreliable: wire.Unreliable, Notify: wire.Notify}

// String returns "reliable", "unreliable" or "notify".
func (m Mode) String() string { return nameOf(m, "reliable", "unreliable", "notify") }

// Message is an application's message.
type Message struct {
	Mode Mode
	// ID says what the payload holds. A Notify has one only in the Notes dialect.
	ID uint16
	// Payload comes from [wire.Bytes] or a [wire.Writer]. Once received, it ends
	// with up to 7 bits of padding, which [wire.Bits.Bytes] drops.
	Payload wire.Bits
}

// EventKind is what an [Event] reports.
type EventKind uint8

// The kinds of event, with the fields that each sets.
const (
	// Received is a message from the peer: Message. On a server it can come
	// before Connected.
	Received EventKind = iota
	// Pending means that the server's application has yet to decide. On a
	// server, Data is what the client sent with Connect.
	Pending
	// Connected ends the handshake: ClientID.
	Connected
	// ConnectFailed ends a connection that was never made: Reason, and on a
	// client Reject and Data.
	ConnectFailed
	// Disconnected ends a connection: Reason, and on a kicked client Data.
	Disconnected
	// ClientConnected tells a client that another has joined: ClientID.
	ClientConnected
	// ClientDisconnected tells a client that another has gone: ClientID.
	ClientDisconnected
	// NotifyDelivered is the outcome of a Notify that arrived: Seq.
	NotifyDelivered
	// NotifyLost is the outcome of a Notify that is not known to have arrived: Seq.
	NotifyLost
	// ReliableAbandoned means that a reliable message ran out of attempts: Seq.
	// Only 2.0 and Notes report it; the other dialects drop the connection.
	ReliableAbandoned
)

// String returns a name such as "connect-failed".
func (k EventKind) String() string {
	return nameOf(k, "message", "pending", "connected", "connect-failed", "disconnected",
		"client-connected", "client-disconnected", "notify-delivered", "notify-lost", "reliable-abandoned")
}

// Event is something that happened on a connection. From a core, its payload
// and data are valid only until the handler returns.
type Event struct {
	Kind     EventKind
	Message  Message
	ClientID uint16
	// Seq is the number that Send returned.
	Seq    uint16
	Reason wire.DisconnectReason
	Reject wire.RejectReason
	Data   wire.Bits
}

// Handler receives a core's events. It may call the core, and so be called
// again before it returns.
type Handler func(*Peer, Event)

func nameOf[T ~uint8](v T, names ...string) string {
	if int(v) < len(names) {
		return names[v]
	}
	return fmt.Sprintf("%T(%d)", v, uint8(v))
}
