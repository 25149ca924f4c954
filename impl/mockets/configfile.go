package mockets

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/conform/internal/suggest"
	"example.com/conform/internal/textfile"
)

const maxConfigSize = 1 << 20

// ReadFile applies a config file in the format of IHMC's library: Key=value
// lines and # comments, with times in milliseconds. It returns a warning for
// each key that means nothing here. After an error the Config is unchanged.
func (c *Config) ReadFile(path string) (warnings []string, err error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("mockets: %w", err)
	}
	defer func() { _ = f.Close() }()
	return c.read(f, path)
}

// read is ReadFile for a stream. Errors and warnings start with the name.
func (c *Config) read(r io.Reader, name string) (warnings []string, err error) {
	text, err := textfile.ReadFrom(r, maxConfigSize)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	next, number := *c, 0
	for line := range strings.Lines(string(text)) {
		number++
		line, _, _ = strings.Cut(line, "#")
		if line = strings.TrimSpace(line); line == "" {
			continue
		}
		switch err := next.applyLine(line); {
		case errors.Is(err, errIgnored):
			warnings = append(warnings, fmt.Sprintf("%s:%d: %v", name, number, err))
		case err != nil:
			return nil, fmt.Errorf("%s:%d: %w", name, number, err)
		}
	}
	if _, err := next.resolve(); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	*c = next
	return warnings, nil
}

var errIgnored = errors.New("is ignored")

func (c *Config) applyLine(line string) error {
	key, value, ok := strings.Cut(line, "=")
	if !ok {
		return fmt.Errorf("%.40q is not Key=value", line)
	}
	key, value = strings.TrimSpace(key), strings.Trim(strings.TrimSpace(value), `"'`)
	keys := c.fileKeys()
	for name, parse := range keys {
		if !strings.EqualFold(name, key) {
			continue
		}
		err := parse(value)
		if err == nil {
			return nil
		}
		if errors.Is(err, errIgnored) {
			return fmt.Errorf("%s %w", name, err)
		}
		return fmt.Errorf("%s=%.40q: %w", name, value, err)
	}
	return suggest.Unknown("key", key, slices.Sorted(maps.Keys(keys)))
}

type parser func(value string) error

func (c *Config) fileKeys() map[string]parser {
	ignored := func(string) error { return fmt.Errorf("%w: no statistics are sent anywhere", errIgnored) }
	return map[string]parser{
		"MTU":                               whole(&c.MTU, 1, MinMTU, MaxMTU),
		"ConnectTimeout":                    millis(&c.ConnectTimeout, 1),
		"UDPReceiveConnectionTimeout":       millis(&c.HandshakeWait, 1),
		"UDPReceiveTimeout":                 c.parseReceiveTimeout,
		"KeepAliveTimeout":                  millis(&c.KeepAlive, 1),
		"DisableKeepAlive":                  truth(&c.DisableKeepAlive),
		"InitialAssumedRTT":                 millis(&c.InitialRTT, 1),
		"MinimumRTO":                        c.parseMinRTO,
		"MaximumRTO":                        millis(&c.MaxRTO, 0),
		"RTOFactor":                         c.parseFactor,
		"RTOConstant":                       millis(&c.RTOConstant, 0),
		"DisableRetransmitCountFactorInRTO": truth(&c.DisableBackoff),
		"MaximumWindowSize":                 whole(&c.Window, 1, 2*MaxMTU, maxBuffer),
		"SAckTransmitTimeout":               c.parseSAckDelay,
		"TransmitRateLimit":                 whole(&c.RateLimit, 1, 0, math.MaxInt32),
		"FastRetransmit":                    truth(&c.FastRetransmit),
		"UseTwoWayHandshake":                truth(&c.TwoWayHandshake),
		"UseBandwidthEstimation":            truth(&c.EstimateBandwidth),
		"InitialAssumedBandwidth":           whole(&c.InitialBandwidth, 1024, 1, math.MaxInt32/1024),
		"UseCongestionControl":              c.parseCongestion,
		"EnableXMitLogging":                 truth(&c.LogSent),
		"EnableRecvLogging":                 truth(&c.LogReceived),
		"LocalAddress":                      ignored,
		"StatusNotificationAddress":         ignored,
		"DTLS":                              refuseDTLS,

		"UseReceiverSideBandwidthEstimation":         truth(&c.ReportBandwidth),
		"TransmissionRateModulationInitialThreshold": whole(&c.InitialRate, 1, 1, math.MaxInt32),
	}
}

func whole[T int | time.Duration](field *T, unit T, least, most int64) parser {
	return func(value string) error {
		n, err := strconv.ParseInt(value, 10, 64)
		if err != nil || n < least || n > most {
			return fmt.Errorf("want a whole number from %d to %d, in digits alone", least, most)
		}
		*field = T(n) * unit
		return nil
	}
}

func millis(field *time.Duration, least int64) parser {
	return whole(field, time.Millisecond, least, maxDuration.Milliseconds())
}

func truth(field *bool) parser {
	return func(value string) error {
		switch strings.ToLower(value) {
		case "true", "yes", "on", "1":
			*field = true
		case "false", "no", "off", "0":
			*field = false
		default:
			return errors.New("want true or false")
		}
		return nil
	}
}

// In the file 0 means no wait, where in a Config it would mean the default.

func (c *Config) parseMinRTO(value string) error {
	defer func() { c.MinRTO = max(c.MinRTO, time.Millisecond) }()
	return millis(&c.MinRTO, 0)(value)
}

func (c *Config) parseSAckDelay(value string) error {
	defer func() { c.SAckDelay = max(c.SAckDelay, time.Nanosecond) }()
	return millis(&c.SAckDelay, 0)(value)
}

func (c *Config) parseReceiveTimeout(value string) error {
	if value == "-1" { // the library waits for ever
		c.WarningInterval = maxDuration
		return nil
	}
	return millis(&c.WarningInterval, 1)(value)
}

func (c *Config) parseFactor(value string) error {
	f, err := strconv.ParseFloat(value, 64)
	if c.RTOFactor = f; err == nil && f >= 0.1 && f <= 1000 {
		return nil
	}
	return errors.New("want a number from 0.1 to 1000, with a point for decimals")
}

func (c *Config) parseCongestion(value string) error {
	switch strings.ToLower(value) {
	case "", "none", "false":
		c.Congestion = NoCongestionControl
	case "congestioncontroller":
		c.Congestion = WindowControl
	case "transmissionratemodulation":
		c.Congestion = RateControl
	default:
		return errors.New("want CongestionController, TransmissionRateModulation or none")
	}
	return nil
}

func refuseDTLS(value string) error {
	var on bool
	if err := truth(&on)(value); err != nil || !on {
		return err
	}
	return errors.New("DTLS is not supported, and the connection would not be encrypted")
}
