package pomelo

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/pomelo"
	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocol"
)

// maxEchoes bounds the echoed requests that a server has left unanswered.
const maxEchoes = 1 << 16

// client is the reference echo client. It sends each push back as a request on
// the same route, and the response to that as a notify.
type client struct {
	host   engine.Host
	emit   func(string, driven.Msg)
	config pomelo.Config
	route  string
	echo   bool

	core      *pomelo.ClientCore // nil between connections
	connected bool
	echoes    map[uint64]bool
	// notified has the routes that a command has sent a notify on. Pushes on
	// them are an echo server's answers, and echoing those would never end.
	notified map[string]bool
}

func newClient(host engine.Host, o protocol.Options, config pomelo.Config) *client {
	config.Type, config.Version = o.Settings.Text(ClientType), o.Settings.Text(ClientVersion)
	config.User = json.RawMessage(o.Settings.Text(User))
	return &client{host: host, emit: o.Emit, config: config, route: o.Settings.Text(Route), echo: true}
}

func (*client) Addr() netip.AddrPort { return netip.AddrPort{} }

func (c *client) Close() {
	if c.core != nil {
		c.core.Close()
	}
}

func (c *client) Do(verb string, args driven.Msg) (driven.Msg, error) {
	var cmd command
	if err := args.Into(&cmd); err != nil {
		return nil, err
	}
	switch verb {
	case driven.Set:
		return nil, set(args, map[string]*bool{"echo": &c.echo, "compress": &c.config.Compress})
	case driven.Connect:
		return nil, c.connect(args, cmd.Payload)
	case driven.Send:
		return c.send(cmd)
	case driven.Close:
		c.Close()
		return nil, nil
	}
	return nil, driven.ErrUnsupported
}

func (c *client) connect(args driven.Msg, user []byte) (err error) {
	ip, err := netip.ParseAddr(args.Text("host"))
	switch port := args.Int("port"); {
	case c.core != nil:
		return errors.New("already connected")
	case err != nil || port < 1 || port > 0xffff:
		return errors.New(`connect needs an IP address in "host" and a "port" from 1 to 65535`)
	}
	config := c.config
	if len(user) > 0 {
		config.User = user
	}
	c.echoes, c.notified = map[uint64]bool{}, map[string]bool{}
	c.core, err = pomelo.NewClientCore(c.host, netip.AddrPortFrom(ip, uint16(args.Int("port"))), config, c.event)
	return err
}

func (c *client) send(cmd command) (driven.Msg, error) {
	if !c.connected {
		return nil, errors.New("not connected")
	}
	route := cmd.route(c.route)
	switch cmp.Or(cmd.Type, wire.Request.String()) {
	case wire.Request.String():
		id, err := c.core.Request(route, cmd.Payload)
		return driven.Msg{"id": id}, err
	case wire.Notify.String():
		c.notified[route] = true
		return nil, c.core.Notify(route, cmd.Payload)
	}
	return nil, fmt.Errorf("a client sends a request or a notify, not %.40q", cmd.Type)
}

func (c *client) event(e pomelo.Event) {
	switch e.Kind {
	case pomelo.Connected:
		answer := c.core.Handshake()
		c.connected, c.config.Cached = true, answer.Sys
		c.emit(driven.Connected, driven.Msg{"payload": []byte(answer.User)})
	case pomelo.Received:
		c.emit(driven.Message, messageEvent(e.Message))
		c.sendBack(e.Message)
	case pomelo.Disconnected:
		event := driven.ConnectFailed
		if c.connected {
			event = driven.Disconnected
		}
		c.core, c.connected = nil, false
		c.emit(event, endEvent(e.Err))
	case pomelo.Pending, pomelo.Drained:
	}
}

func (c *client) sendBack(m pomelo.Message) {
	switch {
	case m.Type == wire.Response && c.echoes[m.ID]:
		delete(c.echoes, m.ID)
		_ = c.core.Notify(m.Route, m.Payload)
	case m.Type == wire.Push && c.echo && !c.notified[m.Route] && len(c.echoes) < maxEchoes:
		if id, err := c.core.Request(m.Route, m.Payload); err == nil {
			c.echoes[id] = true
		}
	}
}
