package mockets

import (
	"net/netip"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocols/mockets"
	"example.com/conform/internal/spectest"
)

var isMove = has(wire.Resume, wire.ReEstablish)

var closingFaults = []spectest.Fault{
	fault("ignores Shutdown", in(has(wire.Shutdown), drop), "shutdown/answered close/simultaneous"),
	fault("answers Shutdown before it has flushed", answering(has(wire.Shutdown), wire.ShutdownAck), "shutdown/flushes-first close/both-flushing"),
	fault("ignores the SAck beside Shutdown", in(has(wire.Shutdown), strip(wire.SAck)), "shutdown/sack-beside"),
	fault("sends ShutdownAck once", repeats(out, has(wire.ShutdownAck), drop), "shutdown/ack-lost"),
	fault("repeats its farewells too fast", speed(2), "shutdown/complete-lost close/gives-up"),
	fault("closes on any ShutdownComplete", in(has(wire.ShutdownComplete), edit(func(t *transit) { t.Chunks[0].Type = wire.Abort })), "shutdown/out-of-turn"),
	fault("L: ignores Abort", in(has(wire.Abort), drop), "shutdown/abort"),

	fault("sends no ShutdownComplete", out(has(wire.ShutdownComplete), drop), "close/handshake"),
	fault("sends Shutdown alone", out(has(wire.Shutdown), strip(wire.SAck)), "close/with-sack"),
	misset("linger=1ms", "close/flushes-first"),
	fault("closes over a cancelled number", stateful(func(closing *bool) tamper {
		return all(command(driven.Close, func(args driven.Msg, do carryOut) (driven.Msg, error) {
			*closing = true
			return do(args)
		}), out(has(wire.Cancelled), edit(func(t *transit) {
			if *closing {
				t.pass(t.like(wire.Chunk{Type: wire.Shutdown}))
			}
		})))
	}), "close/cancelled-first"),
	fault("lingers for ever", rewrites(driven.Set, "linger_ms", nil), "close/linger"),
	fault("takes no data after its Shutdown", then(out, has(wire.Shutdown), in(isData, drop)), "close/peer-flushes"),
	fault("aborts in silence", out(has(wire.Abort), drop), "close/abort"),
}

var followerFaults = []spectest.Fault{
	fault("ignores Resume", in(has(wire.Resume), drop), "suspend/and-resume"),
	fault("answers a suspended peer", answering(func(k packet) bool { return isData(k) && k.Sequence > 0 }, wire.ResumeAck), "suspend/silent"),
	fault("forgets what was unacknowledged", then(out, has(wire.ResumeAck, wire.ReEstablishAck), neverResends), "suspend/nothing-lost reestablish/nothing-lost"),
	fault("J: cannot resume after a second Suspend", repeats(in, has(wire.Suspend), edit(func(t *transit) { in(has(wire.Resume), drop)(t.peer) })), "suspend/request-repeated"),
	fault("answers a move once", repeats(in, isMove, drop), "suspend/resume-repeated reestablish/repeated reestablish/and-back"),
	fault("wants a new address", stateful(func(old *netip.AddrPort) tamper {
		return all(in(has(wire.Suspend), edit(func(t *transit) { *old = t.via.Remote })), in(has(wire.Resume), when(func(t *transit) bool { return t.via.Remote == *old }, drop)))
	}), "suspend/same-address"),
	fault("answers any request to move", answering(isMove, wire.ResumeAck), "suspend/forged-resume reestablish/forged reestablish/without-keys"),
	fault("does not know SimpleSuspend", in(has(wire.SimpleSuspend), drop), "suspend/simple move/both-suspend-lower"),
	fault("K: answers SimpleSuspend once", repeats(in, has(wire.SimpleSuspend), drop), "suspend/simple-repeated"),
	fault("takes only keys of 1024 bits", in(has(wire.Suspend), when(func(t *transit) bool { return len(t.Chunks[0].Body) > 200 }, drop)), "suspend/larger-key"),
	fault("suspends without keys", in(has(wire.SimpleSuspend), hang), "suspend/without-keys"),
	fault("calls a suspended peer unreachable", reports(mockets.EventPeerSuspended, mockets.EventPeerSuspended, mockets.EventUnreachable), "suspend/reported"),
	fault("loses what is sent during a suspension", then(in, has(wire.Suspend), ignores(driven.Send)), "suspend/queue-kept"),
	fault("still listens to the old address", remembering(func(latest map[netip.AddrPort]spectest.Packet) tamper {
		return all(in(has(wire.ReEstablish), edit(func(t *transit) { latest[t.via.Local] = t.via })), in(isData, func(t *transit) {
			if via, moved := latest[t.via.Local]; moved {
				t.via = via
			}
			t.forward()
		}))
	}), "reestablish/followed"),
	fault("does not report a move", reports(mockets.EventPeerMoved), "reestablish/reported"),
}

var moverFaults = []spectest.Fault{
	fault("gives a wrong proof", out(isMove, edit(func(t *transit) { t.Chunks[0].Body[0]++ })), "move/suspend-and-resume move/reestablish"),
	fault("does not flush", rewrites("suspend", "flush_ms", 0), "move/flushes-first"),
	fault("asks once", repeats(out, has(wire.Suspend, wire.SimpleSuspend, wire.Resume, wire.ReEstablish), drop),
		"move/suspend-unanswered move/resume-unanswered move/reestablish-unanswered"),
	fault("does not check an answer's tag", in(has(wire.ResumeAck), edit(func(t *transit) { t.Validation-- })), "move/forged-answer"),
	fault("crashes on an answer out of turn", in(has(wire.SuspendAck), crash), "move/answers-out-of-turn"),
	fault("does not say that it cannot re-establish", ignores("reestablish"), "move/needs-keys"),
	fault("says nothing when it cannot suspend", ignores("suspend"), "move/not-while-peer-suspended"),
	fault("never gives way", in(has(wire.Suspend), drop), "server/move/both-suspend"),
	fault("gives way as a client", answering(has(wire.Suspend), wire.SuspendAck), "client/move/both-suspend"),
	fault("always gives way", answering(isSuspendRequest, wire.SimpleSuspendAck), "move/both-suspend-higher"),
	fault("does not save what is unacknowledged", then(out, has(wire.Resume), neverResends), "move/outgoing-kept"),
	fault("does not save what is cancelled", then(out, has(wire.Resume), out(has(wire.Cancelled), strip(wire.Cancelled))), "move/cancels-kept"),
	fault("does not save what it has seen", repeats(in, onFlow(ru), when(func(t *transit) bool { return !isFragment(t.packet) }, leak)), "move/incoming-kept"),
}
