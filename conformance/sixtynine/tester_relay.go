package sixtynine

import (
	"fmt"
	"net/netip"

	"example.com/conform/impl/sixtynine/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocols/sixtynine"
)

// The ids of the client under test and of the peer that the scripted relay speaks for.
const (
	givenID = "0HMv-7Zq"
	otherID = "Peer-2"
)

// relay is a scripted relay's end of one connection.
type relay struct {
	*link
	id string
	// accepted holds the client's further connections.
	accepted *lab.Inbox[*link]
	addr     netip.AddrPort
}

// start makes the client connect, and leaves its first frame unread.
func start(l *lab.Lab, args driven.Msg) *relay {
	r := &relay{accepted: lab.NewInbox[*link](l)}
	r.addr = l.Listen(func(conn *lab.Conn) func(lab.Packet) {
		k := newLink(l)
		k.conn = conn
		r.accepted.Put(k)
		return k.receive
	})
	l.StartClient(r.addr, args)
	r.link = r.accepted.Next("the client's connection", nil)
	return r
}

// connect gives a driven client its id.
func connect(l *lab.Lab) *relay {
	r := start(l, nil)
	r.expectInit()
	r.grant(givenID)
	return r
}

func (r *relay) expectInit() heard {
	h := r.next("INIT")
	if h.Type != wire.TypeInit {
		r.l.Mismatch("the client's first message is not INIT", wire.TypeInit, h)
	}
	return h
}

func (r *relay) grant(id string) {
	r.send(wire.Message{Type: wire.TypeInit, Destination: id})
	r.expectConnected(id)
}

func (r *relay) expectConnected(id string) {
	if got := r.l.Event(driven.Connected).Text("id"); got != id {
		r.l.Mismatch("the client reports another id than it was granted", id, got)
	}
	r.id = id
}

// incoming returns a MESSAGE for the client.
func (r *relay) incoming(content string) wire.Message {
	return wire.Message{Type: wire.TypeMessage, Source: otherID, Destination: r.id, Content: content, ContentName: contentName(r.l)}
}

// order tells the client to send, and returns what should come of it.
func (r *relay) order(t wire.Type, destination, content string) wire.Message {
	args := driven.Msg{"destination": destination, "content": content}
	if t != wire.TypeMessage {
		args["type"] = string(t)
	}
	r.l.Do(driven.Send, args)
	return wire.Message{Type: t, Source: r.id, Destination: destination, Content: content, ContentName: contentName(r.l)}
}

// sends checks that the client sends each content as a MESSAGE.
func (r *relay) sends(contents ...string) {
	for _, content := range contents {
		r.expect(r.order(wire.TypeMessage, otherID, content))
	}
}

// reports checks that the client's next message events are for these messages.
func (r *relay) reports(messages ...wire.Message) {
	for _, want := range messages {
		e := r.l.Events().Next(fmt.Sprintf("the event for the %v", want), func(e driven.Msg) bool {
			return e.Event() == driven.Message || e.Event() == driven.Disconnected
		})
		if e.Event() == driven.Disconnected {
			r.l.Mismatch("the client disconnected", want, fmt.Sprintf("%s %s", e.Text("reason"), e.Text("detail")))
		}
		got := want
		if got.Type, got.Source, got.Content = wire.Type(e.Text("type")), e.Text("source"), e.Text("content"); got != want {
			r.l.Mismatch("the message event does not say what was sent"+difference(want, got), want, got)
		}
	}
}

// delivers sends contents to the client, and checks that each is reported.
func (r *relay) delivers(contents ...string) {
	var messages []wire.Message
	for _, content := range contents {
		messages = append(messages, r.incoming(content))
	}
	r.send(messages...)
	r.reports(messages...)
}

func needs(more ...string) []string { return append([]string{sixtynine.CanConnect}, more...) }
