// Package sixtynine is a client and a relay for SixtyNine, a TCP protocol in
// which clients send each other text by id, through a server that all can reach.
//
// [Listen] and [Dial] are the blocking API. [ServerCore] and [ClientCore] are
// the state machines under it, which also run on a simulated host.
//
// The relay's ids are unguessable, a taken id stays with its holder, and a
// client cannot send as another. A free id goes to whoever asks for it.
package sixtynine

import (
	"cmp"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/sixtynine/wire"
)

// The defaults of [Config].
const (
	DefaultMaxClients       = 4096
	DefaultMaxPending       = 1024
	DefaultMaxQueued        = 8 << 20
	DefaultMaxMemory        = 32 << 20
	DefaultHandshakeTimeout = 5 * time.Second
)

// MaxID is the length in bytes of the longest id that the relay grants.
const MaxID = 256

// Config configures a client or a relay. The zero value works.
type Config struct {
	// Network carries the connections. Nil means TCP. The cores ignore it.
	Network engine.Network
	// ContentName is the name under which a client sends content, and under which
	// the relay words an ERROR for a client that has used none. The default is
	// [wire.Payload]. Both names are always accepted.
	ContentName wire.ContentName
	// MaxFrame is the longest frame body sent or accepted; the default is [wire.DefaultMaxFrame].
	MaxFrame int
	// MaxQueued bounds the bytes that wait for a peer that does not read. More are refused.
	MaxQueued int

	// MaxClients bounds the clients that hold an id on a relay.
	MaxClients int
	// MaxPending bounds a relay's connections without an id. The oldest makes way for a new one.
	MaxPending int
	// MaxMemory bounds a relay's unfinished and unsent frames, over all
	// connections. Past it, the connection that holds the most is reset.
	MaxMemory int

	// ID is the id that a client asks for, to reconnect. Without one the relay chooses.
	ID string
	// HandshakeTimeout bounds the time from dialling to the relay's INIT.
	HandshakeTimeout time.Duration
}

func (c Config) withDefaults() Config {
	c.ContentName = cmp.Or(c.ContentName, wire.Payload)
	c.MaxFrame = cmp.Or(max(c.MaxFrame, 0), wire.DefaultMaxFrame)
	c.MaxQueued = max(cmp.Or(max(c.MaxQueued, 0), DefaultMaxQueued), wire.PrefixSize+c.MaxFrame)
	c.MaxClients = cmp.Or(max(c.MaxClients, 0), DefaultMaxClients)
	c.MaxPending = cmp.Or(max(c.MaxPending, 0), DefaultMaxPending)
	c.MaxMemory = max(cmp.Or(max(c.MaxMemory, 0), DefaultMaxMemory), c.MaxQueued)
	c.HandshakeTimeout = cmp.Or(max(c.HandshakeTimeout, 0), DefaultHandshakeTimeout)
	return c
}

// check reports a ContentName or an ID that cannot be sent.
func (c Config) check() error {
	_, err := wire.Append(nil, wire.Message{Type: wire.TypeInit, Source: c.ID, ContentName: c.ContentName})
	return err
}
