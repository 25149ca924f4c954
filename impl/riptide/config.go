// Package riptide is the reference client and server of the Riptide protocol,
// over UDP and TCP and in each dialect of package wire.
//
// [Dial] and [Listen] give a blocking API on real sockets. Under it are
// [ClientCore] and [ServerCore], state machines that run on any [engine.Host],
// a simulated one included.
//
// Reliable messages arrive exactly once but in any order, and nothing is
// fragmented: a message holds 1225 bytes of payload, or a few more if its
// header is short.
package riptide

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/riptide/wire"
)

// Config configures a client or a server. The zero value speaks 2.1 over UDP
// with the protocol's usual timing.
type Config struct {
	Dialect wire.Dialect
	// TCP carries the messages in a TCP stream and not in datagrams.
	TCP bool

	// HeartbeatInterval is the gap between a client's heartbeats, between its
	// attempts to connect, and between checks for a timeout. The default is 1 s.
	HeartbeatInterval time.Duration
	// Timeout is how long a connection lives without a heartbeat. The default is 5 s.
	Timeout time.Duration
	// ConnectTimeout is how long a connection may be pending. The default is 10 s.
	ConnectTimeout time.Duration
	// ConnectAttempts is how many times a client sends Connect. The default is 5.
	ConnectAttempts int
	// SendAttempts is how many times in all a reliable message is sent. The default is 15.
	SendAttempts int
	// MaxClients is how many clients a server holds, up to 65534. The default is 10.
	MaxClients int
	// Relay lists the message ids that a server passes on to all its other
	// clients and does not report.
	Relay []uint16

	// The fields below are for Dial and Listen. The cores ignore them.

	// ConnectData is what a client shows to the server's Vet.
	ConnectData wire.Bits
	// Vet decides whether a server admits a client, which is pending meanwhile.
	// An error rejects it, and a [*RejectError] can give it data. Each call has
	// a goroutine of its own, and ctx ends when the answer is no longer wanted.
	// The default admits everyone.
	Vet func(ctx context.Context, from netip.AddrPort, data wire.Bits) error
	// SendWindow is how far [Conn.Send] runs ahead of the oldest reliable message
	// that is not yet acknowledged. The default is 16 in the Notes dialect, whose
	// Ack reaches back no further, and otherwise 31: the C# library up to 2.2.1
	// loses messages after a gap of 32.
	SendWindow int
	// Network opens the sockets. The default is the system's.
	Network engine.Network
}

// The limits that keep memory bounded whatever a peer does.
const (
	// maxWaiting bounds both a server's pending connections and its streams that
	// have not yet sent Connect.
	maxWaiting = 1024
	// maxUnackedSpan keeps every unacknowledged id well inside the half of the
	// id space in which a receiver can tell old from new.
	maxUnackedSpan  = 16384
	maxUnackedBytes = 4 << 20
	// maxUnread is how much a TCP peer may leave unread.
	maxUnread = 1 << 20
	// maxEarly is how many messages a client holds that overtook its Welcome.
	maxEarly = 256
)

func (c Config) withDefaults() (Config, error) {
	window := 31
	if c.Dialect == wire.Notes {
		window = 16
	}
	c.HeartbeatInterval = cmp.Or(c.HeartbeatInterval, time.Second)
	c.Timeout = cmp.Or(c.Timeout, 5*time.Second)
	c.ConnectTimeout = cmp.Or(c.ConnectTimeout, 10*time.Second)
	c.ConnectAttempts = cmp.Or(c.ConnectAttempts, 5)
	c.SendAttempts = cmp.Or(c.SendAttempts, 15)
	c.MaxClients = cmp.Or(c.MaxClients, 10)
	c.SendWindow = cmp.Or(c.SendWindow, window)
	switch {
	case c.Dialect > wire.Notes:
		return c, fmt.Errorf("riptide: unknown %v", c.Dialect)
	case min(c.HeartbeatInterval, c.Timeout, c.ConnectTimeout) < 0 || min(c.ConnectAttempts, c.SendAttempts) < 0:
		return c, errors.New("riptide: a time or a number of attempts is negative")
	case c.MaxClients < 0 || c.MaxClients > 65534:
		return c, fmt.Errorf("riptide: MaxClients is %d: want 1 to 65534", c.MaxClients)
	case c.SendWindow < 0 || c.SendWindow > maxUnackedSpan:
		return c, fmt.Errorf("riptide: SendWindow is %d: want 1 to %d", c.SendWindow, maxUnackedSpan)
	}
	return c, nil
}
