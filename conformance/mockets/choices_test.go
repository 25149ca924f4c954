package mockets

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/mockets"
	"example.com/conform/internal/report"
	"example.com/conform/internal/spec"
	"example.com/conform/internal/spectest"
)

// waitsForGaps holds an unreliable sequenced packet for 3 s, if one before it is missing.
var waitsForGaps = stateful(func(s *struct {
	next  uint32
	held  map[uint32]*transit
	known bool
}) tamper {
	s.held = map[uint32]*transit{}
	release := func(upTo uint32) {
		for ; wire.Before(s.next, upTo) || s.held[s.next] != nil; s.next++ {
			if t := s.held[s.next]; t != nil {
				delete(s.held, s.next)
				t.forward()
			}
		}
	}
	return in(onFlow(us), func(t *transit) {
		if ahead := t.Sequence - s.next; ahead > 5 { // late, or the start of a flow
			if t.forward(); !s.known {
				s.next = t.Sequence + 1
			}
		} else {
			s.held[t.Sequence] = t
			release(s.next)
			t.peer.After(gapWait, func() { release(t.Sequence) })
		}
		s.known = true
	})
})

// terse writes no empty block, and single numbers as ranges.
func terse(t *transit) {
	for i := range t.Chunks {
		c := &t.Chunks[i]
		var blocks wire.Blocks
		for b := range c.Blocks.All() {
			var numbers []uint32
			for j := range b.Len() {
				numbers = append(numbers, b.At(j).First, b.At(j).Last)
			}
			if len(numbers) > 0 && len(t.via.Data) < 100 {
				blocks = blocks.Append(b.Flags&^wire.BlockSingles|wire.BlockRanges, numbers...)
			} else if len(numbers) > 0 {
				blocks = c.Blocks
				break
			}
		}
		c.Blocks = blocks
	}
}

// freeChoices are correct peers that differ from the reference. Choices that do not meet share a peer.
var freeChoices = []spectest.Fault{
	{Name: "waits for gaps in the unreliable sequenced flow", Tamper: waitsForGaps},
	{Name: "answers once, and refuses to send to a suspended peer", Tamper: all(
		stateful(func(answered *bool) tamper {
			return all(in(anyPacket, edit(func(*transit) { *answered = false })),
				out(has(wire.CookieAck, wire.SimpleConnectAck, wire.ShutdownComplete), when(func(*transit) bool {
					defer func() { *answered = true }()
					return *answered
				}, drop)))
		}),
		stateful(func(suspended *bool) tamper {
			return all(
				out(has(wire.SuspendAck, wire.ResumeAck), edit(func(t *transit) { *suspended = t.Chunks[0].Type == wire.SuspendAck })),
				command(driven.Send, func(args driven.Msg, do carryOut) (driven.Msg, error) {
					if *suspended {
						return nil, errors.New("the peer is suspended")
					}
					return do(args)
				}))
		}))},
	{Name: "starts near the wrap, reports bandwidth and has a smaller MTU", Set: []string{"first-number=-9", "report-bandwidth=true", "mtu=1200"}},
	{Name: "exchanges keys, and sends prerequisites", Set: []string{"keys=true", "cross-sequencing=true"}},
	{Name: "uses the two-way handshake and fast retransmit", Set: []string{"two-way=true", "fast-retransmit=true"}},
	{Name: "uses the two-way handshake in doc", Dialect: "doc", Set: []string{"two-way=true"}},
	{Name: "writes no empty blocks, and puts Data last", Dialect: "doc", Tamper: out(anyPacket, edit(func(t *transit) {
		terse(t)
		slices.Reverse(t.Chunks)
	}))},
}

func TestFreeChoicesPass(t *testing.T) {
	for _, variant := range freeChoices {
		for _, role := range roles {
			spectest.Tolerates(t, declared(), role, variant)
		}
	}
}

// judgeAll runs every spec that can run, and returns the ids of those that were skipped on the way.
func judgeAll(t *testing.T, config lab.Config) (skipped []string) {
	t.Helper()
	for _, sp := range declared().Specs() {
		if sp.Role != config.Role || sp.WhySkipped(config, true) != "" {
			continue
		}
		switch o := (spec.Case{Spec: sp, Config: config}).Judge(t.Context()); o.Status {
		case report.Pass:
		case report.Skip:
			skipped = append(skipped, sp.ID)
		default:
			t.Errorf("%s: %s: %s (wanted %s, got %s)", sp.ID, o.Status, o.Message, o.Wanted, o.Got)
		}
	}
	return skipped
}

func TestStatedSettingsPass(t *testing.T) {
	for _, settings := range []string{
		"mtu=300 window=16384 keep-alive=3s max-connections=2 max-message=20000",
		"mtu=2048 initial-rtt=600ms rto-factor=1.5 rto-constant=50ms max-rto=2s sack-delay=50ms heartbeats=false",
		"initial-rtt=20ms min-rto=100ms rto-backoff=false keep-alive=400ms",
	} {
		for _, role := range roles {
			t.Run(settings+"/"+string(role), func(t *testing.T) {
				config := declared().Reference(role, "ihmc", protocol.UDP)
				var err error
				if config.Settings, err = mockets.Protocol.ParseSettings(strings.Fields(settings)); err != nil {
					t.Fatal(err)
				}
				judgeAll(t, config)
			})
		}
	}
}

func TestMovingIsOptional(t *testing.T) {
	stays := spectest.Variant(mockets.Protocol, all(
		in(has(wire.Suspend, wire.SimpleSuspend, wire.Resume, wire.ReEstablish), drop),
		in(has(wire.CookieEcho), edit(func(t *transit) { t.Trailer = nil }))))
	for _, dialect := range mockets.Protocol.Dialects {
		config := declared().Reference(protocol.Server, dialect, protocol.UDP)
		config.Can = []string{lab.Echo}
		config.Target = lab.Reference{Start: func(host engine.Host, o protocol.Options) (protocol.Endpoint, error) { return stays.Start(host, o) }}
		skipped := judgeAll(t, config)
		for _, id := range []string{"suspend/and-resume", "reestablish/followed"} {
			if !slices.Contains(skipped, "mockets/server/"+id) {
				t.Errorf("in %s, %s was not skipped: only %v", dialect, id, skipped)
			}
		}
	}
}
