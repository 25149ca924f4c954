package mockets

import (
	"fmt"
	"net/netip"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/mockets/wire"
)

const (
	// maxAnswers bounds how many answers a repeated request gets.
	maxAnswers = 3
	// silentGrace is how long a connection whose client has never spoken to it
	// keeps its place when the server is full.
	silentGrace = 5 * time.Second
	// maxSpent is how many closed connections' cookies are remembered.
	maxSpent = 4096
)

// ServerCore is the state machine of a listening port. It keeps nothing for a
// client until its cookie comes back, or it asks for the two-way handshake.
type ServerCore struct {
	host   engine.Host
	cfg    Config
	accept func(*Session) Handler
	socket engine.Socket
	addr   netip.AddrPort
	key    [32]byte

	admitted map[admissionKey]*admission
	sessions int
	unproven list[admission] // not known to have heard from their client, oldest first
	spent    []admissionKey  // closed, and remembered so that a late copy opens nothing

	packet wire.Packet
}

// admissionKey is what the copies of a request share. serverTag and made are
// zero for the two-way handshake.
type admissionKey struct {
	client         netip.AddrPort
	tag, serverTag uint32
	made           uint64
}

type admission struct {
	link[admission]
	session *Session // nil once closed
	answer  []byte
	copies  int
}

// NewServerCore listens on an address. It calls accept with each new session,
// and accept returns the session's handler, or nil to refuse it. The session
// can be used from its Connected event on, which follows at once.
func NewServerCore(host engine.Host, addr netip.AddrPort, cfg Config, accept func(*Session) Handler) (*ServerCore, error) {
	cfg, err := cfg.resolve()
	if err != nil {
		return nil, err
	}
	a := &ServerCore{host: host, cfg: cfg, accept: accept, admitted: map[admissionKey]*admission{}}
	_, _ = host.Rand().Read(a.key[:]) // never fails
	if a.socket, err = host.ListenPacket(addr, a.receive); err != nil {
		return nil, fmt.Errorf("mockets: %w", err)
	}
	a.addr = a.socket.Addr()
	return a, nil
}

// Addr returns the address that the server listens on.
func (a *ServerCore) Addr() netip.AddrPort { return a.addr }

// Close stops listening. The sessions stay open.
func (a *ServerCore) Close() { a.socket.Close() }

func (a *ServerCore) receive(from netip.AddrPort, data []byte) {
	p := &a.packet
	if p.Decode(a.cfg.Dialect, data) != nil {
		return
	}
	now := uint64(a.host.Now().UnixMilli())
	if c := p.Find(wire.Init); c != nil && c.Offer.Validation != 0 {
		a.answerInit(from, c.Offer, now)
	} else if c := p.Find(wire.CookieEcho); c != nil {
		a.answerCookie(from, c.Body, now)
	} else if c := p.Find(wire.SimpleConnect); c != nil && c.Offer.Validation != 0 {
		a.answerSimpleConnect(from, c.Offer, now)
	}
}

func (a *ServerCore) reply(tag uint32, c wire.Chunk) *wire.Packet {
	return &wire.Packet{
		Header: wire.Header{Version: wire.Version, Flags: wire.FlagMessage, Window: uint32(a.cfg.Window), Validation: tag},
		Chunks: []wire.Chunk{c},
	}
}

func (a *ServerCore) answerInit(from netip.AddrPort, offer wire.Offer, now uint64) {
	cookie, own := a.bake(from, offer, now)
	// A client that closes and returns within the millisecond needs a cookie that is not spent.
	for a.isSpent(admissionKey{from, offer.Validation, own.Validation, now}) {
		now++
		cookie, own = a.bake(from, offer, now)
	}
	a.socket.Send(from, a.reply(own.Validation, wire.Chunk{Type: wire.InitAck, Offer: own, Body: cookie}).Append(nil))
}

func (a *ServerCore) isSpent(key admissionKey) bool {
	ad := a.admitted[key]
	return ad != nil && ad.session == nil
}

