package sixtynine

import (
	"strconv"
	"strings"
	"time"

	"example.com/conform/impl/sixtynine/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spec"
)

func expectDistinct(l *lab.Lab, clients []*client) {
	seen := map[string]bool{}
	for _, c := range clients {
		if seen[c.id] {
			l.Fail("two live clients have the id %q", c.id)
		}
		seen[c.id] = true
	}
}

func describeHandshake(s *spec.Suite) {
	t := s.Describe(protocol.Server, "handshake")

	t.It(spec.Spec{
		Name: "init-answered", Level: spec.Must, Source: document("Server-side init"),
		Rule: "INIT is answered by INIT with a non-empty id in destination, and nothing comes before it.",
	}, func(l *lab.Lab) { join(l, 1) })

	t.It(spec.Spec{
		Name: "distinct-ids", Level: spec.Must, Source: document("Server-side init"),
		Rule: "No two live clients are given the same id, also after others have left.",
	}, func(l *lab.Lab) {
		clients := join(l, 10)
		clients[0].send(closeMessage)
		clients[1].conn.Close()
		settle(clients[2])
		expectDistinct(l, append(clients[2:], join(l, 4)...))
	})

	t.It(spec.Spec{
		Name: "free-id-granted", Level: spec.Must, Source: document("Client-side init") + "; original code: even if it was never issued",
		Rule: "INIT with a free id in source is granted that id, and messages to it then arrive.",
	}, func(l *lab.Lab) {
		ann := join(l, 1)[0]
		for _, id := range []string{freeID(l), freeID(l) + ` é"語\`} {
			bob := joinAs(l, id)
			ann.tells(bob, "to a claimed id")
			bob.tells(ann, "from a claimed id")
		}
	})

	t.It(spec.Spec{
		Name: "new-id-avoids-claimed", Level: spec.Must, Source: document("Server-side init"), Fresh: true,
		Rule: "A new id is never one that a client has claimed, even if it is the next of a counter.",
	}, func(l *lab.Lab) {
		clients := join(l, 1)
		stem := strings.TrimRight(clients[0].id, "0123456789")
		n, _ := strconv.ParseUint(clients[0].id[len(stem):], 10, 63)
		// A counter may also advance for each connection, so the claims lie well ahead.
		for i := range uint64(4) {
			clients = append(clients, joinAs(l, stem+strconv.FormatUint(n+3+i, 10)))
		}
		expectDistinct(l, append(clients, join(l, 4)...))
	})

	t.It(spec.Spec{
		Name: "second-init-holds", Level: spec.Must, Source: document("Server-side init"),
		Rule: "A second INIT may be ignored or refused, but an id that it is granted is no other client's, and messages to it arrive.",
	}, func(l *lab.Lab) {
		clients := join(l, 3)
		ann := clients[0]
		for i, id := range []string{"", freeID(l)} {
			c := clients[1+i]
			c.send(initWith(id))
			if h, ok := c.inbox.Poll(5*pause, nil); ok && h.Type == wire.TypeInit {
				c.id = h.Destination
				expectDistinct(l, clients)
				ann.tells(c, "to your latest id")
				c.tells(ann, "from my latest id")
			}
		}
	})

	t.It(spec.Spec{
		Name: "no-timeout", Level: spec.Should, Source: original("it has no keep-alive or timeout"), Takes: time.Second,
		Rule: "A client that stays silent keeps its id, and is sent nothing.",
	}, func(l *lab.Lab) {
		ann, bob := joinPair(l)
		idle(l)
		ann.tells(bob, "still there")
		quiet(ann, bob)
	})
}

// idle lets an hour pass where that is free, and otherwise a second.
func idle(l *lab.Lab) {
	if l.Virtual() {
		l.Sleep(time.Hour)
	}
	l.Sleep(time.Second)
}

func describeIDs(s *spec.Suite) {
	t := s.Describe(protocol.Server, "ids")

	for _, way := range []struct {
		name, how, source string
		optional          bool
		leave             func(*client)
	}{
		{"close", "CLOSE, even if its socket stays open", document("Client-side init; Close"), false, func(c *client) { c.send(closeMessage) }},
		{"disconnect", "closing its socket", document("Client-side init"), false, func(c *client) { c.conn.Close() }},
		{"reset", "a reset", ruling("an id is freed however the connection ends"), true, func(c *client) { c.conn.Abort() }},
		{"cut-frame", "closing its socket in the middle of a frame", ruling("an id is freed however the connection ends"), true, func(c *client) {
			c.conn.Write(encode(c.message(c.id, "cut"))[:10])
			c.conn.Close()
		}},
		{"bad-input", "sending bad JSON and closing its socket", ruling("an id is freed however the connection ends"), true, func(c *client) {
			c.conn.Write(frame("{"))
			c.conn.Close()
		}},
	} {
		t.It(spec.Spec{
			Name: "freed-by-" + way.name, Level: level(way.optional), Source: way.source, Disruptive: way.optional,
			Rule: "A client can reconnect with its id, and get messages again, after leaving by " + way.how + ".",
		}, func(l *lab.Lab) {
			ann, bob := joinPair(l)
			way.leave(bob)
			ann.tells(reclaim(l, bob.id), "welcome back")
		})
	}

	t.It(spec.Spec{
		Name: "freed-while-behind", Level: spec.Should, Source: ruling("an id is freed however the connection ends"), Disruptive: true, Takes: time.Second,
		Rule: "CLOSE frees the id of a client that has megabytes still to read.",
	}, func(l *lab.Lab) {
		sender, slow, _ := flood(l, 3000)
		sender.conn.Abort()
		slow.send(closeMessage)
		reclaim(l, slow.id)
	})

	t.It(spec.Spec{
		Name: "taken-id-refused", Level: spec.Should, Source: document("ERROR - handling errors") + "; the case by our ruling",
		Rule: "INIT with an id that a live client holds is answered with ERROR.",
	}, func(l *lab.Lab) {
		holder, thief := join(l, 1)[0], dial(l)
		thief.send(initWith(holder.id))
		if h := thief.next("an ERROR"); h.Type != wire.TypeError {
			l.Mismatch("a taken id was not refused", "an ERROR", h)
		}
	})

	t.It(spec.Spec{
		Name: "taken-id-stays", Level: spec.Should, Source: original("the holder keeps it"),
		Rule: "A taken id stays with its holder, while another client asks for it and after that one has left.",
	}, func(l *lab.Lab) {
		ann, holder := joinPair(l)
		for _, thief := range []*client{dial(l), join(l, 1)[0]} {
			thief.send(initWith(holder.id))
			l.Wait(5*pause, func() bool { return thief.inbox.Len() > 0 || thief.conn.Ended() }) // the original says nothing
			ann.tells(holder, "while it asks")
			thief.send(closeMessage)
			thief.conn.Close()
			l.Sleep(pause)
			ann.tells(holder, "after it has left")
			thief.inbox.None("a MESSAGE for the holder", isMessage)
		}
	})

	t.It(spec.Spec{
		Name: "old-socket-frees-nothing", Level: spec.Should, Source: ruling("a taken id stays with its holder"),
		Rule: "When a client that sent CLOSE drops its socket, a new holder of its id keeps it.",
	}, func(l *lab.Lab) {
		ann, old := joinPair(l)
		old.send(closeMessage)
		heir := reclaim(l, old.id)
		old.conn.Close()
		l.Sleep(2 * pause)
		ann.tells(heir, "still yours")
	})

	t.It(spec.Spec{
		Name: "case-sensitive", Level: spec.Must, Source: original("ids are compared as bytes"),
		Rule: "Ids that differ only in letter case belong to different clients.",
	}, func(l *lab.Lab) {
		id := freeID(l)
		lower, upper := joinAs(l, id), joinAs(l, strings.ToUpper(id))
		lower.tells(upper, "up")
		upper.tells(lower, "down")
	})

	t.It(spec.Spec{
		Name: "nothing-kept", Level: spec.Should, Source: original("nothing is queued for absent peers"),
		Rule: "A message to an id that nobody holds is not delivered to whoever claims it later.",
	}, func(l *lab.Lab) {
		ann, id := join(l, 1)[0], freeID(l)
		ann.send(ann.message(id, "too early"))
		settle(ann)
		quiet(joinAs(l, id))
	})
}
