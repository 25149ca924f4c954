package riptide

import (
	"errors"
	"fmt"
	"net/netip"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/riptide"
	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocol"
)

// client is the reference echo client.
type client struct {
	application
	core   *riptide.ClientCore
	server *riptide.Peer // nil until the first connect
	// own holds what the client was told to send. It does not echo these, or it
	// and an echo server would pass them back and forth for ever.
	own map[ownMessage]bool
}

type ownMessage struct {
	mode    riptide.Mode
	id      uint16
	payload string
}

// maxOwn bounds client.own. A client that has sent more stops echoing.
const maxOwn = 4096

func ownKey(m riptide.Message) ownMessage { return ownMessage{m.Mode, m.ID, string(m.Payload.Bytes())} }

func startClient(host engine.Host, config riptide.Config, app application) (protocol.Endpoint, error) {
	c := &client{application: app, own: map[ownMessage]bool{}}
	var err error
	if c.core, err = riptide.NewClientCore(host, config, c.handle); err != nil {
		return nil, err
	}
	return c, nil
}

func (*client) Addr() netip.AddrPort { return netip.AddrPort{} }

func (c *client) Close() { c.core.Close() }

func (c *client) handle(p *riptide.Peer, e riptide.Event) {
	fields := c.fields(e)
	if e.Kind == riptide.ConnectFailed {
		fields["reason"] = e.Reject.String()
	}
	c.emit(e.Kind.String(), fields)
	if e.Kind == riptide.Received && c.echo && len(c.own) < maxOwn && !c.own[ownKey(e.Message)] {
		if _, err := p.Send(e.Message); errors.Is(err, riptide.ErrBacklog) {
			p.Drop()
		}
	}
}

func (c *client) Do(verb string, args driven.Msg) (driven.Msg, error) {
	var cmd command
	if err := args.Into(&cmd); err != nil {
		return nil, err
	}
	switch verb {
	case driven.Connect:
		return nil, c.connect(args, cmd)
	case driven.Set:
		return nil, c.set(args, cmd, "echo")
	case driven.Close:
		c.core.Close()
		return nil, nil
	case driven.Send:
		return c.send(cmd)
	case driven.Call:
		if c.server == nil {
			return nil, riptide.ErrNotConnected
		}
		return call(c.server, cmd.Name)
	}
	return nil, fmt.Errorf("%q on a client: %w", verb, driven.ErrUnsupported)
}

func (c *client) connect(args driven.Msg, cmd command) error {
	addr, err := protocol.ConnectAddr(args)
	if err != nil {
		return err
	}
	p, err := c.core.Connect(addr, wire.Bytes(cmd.Payload))
	if err == nil {
		c.server = p
		clear(c.own)
	}
	return err
}

func (c *client) send(cmd command) (driven.Msg, error) {
	m, err := c.message(cmd)
	if err != nil {
		return nil, err
	}
	if c.server == nil {
		return nil, riptide.ErrNotConnected
	}
	answer, err := send(c.server, m)
	if err == nil && len(c.own) < maxOwn {
		c.own[ownKey(m)] = true
	}
	return answer, err
}
