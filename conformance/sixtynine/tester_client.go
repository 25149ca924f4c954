package sixtynine

import (
	"fmt"
	"slices"
	"time"

	"example.com/conform/impl/sixtynine/wire"
	"example.com/conform/internal/lab"
)

// listenQueue is how many connections are opened at once: some relays let only five wait.
const listenQueue = 4

// client is a scripted client.
type client struct {
	*link
	id     string
	probes int
}

func dial(l *lab.Lab) *client {
	c := &client{link: newLink(l)}
	c.conn = l.Dial(c.receive)
	if l.Shared() {
		l.Cleanup(c.conn.Close)
	}
	return c
}

func initWith(id string) wire.Message { return wire.Message{Type: wire.TypeInit, Source: id} }

var closeMessage = wire.Message{Type: wire.TypeClose}

// join connects that many clients, with ids of the relay's choice.
func join(l *lab.Lab, n int) []*client {
	clients := make([]*client, n)
	for some := range slices.Chunk(clients, listenQueue) {
		for i := range some {
			some[i] = dial(l)
			some[i].send(initWith(""))
		}
		for _, c := range some {
			c.expectID()
		}
	}
	return clients
}

func joinPair(l *lab.Lab) (ann, bob *client) {
	clients := join(l, 2)
	return clients[0], clients[1]
}

// joinAs claims an id that is surely free.
func joinAs(l *lab.Lab, id string) *client {
	c := dial(l)
	c.send(initWith(id))
	if c.expectID(); c.id != id {
		l.Mismatch("the relay granted another id", id, c.id)
	}
	return c
}

// freeID returns an id that nobody holds, on a shared relay too, where the seed repeats from run to run.
func freeID(l *lab.Lab) string {
	return fmt.Sprintf("id-%x-%x", l.Bytes(4), uint32(l.Time().UnixMicro()))
}

func (c *client) expectID() {
	h := c.next("the answer to INIT")
	if h.Type != wire.TypeInit || h.Destination == "" {
		c.l.Mismatch("wrong answer to INIT", "INIT with an id in destination", h)
	}
	c.id = h.Destination
}

// reclaim claims an id that was just given up. A relay may notice that a moment
// later, and may refuse in silence, so every attempt stays open until one is granted.
func reclaim(l *lab.Lab, id string) (winner *client) {
	var attempts []*client
	granted := func() bool {
		for _, c := range attempts {
			if _, ok := c.inbox.Take(func(h heard) bool { return h.Type == wire.TypeInit && h.Destination == id }); ok {
				winner, c.id = c, id
				return true
			}
		}
		return false
	}
	for wait, left := 20*time.Millisecond, l.Countdown(); winner == nil; wait *= 2 {
		if left() < 0 {
			l.TimedOut(l.Patience(), fmt.Sprintf("the freed id %q to be granted", id))
		}
		c := dial(l)
		c.send(initWith(id))
		attempts = append(attempts, c)
		l.Wait(min(wait, l.Patience()/4), granted)
	}
	// An attempt that the relay has not yet read would take the id as soon as the winner leaves.
	for _, c := range attempts {
		if c != winner {
			c.conn.Abort()
		}
	}
	return winner
}

// message returns a MESSAGE from this client.
func (c *client) message(destination, content string) wire.Message {
	return wire.Message{Type: wire.TypeMessage, Source: c.id, Destination: destination, Content: content, ContentName: contentName(c.l)}
}

// tells sends contents to another client, and checks that they arrive.
func (c *client) tells(other *client, contents ...string) {
	var messages []wire.Message
	for _, content := range contents {
		messages = append(messages, c.message(other.id, content))
	}
	c.send(messages...)
	other.expect(messages...)
}

// settle returns once the relay has handled all that the clients have sent,
// which it shows by bringing each a message from itself.
func settle(clients ...*client) {
	for _, c := range clients {
		c.probes++
		c.send(c.probe())
	}
	for _, c := range clients {
		isProbe := func(h heard) bool {
			return h.Type == wire.TypeMessage && h.Source == c.id && (h.Content == c.probe().Content || h.Content == "")
		}
		c.l.Await("a client's MESSAGE to itself", func() bool { return c.inbox.Has(isProbe) || c.conn.Ended() })
		if _, ok := c.inbox.Take(isProbe); !ok {
			c.l.Mismatch("the relay ended a client's connection", "its MESSAGE to itself", c.conn.Err())
		}
	}
}

func (c *client) probe() wire.Message { return c.message(c.id, fmt.Sprint("probe ", c.probes)) }

// quiet checks that the clients were sent nothing but what the spec has looked at.
// What one of them causes may reach another after its first probe, so there are two.
func quiet(clients ...*client) {
	settle(clients...)
	settle(clients...)
	for _, c := range clients {
		c.expectNothing()
	}
}

func (c *client) expectNothing() {
	if h, ok := c.inbox.Take(nil); ok {
		c.l.Mismatch("a client was sent what it should not get", "nothing", h)
	}
}

func isMessage(h heard) bool { return h.Type == wire.TypeMessage }

func isError(h heard) bool { return h.Type == wire.TypeError }

// expectRefusal waits for an ERROR or for the end of the connection.
func (c *client) expectRefusal(what string) {
	c.reacts("an ERROR or a close after " + what)
	if h, ok := c.inbox.Take(nil); ok && (h.err != nil || h.Type != wire.TypeError) {
		c.l.Mismatch("the relay did not refuse "+what, "an ERROR or a close", h)
	}
}

// expectBounce checks that the next frame is the relay's own ERROR for this client.
func (c *client) expectBounce() {
	if h := c.next("an ERROR"); h.Type != wire.TypeError || h.Source != "" || h.Destination != c.id {
		c.l.Mismatch("wrong answer to a MESSAGE that cannot be delivered", fmt.Sprintf("ERROR with no source and destination=%q", c.id), h)
	}
}
