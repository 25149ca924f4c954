package mockets

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"example.com/conform/impl/mockets"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocol"
)

var settings = []protocol.Setting{
	{Key: "mtu", Default: 1450, Min: mockets.MinMTU, Max: mockets.MaxMTU, Help: "the largest packet sent"},
	{Key: "window", Default: 262144, Min: 4096, Max: 1 << 28, Help: "how many bytes may wait for the application"},
	{Key: "send-buffer", Default: sendBuffer, Min: 1, Max: 1 << 28, Help: "how many bytes may wait to be sent"},
	{Key: "max-message", Default: 4 << 20, Min: 1, Max: 1 << 28, Help: "the largest message"},
	{Key: "max-connections", Default: 1024, Min: 1, Max: 1 << 16, Help: "how many connections the server holds"},
	{Key: "keep-alive", Default: time.Second, Min: time.Millisecond, Help: "the pause in sending after which a heartbeat goes out"},
	{Key: "heartbeats", Default: true, Help: "whether heartbeats are sent"},
	{Key: "initial-rtt", Default: 100 * time.Millisecond, Min: time.Millisecond, Help: "the round-trip time assumed before the first sample"},
	{Key: "rto-factor", Default: 2.0, Min: 0.1, Max: 1000.0, Help: "the factor in the resend timeout"},
	{Key: "rto-constant", Default: time.Duration(0), Help: "what is added to the round-trip time in the resend timeout"},
	{Key: "min-rto", Default: 10 * time.Millisecond, Min: time.Millisecond, Help: "the shortest resend timeout"},
	{Key: "max-rto", Default: time.Duration(0), Help: "the longest resend timeout; 0s is no limit"},
	{Key: "rto-backoff", Default: true, Help: "whether the resend timeout grows with each resend"},
	{Key: "fast-retransmit", Default: false, Help: "whether a gap in a SAck is filled at once"},
	{Key: "sack-delay", Default: 5 * time.Millisecond, Min: time.Microsecond, Help: "how long an acknowledgement may wait"},
	{Key: "connect-timeout", Default: 30 * time.Second, Min: time.Millisecond, Help: "how long a client tries to connect"},
	{Key: "two-way", Default: false, Help: "whether a client uses the two-way handshake"},
	{Key: "keys", Default: false, Help: "whether a client exchanges keys while it connects"},
	{Key: "cross-sequencing", Default: false, Help: "whether sequenced packets carry prerequisites"},
	{Key: "linger", Default: time.Duration(0), Help: "how long closing waits for acknowledgements; 0s is for ever"},
	{Key: "rate-limit", Default: 0, Max: math.MaxInt32, Help: "the most bytes of data sent in a second; 0 is no limit"},
	{Key: "congestion", Default: "none", Choices: []string{"none", "window", "rate"}, Help: "the congestion controller"},
	{Key: "estimate-bandwidth", Default: false, Help: "whether the sender estimates the bandwidth"},
	{Key: "report-bandwidth", Default: false, Help: "whether acknowledgements are SAckRecBandEst"},
	{Key: "first-number", Default: 0, Min: math.MinInt32, Max: math.MaxInt32, Help: "the first number of each flow; -5 is five before the wrap"},
	{Key: "idle-timeout", Default: 10 * time.Minute, Help: "the silence after which serve and dial give a peer up; 0s is never"},
	{Key: "config", Default: "", Help: "a Mockets config file for serve, dial and sim; the other keys override it"},
}

// sendBuffer is roomy because a driven send cannot wait.
const sendBuffer = 4 << 20

func configOf(o protocol.Options) (mockets.Config, error) {
	s, c := o.Settings, mockets.Config{Dialect: dialectOf(o.Dialect), SendBuffer: sendBuffer}
	if path := s.Text("config"); path != "" {
		warnings, err := c.ReadFile(path)
		if err != nil {
			return c, err
		}
		for _, w := range warnings {
			if o.Emit != nil {
				o.Emit("warning", map[string]any{"text": w})
			}
		}
	}
	applyAll(s, &c)
	return c, nil
}

// tune applies the "settings" of a set command, which has the keys of --set.
func (e *endpoint) tune(values map[string]any) error {
	var pairs []string
	for _, key := range slices.Sorted(maps.Keys(values)) {
		if key == "config" || key == "idle-timeout" || e.listener != nil && (key == "first-number" || key == "max-connections") {
			return fmt.Errorf("changing %s while running: %w", key, driven.ErrUnsupported)
		}
		pairs = append(pairs, fmt.Sprint(key, "=", values[key]))
	}
	s, err := (&protocol.Protocol{Name: "mockets", Settings: settings}).ParseSettings(pairs)
	if err == nil {
		applyAll(s, &e.config)
	}
	return err
}

func applyAll(s protocol.Settings, c *mockets.Config) {
	not := func(key string) bool { return !s.Bool(key) }
	apply(s, "mtu", &c.MTU, s.Int)
	apply(s, "window", &c.Window, s.Int)
	apply(s, "send-buffer", &c.SendBuffer, s.Int)
	apply(s, "max-message", &c.MaxMessage, s.Int)
	apply(s, "max-connections", &c.MaxConnections, s.Int)
	apply(s, "keep-alive", &c.KeepAlive, s.Duration)
	apply(s, "heartbeats", &c.DisableKeepAlive, not)
	apply(s, "initial-rtt", &c.InitialRTT, s.Duration)
	apply(s, "rto-factor", &c.RTOFactor, s.Float)
	apply(s, "rto-constant", &c.RTOConstant, s.Duration)
	apply(s, "min-rto", &c.MinRTO, s.Duration)
	apply(s, "max-rto", &c.MaxRTO, s.Duration)
	apply(s, "rto-backoff", &c.DisableBackoff, not)
	apply(s, "fast-retransmit", &c.FastRetransmit, s.Bool)
	apply(s, "sack-delay", &c.SAckDelay, s.Duration)
	apply(s, "connect-timeout", &c.ConnectTimeout, s.Duration)
	apply(s, "two-way", &c.TwoWayHandshake, s.Bool)
	apply(s, "keys", &c.ExchangeKeys, s.Bool)
	apply(s, "cross-sequencing", &c.CrossSequencing, s.Bool)
	apply(s, "linger", &c.Linger, s.Duration)
	apply(s, "rate-limit", &c.RateLimit, s.Int)
	apply(s, "estimate-bandwidth", &c.EstimateBandwidth, s.Bool)
	apply(s, "report-bandwidth", &c.ReportBandwidth, s.Bool)
	apply(s, "first-number", &c.FirstNumber, func(key string) uint32 { return uint32(s.Int(key)) })
	apply(s, "congestion", &c.Congestion, func(key string) mockets.Congestion { return controllers[s.Text(key)] })
}

var controllers = map[string]mockets.Congestion{"window": mockets.WindowControl, "rate": mockets.RateControl}

// apply leaves a key that was not given to the config file or the default.
func apply[T any](s protocol.Settings, key string, field *T, get func(string) T) {
	if s.Given(key) {
		*field = get(key)
	}
}
