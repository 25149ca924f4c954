package mockets

import (
	"bytes"
	"net/netip"
	"slices"
	"time"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/spectest"
)

var (
	isFragment       = flagged(wire.FragmentFlags)
	hasPrerequisites = flagged(wire.FlagPrerequisites)
)

// oneAddress makes all that reaches a socket seem to come from the first address that did.
var oneAddress = remembering(func(first map[netip.AddrPort]spectest.Packet) tamper {
	return in(has(wire.Data, wire.Shutdown), func(t *transit) {
		if first[t.via.Local].Pass == nil {
			first[t.via.Local] = t.via
		}
		first[t.via.Local].Pass(t.via.Data)
	})
})

var ackFaults = []spectest.Fault{
	fault("miscounts an empty flow", out(isSAck, edit(func(t *transit) { t.sack().Acks.Control-- })), "ack/cumulative"),
	fault("lists no blocks", out(isSAck, edit(func(t *transit) { t.sack().Blocks = nil })), "ack/selective ack/many-gaps-listed"),
	fault("moves its cumulative ack by one at a time", stateful(func(told *uint32) tamper {
		return out(isSAck, edit(func(t *transit) {
			c := t.sack()
			if top := c.Acks.ReliableSequenced; wire.Before(*told+1, top) {
				c.Acks.ReliableSequenced = *told + 1
				c.Blocks = c.Blocks.AppendFlow(t.dialect, c.Type, rs, wire.Range{First: *told + 2, Last: top})
			}
			*told = c.Acks.ReliableSequenced
		}))
	}), "ack/gap-filled"),
	fault("does not acknowledge a repeat", repeats(in, isData, drop), "ack/repeat-acked"),
	fault("has no control flow", in(onFlow(wire.Control), drop), "ack/control-flow"),
	fault("cuts a long SAck off", out(isSAck, func(t *transit) { t.via.Pass(t.via.Data[:min(1000, len(t.via.Data))]) }), "ack/many-gaps"),
	fault("acknowledges late", out(isSAck, func(t *transit) { t.peer.After(200*time.Millisecond, t.forward) }), "ack/prompt"),
	misset("sack-delay=200ms", "ack/prompt"),
	fault("overlooks what comes right after a SAck", stateful(func(last *time.Time) tamper {
		return out(isSAck, when(func(t *transit) bool {
			defer func() { *last = t.now() }()
			return t.now().Sub(*last) < time.Millisecond
		}, strip(wire.SAck)))
	}), "ack/back-to-back"),
	ignoresSetting("sack-delay", "ack/delay-setting"),

	misset("window=65536", "window/advertised"),
	ignoresSetting("window", "window/setting"),
	fault("always advertises its whole window", out(anyPacket, edit(func(t *transit) { t.Window = openWindow })), "window/shrinks window/counts-waiting window/counts-prerequisites"),
	fault("tells its window only when it is asked", stateful(func(asked *time.Time) tamper {
		return all(in(func(k packet) bool { return !has(wire.Heartbeat)(k) }, edit(func(t *transit) { *asked = t.now() })),
			out(isSAck, when(func(t *transit) bool { return t.now().Sub(*asked) > tick }, drop)))
	}), "window/opening-announced"),
	fault("acknowledges what it has no room for", in(onFlow(rs), when(func(t *transit) bool { return t.Sequence > 16 }, swallow)), "window/overrun"),
}

