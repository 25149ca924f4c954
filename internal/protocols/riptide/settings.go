package riptide

import (
	"math"
	"time"

	"example.com/conform/impl/riptide"
	"example.com/conform/internal/protocol"
)

var settings = []protocol.Setting{
	{Key: "max-clients", Default: 10, Min: 1, Max: 65534, Help: "how many clients the server holds"},
	{Key: "timeout", Default: 5 * time.Second, Min: time.Millisecond, Help: "how long a connection lives without a heartbeat"},
	{Key: "heartbeat-interval", Default: time.Second, Min: time.Millisecond, Help: "the gap between heartbeats, between Connects and between checks for a timeout"},
	{Key: "connect-attempts", Default: 5, Min: 1, Help: "how many times a client sends Connect"},
	{Key: "connect-timeout", Default: 10 * time.Second, Min: time.Millisecond, Help: "how long a connection may be pending"},
	{Key: "send-attempts", Default: 15, Min: 1, Help: "how many times in all a reliable message is sent"},
	{Key: "relay-id", Default: -1, Min: -1, Max: math.MaxUint16, Help: "a message id that the server relays to its other clients, or -1"},
	{Key: "connect-data", Default: "", Help: "what the tester sends in its Connect, in hex, for a server that asks for a password or a version"},
}

func configOf(o protocol.Options) riptide.Config {
	s := o.Settings
	config := riptide.Config{
		Dialect:           dialectOf(o.Dialect),
		TCP:               o.Transport == protocol.TCP,
		MaxClients:        s.Int("max-clients"),
		Timeout:           s.Duration("timeout"),
		HeartbeatInterval: s.Duration("heartbeat-interval"),
		ConnectAttempts:   s.Int("connect-attempts"),
		ConnectTimeout:    s.Duration("connect-timeout"),
		SendAttempts:      s.Int("send-attempts"),
	}
	if id := s.Int("relay-id"); id >= 0 {
		config.Relay = []uint16{uint16(id)}
	}
	return config
}
