package sixtynine

import (
	"time"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/sixtynine/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/sixtynine"
	"example.com/conform/internal/spec"
)

// answerInits answers each INIT, on whichever connection, until the client says how its connect has ended.
func (r *relay) answerInits(answer func(nth int) []wire.Message) driven.Msg {
	l, links := r.l, []*link{r.link}
	outcome := func(e driven.Msg) bool { return e.Event() == driven.Connected || e.Event() == driven.ConnectFailed }
	nth, answered := 0, l.Now()
	const what = `a "connected" or "connect-failed" event`
	// A client may ask for as long as it may wait, but once it has stopped asking it knows.
	defer l.Every(pause, func() {}).Stop()
	l.AwaitWithin(connectTimeout(l)+l.Patience(), what, func() bool {
		links = append(links, r.accepted.TakeAll(nil)...)
		for _, k := range links {
			for range k.inbox.TakeAll(func(h heard) bool { return h.Type == wire.TypeInit }) {
				nth, answered = nth+1, l.Now()
				k.send(answer(nth)...)
			}
		}
		return l.Events().Has(outcome) || l.Now() > answered+l.Patience()
	})
	e, ok := l.Events().Take(outcome)
	if !ok {
		l.TimedOut(l.Patience(), what)
	}
	return e
}

func connectTimeout(l *lab.Lab) time.Duration {
	return l.Settings().Duration(sixtynine.SetConnectTimeout)
}

func refusal(l *lab.Lab) []wire.Message {
	return []wire.Message{{Type: wire.TypeError, Content: "no", ContentName: contentName(l)}}
}

