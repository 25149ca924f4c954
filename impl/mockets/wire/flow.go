package wire

import "fmt"

// Flags are the low 12 bits of a packet's first field.
type Flags uint16

// The flags.
const (
	FlagReliable Flags = 1 << iota
	FlagSequenced
	FlagMessage
	FlagControl
	FlagPrerequisites
	FlagFirstFragment
	FlagIntermediateFragment
	FlagLastFragment
	FlagRetransmitted

	// FragmentFlags are the flags of which a fragment has exactly one.
	FragmentFlags = FlagFirstFragment | FlagIntermediateFragment | FlagLastFragment

	flagBits Flags = 0x0fff
)

// Has reports whether any of the given flags is set.
func (f Flags) Has(flags Flags) bool { return f&flags != 0 }

// Flow returns the flow that a packet with these flags is numbered in.
func (f Flags) Flow() Flow {
	switch {
	case f.Has(FlagControl):
		return Control
	case f.Has(FlagReliable) && f.Has(FlagSequenced):
		return ReliableSequenced
	case f.Has(FlagReliable):
		return ReliableUnsequenced
	case f.Has(FlagSequenced):
		return UnreliableSequenced
	}
	return UnreliableUnsequenced
}

// Flow is a series of packets with its own numbers.
type Flow uint8

// The flows. The first four carry messages.
const (
	ReliableSequenced Flow = iota
	ReliableUnsequenced
	UnreliableSequenced
	UnreliableUnsequenced
	Control

	// Flows is the number of flows.
	Flows = 5
)

var flowNames = [Flows]string{
	"reliable-sequenced", "reliable-unsequenced", "unreliable-sequenced", "unreliable-unsequenced", "control",
}

func (f Flow) String() string {
	if f >= Flows {
		return fmt.Sprintf("flow(%d)", uint8(f))
	}
	return flowNames[f]
}

// Reliable reports whether the flow's packets are acknowledged.
func (f Flow) Reliable() bool { return f != UnreliableSequenced && f != UnreliableUnsequenced }

// Sequenced reports whether the flow's packets are delivered in order.
func (f Flow) Sequenced() bool { return f != ReliableUnsequenced && f != UnreliableUnsequenced }

// Flags returns the flags of an unfragmented packet of the flow.
func (f Flow) Flags() Flags {
	if f == Control {
		return FlagControl | FlagReliable
	}
	flags := FlagMessage
	if f.Reliable() {
		flags |= FlagReliable
	}
	if f.Sequenced() {
		flags |= FlagSequenced
	}
	return flags
}

// Prerequisites returns the flows whose numbers stand in the prerequisites of
// a packet of this flow. On an unsequenced flow they mean nothing, and ok is false.
func (f Flow) Prerequisites() (flows [2]Flow, ok bool) {
	switch f {
	case Control:
		return [2]Flow{ReliableSequenced, UnreliableSequenced}, true
	case ReliableSequenced:
		return [2]Flow{Control, UnreliableSequenced}, true
	case UnreliableSequenced:
		return [2]Flow{Control, ReliableSequenced}, true
	default:
		return flows, false
	}
}

// Before reports whether a comes before b in 32-bit serial arithmetic.
func Before(a, b uint32) bool { return int32(a-b) < 0 }
