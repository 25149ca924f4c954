package sixtynine

import (
	"fmt"
	"slices"
	"time"

	"example.com/conform/impl/sixtynine/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spec"
)

// numbered returns contents that differ in text and in size.
func numbered(n int) (contents []string) {
	for i := range n {
		contents = append(contents, fmt.Sprint(i, " ", pattern(i*37%300)))
	}
	return contents
}

func describeRouting(s *spec.Suite) {
	t := s.Describe(protocol.Server, "routing")
	source := document("Message - sending messages")

	t.It(spec.Spec{
		Name: "delivered", Level: spec.Must, Source: source, AlsoWith: []string{"content-name=payloadContent"},
		Rule: "A MESSAGE reaches its destination with its source, destination and content, the content under the same name.",
	}, func(l *lab.Lab) {
		ann, bob := joinPair(l)
		ann.tells(bob, "hello")
		bob.tells(ann, "and back")
	})

	t.It(spec.Spec{
		Name: "to-self", Level: spec.Must, Source: original("a client is a destination like any other"),
		Rule: "A MESSAGE to its own sender is delivered.",
	}, func(l *lab.Lab) {
		ann := join(l, 1)[0]
		ann.tells(ann, "hello")
	})

	t.It(spec.Spec{
		Name: "destination-only-once", Level: spec.Must, Source: source,
		Rule: "A MESSAGE is delivered once, to nobody else, and is not acknowledged.",
	}, func(l *lab.Lab) {
		clients, stranger := join(l, 4), dial(l)
		clients[0].tells(clients[2], "private")
		clients[3].tells(clients[1], "private too")
		quiet(clients...)
		stranger.expectNothing()
	})

	t.It(spec.Spec{
		Name: "same-content-again", Level: spec.Must, Source: source,
		Rule: "Two MESSAGEs with the same bytes are both delivered.",
	}, func(l *lab.Lab) {
		ann, bob := joinPair(l)
		ann.tells(bob, "again")
		ann.tells(bob, "again", "again")
	})

	t.It(spec.Spec{
		Name: "in-order", Level: spec.Must, Source: original("messages are forwarded in order"),
		Rule: "A sender's messages arrive in the order in which it sent them.",
	}, func(l *lab.Lab) {
		ann, bob := joinPair(l)
		ann.tells(bob, numbered(200)...)
	})

	t.It(spec.Spec{
		Name: "many-senders", Level: spec.Must, Source: original("messages are forwarded in order"),
		Rule: "When several clients send to one at the same time, no frame is lost or torn and each sender's order is kept.",
	}, func(l *lab.Lab) {
		clients := join(l, 6)
		w := newWorld(clients)
		for _, content := range numbered(30) {
			for _, sender := range clients[1:] {
				w.send(sender, clients[0], sender.message(clients[0].id, content))
			}
		}
		w.check()
	})

	t.It(spec.Spec{
		Name: "paused-reader", Level: spec.Must, Source: source, Disruptive: true, Takes: time.Second, AlsoWith: smallBuffers,
		Rule: "A client that falls megabytes behind gets its messages whole and in order, unless an ERROR or a close shows that some are lost.",
	}, pausedReader)

	t.It(spec.Spec{
		Name: "other-content-name", Level: spec.Should, Source: ruling("the content's name"),
		Rule: "A relay that carries content under both names forwards it under the one that it came with.",
	}, func(l *lab.Lab) {
		ann, bob := joinPair(l)
		m := ann.message(bob.id, "other")
		if m.ContentName = wire.Payload; contentName(l) == wire.Payload {
			m.ContentName = wire.PayloadContent
		}
		ann.send(m, ann.message(bob.id, "usual"))
		l.Await("a MESSAGE", func() bool { return bob.inbox.Len() > 0 || ann.conn.Ended() })
		if h, _ := bob.inbox.Take(nil); h.Content == m.Content && h.ContentName != m.ContentName {
			l.Mismatch("the content changed its name", m, h)
		}
	})

	t.It(spec.Spec{
		Name: "error-forwarded", Level: spec.Must, Source: document("Client-side error"),
		Rule: "A client's ERROR is forwarded as a MESSAGE is, and stays an ERROR.",
	}, func(l *lab.Lab) {
		clients := join(l, 3)
		ann, bob := clients[0], clients[1]
		messages := []wire.Message{ann.message(bob.id, "before"), ann.message(bob.id, "that went wrong"), ann.message(bob.id, "after")}
		messages[1].Type = wire.TypeError
		ann.send(messages...)
		bob.expect(messages...)
		quiet(clients...)
	})
}

