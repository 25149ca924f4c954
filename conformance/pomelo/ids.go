package pomelo

import (
	"fmt"
	"slices"
	"time"

	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/pomelo"
	"example.com/conform/internal/spec"
)

func (t *tester) exchangeIDs(ids ...uint64) {
	for _, id := range ids {
		t.l.By("sending request %d", id)
		m := t.stimulus(sample(t.l))
		m.ID = id
		t.send(carry(m))
		got := t.next(fmt.Sprint("the response to request ", id), isMessage(wire.Response)).message
		if got.ID != id {
			t.l.Mismatch("the response has the wrong id", id, got.ID)
		}
		expectPayload(t.l, "the response", t.payloadOf(got), m.Payload)
	}
}

func (t *tester) stimuli(n int) (all []wire.Message) {
	for range n {
		all = append(all, t.stimulus(sample(t.l)))
	}
	return all
}

func serverIDs(s *spec.Suite) {
	topic := s.Describe(protocol.Server, "ids")

	topic.It(spec.Spec{
		Name: "varint-boundaries", Level: spec.Must, Needs: echo, Source: docMessage,
		Rule: "A response has its request's id, on both sides of each varint boundary up to 2^31-1.",
	}, func(l *lab.Lab) {
		join(l).exchangeIDs(1, 127, 128, 129, 255, 256, 300, 1<<14-1, 1<<14, 1<<16, 1<<21-1, 1<<21, 1<<28-1, 1<<28, wire.MaxSafeID)
	})

	topic.It(spec.Spec{
		Name: "five-bytes", Level: spec.Should, Needs: echo, Source: docMessage, Disruptive: true,
		Rule: "A response has its request's id up to 2^35-1, the most that five bytes hold.",
	}, func(l *lab.Lab) {
		l.Unmonitored()
		join(l).exchangeIDs(1<<32+5, wire.MaxID, 1<<31, 1<<32-1)
	})

	topic.It(spec.Spec{
		Name: "any-order", Level: spec.Must, Needs: echo, Source: docMessage,
		Rule: "Ids need not rise, and one may be used again once it has been answered.",
	}, func(l *lab.Lab) { join(l).exchangeIDs(9, 3, 3, 9, 1) })

	topic.It(spec.Spec{
		Name: "per-connection", Level: spec.Must, Needs: echo, Source: docMessage,
		Rule: "Clients that use the same ids at the same time each get their own responses.",
	}, func(l *lab.Lab) {
		clients := []*tester{join(l), join(l), join(l)}
		for range 4 {
			var sent []wire.Message
			for _, t := range clients {
				sent = append(sent, t.stimulus(sample(l)))
				t.send(carry(sent[len(sent)-1]))
			}
			for i, t := range clients {
				t.expectEcho(sent[i])
			}
		}
	})

	topic.It(spec.Spec{
		Name: "in-flight", Level: spec.Must, Needs: echo, Source: docMessage + "; cherry-game/cherry#37",
		Rule: "Requests sent back to back are each answered under their own id, in any order.",
	}, func(l *lab.Lab) {
		t := join(l)
		for range 6 {
			t.exchange(t.stimuli(window)...)
		}
	})

	topic.It(spec.Spec{
		Name: "burst", Level: spec.Must, Needs: echo, Source: docMessage,
		Rule: "None of 300 requests in one write goes unanswered while the connection stays open.",
	}, func(l *lab.Lab) {
		t := join(l)
		all := t.stimuli(300)
		t.sendAll(all)
		got := 0
		for ; got < len(all); got++ {
			p, ok := t.poll(t.patience(), isMessage(wire.Response))
			if !ok {
				break
			}
			if i := int(p.message.ID) - 1; i >= 0 && i < len(all) {
				expectPayload(l, fmt.Sprint("the response to request ", i+1), t.payloadOf(p.message), all[i].Payload)
			}
		}
		switch {
		case got == len(all):
		case t.ended() && t.in.err == nil:
			l.Sleep(settle) // a crash is no limit
			l.Skip("the server closes the connection after %d of %d requests in one write: raise its rate limit", got, len(all))
		default:
			t.missed(t.patience(), fmt.Sprintf("the other responses: %d of %d requests were answered", got, len(all)))
		}
	})
}

