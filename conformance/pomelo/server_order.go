package pomelo

import (
	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/pomelo"
	"example.com/conform/internal/spec"
)

// serverOrder has the rules on what may come when.
func serverOrder(s *spec.Suite) {
	topic := s.Describe(protocol.Server, "handshake")

	topic.It(spec.Spec{
		Name: "data-before-handshake", Level: spec.Must, Needs: echo, Source: docHandshake,
		Rule: "A request that comes before any handshake is not served.",
	}, func(l *lab.Lab) { dial(l).expectNotServed() })

	topic.It(spec.Spec{
		Name: "request-as-data", Level: spec.Must, Disruptive: true, Source: docHandshake,
		Rule: "A data package that holds the JSON of a handshake request is not accepted as one.",
	}, func(l *lab.Lab) {
		t := dial(l)
		t.send(withByte(greeting(l, nil), 0, byte(wire.Data)))
		l.Wait(settle, func() bool { return t.inbox.Has(is(wire.Handshake)) || t.ended() })
		if t.inbox.Has(is(wire.Handshake)) && t.answer() == wire.CodeOK {
			l.Mismatch("the server took a data package for a handshake", "silence, a refusal or a close", "code 200")
		}
	})

	topic.It(spec.Spec{
		Name: "ack-without-handshake", Level: spec.Should, Needs: echo, Source: docHandshake,
		Rule: "An ack with no handshake before it does not open a session, which would skip the application's check.",
	}, func(l *lab.Lab) {
		t := dial(l)
		t.send(pack(wire.Ack))
		t.expectNotServed()
	})

	topic.It(spec.Spec{
		Name: "data-before-ack", Level: spec.Should, Needs: echo, Source: docHandshake,
		Rule: "A request that comes before the ack is not served until then.",
	}, func(l *lab.Lab) {
		t := dial(l)
		t.send(greeting(l, nil))
		t.accepted()
		t.expectNotServed()
	})

	topic.It(spec.Spec{
		Name: "pipelined", Level: spec.Should, Source: allServers,
		Rule: "A handshake is answered even if the ack and a request follow it at once; the request may be dropped.",
	}, func(l *lab.Lab) {
		if l.Can(pomelo.CanVet) {
			l.Do(driven.Set, driven.Msg{"vet": true})
		}
		t := dial(l)
		t.send(greeting(l, nil), pack(wire.Ack), carry(t.stimulus(sample(l))))
		if l.Can(pomelo.CanVet) {
			l.Do(driven.Accept, driven.Msg{"peer": l.Event(driven.Pending)["peer"]})
		}
		t.accepted()
	})

	topic.It(spec.Spec{
		Name: "response-first", Level: spec.Must, Needs: []string{pomelo.CanVet, pomelo.CanSend}, Source: docHandshake,
		Rule: "No push overtakes the handshake response, without which a client cannot read it.",
	}, func(l *lab.Lab) {
		l.Do(driven.Set, driven.Msg{"vet": true})
		t := dial(l)
		t.send(greeting(l, nil))
		peer := driven.Msg{"peer": l.Event(driven.Pending)["peer"]}
		_, _ = l.Ask(driven.Send, peer.With("route", t.routes.Echo).With("payload", sample(l))) // it may be refused, or queued
		l.Do(driven.Accept, peer)
		t.accepted()
	})

	topic.It(spec.Spec{
		Name: "idle", Level: spec.Should, Source: allServers,
		Rule: "A connection that never completes the handshake is closed in the end.",
	}, func(l *lab.Lab) {
		if !l.Virtual() && !l.Settings().Given(pomelo.HandshakeTimeout) {
			l.Skip("may take minutes: say how long the server waits with --set %s", pomelo.HandshakeTimeout)
		}
		silent, greeted := dial(l), dial(l)
		greeted.send(greeting(l, nil))
		limit := l.Settings().Duration(pomelo.HandshakeTimeout) + l.Patience()
		l.AwaitWithin(limit, "the server to close both connections", func() bool { return silent.ended() && greeted.ended() })
	})

	topic.It(spec.Spec{
		Name: "connected-at-ack", Level: spec.Should, Needs: []string{spec.Driven}, Source: docHandshake,
		Rule: "The application is told of a client once, when its ack arrives.",
	}, func(l *lab.Lab) {
		t := dial(l)
		t.send(greeting(l, nil))
		t.accepted()
		l.Sleep(settle)
		l.Events().None("a connected event before the ack", lab.Named(driven.Connected))
		t.acknowledge()
		l.Event(driven.Connected)
		t.probeIfEcho()
		l.Events().None("a second connected event", lab.Named(driven.Connected))
	})
}

// expectNotServed sends a request too early. The server may close or stay
// silent, so another client's probe is what shows that it has had the time.
func (t *tester) expectNotServed() {
	m := t.stimulus(sample(t.l))
	t.l.By("sending a request too early")
	t.send(carry(m))
	served(t.l)
	if _, ok := t.poll(settle, carries(m.Payload)); ok {
		t.l.Mismatch("the server served the request", "no echo", "an echo")
	}
	t.l.Events().None("a message event for the request", func(e driven.Msg) bool { return sameJSON(e.Bytes("payload"), m.Payload) })
}
