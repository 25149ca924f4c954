package mockets

import (
	"slices"
	"time"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocols/mockets"
	"example.com/conform/internal/spectest"
)

var (
	isResend     = flagged(wire.FlagRetransmitted)
	neverResends = out(isResend, drop)
)

var sendingFaults = []spectest.Fault{
	fault("leaves the message flag out", out(isData, unflag(wire.FlagMessage)), "encoding/data-flags"),
	fault("numbers its SAcks", out(isSAck, when(func(t *transit) bool { return !isData(t.packet) }, edit(func(t *transit) { t.Sequence = 1 }))), "encoding/no-data-no-number"),
	fault("puts Data last", out(isData, edit(func(t *transit) { slices.Reverse(t.Chunks) })), "encoding/chunk-order"),
	fault("stamps another tag", out(isSAck, edit(func(t *transit) { t.Validation++ })), "tag/stamped"),
	fault("C: starts at another number than it offered", out(onFlow(rs), edit(func(t *transit) { t.Sequence += 1000 })), "numbers/from-own-offer"),
	fault("shares numbers between two flows", out(onFlow(uu), edit(func(t *transit) { t.Sequence = 2*t.Sequence + 1 })), "numbers/each-flow-its-own"),
	fault("ignores a range that wraps", in(isSAck, edit(func(t *transit) {
		t.reblock(t.sack(), func(_ wire.Flow, r wire.Range) []wire.Range {
			return slices.DeleteFunc([]wire.Range{r}, func(r wire.Range) bool { return r.First > r.Last })
		})
	})), "numbers/own-wrap"),

	fault("marks no fragment as intermediate", out(isFragment, unflag(wire.FlagIntermediateFragment)), "fragments/cut-to-mtu"),
	misset("mtu=1500", "fragments/cut-to-mtu"),
	fault("tags only the first fragment", out(flagged(wire.FlagLastFragment), edit(func(t *transit) { t.Chunks[0].Tag = 0 })), "fragments/every-flow-cut"),
	ignoresSetting("mtu", "fragments/mtu-setting"),

	fault("ignores the tag", rewrites(driven.Send, "tag", nil), "messaging/flow-and-tag"),
	fault("ignores the priority", rewrites(driven.Send, "priority", nil), "messaging/priority messaging/priority-across-flows"),
	fault("lets priority reorder a sequenced flow", rewrites(driven.Send, "flow", ru.String()), "messaging/priority-keeps-sequence"),
	fault("has no cross sequencing", rewrites(driven.Set, "cross_sequencing", nil), "messaging/priority-keeps-cross-sequence"),
	fault("lets a message in between fragments", out(onFlow(ru), edit(func(t *transit) {
		if t.Flags.Has(wire.FlagLastFragment) {
			t.Sequence++
		} else if !isFragment(t.packet) && t.Sequence > 2 {
			t.Sequence--
		}
	})), "messaging/fragments-stay-together"),
	fault("holds nothing back", rewrites(driven.Set, "hold", nil), "messaging/held"),
	fault("writes zeros for prerequisites", out(hasPrerequisites, edit(func(t *transit) { clear(t.Prerequisites[:]) })), "prerequisites/written"),

	fault("ignores the window", in(anyPacket, edit(func(t *transit) { t.Window = openWindow })), "window/respected window/reopened window/every-flow window/in-handshake"),
	fault("reads the window only in SAcks", in(has(wire.Heartbeat), drop), "window/reopened"),
	fault("waits in silence for the window", out(has(wire.Heartbeat), drop), "window/probed"),
	ignoresSetting("send-buffer", "window/back-pressure"),
	fault("fills the window to the last byte", in(anyPacket, edit(func(t *transit) { t.Window++ })), "window/boundary"),

	fault("has no rate limit", rewrites(driven.Set, "rate_limit", nil), "rate/limit"),
	ignoresSetting("congestion", "rate/congestion-window rate/congestion-rate"),
	ignoresSetting("estimate-bandwidth", "rate/estimated-from-acks rate/estimate-follows"),
	fault("does not read its peer's reports", in(isSAck, edit(func(t *transit) { t.sack().Type = wire.SAck })), "rate/estimated-from-reports"),
	ignoresSetting("report-bandwidth", "rate/reports"),
	fault("reports packets in place of bytes", out(isSAck, edit(func(t *transit) { t.sack().BytesReceived /= 1000 })), "rate/reports"),

	miscounts("by_tag", "stats/messages"),
	fault("counts afresh after resuming", then(out, has(wire.Resume), miscounts("messages", "").Tamper), "stats/kept-on-resuming"),
	miscounts("retransmits", "stats/packets"),
	miscounts("duplicates", "stats/discarded"),
	miscounts("queued_bytes", "stats/queues"),
}

