// Package wire encodes and decodes Riptide messages, the values in their
// payloads and their TCP frames.
//
// A message is one string of bits. Bit n is bit n%8 of byte n/8, each field is
// written least significant bit first with no alignment, and the last byte is
// padded with zeros. Encoders append to the caller's buffer and decoders
// return views of their input, so neither allocates.
//
// The encoder writes what it is given, whether or not a correct peer would send
// it: keeping to [Dialect.MaxSize] and to the listed reasons is up to the caller.
package wire

import (
	"fmt"
	"strings"
)

// Dialect is a version of the protocol. The zero value is [V21].
type Dialect uint8

// The dialects.
const (
	// V21 is the library's release 2.1: a bit stream with a 4-bit type.
	V21 Dialect = iota
	// V22 differs from V21 only in that an Ack of the newest id does not repeat
	// that id. Each decodes what the other sends.
	V22
	// V20 is release 2.0: whole bytes, its own type numbers and no Notify.
	V20
	// Notes is the document "Riptide Notes 2.1.0": V21's type numbers on V20's
	// layout. An Ack cannot name an older id, and Notify has no sequence fields.
	Notes
)

var dialectNames = []string{V21: "2.1", V22: "2.2", V20: "2.0", Notes: "notes"}

// ParseDialect returns the dialect called "2.1", "2.2", "2.0" or "notes".
func ParseDialect(name string) (Dialect, error) {
	for d, known := range dialectNames {
		if strings.EqualFold(name, known) {
			return Dialect(d), nil
		}
	}
	return 0, fmt.Errorf("riptide: unknown dialect %q: want one of %s", name, strings.Join(dialectNames, ", "))
}

// String returns the name that [ParseDialect] takes.
func (d Dialect) String() string { return nameOf(dialectNames, "dialect", d) }

// BitPacked reports whether fields are packed bit by bit, not in whole bytes.
func (d Dialect) BitPacked() bool { return d == V21 || d == V22 }

// HasNotify reports whether the dialect has a Notify that can report delivery.
func (d Dialect) HasNotify() bool { return d.BitPacked() }

// MaxSize returns the size in bytes of the largest message, header included.
func (d Dialect) MaxSize() int {
	if d.BitPacked() {
		return 1231
	}
	return 1230
}

// Side is the sender of a message. Heartbeat and Disconnect have different
// fields in each direction.
type Side uint8

// The two sides.
const (
	Client Side = iota
	Server
)

// String returns "client" or "server".
func (s Side) String() string { return nameOf([]string{"client", "server"}, "side", s) }

// Other returns the opposite side.
func (s Side) Other() Side { return s ^ 1 }

func nameOf[T ~uint8](names []string, kind string, v T) string {
	if int(v) < len(names) {
		return names[v]
	}
	return fmt.Sprintf("%s-%d", kind, uint8(v))
}
