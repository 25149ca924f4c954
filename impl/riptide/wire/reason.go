package wire

// RejectReason says why a connection attempt failed. Its number on the wire
// depends on the dialect: see [Dialect.RejectCode].
type RejectReason uint8

// The reasons for a failed attempt. Only the last three are ever sent.
const (
	RejectNoConnection RejectReason = iota
	RejectAlreadyConnected
	RejectPending // not in V21 and V22
	RejectServerFull
	RejectRejected
	RejectCustom // the Reject may carry data
)

var rejectNames = []string{"no-connection", "already-connected", "pending", "server-full", "rejected", "custom"}

// String returns a name such as "server-full".
func (r RejectReason) String() string { return nameOf(rejectNames, "reason", r) }

// RejectCode returns the number that stands for r in a Reject's [Message.Reason].
func (d Dialect) RejectCode(r RejectReason) uint8 {
	if d.BitPacked() && r >= RejectPending && r <= RejectCustom {
		r--
	}
	return uint8(r)
}

// RejectReason returns the meaning of a Reject's [Message.Reason]. A number
// without one gives a value above [RejectCustom].
func (d Dialect) RejectReason(code uint8) RejectReason {
	r := RejectReason(code)
	if d.BitPacked() && r >= RejectPending && r <= RejectCustom {
		r++
	}
	return r
}

// DisconnectReason says why a connection ended. It is the [Message.Reason] of
// a server's Disconnect in every dialect.
type DisconnectReason uint8

// The reasons for the end of a connection. Only Kicked and ServerStopped are ever sent.
const (
	NeverConnected DisconnectReason = iota
	ConnectionRejected
	TransportError
	TimedOut
	Kicked // the Disconnect may carry data
	ServerStopped
	Disconnected // the client left
	PoorConnection
)

var disconnectNames = []string{
	"never-connected", "connection-rejected", "transport-error", "timed-out",
	"kicked", "server-stopped", "disconnected", "poor-connection",
}

// String returns a name such as "timed-out".
func (r DisconnectReason) String() string { return nameOf(disconnectNames, "reason", r) }
