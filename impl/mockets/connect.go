package mockets

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/mockets/wire"
)

const (
	initInterval = 500 * time.Millisecond
	echoInterval = time.Second
)

// Connect starts a client's session with the server that listens on an address.
// The handler gets Connected, or Closed with the reason. A zero local address
// means any. Messages sent before the handshake ends wait for it.
func Connect(host engine.Host, local, server netip.AddrPort, cfg Config, handler Handler) (*Session, error) {
	cfg, err := cfg.resolve()
	if err != nil {
		return nil, err
	}
	if server.Port() == 0 || !server.IsValid() || server.Addr().IsUnspecified() {
		return nil, fmt.Errorf("mockets: cannot connect to %v: want a host's address and a port", server)
	}
	s := newSession(host, cfg, handler)
	s.client, s.tag = true, newTag(host.Rand())
	s.peer = netip.AddrPortFrom(server.Addr().Unmap(), server.Port())
	if err := s.bind(local); err != nil {
		return nil, fmt.Errorf("mockets: %w", err)
	}
	first, interval := wire.Chunk{Type: wire.Init, Offer: cfg.offer(s.tag)}, initInterval
	if cfg.TwoWayHandshake {
		first.Type, interval = wire.SimpleConnect, echoInterval
	}
	s.ask(interval+cfg.HandshakeWait, cfg.ConnectTimeout, func() { s.sendAlone(first) }, func() {
		s.finish(fmt.Errorf("%w at %v within %v", ErrNoAnswer, server, cfg.ConnectTimeout))
	})
	s.update()
	return s, nil
}

// newTag returns a validation tag, which is never zero.
func newTag(random *rand.ChaCha8) uint32 { return max(1, uint32(random.Uint64())) }

func (c *Config) offer(tag uint32) wire.Offer {
	o := wire.Offer{Validation: tag}
	for f := range o.First {
		o.First[f] = c.FirstNumber
	}
	return o
}

// handshake takes the server's answers. Anything else is ignored: what the new
// port sends early is sent again.
func (s *Session) handshake(from netip.AddrPort, p *wire.Packet) {
	if from != s.peer {
		return
	}
	switch {
	case s.cfg.TwoWayHandshake:
		if c := p.Find(wire.SimpleConnectAck); c != nil && c.Port != 0 && s.takeOffer(c) {
			s.establish(c.Port, p)
		}
	case s.peerTag == 0:
		if c := p.Find(wire.InitAck); c != nil && s.takeOffer(c) {
			s.echoCookie(c.Body)
		}
	default:
		if c := p.Find(wire.CookieAck); c != nil && c.Port != 0 && p.Validation == s.peerTag && s.takeSecret(p) {
			s.establish(c.Port, p)
		}
	}
}

// takeOffer reports whether the server's offer answers this attempt and not an earlier one.
func (s *Session) takeOffer(c *wire.Chunk) bool {
	answers := c.Offer.Validation
	if s.cfg.Dialect == wire.IHMC {
		if cookie, ok := wire.ParseCookie(c.Body); ok {
			answers = cookie.Client.Validation
		} else {
			answers = s.tag
		}
	}
	if answers != s.tag || c.Offer.Validation == 0 {
		return false
	}
	s.peerTag = c.Offer.Validation
	s.in.start(c.Offer.First)
	return true
}

func (s *Session) echoCookie(cookie []byte) {
	echo := wire.Packet{Header: s.header(), Chunks: []wire.Chunk{{Type: wire.CookieEcho, Body: bytes.Clone(cookie)}}}
	if s.cfg.Dialect == wire.IHMC {
		if c := &echo.Chunks[0]; len(c.Body) == wire.InitAckCookieSize { // put back the ports that were cut off
			c.Body = binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(c.Body, s.local.Port()), s.peer.Port())
		}
		if echo.HasTrailer = true; s.cfg.ExchangeKeys {
			echo.Trailer = s.ownKey().Public()
		}
	}
	s.request.send = func() { s.write(echo.Append(s.buf[:0])) }
	s.request.next, s.request.interval = s.now, echoInterval+s.cfg.HandshakeWait
}

// takeSecret reads CookieAck's trailer. A server that sends none cannot move.
func (s *Session) takeSecret(p *wire.Packet) bool {
	return s.key == nil || len(p.Trailer) == 0 || s.openSecret(p.Trailer)
}

func (s *Session) establish(port uint16, p *wire.Packet) {
	s.state, s.request, s.peer = open, request{}, netip.AddrPortFrom(s.peer.Addr(), port)
	s.lastHeard, s.peerWindow, s.timestampDue = s.now, int(min(p.Window, 1<<30)), s.now+timestampInterval
	s.emit(Event{Kind: Connected})
}
