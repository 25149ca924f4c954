package mockets

import (
	"bytes"
	"errors"
	"fmt"
	"hash/maphash"
	"maps"
	"net/netip"
	"slices"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/mockets"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/suggest"
)

// defaultFlush is how long suspend waits for acknowledgements unless told.
const defaultFlush = 15 * time.Second

// arguments are the fields of every command.
type arguments struct {
	Name      string     `json:"name"`
	Payload   driven.Hex `json:"payload"`
	Flow      string     `json:"flow"`
	Tag       uint16     `json:"tag"`
	OldTag    uint16     `json:"old_tag"`
	Priority  uint8      `json:"priority"`
	Retry     uint32     `json:"retry_ms"`
	Flush     *uint32    `json:"flush_ms"`
	State     driven.Hex `json:"state"`
	LocalPort uint16     `json:"local_port"`
	TwoWay    *bool      `json:"two_way"`
	Keys      *bool      `json:"keys"`

	Echo            *bool   `json:"echo"`
	Read            *bool   `json:"read"`
	Hold            *bool   `json:"hold"`
	CrossSequencing *bool   `json:"cross_sequencing"`
	Linger          *uint32 `json:"linger_ms"`
	RateLimit       *int32  `json:"rate_limit"`

	Settings map[string]any `json:"settings"`
}

func milliseconds(n uint32) time.Duration { return time.Duration(n) * time.Millisecond }

var flowNames = []string{
	mockets.ReliableSequenced.String(), mockets.ReliableUnsequenced.String(),
	mockets.UnreliableSequenced.String(), mockets.UnreliableUnsequenced.String(),
}

func (a *arguments) params() (mockets.Params, error) {
	p := mockets.Params{Tag: a.Tag, Priority: a.Priority, RetryTimeout: milliseconds(a.Retry)}
	for f, name := range flowNames {
		if a.Flow == name || a.Flow == "" {
			p.Flow = mockets.Flow(f)
			return p, nil
		}
	}
	return p, suggest.Unknown("flow", a.Flow, flowNames)
}

func (e *endpoint) Do(verb string, args driven.Msg) (driven.Msg, error) {
	var a arguments
	if err := args.Into(&a); err != nil {
		return nil, err
	}
	name := verb
	switch server := e.listener != nil; {
	case verb == driven.Connect && !server:
		return nil, e.connect(args, &a)
	case verb == driven.Set:
		return nil, e.set(args, &a)
	case verb == driven.Close && server && !args.Has("peer"):
		if e.listener.Close(); len(e.peers) == 0 {
			return nil, nil
		}
	case verb == driven.Call && a.Name == "resume":
		return nil, e.resume(&a)
	case verb == driven.Call:
		name = a.Name
	case verb == driven.Kick && server:
		name = "abort"
	}
	operation := operations[name]
	if operation == nil {
		return nil, fmt.Errorf("%.40q: %w", name, driven.ErrUnsupported)
	}
	params, err := a.params()
	if err != nil {
		return nil, err
	}
	peers, err := e.find(args)
	if err != nil {
		return nil, err
	}
	if name == driven.Send || name == "replace" {
		e.own.Get(maphash.Bytes(e.seed, a.Payload))
	}
	answer := driven.Msg{}
	for _, p := range peers {
		err = errors.Join(err, operation(command{p.session, &a, params, answer}))
	}
	return answer, err
}

// command is an operation on one connection.
type command struct {
	*mockets.Session
	args   *arguments
	params mockets.Params
	answer driven.Msg
}

