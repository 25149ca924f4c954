package mockets

import (
	"cmp"
	"slices"
	"time"

	"example.com/conform/impl/mockets/wire"
)

const (
	// pacingSlack is how much lost time a pacer makes up, since timers fire late.
	pacingSlack = 2 * time.Millisecond
	// meterInterval is the shortest time over which bandwidth is measured.
	meterInterval = 100 * time.Millisecond
	rttPeriod     = 10 * time.Second
)

// pacer spaces packets.
type pacer struct{ next instant }

// spend accounts for a packet at a rate in bytes a second. A rate of 0 is no limit.
func (p *pacer) spend(now instant, size int, rate float64) {
	if rate > 0 {
		p.next = max(p.next, now-pacingSlack) + time.Duration(float64(size)/rate*float64(time.Second))
	}
}

// meter measures a rate over consecutive intervals.
type meter struct {
	started bool
	start   time.Duration
	bytes   int
	idle    bool // the sender ran out of messages, so the link may be faster
}

// sample is a rate in bytes a second, or zero if an interval is not over yet.
type sample struct {
	rate float64
	idle bool
}

func (m *meter) add(now time.Duration, bytes int, interval time.Duration) sample {
	if !m.started || now < m.start {
		*m = meter{started: true, start: now}
		return sample{}
	}
	if m.bytes += bytes; now-m.start < interval {
		return sample{}
	}
	s := sample{float64(m.bytes) / (now - m.start).Seconds(), m.idle}
	*m = meter{started: true, start: now}
	return s
}

// estimate is the smoothed bandwidth, in bytes a second; 0 until it is measured.
type estimate float64

func (e *estimate) add(s sample) {
	switch rate := estimate(s.rate); {
	case rate == 0 || s.idle && rate < *e:
	case *e == 0:
		*e = rate
	default:
		*e += (rate - *e) / 4
	}
}

// peerReported takes the peer's count of what has arrived, by the peer's clock.
func (s *Session) peerReported(c *wire.Chunk) {
	grown := int32(c.BytesReceived - s.reportedBytes)
	if grown < 0 && s.reported.started {
		return // overtaken by a later report
	}
	s.reportedBytes = c.BytesReceived
	at := time.Duration(c.Time%(1<<42)) * time.Millisecond
	s.estimate.add(s.reported.add(at, int(grown), meterInterval))
}

func (s *Session) bandwidth() int {
	if s.estimate == 0 && s.cfg.EstimateBandwidth {
		return s.cfg.InitialBandwidth
	}
	return int(min(s.estimate, 1<<31-1))
}

// gains is what RateControl multiplies its rate by, a round trip each: it
// probes for more, drains the queue that the probe built, and cruises.
var gains = [...]float64{1.25, 0.85, 1, 1, 1, 1}

// controller is the congestion controller that the Config selects.
type controller struct {
	cfg *Config

	// WindowControl.
	window, threshold int
	recovery          uint64 // a packet sent up to here was lost in an episode already answered

	// RateControl.
	pace  pacer
	meter meter
	// minRTT is the least of this period and the last, so it follows a path that gets longer.
	minRTT, periodRTT time.Duration
	periodEnd         instant
	recent            [2 * len(gains)]float64 // the rates of the last rounds
	best              float64
	round             int
	plateau           int // rounds without growth; at 3 the start is over
}

func newController(cfg *Config) controller {
	return controller{cfg: cfg, window: 10 * cfg.MTU, threshold: maxBuffer, best: float64(cfg.InitialRate)}
}

// rate is the pace in bytes a second, or 0 for none.
func (c *controller) rate() float64 {
	switch {
	case c.cfg.Congestion != RateControl:
		return 0
	case c.plateau < 3:
		return 2.5 * c.best
	}
	return gains[c.round%len(gains)] * c.best
}

func (c *controller) allows(inFlight, size int) bool {
	switch c.cfg.Congestion {
	case WindowControl:
		return inFlight+size <= c.window
	case RateControl:
		pipe := c.best * (c.minRTT + c.cfg.SAckDelay).Seconds()
		return float64(inFlight+size) <= 2*pipe+float64(10*c.cfg.MTU)
	default:
		return true
	}
}

func (c *controller) sampleRTT(now instant, rtt time.Duration) {
	if now >= c.periodEnd {
		c.minRTT, c.periodRTT, c.periodEnd = cmp.Or(c.periodRTT, rtt), rtt, now+rttPeriod
	}
	c.minRTT, c.periodRTT = min(c.minRTT, rtt), min(c.periodRTT, rtt)
}

func (c *controller) acknowledged(now instant, bytes int, srtt time.Duration) {
	switch c.cfg.Congestion {
	case WindowControl:
		if c.window >= c.threshold {
			bytes = max(1, int(int64(bytes)*int64(c.cfg.MTU)/int64(c.window)))
		}
		c.window = min(c.window+bytes, maxBuffer)
	case RateControl:
		c.measured(c.meter.add(now, bytes, max(srtt, 4*c.cfg.SAckDelay)))
	default:
	}
}

func (c *controller) measured(s sample) {
	if s.rate == 0 || s.idle && s.rate < c.best {
		return
	}
	if c.plateau++; c.plateau <= 3 && s.rate > 1.2*c.best {
		c.plateau = 0
	}
	c.round++
	c.recent[c.round%len(c.recent)] = s.rate
	c.best = max(slices.Max(c.recent[:]), float64(c.cfg.InitialRate))
}

// lost is told of a packet about to be sent again, and of the latest transmission.
func (c *controller) lost(p *packet, latest uint64) {
	if c.cfg.Congestion == WindowControl && p.order > c.recovery {
		c.window = max(c.window/2, 2*MaxMTU)
		c.threshold, c.recovery = c.window, latest
	}
}
