package pomelo

import (
	"bytes"
	"fmt"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/pomelo"
	"example.com/conform/internal/spec"
)

// awkwardRoutes have lengths that a signed byte, a varint or a count of characters gets wrong.
func (t *tester) awkwardRoutes() []string {
	return []string{pomelo.Sibling(t.routes.Echo, "大厅"), t.longRoute(127), t.longRoute(128), t.longRoute(wire.MaxRoute)}
}

// expectEvent checks a driven target's report of a message.
func expectEvent(l *lab.Lab, m wire.Message) driven.Msg {
	event := l.Event(driven.Message)
	got := fmt.Sprintf("%s on %q", event.Text("type"), event.Text("route"))
	Expect(got).To(Equal(fmt.Sprintf("%v on %q", m.Type, m.Route)), "the message that the application was given")
	if m.Type.HasID() && event.Has("id") {
		Expect(event.Text("id")).To(Equal(fmt.Sprint(m.ID)), "the id that the application was given")
	}
	expectPayload(l, "the message event", event.Bytes("payload"), m.Payload)
	return event
}

// expectSent waits for a message that a target was told to send.
func (t *tester) expectSent(kind wire.MessageType, route string, payload []byte) packet {
	p := t.find(fmt.Sprint("the ", kind), payload)
	Expect(p.message.Type.String()).To(Equal(kind.String()), "the type of the message")
	Expect(t.routeOf(p.message)).To(Equal(route), "the route of the message")
	return p
}

func serverMessages(s *spec.Suite) {
	topic, routes := s.Describe(protocol.Server, "messages"), s.Describe(protocol.Server, "routes")
	sends := []string{pomelo.CanSend}

	topic.It(spec.Spec{
		Name: "request", Level: spec.Must, Needs: echo, Source: docMessage,
		Rule: "A request on a plain route gets one response, which has its id and no route.",
	}, func(l *lab.Lab) {
		t := served(l)
		t.probe()
	})

	topic.It(spec.Spec{
		Name: "notify", Level: spec.Must, Needs: echo, Source: docMessage,
		Rule: "A notify reaches its handler and gets no response; the handler's push has a route and no id.",
	}, func(l *lab.Lab) {
		bystander, t := join(l), join(l)
		m := t.plain(wire.Notify, t.routes.Notify, sample(l))
		t.exchange(m)
		t.probe()
		t.inbox.None("a second push", carries(m.Payload))
		bystander.probe()
		bystander.inbox.None("the push, on another client's connection", carries(m.Payload))
	})

	topic.It(spec.Spec{
		Name: "delivered", Level: spec.Must, Needs: sends, Source: docMessage,
		Rule: "The application is given each request and notify with its sender, route and payload.",
	}, func(l *lab.Lab) {
		joinDriven(l)
		t, peer := joinDriven(l)
		for i, route := range append(t.awkwardRoutes(), t.routes.Echo) {
			m := t.plain(wire.MessageType(i%2), route, sample(l))
			t.send(carry(m))
			Expect(expectEvent(l, m).Text("peer")).To(Equal(peer.Text("peer")), "the sender that the application was told of")
		}
	})

	topic.It(spec.Spec{
		Name: "push", Level: spec.Must, Needs: sends, Source: docMessage,
		Rule: "The application's pushes reach their client in order, on listed and unlisted routes of up to 255 bytes.",
	}, func(l *lab.Lab) {
		t, peer := joinDriven(l)
		routes, payloads := append(t.awkwardRoutes(), t.routes.Echo), [][]byte{}
		for i, route := range routes {
			payloads = append(payloads, sample(l))
			l.Do(driven.Send, peer.With("route", route).With("payload", payloads[i]))
		}
		last := 0
		for i, route := range routes {
			p := t.expectSent(wire.Push, route, payloads[i])
			Expect(p.place).To(BeNumerically(">", last), "the place of push %d among the packages", i+1)
			last = p.place
		}
		l.By("asking for a push on a route of 256 bytes, which cannot be written")
		payload := sample(l)
		_, _ = l.Ask(driven.Send, peer.With("route", t.longRoute(wire.MaxRoute+1)).With("payload", payload))
		t.probeIfEcho()
		t.inbox.None("the push, with its route cut", func(p packet) bool { return bytes.Contains(p.body, payload) })
	})

	topic.It(spec.Spec{
		Name: "error-flag", Level: spec.Must, Needs: []string{pomelo.CanErrorFlag, pomelo.CanSend}, Source: "pitaya",
		Rule: "A response has flag 0x20 if the application marks it as an error, and only then.",
	}, func(l *lab.Lab) {
		l.Do(driven.Set, driven.Msg{"echo": false})
		t, peer := joinDriven(l)
		for _, failed := range []bool{true, false} {
			m, payload := t.stimulus(sample(l)), sample(l)
			t.send(carry(m))
			expectEvent(l, m)
			l.Do(driven.Send, peer.With("type", "response").With("id", m.ID).With("failed", failed).With("payload", payload))
			got := t.next("the response", answers(m.ID)).message
			Expect(got.Flags.Has(wire.FlagError)).To(Equal(failed), "flag 0x20")
			expectPayload(l, "the response", t.payloadOf(got), payload)
		}
	})

	routes.It(spec.Spec{
		Name: "coded-request", Level: spec.Must, Needs: echo, Source: docRoute,
		Rule: "A request whose route is a big-endian code from the dict reaches that route, as the plain form still does.",
	}, func(l *lab.Lab) {
		t := join(l)
		t.exchange(t.coded(t.stimulus(sample(l))))
		t.probe()
	})

	routes.It(spec.Spec{
		Name: "coded-notify", Level: spec.Must, Needs: echo, Source: docRoute,
		Rule: "A notify whose route is a code reaches that route, and the push names its route plainly or by the dict's code.",
	}, func(l *lab.Lab) {
		t := join(l)
		t.exchange(t.coded(t.plain(wire.Notify, t.routes.Notify, sample(l))))
	})

	routes.It(spec.Spec{
		Name: "unknown", Level: spec.Should, Needs: echo, Source: allServers,
		Rule: "A message on a route without a handler, of up to 255 bytes, is answered or dropped, and the session goes on.",
	}, func(l *lab.Lab) {
		t := join(l)
		for _, route := range t.awkwardRoutes() {
			t.sendAll([]wire.Message{t.plain(wire.Request, route, sample(l)), t.plain(wire.Notify, route, sample(l))})
			t.probe()
		}
	})
}

