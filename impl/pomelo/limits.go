package pomelo

import (
	"fmt"
	"slices"
)

// maxHello is the longest package body that a client may send before its ack.
const maxHello = 64 << 10

// admit adds a new connection. If too many are half open the oldest makes way,
// so that idle connections cannot keep a real client out.
func (s *ServerCore) admit(p *Peer) {
	p.link.in.Limit = min(s.config.MaxBody, maxHello)
	s.peers[p.id] = p
	if s.halfOpen = append(s.halfOpen, p); len(s.halfOpen) > s.config.MaxPending {
		s.halfOpen[0].link.abort(fmt.Errorf("%w: more than %d handshakes are under way", ErrOverloaded, s.config.MaxPending))
	}
}

// settle notes that a connection has completed its handshake, or is gone.
func (s *ServerCore) settle(p *Peer, gone bool) {
	if i := slices.Index(s.halfOpen, p); i >= 0 {
		s.halfOpen = slices.Delete(s.halfOpen, i, i+1)
	}
	if gone {
		p.recount()
		delete(s.peers, p.id)
	}
}

// full reports whether the clients, with those that are accepted and have not
// yet acknowledged it, are at the limit.
func (s *ServerCore) full() bool {
	clients := len(s.peers)
	for _, p := range s.halfOpen {
		if p.state != awaitingAck {
			clients--
		}
	}
	return clients >= s.config.MaxClients
}

func (p *Peer) recount() {
	now := p.link.holding()
	p.server.holding += now - p.charged
	p.charged = now
}

// charge counts what the peer holds against MaxMemory. Charges go stale as
// the network takes bytes, so all are counted again before anyone is dropped.
func (p *Peer) charge() {
	s := p.server
	if p.recount(); s.holding <= s.config.MaxMemory {
		return
	}
	largest := p
	for _, other := range s.Peers() {
		if other.recount(); other.charged > largest.charged {
			largest = other
		}
	}
	if s.holding > s.config.MaxMemory {
		largest.link.abort(fmt.Errorf("%w: its connections hold more than %d bytes", ErrOverloaded, s.config.MaxMemory))
	}
}