var resendFaults = []spectest.Fault{
	fault("gives up after five resends", beyond(6, out, isData, drop), "resend/until-acked"),
	fault("never resends", neverResends, "model/sends"),
	fault("does not mark resends", out(isResend, unflag(wire.FlagRetransmitted)), "resend/flagged"),
	fault("wants blocks in a SAck", in(isSAck, when(func(t *transit) bool { return len(t.sack().Blocks) == 0 }, drop)), "resend/cumulative-honoured"),
	fault("reads the cumulative ack as one more", in(isSAck, edit(func(t *transit) { t.sack().Acks.ReliableSequenced++ })), "resend/cumulative-honoured"),
	fault("ignores blocks", in(isSAck, edit(func(t *transit) { t.sack().Blocks = nil })), "resend/blocks-honoured"),
	fault("takes a block for a cumulative ack", in(isSAck, edit(func(t *transit) {
		t.reblock(t.sack(), func(_ wire.Flow, r wire.Range) []wire.Range { return []wire.Range{{Last: r.Last}} })
	})), "resend/gaps-resent"),
	fault("goes back with an old SAck", remembering(func(sent map[uint32]*transit) tamper {
		var highest uint32
		return all(out(onFlow(rs), edit(func(t *transit) { sent[t.Sequence] = t })), in(isSAck, edit(func(t *transit) {
			if upTo := t.sack().Acks.ReliableSequenced; wire.Before(upTo, highest) && sent[highest] != nil {
				t.peer.After(200*time.Millisecond, sent[highest].forward)
			} else {
				highest = upTo
			}
		})))
	}), "resend/stale-sack"),
	fault("does not know SAckRecBandEst", in(has(wire.SAckRecBandEst), drop), "resend/bandwidth-sack-honoured"),
	fault("uses one cumulative ack for both flows", in(isSAck, edit(func(t *transit) {
		t.sack().Acks.ReliableUnsequenced = t.sack().Acks.ReliableSequenced
	})), "resend/unsequenced"),
	fault("resends unreliable packets", out(onFlow(uu), edit(func(t *transit) { t.peer.After(200*time.Millisecond, t.forward) })), "resend/unreliable-never"),
	ignoresSetting("fast-retransmit", "resend/fast"),
	fault("does not reset its counters", ignores("reset-counters"), "resend/reset-counters resend/reset-rtt"),

	fault("resends at once", out(onFlow(rs), edit(forward)), "resend/after-a-pause"),
	misset("rto-factor=3", "resend/formula"),
	misset("rto-factor=1.5", "resend/formula"),
	misset("rto-backoff=false", "resend/formula"),
	ignoresSetting("initial-rtt", "resend/initial-rtt"),
	ignoresSetting("rto-factor", "resend/initial-rtt"),
	ignoresSetting("rto-constant", "resend/constant"),
	ignoresSetting("rto-backoff", "resend/no-backoff"),
	ignoresSetting("min-rto", "resend/minimum"),
	ignoresSetting("max-rto", "resend/maximum"),
	misset("initial-rtt=1ms rto-constant=100ms", "resend/follows-rtt"),
	fault("never moves SRTT", retunes(func(s map[string]any) { s["min-rto"] = s["initial-rtt"] }), "resend/an-eighth"),
}

