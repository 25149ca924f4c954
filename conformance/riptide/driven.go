package riptide

import (
	"fmt"
	"time"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
)

// The events that only Riptide has.
const (
	eventClientConnected    = "client-connected"
	eventClientDisconnected = "client-disconnected"
	eventNotifyDelivered    = "notify-delivered"
	eventNotifyLost         = "notify-lost"
)

// identify waits for a driven target to report the connection, and so learns a server's name for it.
func (p *peer) identify() *peer {
	connected := p.l.Events().Next(fmt.Sprintf("a %q event with client_id %d", driven.Connected, p.id), func(e driven.Msg) bool {
		return e.Event() == driven.Connected && e.Int("client_id") == int(p.id)
	})
	p.name = connected.Text("peer")
	return p
}

// addressed makes a command's arguments concern this connection.
func (p *peer) addressed(args driven.Msg) driven.Msg {
	if p.side == wire.Client {
		return args.With("peer", p.name)
	}
	return args
}

// order gives a command that concerns this connection, and returns its answer.
func (p *peer) order(verb string, args driven.Msg) driven.Msg { return p.l.Do(verb, p.addressed(args)) }

// sending returns the arguments with which the target sends a message like m.
func sending(m wire.Message) driven.Msg {
	args := driven.Msg{"mode": modeName(m.Type), "payload": m.Payload.Bytes()}
	if m.Type != wire.Notify {
		args["id"] = int(m.ID)
	}
	return args
}

// wanted returns a message for the target to send. It takes no id from the peer's own counters.
func wanted(l *lab.Lab, mode wire.Type, size int) wire.Message {
	m := wire.Message{Type: mode, Payload: wire.Bytes(l.Bytes(size))}
	if mode != wire.Notify {
		m.ID = 300
	}
	return m
}

// concerns matches the events of a name that concern this connection.
func (p *peer) concerns(name string) func(driven.Msg) bool {
	return func(e driven.Msg) bool { return e.Event() == name && e.Text("peer") == p.name }
}

// eventWithin waits for an event that concerns this connection.
func (p *peer) eventWithin(d time.Duration, name string) driven.Msg {
	return p.l.Events().NextWithin(d, fmt.Sprintf("a %q event", name), p.concerns(name))
}

func (p *peer) event(name string) driven.Msg { return p.eventWithin(p.l.Patience(), name) }

// expectEnd waits for the target to report that the connection has ended, and why.
func (p *peer) expectEnd(within time.Duration, reason wire.DisconnectReason) driven.Msg {
	e := p.eventWithin(within, driven.Disconnected)
	Expect(e.Text("reason")).To(Equal(reason.String()), "the event gives the wrong reason")
	return e
}