var deliveryFaults = []spectest.Fault{
	fault("delivers repeats", repeats(in, isData, leak), `dedup/reliable-sequenced dedup/reliable-unsequenced dedup/unreliable-sequenced
		dedup/beyond-a-gap dedup/long-ago`),
	fault("takes the flag for a sign of a repeat", in(flagged(wire.FlagRetransmitted), swallow), "dedup/by-number"),
	fault("delivers in the order of arrival", in(onFlow(rs), func(t *transit) {
		k := t.like(t.Chunks[0])
		k.Flags = uu.Flags()
		t.pass(k)
		swallow(t)
	}), "order/reliable-sequenced"),
	fault("loses late packets", late(isData, wire.Before, swallow), `order/reliable-unsequenced order/unreliable-unsequenced
		fragments/any-order-reliable-sequenced fragments/any-order-reliable-unsequenced fragments/any-order-unreliable-unsequenced model/receives`),
	fault("delivers late packets", late(onFlow(us), wire.Before, leak), "order/unreliable-sequenced"),
	fault("stops all flows at a gap", then(in, func(k packet) bool { return onFlow(rs)(k) && k.Sequence > 1 }, in(onFlow(uu), drop)), "order/flows-independent"),
	fault("gives a gap up after 3 s", in(onFlow(rs), edit(func(t *transit) {
		skip := t.like(wire.Chunk{Type: wire.Cancelled, Blocks: wire.Blocks{}.AppendFlow(t.dialect, wire.Cancelled, rs, only(t.Sequence-1))})
		t.peer.After(gapWait, func() { t.pass(skip) })
	})), "order/long-gap"),

	fault("C: expects every flow to start at 0", in(has(wire.Init, wire.InitAck), edit(func(t *transit) { clear(t.Chunks[0].Offer.First[:]) })), "numbers/from-peers-offer"),
	fault("compares numbers as unsigned", late(onFlow(us), func(a, b uint32) bool { return a < b }, drop), "numbers/wrap"),
	fault("compares numbers as signed", late(onFlow(us), func(a, b uint32) bool { return int32(a) < int32(b) }, drop), "numbers/sign-change"),

	fault("reads only a packet's first chunk", in(isData, edit(func(t *transit) { t.Chunks = t.Chunks[:1] })), "encoding/riders"),
	fault("I: loses Data behind another chunk", in(isData, when(func(t *transit) bool { return t.Chunks[0].Type != wire.Data }, swallow)),
		"encoding/data-behind-sack encoding/data-behind-unknown"),
	fault("counts on a chunk", in(func(k packet) bool { return len(k.Chunks) == 0 }, crash), "encoding/header-alone"),
	fault("drops what exceeds its own MTU", in(isData, when(func(t *transit) bool { return len(t.via.Data) > 1450 }, drop)), "encoding/largest-packet"),
	fault("does not check tags", stateful(func(tag *uint32) tamper {
		return in(isData, edit(func(t *transit) {
			if *tag == 0 {
				*tag = t.Validation
			}
			t.Validation = *tag
		}))
	}), "tag/wrong-ignored"),
	fault("does not check addresses", oneAddress, "tag/other-address-ignored"),

	fault("ends a message at a zero byte", in(isData, edit(func(t *transit) {
		if c := t.Find(wire.Data); len(c.Body) != shortSize {
			c.Body, _, _ = bytes.Cut(c.Body, []byte{0})
		}
	})), "messaging/intact"),
	fault("drops an empty message", in(func(k packet) bool { return isData(k) && len(body(k.Packet)) == 0 }, drop), "messaging/empty"),
	fault("reports half of a tag", in(isData, edit(func(t *transit) { t.Find(wire.Data).Tag &= 0xff })), "messaging/reported"),
	fault("keeps only two unread messages", in(onFlow(rs), when(func(t *transit) bool { return t.Sequence > 2 }, swallow)), "messaging/unread-kept"),

	fault("D: loses a packet that has prerequisites", in(hasPrerequisites, swallow), `prerequisites/met prerequisites/not-lost prerequisites/lost-unreliable
		shutdown/last-messages move/waiting-kept`),
	fault("ignores prerequisites", in(hasPrerequisites, unflag(wire.FlagPrerequisites)), `prerequisites/reliable-waits prerequisites/unreliable-waits
		prerequisites/control-waited-for prerequisites/given-up-in-order`),
}

