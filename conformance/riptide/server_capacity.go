package riptide

import (
	"slices"
	"time"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/spec"
)

// mostClients is how many clients the tester brings to find a limit that it was not told.
const mostClients = 32

func capacitySpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "full-rejects", Level: spec.Must, Source: notes("1.4.1"), Fresh: true, Takes: time.Second,
		Rule: "A full server rejects a client with the reason server-full, and goes on serving the others.",
	}, func(l *lab.Lab) {
		clients, refused, reject := fill(l)
		if want := refused.dialect.RejectCode(wire.RejectServerFull); reject.Reason != want {
			l.Blame(reject)
			l.Mismatch("the Reject's reason is not this dialect's number for server-full", want, reject.Reason)
		}
		clients[0].expectConnected()
		refused.arrived.None("a Welcome after the Reject", is(wire.Welcome))
	})

	t.It(spec.Spec{
		Name: "ids-in-range", Level: spec.Should, Source: library("Server.InitializeClientIds"), Dialects: released, Fresh: true, Takes: time.Second,
		Rule: "Client ids run from 1 to the server's limit.",
	}, func(l *lab.Lab) {
		clients, _, _ := fill(l)
		for _, c := range append(replace(clients, 1), clients[0]) {
			Expect(c.id).To(And(BeNumerically(">=", 1), BeNumerically("<=", len(clients))), "a client id is out of range")
		}
	})

	t.It(spec.Spec{
		Name: "leaving-frees-place", Level: spec.Must, Source: library("Server.LocalDisconnect"), Fresh: true, Takes: time.Second,
		Rule: "When clients leave a full server, as many others get their places, with ids that are not in use.",
	}, func(l *lab.Lab) {
		clients, _, _ := fill(l)
		expectDistinctIDs(replace(clients, min(2, len(clients))))
		Expect(dial(l).admitted()).To(BeFalse(), "more clients got in than had left")
	})

	t.It(spec.Spec{
		Name: "rejected-may-retry", Level: spec.Should, Source: library("Server.Reject"), Transports: udp, Fresh: true, Takes: time.Second,
		Rule: "An address that was rejected gets in once there is room.",
	}, func(l *lab.Lab) {
		clients, refused, _ := fill(l)
		clients[0].leave()
		l.Sleep(stall)
		refused.forget()
		if !refused.admitted() {
			l.TimedOut(stall, "the place to be free")
		}
	})

	t.It(spec.Spec{
		Name: "abandoned-join-frees-place", Level: spec.Must, Source: notes("2.3.2"), Fresh: true, Takes: 8 * time.Second,
		Rule: "A client that never answers its Welcome loses its place by the timeout.",
	}, func(l *lab.Lab) {
		clients, _, _ := fill(l)
		clients[0].leave()
		l.Sleep(stall)
		ghost := dial(l)
		ghost.fallSilent()
		ghost.awaitWelcome()
		l.Sleep(longestSilence(l))
		if !dial(l).admitted() {
			l.TimedOut(longestSilence(l), "the place to be free")
		}
	})
}

// fill joins clients until one is rejected.
func fill(l *lab.Lab) (clients []*peer, refused *peer, reject packet) {
	limit, known := l.Settings().Int("max-clients"), l.Settings().Given("max-clients")
	switch {
	case !known:
		limit = mostClients
	case limit > 4*mostClients:
		l.Skip("needs a server that is full with %d clients or fewer", 4*mostClients)
	}
	for clients = append(clients, join(l)); ; {
		p := dial(l)
		answer := p.knock(p.connect())
		if answer.Type == wire.Reject {
			if known && len(clients) < limit {
				l.Mismatch("the server is full too soon", limit, len(clients))
			}
			return clients, p, answer
		}
		if len(clients) == limit && known {
			l.Mismatch("the server lets in more clients than its limit", limit, limit+1)
		} else if len(clients) == limit {
			l.Skip("needs a server that can be filled: this one took over %d clients; lower its limit, or give --set max-clients=N", limit)
		}
		p.confirm()
		clients = append(clients, p)
	}
}

// replace has the first n clients of a full server leave and n others join. It returns those that the server then has.
func replace(clients []*peer, n int) []*peer {
	l, present := clients[0].l, slices.Clone(clients[n:])
	for _, c := range clients[:n] {
		c.leave()
	}
	l.Sleep(stall)
	for range n {
		next := dial(l)
		if !next.admitted() {
			l.TimedOut(stall, "the place to be free")
		}
		next.confirm()
		present = append(present, next)
	}
	return present
}

func expectDistinctIDs(clients []*peer) {
	var ids []uint16
	for _, c := range clients {
		Expect(ids).NotTo(ContainElement(c.id), "two clients have the same id")
		ids = append(ids, c.id)
	}
}