func pausedReader(l *lab.Lab) {
	sender, slow, messages := flood(l, 1000)
	slow.conn.SetReading(true)
	refused := 0
	for next, got := 0, 0; got+refused < len(messages); {
		l.Await(fmt.Sprintf("the rest of %d messages: %d have arrived and %d were refused", len(messages), got, refused), func() bool {
			return slow.inbox.Len()+sender.inbox.Len() > 0 || slow.conn.Ended() || sender.conn.Ended()
		})
		refused += len(sender.inbox.TakeAll(isError))
		sender.inbox.TakeAll(nil)
		for _, h := range slow.inbox.TakeAll(nil) {
			skipped := slices.Index(messages[next:], h.Message)
			if skipped < 0 && (h.Type != wire.TypeError || h.Source != "") {
				l.Blame(h)
				l.Mismatch("a message is torn, repeated or out of order", fmt.Sprintf("message %d or a later one", next), h)
			}
			if skipped >= 0 {
				next, got = next+skipped+1, got+1
			}
		}
		if slow.conn.Ended() || sender.conn.Ended() {
			return
		}
	}
}

func describeErrors(s *spec.Suite) {
	t := s.Describe(protocol.Server, "errors")
	source := document("Server side error")

	t.It(spec.Spec{
		Name: "unknown-destination", Level: spec.Must, Source: source,
		Rule: "A MESSAGE to an id that nobody holds draws one ERROR, with no source and the sender's id in destination.",
	}, func(l *lab.Lab) {
		ann := join(l, 1)[0]
		ann.send(ann.message(freeID(l), "anyone?"))
		ann.expectBounce()
		quiet(ann)
	})

	t.It(spec.Spec{
		Name: "departed-destination", Level: spec.Must, Source: source,
		Rule: "A MESSAGE to a client that has left draws an ERROR, once the relay has noticed.",
	}, func(l *lab.Lab) {
		ann, bob := joinPair(l)
		bob.conn.Close()
		for left := l.Countdown(); ann.inbox.Len() == 0 && left() > 0; {
			ann.send(ann.message(bob.id, "anyone?"))
			l.Wait(pause, func() bool { return ann.inbox.Len() > 0 })
		}
		ann.expectBounce()
	})

	t.It(spec.Spec{
		Name: "long-id-answered", Level: spec.Should, Source: document("ERROR - handling errors"),
		Rule: "A claim of an id of 1,000 bytes is granted or refused, not ignored.",
	}, func(l *lab.Lab) {
		c := dial(l)
		c.send(initWith(freeID(l) + pattern(1000)))
		c.reacts("INIT, an ERROR or a close")
	})

	t.It(spec.Spec{
		Name: "undeliverable-harmless", Level: spec.Must, Source: original("it is dropped and the connection stays open"),
		Rule: "A MESSAGE or ERROR to an unknown id reaches no other client, and its sender is still served.",
	}, func(l *lab.Lab) {
		ann, bob := joinPair(l)
		for _, id := range []string{freeID(l), bob.id + " ", bob.id + "-x"} {
			m := ann.message(id, "lost")
			ann.send(m)
			m.Type = wire.TypeError
			ann.send(m)
		}
		ann.tells(bob, "found")
	})
}

func describeClose(s *spec.Suite) {
	t := s.Describe(protocol.Server, "close")
	source := document("Close - terminate the connection")

	t.It(spec.Spec{
		Name: "nothing-delivered-after", Level: spec.Must, Source: source,
		Rule: "After CLOSE nothing more is delivered to that client.",
	}, func(l *lab.Lab) {
		ann, bob := joinPair(l)
		bob.send(closeMessage)
		// That the id can be claimed shows that CLOSE has been handled.
		heir := reclaim(l, bob.id)
		ann.tells(heir, "for the heir")
		l.Wait(pause, bob.conn.Ended)
		bob.inbox.None("a MESSAGE after CLOSE", isMessage)
	})

	t.It(spec.Spec{
		Name: "earlier-messages-delivered", Level: spec.Must, Source: source,
		Rule: "What a client sent just before CLOSE, or before closing its socket, is still delivered.",
	}, func(l *lab.Lab) {
		clients := join(l, 3)
		for i, c := range clients[1:] {
			last := []wire.Message{c.message(clients[0].id, "last"), c.message(clients[0].id, "words")}
			c.conn.Write(append(encode(last...), encode([]wire.Message{closeMessage}[i:]...)...))
			c.conn.Close()
			clients[0].expect(last...)
		}
	})

	t.It(spec.Spec{
		Name: "connection-closed", Level: spec.Should, Source: source,
		Rule: "The relay closes the connection after CLOSE, without an answer.",
	}, func(l *lab.Lab) {
		ann := join(l, 1)[0]
		ann.send(closeMessage)
		l.Await("the relay to close the connection", ann.conn.Ended)
		ann.expectNothing()
	})

	t.It(spec.Spec{
		Name: "others-not-told", Level: spec.Should, Source: original("nobody is told"),
		Rule: "The other clients are sent nothing when one joins or leaves.",
	}, func(l *lab.Lab) {
		clients := join(l, 3)
		clients[1].send(closeMessage)
		clients[2].conn.Close()
		reclaim(l, clients[1].id)
		reclaim(l, clients[2].id)
		quiet(clients[0])
	})
}
