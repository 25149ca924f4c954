package mockets

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/mockets/wire"
)

const (
	moveInterval = time.Second
	// staleMove is how long a request from an address that the peer has left is
	// taken for a late copy. It is less than a real one is repeated for.
	staleMove = 3 * time.Second
	maxLeft   = 16
)

// move is how far a change of address has come. From suspendSent on no data is
// sent; from peerSuspended on none is taken either.
type move uint8

const (
	settled move = iota
	flushing
	suspendSent
	peerSuspended
	resuming
	reestablishing
)

type mobility struct {
	move       move
	flushUntil instant
	// asked is whether the peer may yet answer a request to suspend.
	asked  bool
	key    *wire.Key
	secret *wire.Secret
	// sealed is the secret under peerKey, kept to answer a repeated Suspend.
	peerKey, sealed []byte
	peerHasMoved    bool
	left            []departure
	saved           []byte
}

// departure is an address that the peer moved to and then left.
type departure struct {
	addr netip.AddrPort
	at   instant
}

// Suspend waits up to flush for what is queued to be acknowledged, and then asks
// the peer to hold the connection. The handler gets MoveFailed, or Closed with
// ErrSuspended, after which [Session.State] has all that was not yet sent or taken.
// If only the answers were lost the peer is waiting, so after ErrNoAnswer try again.
func (s *Session) Suspend(flush time.Duration) error {
	if s.state > open {
		return s.closedError()
	}
	if s.state != open || s.move != settled {
		return ErrBusy
	}
	s.tick()
	s.move, s.flushUntil = flushing, s.now+min(flush, maxDuration)
	s.update()
	return nil
}

// State returns the saved state of a suspended session, or nil. It holds the
// connection's secret and messages in the clear.
func (s *Session) State() []byte { return s.saved }

// Restore resumes a suspended session from a new local address; a zero one
// means any. The handler gets Resumed, or Closed with the reason, in which case
// the state can be tried again. The state overrides the Config's Dialect, and
// supplies the Identifier, Linger and CrossSequencing that it leaves zero.
func Restore(host engine.Host, local netip.AddrPort, state []byte, cfg Config, handler Handler) (*Session, error) {
	s, err := load(host, state, cfg, handler)
	if err != nil {
		return nil, err
	}
	if err := s.bind(local); err != nil {
		return nil, fmt.Errorf("mockets: %w", err)
	}
	s.announce(resuming, wire.Resume, func() { s.finish(fmt.Errorf("%w at %v to Resume", ErrNoAnswer, s.peer)) })
	return s, nil
}

// ReEstablish moves the session to a new local address; a zero one means any.
// The handler gets ReEstablished, or MoveFailed, after which it can be called again.
func (s *Session) ReEstablish(local netip.AddrPort) error {
	switch {
	case s.state == closed:
		return s.closedError()
	case s.state == connecting || s.state >= shutdownSent || s.move != settled:
		return ErrBusy
	case s.secret == nil && s.cfg.Dialect == wire.IHMC:
		return ErrNoKeys
	}
	if local != s.local {
		if err := s.bind(local); err != nil {
			return fmt.Errorf("mockets: %w", err)
		}
	}
	s.tick()
	s.announce(reestablishing, wire.ReEstablish, func() { s.failMove(fmt.Errorf("%w to ReEstablish", ErrNoAnswer)) })
	return nil
}

func (s *Session) announce(m move, t wire.ChunkType, fail func()) {
	c := wire.Chunk{Type: t}
	if s.cfg.Dialect == wire.IHMC {
		c.Body = s.secret.AppendProof(nil, s.local)
	}
	s.move = m
	s.ask(moveInterval, s.cfg.MoveTimeout, func() { s.sendAlone(c) }, fail)
	s.update()
}

func (s *Session) failMove(err error) {
	s.move, s.request = settled, request{}
	s.emit(Event{Kind: MoveFailed, Err: err})
}

func (s *Session) abandonSuspension(err error) {
	if s.move == flushing || s.move == suspendSent {
		s.failMove(err)
	}
}

func (s *Session) ownKey() *wire.Key {
	if s.key == nil {
		s.key = wire.NewKey(s.host.Rand())
	}
	return s.key
}

func (s *Session) openSecret(sealed []byte) bool {
	secret, err := s.key.Open(sealed)
	if err == nil {
		s.secret = &secret
	}
	return err == nil
}

// advanceSuspension sends Suspend once the flush is over.
func (s *Session) advanceSuspension() {
	if s.move != flushing || !s.flushed() && !s.due(s.flushUntil) {
		return
	}
	c := wire.Chunk{Type: wire.Suspend}
	if s.secret != nil || s.cfg.Dialect == wire.Doc && s.cfg.ExchangeKeys {
		c.Type = wire.SimpleSuspend
	} else if s.cfg.Dialect == wire.IHMC {
		c.Body = s.ownKey().Public()
	}
	if s.move, s.asked = suspendSent, true; s.ackDue != never {
		s.ackDue = s.now
		s.sendMetadata() // a suspended peer would not read it
	}
	s.ask(moveInterval, s.cfg.MoveTimeout, func() { s.sendAlone(c) }, func() {
		s.failMove(fmt.Errorf("%w to %v", ErrNoAnswer, c.Type))
	})
}

