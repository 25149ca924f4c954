package pomelo

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/pomelo/wire"
)

// ServerCore is a server's state machine. Its methods, and those of its peers,
// are called as its host's callbacks are: one at a time.
type ServerCore struct {
	host     engine.Host
	config   Config
	emit     func(Event)
	listener engine.Listener
	coder    *coder
	sys      wire.ServerSys
	peers    map[uint64]*Peer
	lastID   uint64
	halfOpen []*Peer // those before their ack, oldest first
	holding  int     // the sum of the peers' charges
}

// NewServerCore listens on addr. The application must answer each [Pending] event.
func NewServerCore(host engine.Host, addr netip.AddrPort, config Config, emit func(Event)) (*ServerCore, error) {
	s := &ServerCore{host: host, config: config.withDefaults(), emit: emit, peers: map[uint64]*Peer{}}
	s.sys.Heartbeat = s.config.Heartbeat.Seconds()
	if len(config.Dict) > 0 {
		s.sys.UseDict, s.sys.Dict = true, maps.Clone(config.Dict)
		s.sys.DictVersion = versionOf(config.Dict)
	}
	var protos wire.Protos
	if config.Protos != nil {
		protos = *config.Protos
		protos.Version = cmp.Or(protos.Version, versionOf(protos))
		s.sys.UseProto, s.sys.Protos = true, &protos
	}
	var err error
	if s.coder, err = newCoder(&s.config, s.sys.Dict, protos.Server, protos.Client); err != nil {
		return nil, fmt.Errorf("pomelo: %w", err)
	}
	if s.listener, err = host.Listen(addr, s.accept); err != nil {
		return nil, fmt.Errorf("pomelo: %w", err)
	}
	return s, nil
}

func versionOf(v any) wire.Version {
	text, _ := json.Marshal(v) // maps of strings and numbers cannot fail
	sum := sha256.Sum256(text)
	return wire.Version(base64.StdEncoding.EncodeToString(sum[:12]))
}

// Addr returns the address that the server listens on.
func (s *ServerCore) Addr() netip.AddrPort { return s.listener.Addr() }

// Peers returns the open connections, oldest first, whatever their state.
func (s *ServerCore) Peers() []*Peer {
	return slices.SortedFunc(maps.Values(s.peers), func(a, b *Peer) int { return cmp.Compare(a.id, b.id) })
}

// Close stops listening and closes every connection.
func (s *ServerCore) Close() {
	s.listener.Close()
	for _, p := range s.Peers() {
		p.Close()
	}
}

func (s *ServerCore) accept(stream engine.Stream) engine.StreamHandler {
	s.lastID++
	p := &Peer{server: s, id: s.lastID}
	p.link = link{stream: stream, throttles: true, opened: func() {}, handle: p.handle, emit: p.emit, grew: p.charge}
	p.link.init(s.host, &s.config)
	s.admit(p)
	return &p.link
}

type peerState uint8

const (
	awaitingHello peerState = iota
	awaitingVerdict
	awaitingAck
	working
)

// Peer is one client of a [ServerCore].
type Peer struct {
	server *ServerCore
	link   link
	id     uint64
	state  peerState
	cached wire.ClientSys
	// charged is what the link held when it was last counted.
	charged int
}

// ID returns the connection's number. The first is 1, and none is used twice.
func (p *Peer) ID() uint64 { return p.id }

// RemoteAddr returns the client's address.
func (p *Peer) RemoteAddr() netip.AddrPort { return p.link.stream.RemoteAddr() }

func (p *Peer) emit(e Event) {
	if e.Kind == Connected || e.Kind == Disconnected {
		p.server.settle(p, e.Kind == Disconnected)
	}
	e.Peer = p
	p.server.emit(e)
}

func (p *Peer) handle(pkg wire.Package) error {
	switch {
	case pkg.Type == wire.Heartbeat, pkg.Type == wire.Ack && p.state == working:
	case pkg.Type == wire.Handshake && p.state == awaitingHello:
		return p.hello(pkg.Body)
	case pkg.Type == wire.Ack && p.state == awaitingAck:
		p.state = working
		p.link.establish(p.server.config.Heartbeat)
	case pkg.Type == wire.Data && p.state == working:
		return p.data(pkg.Body)
	default:
		return fmt.Errorf("unexpected %v package", pkg.Type)
	}
	return nil
}

