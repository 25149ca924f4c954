// Package mockets describes Mockets to the commands: its settings, its
// reference endpoints, its dissector and its vectors.
package mockets

import (
	"encoding/binary"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/protocol"
)

const port = 9876

// Protocol is Mockets.
var Protocol = &protocol.Protocol{
	Name:         "mockets",
	Title:        "Mockets",
	Dialects:     []string{"ihmc", "doc"},
	Transports:   []protocol.Transport{protocol.UDP},
	Port:         port,
	Settings:     settings,
	Start:        start,
	Can:          can,
	Typed:        typed,
	Sim:          play,
	MovePort:     movePort,
	NewDissector: newDissector,
	Layers:       layers,
	Vectors:      goldenVectors,
	RandomVector: randomVector,
}

// The capabilities that a driven target may list.
const (
	CanSend            = "send"             // send on any flow, with a tag and a priority
	CanEvents          = "events"           // connected, message and disconnected
	CanClose           = "close"            // close in good order
	CanAbort           = "abort"            // call "abort"; server: kick
	CanRetryTimeout    = "retry-timeout"    // send with "retry_ms"
	CanCancel          = "cancel"           // call "cancel" and "replace"
	CanSetEcho         = "set-echo"         // set "echo"
	CanSetRead         = "set-read"         // set "read"
	CanHold            = "hold"             // set "hold"
	CanCrossSequencing = "cross-sequencing" // set "cross_sequencing"
	CanLinger          = "linger"           // set "linger_ms"
	CanRateLimit       = "rate-limit"       // set "rate_limit"
	CanSettings        = "settings"         // set "settings"
	CanCallbacks       = "callbacks"        // unreachable, reachable and peer-suspended
	CanPeerMoved       = "peer-moved"       // the event of that name
	CanUnsent          = "unsent"           // that reason for a disconnection
	CanStats           = "stats"            // call "stats"
	CanResetCounters   = "reset-counters"   // call "reset-counters"
	CanSuspend         = "suspend"          // call "suspend" and "resume"
	CanReEstablish     = "reestablish"      // call "reestablish"
	CanConnect         = "connect"          // client: connect
	CanTwoWay          = "two-way"          // client: connect with "two_way"
	CanKeys            = "keys"             // client: connect with "keys"
	CanReconnect       = "reconnect"        // client: connect again after a connection has ended
)

func can(role protocol.Role) []string {
	both := []string{
		CanSend, CanEvents, CanClose, CanAbort, CanRetryTimeout, CanCancel, CanSetEcho, CanSetRead, CanHold,
		CanCrossSequencing, CanLinger, CanRateLimit, CanCallbacks, CanStats, CanResetCounters, CanSuspend, CanReEstablish,
		CanSettings, CanPeerMoved, CanUnsent,
	}
	if role == protocol.Client {
		return append(both, CanConnect, CanTwoWay, CanKeys, CanReconnect)
	}
	return both
}

// dialectOf gives the default for a name that is empty or unknown. The
// commands have checked what a user typed.
func dialectOf(name string) wire.Dialect {
	d, _ := wire.ParseDialect(name)
	return d
}

// movePort decodes in the IHMC dialect, which accepts the other's handshake too.
func movePort(datagram []byte, replace func(uint16) uint16) {
	var p wire.Packet
	if p.Decode(wire.IHMC, datagram) != nil {
		return
	}
	at := p.Size()
	for _, c := range p.Chunks {
		if c.Type == wire.CookieAck || c.Type == wire.SimpleConnectAck {
			binary.BigEndian.PutUint16(datagram[at+int(c.Length)-len(c.Body)-2:], replace(c.Port))
		}
		at += int(c.Length)
	}
}
