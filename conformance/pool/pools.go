package pool

import (
	"fmt"
	"slices"
	"strings"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spec"
)

func describePools(s *spec.Suite) {
	t := s.Describe(protocol.Server, "pools")

	t.It(spec.Spec{
		Name: "start-creates", Level: spec.Must, Source: document("START_POOL") + "; the id in the reply by our ruling",
		Rule: "START_POOL, from any address, answers Status 0 and the id of a new pool.",
	}, func(l *lab.Lab) {
		c := newClient(l)
		a, b := c.start("a"), c.start("b")
		if a == 0 || b == 0 || a == b {
			l.Mismatch("two new pools need ids of their own", "two different ids, neither 0", []int32{a, b})
		}
	})

	t.It(spec.Spec{
		Name: "same-name-same-pool", Level: spec.Must, Source: ruling("server rule 6"),
		Rule: "START_POOL with the name of a live pool returns that pool, with its members and keys as they were.",
	}, func(l *lab.Lab) {
		ann, bob := newClient(l), newClient(l)
		id := ann.start("")
		ann.join(id).tells(to(bob.join(id)), upsert(1, wire.Int(1)))
		Expect(newClient(l).do(startPool(ann.poolName(""))).PoolID).To(Equal(id), "the PoolId for the same name")
		ann.tells(to(bob), remove(1))
	})

	t.It(spec.Spec{
		Name: "names-are-bytes", Level: spec.Must, Source: ruling("server rule 6"),
		Rule: "Names that differ in any byte name different pools.",
	}, func(l *lab.Lab) {
		c, seen := newClient(l), map[int32]string{}
		long := strings.Repeat("x", 254-len(c.poolName("")))
		for _, suffix := range []string{"a", "A", "a ", "a\x00", "\xfe", "\xff", long + "1", long + "2"} {
			id := c.start(suffix)
			if other, ok := seen[id]; ok {
				l.Fail("the names ending in %.20q and %.20q both got pool %d", other, suffix, id)
			}
			seen[id] = suffix
		}
	})

	t.It(spec.Spec{
		Name: "default-name", Level: spec.Should, Source: ruling("server rules 2 and 6"), Fresh: true,
		Rule: `The name "default" is that of pool 0, and the empty name is a name like any other.`,
	}, func(l *lab.Lab) {
		c := newClient(l)
		Expect(c.do(startPool("default")).PoolID).To(BeEquivalentTo(0), `the PoolId of "default"`)
		Expect(c.do(startPool("")).PoolID).NotTo(BeEquivalentTo(0), "the PoolId of the empty name")
	})

	t.It(spec.Spec{
		Name: "start-does-not-join", Level: spec.Must, Source: ruling("server rule 6"),
		Rule: "START_POOL leaves its sender in the pool that it was in, or in none.",
	}, func(l *lab.Lab) {
		_, ann, bob := newPair(l)
		bob.start("other")
		ann.tells(to(bob), spawn(1))
		stranger := newClient(l)
		stranger.start("")
		stranger.fails(spawn(2))
	})

	t.It(spec.Spec{
		Name: "ids-count-from-one", Level: spec.Should, Source: ruling("server rule 6"), Fresh: true,
		Rule: "A new server has only pool 0, and the ids of new pools count from 1.",
	}, func(l *lab.Lab) {
		c := newClient(l)
		Expect(c.do(listPools()).ActivePools).To(Equal([]int32{0}), "the pools of a new server")
		got := []int32{c.start("a"), c.start("a"), c.start("b"), c.start("c")}
		Expect(got).To(Equal([]int32{1, 1, 2, 3}), "the PoolIds of the names a, a, b and c")
	})

	t.It(spec.Spec{
		Name: "ids-never-reused", Level: spec.Must, Source: ruling("server rule 6"),
		Rule: "The id of a pool that has ended is not given again, so a late END_POOL cannot end another.",
	}, func(l *lab.Lab) {
		c := newClient(l)
		used := []int32{c.start("a"), c.start("b")}
		for i, suffix := range []string{"a", "c", "d"} {
			c.do(endPool(used[i]))
			id := c.start(suffix)
			Expect(used).NotTo(ContainElement(id), "the ids given before")
			used = append(used, id)
		}
	})

	t.It(spec.Spec{
		Name: "listed", Level: spec.Must, Source: document("GET_ACTIVE_POOLS") + "; a list of ids by our ruling",
		Rule: "GET_ACTIVE_POOLS, from any address, lists pool 0 and every other live pool, and none that has ended.",
	}, func(l *lab.Lab) {
		c, stranger := newClient(l), newClient(l)
		a, b := c.start("a"), c.start("b")
		Expect(stranger.do(listPools()).ActivePools).To(ContainElements(int32(0), a, b), "ActivePools")
		c.do(endPool(a))
		stranger.expectListed(a, false)
		stranger.expectListed(b, true)
	})

	t.It(spec.Spec{
		Name: "list-ascending", Level: spec.Should, Source: ruling("ActivePools"),
		Rule: "ActivePools holds each id once, ascending.",
	}, func(l *lab.Lab) {
		c := newClient(l)
		first := c.start("z")
		for i := range min(11, l.Settings().Int(maxPools)-2) {
			c.start(fmt.Sprint(20 - i))
		}
		c.do(endPool(first))
		c.start("y")
		ids := c.do(listPools()).ActivePools
		Expect(ids).To(Equal(slices.Compact(slices.Sorted(slices.Values(ids)))), "ActivePools")
	})

	t.It(spec.Spec{
		Name: "live-without-members", Level: spec.Must, Source: ruling("server rules 2 and 8"),
		Rule: "A pool and its keys outlast its last member.",
	}, func(l *lab.Lab) {
		id, members := newPool(l, 1)
		members[0].send(upsert(1, wire.Int(1)))
		members[0].do(unsubscribe(id))
		newClient(l).join(id).do(remove(1))
	})
}

