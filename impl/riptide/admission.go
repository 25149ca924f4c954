package riptide

import "example.com/conform/impl/riptide/wire"

// welcomeSeq is the id of a server's Welcome, its first reliable message.
const welcomeSeq = 1

// Accept admits a pending client. If the server has filled up meanwhile, the
// client is rejected and ConnectFailed is reported.
func (s *ServerCore) Accept(p *Peer) error {
	if p.end != &s.endpoint || p.state != pending {
		return ErrNotPending
	}
	if s.full() {
		return s.reject(p, wire.RejectServerFull, wire.Bits{})
	}
	s.welcome(p)
	return nil
}

// Reject turns a pending client away, and reports ConnectFailed. With data the
// reason is [wire.RejectCustom], and without it [wire.RejectRejected].
func (s *ServerCore) Reject(p *Peer, data wire.Bits) error {
	if p.end != &s.endpoint || p.state != pending {
		return ErrNotPending
	}
	if data.Len() > 0 {
		return s.reject(p, wire.RejectCustom, data)
	}
	return s.reject(p, wire.RejectRejected, data)
}

func (s *ServerCore) full() bool { return len(s.clients) >= s.config.MaxClients }

func (s *ServerCore) onConnect(p *Peer, data wire.Bits) {
	switch {
	case s.full() || s.vetting && len(s.pending) >= maxWaiting:
		_ = s.reject(p, wire.RejectServerFull, wire.Bits{}) // only data can fail to encode
	case s.vetting:
		s.unlist(p)
		p.enter(pending)
		s.pending = append(s.pending, p)
		p.control(wire.Message{Type: wire.Connect})
		s.handle(p, Event{Kind: Pending, Data: data})
	default:
		s.welcome(p)
	}
}

func (s *ServerCore) reject(p *Peer, reason wire.RejectReason, data wire.Bits) error {
	d := s.config.Dialect
	message, err := s.encode(wire.Message{Type: wire.Reject, Reason: d.RejectCode(reason), Payload: data})
	if err != nil {
		return err
	}
	copies := 1
	if d.BitPacked() {
		copies = 3 // nothing acknowledges a Reject
	}
	for range copies {
		p.write(message)
	}
	s.onDrop(p, wire.ConnectionRejected)
	return nil
}

func (s *ServerCore) welcome(p *Peer) {
	s.unlist(p)
	p.enter(welcomed)
	s.clients = append(s.clients, p)
	if int(s.lastID) < s.config.MaxClients {
		s.lastID++
		p.id = s.lastID
	} else {
		p.id, s.freeIDs = s.freeIDs[0], s.freeIDs[1:]
	}
	p.control(wire.Message{Type: wire.Welcome, ClientID: p.id})
}

func (s *ServerCore) join(p *Peer) {
	switch {
	case p.state != welcomed:
	case p.outbox.abandoned && s.judgesQuality():
		s.onDrop(p, wire.PoorConnection) // it has already missed a reliable message
	default:
		p.enter(joined)
		s.broadcast(wire.Message{Type: wire.ClientConnected, ClientID: p.id}, p)
		s.handle(p, Event{Kind: Connected, ClientID: p.id})
	}
}
