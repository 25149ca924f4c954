package pool

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/pool"
	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocol"
)

// The capabilities of a driven target.
const (
	CanConnect = "connect" // connect, with the events connected and connect-failed
	CanSend    = "send"    // send: UPSERT
	CanCall    = "call"    // call with a command's name, with the events reply and no-reply
	CanEvents  = "events"  // the events message, removed, spawned and rejected; on a server, request
	CanKeys    = "keys"    // call "keys"
	CanClose   = "close"
)

// The events that only Pool has.
const (
	EventReply    = "reply"
	EventNoReply  = "no-reply"
	EventRemoved  = "removed"
	EventSpawned  = "spawned"
	EventRejected = "rejected"
	EventRequest  = "request"
)

// CallKeys is the call that lists a client's copy of its pool's keys.
const CallKeys = "keys"

// Entry is one key in the answer to [CallKeys].
type Entry struct {
	Key   int32 `json:"key"`
	Value Value `json:"value"`
}

func can(role protocol.Role) []string {
	if role == protocol.Server {
		return []string{CanEvents, CanClose}
	}
	return []string{CanConnect, CanSend, CanCall, CanEvents, CanKeys, CanClose}
}

func eventFields(m wire.Message) driven.Msg {
	fields := Fields(m)
	delete(fields, "kind")
	return fields
}

var membership = map[wire.Command]string{wire.Subscribe: driven.Connected, wire.Unsubscribe: driven.Disconnected}

type server struct{ *pool.ServerCore }

func startServer(host engine.Host, config pool.Config, o protocol.Options) (protocol.Endpoint, error) {
	core, err := pool.NewServerCore(host, o.Listen, config, func(e pool.Event) {
		status := wire.OK
		if refusal, ok := errors.AsType[*pool.StatusError](e.Err); ok {
			status = refusal.Status
		}
		fields := driven.Msg{"command": e.Message.Command.String()}
		if status != wire.BadRequest {
			fields = eventFields(e.Message)
		}
		fields["peer"], fields["status"] = e.Peer.String(), int(status)
		o.Emit(EventRequest, fields)
		if event := membership[e.Message.Command]; event != "" && status == wire.OK {
			o.Emit(event, driven.Msg{"peer": e.Peer.String(), "pool_id": int(e.Message.PoolID)})
		}
	})
	if err != nil {
		return nil, err
	}
	return server{core}, nil
}

func (s server) Do(verb string, args driven.Msg) (driven.Msg, error) {
	if verb != driven.Close || args.Has("peer") {
		return nil, fmt.Errorf("%s on a Pool server: %w", verb, driven.ErrUnsupported)
	}
	s.Close()
	return nil, nil
}

type client struct {
	host    engine.Host
	config  pool.Config
	emit    func(string, driven.Msg)
	core    *pool.ClientCore // nil until connect
	joining uint64           // the SUBSCRIBE that connect sent, until it is answered
}

func (c *client) Addr() netip.AddrPort { return netip.AddrPort{} }

func (c *client) Close() {
	if c.core != nil {
		c.core.Close()
		c.core = nil
	}
}

func (c *client) Do(verb string, args driven.Msg) (driven.Msg, error) {
	switch {
	case verb == driven.Connect:
		return nil, c.connect(args)
	case verb != driven.Send && verb != driven.Call && verb != driven.Close:
		return nil, fmt.Errorf("%s on a Pool client: %w", verb, driven.ErrUnsupported)
	case c.core == nil:
		return nil, errors.New("not connected")
	case verb == driven.Close:
		c.Close()
		c.emit(driven.Disconnected, driven.Msg{"reason": "closed"})
		return nil, nil
	case verb == driven.Send:
		return nil, c.request(wire.Upsert, args)
	case args.Text("name") == CallKeys:
		return c.keys(), nil
	}
	command, err := commandNamed(args.Text("name"))
	if err != nil {
		return nil, err
	}
	return nil, c.request(command, args)
}

func (c *client) connect(args driven.Msg) error {
	if c.core != nil {
		return errors.New("already connected")
	}
	addr, err := protocol.ConnectAddr(args)
	if err != nil {
		return err
	}
	subscribe, err := ParseFields(wire.Subscribe, wire.Request, args)
	if err != nil {
		return err
	}
	config := c.config
	config.PlayerName = subscribe.PlayerName
	if c.core, err = pool.NewClientCore(c.host, addr, config, c.event); err != nil {
		return err
	}
	if c.joining, err = c.core.Request(subscribe); err != nil {
		c.Close()
	}
	return err
}

func (c *client) request(command wire.Command, args driven.Msg) error {
	m, err := ParseFields(command, wire.Request, args)
	if err != nil {
		return err
	}
	if command == wire.Upsert && !args.Has("value") {
		var raw struct{ Payload *driven.Hex }
		if err := args.Into(&raw); err != nil {
			return err
		}
		if raw.Payload == nil {
			return errors.New(`UPSERT needs "value" or "payload"`)
		}
		m.Value = wire.Object(*raw.Payload)
	}
	_, err = c.core.Request(m)
	return err
}

func (c *client) keys() driven.Msg {
	keys, entries := c.core.Keys(), []Entry{}
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		entries = append(entries, Entry{Key: key, Value: Value{keys[key]}})
	}
	return driven.Msg{"keys": entries}
}

var eventNames = map[pool.EventKind]string{
	pool.Changed: driven.Message, pool.Removed: EventRemoved, pool.Spawned: EventSpawned,
	pool.Rejected: EventRejected, pool.Answered: EventReply,
}

func (c *client) event(e pool.Event) {
	m := e.Message
	timeout := errors.Is(e.Err, pool.ErrTimeout)
	switch {
	case e.Kind == pool.Answered && e.ID == c.joining && e.Err == nil:
		c.emit(driven.Connected, driven.Msg{"client_id": int(m.ClientID)})
	case e.Kind == pool.Answered && e.ID == c.joining:
		c.Close()
		reason := m.Status.String()
		if timeout {
			reason = "timeout"
		}
		c.emit(driven.ConnectFailed, driven.Msg{"reason": reason})
	case timeout:
		c.emit(EventNoReply, driven.Msg{"command": m.Command.String()})
	default:
		fields := eventFields(m)
		if m.Kind == wire.Reply {
			fields["status"] = int(m.Status)
		} else if m.Value.Type() == wire.TypeObject {
			fields["payload"] = m.Value.Bytes()
		}
		c.emit(eventNames[e.Kind], fields)
	}
}
