package pool

import (
	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spec"
)

// The other topics require that a request fails. Which status it gets is only our ruling.
func describeStatus(s *spec.Suite) {
	t := s.Describe(protocol.Server, "status")

	t.It(spec.Spec{
		Name: "no-pool", Level: spec.Should, Source: ruling("server rule 2"),
		Rule: "A PoolId that names no live pool gets NO_POOL (2).",
	}, func(l *lab.Lab) {
		_, ann, _ := newPair(l)
		ended := ann.start("ended")
		ann.do(endPool(ended))
		for _, id := range []int32{ended, noSuchPool, -1} {
			ann.failsWith(wire.NoPool, subscribe(id), unsubscribe(id), endPool(id))
		}
	})

	t.It(spec.Spec{
		Name: "not-member", Level: spec.Should, Source: ruling("server rules 5 and 8"),
		Rule: "UNSUBSCRIBE from another pool, and UPSERT or SPAWN from no pool, get NOT_MEMBER (3).",
	}, func(l *lab.Lab) {
		id, ann, bob := newPair(l)
		ann.failsWith(wire.NotMember, unsubscribe(0))
		bob.do(unsubscribe(id))
		for _, outsider := range to(bob, newClient(l)) {
			outsider.failsWith(wire.NotMember, unsubscribe(id), upsert(1, wire.Int(1)), spawn(1))
		}
		bob.do(endPool(id))
		ann.failsWith(wire.NotMember, upsert(1, wire.Int(1)), spawn(1))
	})

	t.It(spec.Spec{
		Name: "no-key", Level: spec.Should, Source: ruling("server rule 8"),
		Rule: "A member's REMOVE of an absent key gets NO_KEY (4).",
	}, func(l *lab.Lab) {
		_, ann, _ := newPair(l)
		ann.failsWith(wire.NoKey, remove(1))
	})

	t.It(spec.Spec{
		Name: "refused", Level: spec.Should, Source: ruling("server rule 7"), Disruptive: true,
		Rule: "END_POOL of pool 0 gets REFUSED (5).",
	}, func(l *lab.Lab) { newClient(l).failsWith(wire.Refused, endPool(0)) })

	t.It(spec.Spec{
		Name: "bad-request-first", Level: spec.Should, Source: ruling("the order of the server's rules"), Disruptive: true,
		Rule: "BAD_REQUEST wins over every other status.",
	}, func(l *lab.Lab) {
		c := newClient(l)
		for _, m := range []wire.Message{subscribe(noSuchPool), unsubscribe(noSuchPool), endPool(0), upsert(1, wire.Int(1)), remove(1), spawn(1)} {
			c.sendRaw(append(encode(l, m), 0))
			expectSame(l, c.reply(m.Command), replyTo(m.Command, wire.BadRequest))
		}
	})

	t.It(spec.Spec{
		Name: "no-pool-before-not-member", Level: spec.Should, Source: ruling("the order of the server's rules"),
		Rule: "A stranger's UNSUBSCRIBE from a pool that is not live gets NO_POOL, not NOT_MEMBER.",
	}, func(l *lab.Lab) { newClient(l).failsWith(wire.NoPool, unsubscribe(noSuchPool)) })

	t.It(spec.Spec{
		Name: "not-member-before-no-key", Level: spec.Should, Source: ruling("the order of the server's rules"),
		Rule: "A stranger's REMOVE gets NOT_MEMBER, not NO_KEY.",
	}, func(l *lab.Lab) { newClient(l).failsWith(wire.NotMember, remove(noSuchPool)) })
}
