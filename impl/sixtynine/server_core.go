package sixtynine

import (
	"cmp"
	"container/list"
	"encoding/hex"
	"fmt"
	"io"
	"maps"
	"net/netip"
	"slices"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/sixtynine/wire"
)

// ServerCore is the state machine of a relay.
type ServerCore struct {
	host     engine.Host
	config   Config
	emit     func(Event)
	listener engine.Listener
	out      []byte

	clients map[string]*peer
	pending list.List // of *peer without an id, oldest first
	named   list.List // of *peer with an id
	held    int       // the sum of every peer's held
}

// NewServerCore starts a relay on a host. emit may be nil.
func NewServerCore(host engine.Host, addr netip.AddrPort, config Config, emit func(Event)) (*ServerCore, error) {
	if emit == nil {
		emit = func(Event) {}
	}
	s := &ServerCore{host: host, config: config.withDefaults(), emit: emit, clients: map[string]*peer{}}
	err := s.config.check()
	if err != nil {
		return nil, err
	}
	if s.listener, err = host.Listen(addr, s.accept); err != nil {
		return nil, fmt.Errorf("sixtynine: %w", err)
	}
	return s, nil
}

// Addr returns the address that the relay listens on.
func (s *ServerCore) Addr() netip.AddrPort { return s.listener.Addr() }

// Clients returns the ids that are held, sorted.
func (s *ServerCore) Clients() []string { return slices.Sorted(maps.Keys(s.clients)) }

// Kick closes the connection that holds an id, and reports whether there was one.
func (s *ServerCore) Kick(id string) bool {
	p := s.clients[id]
	if p != nil {
		p.close(ErrClosed)
	}
	return p != nil
}

// Close stops listening and closes every connection.
func (s *ServerCore) Close() {
	s.listener.Close()
	for _, peers := range []*list.List{&s.pending, &s.named} {
		for peers.Len() > 0 {
			peerAt(peers.Front()).close(ErrClosed)
		}
	}
}

func (s *ServerCore) accept(stream engine.Stream) engine.StreamHandler {
	if s.pending.Len() >= s.config.MaxPending {
		peerAt(s.pending.Front()).expel(fmt.Errorf("%d connections have sent no INIT, and this is the oldest", s.pending.Len()))
	}
	p := &peer{server: s, stream: stream, frames: wire.Deframer{MaxFrame: s.config.MaxFrame}, contentName: s.config.ContentName}
	p.place = s.pending.PushBack(p)
	return p
}

func (s *ServerCore) handle(p *peer, body []byte) {
	m, err := wire.Decode(body)
	p.contentName = cmp.Or(m.ContentName, p.contentName)
	switch {
	case err != nil:
		p.refuse("%v", err)
	case m.Type == wire.TypeInit:
		s.grant(p, m.Source)
	case m.Type == wire.TypeClose:
		p.close(io.EOF)
	default:
		s.forward(p, m)
	}
}

func (s *ServerCore) grant(p *peer, asked string) {
	id := cmp.Or(asked, p.id)
	switch holder := s.clients[id]; {
	case len(id) > MaxID:
		p.refuse("an id has at most %d bytes", MaxID)
	case holder == p:
		p.send(wire.Message{Type: wire.TypeInit, Destination: id})
	case holder != nil:
		p.refuse("the id %q is taken", id)
	case p.id == "" && len(s.clients) >= s.config.MaxClients:
		p.expel(fmt.Errorf("the relay is full: %d clients", len(s.clients)))
	default:
		if id == "" {
			var random [16]byte
			_, _ = s.host.Rand().Read(random[:]) // never fails
			id = hex.EncodeToString(random[:])
		}
		old := p.rename(id)
		p.send(wire.Message{Type: wire.TypeInit, Destination: id})
		if old != "" {
			s.emit(Event{Kind: Disconnected, ID: old, Err: io.EOF})
		}
		if !p.closed() {
			s.emit(Event{Kind: Connected, ID: id})
		}
	}
}

func (s *ServerCore) forward(p *peer, m wire.Message) {
	to := s.clients[m.Destination]
	switch m.Source = cmp.Or(m.Source, p.id); {
	case p.id == "":
		p.refuse("send INIT first")
	case m.Source != p.id:
		p.refuse("source is not your id")
	case to == nil:
		p.refuse("no client has the id %.*q", MaxID, m.Destination)
	default:
		frame := s.encode(m)
		if size := len(frame) - wire.PrefixSize; size > s.config.MaxFrame {
			p.refuse("the forwarded frame would have %d bytes: the limit is %d", size, s.config.MaxFrame)
		} else if !to.write(frame) {
			p.refuse("the client %q does not read its messages", to.id)
		} else {
			s.emit(Event{Kind: Received, ID: m.Source, Message: m})
		}
	}
}

// encode cannot fail: a message holds only what was decoded, or the relay's own words.
func (s *ServerCore) encode(m wire.Message) []byte {
	s.out, _ = wire.Append(s.out[:0], m)
	return s.out
}

// shed resets the connections that hold the most until all fit in MaxMemory.
func (s *ServerCore) shed() {
	for s.held > s.config.MaxMemory {
		var worst *peer
		for _, peers := range []*list.List{&s.pending, &s.named} {
			for e := peers.Front(); e != nil; e = e.Next() {
				p := peerAt(e)
				if p.count(); worst == nil || p.held > worst.held {
					worst = p
				}
			}
		}
		if s.held > s.config.MaxMemory {
			worst.abort(fmt.Errorf("%w: it holds %d bytes of a relay that is out of memory", ErrProtocol, worst.held))
		}
	}
}
