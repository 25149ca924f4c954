package pool

import (
	"math"

	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spec"
)

func describeKeys(s *spec.Suite) {
	t := s.Describe(protocol.Server, "keys")

	t.It(spec.Spec{
		Name: "upsert-broadcast", Level: spec.Must, Source: document("Server commands summary, UPSERT"),
		Rule: "UPSERT is broadcast with its Key and Value.",
	}, func(l *lab.Lab) {
		_, ann, bob := newPair(l)
		ann.tells(to(bob), upsert(7, wire.Float(1.5)))
	})

	t.It(spec.Spec{
		Name: "unchanged-value-broadcast", Level: spec.Must, Source: ruling("server rule 8"),
		Rule: "UPSERT is broadcast even if it changes nothing, which is how a lost broadcast is made good.",
	}, func(l *lab.Lab) {
		_, ann, bob := newPair(l)
		m := upsert(7, wire.Int(1))
		ann.tells(to(bob), m)
		bob.tells(to(ann), m)
		bob.tells(to(ann), m)
	})

	t.It(spec.Spec{
		Name: "remove-broadcast", Level: spec.Must, Source: document("REMOVE; Server commands summary"),
		Rule: "REMOVE of a key that was set is answered with Status 0 and broadcast with its Key.",
	}, func(l *lab.Lab) {
		_, ann, bob := newPair(l)
		ann.tells(to(bob), upsert(7, wire.Int(1)), remove(7))
	})

	t.It(spec.Spec{
		Name: "remove-deletes-one", Level: spec.Must, Source: document("REMOVE"),
		Rule: "REMOVE deletes its key, however often it was set, and no other.",
	}, func(l *lab.Lab) {
		_, ann, bob := newPair(l)
		ann.tells(to(bob), upsert(1, wire.Int(1)), upsert(1, wire.Int(2)), upsert(2, wire.Int(2)), remove(1))
		ann.fails(remove(1))
		ann.do(remove(2))
	})

	t.It(spec.Spec{
		Name: "absent-key-refused", Level: spec.Must, Source: ruling("server rule 8"),
		Rule: "REMOVE of a key that was never set fails and is not broadcast.",
	}, func(l *lab.Lab) {
		_, ann, bob := newPair(l)
		ann.fails(remove(7), remove(0))
		quiet(ann, bob)
	})

	t.It(spec.Spec{
		Name: "owned-by-pool", Level: spec.Must, Source: ruling("server rule 8"),
		Rule: "Any member may change or remove a key, to any type, and also after its writer has left.",
	}, func(l *lab.Lab) {
		id, ann, bob := newPair(l)
		ann.tells(to(bob), upsert(1, wire.Int(1)), upsert(2, wire.Int(2)))
		bob.tells(to(ann), upsert(1, wire.String("mine")), remove(1))
		ann.do(unsubscribe(id))
		bob.do(remove(2))
	})

	t.It(spec.Spec{
		Name: "whole-range", Level: spec.Must, Source: document("UPSERT") + "; an INT key by our ruling",
		Rule: "Every INT is a key of its own.",
	}, func(l *lab.Lab) {
		_, ann, bob := newPair(l)
		var upserts, removes []wire.Message
		for _, key := range []int32{0, 1, -1, 256, 257, 65537, 1<<24 + 1, math.MinInt32, math.MaxInt32} {
			upserts, removes = append(upserts, upsert(key, wire.Byte(0))), append(removes, remove(key))
		}
		ann.tells(to(bob), append(upserts, removes...)...)
	})

	t.It(spec.Spec{
		Name: "non-member-refused", Level: spec.Must, Source: ruling("server rule 8"),
		Rule: "UPSERT and REMOVE from a client in no pool fail, and touch no pool.",
	}, func(l *lab.Lab) {
		id, ann, leaver := newPair(l)
		leaver.tells(to(ann), upsert(1, wire.Int(1)))
		leaver.do(unsubscribe(id))
		for _, outsider := range to(leaver, newClient(l)) {
			outsider.fails(upsert(2, wire.Int(2)), remove(1))
		}
		quiet(ann)
		ann.fails(remove(2))
		ann.do(remove(1))
	})
}

func describeSpawn(s *spec.Suite) {
	t := s.Describe(protocol.Server, "spawn")

	t.It(spec.Spec{
		Name: "broadcast-with-sender", Level: spec.Must, Source: document("SPAWN; Server commands summary") + "; ClientId by our ruling",
		Rule: "SPAWN is answered with Status 0, and broadcast with its fields and the sender's ClientId.",
	}, func(l *lab.Lab) {
		_, ann, bob := newPair(l)
		ann.tells(to(bob), spawn(3))
		bob.tells(to(ann), spawn(math.MinInt32), spawn(0))
	})

	t.It(spec.Spec{
		Name: "transform-untouched", Level: spec.Must, Source: ruling("bodies are relayed bit for bit"),
		Rule: "Position and Rotation are broadcast bit for bit, whatever floats they hold.",
	}, func(l *lab.Lab) {
		_, ann, bob := newPair(l)
		m, f := spawn(1), math.Float32frombits
		m.Position, m.Rotation = [3]float32{f(0x7f800001), f(0x80000000), f(1)}, [4]float32{f(0xffc12345), f(0x7f800000), 0, 7}
		ann.tells(to(bob), m)
	})

	t.It(spec.Spec{
		Name: "stores-nothing", Level: spec.Should, Source: ruling("server rule 8"),
		Rule: "SPAWN creates no key.",
	}, func(l *lab.Lab) {
		_, ann, _ := newPair(l)
		ann.do(spawn(3))
		ann.fails(remove(3), remove(0))
	})

	t.It(spec.Spec{
		Name: "non-member-refused", Level: spec.Must, Source: ruling("server rule 8"),
		Rule: "SPAWN from a client that never subscribed fails and is not broadcast.",
	}, func(l *lab.Lab) {
		_, ann, _ := newPair(l)
		newClient(l).fails(spawn(1))
		quiet(ann)
	})
}
