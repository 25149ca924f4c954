// Package riptide describes Riptide to the commands: its settings, its
// reference endpoints, its dissector and its vectors.
package riptide

import (
	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/protocol"
)

const defaultPort = 7777

// Protocol is Riptide.
var Protocol = &protocol.Protocol{
	Name:         "riptide",
	Title:        "Riptide",
	Dialects:     []string{"2.1", "2.2", "2.0", "notes"},
	Transports:   []protocol.Transport{protocol.UDP, protocol.TCP},
	Port:         defaultPort,
	Settings:     settings,
	Start:        start,
	Can:          can,
	Typed:        typed,
	NewDissector: newDissector,
	Layers:       layers,
	Vectors:      goldenVectors,
	RandomVector: randomVector,
	Sim:          play,
}

// The capabilities that a driven target may list.
const (
	CanSend        = "send"         // send, in the modes unreliable and reliable
	CanEvents      = "events"       // the events of the document, with their reasons
	CanClose       = "close"        // leave, or stop
	CanNotify      = "notify"       // send and report Notify messages and their outcomes
	CanRTT         = "rtt"          // call "rtt"
	CanSetEcho     = "set-echo"     // set "echo"
	CanConnect     = "connect"      // client: connect
	CanConnectData = "connect-data" // client: connect with a payload
	CanReconnect   = "reconnect"    // client: connect again after a connection has ended
	CanVet         = "vet"          // server: set "vet", report pending, accept and reject
	CanKick        = "kick"         // server: kick
	CanRelay       = "relay"        // server: set "relay"
)

func can(role protocol.Role) []string {
	both := []string{CanSend, CanEvents, CanClose, CanNotify, CanRTT, CanSetEcho}
	if role == protocol.Client {
		return append(both, CanConnect, CanConnectData, CanReconnect)
	}
	return append(both, CanVet, CanKick, CanRelay)
}

// dialectOf gives the default for a name that is empty or unknown. The
// commands have checked what a user typed.
func dialectOf(name string) wire.Dialect {
	d, _ := wire.ParseDialect(name)
	return d
}

func sideOf(role protocol.Role) wire.Side {
	if role == protocol.Server {
		return wire.Server
	}
	return wire.Client
}