// call makes a client send a request on a route, and returns it.
func (t *tester) call(route string) wire.Message {
	push := t.plain(wire.Push, route, sample(t.l))
	t.send(carry(push))
	return t.requestFor(push)
}

func (t *tester) requestFor(push wire.Message) wire.Message {
	got := t.echoOf(push)
	if got.Type != wire.Request {
		t.l.Skip("needs a client that sends each push back as a request, and each response as a notify")
	}
	expectPayload(t.l, "the client's request", t.payloadOf(got), push.Payload)
	return got
}

// responseTo returns a response to a client's request. Its Route does not go on
// the wire: it is where the client's echo is expected.
func (t *tester) responseTo(request wire.Message) wire.Message {
	return wire.Message{Type: wire.Response, ID: request.ID, Route: []byte(t.routeOf(request)), Payload: sample(t.l)}
}

// calls makes a client send n requests, each on a route of its own.
func (t *tester) calls(n int) (requests []wire.Message) {
	var pushes []wire.Message
	for i := range n {
		pushes = append(pushes, t.plain(wire.Push, pomelo.Sibling(t.routes.Echo, fmt.Sprint("call", i)), sample(t.l)))
	}
	t.sendAll(pushes)
	for _, push := range pushes {
		requests = append(requests, t.requestFor(push))
	}
	return requests
}

func (t *tester) respondToAll(requests []wire.Message) {
	var responses []wire.Message
	for _, request := range requests {
		responses = append(responses, t.responseTo(request))
	}
	t.exchange(responses...)
}

func clientIDs(s *spec.Suite) {
	topic := s.Describe(protocol.Client, "ids")

	topic.It(spec.Spec{
		Name: "distinct", Level: spec.Must, Needs: echo, Source: docMessage + "; " + allServers,
		Rule: "Requests in flight have different ids, and none has id 0, which no server answers.",
	}, func(l *lab.Lab) {
		seen := map[uint64]bool{0: true}
		for _, request := range start(l).calls(window) {
			if seen[request.ID] {
				l.Mismatch("a request has an id that cannot be answered", "an id that is not 0 or in flight", request.ID)
			}
			seen[request.ID] = true
		}
	})

	topic.It(spec.Spec{
		Name: "within-31-bits", Level: spec.Should, Needs: echo, Source: jsServers,
		Rule: "A client's first ids are below 2^31, at which the JavaScript servers hang.",
	}, func(l *lab.Lab) {
		for _, request := range start(l).calls(window) {
			if request.ID > wire.MaxSafeID {
				l.Mismatch("a request has an id that not every server answers", "an id below 2^31", request.ID)
			}
		}
	})

	topic.It(spec.Spec{
		Name: "out-of-order", Level: spec.Must, Needs: echo, Source: docMessage + "; pitaya",
		Rule: "Responses are matched to requests by id, whatever their order.",
	}, func(l *lab.Lab) {
		t := start(l)
		requests := t.calls(window)
		slices.Reverse(requests)
		t.respondToAll(requests)
	})

	topic.It(spec.Spec{
		Name: "past-one-byte", Level: spec.Must, Needs: echo, Takes: time.Second,
		Source: docMessage + "; NetEase/pomelo#731; node-pinus/pinus#865",
		Rule:   "Responses still find their requests once ids need a second byte, whose low group comes first.",
	}, func(l *lab.Lab) {
		t := start(l)
		for sent := 0; sent <= 1<<7+window; sent += window {
			l.By("making the client send requests %d to %d", sent+1, sent+window)
			t.respondToAll(t.calls(window))
		}
	})

	topic.It(spec.Spec{
		Name: "stray-response", Level: spec.Should, Needs: echo, Source: docMessage,
		Rule: "A response whose id is not in flight, such as a second one, is dropped and the session goes on.",
	}, func(l *lab.Lab) {
		t := start(l)
		request := t.call(t.routes.Echo)
		unknown, again := t.responseTo(request), t.responseTo(request)
		unknown.ID += 1000
		t.send(carry(unknown))
		t.exchange(t.responseTo(request))
		t.send(carry(again))
		t.probe()
		t.inbox.None("an echo of the response with an unknown id", carries(unknown.Payload))
		t.inbox.None("an echo of the second response", carries(again.Payload))
	})
}
