package sixtynine

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"strings"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/sixtynine"
	"example.com/conform/impl/sixtynine/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocol"
)

// The capabilities of a driven target.
const (
	CanConnect   = "connect"    // connect, with the events connected and connect-failed
	CanReconnect = "reconnect"  // connect with "id"
	CanSend      = "send"       // send: MESSAGE
	CanSendError = "send-error" // send with "type": "ERROR"
	CanSendBytes = "send-bytes" // send with "payload" in place of "content"
	CanEvents    = "events"     // the events message and disconnected; on a relay, connected too
	CanKick      = "kick"
	CanClose     = "close"
)

func can(role protocol.Role) []string {
	if role == protocol.Server {
		return []string{CanEvents, CanKick, CanClose}
	}
	return []string{CanConnect, CanReconnect, CanSend, CanSendError, CanSendBytes, CanEvents, CanClose}
}

func messageFields(m wire.Message) driven.Msg {
	fields := driven.Msg{"type": string(m.Type), "destination": m.Destination, "content": m.Content}
	if m.Source != "" {
		fields["source"] = m.Source
	}
	return fields
}

func endFields(err error) driven.Msg {
	reason := "transport-error"
	_, refused := errors.AsType[*sixtynine.RefusedError](err)
	switch {
	case refused:
		reason = "refused"
	case errors.Is(err, sixtynine.ErrClosed):
		return driven.Msg{"reason": "closed"}
	case errors.Is(err, io.EOF):
		return driven.Msg{"reason": "peer-closed"}
	case errors.Is(err, sixtynine.ErrTimeout):
		reason = "timeout"
	case errors.Is(err, sixtynine.ErrProtocol), errors.Is(err, sixtynine.ErrSlowReader):
		reason = "protocol-error"
	}
	return driven.Msg{"reason": reason, "detail": err.Error()}
}

type server struct{ *sixtynine.ServerCore }

func startServer(host engine.Host, config sixtynine.Config, o protocol.Options) (protocol.Endpoint, error) {
	core, err := sixtynine.NewServerCore(host, o.Listen, config, func(e sixtynine.Event) {
		switch e.Kind {
		case sixtynine.Connected:
			o.Emit(driven.Connected, driven.Msg{"peer": e.ID})
		case sixtynine.Received:
			o.Emit(driven.Message, messageFields(e.Message).With("peer", e.ID))
		case sixtynine.Disconnected:
			o.Emit(driven.Disconnected, endFields(e.Err).With("peer", e.ID))
		case sixtynine.Drained:
		}
	})
	if err != nil {
		return nil, err
	}
	return server{core}, nil
}

func (s server) Do(verb string, args driven.Msg) (driven.Msg, error) {
	switch {
	case verb == driven.Close && !args.Has("peer"):
		s.Close()
	case verb != driven.Close && verb != driven.Kick:
		return nil, fmt.Errorf("%s on a SixtyNine relay: %w", verb, driven.ErrUnsupported)
	case !s.Kick(args.Text("peer")):
		return nil, fmt.Errorf("no client has the id %.80q", args.Text("peer"))
	}
	return nil, nil
}

type client struct {
	host   engine.Host
	config sixtynine.Config
	emit   func(string, driven.Msg)
	core   *sixtynine.ClientCore // nil while there is no connection
}

func (c *client) Addr() netip.AddrPort { return netip.AddrPort{} }

func (c *client) Close() {
	if c.core != nil {
		c.core.Close()
	}
}

func (c *client) Do(verb string, args driven.Msg) (driven.Msg, error) {
	switch {
	case verb == driven.Connect:
		return nil, c.connect(args)
	case verb != driven.Send && verb != driven.Close:
		return nil, fmt.Errorf("%s on a SixtyNine client: %w", verb, driven.ErrUnsupported)
	case c.core == nil:
		return nil, errors.New("not connected")
	case verb == driven.Send:
		return nil, c.send(args)
	}
	c.Close()
	return nil, nil
}

func (c *client) connect(args driven.Msg) error {
	if c.core != nil {
		return errors.New("already connected")
	}
	addr, err := protocol.ConnectAddr(args)
	if err != nil {
		return err
	}
	config := c.config
	config.ID = args.Text("id")
	c.core, err = sixtynine.NewClientCore(c.host, addr, config, c.event)
	return err
}

func (c *client) send(args driven.Msg) error {
	var m struct {
		Type        wire.Type
		Destination string
		Content     string
		Payload     driven.Hex
	}
	if err := args.Into(&m); err != nil {
		return err
	}
	if !args.Has("content") {
		m.Content = string(m.Payload)
	}
	if !args.Has("destination") {
		m.Destination = c.core.ID()
	}
	switch m.Type {
	case "", wire.TypeMessage:
		return c.core.Send(m.Destination, m.Content)
	case wire.TypeError:
		return c.core.SendError(m.Destination, m.Content)
	}
	return fmt.Errorf(`"type" is MESSAGE or ERROR, not %.40q`, m.Type)
}

func (c *client) event(e sixtynine.Event) {
	switch e.Kind {
	case sixtynine.Connected:
		c.emit(driven.Connected, driven.Msg{"id": e.ID})
	case sixtynine.Received:
		c.emit(driven.Message, messageFields(e.Message))
	case sixtynine.Disconnected:
		c.core = nil
		if e.ID == "" {
			c.emit(driven.ConnectFailed, endFields(e.Err))
		} else {
			c.emit(driven.Disconnected, endFields(e.Err))
		}
	case sixtynine.Drained:
	}
}

// typed sends "@ID TEXT" to that client, and any other line to oneself.
func typed(line string) (driven.Msg, error) {
	rest, addressed := strings.CutPrefix(line, "@")
	if !addressed {
		return driven.Msg{"do": driven.Send, "content": line}, nil
	}
	id, content, _ := strings.Cut(rest, " ")
	if id == "" {
		return nil, errors.New("type @ID TEXT to send to a client, or just TEXT to send to yourself")
	}
	return driven.Msg{"do": driven.Send, "destination": id, "content": content}, nil
}