func (p *Peer) hello(body []byte) error {
	hello, err := wire.ParseHandshakeRequest(body)
	if err != nil {
		_ = p.answer(wire.HandshakeResponse{Code: wire.CodeFailed})
		return err
	}
	p.state, p.cached = awaitingVerdict, hello.Sys
	if p.server.full() {
		_ = p.Reject(wire.CodeFailed)
		return nil
	}
	p.emit(Event{Kind: Pending, Hello: hello})
	if p.state == awaitingVerdict {
		p.link.hold(heldByHandshake, true)
	}
	return nil
}

func (p *Peer) data(body []byte) error {
	var m wire.Message
	if err := m.Parse(body); err != nil {
		return err
	}
	if m.Type != wire.Request && m.Type != wire.Notify {
		return fmt.Errorf("a client sent a %v", m.Type)
	}
	route, err := p.server.coder.route(&m)
	if err != nil {
		return err
	}
	opened, err := p.server.coder.open(&m, route)
	if err == nil {
		p.emit(Event{Kind: Received, Message: opened})
	}
	return err
}

func (p *Peer) answer(r wire.HandshakeResponse) error { return p.link.write(r.Append(nil)) }

// Accept answers a pending handshake with code 200 and the user data, which may be nil.
func (p *Peer) Accept(user json.RawMessage) error {
	if p.state != awaitingVerdict {
		return ErrState
	}
	sys := p.server.sys
	if p.cached.DictVersion == sys.DictVersion {
		sys.Dict, sys.DictVersion = nil, ""
	}
	if sys.Protos != nil && p.cached.ProtoVersion == sys.Protos.Version {
		sys.Protos = nil
	}
	if err := p.answer(wire.HandshakeResponse{Code: wire.CodeOK, Sys: sys, User: user}); err != nil {
		return err
	}
	p.state = awaitingAck
	p.link.hold(heldByHandshake, false)
	return nil
}

// Reject answers a pending handshake with a code such as [wire.CodeFailed] or
// [wire.CodeOldClient], and closes the connection.
func (p *Peer) Reject(code int) error {
	if code == wire.CodeOK || code <= 0 {
		return fmt.Errorf("pomelo: %d is not a code that refuses a handshake", code)
	}
	if p.state != awaitingVerdict {
		return ErrState
	}
	err := p.answer(wire.HandshakeResponse{Code: code})
	p.link.close(&RefusedError{Code: code})
	return err
}

// Respond answers a request, of which it needs the ID and the Route.
func (p *Peer) Respond(request Message, payload []byte) error {
	return p.respond(request, payload, false)
}

// RespondError is Respond with the error flag set.
func (p *Peer) RespondError(request Message, payload []byte) error {
	return p.respond(request, payload, true)
}

func (p *Peer) respond(request Message, payload []byte, failed bool) error {
	if request.Type != wire.Request {
		return errors.New("pomelo: only a request has a response")
	}
	return p.send(Message{Type: wire.Response, ID: request.ID, Route: request.Route, Payload: payload, Error: failed})
}

// Push sends a push.
func (p *Peer) Push(route string, payload []byte) error {
	return p.send(Message{Type: wire.Push, Route: route, Payload: payload})
}

func (p *Peer) send(m Message) error {
	if err := p.link.usable(); err != nil {
		return err
	}
	return p.link.write(p.server.coder.appendPackage(p.link.out[:0], m))
}

// Congested reports whether so much waits to be sent that the application
// should wait for [Drained]. Meanwhile nothing is read from this client.
func (p *Peer) Congested() bool { return p.link.congested() }

// SetReading pauses (false) or resumes (true) this client's messages. Its
// timeout does not run out while they are paused.
func (p *Peer) SetReading(on bool) { p.link.hold(heldByApplication, !on) }

// Kick sends a kick with the body, which may be empty, and closes the connection.
func (p *Peer) Kick(body []byte) error {
	if err := p.link.send(wire.Kick, body); err != nil {
		return err
	}
	p.link.close(&KickError{Body: slices.Clone(body)})
	return nil
}

// Close sends what is queued and closes the connection without a kick.
func (p *Peer) Close() { p.link.close(ErrClosed) }
