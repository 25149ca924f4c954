package wire

import "fmt"

// ChunkType is a class in the top 4 bits and a number within it.
type ChunkType uint16

// The metadata chunks.
const (
	SAck ChunkType = 0x1001 + iota
	Heartbeat
	Cancelled
	Timestamp
	TimestampAck
	SAckRecBandEst
)

// Data is the only chunk of its class.
const Data ChunkType = 0x2001

// The state-change chunks.
const (
	Init ChunkType = 0x4001 + iota
	InitAck
	CookieEcho
	CookieAck
	Shutdown
	ShutdownAck
	ShutdownComplete
	Abort
	Suspend
	SuspendAck
	Resume
	ResumeAck
	ReEstablish
	ReEstablishAck
	SimpleSuspend
	SimpleSuspendAck
	SimpleConnect
	SimpleConnectAck
)

var (
	metadataNames    = [...]string{"SAck", "Heartbeat", "Cancelled", "Timestamp", "TimestampAck", "SAckRecBandEst"}
	stateChangeNames = [...]string{
		"Init", "InitAck", "CookieEcho", "CookieAck", "Shutdown", "ShutdownAck", "ShutdownComplete", "Abort",
		"Suspend", "SuspendAck", "Resume", "ResumeAck", "ReEstablish", "ReEstablishAck",
		"SimpleSuspend", "SimpleSuspendAck", "SimpleConnect", "SimpleConnectAck",
	}
)

// ChunkTypes returns the 25 defined types, in the order of their numbers.
func ChunkTypes() []ChunkType {
	var types []ChunkType
	for _, t := range []ChunkType{SAck, Data, Init} {
		for ; t.Known(); t++ {
			types = append(types, t)
		}
	}
	return types
}

// Known reports whether the protocol defines the type.
func (t ChunkType) Known() bool { return t.name() != "" }

func (t ChunkType) String() string {
	if name := t.name(); name != "" {
		return name
	}
	return fmt.Sprintf("Unknown(%#04x)", uint16(t))
}

func (t ChunkType) name() string {
	switch {
	case t == Data:
		return "Data"
	case t >= SAck && t <= SAckRecBandEst:
		return metadataNames[t-SAck]
	case t >= Init && t <= SimpleConnectAck:
		return stateChangeNames[t-Init]
	}
	return ""
}

// shape returns the size of the fixed fields of a chunk's body, and whether
// more bytes may follow them.
func (t ChunkType) shape(d Dialect) (fixed int, open bool) {
	switch t {
	case Data:
		return 2, true
	case SAck:
		return acksSize, true
	case SAckRecBandEst:
		return acksSize + 4 + 8, true
	case Heartbeat, Timestamp, TimestampAck:
		return 8, false
	case Init, SimpleConnect:
		return offerSize, false
	case InitAck:
		return offerSize, true
	case SimpleConnectAck:
		return offerSize + 2, d == IHMC
	case CookieAck:
		return 2, false
	case Suspend, SuspendAck, Resume, ReEstablish:
		return 0, d == IHMC
	case Shutdown, ShutdownAck, ShutdownComplete, ResumeAck, ReEstablishAck, SimpleSuspend, SimpleSuspendAck:
		return 0, false
	default: // Cancelled, CookieEcho, unknown types, and Abort, for which the document foresees a cause
		return 0, true
	}
}
