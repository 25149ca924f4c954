package pomelo

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"strconv"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/pomelo"
	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocol"
)

// EchoSchema is the schema of the reference server's proto route. It has each
// type and option that every pomelo-protobuf implementation knows.
const EchoSchema = `{
	"message Point": {"required sInt32 x": 1, "required sInt32 y": 2},
	"message Owner": {"required string name": 1}, "optional Owner owner": 10,
	"required uInt32 count": 1, "optional int32 change": 2, "optional float ratio": 3,
	"optional double exact": 4, "optional string text": 5, "optional Point at": 6,
	"repeated uInt32 numbers": 7, "repeated string words": 8, "repeated Point path": 16}`

// SchemasOf reads a schema in the form of a protos file, and gives it to the routes.
func SchemasOf(schema string, routes ...string) (wire.Schemas, error) {
	file := map[string]json.RawMessage{}
	for _, route := range routes {
		file[route] = json.RawMessage(schema)
	}
	text, err := json.Marshal(file)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", wire.ErrSchema, err)
	}
	var schemas wire.Schemas
	return schemas, json.Unmarshal(text, &schemas)
}

// server is the reference echo server.
type server struct {
	core       *pomelo.ServerCore
	emit       func(string, driven.Msg)
	routes     Routes
	oldVersion string
	vet, echo  bool
	peers      map[string]*pomelo.Peer // from their handshake request on
}

func startServer(host engine.Host, o protocol.Options, config pomelo.Config) (protocol.Endpoint, error) {
	s := &server{
		emit: o.Emit, routes: RoutesOf(o.Settings), oldVersion: o.Settings.Text(OldVersion),
		echo: true, peers: map[string]*pomelo.Peer{},
	}
	schemas, err := SchemasOf(EchoSchema, s.routes.Proto)
	if err != nil {
		return nil, err
	}
	config.Protos = &wire.Protos{Client: schemas, Server: schemas}
	config.Heartbeat = cmp.Or(o.Settings.Duration(Heartbeat), -1)
	// The codes tell a wrong byte order, and a byte read as signed, from the right one.
	config.Dict = wire.Dict{s.routes.Notify: 0x0201, s.routes.Proto: 0x80ff, s.routes.Kick: 3}
	config.Dict[s.routes.Echo] = 0x0102
	if s.core, err = pomelo.NewServerCore(host, o.Listen, config, s.event); err != nil {
		return nil, err
	}
	return s, nil
}

func (s *server) Addr() netip.AddrPort { return s.core.Addr() }

func (s *server) Close() { s.core.Close() }

func (s *server) event(e pomelo.Event) {
	name := strconv.FormatUint(e.Peer.ID(), 10)
	switch e.Kind {
	case pomelo.Pending:
		s.peers[name] = e.Peer
		s.decide(name, e)
	case pomelo.Connected:
		s.emit(driven.Connected, driven.Msg{"peer": name})
	case pomelo.Received:
		s.emit(driven.Message, messageEvent(e.Message).With("peer", name))
		if s.echo {
			s.serve(e.Peer, e.Message)
		}
	case pomelo.Disconnected:
		if s.peers[name] != nil {
			delete(s.peers, name)
			s.emit(driven.Disconnected, endEvent(e.Err).With("peer", name))
		}
	case pomelo.Drained:
	}
}

func (s *server) decide(name string, e pomelo.Event) {
	sys := e.Hello.Sys
	switch {
	case s.vet:
		s.emit(driven.Pending, driven.Msg{"peer": name, "version": string(sys.Version), "type": sys.Type, "payload": []byte(e.Hello.User)})
	case s.oldVersion != "" && string(sys.Version) == s.oldVersion:
		_ = e.Peer.Reject(wire.CodeOldClient)
	default:
		_ = e.Peer.Accept(e.Hello.User)
	}
}

