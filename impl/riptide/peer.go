package riptide

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/riptide/wire"
)

// endpoint is what a client and a server have in common.
type endpoint struct {
	host   engine.Host
	config Config
	side   wire.Side
	handle Handler
	// receive takes one whole message.
	receive func(*Peer, []byte)
	// drop ends a connection without telling the peer. It ignores one that has ended.
	drop func(*Peer, wire.DisconnectReason)

	encoded, framed []byte
}

// judgesQuality reports whether the dialect drops poor connections.
func (e *endpoint) judgesQuality() bool { return e.config.Dialect.BitPacked() }

// encode returns bytes that are valid until its next call.
func (e *endpoint) encode(m wire.Message) ([]byte, error) {
	d := e.config.Dialect
	if m.Payload.Len() <= 8*d.MaxSize() {
		var err error
		if e.encoded, err = d.Append(e.encoded[:0], e.side, m); err != nil {
			return nil, fmt.Errorf("riptide: %v is %w", m.Type, wire.ErrUnsupported)
		}
		if len(e.encoded) <= d.MaxSize() {
			return e.encoded, nil
		}
	}
	return nil, fmt.Errorf("riptide: a payload of %d bytes is %w: a message holds %d with its header",
		(m.Payload.Len()+7)/8, wire.ErrTooLarge, d.MaxSize())
}

// decode reports false for what must be ignored. A reliable message of an
// unknown type is not that: it is acknowledged.
func (e *endpoint) decode(data []byte) (wire.Message, bool) {
	if len(data) == 0 || len(data) > e.config.Dialect.MaxSize() {
		return wire.Message{}, false
	}
	m, err := e.config.Dialect.Decode(data, e.side.Other())
	return m, err == nil || errors.Is(err, wire.ErrUnknownType)
}

type state uint8

const (
	connecting state = iota // a client sends Connect; a server's stream has not had one
	pending                 // the server's application has yet to decide
	welcomed                // a server awaits the reply to its Welcome
	joined
	closed
)

// Peer is the other end of one connection: a client to a [ServerCore], the
// server to a [ClientCore].
type Peer struct {
	end   *endpoint
	addr  netip.AddrPort
	id    uint16
	state state
	heard time.Time // the last heartbeat or step of the handshake

	socket engine.Socket
	stream engine.Stream
	doom   engine.Timer // set once the connection is about to be dropped
	cause  error        // the transport's last error

	rtt, smoothRTT int // milliseconds, or -1
	window         window
	outbox         outbox
	notifier       notifier
	// progress wakes the blocking API when there may be room to send.
	progress engine.Signal
}

func (e *endpoint) newPeer(addr netip.AddrPort) *Peer {
	return &Peer{end: e, addr: addr, heard: e.host.Now(), rtt: -1, smoothRTT: -1}
}

// Addr returns the peer's address.
func (p *Peer) Addr() netip.AddrPort { return p.addr }

// ClientID returns the id that the server gave the connection's client, or 0 before it has.
func (p *Peer) ClientID() uint16 { return p.id }

// RTT returns the latest round-trip time and the smoothed one, both negative
// until one is known. A server knows only what the client tells it.
func (p *Peer) RTT() (latest, smooth time.Duration) {
	return time.Duration(p.rtt) * time.Millisecond, time.Duration(p.smoothRTT) * time.Millisecond
}

// Unacked returns how many reliable messages await acknowledgement.
func (p *Peer) Unacked() int { return len(p.outbox.unacked) }

// Send sends a message and returns its sequence id, or 0 if its mode has none.
func (p *Peer) Send(m Message) (uint16, error) {
	if !p.admitted() {
		return 0, ErrNotConnected
	}
	out, err := m.onWire()
	if err != nil {
		return 0, err
	}
	return p.send(out)
}

// Drop ends the connection as a poor one, without telling the peer. It is for
// an application that cannot wait after [ErrBacklog].
func (p *Peer) Drop() { p.end.drop(p, wire.PoorConnection) }

func (m Message) onWire() (wire.Message, error) {
	if int(m.Mode) >= len(modeTypes) {
		return wire.Message{}, fmt.Errorf("riptide: unknown mode %d", m.Mode)
	}
	return wire.Message{Type: modeTypes[m.Mode], ID: m.ID, Payload: m.Payload}, nil
}

func (p *Peer) admitted() bool { return p.state == welcomed || p.state == joined }

func (p *Peer) send(m wire.Message) (uint16, error) {
	switch {
	case m.Type.IsReliable():
		return p.sendReliable(m)
	case m.Type == wire.Notify:
		return p.sendNotify(m)
	default:
		return 0, p.sendOnce(m)
	}
}

func (p *Peer) sendOnce(m wire.Message) error {
	data, err := p.end.encode(m)
	if err == nil {
		p.write(data)
	}
	return err
}

// control sends a message that is known to encode. A peer too far behind to
// take it is dropped, since it could not otherwise learn what it missed.
func (p *Peer) control(m wire.Message) {
	if _, err := p.send(m); errors.Is(err, ErrBacklog) {
		p.dropSoon(wire.PoorConnection, err)
	}
}

// dropSoon drops the connection from a timer, so that sending never calls the handler.
func (p *Peer) dropSoon(reason wire.DisconnectReason, cause error) {
	if p.doom == nil {
		p.cause = cause
		p.doom = p.end.host.NewTimer(func() { p.end.drop(p, reason) })
		p.doom.Reset(0)
	}
}

// sequence does the bookkeeping of delivery, and reports whether m is still to be acted on.
func (p *Peer) sequence(m *wire.Message) bool {
	switch {
	case m.Type.IsReliable():
		return p.acknowledge(m.Seq)
	case m.Type == wire.Notify:
		return p.receiveNotify(m)
	case m.Type == wire.Ack:
		p.receiveAck(m)
	}
	return p.state != closed
}

// received returns the event for a message of one of the three modes.
func received(m *wire.Message) Event {
	e := Event{Kind: Received, Message: Message{ID: m.ID, Payload: m.Payload}}
	switch m.Type {
	case wire.Unreliable:
		e.Message.Mode = Unreliable
	case wire.Notify:
		e.Message.Mode = Notify
	}
	return e
}

func (p *Peer) sampleRTT(ms int) {
	if p.rtt < 0 {
		p.smoothRTT = ms
	} else {
		p.smoothRTT = max(1, (7*p.smoothRTT+3*ms)/10)
	}
	p.rtt = ms
}

func (p *Peer) enter(s state) { p.state, p.heard = s, p.end.host.Now() }

func (p *Peer) timedOut() bool {
	limit := p.end.config.ConnectTimeout
	if p.admitted() {
		limit = p.end.config.Timeout
	}
	return p.end.host.Now().Sub(p.heard) >= limit
}

// close stops the timers and the stream. A socket belongs to the core.
func (p *Peer) close() {
	p.state = closed
	p.outbox.clear()
	if p.doom != nil {
		p.doom.Stop()
	}
	p.closeStream()
	p.progress.Notify()
}
