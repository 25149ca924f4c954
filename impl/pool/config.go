// Package pool is a client and a server for Pool, a UDP protocol in which the
// members of a pool share a map of typed values.
//
// [Listen] and [Dial] are the blocking API. [ServerCore] and [ClientCore] are
// the state machines under it, which also run on a simulated host.
//
// Pool is best effort: a server resends nothing and replays nothing to a new
// member, so a value that matters is sent again and again, as games do.
package pool

import (
	"cmp"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/pool/wire"
)

// The defaults of [Config].
const (
	DefaultRetryInterval = 250 * time.Millisecond
	DefaultAttempts      = 12
	DefaultMaxPools      = 64
	DefaultMaxClients    = 1 << 16
	DefaultMaxKeys       = 1 << 14
	DefaultMaxPoolBytes  = 2 << 20
)

// mostPools is how many ids fit in the reply to GET_ACTIVE_POOLS.
const mostPools = 120

// Config configures a client or a server. The zero value works.
type Config struct {
	// Network carries the datagrams. Nil means UDP. The cores ignore it.
	Network engine.Network
	Dialect wire.Dialect
	// MaxKeys bounds the keys of one pool. A server refuses one more; a client
	// reports it, but leaves it out of its copy.
	MaxKeys int

	// MaxPools bounds a server's live pools, counting pool 0. It is at most 120.
	MaxPools int
	// MaxClients bounds the addresses that a server gives an id. It never forgets one.
	MaxClients int
	// MaxPoolBytes bounds the sum of the sizes of one pool's values on a server.
	MaxPoolBytes int

	// PlayerName is what a client calls itself: "player" by default.
	PlayerName string
	// RetryInterval is how long a client waits for a reply before it asks again.
	RetryInterval time.Duration
	// Attempts is how often a client sends a request that is safe to repeat.
	Attempts int
}

func (c Config) withDefaults() Config {
	c.MaxKeys = cmp.Or(max(c.MaxKeys, 0), DefaultMaxKeys)
	c.MaxPools = min(cmp.Or(max(c.MaxPools, 0), DefaultMaxPools), mostPools)
	c.MaxClients = cmp.Or(max(c.MaxClients, 0), DefaultMaxClients)
	c.MaxPoolBytes = cmp.Or(max(c.MaxPoolBytes, 0), DefaultMaxPoolBytes)
	c.PlayerName = cmp.Or(c.PlayerName, "player")
	c.RetryInterval = cmp.Or(max(c.RetryInterval, 0), DefaultRetryInterval)
	c.Attempts = cmp.Or(max(c.Attempts, 0), DefaultAttempts)
	return c
}