func clientMessages(s *spec.Suite) {
	topic, routes := s.Describe(protocol.Client, "messages"), s.Describe(protocol.Client, "routes")

	topic.It(spec.Spec{
		Name: "push", Level: spec.Must, Needs: echo, Source: docMessage,
		Rule: "A push reaches the application once, with its route and payload.",
	}, func(l *lab.Lab) {
		t := start(l)
		m := t.stimulus(sample(l))
		t.exchange(m)
		t.probe()
		t.inbox.None("a second echo", carries(m.Payload))
	})

	topic.It(spec.Spec{
		Name: "response", Level: spec.Must, Needs: echo, Source: docMessage,
		Rule: "A response reaches the caller of its request, and a notify has a route and no id.",
	}, func(l *lab.Lab) {
		t := start(l)
		response := t.responseTo(t.call(t.routes.Echo))
		t.send(carry(response))
		t.expectSent(wire.Notify, t.routes.Echo, response.Payload)
	})

	topic.It(spec.Spec{
		Name: "send", Level: spec.Must, Needs: []string{pomelo.CanSend}, Source: docMessage,
		Rule: "The application's requests and notifies go out as it gave them, and it is given each response and push.",
	}, func(l *lab.Lab) {
		l.Do(driven.Set, driven.Msg{"echo": false})
		t := hostDriven(l)
		for _, route := range t.awkwardRoutes() {
			var request wire.Message
			for _, kind := range []wire.MessageType{wire.Notify, wire.Request} {
				payload := sample(l)
				l.Do(driven.Send, driven.Msg{"type": kind.String(), "route": route, "payload": payload})
				request = t.expectSent(kind, route, payload).message
			}
			for _, m := range []wire.Message{t.responseTo(request), t.plain(wire.Push, route, sample(l))} {
				t.send(carry(m))
				expectEvent(l, m)
			}
		}
	})

	topic.It(spec.Spec{
		Name: "error-flag", Level: spec.Must, Needs: []string{pomelo.CanErrorFlag, pomelo.CanSend}, Source: "pitaya",
		Rule: "A response is reported as an error if it has flag 0x20, and only then.",
	}, func(l *lab.Lab) {
		t := hostDriven(l)
		for _, flags := range []wire.Flags{wire.FlagError, 0} {
			payload := sample(l)
			l.Do(driven.Send, driven.Msg{"route": t.routes.Echo, "payload": payload})
			response := t.responseTo(t.next("the request", carries(payload)).message)
			response.Flags = flags
			t.send(carry(response))
			Expect(expectEvent(l, response).Bool("failed")).To(Equal(flags != 0), `"failed" in the event`)
		}
	})

	routes.It(spec.Spec{
		Name: "coded", Level: spec.Must, Needs: echo, Source: docRoute + "; NetEase/libpomelo2#32",
		Rule: "Route codes are big-endian and unsigned, in pushes and in what the client sends; a listed route may come plain.",
	}, func(l *lab.Lab) {
		dict, listed := wire.Dict{}, []string{}
		for _, code := range []uint16{1, 127, 128, 129, 255, 256, 0x0102, 0x0201, 0x8000, 0xffff} {
			listed = append(listed, pomelo.Sibling(pomelo.RoutesOf(l.Settings()).Echo, fmt.Sprint("code", code)))
			dict[listed[len(listed)-1]] = code
		}
		t := host(l, object{"heartbeat": announcedAtEase, "dict": dict})
		for _, route := range listed {
			l.By("pushing on the route with code %d", dict[route])
			t.exchange(t.coded(t.plain(wire.Push, route, sample(l))), t.plain(wire.Push, route, sample(l)))
		}
	})

	routes.It(spec.Spec{
		Name: "plain", Level: spec.Must, Needs: echo, Source: docRoute,
		Rule: "A plain route is one length byte and up to 255 bytes of UTF-8, in both directions.",
	}, func(l *lab.Lab) {
		t := start(l)
		for _, route := range t.awkwardRoutes() {
			l.By("pushing on a route of %d bytes, %.24s", len(route), route)
			t.exchange(t.plain(wire.Push, route, sample(l)))
		}
	})
}
