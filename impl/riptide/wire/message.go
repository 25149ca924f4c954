package wire

// Type is the kind of a message. The values are the numbers on the wire in
// every dialect but V20, for which the codec translates them.
type Type uint8

// The message types.
const (
	Unreliable Type = iota
	Ack
	Connect
	Reject
	Heartbeat
	Disconnect
	Notify
	Reliable
	Welcome
	ClientConnected
	ClientDisconnected
)

// ackExtra is V20's number for an Ack that names its id. It pushes the types
// from Connect to Disconnect up by one, over the number that Notify later took.
const ackExtra = 2

var typeNames = []string{
	"Unreliable", "Ack", "Connect", "Reject", "Heartbeat", "Disconnect", "Notify",
	"Reliable", "Welcome", "ClientConnected", "ClientDisconnected",
}

// String returns a name such as "ClientConnected".
func (t Type) String() string { return nameOf(typeNames, "Type", t) }

// IsReliable reports whether a message of this type has a sequence id that the
// receiver acknowledges. That includes the unknown types above ClientDisconnected.
func (t Type) IsReliable() bool { return t >= Reliable }

// Message is any message. Each field says which types have it; for other types
// it is ignored when encoding and zero after decoding.
type Message struct {
	Type Type
	// Seq is the sequence id of a reliable type or a Notify.
	Seq uint16
	// ID is the application's message id in Unreliable and Reliable, and in the
	// Notify of the Notes dialect. A larger id on the wire is cut to 16 bits.
	ID uint16
	// ClientID is the subject of Welcome, ClientConnected and ClientDisconnected.
	ClientID uint16

	// Last is the newest sequence id that the sender of an Ack or Notify has received.
	Last uint16
	// Bits has bit k set if id Last-1-k was received too. A Notify has only the low 8.
	Bits uint16
	// Acked is the id that an Ack answers: set it to Last unless that id is older.
	// The Notes dialect cannot send it, and decodes it as Last.
	Acked uint16
	// Explicit gives an Ack the form for an older id (the flag set; in V20,
	// AckExtra) although Acked is Last.
	Explicit bool

	// PingID pairs a Heartbeat with its reply.
	PingID uint8
	// RTT is the round-trip time in a client's Heartbeat, in milliseconds, or -1.
	RTT int16
	// Reason is the number in a Reject (see [Dialect.RejectReason]) or in a
	// server's Disconnect (a [DisconnectReason]).
	Reason uint8

	// Payload is all that follows the fields. In a type that carries no data it
	// is still encoded, and decoding puts any excess of a byte or more here.
	Payload Bits
}

// HasPayload reports whether a correct peer on that side may put data after
// the fields of this type.
func (t Type) HasPayload(from Side) bool {
	switch t {
	case Unreliable, Reliable, Notify, Connect, Reject:
		return true
	case Disconnect:
		return from == Server
	default:
		return false
	}
}
