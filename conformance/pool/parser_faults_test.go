package pool

import (
	"errors"
	"net/netip"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/spectest"
)

// mishandles hands f each datagram that the codec refuses for a cause, in place of the reference.
func mishandles(cause error, f func(*peer, tap)) func(*peer) {
	return func(p *peer) {
		p.In = func(k packet) {
			if m, err := wire.Detail.Decode(sideOf(p.Options.Role.Other()), k.Data); errors.Is(err, cause) {
				f(p, tap{m, k})
			} else {
				k.Pass(k.Data)
			}
		}
	}
}

// guesses carries on with what could be read.
func guesses(_ *peer, t tap) {
	if t.Command == 0 {
		t.Command, t.Key = wire.Upsert, 1
	}
	if t.Value.Type() == 0 {
		t.Value = wire.Byte(0)
	}
	t.pass()
}

func ignores(*peer, tap) {}

var parserFaults = []spectest.Fault{
	fault("pads a short request", mishandles(wire.ErrTruncated, guesses),
		"server/malformed/truncated-refused", "server/malformed/truncated-no-effect", "server/malformed/bad-value-no-effect", "server/malformed/wrong-fields-refused"),
	fault("takes any type", mishandles(wire.ErrUnknownType, guesses), "server/malformed/bad-value-refused", "server/malformed/bad-value-no-effect"),
	fault("takes any field", mishandles(wire.ErrWrongField, guesses),
		"server/malformed/bad-transform-refused", "server/malformed/bad-transform-no-effect", "server/malformed/wrong-type-refused",
		"server/malformed/wrong-fields-refused", "server/malformed/bad-tag-refused"),
	fault("is silent on a bad tag", mishandles(wire.ErrBadTag, ignores), "server/malformed/bad-tag-refused"),
	fault("ignores trailing bytes", mishandles(wire.ErrTrailing, guesses), "server/malformed/trailing-refused", "server/status/bad-request-first"),
	fault("has no size limit", mishandles(wire.ErrTooLarge, guesses), "server/size/oversized-not-broadcast", "server/size/oversized-dropped"),
	fault("reads into 512 bytes", mishandles(wire.ErrTooLarge, func(_ *peer, t tap) { t.Pass(t.Data[:wire.MaxSize]) }), "server/size/oversized-dropped"),
	fault("answers unknown codes", mishandles(wire.ErrUnknownCommand, func(_ *peer, t tap) {
		t.Reply(append(t.Data[:2], field("Status", wire.Int(1))...))
	}), "server/malformed/unknown-header-dropped"),
	fault("throws on unknown codes", mishandles(wire.ErrUnknownCommand, func(p *peer, _ tap) { p.Crash() }),
		"server/malformed/garbage-survived", "client/malformed/ignored"),
	fault("stops reading at an empty datagram", func(p *peer) {
		deaf := false
		p.In = func(k packet) {
			if deaf = deaf || len(k.Data) == 0; !deaf {
				k.Pass(k.Data)
			}
		}
	}, "server/malformed/garbage-survived", "client/malformed/ignored"),
	fault("pads a short broadcast", mishandles(wire.ErrTruncated, func(p *peer, t tap) {
		if t.Kind == wire.Broadcast {
			guesses(p, t)
		}
	}), "client/malformed/ignored"),

	// These break the rules that the monitors check.
	fault("pads its replies", func(p *peer) { p.Out = func(k packet) { k.Pass(append(k.Data, 0)) } }, "server/handshake/subscribe-answered", "client/handshake/subscribes"),
	fault("replies twice", func(p *peer) { p.Out = func(k packet) { k.Pass(k.Data); k.Pass(k.Data) } }, "server/handshake/subscribe-answered"),
	fault("sends from a new socket", newSocketEachTime(0), "server/handshake/subscribe-answered"),
}

// newSocketEachTime sends all but the first datagrams from a socket of their own, and hands the reference what comes back.
func newSocketEachTime(spared int) func(*peer) {
	return func(p *peer) {
		left := spared
		p.Out = func(k packet) {
			if left--; left >= 0 {
				k.Pass(k.Data)
				return
			}
			sure(p.Host.ListenPacket(engine.AnyPortFor(k.Remote), func(_ netip.AddrPort, data []byte) { k.Reply(data) })).Send(k.Remote, k.Data)
		}
	}
}
