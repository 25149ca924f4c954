package pomelo

import (
	"time"

	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/pomelo"
	"example.com/conform/internal/spec"
)

// inTransit returns more bytes than the network holds for a peer that does not read.
func inTransit(l *lab.Lab) int {
	if l.Virtual() {
		return 640 << 10
	}
	return 12 << 20
}

// serverBacklogs has the limits on what waits for a client that does not read.
func serverBacklogs(s *spec.Suite) {
	topic := s.Describe(protocol.Server, "limits")

	for name, key := range map[string]string{"unread-pushes": pomelo.MaxQueued, "unread-pushes-in-all": pomelo.MaxMemory} {
		topic.It(spec.Spec{
			Name: name, Level: spec.Should, Needs: []string{pomelo.CanSend}, Source: statedLimit, Disruptive: true, Takes: 2 * time.Second,
			AlsoWith: []string{key + "=100000"},
			Rule:     "Pushes to a client that does not read hold up no other; given " + key + ", those past it are refused or the client is closed.",
		}, func(l *lab.Lab) { unreadPushes(l, key) })
	}

	topic.It(spec.Spec{
		Name: "stalled-reader", Level: spec.Should, Needs: echo, Source: statedLimit, Disruptive: true, Takes: 10 * time.Second,
		Rule: "A client with megabytes of responses to read is kept if it catches up, and closed if it reads nothing for three times stall-timeout.",
	}, func(l *lab.Lab) {
		const size, longest = 60_000, 30 * time.Second
		timeout := l.Settings().Duration(pomelo.StallTimeout)
		if !l.Virtual() && (!l.Settings().Given(pomelo.StallTimeout) || timeout > longest) {
			l.Skip("may take minutes: say how long the server waits, up to %v, with --set %s", longest, pomelo.StallTimeout)
		}
		n, wait := (inTransit(l)+1<<20)/size, 3*timeout
		t := served(l)
		if t.catchUp(t.clog(n, n*size)) {
			l.Sleep(wait)
			t.probe()
			t.clog(n, n*size)
			l.Sleep(wait)
			t.conn.SetReading(true)
			l.AwaitWithin(t.patience(), "the server to close the connection", t.ended)
		}
		served(l)
	})
}

func unreadPushes(l *lab.Lab, key string) {
	const size = 30_000
	limit, held := l.Settings().Stated(key, mostBytes)
	if !held {
		limit = 0
	}
	bystander, _ := joinDriven(l)
	t, peer := joinDriven(l)
	t.conn.SetReading(false)
	defer t.reset()
	push, refused := peer.With("route", t.routes.Echo).With("payload", sized(l, size)), false
	count := (limit+inTransit(l))*4/3/size + 1 // zlib saves a quarter
	for i := 0; i < count && !refused; i++ {
		_, err := l.Ask(driven.Send, push)
		refused = err != nil
	}
	bystander.expectUndisturbed()
	if t.conn.SetReading(true); !held || refused {
		return
	}
	for range count {
		if _, ok := t.poll(l.Patience(), isMessage(wire.Push)); !ok {
			if !t.ended() {
				t.missed(l.Patience(), "a push that the server took, or a close")
			}
			return
		}
	}
	l.Fail("the server kept %d bytes for a client that did not read, and %s is %d", count*size, key, limit)
}
