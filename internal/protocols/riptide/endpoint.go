package riptide

import (
	"fmt"
	"slices"
	"strings"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/riptide"
	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/suggest"
)

func start(host engine.Host, o protocol.Options) (protocol.Endpoint, error) {
	config := configOf(o)
	app := application{dialect: config.Dialect, emit: o.Emit, echo: true}
	if o.Role == protocol.Client {
		return startClient(host, config, app)
	}
	return startServer(host, o.Listen, config, app)
}

// application is what the echo client and the echo server share.
type application struct {
	dialect wire.Dialect
	emit    func(string, driven.Msg)
	echo    bool
}

// command is the fields of any driven command.
type command struct {
	Name    string     `json:"name"`
	Mode    string     `json:"mode"`
	ID      uint16     `json:"id"`
	Payload driven.Hex `json:"payload"`
	Echo    *bool      `json:"echo"`
	Vet     *bool      `json:"vet"`
	Relay   *[]uint16  `json:"relay"`
}

// modes is indexed by riptide.Mode.
var modes = []string{riptide.Reliable.String(), riptide.Unreliable.String(), riptide.Notify.String()}

func (a *application) message(c command) (riptide.Message, error) {
	m := riptide.Message{ID: c.ID, Payload: wire.Bytes(c.Payload)}
	if c.Mode != "" {
		i := slices.Index(modes, strings.ToLower(c.Mode))
		if i < 0 {
			return m, suggest.Unknown("mode", c.Mode, modes)
		}
		m.Mode = riptide.Mode(i)
	}
	if m.Mode == riptide.Notify && a.dialect == wire.V20 {
		return m, fmt.Errorf("notify in dialect 2.0: %w", driven.ErrUnsupported)
	}
	if !a.hasID(m.Mode) {
		m.ID = 0
	}
	return m, nil
}

func (a *application) hasID(mode riptide.Mode) bool {
	return mode != riptide.Notify || a.dialect == wire.Notes
}

func send(p *riptide.Peer, m riptide.Message) (driven.Msg, error) {
	seq, err := p.Send(m)
	if err != nil || m.Mode == riptide.Unreliable {
		return nil, err
	}
	return driven.Msg{"seq": int(seq)}, nil
}

func call(p *riptide.Peer, name string) (driven.Msg, error) {
	if name != "rtt" {
		return nil, fmt.Errorf("call %q: %w", name, driven.ErrUnsupported)
	}
	latest, smooth := p.RTT()
	return driven.Msg{"rtt": latest.Milliseconds(), "smooth_rtt": smooth.Milliseconds()}, nil
}

// set applies "echo", after checking that args holds only the given keys.
func (a *application) set(args driven.Msg, c command, keys ...string) error {
	var unknown []string
	for key := range args {
		if key != "do" && key != "n" && !slices.Contains(keys, key) {
			unknown = append(unknown, key)
		}
	}
	if len(unknown) > 0 {
		return fmt.Errorf("%w: %w", driven.ErrUnsupported, suggest.Unknown("key", slices.Min(unknown), keys))
	}
	if c.Echo != nil {
		a.echo = *c.Echo
	}
	return nil
}

// fields returns an event's fields. Its name is that of its kind.
func (a *application) fields(e riptide.Event) driven.Msg {
	fields := driven.Msg{}
	switch e.Kind {
	case riptide.Received:
		fields["mode"], fields["payload"] = e.Message.Mode.String(), e.Message.Payload.Bytes()
		if a.hasID(e.Message.Mode) {
			fields["id"] = int(e.Message.ID)
		}
	case riptide.ConnectFailed, riptide.Disconnected:
		fields["reason"] = e.Reason.String()
	case riptide.NotifyDelivered, riptide.NotifyLost, riptide.ReliableAbandoned:
		fields["seq"] = int(e.Seq)
	case riptide.Connected, riptide.ClientConnected, riptide.ClientDisconnected:
		fields["client_id"] = int(e.ClientID)
	}
	if data := e.Data.Bytes(); len(data) > 0 {
		fields["payload"] = data
	}
	return fields
}
