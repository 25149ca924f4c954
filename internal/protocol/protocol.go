// Package protocol describes a protocol to the commands that know none.
package protocol

import (
	"encoding/json"
	"math/rand/v2"
	"net/netip"

	"example.com/conform/impl/engine"
	"example.com/conform/internal/dissect"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/sim"
	"example.com/conform/vectors"
)

// Transport is what carries a protocol's messages.
type Transport string

// The transports.
const (
	UDP Transport = "udp"
	TCP Transport = "tcp"
	WS  Transport = "ws"
)

// Stream reports whether the transport runs over TCP.
func (t Transport) Stream() bool { return t != UDP }

// Role is the part that a target or a reference endpoint plays.
type Role = dissect.Side

// The roles.
const (
	Server = dissect.Server
	Client = dissect.Client
)

// Protocol is one protocol, apart from its specs.
type Protocol struct {
	Name    string // as typed: "riptide"
	Title   string // as written: "Riptide"
	Aliases []string
	// Dialects has the default first. It is empty for a protocol with one form,
	// whose dialect is then "".
	Dialects []string
	// Transports has the default first.
	Transports []Transport
	// Port is where `serve` listens and `dial` connects unless told otherwise.
	Port uint16
	// Settings are the keys of --set.
	Settings []Setting

	// Start puts the reference echo server or client on a host. A server listens
	// at once; a client waits for the connect command.
	Start func(engine.Host, Options) (Endpoint, error)
	// Can lists the driven capabilities of the reference in a role, apart from the codec's.
	Can func(Role) []string
	// Typed turns a line typed into `conform dial` into a command, with its "do".
	Typed func(line string) (driven.Msg, error)
	// OnSockets and OnSim put a transport that is more than UDP or TCP under
	// the reference, on real sockets and on a simulated host. Both may be nil.
	OnSockets func(Transport) engine.Network
	OnSim     func(Transport, engine.Host) engine.Host

	// Sim plays one seed of `conform sim`. Of the options, only Dialect,
	// Transport and Settings are set.
	Sim func(*sim.World, Options) error
	// MovePort is for a protocol whose server sends its client to another port,
	// and is otherwise nil. If a datagram from the server names that port, it
	// overwrites it with what replace returns, so that `conform proxy` stays in between.
	MovePort func(datagram []byte, replace func(port uint16) uint16)

	// NewDissector returns a decoder of traffic. An empty dialect means that it
	// is not known: the dissector works it out or takes the default.
	NewDissector func(dialect string) dissect.Dissector
	// Layers are the parts of the reference codec that vectors test, by name.
	Layers map[string]Layer
	// Vectors returns the golden vectors of a dialect, the same on every call.
	Vectors func(dialect string) []vectors.Vector
	// RandomVector returns a valid vector without its ID.
	RandomVector func(dialect string, r *rand.Rand) vectors.Vector
}

// Options configure a reference endpoint.
type Options struct {
	Role      Role
	Dialect   string
	Transport Transport
	// Listen is a server's address.
	Listen   netip.AddrPort
	Settings Settings
	// Emit reports an event. It is never nil, and keeps nothing of its arguments.
	Emit func(event string, fields driven.Msg)
}

// Endpoint is a running reference endpoint. Its methods are called as the
// host's callbacks are: one at a time.
type Endpoint interface {
	// Addr returns the address that a server listens on.
	Addr() netip.AddrPort
	// Do carries out a driven command other than encode and decode, and returns
	// the fields of its answer. What takes time is reported later by an event.
	Do(verb string, args driven.Msg) (driven.Msg, error)
	// Close says goodbye to the peers, as far as that needs no answer, and stops.
	Close()
}

// Layer converts between bytes and the fields of a vector.
type Layer struct {
	Encode func(c Codec, fields json.RawMessage) ([]byte, error)
	// Decode returns a value that marshals to the fields. It refuses bad input
	// with a *DecodeError.
	Decode func(c Codec, data []byte) (any, error)
}

// Codec is the context in which a Layer works.
type Codec struct {
	Dialect string
	From    dissect.Side
	Hint    json.RawMessage
}

// DecodeError gives a decoder's error the kind that invalid vectors name.
type DecodeError struct {
	Kind string
	Err  error
}

func (e *DecodeError) Error() string { return e.Err.Error() }
func (e *DecodeError) Unwrap() error { return e.Err }
