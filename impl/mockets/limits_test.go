package mockets

import (
	"errors"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"example.com/conform/impl/mockets/wire"
)

func (in *inbox) held() int {
	n := in.buffered()
	for f := range in.parts {
		n += in.parts[f].cost
	}
	if in.partial != nil {
		n += len(in.partial.data)
	}
	return n
}

func TestFloodsHoldBoundedMemory(t *testing.T) {
	cfg := Config{Window: 8192, MaxMessage: 20_000}
	payload := strings.Repeat("x", 1000)
	for f := range Flow(messageFlows) {
		for _, extra := range []flags{0, wire.FlagFirstFragment, wire.FlagIntermediateFragment, wire.FlagPrerequisites} {
			for stride := uint32(1); stride <= 2; stride++ {
				r := listening(t, cfg, 1, "none")
				r.connect()
				r.server.deaf = true
				for i := range uint32(4000) {
					h := wire.Header{Flags: f.Flags() | extra, Sequence: i * stride, Prerequisites: [2]uint32{9, 9}}
					r.forge(h, wire.Chunk{Type: wire.Data, Tag: uint16(i), Body: []byte(payload)})
				}
				if held, limit := r.server.in.held(), 4*cfg.Window+r.server.in.fragmentBudget()+2*MaxMTU; held > limit || !r.server.Connected() {
					t.Errorf("%v with flags %#x and stride %d: %d bytes held, over %d", f, extra, stride, held, limit)
				}
			}
		}
	}
}

func TestHolesAndTagsAreBounded(t *testing.T) {
	r := listening(t, Config{}, 1, "none")
	r.connect()
	for i := range uint32(3 * maxGaps) {
		r.forge(wire.Header{Flags: ReliableUnsequenced.Flags(), Sequence: 1 + 2*i}, wire.Chunk{Type: wire.Data})
		r.forge(wire.Header{Flags: UnreliableUnsequenced.Flags()}, wire.Chunk{Type: wire.Data, Tag: uint16(i)})
	}
	if holes, st := len(r.server.in.seen[ReliableUnsequenced].islands), r.server.Stats(); holes != maxGaps || len(st.ByTag) != maxTags || st.NoRoom != 2*maxGaps {
		t.Errorf("%d holes, %d tags, %d refused", holes, len(st.ByTag), st.NoRoom)
	}
}

func TestAnEndlessMessageEndsTheConnection(t *testing.T) {
	for _, f := range []Flow{ReliableSequenced, ReliableUnsequenced} {
		r := connected(t, Config{MaxMessage: 5})
		r.forgeData(f, wire.FlagFirstFragment, 0, "123")
		r.forgeData(f, wire.FlagIntermediateFragment, 1, "456")
		if mine, theirs := r.await(r.server, Closed), r.await(r.client, Closed); !errors.Is(mine.Err, ErrTooLarge) || !errors.Is(theirs.Err, ErrAborted) {
			t.Errorf("%v: %v and %v", f, mine.Err, theirs.Err)
		}
	}
}

func TestNumbersOutOfReachChangeNothing(t *testing.T) {
	r := connected(t, Config{})
	r.drop(wire.Data, 0, 1)
	r.send(r.server, Params{}, "down")
	for _, span := range [][2]uint32{{0, 1<<32 - 1}, {0, 1 << 31}, {0, maxAhead}, {1, 0}, {1 << 31, 0}} {
		r.forgeRange(wire.SAck, ReliableSequenced, span[0], span[1])
		r.forgeRange(wire.Cancelled, ReliableSequenced, span[0], span[1])
	}
	r.forgeData(ReliableUnsequenced, 0, maxAhead, "too far")
	r.forgeData(ReliableUnsequenced, 0, maxAhead-1, "far")
	r.send(r.client, Params{}, "up")
	r.expect(r.server, "far up")
	r.expect(r.client, "down")
}

