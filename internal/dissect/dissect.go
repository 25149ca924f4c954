// Package dissect is the protocol-neutral form of decoded traffic. Failure
// reports, captures and `conform decode` all show what a Dissector returns.
package dissect

import "net/netip"

// Side names the sender of a message.
type Side string

// The two sides.
const (
	Client Side = "client"
	Server Side = "server"
)

// Other returns the opposite side.
func (s Side) Other() Side {
	if s == Client {
		return Server
	}
	return Client
}

// Segment is a datagram, or the next bytes of one direction of a stream.
type Segment struct {
	Src, Dst netip.AddrPort
	From     Side
	Stream   bool
	// Data is valid only during the call that it is passed to.
	Data []byte
	// End marks the end of this direction of a stream. A dissector reports what
	// was left unfinished and frees its state.
	End bool
}

// Message is one decoded protocol message.
type Message struct {
	// Data is the message without the transport's framing.
	Data []byte
	// Summary is one line, such as "Reliable seq=2 id=1 payload=01ff".
	Summary string
	// Fields marshals to the JSON that `decode --json` prints.
	Fields any
	// Spans locates the fields in Data.
	Spans []Span
	// Err says why the message does not decode. The other fields hold what was read before it.
	Err error
}

// Span is where a field lies, in bits from the start of the message. Bit n is
// in byte n/8.
type Span struct {
	Name  string `json:"name"`
	Value string `json:"value,omitempty"`
	Start int    `json:"start"`
	Bits  int    `json:"bits"`
}

// Dissector decodes the traffic of any number of connections, given in the
// order in which it was sent. Its memory is bounded however much it is fed,
// and no input makes it panic.
type Dissector interface {
	// Feed returns the messages that the segment completes. They are valid
	// until the next call.
	Feed(Segment) []Message
}

// Locator is implemented by a Dissector that can tell the server from the
// client in a capture without being told the port.
type Locator interface {
	// Sender reports who sent a datagram, if the datagram or earlier ones show it.
	Sender(src, dst netip.AddrPort, data []byte) (Side, bool)
}
