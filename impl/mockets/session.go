package mockets

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"math"
	"net/netip"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/mockets/wire"
)

type (
	// instant is the time since a session's epoch. It is above 0.
	instant = time.Duration
	flags   = wire.Flags
)

const (
	never instant = math.MaxInt64
	// burstGap is less than any round trip, so a request and its reply never wait.
	burstGap = 10 * time.Microsecond
)

type state uint8

const (
	connecting state = iota
	open
	closing     // flushing before Shutdown
	peerClosing // flushing before ShutdownAck
	shutdownSent
	shutdownAckSent
	closed
)

// Session is the state machine of one connection. Its methods are called as its
// host's callbacks are, one at a time, and none blocks.
type Session struct {
	host    engine.Host
	cfg     Config
	handler Handler
	socket  engine.Socket
	local   netip.AddrPort
	peer    netip.AddrPort

	client       bool
	state        state
	err          error // why it closed, or will
	dropped      bool  // it closed with messages unsent
	tag, peerTag uint32
	request      request
	lingerUntil  instant
	onClose      func()
	mobility

	in         inbox
	ackDue     instant // never if no ack is owed
	owed       int     // bytes since the last ack
	advertised int

	out          outbox
	flight       flight
	holding      bool
	lastQueued   instant
	peerWindow   int
	cancelledDue instant
	limit        pacer
	control      controller

	srtt                                    time.Duration
	lastSample, timestampDue, timestampSent instant
	echo                                    timestampEcho
	acked, reported                         meter
	reportedBytes                           uint32
	estimate                                estimate

	lastSent, lastHeard, warningDue instant
	heard, unreachable              bool

	epoch       time.Time
	now         instant
	timer       engine.Timer
	wake, armed instant // the earliest deadline found by run; the timer's setting
	events      []Event
	settling    bool
	stats       counters

	// Scratch space.
	packet wire.Packet
	buf    []byte
	blocks wire.Blocks
	ranges []wire.Range
}

// timestampEcho is a Timestamp that waits for its ack to be sent.
type timestampEcho struct {
	pending bool
	time    uint64
	arrived instant
}

// request is a chunk that is repeated until it is answered. There is one at a time.
type request struct {
	send        func() // nil if there is none
	fail        func()
	next, until instant
	interval    time.Duration
}

// newSession takes a resolved Config.
func newSession(host engine.Host, cfg Config, handler Handler) *Session {
	s := &Session{
		host: host, cfg: cfg, handler: handler, epoch: host.Now().Add(-time.Millisecond),
		ackDue: never, armed: never, advertised: cfg.Window, srtt: cfg.InitialRTT, timestampDue: timestampInterval,
	}
	s.in.cfg, s.in.stats, s.control = &s.cfg, &s.stats, newController(&s.cfg)
	s.stats.tags, s.out.byTag = map[uint16]*MessageStats{}, map[tagKey]*list[outgoing]{}
	for f := range s.flight.flows {
		s.flight.flows[f].base, s.flight.flows[f].next = cfg.FirstNumber, cfg.FirstNumber
	}
	s.timer = host.NewTimer(func() {
		s.armed = never
		s.tick()
		s.settle()
	})
	s.tick()
	s.lastSent, s.lastHeard = s.now, s.now
	return s
}

// bind moves the session to a new socket. An address that is not valid means any.
func (s *Session) bind(local netip.AddrPort) error {
	if !local.IsValid() {
		local = engine.AnyPortFor(s.peer)
	}
	socket, err := s.host.ListenPacket(local, s.receive)
	if err != nil {
		return err
	}
	if s.socket != nil {
		s.socket.Close()
	}
	s.socket, s.local = socket, socket.Addr()
	return nil
}

// LocalAddr returns this end's address.
func (s *Session) LocalAddr() netip.AddrPort { return s.local }

// RemoteAddr returns the peer's address, which for a server is not the one it listens on.
func (s *Session) RemoteAddr() netip.AddrPort { return s.peer }

// Connected reports whether the handshake is over and neither end has begun to close.
func (s *Session) Connected() bool { return s.state == open && s.move != resuming }

// Config returns the settings in force, with their defaults filled in.
func (s *Session) Config() Config { return s.cfg }

// SetConfig changes the settings. All but Dialect and FirstNumber can change at any time.
func (s *Session) SetConfig(cfg Config) error {
	cfg, err := cfg.resolve()
	if err != nil {
		return err
	}
	if cfg.Dialect != s.cfg.Dialect || cfg.FirstNumber != s.cfg.FirstNumber {
		return errors.New("mockets: a connection cannot change its Dialect or FirstNumber")
	}
	old := s.cfg
	s.cfg = cfg
	if cfg.InitialRTT != old.InitialRTT {
		s.srtt = cfg.InitialRTT
	}
	if cfg.Congestion != old.Congestion {
		s.control = newController(&s.cfg)
	}
	if cfg.RateLimit != old.RateLimit {
		s.limit = pacer{}
	}
	if cfg.Window != old.Window {
		s.ackDue = 0
	}
	s.update()
	return nil
}