var reassemblyFaults = []spectest.Fault{
	fault("delivers each fragment", in(isFragment, unflag(wire.FragmentFlags)), "fragments/reassembled malformed/stray-fragments"),
	fault("appends a repeated fragment", stateful(func(extra *[]byte) tamper {
		return all(in(flagged(wire.FlagLastFragment), edit(func(t *transit) { t.Chunks[0].Body = slices.Concat(*extra, t.Chunks[0].Body) })),
			repeats(in, isFragment, func(t *transit) { *extra = body(t.Packet) }))
	}), "fragments/repeated"),
	fault("has one buffer for all flows", stateful(func(last *wire.Flow) tamper {
		return in(isFragment, when(func(t *transit) bool {
			defer func() { *last = t.Flags.Flow() }()
			return !begins(t.Flags) && *last != t.Flags.Flow()
		}, swallow))
	}), "fragments/flows-interleaved"),
	fault("does not notice a missing fragment", remembering(func(next map[wire.Flow]uint32) tamper {
		return in(func(k packet) bool { return isData(k) && !k.Flags.Flow().Reliable() }, edit(func(t *transit) {
			t.Sequence = next[t.Flags.Flow()]
			next[t.Flags.Flow()]++
		}))
	}), "fragments/missing-unreliable-sequenced fragments/missing-unreliable-unsequenced"),
	fault("waits half a second for a fragment", stateful(func(began *time.Time) tamper {
		return in(isFragment, when(func(t *transit) bool {
			if begins(t.Flags) {
				*began = t.now()
			}
			return t.now().Sub(*began) > time.Second/2
		}, swallow))
	}), "fragments/slow"),
	fault("never frees cancelled fragments", stateful(func(held *int) tamper {
		return in(isFragment, when(func(t *transit) bool {
			*held += len(t.via.Data)
			return *held > 1<<20
		}, drop))
	}), "fragments/room-regained"),
	misset("max-message=65535", "fragments/large"),
	ignoresSetting("max-message", "fragments/size-limit"),

	fault("ignores Cancelled", in(has(wire.Cancelled), strip(wire.Cancelled)), "cancel/acknowledged cancel/skipped cancel/skipped-at-once"),
	fault("delivers a packet that was cancelled", then(in, has(wire.Cancelled), in(flagged(wire.FlagRetransmitted), leak)), "cancel/late-original"),
	fault("cancels too much", in(has(wire.Cancelled), edit(func(t *transit) {
		t.reblock(t.Find(wire.Cancelled), func(_ wire.Flow, r wire.Range) []wire.Range { return []wire.Range{{First: r.First, Last: r.Last + 2}} })
	})), "cancel/overlapping"),
	fault("delivers what is left of a cancelled message", in(has(wire.Cancelled), func(t *transit) {
		for f, r := range t.Find(wire.Cancelled).Ranges(t.dialect) {
			k := t.like(wire.Chunk{Type: wire.Data})
			k.Flags, k.Sequence = f.Flags()|wire.FlagFirstFragment, r.Last
			t.pass(k)
		}
		t.forward()
	}), "cancel/rest-of-message"),
	fault("reads Cancelled's flow bits as a SAck's", in(has(wire.Cancelled), edit(func(t *transit) {
		c := t.Find(wire.Cancelled)
		var blocks wire.Blocks
		for f, r := range c.Ranges(wire.Doc) {
			blocks = blocks.AppendFlow(wire.IHMC, c.Type, f, r)
		}
		c.Blocks = blocks
	})), "cancel/flow-bits"),
}

var parserFaults = []spectest.Fault{
	fault("reads beyond a short datagram", malformed(wire.ErrTruncated, crash), "malformed/short-header malformed/during-handshake"),
	fault("F: loops on a chunk of length 0", malformed(wire.ErrLength, hang), "malformed/chunk-length-zero"),
	fault("G: crashes on a short chunk", malformed(wire.ErrLength, crash), "malformed/data-without-tag malformed/short-chunks"),
	fault("H: believes a chunk's length", malformed(wire.ErrTruncated, func(t *transit) { t.via.Pass(append(t.via.Data, 0xaa)) }), "malformed/data-too-long"),
	fault("loops on a bad block", malformed(wire.ErrBlock, hang), "malformed/bad-blocks"),
	fault("walks through every range", in(has(wire.Cancelled), func(t *transit) {
		for _, r := range t.Find(wire.Cancelled).Ranges(t.dialect) {
			if r.Last-r.First > 1<<30 {
				hang(t)
			}
		}
	}), "malformed/huge-ranges"),
	fault("takes a number far ahead for the next", late(isData, wire.Before, drop), "malformed/far-ahead"),
	fault("M: accepts any version", malformed(wire.ErrVersion, func(t *transit) {
		t.via.Data[0] = t.via.Data[0]&0x0f | 0x10
		t.via.Pass(t.via.Data)
	}), "malformed/other-version"),
	fault("takes what comes before a malformed chunk", malformed(wire.ErrTruncated, forward), "malformed/dropped-whole"),
	fault("cuts a long datagram", malformed(wire.ErrTooLarge, func(t *transit) {
		_ = t.Decode(t.dialect, t.via.Data[:wire.HeaderSize])
		t.Chunks = []wire.Chunk{{Type: wire.Data, Body: t.via.Data[wire.DataOverhead:wire.MaxPacketSize]}}
		t.forward()
	}), "malformed/oversized"),
	fault("crashes on another version", malformed(wire.ErrVersion, crash), "malformed/noise"),
	fault("keeps a SAck for packets to come", stateful(func(kept *[]byte) tamper {
		return all(in(isSAck, edit(func(t *transit) { *kept = t.via.Data })), out(isData, edit(func(t *transit) {
			if k := (packet{}); k.Decode(t.dialect, *kept) == nil && !wire.Before(k.sack().Acks.ReliableSequenced, t.Sequence) {
				k.sack().Acks.ReliableSequenced = t.Sequence
				t.via.Reply(k.Append(nil))
			}
		})))
	}), "malformed/ack-of-unsent"),
	fault("crashes on a damaged state", func(p *spectest.Peer) {
		command("resume", func(args driven.Msg, do carryOut) (driven.Msg, error) {
			answer, err := do(args)
			if err != nil {
				p.Crash()
			}
			return answer, nil
		})(p)
	}, "move/damaged-state"),
}