func (s *server) serve(peer *pomelo.Peer, m pomelo.Message) {
	echoed := m.Route == s.routes.Echo || m.Route == s.routes.Notify || m.Route == s.routes.Proto
	var err error
	switch {
	case echoed && m.Type == wire.Request:
		err = peer.Respond(m, m.Payload)
	case echoed:
		_ = peer.Push(m.Route, m.Payload)
	case m.Route == s.routes.Kick:
		_ = peer.Kick([]byte(`{"reason":"kick"}`))
	case m.Type == wire.Request:
		err = errors.New("no such route")
	}
	if err != nil {
		body, _ := json.Marshal(map[string]any{"code": wire.CodeFailed, "msg": err.Error()}) // cannot fail
		_ = peer.RespondError(m, body)
	}
}

func (s *server) Do(verb string, args driven.Msg) (driven.Msg, error) {
	switch verb {
	case driven.Set:
		return nil, set(args, map[string]*bool{"vet": &s.vet, "echo": &s.echo})
	case driven.Accept, driven.Reject, driven.Kick, driven.Send, driven.Close:
	default:
		return nil, driven.ErrUnsupported
	}
	if verb == driven.Close && !args.Has("peer") {
		s.Close()
		return nil, nil
	}
	peer := s.peers[args.Text("peer")]
	if peer == nil {
		return nil, fmt.Errorf("no peer %.40q", args.Text("peer"))
	}
	var c command
	if err := args.Into(&c); err != nil {
		return nil, err
	}
	switch verb {
	case driven.Accept:
		return nil, peer.Accept(json.RawMessage(c.Payload))
	case driven.Reject:
		return nil, peer.Reject(cmp.Or(c.Code, wire.CodeFailed))
	case driven.Kick:
		return nil, peer.Kick(c.Payload)
	case driven.Send:
		return nil, s.send(peer, c)
	}
	peer.Close()
	return nil, nil
}

func (s *server) send(peer *pomelo.Peer, c command) error {
	request := pomelo.Message{Type: wire.Request, ID: c.ID, Route: c.route(s.routes.Echo)}
	switch {
	case c.Type == "" || c.Type == wire.Push.String():
		return peer.Push(request.Route, c.Payload)
	case c.Type != wire.Response.String():
		return fmt.Errorf("a server sends a push or a response, not %.40q", c.Type)
	case c.Failed:
		return peer.RespondError(request, c.Payload)
	}
	return peer.Respond(request, c.Payload)
}

// command holds the fields of the driven commands of both roles.
type command struct {
	Type    string     `json:"type"`
	ID      uint64     `json:"id"`
	Route   *string    `json:"route"`
	Payload driven.Hex `json:"payload"`
	Failed  bool       `json:"failed"`
	Code    int        `json:"code"`
}

func (c command) route(fallback string) string {
	if c.Route == nil {
		return fallback
	}
	return *c.Route
}

// set applies a set command to the switches that an endpoint has.
func set(args driven.Msg, switches map[string]*bool) error {
	for key, value := range args {
		on, isBool := value.(bool)
		switch {
		case key == "do" || key == "n":
		case switches[key] == nil:
			return fmt.Errorf("setting %.40q: %w", key, driven.ErrUnsupported)
		case !isBool:
			return fmt.Errorf("%q must be true or false", key)
		default:
			*switches[key] = on
		}
	}
	return nil
}

func messageEvent(m pomelo.Message) driven.Msg {
	event := driven.Msg{"type": m.Type.String(), "route": m.Route, "payload": m.Payload}
	if m.Type.HasID() {
		event["id"] = m.ID
	}
	if m.Error {
		event["failed"] = true
	}
	return event
}

// endEvent returns the fields of the event that reports the end of a connection.
func endEvent(err error) driven.Msg {
	if kick, ok := errors.AsType[*pomelo.KickError](err); ok {
		return driven.Msg{"reason": "kicked", "payload": kick.Body}
	}
	if refusal, ok := errors.AsType[*pomelo.RefusedError](err); ok {
		return driven.Msg{"reason": "refused", "code": refusal.Code}
	}
	switch {
	case errors.Is(err, pomelo.ErrTimeout):
		return driven.Msg{"reason": "timeout", "detail": err.Error()}
	case errors.Is(err, pomelo.ErrClosed), errors.Is(err, io.EOF):
		return driven.Msg{"reason": "closed"}
	}
	return driven.Msg{"reason": "error", "detail": err.Error()}
}