func (s *Session) tick() { s.now = s.host.Now().Sub(s.epoch) }

func (s *Session) unixMilli() uint64 { return uint64(s.epoch.Add(s.now).UnixMilli()) }

// due reports whether a time has come. If not, run will be called again by then.
func (s *Session) due(t instant) bool {
	if t <= s.now {
		return true
	}
	s.wake = min(s.wake, t)
	return false
}

func (s *Session) emit(e Event) { s.events = append(s.events, e) }

// settle ends a callback from the host: it tells the handler what happened,
// and does what is due.
func (s *Session) settle() {
	s.settling = true
	for {
		s.noteArrivals()
		for i := 0; i < len(s.events); i++ {
			if s.handler != nil {
				s.handler(s, s.events[i])
			}
		}
		s.events = s.events[:0]
		if s.run(); len(s.events) == 0 {
			break
		}
	}
	s.settling = false
	s.arm(s.wake)
}

// update ends a call from the application: it does what is due, and leaves the
// events to the timer.
func (s *Session) update() {
	if s.settling {
		return
	}
	s.tick()
	if s.run(); len(s.events) > 0 {
		s.wake = s.now
	}
	s.arm(s.wake)
}

// updateSoon is update for a message from a [Conn]. One that follows another
// closely is left to the timer, so that a burst leaves in few system calls.
func (s *Session) updateSoon() {
	if s.armed <= s.now {
		return
	}
	if s.tick(); s.now-s.lastQueued < burstGap {
		s.arm(s.now)
	} else {
		s.update()
		s.tick()
	}
	s.lastQueued = s.now
}

// arm only ever makes the timer earlier. Firing early costs one idle run, which
// is cheaper than moving the timer for every packet.
func (s *Session) arm(t instant) {
	if t < s.armed {
		s.armed = t
		s.timer.Reset(t - s.now)
	} else if s.state == closed && t == never {
		s.timer.Stop()
	}
}

// run does all that is due, and leaves in wake when it next has to.
func (s *Session) run() {
	if s.wake = never; s.state == closed {
		return
	}
	s.in.release(s.now)
	s.due(s.in.releaseTime(s.in.seen[ReliableSequenced].ordered.head))
	if s.noteArrivals(); s.in.tooLarge {
		s.abort(ErrTooLarge)
		return
	}
	if s.expire(); s.state != connecting && s.move <= flushing {
		s.sendData()
		s.expire()
	}
	s.advanceSuspension()
	s.advanceClosing()
	s.repeatRequest()
	if s.state == closed {
		s.wake = never
		return
	}
	if s.state != connecting && s.move < peerSuspended {
		s.sendMetadata()
	}
	if s.state != connecting {
		s.watchPeer()
	}
	if s.out.wanted > 0 && s.fits(s.out.wanted) {
		s.out.wanted = 0
		s.emit(Event{Kind: Writable})
	}
}

func (s *Session) noteArrivals() {
	if s.in.arrivals {
		s.in.arrivals = false
		s.emit(Event{Kind: Readable})
	}
}

// ask sends a request on the next run, and again at each interval until it is
// answered or the time is up.
func (s *Session) ask(interval, timeout time.Duration, send, fail func()) {
	s.request = request{send: send, fail: fail, next: s.now, until: s.now + timeout, interval: interval}
}

func (s *Session) repeatRequest() {
	r := &s.request
	switch {
	case r.send == nil:
	case s.due(r.until):
		fail := r.fail
		*r = request{}
		fail()
		s.wake = s.now
	case s.due(r.next):
		r.send()
		r.next = s.now + r.interval
		s.due(r.next)
	}
}

// watchPeer reports a peer that is suspended or silent.
func (s *Session) watchPeer() {
	e := Event{Kind: Unreachable, Elapsed: s.now - s.lastHeard}
	if s.move == peerSuspended {
		e.Kind = PeerSuspended
	} else if !s.due(s.lastHeard + 2*s.cfg.KeepAlive) {
		return
	}
	if s.due(s.warningDue) {
		s.emit(e)
		s.unreachable, s.warningDue = e.Kind == Unreachable, s.now+s.cfg.WarningInterval
		s.due(s.warningDue)
	}
}

func (s *Session) log(what string, data []byte) {
	var p wire.Packet
	_ = p.Decode(s.cfg.Dialect, data) // ours, or decoded before
	var chunks []string
	for _, c := range p.Chunks {
		chunks = append(chunks, c.Type.String())
	}
	r := slog.NewRecord(s.epoch.Add(s.now), slog.LevelInfo, "mockets: "+what, 0)
	r.Add("id", s.cfg.Identifier, "peer", s.peer, "size", len(data), "chunks", chunks)
	if c := p.Find(wire.Data); c != nil {
		r.Add("flow", p.Flags.Flow().String(), "seq", p.Sequence, "tag", c.Tag, "resent", p.Flags.Has(wire.FlagRetransmitted))
	}
	if h := cmp.Or(s.cfg.Logger, slog.Default()).Handler(); h.Enabled(context.Background(), r.Level) {
		_ = h.Handle(context.Background(), r) // a log that fails must not stop the connection
	}
}
