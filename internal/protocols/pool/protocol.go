// Package pool describes Pool to the commands.
package pool

import (
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/pool"
	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/dissect"
	"example.com/conform/internal/protocol"
)

// port is the original server's.
const port = 5140

// The keys of the settings.
const (
	SetMaxPools      = "max-pools"
	SetMaxClients    = "max-clients"
	SetMaxKeys       = "max-keys"
	SetMaxPoolBytes  = "max-pool-bytes"
	SetRetryInterval = "retry-interval"
	SetAttempts      = "attempts"
)

// Protocol is Pool.
var Protocol = &protocol.Protocol{
	Name:       "pool",
	Title:      "Pool",
	Dialects:   []string{wire.Detail.String(), wire.Summary.String()},
	Transports: []protocol.Transport{protocol.UDP},
	Port:       port,
	Settings: []protocol.Setting{
		{Key: SetMaxPools, Default: pool.DefaultMaxPools, Min: 4, Max: 120, Help: "a server's live pools, counting pool 0"},
		{Key: SetMaxClients, Default: pool.DefaultMaxClients, Min: 16, Help: "the addresses that a server gives an id"},
		{Key: SetMaxKeys, Default: pool.DefaultMaxKeys, Min: 16, Help: "the keys of one pool"},
		{Key: SetMaxPoolBytes, Default: pool.DefaultMaxPoolBytes, Min: 100_000, Help: "the bytes of one pool's values"},
		{Key: SetRetryInterval, Default: pool.DefaultRetryInterval, Min: time.Millisecond, Max: time.Minute, Help: "how long a client waits for a reply before it asks again"},
		{Key: SetAttempts, Default: pool.DefaultAttempts, Min: 1, Max: 1000, Help: "how often a client sends a request that is safe to repeat"},
	},
	Start:        start,
	Can:          can,
	Typed:        typed,
	NewDissector: func(dialect string) dissect.Dissector { return &dissector{dialect: dialect} },
	Layers:       layers,
	Vectors:      goldenVectors,
	RandomVector: randomVector,
	Sim:          play,
}

// Dialect returns the dialect with a name from [Protocol], or else the default.
func Dialect(name string) wire.Dialect {
	d, _ := wire.ParseDialect(name)
	return d
}

func configOf(o protocol.Options) pool.Config {
	return pool.Config{
		Dialect:       Dialect(o.Dialect),
		MaxPools:      o.Settings.Int(SetMaxPools),
		MaxClients:    o.Settings.Int(SetMaxClients),
		MaxKeys:       o.Settings.Int(SetMaxKeys),
		MaxPoolBytes:  o.Settings.Int(SetMaxPoolBytes),
		RetryInterval: o.Settings.Duration(SetRetryInterval),
		Attempts:      o.Settings.Int(SetAttempts),
	}
}

func start(host engine.Host, o protocol.Options) (protocol.Endpoint, error) {
	config := configOf(o)
	if o.Role == protocol.Client {
		return &client{host: host, config: config, emit: o.Emit}, nil
	}
	return startServer(host, config, o)
}
