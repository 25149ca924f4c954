package sixtynine

import (
	"bytes"
	"fmt"
	"strings"

	"example.com/conform/impl/sixtynine/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/sixtynine"
	"example.com/conform/internal/spec"
)

// mostBytes is the most that a spec spends to reach a stated limit.
const mostBytes = 8 << 20

// smallBuffers lets a short spec reach the reference's limits on memory.
var smallBuffers = []string{"max-frame=40000", "max-queued=65536", "max-memory=100000"}

// frameLimit returns the size of the largest frame to try, and whether it is the target's limit.
func frameLimit(l *lab.Lab) (int, bool) {
	if size, ok := l.Settings().Stated(sixtynine.SetMaxFrame, longestFrame); ok {
		return size, true
	}
	return 2048, false
}

// filled returns a message whose frame has exactly that size, as the tester writes it.
func filled(m wire.Message, size int) wire.Message {
	m.Content = ""
	m.Content = pattern(size + wire.PrefixSize - len(encode(m)))
	return m
}

func overlong(size int) []byte { return wire.AppendFrame(nil, make([]byte, size+1))[:wire.PrefixSize] }

func ended(clients []*client) (n int) {
	for _, c := range clients {
		if c.conn.Ended() {
			n++
		}
	}
	return n
}

func describeLimits(s *spec.Suite) {
	t := s.Describe(protocol.Server, "limits")
	source := ruling("limits")

	t.It(spec.Spec{
		Name: "clients", Level: spec.Should, Source: source, Fresh: true, AlsoWith: []string{"max-clients=60"},
		Rule: "A relay serves 50 clients at once; given max-clients, it serves that many, and refuses one more until one leaves.",
	}, func(l *lab.Lab) {
		n, full := l.Settings().Stated(sixtynine.SetMaxClients, 500)
		if !full {
			n = min(n, 50)
		}
		clients := join(l, n)
		if expectDistinct(l, clients); full {
			extra := dial(l)
			extra.send(initWith(""))
			extra.expectRefusal("one client too many")
			clients[0].conn.Close()
			clients[0] = reclaim(l, clients[0].id)
		}
		w := newWorld(clients)
		for i, c := range clients {
			next := clients[(i+1)%n]
			w.send(c, next, c.message(next.id, "round"))
		}
		w.check()
	})

	t.It(spec.Spec{
		Name: "idle-connections", Level: spec.Should, Source: source, Disruptive: true, AlsoWith: []string{"max-pending=16"},
		Rule: "Dozens of connections that never send INIT do not keep a client out; given max-pending, no more of them are kept.",
	}, func(l *lab.Lab) {
		limit, held := l.Settings().Stated(sixtynine.SetMaxPending, 500)
		count := 36
		if held {
			count += limit
		}
		var idlers []*client
		undisturbed(l, func(*client) {
			for len(idlers) < count {
				for range listenQueue - 1 {
					idlers = append(idlers, dial(l))
				}
				join(l, 1)[0].conn.Close() // it was accepted after them
			}
		})
		if held {
			idlers = append(idlers, dial(l), dial(l))
			l.Sleep(pause)
			l.Await(fmt.Sprintf("all but %d idle connections to be closed", limit), func() bool { return len(idlers)-ended(idlers) <= limit })
		}
	})

	t.It(spec.Spec{
		Name: "frame", Level: spec.Should, Source: source, Disruptive: true,
		AlsoWith: []string{"max-frame=100000", "max-queued=65536", "max-memory=65536"},
		Rule:     "A relay takes a frame of 2,048 bytes; given max-frame, it takes one of that size, sends no longer one, and refuses a longer one by its length alone.",
	}, largestFrame)

	t.It(spec.Spec{
		Name: "unfinished-frames", Level: spec.Should, Source: source, Disruptive: true, AlsoWith: smallBuffers,
		Rule: "Large unfinished frames do not cost a small one its place; given max-memory, connections that hold more in all are closed, and no others.",
	}, unfinishedFrames)

	t.It(spec.Spec{
		Name: "unread-messages", Level: spec.Should, Source: source, Disruptive: true, AlsoWith: []string{"max-queued=1400000", "max-memory=1400000"},
		Rule: "Two clients that pause their reading then get their messages; given max-memory, the relay keeps no more than that for both.",
	}, unreadMessages)

	t.It(spec.Spec{
		Name: "unread-errors", Level: spec.Should, Source: source, Disruptive: true, AlsoWith: smallBuffers,
		Rule: "A client that pauses its reading then gets an ERROR for each undeliverable MESSAGE, or is closed, past max-queued too.",
	}, unreadErrors)

	s.Describe(protocol.Client, "limits").It(spec.Spec{
		Name: "frame", Level: spec.Should, Source: source, Needs: needs(sixtynine.CanSend, sixtynine.CanEvents), AlsoWith: []string{"max-frame=5000"},
		Rule: "A client takes a frame of 2,048 bytes; given max-frame, it takes one of that size, sends no longer one, and disconnects at a longer one.",
	}, func(l *lab.Lab) {
		r := connect(l)
		size, held := frameLimit(l)
		m := filled(r.incoming(""), size)
		r.delivers(m.Content)
		if !held {
			r.sends(pattern(size / 2))
			return
		}
		r.order(wire.TypeMessage, otherID, "1")
		room := size + 1 - r.next("a MESSAGE").size
		r.sends(pattern(room))
		for _, content := range []string{pattern(size), pattern(room + 1), pattern(size + 1)} {
			if _, err := l.Ask(driven.Send, driven.Msg{"destination": otherID, "content": content}); err == nil {
				l.Fail("the client took %d bytes of content, which do not fit max-frame", len(content))
			}
		}
		r.sends("after")
		r.conn.Write(overlong(size))
		l.Event(driven.Disconnected)
	})
}