func (a *ServerCore) answerCookie(from netip.AddrPort, echoed []byte, now uint64) {
	cookie, ok := a.taste(from, echoed)
	key := admissionKey{from, cookie.Client.Validation, cookie.Server.Validation, cookie.Made}
	if !ok || a.packet.Validation != key.tag || a.answerAgain(key) || expired(&cookie, now) {
		return
	}
	answer := a.reply(key.serverTag, wire.Chunk{Type: wire.CookieAck})
	var secret *wire.Secret
	if len(a.packet.Trailer) > 0 {
		secret = new(wire.NewSecret(a.host.Rand()))
		sealed, err := secret.Seal(a.host.Rand(), a.packet.Trailer)
		if err != nil {
			return
		}
		answer.HasTrailer, answer.Trailer = true, sealed
	}
	a.admit(key, cookie.Client, secret, answer)
}

func (a *ServerCore) answerSimpleConnect(from netip.AddrPort, offer wire.Offer, now uint64) {
	key := admissionKey{client: from, tag: offer.Validation}
	if a.answerAgain(key) {
		return
	}
	cookie, own := a.bake(from, offer, now)
	c := wire.Chunk{Type: wire.SimpleConnectAck, Offer: own}
	if a.cfg.Dialect == wire.IHMC {
		c.Body = cookie[:wire.SimpleConnectAckCookieSize]
	}
	a.admit(key, offer, nil, a.reply(own.Validation, c))
}

// answerAgain reports whether a request is a copy. Since the answers to the
// earlier ones were probably lost, the nth copy gets n.
func (a *ServerCore) answerAgain(key admissionKey) bool {
	ad := a.admitted[key]
	if ad != nil && ad.session != nil {
		ad.copies = min(ad.copies+1, maxAnswers)
		for range ad.copies {
			a.socket.Send(key.client, ad.answer)
		}
	}
	return ad != nil
}

// admit opens a session on a new port, and names the port in the answer.
func (a *ServerCore) admit(key admissionKey, offer wire.Offer, secret *wire.Secret, answer *wire.Packet) {
	if a.sessions >= a.cfg.MaxConnections && !a.evict() {
		return
	}
	s := newSession(a.host, a.cfg, nil)
	s.state, s.peer, s.secret = open, key.client, secret
	s.tag, s.peerTag, s.peerWindow = answer.Validation, offer.Validation, int(min(a.packet.Window, 1<<30))
	s.in.start(offer.First)
	if !a.bind(s) {
		return
	}
	if s.handler = a.accept(s); s.handler == nil {
		s.socket.Close()
		return
	}
	answer.Chunks[0].Port = s.local.Port()
	ad := &admission{session: s, answer: answer.Append(nil)}
	a.admitted[key] = ad
	a.sessions++
	a.unproven.push(&ad.link, ad)
	s.onClose = func() { a.release(key, ad) }
	a.answerAgain(key)
	s.emit(Event{Kind: Connected})
	s.settle()
}

func (a *ServerCore) bind(s *Session) bool {
	for _, port := range a.cfg.ConnectionPorts {
		if s.bind(netip.AddrPortFrom(a.addr.Addr(), port)) == nil {
			return true
		}
	}
	return len(a.cfg.ConnectionPorts) == 0 && s.bind(netip.AddrPortFrom(a.addr.Addr(), 0)) == nil
}

// evict makes room by closing the oldest session that has never heard from its
// client, so that requests from forged addresses cannot fill the server for good.
func (a *ServerCore) evict() bool {
	for ad := range a.unproven.all {
		s := ad.session
		if s.heard {
			ad.unlink()
			continue
		}
		if s.tick(); s.now < silentGrace {
			return false
		}
		s.finish(fmt.Errorf("%w since the handshake, and the server is full", ErrNoAnswer))
		s.update()
		return true
	}
	return false
}

func (a *ServerCore) release(key admissionKey, ad *admission) {
	a.sessions--
	ad.unlink()
	ad.session, ad.answer = nil, nil
	if key.serverTag == 0 { // nothing tells a late SimpleConnect from a new one
		delete(a.admitted, key)
		return
	}
	if a.spent = append(a.spent, key); len(a.spent) > maxSpent {
		delete(a.admitted, a.spent[0])
		a.spent = a.spent[1:]
	}
}