func (s *Session) receiveSuspension(c *wire.Chunk) {
	switch doc := s.cfg.Dialect == wire.Doc; {
	case c.Type == wire.Suspend || c.Type == wire.SimpleSuspend:
		s.holdForPeer(c)
	case !s.asked || s.move > suspendSent || s.state > closing:
	case c.Type == wire.SimpleSuspendAck && (doc || s.secret != nil),
		c.Type == wire.SuspendAck && (doc || s.key != nil && s.openSecret(c.Body)):
		s.suspended()
	}
}

// suspended takes the peer's word that it holds the connection. If the attempt
// was given up meanwhile, the peer is woken again.
func (s *Session) suspended() {
	if s.asked = false; s.move == settled {
		s.announce(reestablishing, wire.Resume, func() { s.failMove(fmt.Errorf("%w to Resume", ErrNoAnswer)) })
		return
	}
	s.saved = s.save()
	s.in = inbox{cfg: &s.cfg, stats: &s.stats} // the messages now belong to the saved state
	s.finish(ErrSuspended)
}

// holdForPeer answers a request to suspend, or a copy of it.
func (s *Session) holdForPeer(c *wire.Chunk) {
	// If both ask at once the higher tag goes ahead, and with equal tags the client.
	goesAhead := s.tag > s.peerTag || s.tag == s.peerTag && s.client
	if s.state > closing || s.move == suspendSent && goesAhead {
		return
	}
	answer := wire.Chunk{Type: wire.SimpleSuspendAck}
	if c.Type == wire.Suspend {
		answer.Type = wire.SuspendAck
	}
	if s.cfg.Dialect == wire.IHMC {
		if c.Type == wire.Suspend && !s.sealFor(c.Body) || s.secret == nil {
			return
		}
		if c.Type == wire.Suspend {
			answer.Body = s.sealed
		}
	}
	s.abandonSuspension(fmt.Errorf("%w: the peer suspended first", ErrBusy))
	s.move = peerSuspended
	s.sendAlone(answer)
}

// sealFor encrypts the secret for the peer's key. A connection keeps its first
// secret, so it does not matter which of several answers arrives.
func (s *Session) sealFor(key []byte) bool {
	if s.sealed != nil && bytes.Equal(key, s.peerKey) {
		return true
	}
	secret := s.secret
	if secret == nil {
		secret = new(wire.NewSecret(s.host.Rand()))
	}
	sealed, err := secret.Seal(s.host.Rand(), key)
	if err == nil {
		s.secret, s.sealed, s.peerKey = secret, sealed, bytes.Clone(key)
	}
	return err == nil
}

// receiveMoving takes the few chunks that count while one end is between addresses.
func (s *Session) receiveMoving(p *wire.Packet) {
	for i := range p.Chunks {
		switch c := &p.Chunks[i]; {
		case c.Type == wire.Abort:
			s.finish(ErrAborted)
		case s.move == peerSuspended:
			s.receiveSuspension(c)
		case s.move == resuming && c.Type == wire.ResumeAck:
			s.arrive(Resumed, p)
		case s.move == reestablishing && (c.Type == wire.ReEstablishAck || c.Type == wire.ResumeAck):
			s.arrive(ReEstablished, p)
		}
	}
}

func (s *Session) arrive(kind EventKind, p *wire.Packet) {
	s.move, s.request, s.ackDue = settled, request{}, s.now
	s.hear(p, p.Append(nil))
	s.restart()
	s.emit(Event{Kind: kind})
	s.in.arrivals = s.in.ready.head != nil
}

// followPeer reports whether a packet is a genuine Resume or ReEstablish, and answers it.
func (s *Session) followPeer(from netip.AddrPort, p *wire.Packet) bool {
	c, answer := p.Find(wire.Resume), wire.ResumeAck
	if c == nil && s.move != peerSuspended {
		c, answer = p.Find(wire.ReEstablish), wire.ReEstablishAck
	}
	if c == nil || s.cfg.Dialect == wire.IHMC && (s.secret == nil || !s.secret.Verify(c.Body, from.Port())) {
		return false
	}
	s.left = slices.DeleteFunc(s.left, func(d departure) bool { return s.now-d.at > staleMove })
	if slices.ContainsFunc(s.left, func(d departure) bool { return d.addr == from }) {
		return false
	}
	if from != s.peer || s.move == peerSuspended {
		if from != s.peer && s.peerHasMoved && len(s.left) < maxLeft {
			s.left = append(s.left, departure{s.peer, s.now})
		}
		if s.move == peerSuspended {
			s.move = settled
		}
		s.peer, s.peerHasMoved = from, true
		s.restart()
		s.emit(Event{Kind: PeerMoved})
	}
	s.sendAlone(wire.Chunk{Type: answer})
	return true
}