var cancelFaults = []spectest.Fault{
	fault("never sends Cancelled", out(has(wire.Cancelled), strip(wire.Cancelled)), "cancel/listed cancel/partly-sent"),
	fault("cancels on the wrong flow", rewrites("cancel", "flow", rs.String()), "cancel/listed cancel/queued-vanish"),
	fault("sends Cancelled once", repeats(out, func(k packet) bool { return has(wire.Cancelled)(k) && !isData(k) }, strip(wire.Cancelled)), "cancel/repeated"),
	fault("sends Cancelled only alone", out(isData, strip(wire.Cancelled)), "cancel/rides-on-data"),
	fault("counts what it has not cancelled", command("cancel", func(driven.Msg, carryOut) (driven.Msg, error) {
		return driven.Msg{"cancelled": 1}, nil
	}), "cancel/nothing-to-cancel"),
	fault("replaces without cancelling", rewrites("replace", "old_tag", 999), "cancel/replace"),
	fault("replaces at the new priority", command("replace", func(args driven.Msg, do carryOut) (driven.Msg, error) {
		_, _ = do(args.With("name", "cancel").With("tag", args["old_tag"]))
		return do(args)
	}), "cancel/replace-priority"),
	fault("lists one number too many", out(has(wire.Cancelled), edit(func(t *transit) {
		t.reblock(t.Find(wire.Cancelled), func(_ wire.Flow, r wire.Range) []wire.Range { return []wire.Range{{First: r.First, Last: r.Last + 1}} })
	})), "cancel/exact"),
	ignoresSetting("mtu", "cancel/many-ranges"),
	fault("starts the retry timeout at once", func(p *spectest.Peer) {
		command(driven.Send, func(args driven.Msg, do carryOut) (driven.Msg, error) {
			p.After(time.Duration(args.Int("retry_ms"))*time.Millisecond, func() { out(isData, drop)(p) })
			return do(args)
		})(p)
	}, "cancel/retry-from-leaving move/retry-not-started"),
	fault("has no retry timeout", rewrites(driven.Send, "retry_ms", nil), "cancel/retry-timeout"),
}

var heartbeatFaults = []spectest.Fault{
	misset("keep-alive=1600ms", "heartbeat/when-idle"),
	fault("counts seconds", out(has(wire.Heartbeat), edit(func(t *transit) { t.Chunks[0].Time /= 1000 })), "heartbeat/carries-time"),
	fault("beats while it is busy", out(isData, edit(func(t *transit) { t.pass(t.like(wire.Chunk{Type: wire.Heartbeat})) })), "heartbeat/not-while-busy"),
	ignoresSetting("keep-alive", "heartbeat/interval-setting"),
	ignoresSetting("heartbeats", "heartbeat/disabled"),
	misset("idle-timeout=4s", "heartbeat/outlasts-silence"),
	fault("never warns", reports(mockets.EventUnreachable), "heartbeat/unreachable"),
	fault("says twice that its peer is back", reports(mockets.EventReachable, mockets.EventReachable, mockets.EventReachable), "heartbeat/reachable"),

	fault("answers a Timestamp with its own time", out(has(wire.TimestampAck), edit(func(t *transit) {
		t.Find(wire.TimestampAck).Time = uint64(t.now().UnixMilli())
	})), "timestamp/answered"),
	fault("does not add the time that it held a Timestamp", stateful(func(value *uint64) tamper {
		return all(in(has(wire.Timestamp), edit(func(t *transit) { *value = t.Find(wire.Timestamp).Time })),
			out(has(wire.TimestampAck), edit(func(t *transit) { t.Find(wire.TimestampAck).Time = *value })))
	}), "timestamp/time-held"),
	fault("sends no Timestamp", out(has(wire.Timestamp), strip(wire.Timestamp)), "timestamp/asked-for"),
	fault("believes any TimestampAck", then(in, has(wire.TimestampAck), neverResends), "timestamp/unasked-ack"),
}
