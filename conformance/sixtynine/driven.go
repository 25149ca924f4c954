package sixtynine

import (
	"fmt"

	. "github.com/onsi/gomega"

	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/sixtynine"
	"example.com/conform/internal/spec"
)

// expectPeerEvent checks the next report of a client that has come or gone.
func expectPeerEvent(l *lab.Lab, name, id string) {
	want := fmt.Sprintf("%s %q", name, id)
	e := l.Events().Next("the event "+want, func(e driven.Msg) bool { return e.Event() == driven.Connected || e.Event() == driven.Disconnected })
	Expect(fmt.Sprintf("%s %q", e.Event(), e.Text("peer"))).To(Equal(want), "the next event")
}

func describeDriven(s *spec.Suite) {
	t := s.Describe(protocol.Server, "driven")
	source := ruling("driven targets")

	t.It(spec.Spec{
		Name: "clients-reported", Level: spec.Should, Source: source, Needs: []string{sixtynine.CanEvents},
		Rule: "The application hears once of each id that is granted, and once of each that is freed.",
	}, func(l *lab.Lab) {
		dial(l).conn.Close()
		for _, leave := range []func(*client){
			func(c *client) { c.send(closeMessage); c.conn.Close() },
			func(c *client) { c.conn.Close() },
			func(c *client) { c.conn.Abort() },
		} {
			c := join(l, 1)[0]
			expectPeerEvent(l, driven.Connected, c.id)
			leave(c)
			expectPeerEvent(l, driven.Disconnected, c.id)
		}
	})

	t.It(spec.Spec{
		Name: "messages-reported", Level: spec.Should, Source: source, Needs: []string{sixtynine.CanEvents},
		Rule: "The application hears of each message that is forwarded.",
	}, func(l *lab.Lab) {
		ann, bob := joinPair(l)
		ann.tells(bob, "hello")
		e := l.Event(driven.Message)
		Expect([]string{e.Text("peer"), e.Text("destination"), e.Text("content")}).To(Equal([]string{ann.id, bob.id, "hello"}), "peer, destination and content")
	})

	t.It(spec.Spec{
		Name: "kick", Level: spec.Should, Source: source, Needs: []string{sixtynine.CanKick},
		Rule: "A kick closes that client's connection and frees its id; a kick of an id that nobody holds is refused.",
	}, func(l *lab.Lab) {
		ann, bob := joinPair(l)
		if _, err := l.Ask(driven.Kick, driven.Msg{"peer": freeID(l)}); err == nil {
			l.Fail("the relay kicked a client that is not there")
		}
		l.Do(driven.Kick, driven.Msg{"peer": bob.id})
		l.Await("the kicked client's connection to be closed", bob.conn.Ended)
		ann.tells(reclaim(l, bob.id), "welcome back")
	})

	t.It(spec.Spec{
		Name: "stops", Level: spec.Should, Source: source, Needs: []string{sixtynine.CanClose},
		Rule: "A relay that is closed ends every connection, with an id or without, and takes no new one.",
	}, func(l *lab.Lab) {
		clients := append([]*client{dial(l)}, join(l, 2)...)
		l.AllowExit()
		l.Do(driven.Close, nil)
		clients = append(clients, dial(l))
		l.Await("every connection to end", func() bool { return ended(clients) == len(clients) })
	})
}