func TestAMalformedDatagramIsDroppedWhole(t *testing.T) {
	r := connected(t, Config{})
	r.forge(wire.Header{Flags: ReliableSequenced.Flags()}, wire.Chunk{Type: wire.Data, Body: []byte("x")}, wire.Chunk{Type: wire.SAck, Raw: true})
	if r.expect(r.server, ""); r.server.Stats().Invalid != 1 || len(r.sent(r.server, wire.SAck)) > 0 {
		t.Errorf("%+v", r.server.Stats())
	}
}

func TestRangeSetsAgreeWithAMap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 300 {
		const base = 1<<32 - 20
		s, set, inSeen, inSet := seen{next: base}, numberSet{}, map[uint32]bool{}, map[uint32]bool{}
		for range 25 {
			n := base + random.Uint32N(40)
			if inSet[n] = !inSet[n]; inSet[n] {
				set = set.with(n)
			} else {
				set = set.without(n)
			}
			r := wire.Range{First: n, Last: n + random.Uint32N(4)}
			if !s.admits(r) {
				continue
			}
			for _, hole := range s.holes(r) {
				for k := hole.First; k != hole.Last+1; k++ {
					if inSeen[k] {
						t.Fatalf("%d is no hole", k)
					}
					inSeen[k] = true
				}
			}
			s.add(r, nil)
		}
		for n := uint32(base); n != 30; n++ {
			i := set.search(n)
			if s.has(n) != inSeen[n] || (i < len(set) && set[i].Contains(n)) != inSet[n] {
				t.Fatalf("%d: %v and %v", n, s, set)
			}
		}
	}
}

func TestSendRefusesWhatCannotBeCarried(t *testing.T) {
	r := connected(t, Config{MTU: MinMTU, MaxMessage: 8 << 20})
	most := maxFragments * (MinMTU - wire.DataOverhead - wire.PrerequisitesSize)
	if err := r.client.Send(Params{}, make([]byte, most), []byte("x")); !errors.Is(err, ErrTooLarge) {
		t.Errorf("a message of too many packets gave %v", err)
	}
	for want, p := range map[string]Params{"no message can be sent": {Flow: wire.Control}, "negative": {RetryTimeout: -1}} {
		if err := r.client.Send(p); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	r.must(r.client.Send(Params{}, make([]byte, most)))
	if r.until("delivered", func() bool { return len(r.server.got) > 0 }); len(r.server.got[0].Data) != most {
		t.Errorf("%d of %d bytes", len(r.server.got[0].Data), most)
	}
}

func TestAMessageOfTooManyFragmentsEndsTheConnection(t *testing.T) {
	r := listening(t, Config{}, 1, "none")
	r.connect()
	r.forgeData(ReliableUnsequenced, wire.FlagFirstFragment, 0, "")
	for seq := uint32(1); seq <= maxFragments; seq++ {
		if !r.server.Connected() {
			t.Fatalf("closed after %d fragments", seq)
		}
		r.forgeData(ReliableUnsequenced, wire.FlagIntermediateFragment, seq, "")
	}
	if err := r.await(r.server, Closed).Err; !errors.Is(err, ErrTooLarge) {
		t.Error(err)
	}
}

func TestUnreliableMessagesOverALimitAreDropped(t *testing.T) {
	for _, f := range []Flow{UnreliableSequenced, UnreliableUnsequenced} {
		r := connected(t, Config{MaxMessage: 5})
		halves := func(seq uint32, first string, gap time.Duration, last string) {
			r.forgeData(f, wire.FlagFirstFragment, seq, first)
			r.Run(gap)
			r.forgeData(f, wire.FlagLastFragment, seq+1, last)
		}
		r.forgeData(f, 0, 0, "123456")
		halves(1, "123", 0, "456")
		halves(3, "la", fragmentWait, "te")
		halves(5, "sl", fragmentWait-ms, "ow")
		halves(7, "123", 0, "45")
		r.expect(r.server, "slow 12345")
	}
}
