package pool

import (
	"strings"
	"time"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spec"
)

func describeHandshake(s *spec.Suite) {
	t := s.Describe(protocol.Server, "handshake")

	t.It(spec.Spec{
		Name: "subscribe-answered", Level: spec.Must, Source: document("SUBSCRIBE"),
		Rule: "SUBSCRIBE with a name, an address and a port is answered with AccessToken and ClientId.",
	}, func(l *lab.Lab) { joinDefault(l) })

	t.It(spec.Spec{
		Name: "default-pool", Level: spec.Must, Source: ruling("server rule 4"),
		Rule: "SUBSCRIBE without a PoolId, or with 0, joins pool 0.",
	}, func(l *lab.Lab) {
		c, _ := joinDefault(l)
		c.do(unsubscribe(0))
		c.join(0).do(unsubscribe(0))
	})

	t.It(spec.Spec{
		Name: "named-pool", Level: spec.Must, Source: ruling("server rule 4"),
		Rule: "SUBSCRIBE with a PoolId joins that pool.",
	}, func(l *lab.Lab) {
		c := newClient(l)
		id := c.start("")
		c.join(id).do(unsubscribe(id))
	})

	t.It(spec.Spec{
		Name: "unknown-pool-refused", Level: spec.Must, Source: ruling("server rule 2"),
		Rule: "SUBSCRIBE to a pool that is not live fails, and leaves the client where it was.",
	}, func(l *lab.Lab) {
		_, ann, bob := newPair(l)
		bob.fails(subscribe(noSuchPool), subscribe(-1))
		ann.tells(to(bob), spawn(1))
	})

	t.It(spec.Spec{
		Name: "distinct-ids", Level: spec.Must, Source: document("SUBSCRIBE") + "; a client is its address by our ruling",
		Rule: "Clients get different ids, whatever their names and pools, and after others have left.",
	}, func(l *lab.Lab) {
		id, clients := newPool(l, 3)
		clients[0].do(unsubscribe(id))
		_, others := newPool(l, 2)
		seen := map[int32]bool{}
		for _, c := range append(append(clients, others...), newClient(l).join(id)) {
			if seen[c.id] {
				l.Fail("two clients have the id %d", c.id)
			}
			seen[c.id] = true
		}
	})

	t.It(spec.Spec{
		Name: "id-kept", Level: spec.Must, Source: ruling("server rule 4"),
		Rule: "A client keeps its id when it moves to another pool, or leaves and comes back.",
	}, func(l *lab.Lab) {
		home, ann, _ := newPair(l)
		id, away := ann.id, ann.start("away")
		Expect(ann.join(away).id).To(Equal(id), "the ClientId after a move")
		ann.do(unsubscribe(away))
		Expect(ann.join(away).id).To(Equal(id), "the ClientId after UNSUBSCRIBE")
		ann.do(endPool(away))
		Expect(ann.join(home).id).To(Equal(id), "the ClientId after END_POOL")
	})

	t.It(spec.Spec{
		Name: "ids-count-from-one", Level: spec.Should, Source: ruling("server rule 4"), Fresh: true,
		Rule: "Client ids count from 1 across all pools, and only a successful SUBSCRIBE takes one.",
	}, func(l *lab.Lab) {
		stranger := newClient(l)
		id := stranger.start("")
		stranger.fails(subscribe(noSuchPool), spawn(1))
		got := []int32{newClient(l).join(0).id, newClient(l).join(id).id, stranger.join(0).id}
		Expect(got).To(Equal([]int32{1, 2, 3}), "the first three ClientIds")
	})

	t.It(spec.Spec{
		Name: "token-is-null", Level: spec.Should, Source: original("server rule 4"),
		Rule: `AccessToken is the text "null".`,
	}, func(l *lab.Lab) {
		_, reply := joinDefault(l)
		Expect(reply.AccessToken).To(Equal("null"), "AccessToken")
	})

	t.It(spec.Spec{
		Name: "sent-to-source", Level: spec.Must, Source: ruling("server rule 3"),
		Rule: "Replies and broadcasts go to the address that a client sends from, not to the one in its SUBSCRIBE.",
	}, func(l *lab.Lab) {
		id, ann, _ := newPair(l)
		bob, decoy := newClient(l), newClient(l)
		m := subscribe(id)
		m.Port = int32(decoy.socket.Addr().Port())
		bob.do(m)
		ann.tells(to(bob), spawn(1))
		quiet(decoy)
	})

	t.It(spec.Spec{
		Name: "arguments-ignored", Level: spec.Must, Source: ruling("server rule 4"),
		Rule: "SUBSCRIBE succeeds whatever the values of PlayerName, IpAddress and Port.",
	}, func(l *lab.Lab) {
		id := newClient(l).start("")
		for _, name := range []string{"", "\xff\x00é", strings.Repeat("n", 255)} {
			m := subscribe(id)
			m.PlayerName, m.IPAddress, m.Port = name, "", -1
			newClient(l).do(m)
		}
	})

	t.It(spec.Spec{
		Name: "moves", Level: spec.Must, Source: ruling("server rules 3 and 4"),
		Rule: "SUBSCRIBE to another pool moves the client: it hears and reaches the new pool only.",
	}, func(l *lab.Lab) {
		_, ann, mover := newPair(l)
		away, bob, _ := newPair(l)
		mover.join(away)
		ann.do(spawn(1))
		bob.tells(to(mover), spawn(2))
		mover.tells(to(bob), spawn(3))
		quiet(ann, bob, mover)
	})

	t.It(spec.Spec{
		Name: "nothing-replayed", Level: spec.Should, Source: ruling("server rule 4"),
		Rule: "A new member is not sent the pool's keys or earlier spawns, and nobody is told that it has joined.",
	}, func(l *lab.Lab) {
		id, ann, bob := newPair(l)
		ann.tells(to(bob), upsert(1, wire.Int(1)), spawn(1))
		quiet(newClient(l).join(id), ann, bob)
	})

	t.It(spec.Spec{
		Name: "no-timeout", Level: spec.Should, Source: ruling("server rule 3"), Takes: time.Second,
		Rule: "A member that stays silent stays a member.",
	}, func(l *lab.Lab) {
		_, ann, bob := newPair(l)
		idle(l, time.Second)
		ann.tells(to(bob), spawn(1))
	})
}

