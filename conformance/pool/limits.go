package pool

import (
	"fmt"
	"slices"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/pool"
	"example.com/conform/internal/spec"
)

const maxPools = pool.SetMaxPools

// mostItems is how many keys or clients a spec spends to reach a stated limit.
const mostItems = 2000

// reach returns how much of a limit to fill, and whether that is all of it. A
// server is only held to a limit that --set states.
func reach(l *lab.Lab, key string, usual int) (n int, full bool) {
	limit, held := l.Settings().Stated(key, mostItems)
	if held {
		return limit, true
	}
	return min(usual, limit), false
}

func describeLimits(s *spec.Suite) {
	t := s.Describe(protocol.Server, "limits")

	t.It(spec.Spec{
		Name: "pools", Level: spec.Should, Source: ruling("server rule 6"), Fresh: true, AlsoWith: []string{"max-pools=120"},
		Rule: "64 pools can be live (max-pools), counting pool 0; one more is REFUSED until one ends.",
	}, func(l *lab.Lab) {
		c, limit := newClient(l), l.Settings().Int(maxPools)
		var requests []wire.Message
		for i := range limit - 1 {
			requests = append(requests, startPool(fmt.Sprint(i)))
		}
		c.send(requests...)
		ids := []int32{0}
		for range requests {
			ids = append(ids, c.expectOK(wire.StartPool).PoolID)
		}
		c.failsWith(wire.Refused, startPool("one more"))
		Expect(c.do(requests[0]).PoolID).To(Equal(ids[1]), "the PoolId of a live name on a full server")
		Expect(c.do(listPools()).ActivePools).To(ConsistOf(ids), "ActivePools")
		c.do(endPool(ids[1]))
		c.do(startPool("one more"))
		c.failsWith(wire.Refused, startPool("another"))
	})

	t.It(spec.Spec{
		Name: "keys", Level: spec.Should, Source: ruling("limits"), AlsoWith: []string{"max-keys=100"},
		Rule: "A pool holds 200 keys; given max-keys, it holds that many and one more is REFUSED.",
	}, func(l *lab.Lab) {
		_, ann, bob := newPair(l)
		n, full := reach(l, pool.SetMaxKeys, 200)
		requests := make([]wire.Message, n)
		for i := range requests {
			requests[i] = upsert(int32(i), wire.Byte(1))
		}
		for some := range slices.Chunk(requests, burst) {
			ann.tells(to(bob), some...)
		}
		extra := upsert(-1, wire.Byte(1))
		if full {
			ann.failsWith(wire.Refused, extra)
		}
		ann.tells(to(bob), upsert(1, wire.Byte(2)), remove(0), extra)
	})

	t.It(spec.Spec{
		Name: "bytes", Level: spec.Should, Source: ruling("limits"), AlsoWith: []string{"max-pool-bytes=100000"},
		Rule: "A value that is replaced or removed frees its room; given max-pool-bytes, a pool holds that many and one more is REFUSED.",
	}, poolBytes)

	t.It(spec.Spec{
		Name: "clients", Level: spec.Should, Source: ruling("limits"), Fresh: true, AlsoWith: []string{"max-clients=60"},
		Rule: "A pool holds 40 members; given max-clients, a server takes that many, one more is REFUSED and the others are served.",
	}, func(l *lab.Lab) {
		n, full := reach(l, pool.SetMaxClients, 40)
		id, members := newPool(l, min(n, burst))
		for len(members) < n {
			members = append(members, newClient(l).join(id))
		}
		if full {
			newClient(l).failsWith(wire.Refused, subscribe(id))
		}
		members[0].join(id).tells(members[1:], spawn(1))
	})
}

func poolBytes(l *lab.Lab) {
	const size = 250
	keys := min(l.Settings().Int(pool.SetMaxKeys), mostItems) - 1
	total, full := l.Settings().Stated(pool.SetMaxPoolBytes, keys*size)
	if !full {
		total = min(keys, burst) * size
	}
	_, ann, bob := newPair(l)
	var requests []wire.Message
	for value := range slices.Chunk(l.Bytes(total), size) {
		requests = append(requests, upsert(int32(len(requests)), wire.Object(value)))
	}
	for some := range slices.Chunk(requests, burst) {
		ann.tells(to(bob), some...)
	}
	l.By("replacing values with ones of the same size")
	ann.tells(to(bob), requests[:min(len(requests), burst)]...)
	if full {
		ann.failsWith(wire.Refused, upsert(-1, wire.Byte(1)))
	}
	ann.tells(to(bob), remove(0), upsert(-1, requests[0].Value))
}
