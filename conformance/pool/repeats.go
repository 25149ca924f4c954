package pool

import (
	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spec"
)

func describeRepeats(s *spec.Suite) {
	t := s.Describe(protocol.Server, "repeats")
	source := ruling("server rule 10")

	t.It(spec.Spec{
		Name: "subscribe-same-reply", Level: spec.Must, Source: source,
		Rule: "A repeated SUBSCRIBE gets the same reply, and the client still hears each broadcast once.",
	}, func(l *lab.Lab) {
		id, ann, _ := newPair(l)
		bob := newClient(l)
		bob.send(subscribe(id), subscribe(id))
		first := bob.expectOK(wire.Subscribe)
		expectSame(l, bob.reply(wire.Subscribe), first.Message)
		ann.tells(to(bob), spawn(1))
		quiet(bob)
	})

	t.It(spec.Spec{
		Name: "start-pool-same-reply", Level: spec.Must, Source: source,
		Rule: "A repeated START_POOL gets the same reply.",
	}, func(l *lab.Lab) {
		c := newClient(l)
		want := replyTo(wire.StartPool, wire.OK)
		want.PoolID = c.start("")
		expectSame(l, c.do(startPool(c.poolName(""))), want)
	})

	t.It(spec.Spec{
		Name: "fail-harmlessly", Level: spec.Must, Source: source,
		Rule: "A repeated REMOVE, UNSUBSCRIBE or END_POOL is answered with a failure, and does nothing more.",
	}, func(l *lab.Lab) {
		id, members := newPool(l, 3)
		ann, bob, eve := members[0], members[1], members[2]
		ann.tells(to(bob, eve), upsert(1, wire.Int(1)))
		for _, m := range []wire.Message{remove(1), unsubscribe(id), endPool(ann.start("other"))} {
			ann.send(m, m)
			ann.expectOK(m.Command)
			ann.expectFailure(m.Command)
		}
		bob.hears(ann, remove(1))
		eve.hears(ann, remove(1))
		bob.tells(to(eve), spawn(1))
		quiet(members...)
	})

	t.It(spec.Spec{
		Name: "spawn-broadcast-again", Level: spec.Must, Source: source,
		Rule: "Two SPAWNs with the same bytes are both answered and both broadcast.",
	}, func(l *lab.Lab) {
		_, ann, bob := newPair(l)
		ann.tells(to(bob), spawn(1), spawn(1))
	})

	t.It(spec.Spec{
		Name: "overtaken-upsert", Level: spec.Must, Source: source,
		Rule: "When REMOVE overtakes its UPSERT, the REMOVE fails and the key is then set.",
	}, func(l *lab.Lab) {
		_, ann, bob := newPair(l)
		ann.fails(remove(1))
		ann.tells(to(bob), upsert(1, wire.Int(1)), remove(1))
	})
}