// idle lets an hour pass where that is free, and otherwise d.
func idle(l *lab.Lab, d time.Duration) {
	if l.Virtual() {
		d = time.Hour
	}
	l.Sleep(d)
}

// joinDefault subscribes as the document does, without a PoolId.
func joinDefault(l *lab.Lab) (*client, heard) {
	c, m := newClient(l), subscribe(0)
	m.HasPoolID = false
	if l.Shared() {
		l.Cleanup(func() { c.send(unsubscribe(0)) })
	}
	return c, c.do(m)
}

func describeUnsubscribe(s *spec.Suite) {
	t := s.Describe(protocol.Server, "unsubscribe")

	t.It(spec.Spec{
		Name: "leaves", Level: spec.Must, Source: document("UNSUSCRBIE"),
		Rule: "UNSUBSCRIBE is answered with Status 0, and the client then neither hears nor reaches the pool.",
	}, func(l *lab.Lab) {
		id, members := newPool(l, 3)
		ann, leaver, bob := members[0], members[1], members[2]
		leaver.do(unsubscribe(id))
		ann.tells(to(bob), everyBroadcast()...)
		bob.tells(to(ann), spawn(2))
		leaver.fails(spawn(1))
		quiet(members...)
	})

	t.It(spec.Spec{
		Name: "other-pool-refused", Level: spec.Must, Source: ruling("server rule 5"),
		Rule: "UNSUBSCRIBE from a pool that the client is not in fails and changes nothing.",
	}, func(l *lab.Lab) {
		id, ann, bob := newPair(l)
		bob.fails(unsubscribe(bob.start("other")), unsubscribe(0), unsubscribe(noSuchPool))
		newClient(l).fails(unsubscribe(id))
		ann.tells(to(bob), spawn(1))
	})
}
