// Package sixtynine describes SixtyNine to the commands.
package sixtynine

import (
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/sixtynine"
	"example.com/conform/impl/sixtynine/wire"
	"example.com/conform/internal/dissect"
	"example.com/conform/internal/protocol"
)

// port stands in for the original relay's 530, which takes privileges.
const port = 5300

// The keys of the settings.
const (
	SetContentName    = "content-name"
	SetMaxClients     = "max-clients"
	SetMaxFrame       = "max-frame"
	SetMaxPending     = "max-pending"
	SetMaxQueued      = "max-queued"
	SetMaxMemory      = "max-memory"
	SetConnectTimeout = "connect-timeout"
)

// Protocol is SixtyNine.
var Protocol = &protocol.Protocol{
	Name:       "sixtynine",
	Title:      "SixtyNine",
	Transports: []protocol.Transport{protocol.TCP},
	Port:       port,
	Settings: []protocol.Setting{
		{Key: SetContentName, Default: string(wire.Payload), Choices: []string{string(wire.Payload), string(wire.PayloadContent)}, Help: "the property that holds a message's content"},
		{Key: SetMaxClients, Default: sixtynine.DefaultMaxClients, Min: 16, Help: "the clients that hold an id on a relay"},
		{Key: SetMaxFrame, Default: wire.DefaultMaxFrame, Min: 2048, Max: 16 << 20, Help: "the longest frame, in bytes after the length"},
		{Key: SetMaxPending, Default: sixtynine.DefaultMaxPending, Min: 16, Help: "a relay's connections that have no id"},
		{Key: SetMaxQueued, Default: sixtynine.DefaultMaxQueued, Min: 64 << 10, Help: "the bytes that wait for a peer that does not read"},
		{Key: SetMaxMemory, Default: sixtynine.DefaultMaxMemory, Min: 64 << 10, Help: "the bytes of a relay's unfinished and unsent frames in all"},
		{Key: SetConnectTimeout, Default: sixtynine.DefaultHandshakeTimeout, Min: time.Millisecond, Help: "how long a client waits for the relay's INIT"},
	},
	Start:        start,
	Can:          can,
	Typed:        typed,
	NewDissector: func(string) dissect.Dissector { return &dissector{} },
	Layers:       layers,
	Vectors:      goldenVectors,
	RandomVector: randomVector,
	Sim:          play,
}

func configOf(o protocol.Options) sixtynine.Config {
	return sixtynine.Config{
		ContentName:      wire.ContentName(o.Settings.Text(SetContentName)),
		MaxClients:       o.Settings.Int(SetMaxClients),
		MaxFrame:         o.Settings.Int(SetMaxFrame),
		MaxPending:       o.Settings.Int(SetMaxPending),
		MaxQueued:        o.Settings.Int(SetMaxQueued),
		MaxMemory:        o.Settings.Int(SetMaxMemory),
		HandshakeTimeout: o.Settings.Duration(SetConnectTimeout),
	}
}

func start(host engine.Host, o protocol.Options) (protocol.Endpoint, error) {
	config := configOf(o)
	if o.Role == protocol.Client {
		return &client{host: host, config: config, emit: o.Emit}, nil
	}
	return startServer(host, config, o)
}
