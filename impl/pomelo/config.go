// Package pomelo is a client and a server for the Pomelo protocol, which ngs,
// nano, pitaya, pomelo and pinus speak, over TCP or [WebSocket].
//
// [Listen] and [Dial] are the blocking API. [ServerCore] and [ClientCore] are
// the state machines under it, which also run on a simulated host.
//
// Payloads are bytes. On a route that has a pomelo-protobuf schema they are
// JSON objects, converted on the way in and out. Route codes and zlib never
// reach the application.
package pomelo

import (
	"cmp"
	"context"
	"encoding/json"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/pomelo/wire"
)

// The defaults of [Config].
const (
	DefaultHeartbeat        = 3 * time.Second
	DefaultHandshakeTimeout = 10 * time.Second
	DefaultStallTimeout     = 30 * time.Second
	DefaultMaxInflated      = 16 << 20
	DefaultMaxQueued        = 32 << 20
	DefaultMaxMemory        = 64 << 20
	DefaultMaxClients       = 10_000
	DefaultMaxPending       = 1024
)

// Config configures a client or a server. The zero value works.
type Config struct {
	// Network carries the connections. Nil means TCP. The cores ignore it.
	Network engine.Network
	// Timeout is how long the peer may be silent. The default is three
	// heartbeat intervals: the two that a round may take, and one of slack.
	// Without heartbeats there is none; a negative value also turns it off.
	Timeout time.Duration
	// HandshakeTimeout bounds the time from connecting to the handshake's ack.
	HandshakeTimeout time.Duration
	// Compress sends a payload as zlib whenever that is shorter. Only pitaya
	// and its clients understand it. Compressed payloads are always accepted.
	Compress bool
	// MaxBody is the longest package body accepted; the default is [wire.MaxBody].
	MaxBody int
	// MaxInflated bounds what zlib or protobuf may expand one payload to.
	MaxInflated int
	// MaxQueued bounds the bytes that wait for a peer that does not read.
	MaxQueued int
	// StallTimeout is how long a backlog of them may go without shrinking.
	StallTimeout time.Duration

	// Heartbeat is the interval that a server announces. Negative means none.
	Heartbeat time.Duration
	// MaxClients is how many clients a server takes. More get code 500.
	MaxClients int
	// MaxPending bounds a server's connections before their ack. The oldest makes way for a new one.
	MaxPending int
	// MaxMemory bounds the unfinished packages and unsent bytes of all of a
	// server's connections together. Past it the one that holds most is closed.
	MaxMemory int
	// Dict is a server's route dictionary.
	Dict wire.Dict
	// Protos are a server's pomelo-protobuf schemas.
	Protos *wire.Protos
	// Routes are a [Server]'s handlers. A request on any other route gets an
	// error response, and a notify is dropped.
	Routes map[string]Handler
	// Handshake, if set, decides whether a [Server] accepts a client, and
	// returns the response's user data. [ErrOldClient] refuses it with code
	// 501, and any other error with 500.
	Handshake func(context.Context, wire.HandshakeRequest) (user json.RawMessage, err error)
	// Connected, if set, is called when a [Server]'s client has acknowledged the
	// handshake. That client's handlers start when it returns.
	Connected func(*Session)

	// Version and Type are what a client says of itself: "1.1.1" and "go" by default.
	Version, Type string
	// User is a client's handshake data.
	User json.RawMessage
	// Cached is the sys of an earlier handshake with the same server. The client
	// names its versions, so the server need not send dict and protos again.
	Cached wire.ServerSys
}

func (c Config) withDefaults() Config {
	c.Heartbeat = max(cmp.Or(c.Heartbeat, DefaultHeartbeat), 0)
	c.HandshakeTimeout = cmp.Or(max(c.HandshakeTimeout, 0), DefaultHandshakeTimeout)
	c.MaxInflated = cmp.Or(max(c.MaxInflated, 0), DefaultMaxInflated)
	c.MaxQueued = cmp.Or(max(c.MaxQueued, 0), DefaultMaxQueued)
	c.MaxMemory = cmp.Or(max(c.MaxMemory, 0), DefaultMaxMemory)
	c.MaxClients = cmp.Or(max(c.MaxClients, 0), DefaultMaxClients)
	c.MaxPending = cmp.Or(max(c.MaxPending, 0), DefaultMaxPending)
	c.StallTimeout = cmp.Or(max(c.StallTimeout, 0), DefaultStallTimeout)
	c.MaxBody = cmp.Or(max(c.MaxBody, 0), wire.MaxBody)
	c.Version, c.Type = cmp.Or(c.Version, "1.1.1"), cmp.Or(c.Type, "go")
	if c.User == nil {
		c.User = json.RawMessage("{}")
	}
	return c
}
