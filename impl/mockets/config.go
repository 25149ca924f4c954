package mockets

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/mockets/wire"
)

// The bounds of [Config.MTU].
const (
	MinMTU = 128
	MaxMTU = wire.MaxPacketSize
)

const (
	// maxAhead is how far a reliable flow's numbers may run ahead of its
	// cumulative ack, and so the widest range that means anything.
	maxAhead = 1 << 16
	// maxGaps is how many holes a receiver tracks in one flow.
	maxGaps = 4096
	// maxFragments is how many packets one message may take.
	maxFragments = 1 << 16
	// maxBuffer bounds the sizes in a Config.
	maxBuffer = 1 << 28
	// maxDuration bounds the times in a Config, so that sums cannot overflow.
	maxDuration = 1000 * time.Hour
)

// Congestion selects a congestion controller. It governs the reliable flows,
// whose acknowledgements tell it what gets through.
type Congestion uint8

// The controllers.
const (
	// NoCongestionControl leaves the peer's window and RateLimit as the only limits.
	NoCongestionControl Congestion = iota
	// WindowControl halves what may be in flight on a loss, as TCP does. It
	// shares a link fairly, and is slow where noise loses packets.
	WindowControl
	// RateControl paces packets at the rate at which they are acknowledged, and
	// probes for more. Random loss does not slow it.
	RateControl
)

// Config holds the settings of a connection. A zero field means its default.
type Config struct {
	// Dialect is wire.IHMC, which IHMC's library speaks, or wire.Doc.
	Dialect wire.Dialect
	// Identifier names the connection in logs and statistics.
	Identifier string

	// TwoWayHandshake connects in one round trip in place of two.
	TwoWayHandshake bool
	// ExchangeKeys prepares for ReEstablish while connecting. It needs the
	// four-way handshake.
	ExchangeKeys bool
	// ConnectTimeout ends an attempt to connect. The default is 30 s.
	ConnectTimeout time.Duration
	// HandshakeWait is added to the 500 ms after which Init is repeated, and to
	// the second after which CookieEcho and SimpleConnect are. The default is 250 ms.
	HandshakeWait time.Duration
	// MoveTimeout ends an attempt to suspend, resume or re-establish. The default is 5 s.
	MoveTimeout time.Duration
	// Linger is how long Close waits for messages to be acknowledged. The default is for ever.
	Linger time.Duration
	// FirstNumber is the first number of each flow. IHMC's library copes only with 0.
	FirstNumber uint32

	// MTU is the size of the largest packet sent. The default is 1450.
	MTU int
	// MaxMessage is the size of the largest message in either direction. The default is 4 MiB.
	MaxMessage int
	// Window is how many bytes may wait for the application. The default is 262144.
	Window int
	// SendBuffer is how many bytes may wait for their first transmission. The default is 262144.
	SendBuffer int
	// CrossSequencing makes the peer deliver the messages of the two sequenced
	// flows in the order in which they left.
	CrossSequencing bool

	// KeepAlive is the pause in sending after which a heartbeat goes out. A peer
	// that is silent for twice as long is unreachable. The default is 1 s.
	KeepAlive time.Duration
	// DisableKeepAlive sends no heartbeats.
	DisableKeepAlive bool
	// WarningInterval is how often an unreachable or suspended peer is reported
	// again. The default is 1.2 s.
	WarningInterval time.Duration

	// A packet is sent again after
	//
	//	(SRTT + RTOConstant) × RTOFactor × (1 + resends)
	//
	// within MinRTO and MaxRTO. SRTT starts at InitialRTT. The defaults are
	// 100 ms, a constant of 0, a factor of 2, at least 10 ms, and no maximum.
	InitialRTT, RTOConstant, MinRTO, MaxRTO time.Duration
	RTOFactor                               float64
	// DisableBackoff leaves (1 + resends) out of the formula.
	DisableBackoff bool
	// FastRetransmit sends a packet again as soon as one that left two places
	// after it is acknowledged.
	FastRetransmit bool
	// SAckDelay is how long an acknowledgement may wait for a packet to ride on. The default is 5 ms.
	SAckDelay time.Duration

	// RateLimit bounds data packets, in bytes a second. The default is no limit.
	RateLimit int
	// Congestion selects the congestion controller. The default is none.
	Congestion Congestion
	// InitialRate is where RateControl starts, and the least it falls to, in
	// bytes a second. The default is 5000.
	InitialRate int
	// EstimateBandwidth measures the link from the acknowledgements.
	EstimateBandwidth bool
	// InitialBandwidth is the estimate before the first measurement, in bytes a
	// second. The default is 819200.
	InitialBandwidth int
	// ReportBandwidth tells the peer with each acknowledgement how much has
	// arrived, from which the peer estimates the bandwidth.
	ReportBandwidth bool

	// LogSent and LogReceived write a record of each packet to Logger, which is
	// slog.Default() if nil. Its handler must not call the connection.
	LogSent, LogReceived bool
	Logger               *slog.Logger

	// Network opens the sockets of a new Conn or Listener. The default is the operating system.
	Network engine.Network
	// DisableOffload makes a new Conn or Listener send each packet in a system call
	// of its own. That is slower, but a capture on the same machine shows them apart.
	DisableOffload bool

	// MaxConnections bounds a server's connections. The default is 1024.
	MaxConnections int
	// ConnectionPorts are the ports that a server moves its connections to; each
	// takes the first that is free. The default is any port.
	ConnectionPorts []uint16
}

