package wire

import (
	"encoding/binary"
	"fmt"
	"strconv"
)

const (
	// MaxRoute is the longest plain route, in bytes.
	MaxRoute = 255
	// MaxID is the largest id that fits the five bytes the protocol allows. The
	// codec itself takes any 64-bit id, as nano and pitaya do.
	MaxID = 1<<35 - 1
	// MaxSafeID is the largest id that the JavaScript implementations survive.
	MaxSafeID = 1<<31 - 1
)

// MessageType is bits 1 to 3 of a message's flag.
type MessageType uint8

// The message types.
const (
	Request MessageType = iota
	Notify
	Response
	Push
)

const typeBits = 0x0e

// String returns the type's name in lower case.
func (t MessageType) String() string {
	if t <= Push {
		return [...]string{"request", "notify", "response", "push"}[t]
	}
	return "type " + strconv.Itoa(int(t))
}

// HasID reports whether messages of this type carry an id.
func (t MessageType) HasID() bool { return t == Request || t == Response }

// HasRoute reports whether messages of this type carry a route.
func (t MessageType) HasRoute() bool { return t != Response }

// Flags are the bits of a message's flag other than its type. The two highest
// are reserved; the codec carries them unchanged.
type Flags uint8

const (
	// FlagRouteCode says that the route is a dictionary code.
	FlagRouteCode Flags = 0x01
	// FlagZlib says that the payload is a zlib stream (pitaya).
	FlagZlib Flags = 0x10
	// FlagError marks a response as an error (pitaya).
	FlagError Flags = 0x20
)

// Has reports whether a flag is set.
func (f Flags) Has(flag Flags) bool { return f&flag != 0 }

// Message is the body of a [Data] package. Fields that its type and flags do
// not call for are ignored when encoding, and zero after decoding.
type Message struct {
	Type      MessageType
	Flags     Flags
	RouteCode uint16
	ID        uint64
	Route     []byte
	// Payload is as on the wire: still compressed, if FlagZlib is set.
	Payload []byte
}

// Flag returns the message's first byte.
func (m *Message) Flag() byte { return byte(m.Flags)&^typeBits | byte(m.Type)<<1 }

// Append appends the message alone, without a package header.
func (m *Message) Append(dst []byte) ([]byte, error) {
	if m.Type > Push {
		return dst, fmt.Errorf("%w %d", ErrMessageType, uint8(m.Type))
	}
	out := append(dst, m.Flag()) //nolint:gocritic // dst is what an error returns
	if m.Type.HasID() {
		out = binary.AppendUvarint(out, m.ID)
	}
	switch {
	case !m.Type.HasRoute():
	case m.Flags.Has(FlagRouteCode):
		out = binary.BigEndian.AppendUint16(out, m.RouteCode)
	case len(m.Route) > MaxRoute:
		return dst, fmt.Errorf("%w: a route of %d bytes, and the limit is %d", ErrTooLarge, len(m.Route), MaxRoute)
	default:
		out = append(append(out, byte(len(m.Route))), m.Route...)
	}
	return append(out, m.Payload...), nil
}

// AppendPackage appends a [Data] package that holds the message.
func (m *Message) AppendPackage(dst []byte) ([]byte, error) {
	out, err := m.Append(appendHeader(dst, Data, 0))
	if err != nil {
		return dst, err
	}
	length := len(out) - len(dst) - HeaderSize
	if length > MaxBody {
		return dst, bodyTooLarge(length, MaxBody)
	}
	appendHeader(out[:len(dst)], Data, length)
	return out, nil
}

var (
	errNoFlag    = fmt.Errorf("%w: the message is empty", ErrTruncated)
	errShortID   = fmt.Errorf("%w: the message ends inside its id", ErrTruncated)
	errLongID    = fmt.Errorf("%w: the id has more than 64 bits", ErrOverflow)
	errShortCode = fmt.Errorf("%w: the message ends inside its route code", ErrTruncated)
	errNoRoute   = fmt.Errorf("%w: the message ends before its route", ErrTruncated)
	errShortName = fmt.Errorf("%w: the message ends inside its route", ErrTruncated)
)

// Parse fills the message from the body of a [Data] package. On an error it
// holds the fields that came before the fault.
func (m *Message) Parse(body []byte) error {
	*m = Message{}
	if len(body) == 0 {
		return errNoFlag
	}
	m.Type, m.Flags = MessageType(body[0]&typeBits>>1), Flags(body[0]&^typeBits)
	if m.Type > Push {
		return fmt.Errorf("%w %d", ErrMessageType, uint8(m.Type))
	}
	rest := body[1:]
	if m.Type.HasID() {
		id, n := binary.Uvarint(rest)
		if n == 0 {
			return errShortID
		}
		if n < 0 {
			return errLongID
		}
		m.ID, rest = id, rest[n:]
	}
	switch {
	case !m.Type.HasRoute():
	case m.Flags.Has(FlagRouteCode):
		if len(rest) < 2 {
			return errShortCode
		}
		m.RouteCode, rest = binary.BigEndian.Uint16(rest), rest[2:]
	case len(rest) == 0:
		return errNoRoute
	default:
		end := 1 + int(rest[0])
		if len(rest) < end {
			return errShortName
		}
		m.Route, rest = rest[1:end:end], rest[end:]
	}
	m.Payload = rest
	return nil
}