func describeClientHandshake(s *spec.Suite) {
	t := s.Describe(protocol.Client, "handshake")

	t.It(spec.Spec{
		Name: "init-first", Level: spec.Must, Source: document("INIT - initialize connection"),
		Rule: "A client's first frame is a well-formed INIT, sent without waiting for a greeting.",
	}, func(l *lab.Lab) { start(l, nil).expectInit() })

	t.It(spec.Spec{
		Name: "takes-id", Level: spec.Must, Source: document("Server-side init"), Needs: needs(),
		Rule: "A new client sends INIT without a source, and takes any string in the answer's destination as its id.",
	}, func(l *lab.Lab) {
		r := start(l, nil)
		Expect(r.expectInit().Source).To(BeEmpty(), "the source of a first INIT")
		r.grant(`007 é"語\`)
	})

	t.It(spec.Spec{
		Name: "answer-with-nulls", Level: spec.Must, Source: document("Server-side init"), Needs: needs(),
		Rule: "The answer to INIT may spell its unused properties as null, and arrive in pieces.",
	}, func(l *lab.Lab) {
		r := start(l, nil)
		r.expectInit()
		r.writeCut(frame(object(`"source":null`, `"destination":`+quote(givenID), quote(string(contentName(l)))+":null", `"payloadType":"INIT"`)), 3, 20)
		r.expectConnected(givenID)
	})

	t.It(spec.Spec{
		Name: "message-behind-answer", Level: spec.Must, Source: document("Protocol overview"), Needs: needs(sixtynine.CanEvents),
		Rule: "A MESSAGE in the same read as the answer to INIT is not lost.",
	}, func(l *lab.Lab) {
		r := start(l, nil)
		r.expectInit()
		r.id = givenID
		r.send(wire.Message{Type: wire.TypeInit, Destination: givenID}, r.incoming("early"))
		r.reports(r.incoming("early"))
	})

	t.It(spec.Spec{
		Name: "no-message-without-id", Level: spec.Should, Source: document("Message - sending messages"), Needs: needs(sixtynine.CanSend),
		Rule: "What the application sends before the client has its id is refused, or held until it can name its source.",
	}, func(l *lab.Lab) {
		r := start(l, nil)
		r.expectInit()
		l.Tell(driven.Send, driven.Msg{"destination": otherID, "content": "early"})
		l.Sleep(2 * pause)
		r.grant(givenID)
		r.order(wire.TypeMessage, otherID, "in time")
		Expect(r.next("a MESSAGE").Source).To(Equal(givenID), "the source of the first MESSAGE")
	})

	t.It(spec.Spec{
		Name: "reconnects-with-id", Level: spec.Must, Source: document("Client-side init"), Needs: needs(sixtynine.CanReconnect),
		Rule: "A client that reconnects puts its old id in the source of INIT.",
	}, func(l *lab.Lab) {
		r := start(l, driven.Msg{"id": givenID})
		Expect(r.expectInit().Source).To(Equal(givenID), "the source of INIT")
		r.grant(givenID)
	})

	t.It(spec.Spec{
		Name: "refusal-reported", Level: spec.Should, Source: document("Server side error"), Needs: needs(sixtynine.CanReconnect), Takes: time.Second,
		Rule: "A claim that keeps drawing an ERROR is reported as a failure to connect.",
	}, func(l *lab.Lab) {
		e := start(l, driven.Msg{"id": givenID}).answerInits(func(int) []wire.Message { return refusal(l) })
		Expect(e.Event()).To(Equal(driven.ConnectFailed), "the event")
	})

	t.It(spec.Spec{
		Name: "refusal-of-new-client-reported", Level: spec.Should, Source: document("Server side error"), Needs: needs(),
		Rule: "A first INIT that draws ERRORs is reported as a failure to connect, once.",
	}, func(l *lab.Lab) {
		e := start(l, nil).answerInits(func(int) []wire.Message { return append(refusal(l), refusal(l)...) })
		Expect(e.Event()).To(Equal(driven.ConnectFailed), "the event")
		l.Sleep(pause)
		l.Events().None("a second connect-failed event", lab.Named(driven.ConnectFailed))
	})

	t.It(spec.Spec{
		Name: "claim-repeated", Level: spec.Should, Source: ruling("a relay notices a disconnect a moment later"), Needs: needs(sixtynine.CanReconnect),
		Rule: "A claim that is refused once is made again.",
	}, func(l *lab.Lab) {
		e := start(l, driven.Msg{"id": givenID}).answerInits(func(nth int) []wire.Message {
			if nth == 1 {
				return refusal(l)
			}
			return []wire.Message{{Type: wire.TypeInit, Destination: givenID}}
		})
		Expect(e.Event()).To(Equal(driven.Connected), "the event")
	})

	t.It(spec.Spec{
		Name: "no-id-no-connection", Level: spec.Should, Source: ruling("client rule 1"), Needs: needs(),
		Rule: "An answer to INIT that has no destination is a failure to connect.",
	}, func(l *lab.Lab) {
		e := start(l, nil).answerInits(func(int) []wire.Message { return []wire.Message{{Type: wire.TypeInit, Source: givenID}} })
		Expect(e.Event()).To(Equal(driven.ConnectFailed), "the event")
	})

	t.It(spec.Spec{
		Name: "gives-up", Level: spec.Should, Source: ruling("the original relay refuses a taken id in silence"), Needs: needs(), Takes: 5 * time.Second,
		AlsoWith: []string{"connect-timeout=20s"},
		Rule:     "An INIT that is not answered within connect-timeout is reported as a failure to connect.",
	}, func(l *lab.Lab) {
		sent := start(l, nil).expectInit().Time
		l.EventWithin(connectTimeout(l)+l.Patience(), driven.ConnectFailed)
		if l.Settings().Given(sixtynine.SetConnectTimeout) {
			l.Timing("the connect timeout", []time.Duration{l.Now() - sent}, connectTimeout(l)*3/4-l.Patience()/4, connectTimeout(l)+l.Patience())
		}
	})

	t.It(spec.Spec{
		Name: "no-timeout", Level: spec.Should, Source: original("it has no keep-alive or timeout"), Needs: needs(sixtynine.CanEvents), Takes: time.Second,
		Rule: "A client stays connected to a relay that has nothing to say.",
	}, func(l *lab.Lab) {
		r := connect(l)
		idle(l)
		r.delivers("still there")
	})
}

func describeClientClose(s *spec.Suite) {
	t := s.Describe(protocol.Client, "close")
	source := document("Close - terminate the connection")

	t.It(spec.Spec{
		Name: "sends-close", Level: spec.Should, Source: source, Needs: needs(sixtynine.CanClose),
		Rule: "A client that leaves sends CLOSE, and closes its socket even if the relay does not.",
	}, func(l *lab.Lab) {
		r := connect(l)
		l.Tell(driven.Close, nil)
		Expect(r.next("CLOSE").Type).To(Equal(wire.TypeClose), "the last message")
		l.Await("the client to close its socket", r.conn.Ended)
		r.inbox.None("a frame after CLOSE", nil)
	})

	t.It(spec.Spec{
		Name: "earlier-messages-sent", Level: spec.Must, Source: source, Needs: needs(sixtynine.CanSend, sixtynine.CanClose),
		Rule: "What the application sent just before it left still goes out.",
	}, func(l *lab.Lab) {
		r := connect(l)
		var want []wire.Message
		for _, content := range numbered(5) {
			l.Tell(driven.Send, driven.Msg{"destination": otherID, "content": content})
			want = append(want, wire.Message{Type: wire.TypeMessage, Source: r.id, Destination: otherID, Content: content, ContentName: contentName(l)})
		}
		l.Tell(driven.Close, nil)
		r.expect(want...)
	})

	t.It(spec.Spec{
		Name: "relay-close-reported", Level: spec.Should, Source: ruling("client rule 5"), Needs: needs(sixtynine.CanEvents),
		Rule: "When the relay closes the connection, the application gets the last message and then the news, once.",
	}, func(l *lab.Lab) {
		r := connect(l)
		r.send(r.incoming("goodbye"))
		r.conn.Close()
		r.reports(r.incoming("goodbye"))
		l.Event(driven.Disconnected)
		l.Sleep(pause)
		l.Events().None("an event after disconnected", func(e driven.Msg) bool {
			return e.Event() == driven.Disconnected || e.Event() == driven.ConnectFailed || e.Event() == driven.Message
		})
	})
}