func largestFrame(l *lab.Lab) {
	ann, bob := joinPair(l)
	size, held := frameLimit(l)
	// Whitespace fills the frame, so that it may grow on its way out.
	m := ann.message(bob.id, pattern(size-1024))
	body := object(properties(m)...)
	ann.conn.Write(frame(body + strings.Repeat(" ", max(size-len(body), 0))))
	if bob.expect(m); !held {
		return
	}

	l.By("sending the most that fits on the way in and on the way out")
	ann.send(ann.message(bob.id, "1"))
	overhead := max(bob.next("a MESSAGE").size, len(encode(ann.message(bob.id, "1")))-wire.PrefixSize) - 1
	full := ann.message(bob.id, pattern(size-overhead))
	ann.writeCut(encode(full), len(encode(full))-1)
	bob.expect(full)

	l.By("sending a full frame that grows if its source is filled in")
	eve := join(l, 1)[0]
	m.Source = ""
	eve.send(filled(m, size))
	l.Await("its delivery, an ERROR or a close", func() bool { return bob.inbox.Len()+eve.inbox.Len() > 0 || eve.conn.Ended() })
	if h, ok := bob.inbox.Take(nil); ok && h.size > size {
		l.Fail("the relay sent a frame over max-frame")
	}

	l.By("declaring one byte more")
	ann.conn.Write(overlong(size))
	ann.expectRefusal("the length of a frame over max-frame")
}

func unfinishedFrames(l *lab.Lab) {
	const hoard = 30_000
	budget, held := l.Settings().Stated(sixtynine.SetMaxMemory, mostBytes)
	held = held && l.Settings().Int(sixtynine.SetMaxFrame) > hoard
	count := 4
	if held {
		count += budget / hoard
	}
	ann, bob := joinPair(l)
	small := encode(ann.message(bob.id, "small"))
	ann.conn.Write(small[:20])
	hoarders := join(l, count)
	if held { // on its way past the limit, the sum is exactly at it
		join(l, 1)[0].conn.Write(frame(pattern(hoard))[:(budget-20)%hoard])
	}
	for _, c := range hoarders {
		c.conn.Write(frame(pattern(hoard + 1))[:hoard])
	}
	if l.Sleep(pause); held {
		l.Await("the connections past max-memory to be closed", func() bool { return (count-ended(hoarders))*hoard <= budget })
	}
	ann.conn.Write(small[20:])
	bob.expect(ann.message(bob.id, "small"))
	if held && ended(hoarders) == count && budget > 2*hoard {
		l.Fail("the relay closed every connection with an unfinished frame, though some fit max-memory")
	}
}

// inTransit returns more bytes than the network holds for a client that does not read.
func inTransit(l *lab.Lab) int {
	if l.Virtual() {
		return 640 << 10
	}
	return 12 << 20
}

func unreadMessages(l *lab.Lab) {
	budget, held := l.Settings().Stated(sixtynine.SetMaxMemory, mostBytes)
	size, count := 1000, 10
	if held {
		budget = max(budget, l.Settings().Int(sixtynine.SetMaxQueued), l.Settings().Int(sixtynine.SetMaxFrame)+wire.PrefixSize)
		count = (budget/2+inTransit(l))/size + 1
	}
	sender, slow := join(l, 1)[0], join(l, 2)
	l.Cleanup(sender.conn.Abort)
	content := pattern(size)
	for _, c := range slow {
		l.Cleanup(c.conn.Abort)
		c.conn.SetReading(false)
		sender.conn.Write(bytes.Repeat(encode(sender.message(c.id, content)), count))
	}
	sender.send(sender.probe())
	lost := func() bool { return sender.inbox.Has(isError) || sender.conn.Ended() || ended(slow) > 0 }
	l.Wait(l.Patience(), func() bool { return sender.inbox.Len() > 0 || lost() })
	taken := sender.inbox.Has(isMessage) // and not held back
	for _, c := range slow {
		c.conn.SetReading(true)
	}
	for _, c := range slow {
		for range count {
			if l.Await("the next message", func() bool { return c.inbox.Len() > 0 || held && lost() }); held && lost() {
				return
			}
			if h := c.next("a MESSAGE"); held && isError(h) {
				return
			}
		}
	}
	if held && taken {
		l.Fail("the relay kept %d bytes for two clients that did not read, and max-memory is %d", 2*count*size, budget)
	}
}

func unreadErrors(l *lab.Lab) {
	ann, count := join(l, 1)[0], 100
	l.Cleanup(ann.conn.Abort)
	m := ann.message(freeID(l)+pattern(200), "anyone?")
	if limit, held := l.Settings().Stated(sixtynine.SetMaxQueued, mostBytes); held {
		count = (limit + inTransit(l)) / len(m.Destination) // an ERROR that names it is longer
	}
	ann.conn.SetReading(false)
	ann.conn.Write(bytes.Repeat(encode(m), count))
	l.Wait(l.Patience()/2, func() bool { return ann.conn.Buffered() == 0 })
	l.Sleep(pause)
	ann.conn.SetReading(true)
	for i := range count {
		if ann.reacts(fmt.Sprintf("ERROR %d of %d, or a close", i+1, count)); ann.conn.Ended() {
			return
		}
		ann.expectBounce()
	}
}