func describeEndPool(s *spec.Suite) {
	t := s.Describe(protocol.Server, "end-pool")

	t.It(spec.Spec{
		Name: "ends", Level: spec.Must, Source: document("END_POOL"),
		Rule: "END_POOL, from any address, answers Status 0, and the pool can no longer be joined.",
	}, func(l *lab.Lab) {
		id := newClient(l).start("")
		c := newClient(l)
		c.do(endPool(id))
		c.fails(subscribe(id))
	})

	t.It(spec.Spec{
		Name: "members-left-in-none", Level: spec.Must, Source: ruling("server rule 7"),
		Rule: "The members of a pool that ends are in no pool, and those of other pools stay where they are.",
	}, func(l *lab.Lab) {
		id, ann, bob := newPair(l)
		_, eve, joe := newPair(l)
		eve.do(endPool(id))
		ann.fails(spawn(1), unsubscribe(0))
		bob.fails(spawn(1))
		eve.tells(to(joe), spawn(2))
	})

	t.It(spec.Spec{
		Name: "members-not-told", Level: spec.Should, Source: ruling("server rule 7"),
		Rule: "The members of a pool that ends are sent nothing.",
	}, func(l *lab.Lab) {
		id, ann, bob := newPair(l)
		ann.tells(to(bob), upsert(1, wire.Int(1)))
		ann.do(endPool(id))
		quiet(ann, bob)
	})

	t.It(spec.Spec{
		Name: "name-starts-afresh", Level: spec.Must, Source: ruling("server rule 7"),
		Rule: "A new pool with the name of one that has ended has none of its keys or members.",
	}, func(l *lab.Lab) {
		ann, bob := newClient(l), newClient(l)
		id := ann.start("")
		ann.join(id).tells(to(bob.join(id)), upsert(1, wire.Int(1)))
		ann.do(endPool(id))
		ann.join(ann.start("")).fails(remove(1))
		settle(bob)
		bob.inbox.TakeAll(nil)
		ann.do(spawn(1))
		quiet(bob)
	})

	t.It(spec.Spec{
		Name: "default-pool-stays", Level: spec.Must, Source: ruling("server rule 7"), Disruptive: true,
		Rule: "END_POOL of pool 0 fails, and its members stay.",
	}, func(l *lab.Lab) {
		c, _ := joinDefault(l)
		c.fails(endPool(0))
		c.do(unsubscribe(0))
	})

	t.It(spec.Spec{
		Name: "unknown-pool-refused", Level: spec.Must, Source: ruling("server rule 2"),
		Rule: "END_POOL of a pool that is not live fails, and ends no other.",
	}, func(l *lab.Lab) {
		id, ann, bob := newPair(l)
		ann.fails(endPool(noSuchPool), endPool(-1), endPool(id^1<<24))
		ann.tells(to(bob), spawn(1))
	})
}
