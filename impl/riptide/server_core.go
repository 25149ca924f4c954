package riptide

import (
	"net/netip"
	"slices"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/riptide/wire"
)

// ServerCore is a server's state machine. It is called only as its host's callbacks are.
type ServerCore struct {
	endpoint
	// port is the UDP socket or the TCP listener.
	port    engine.Listener
	socket  engine.Socket
	ticker  engine.Timer
	vetting bool
	relayed map[uint16]bool
	stopped bool

	byAddr map[netip.AddrPort]*Peer // UDP only
	// Each peer is in one list, oldest first, so that a run can be repeated exactly.
	silent, pending, clients []*Peer
	// Ids are handed out from 1 up, and then in the order in which they were freed.
	lastID  uint16
	freeIDs []uint16
}

// NewServerCore returns a server that listens on addr.
func NewServerCore(host engine.Host, addr netip.AddrPort, config Config, handle Handler) (*ServerCore, error) {
	config, err := config.withDefaults()
	if err != nil {
		return nil, err
	}
	s := &ServerCore{byAddr: map[netip.AddrPort]*Peer{}}
	s.endpoint = endpoint{host: host, config: config, side: wire.Server, handle: handle, receive: s.onMessage, drop: s.onDrop}
	s.SetRelay(config.Relay)
	if config.TCP {
		s.port, err = host.Listen(addr, s.onStream)
	} else {
		s.socket, err = host.ListenPacket(addr, s.onDatagram)
		s.port = s.socket
	}
	if err != nil {
		return nil, err
	}
	s.ticker = host.NewTimer(s.tick)
	s.ticker.Reset(config.HeartbeatInterval)
	return s, nil
}

// Addr returns the address that the server listens on.
func (s *ServerCore) Addr() netip.AddrPort { return s.port.Addr() }

// SetVetting makes new connections wait, after a Pending event, for
// [ServerCore.Accept] or [ServerCore.Reject]. At first all are accepted.
func (s *ServerCore) SetVetting(on bool) { s.vetting = on }

// SetRelay replaces [Config.Relay].
func (s *ServerCore) SetRelay(ids []uint16) {
	s.relayed = make(map[uint16]bool, len(ids))
	for _, id := range ids {
		s.relayed[id] = true
	}
}

// Broadcast sends a message to every client but except, which may be nil. A
// client whose backlog has no room for it is dropped.
func (s *ServerCore) Broadcast(m Message, except *Peer) error {
	out, err := m.onWire()
	if err == nil {
		_, err = s.encode(out)
	}
	if err == nil {
		s.broadcast(out, except)
	}
	return err
}

func (s *ServerCore) broadcast(m wire.Message, except *Peer) {
	for _, p := range s.clients {
		if p != except {
			p.control(m)
		}
	}
}

// Kick ends a client's connection, and gives it data.
func (s *ServerCore) Kick(p *Peer, data wire.Bits) error {
	if p.end != &s.endpoint || !p.admitted() {
		return ErrNotConnected
	}
	err := p.sendOnce(wire.Message{Type: wire.Disconnect, Reason: uint8(wire.Kicked), Payload: data})
	if err == nil {
		s.onDrop(p, wire.Kicked)
	}
	return err
}

// Close tells every client that the server has stopped, and stops listening.
func (s *ServerCore) Close() {
	if s.stopped {
		return
	}
	s.stopped = true
	s.ticker.Stop()
	for _, p := range slices.Concat(s.pending, s.clients) {
		p.control(wire.Message{Type: wire.Disconnect, Reason: uint8(wire.ServerStopped)})
	}
	for _, p := range s.everyone() {
		s.onDrop(p, wire.ServerStopped)
	}
	s.port.Close()
}

func (s *ServerCore) everyone() []*Peer { return slices.Concat(s.silent, s.pending, s.clients) }

func (s *ServerCore) tick() {
	s.ticker.Reset(s.config.HeartbeatInterval)
	for _, p := range s.everyone() {
		if p.timedOut() {
			s.onDrop(p, wire.TimedOut)
		}
	}
}

func (s *ServerCore) onDatagram(from netip.AddrPort, data []byte) {
	if p := s.byAddr[from]; p != nil {
		s.onMessage(p, data)
	} else if m, ok := s.decode(data); ok && m.Type == wire.Connect {
		p := s.newPeer(from)
		p.socket, s.byAddr[from] = s.socket, p
		s.onConnect(p, m.Payload)
	}
}

func (s *ServerCore) onStream(stream engine.Stream) engine.StreamHandler {
	if len(s.silent) >= maxWaiting {
		// The oldest makes way, so that idle streams cannot lock new clients out.
		s.onDrop(s.silent[0], wire.TimedOut)
	}
	p := s.newPeer(stream.RemoteAddr())
	p.stream = stream
	s.silent = append(s.silent, p)
	return p.newStreamReader()
}

func (s *ServerCore) onMessage(p *Peer, data []byte) {
	m, ok := s.decode(data)
	switch {
	case !ok:
	case m.Type == wire.Disconnect:
		s.onDrop(p, wire.Disconnected)
	case m.Type == wire.Connect && p.state == connecting:
		s.onConnect(p, m.Payload)
	case p.admitted() && p.sequence(&m):
		s.onClientMessage(p, &m)
	}
}

func (s *ServerCore) onClientMessage(p *Peer, m *wire.Message) {
	switch m.Type {
	case wire.Unreliable, wire.Reliable, wire.Notify:
		if m.Type != wire.Notify && s.relayed[m.ID] {
			s.broadcast(wire.Message{Type: m.Type, ID: m.ID, Payload: m.Payload}, p)
		} else {
			s.handle(p, received(m))
		}
	case wire.Heartbeat:
		if p.state == joined || !s.config.Dialect.BitPacked() {
			p.heard = s.host.Now()
			if m.RTT >= 0 {
				p.sampleRTT(int(m.RTT))
			}
			p.control(wire.Message{Type: wire.Heartbeat, PingID: m.PingID})
		}
	case wire.Welcome:
		s.join(p)
	case wire.Ack:
		// The document has no reply to Welcome, so its clients may send only the Ack.
		if s.config.Dialect == wire.Notes && p.outbox.unacked[welcomeSeq] == nil {
			s.join(p)
		}
	}
}

func (s *ServerCore) onDrop(p *Peer, reason wire.DisconnectReason) {
	was := p.state
	s.remove(p)
	switch was {
	case pending, welcomed:
		s.handle(p, Event{Kind: ConnectFailed, Reason: reason})
	case joined:
		if !s.stopped {
			s.broadcast(wire.Message{Type: wire.ClientDisconnected, ClientID: p.id}, nil)
		}
		s.handle(p, Event{Kind: Disconnected, ClientID: p.id, Reason: reason})
	}
}

// remove forgets a peer and frees its id.
func (s *ServerCore) remove(p *Peer) {
	if p.state == closed {
		return
	}
	if p.admitted() {
		s.freeIDs = append(s.freeIDs, p.id)
	}
	s.unlist(p)
	delete(s.byAddr, p.addr)
	p.close()
}

func (s *ServerCore) unlist(p *Peer) {
	list := &s.clients
	switch p.state {
	case connecting:
		list = &s.silent
	case pending:
		list = &s.pending
	}
	if i := slices.Index(*list, p); i >= 0 {
		*list = slices.Delete(*list, i, i+1)
	}
}
