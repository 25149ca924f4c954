package pomelo

import (
	"fmt"
	"strings"
	"time"

	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocols/pomelo"
	"example.com/conform/internal/spec"
)

// The most connections and bytes that a spec spends to reach a stated limit.
const mostConnections, mostBytes = 500, 8 << 20

func stillOpen(testers []*tester) (n int) {
	for _, t := range testers {
		if !t.ended() {
			n++
		}
	}
	return n
}

func limits(s *spec.Suite) {
	topic := forBoth(s, "limits")

	topic.server.It(spec.Spec{
		Name: "clients", Level: spec.Should, Source: statedLimit, Fresh: true, Takes: time.Second, AlsoWith: []string{"max-clients=40"},
		Rule: "A server serves 40 clients at once; given max-clients, it serves that many, and refuses one more until one leaves.",
	}, func(l *lab.Lab) {
		n, held := l.Settings().Stated(pomelo.MaxClients, mostConnections)
		if !held {
			n = 40
		}
		clients := make([]*tester, n)
		for i := range clients {
			clients[i] = served(l)
		}
		if held {
			switch admission(l) {
			case admitted:
				l.Mismatch(fmt.Sprintf("the server has %d clients, and takes one more", n), "a refusal or a close", "code 200")
			case ignored:
				l.TimedOut(l.Patience(), "a refusal or a close for one client too many")
			case turnedAway:
			}
			clients[0].leave()
			clients = clients[1:]
			for left := l.Countdown(); admission(l) != admitted; l.Sleep(4 * apart) {
				if left() < 0 {
					l.TimedOut(l.Patience(), "the place of a client that has left")
				}
			}
		}
		for _, t := range clients {
			t.expectOpen()
		}
	})

	topic.server.It(spec.Spec{
		Name: "idle-connections", Level: spec.Should, Source: statedLimit, Disruptive: true, AlsoWith: []string{"max-pending=16"},
		Rule: "Dozens of connections without a handshake neither keep a client out nor cost one its place; given max-pending, that many are kept and no more.",
	}, func(l *lab.Lab) {
		limit, held := l.Settings().Stated(pomelo.MaxPending, mostConnections)
		count := 36
		if held {
			count += limit
		}
		bystander, idlers := served(l), make([]*tester, count)
		began := l.Now()
		for i := range idlers {
			// With a client that is just joining, the limit is then reached. Only an echo shows that the earlier ones have joined.
			atLimit := held && i+2 == limit && l.Can(lab.Echo)
			if idlers[i] = dial(l); i%4 == 3 || atLimit { // some servers let only five wait to be accepted
				served(l).leave()
			}
			if atLimit && stillOpen(idlers[:i+1]) <= i && l.Now()-began < time.Second { // later, it may be a handshake timeout
				l.Fail("the server closed an idle connection, though only %d were before their ack", limit)
			}
		}
		if held {
			l.Await(fmt.Sprintf("all but %d idle connections to be closed", limit), func() bool { return stillOpen(idlers) <= limit })
		}
		bystander.expectUndisturbed()
	})

	topic.server.It(spec.Spec{
		Name: "unfinished-packages", Level: spec.Should, Needs: echo, Transports: onlyTCP, Source: statedLimit, Disruptive: true,
		AlsoWith: []string{"max-memory=100000"}, Takes: time.Second,
		Rule: "Large unfinished packages do not cost a small one its place; given max-memory, connections that hold more in all are closed, and no others.",
	}, unfinishedPackages)

	topic.It(spec.Spec{
		Name: "inflated", Level: spec.Should, Needs: echo, Source: statedLimit, AlsoWith: []string{"max-inflated=100000"},
		Rule: "A target that knows zlib takes a payload that inflates to 60,000 bytes; given max-inflated, it takes that size and no more.",
	}, func(l *lab.Lab) {
		size, held := l.Settings().Stated(pomelo.MaxInflated, mostBytes)
		if !held {
			size = 60_000
		}
		t := start(l)
		t.needZlib()
		of := func(n int) wire.Message {
			return t.stimulus([]byte(`{"t":"` + strings.Repeat("z", n-len(`{"t":""}`)) + `"}`))
		}
		m := of(size)
		t.send(carryDeflated(m))
		if t.expectEcho(m); held {
			m = of(size + 1)
			t.send(carryDeflated(m))
			if _, ok := t.poll(settle, carries(m.Payload)); ok {
				l.Mismatch("a payload inflates to one byte over max-inflated", "no echo", "an echo")
			}
		}
	})
}

// welcome is how a server takes a new client.
type welcome int

const (
	admitted welcome = iota
	turnedAway
	ignored
)

// admission sends a new client's handshake, and leaves.
func admission(l *lab.Lab) welcome {
	t := connect(l)
	defer t.leave()
	if t.in.frames != nil {
		t.askUpgrade()
		switch l.Wait(l.Patience(), func() bool { return t.units.Len() > 0 || t.ended() }); {
		case t.in.refused || t.ended():
			return turnedAway
		case t.units.Len() == 0:
			return ignored
		}
	}
	t.send(greeting(l, nil))
	l.Wait(l.Patience(), func() bool { return t.inbox.Has(is(wire.Handshake)) || t.ended() })
	switch answered := t.inbox.Has(is(wire.Handshake)); {
	case answered && t.answer() == wire.CodeOK:
		return admitted
	case answered || t.ended():
		return turnedAway
	}
	return ignored
}

func unfinishedPackages(l *lab.Lab) {
	hoard := min(30_000, l.Settings().Int(pomelo.MaxBody))
	budget, held := l.Settings().Stated(pomelo.MaxMemory, hoard*mostConnections/2)
	count := 4
	if held {
		count += budget / hoard
	}
	modest, hoarders := served(l), make([]*tester, count)
	for i := range hoarders {
		hoarders[i] = served(l)
	}
	// No heartbeat can follow half a package, so all must be over before the timeout.
	limit, m := modest.beforeTimeout(), modest.stimulus(sample(l))
	small := carry(m)
	modest.beat()
	modest.writing = true
	modest.write(small[:20])
	for _, t := range hoarders {
		t.beat()
		t.stopBeating()
		t.write(carry(t.stimulusOf(hoard))[:hoard])
	}
	if l.Sleep(4 * apart); held {
		l.AwaitWithin(limit, "the connections past max-memory to be closed", func() bool { return stillOpen(hoarders)*hoard <= budget })
	}
	modest.writeCut(small[20:])
	modest.expectEcho(m)
	if held && stillOpen(hoarders) == 0 && budget > 2*hoard {
		panic(&lab.Failure{Message: "the server closed every connection with an unfinished package, though some fit max-memory", Timed: true})
	}
}
