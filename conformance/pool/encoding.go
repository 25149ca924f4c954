package pool

import (
	"slices"

	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/pool"
	"example.com/conform/internal/spec"
)

func describeEncoding(s *spec.Suite) {
	t := s.Describe(protocol.Server, "encoding")

	relays := func(l *lab.Lab, values []wire.Value) {
		_, ann, bob := newPair(l)
		var requests []wire.Message
		for _, v := range values {
			requests = append(requests, upsert(1, v))
		}
		ann.tells(to(bob), requests...)
	}

	for _, set := range valueSets() {
		t.It(spec.Spec{
			Name: set.name, Level: spec.Must, Source: set.source,
			Rule: set.what + " are broadcast unchanged.",
		}, func(l *lab.Lab) { relays(l, set.values) })
	}

	t.It(spec.Spec{
		Name: "random-values", Level: spec.Must, Source: document("Memory layout for binary types"),
		Rule: "Random values of every type are broadcast unchanged.",
	}, func(l *lab.Lab) {
		values := make([]wire.Value, burst)
		for i := range values {
			values[i] = pool.RandomValue(l.Rand())
		}
		relays(l, values)
	})
}

// burst is how many datagrams go out at once: few enough for any socket's buffer.
const burst = 48

// oversized returns UPSERTs of over 512 bytes: one that is otherwise valid, and
// two that would be if a short buffer cut them.
func oversized(l *lab.Lab) [][]byte {
	largest := encode(l, upsert(1, byteArray(largestArray)))
	return [][]byte{
		build(l, wire.Upsert, field("Key", wire.Int(1)), field("Value", byteArray(largestArray+1))),
		append(slices.Clone(largest), 0),
		append(largest, make([]byte, 888)...),
	}
}

func describeSize(s *spec.Suite) {
	t := s.Describe(protocol.Server, "size")

	t.It(spec.Spec{
		Name: "largest-accepted", Level: spec.Must, Source: original("a message has at most 512 bytes"),
		Rule: "An UPSERT of 512 bytes is broadcast.",
	}, func(l *lab.Lab) {
		_, ann, bob := newPair(l)
		ann.tells(to(bob), upsert(1, byteArray(largestArray-1)), upsert(1, byteArray(largestArray)))
	})

	t.It(spec.Spec{
		Name: "oversized-not-broadcast", Level: spec.Must, Source: original("a message has at most 512 bytes"),
		Rule: "A well-formed UPSERT of 513 bytes is not carried out, because no member could read it.",
	}, func(l *lab.Lab) { expectNoEffect(l, func(int32) [][]byte { return oversized(l)[:1] }) })

	t.It(spec.Spec{
		Name: "oversized-dropped", Level: spec.Should, Source: ruling("server rule 1"),
		Rule: "A datagram of over 512 bytes is dropped without an answer, even if its first 512 are a request.",
	}, func(l *lab.Lab) { expectSilence(l, oversized(l)) })
}
