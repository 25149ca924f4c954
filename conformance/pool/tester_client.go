package pool

import (
	"fmt"
	"slices"

	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/lab"
)

// client is a scripted client, on a port that the server has never seen.
type client struct {
	l      *lab.Lab
	socket *lab.Socket
	inbox  *lab.Inbox[heard]
	id     int32
	// prefix starts the names of its pools, which no other client uses, on a shared server too.
	prefix string
}

func newClient(l *lab.Lab) *client {
	c := &client{l: l, inbox: lab.NewInbox[heard](l)}
	c.socket = l.Socket(func(p lab.Packet) {
		m, err := dialect(l).Decode(wire.Server, p.Data)
		c.inbox.Put(heard{p, m, err})
	})
	c.prefix = fmt.Sprintf("conform-%d-%x-", c.socket.Addr().Port(), l.Bytes(3))
	return c
}

// newPool starts a pool that nobody else uses, with that many members.
func newPool(l *lab.Lab, members int) (int32, []*client) {
	id := newClient(l).start("")
	clients := make([]*client, members)
	for i := range clients {
		clients[i] = newClient(l)
		clients[i].send(subscribe(id))
	}
	for _, c := range clients {
		c.id = c.expectOK(wire.Subscribe).ClientID
	}
	return id, clients
}

// newPair is newPool for two members.
func newPair(l *lab.Lab) (id int32, ann, bob *client) {
	id, members := newPool(l, 2)
	return id, members[0], members[1]
}

func (c *client) sendRaw(data []byte) { c.socket.Send(c.l.Server(), data) }

func (c *client) send(requests ...wire.Message) {
	for _, m := range requests {
		if m.Command == wire.Subscribe && m.Port == 0 {
			m.Port = int32(c.socket.Addr().Port())
		}
		c.sendRaw(encode(c.l, m))
	}
}

// reply waits for the next reply to a command.
func (c *client) reply(command wire.Command) heard {
	h := c.inbox.Next(fmt.Sprintf("the reply to %v", command), func(h heard) bool {
		return h.Command == command && (h.Kind == wire.Reply || h.err != nil)
	})
	if h.err != nil {
		c.l.Mismatch(fmt.Sprintf("the reply to %v is malformed", command), "the fields of that command", h.err)
	}
	return h
}

func (c *client) expectOK(command wire.Command) heard {
	h := c.reply(command)
	if h.Status != wire.OK {
		c.l.Mismatch(fmt.Sprintf("%v failed", command), wire.OK, h.Status)
	}
	return h
}

func (c *client) expectFailure(command wire.Command) heard {
	h := c.reply(command)
	if h.Status == wire.OK {
		c.l.Mismatch(fmt.Sprintf("%v succeeded", command), "a Status other than 0", h)
	}
	return h
}

// do sends a request that must succeed.
func (c *client) do(m wire.Message) heard {
	c.send(m)
	return c.expectOK(m.Command)
}

// fails sends requests that must each fail, with whichever status.
func (c *client) fails(requests ...wire.Message) {
	c.send(requests...)
	for _, m := range requests {
		c.expectFailure(m.Command)
	}
}

// failsWith sends requests that must each fail with one status.
func (c *client) failsWith(want wire.Status, requests ...wire.Message) {
	c.send(requests...)
	for _, m := range requests {
		if got := c.reply(m.Command).Status; got != want {
			c.l.Mismatch(fmt.Sprintf("wrong status for %v", m), want, got)
		}
	}
}

func (c *client) join(id int32) *client {
	c.id = c.do(subscribe(id)).ClientID
	return c
}

func (c *client) poolName(suffix string) string { return c.prefix + suffix }

// start starts a pool, and ends it after the spec.
func (c *client) start(suffix string) int32 {
	id := c.do(startPool(c.poolName(suffix))).PoolID
	if c.l.Shared() && id != 0 {
		c.l.Cleanup(func() { c.send(endPool(id)) })
	}
	return id
}

// hears checks that the next broadcasts are those of a sender's requests.
func (c *client) hears(sender *client, requests ...wire.Message) {
	for _, m := range requests {
		got := c.inbox.Next(fmt.Sprintf("the broadcast of %v", m.Command), func(h heard) bool { return h.Kind == wire.Broadcast })
		expectSame(c.l, got, broadcastOf(m, sender.id))
	}
}

// tells sends requests that succeed, and checks that each listener hears them.
func (c *client) tells(listeners []*client, requests ...wire.Message) {
	c.send(requests...)
	for _, m := range requests {
		if m.Command != wire.Upsert {
			c.expectOK(m.Command)
		}
	}
	for _, listener := range listeners {
		listener.hears(c, requests...)
	}
}

func to(listeners ...*client) []*client { return listeners }

// settle returns once the server has sent the clients all that their requests
// so far have caused. It rests on datagrams being handled in order of arrival.
func settle(clients ...*client) {
	for _, c := range clients {
		c.send(listPools())
	}
	for _, c := range clients {
		c.reply(wire.GetActivePools)
	}
}

// quiet checks that the clients were sent nothing but what the spec has looked at.
func quiet(clients ...*client) {
	settle(clients...)
	for _, c := range clients {
		if h, ok := c.inbox.Take(nil); ok {
			c.l.Mismatch("a client was sent what it should not hear", "nothing", h)
		}
	}
}

// everyBroadcast is one request of each command that is broadcast. They succeed in this order.
func everyBroadcast() []wire.Message {
	return []wire.Message{upsert(7, wire.Float(1.5)), remove(7), spawn(3)}
}

func (c *client) expectListed(id int32, want bool) {
	if ids := c.do(listPools()).ActivePools; slices.Contains(ids, id) != want {
		wanted := fmt.Sprintf("a list with %d", id)
		if !want {
			wanted = fmt.Sprintf("a list without %d", id)
		}
		c.l.Mismatch("wrong ActivePools", wanted, ids)
	}
}
