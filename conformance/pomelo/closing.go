package pomelo

import (
	. "github.com/onsi/gomega"

	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/pomelo"
	"example.com/conform/internal/spec"
)

// kicked returns a client that the server's application has been asked to kick.
func kicked(l *lab.Lab) *tester {
	if l.Can(pomelo.CanKick) {
		t, peer := joinDriven(l)
		l.Do(driven.Kick, peer)
		return t
	}
	t := join(l)
	if _, listed := t.sys.Dict[t.routes.Kick]; !listed && !l.Settings().Given(pomelo.KickRoute) {
		l.Skip("needs a route that kicks its sender: %q in the dict, or one named by --set %s", t.routes.Kick, pomelo.KickRoute)
	}
	t.send(carry(t.plain(wire.Notify, t.routes.Kick, []byte("{}"))))
	return t
}

func serverClosing(s *spec.Suite) {
	kick, leave := s.Describe(protocol.Server, "kick"), s.Describe(protocol.Server, "close")

	kick.It(spec.Spec{
		Name: "announced", Level: spec.Should, Source: docKick,
		Rule: "A server that throws a client out sends a kick package first, with any body.",
	}, func(l *lab.Lab) { kicked(l).next("a kick", is(wire.Kick)) })

	kick.It(spec.Spec{
		Name: "closes", Level: spec.Must, Source: docKick,
		Rule: "A kick ends that client's connection, and no other.",
	}, func(l *lab.Lab) {
		bystander := join(l)
		if l.Can(pomelo.CanKick) {
			l.Event(driven.Connected)
		}
		l.Await("the server to close the connection", kicked(l).ended)
		bystander.expectOpen()
	})

	kick.It(spec.Spec{
		Name: "after-pushes", Level: spec.Must, Needs: []string{pomelo.CanKick, pomelo.CanSend}, Source: docKick,
		Rule: "What the application sent before a kick arrives before it, and the kick has the application's body.",
	}, func(l *lab.Lab) {
		t, peer := joinDriven(l)
		last, body := sized(l, 900), marshal(object{"reason": word(l, 8)})
		l.Tell(driven.Send, peer.With("route", t.routes.Echo).With("payload", last))
		l.Do(driven.Kick, peer.With("payload", body))
		push, kick := t.expectSent(wire.Push, t.routes.Echo, last), t.next("the kick", is(wire.Kick))
		Expect(kick.place).To(BeNumerically(">", push.place), "the place of the kick among the packages")
		if len(kick.body) > 0 { // pitaya's has no room for one
			expectPayload(l, "the kick", kick.body, body)
		}
	})

	leave.It(spec.Spec{
		Name: "flushes", Level: spec.Should, Needs: []string{pomelo.CanSend}, Source: docPackage,
		Rule: "A connection that the application closes gets what was sent before, and then ends.",
	}, func(l *lab.Lab) {
		t, peer := joinDriven(l)
		last := sample(l)
		l.Tell(driven.Send, peer.With("route", t.routes.Echo).With("payload", last))
		l.Do(driven.Close, peer)
		t.expectSent(wire.Push, t.routes.Echo, last)
		l.Await("the server to close the connection", t.ended)
	})

	leave.It(spec.Spec{
		Name: "stops", Level: spec.Should, Needs: []string{pomelo.CanClose}, Source: "ruling: driven targets",
		Rule: "A server that is closed ends every connection, and takes no new one.",
	}, func(l *lab.Lab) {
		testers := []*tester{served(l), served(l)}
		l.AllowExit()
		l.Do(driven.Close, nil)
		l.Await("every connection to end", func() bool { return stillOpen(testers) == 0 })
		if admission(l) == admitted {
			l.Mismatch("a closed server takes a client", "a refusal or a close", "code 200")
		}
	})

	leave.It(spec.Spec{
		Name: "reported", Level: spec.Must, Needs: []string{spec.Driven}, Source: allServers,
		Rule: "The application is told when a client closes or resets its connection.",
	}, func(l *lab.Lab) {
		for _, end := range []func(*tester){(*tester).leave, (*tester).reset} {
			t, peer := joinDriven(l)
			end(t)
			event := l.Event(driven.Disconnected)
			Expect(event.Text("peer")).To(Equal(peer.Text("peer")), "the client that has gone")
			Expect(reason(event)).NotTo(Equal("timeout"), "the reason")
		}
	})
}

func (t *tester) reset() {
	t.left = true
	t.conn.Abort()
}

// expectOpen shows, as far as the target allows, that it still serves the connection.
func (t *tester) expectOpen() {
	if t.probeIfEcho(); t.ended() {
		t.missed(0, "an open connection")
	}
}

func clientClosing(s *spec.Suite) {
	kick, leave := s.Describe(protocol.Client, "kick"), s.Describe(protocol.Client, "close")
	isDriven := []string{spec.Driven}

	kick.It(spec.Spec{
		Name: "reported", Level: spec.Must, Needs: isDriven, Source: docKick,
		Rule: "A kick is reported as one, with or without a body, after the pushes that came before it.",
	}, func(l *lab.Lab) {
		l.Do(driven.Set, driven.Msg{"echo": false})
		for _, body := range [][]byte{nil, marshal(object{"reason": word(l, 8)})} {
			t := hostDriven(l)
			last := t.stimulus(sample(l))
			t.send(carry(last), pack(wire.Kick, body...))
			l.Wait(settle, t.ended)
			t.leave()
			expectEvent(l, last)
			event := l.Event(driven.Disconnected)
			Expect(reason(event)).To(Equal("kicked"), "the reason")
			if event.Has("payload") {
				expectPayload(l, "the event", event.Bytes("payload"), body)
			}
		}
	})

	leave.It(spec.Spec{
		Name: "reported", Level: spec.Must, Needs: isDriven, Source: "nano",
		Rule: "A connection that the server closes without a kick is reported as ended, and not as a kick.",
	}, func(l *lab.Lab) {
		hostDriven(l).leave()
		Expect(reason(l.Event(driven.Disconnected))).NotTo(Equal("kicked"), "the reason")
	})

	leave.It(spec.Spec{
		Name: "flushes", Level: spec.Should, Needs: []string{pomelo.CanSend}, Source: docPackage,
		Rule: "A client that leaves sends what the application gave it, and then closes the connection.",
	}, func(l *lab.Lab) {
		t := hostDriven(l)
		last := sample(l)
		l.Do(driven.Send, driven.Msg{"type": "notify", "route": t.routes.Echo, "payload": last})
		l.Do(driven.Close, nil)
		t.next("the last notify", carries(last))
		l.Await("the client to close the connection", t.ended)
	})
}
