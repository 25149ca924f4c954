package sixtynine

import (
	"slices"

	"github.com/leanovate/gopter/gen"
	. "github.com/onsi/gomega"

	"example.com/conform/impl/sixtynine/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/sixtynine"
	"example.com/conform/internal/spec"
)

func describeClientSending(s *spec.Suite) {
	t := s.Describe(protocol.Client, "sending")

	t.It(spec.Spec{
		Name: "message", Level: spec.Must, Source: document("Message - sending messages"), Needs: needs(sixtynine.CanSend),
		AlsoWith: []string{"content-name=payloadContent"},
		Rule:     "Each MESSAGE goes out once and in order, with the client's id in source, its destination and its content.",
	}, func(l *lab.Lab) {
		r := connect(l)
		var want []wire.Message
		for _, destination := range []string{otherID, otherID, givenID, `é"\`} {
			want = append(want, r.order(wire.TypeMessage, destination, "hello"))
		}
		r.expect(want...)
		r.sends("the last")
	})

	t.It(spec.Spec{
		Name: "error", Level: spec.Must, Source: document("Client-side error"), Needs: needs(sixtynine.CanSendError),
		Rule: "An ERROR goes out with the same properties as a MESSAGE.",
	}, func(l *lab.Lab) {
		r := connect(l)
		r.expect(r.order(wire.TypeError, otherID, "that went wrong"))
	})

	t.It(spec.Spec{
		Name: "bad-text-refused", Level: spec.Should, Source: document("Protocol overview"), Needs: needs(sixtynine.CanSendBytes),
		Rule: "Content that is not UTF-8 is refused, not repaired or sent.",
	}, func(l *lab.Lab) {
		r := connect(l)
		if _, err := l.Ask(driven.Send, driven.Msg{"destination": otherID, "payload": []byte("a\xffb")}); err == nil {
			l.Fail("the client took the bytes 61 ff 62 without an error")
		}
		l.Do(driven.Send, driven.Msg{"destination": otherID, "payload": []byte(awkward)})
		Expect(r.next("a MESSAGE").Content).To(Equal(awkward), "the content of the next MESSAGE")
	})

	for _, set := range contentSets() {
		t.It(spec.Spec{
			Name: set.name, Level: level(set.optional), Source: set.source, Needs: needs(sixtynine.CanSend),
			Rule: set.what + " is sent as the same string.",
		}, func(l *lab.Lab) { connect(l).sends(set.contents...) })
	}
}

func describeClientReceiving(s *spec.Suite) {
	events := needs(sixtynine.CanEvents)
	t := s.Describe(protocol.Client, "receiving")

	t.It(spec.Spec{
		Name: "in-order-once", Level: spec.Must, Source: document("Message - sending messages"), Needs: events,
		Rule: "Each MESSAGE reaches the application once and in order, with its source and content, however many come in one read.",
	}, func(l *lab.Lab) { connect(l).delivers(append(numbered(100), "again", "again", "the last")...) })

	t.It(spec.Spec{
		Name: "errors", Level: spec.Must, Source: document("ERROR - handling errors"), Needs: events,
		Rule: "An ERROR from a peer or from the relay reaches the application as one, and the connection goes on.",
	}, func(l *lab.Lab) {
		r := connect(l)
		fromPeer, fromRelay := r.incoming("from a peer"), r.incoming("from the relay")
		fromPeer.Type, fromRelay.Type, fromRelay.Source = wire.TypeError, wire.TypeError, ""
		r.send(fromPeer, fromRelay)
		r.reports(fromPeer, fromRelay)
		r.delivers("after")
	})

	t.It(spec.Spec{
		Name: "null-source", Level: spec.Must, Source: original(`it writes "source":null`), Needs: events,
		Rule: "A MESSAGE whose source is null reaches the application.",
	}, func(l *lab.Lab) {
		r := connect(l)
		m := r.incoming("anonymous")
		pairs := properties(m)
		pairs[1], m.Source = `"source":null`, ""
		r.conn.Write(frame(object(pairs...)))
		r.reports(m)
	})

	for _, sp := range spellings() {
		t.It(spec.Spec{Name: sp.name, Level: level(sp.optional), Source: sp.source, Needs: events, Rule: sp.what + "."}, func(l *lab.Lab) {
			r := connect(l)
			m := r.incoming("same")
			for _, body := range sp.bodies(m) {
				l.By("sending %.200q", body)
				r.conn.Write(frame(body))
				r.reports(m)
			}
		})
	}

	for _, set := range contentSets() {
		t.It(spec.Spec{
			Name: set.name, Level: level(set.optional), Source: set.source, Needs: events,
			Rule: set.what + " reaches the application as the same string.",
		}, func(l *lab.Lab) { connect(l).delivers(set.contents...) })
	}

	t.It(spec.Spec{
		Name: "every-escape", Level: spec.Must, Source: document("Payload") + " (JSON)", Needs: events,
		Rule: "Each kind of JSON escape is decoded, surrogate pairs too.",
	}, func(l *lab.Lab) {
		r := connect(l)
		data, m := escapedContent(r.incoming(""))
		r.conn.Write(data)
		r.reports(m)
	})

	describeClientFraming(s.Describe(protocol.Client, "framing"), events)
	describeClientMalformed(s.Describe(protocol.Client, "malformed"), events)
}

func describeClientFraming(t spec.Topic, events []string) {
	source := document("Protocol overview")

	t.It(spec.Spec{
		Name: "byte-by-byte", Level: spec.Must, Source: source, Needs: events,
		Rule: "A frame that arrives one byte at a time is understood.",
	}, func(l *lab.Lab) {
		r := connect(l)
		r.dribble(encode(r.incoming("slowly")))
		r.reports(r.incoming("slowly"))
	})

	t.It(spec.Spec{
		Name: "cut-anywhere", Level: spec.Must, Source: source, Needs: events,
		Rule: "A stream may be cut inside a length, after it, inside a character or just before a frame's end.",
	}, func(l *lab.Lab) {
		r := connect(l)
		data, cuts := awkwardCuts(r.incoming(awkward), r.incoming("next"))
		r.writeCut(data, cuts...)
		r.reports(r.incoming(awkward), r.incoming("next"))
	})

	t.It(spec.Spec{
		Name: "model", Level: spec.Must, Source: source, Needs: needs(sixtynine.CanEvents, sixtynine.CanSend),
		Rule: "Any text crosses whole and in order in both directions, over a stream that is cut at random.",
	}, func(l *lab.Lab) {
		text := gen.SliceOf(gen.OneConstOf('a', ' ', '"', '\\', '\n', '\x00', '{', 'é', '語', '😀'))
		spec.ForAll(l, spec.Property{RealCases: 2, Size: 12}, gen.SliceOf(text.Map(func(r []rune) string { return string(r) })), func(contents []string) {
			r := connect(l)
			l.Impair("slice 1 20")
			r.delivers(contents...)
			r.sends(contents...)
		})
	})
}

func describeClientMalformed(t spec.Topic, events []string) {
	for name, what := range map[string]string{
		"bad-json": "A frame that is not JSON", "not-object": "JSON that is no object", "unknown-type": "A message of an unknown type",
	} {
		t.It(spec.Spec{
			Name: name, Level: spec.Should, Source: ruling("client rule 5"), Needs: events,
			Rule: what + " is skipped or ends the connection; it is not reported as a message.",
		}, func(l *lab.Lab) {
			r := connect(l)
			r.conn.Write(append(slices.Concat(badFrames()[name]...), encode(r.incoming("after"))...))
			e := l.Events().Next("the next message, or a disconnected event", func(e driven.Msg) bool {
				return e.Event() == driven.Message || e.Event() == driven.Disconnected
			})
			if e.Event() == driven.Message && e.Text("content") != "after" {
				l.Mismatch("a malformed frame was reported as a message", "nothing", string(e.Line()))
			}
		})
	}

	t.It(spec.Spec{
		Name: "bad-length", Level: spec.Should, Source: ruling("client rule 5"), Needs: events,
		Rule: "A negative length ends the connection, because the frames' boundaries are lost.",
	}, func(l *lab.Lab) {
		r := connect(l)
		r.conn.Write([]byte{0xff, 0xff, 0xff, 0xfc})
		l.Event(driven.Disconnected)
		l.Await("the client to close its socket", r.conn.Ended)
	})
}
