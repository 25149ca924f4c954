package pool

import (
	"cmp"
	"runtime"
	"slices"
	"time"

	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spec"
)

func describeBroadcast(s *spec.Suite) {
	t := s.Describe(protocol.Server, "broadcast")

	t.It(spec.Spec{
		Name: "every-member-once", Level: spec.Must, Source: document("Features"),
		Rule: "Each of the other members hears a broadcast exactly once.",
	}, func(l *lab.Lab) {
		_, members := newPool(l, 6)
		for _, i := range []int{0, 2, 5} {
			members[i].tells(slices.Delete(slices.Clone(members), i, i+1), everyBroadcast()...)
		}
		quiet(members[1], members[3], members[4])
	})

	t.It(spec.Spec{
		Name: "not-to-sender", Level: spec.Must, Source: original("server rules 8 and 9"),
		Rule: "The sender does not hear its own broadcast, and an UPSERT that succeeds gets no reply.",
	}, func(l *lab.Lab) {
		_, ann, bob := newPair(l)
		ann.tells(to(bob), everyBroadcast()...)
		_, alone := newPool(l, 1)
		alone[0].tells(nil, everyBroadcast()...)
		quiet(ann, alone[0])
	})

	t.It(spec.Spec{
		Name: "arrival-order", Level: spec.Must, Source: ruling("server rule 10"),
		Rule: "Requests are carried out and broadcast in the order of their arrival, so the last UPSERT to arrive wins.",
	}, func(l *lab.Lab) {
		_, ann, bob := newPair(l)
		var requests []wire.Message
		for i := range int32(16) {
			requests = append(requests, upsert(1, wire.Int(100-i)), remove(1), upsert(1, wire.Int(i)))
		}
		ann.tells(to(bob), requests...)
	})

	t.It(spec.Spec{
		Name: "reply-then-ascending-ids", Level: spec.Should, Source: ruling("server rule 9"),
		Rule: "The reply leaves first, and then the broadcasts by ascending ClientId.",
	}, sendingOrder)

	t.It(spec.Spec{
		Name: "nothing-resent", Level: spec.Should, Source: ruling("server rule 10"), Takes: 600 * time.Millisecond,
		Rule: "A server sends nothing of its own accord.",
	}, func(l *lab.Lab) {
		_, ann, bob := newPair(l)
		ann.tells(to(bob), append(everyBroadcast(), upsert(1, wire.Int(1)))...)
		idle(l, 600*time.Millisecond)
		quiet(ann, bob)
	})
}

// sendingOrder compares datagrams to different sockets. On real ones only the
// kernel's timestamps show their order, so one round in order is enough.
func sendingOrder(l *lab.Lab) {
	const rounds = 6
	if !l.Virtual() && (runtime.GOOS != "linux" || l.Shared()) {
		l.Skip("needs the kernel's timestamps on loopback: run on Linux with --target")
	}
	id, members := newPool(l, 5)
	slices.SortFunc(members, func(a, b *client) int { return cmp.Compare(a.id, b.id) })
	// The order of joining must not be the order of ids.
	members[1].do(unsubscribe(id))
	members[1].join(id)
	sender, listeners := members[2], slices.Delete(slices.Clone(members), 2, 3)

	var order []int32
	for round := range int32(rounds) {
		type delivery struct {
			heard
			id int32
		}
		sent := []delivery{{sender.do(spawn(round)), sender.id}}
		for _, c := range listeners {
			sent = append(sent, delivery{c.inbox.Next("the broadcast of SPAWN", is(wire.Broadcast, wire.Spawn)), c.id})
		}
		earlier := func(a, b delivery) int {
			if l.Virtual() {
				return cmp.Compare(a.Number, b.Number)
			}
			return cmp.Compare(a.Time, b.Time)
		}
		if slices.IsSortedFunc(sent, earlier) {
			return
		}
		slices.SortStableFunc(sent, earlier)
		order = nil
		for _, d := range sent {
			order = append(order, d.id)
		}
	}
	l.Mismatch("clients were sent to in another order", []int32{sender.id, listeners[0].id, listeners[1].id, listeners[2].id, listeners[3].id}, order)
}

func describeIsolation(s *spec.Suite) {
	t := s.Describe(protocol.Server, "isolation")

	t.It(spec.Spec{
		Name: "broadcasts-stay-in-pool", Level: spec.Must, Source: document("Features"),
		Rule: "Members of other pools, and clients in none, do not hear a broadcast.",
	}, func(l *lab.Lab) {
		_, ann, bob := newPair(l)
		_, eve, joe := newPair(l)
		outsiders := to(newClient(l))
		settle(outsiders...)
		if !l.Shared() {
			outsiders = append(outsiders, newClient(l).join(0))
		}
		ann.tells(to(bob), everyBroadcast()...)
		eve.tells(to(joe), upsert(8, wire.Int(8)), remove(8), spawn(8))
		quiet(append(outsiders, ann, bob, eve, joe)...)
	})

	t.It(spec.Spec{
		Name: "keys-stay-in-pool", Level: spec.Must, Source: document("Features") + "; our ruling: server rule 8",
		Rule: "Each pool has keys of its own, and a client that moves takes none along.",
	}, func(l *lab.Lab) {
		_, ann, bob := newPair(l)
		away, eve, _ := newPair(l)
		ann.tells(to(bob), upsert(1, wire.Int(1)), upsert(2, wire.Int(2)))
		eve.fails(remove(1))
		eve.tells(nil, upsert(1, wire.Int(3)), remove(1))
		ann.join(away).fails(remove(2))
		bob.tells(nil, remove(1), remove(2))
	})
}