// resolve returns the settings with their defaults filled in, or what is wrong with them.
func (c Config) resolve() (Config, error) {
	err := errors.Join(
		setting("ConnectTimeout", &c.ConnectTimeout, 30*time.Second, 0, maxDuration),
		setting("HandshakeWait", &c.HandshakeWait, 250*time.Millisecond, 0, maxDuration),
		setting("MoveTimeout", &c.MoveTimeout, 5*time.Second, 0, maxDuration),
		setting("Linger", &c.Linger, 0, 0, maxDuration),
		setting("MTU", &c.MTU, 1450, MinMTU, MaxMTU),
		setting("MaxMessage", &c.MaxMessage, 4<<20, 1, maxBuffer),
		setting("Window", &c.Window, 262144, 2*MaxMTU, maxBuffer),
		setting("SendBuffer", &c.SendBuffer, 262144, 1, maxBuffer),
		setting("KeepAlive", &c.KeepAlive, time.Second, time.Millisecond, maxDuration),
		setting("WarningInterval", &c.WarningInterval, 1200*time.Millisecond, time.Millisecond, maxDuration),
		setting("InitialRTT", &c.InitialRTT, 100*time.Millisecond, 0, maxDuration),
		setting("RTOConstant", &c.RTOConstant, 0, 0, maxDuration),
		setting("MinRTO", &c.MinRTO, 10*time.Millisecond, time.Millisecond, maxDuration),
		setting("MaxRTO", &c.MaxRTO, 0, 0, maxDuration),
		setting("RTOFactor", &c.RTOFactor, 2, 0.1, 1000),
		setting("SAckDelay", &c.SAckDelay, 5*time.Millisecond, 0, maxDuration),
		setting("RateLimit", &c.RateLimit, 0, 0, 1<<31-1),
		setting("InitialRate", &c.InitialRate, 5000, 1, 1<<31-1),
		setting("InitialBandwidth", &c.InitialBandwidth, 800<<10, 1, 1<<31-1),
		setting("MaxConnections", &c.MaxConnections, 1024, 1, 1<<16),
	)
	switch {
	case err != nil:
	case c.Dialect > wire.Doc:
		err = fmt.Errorf("mockets: unknown %v", c.Dialect)
	case c.Congestion > RateControl:
		err = fmt.Errorf("mockets: unknown congestion controller %d", c.Congestion)
	case c.MaxRTO != 0 && c.MaxRTO < c.MinRTO:
		err = fmt.Errorf("mockets: MaxRTO %v is less than MinRTO %v", c.MaxRTO, c.MinRTO)
	case c.TwoWayHandshake && c.ExchangeKeys:
		err = errors.New("mockets: the two-way handshake cannot exchange keys")
	}
	return c, err
}

func setting[T int | float64 | time.Duration](name string, v *T, standard, least, most T) error {
	if *v = cmp.Or(*v, standard); *v >= least && *v <= most {
		return nil
	}
	return fmt.Errorf("mockets: %s is %v: want %v to %v", name, *v, least, most)
}

// rto is the time after which a packet is sent again.
func (c *Config) rto(srtt time.Duration, resends int) time.Duration {
	rto := float64(srtt+c.RTOConstant) * c.RTOFactor
	if !c.DisableBackoff {
		rto *= float64(1 + resends)
	}
	return max(c.MinRTO, time.Duration(min(rto, float64(cmp.Or(c.MaxRTO, maxDuration)))))
}