var operations = map[string]func(command) error{
	driven.Send:      func(c command) error { return c.Send(c.params, c.args.Payload) },
	"replace":        func(c command) error { return c.Replace(c.args.OldTag, c.params, c.args.Payload) },
	"cancel":         func(c command) error { c.answer["cancelled"] = c.Cancel(c.params.Flow, c.params.Tag); return nil },
	driven.Close:     func(c command) error { c.Close(); return nil },
	"abort":          func(c command) error { c.Abort(); return nil },
	"reset-counters": func(c command) error { c.ResetCounters(); return nil },
	"stats":          func(c command) error { c.answer["stats"] = c.Stats(); return nil },
	"reestablish": func(c command) error {
		return c.ReEstablish(netip.AddrPortFrom(c.LocalAddr().Addr(), c.args.LocalPort))
	},
	"suspend": func(c command) error {
		if c.args.Flush == nil {
			return c.Suspend(defaultFlush)
		}
		return c.Suspend(milliseconds(*c.args.Flush))
	},
}

func (e *endpoint) connect(args driven.Msg, a *arguments) error {
	server, err := protocol.ConnectAddr(args)
	if err != nil {
		return err
	}
	if len(e.peers) > 0 {
		return errors.New("already connected")
	}
	config := e.config
	assign(&config.TwoWayHandshake, a.TwoWay)
	assign(&config.ExchangeKeys, a.Keys)
	p, local := e.newPeer(driven.ConnectFailed), netip.AddrPortFrom(engine.AnyPortFor(server).Addr(), a.LocalPort)
	if p.session, err = mockets.Connect(e.host, local, server, config, e.handler(p)); err == nil {
		e.peers = append(e.peers, p)
	}
	return err
}

func (e *endpoint) resume(a *arguments) (err error) {
	p, state := e.newPeer(EventMoveFailed), []byte(a.State)
	var local netip.AddrPort
	if old := e.suspended; old != nil {
		local = netip.AddrPortFrom(old.session.LocalAddr().Addr(), a.LocalPort)
		if len(state) == 0 || bytes.Equal(state, old.session.State()) {
			p.id, state = old.id, old.session.State()
		}
	}
	switch {
	case len(state) == 0:
		return errors.New(`nothing is suspended: give a "state"`)
	case slices.ContainsFunc(e.peers, func(other *peer) bool { return e.listener == nil || other.id == p.id }):
		return errors.New("already connected")
	}
	if p.session, err = mockets.Restore(e.host, local, state, e.config, e.handler(p)); err == nil {
		e.peers = append(e.peers, p)
		p.session.Hold(e.hold)
	}
	return err
}

var settable = []string{"do", "n", "peer", "echo", "read", "hold", "cross_sequencing", "linger_ms", "rate_limit", "settings"}

// set changes every connection, and those to come.
func (e *endpoint) set(args driven.Msg, a *arguments) (err error) {
	for _, key := range slices.Sorted(maps.Keys(args)) {
		if !slices.Contains(settable, key) {
			return fmt.Errorf("setting %.40q: %w", key, driven.ErrUnsupported)
		}
	}
	if err := e.tune(a.Settings); err != nil {
		return err
	}
	if a.Echo != nil {
		e.noEcho = !*a.Echo
	}
	if a.Read != nil {
		e.noRead = !*a.Read
	}
	assign(&e.hold, a.Hold)
	assign(&e.config.CrossSequencing, a.CrossSequencing)
	if a.Linger != nil {
		e.config.Linger = min(milliseconds(*a.Linger), 1000*time.Hour)
	}
	if a.RateLimit != nil {
		e.config.RateLimit = max(0, int(*a.RateLimit))
	}
	for _, p := range e.peers {
		err = errors.Join(err, e.configure(p))
		e.read(p)
	}
	return err
}

func (e *endpoint) configure(p *peer) error {
	c, was := e.config, p.session.Config()
	c.Dialect, c.FirstNumber, c.TwoWayHandshake, c.ExchangeKeys = was.Dialect, was.FirstNumber, was.TwoWayHandshake, was.ExchangeKeys
	defer p.session.Hold(e.hold)
	return p.session.SetConfig(c)
}

func assign[T any](field, given *T) {
	if given != nil {
		*field = *given
	}
}
