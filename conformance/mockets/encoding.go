package mockets

import (
	"slices"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/mockets"
	"example.com/conform/internal/spec"
)

func encodingSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "data-flags", Level: spec.Must, Source: doc("3.2"), Needs: echo,
		Rule: "A reliable sequenced message that fits one packet first leaves with the flags 0x007, and perhaps prerequisites.",
	}, func(l *lab.Lab) {
		k := join(l).provoke(1)[0]
		l.Blame(k)
		Expect(k.Flags&^wire.FlagPrerequisites).To(Equal(rs.Flags()), "the flags")
	})

	t.It(spec.Spec{
		Name: "no-data-no-number", Level: spec.Should, Source: library,
		Rule: "A packet without Data has the message flag alone, and sequence number 0.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.nudge()
		p.expectNone("a packet without Data that has flags or a number", func(k packet) bool {
			return k.Find(wire.Data) == nil && !k.Flags.Has(wire.FlagControl) && (k.Flags != wire.FlagMessage || k.Sequence != 0)
		})
	})

	t.It(spec.Spec{
		Name: "chunk-order", Level: spec.Must, Source: library, Needs: echo, Dialects: onlyIHMC,
		Rule: "Data is the first chunk of its packet, since the library ignores it behind a SAck.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.provoke(8)
		p.expectNone("Data behind another chunk", func(k packet) bool { return k.Find(wire.Data) != nil && k.Chunks[0].Type != wire.Data })
	})

	t.It(spec.Spec{
		Name: "riders", Level: spec.Must, Source: library, Needs: echo,
		Rule: "Timestamp, Cancelled and SAck chunks that ride behind Data are all read.",
	}, func(l *lab.Lab) {
		p := join(l, withholding)
		both := p.provoke(2)
		p.told[rs].add(only(both[0].Sequence))
		lost, k := p.message(rs), p.message(rs)
		sent := p.ackFor(with(k, wire.Chunk{Type: wire.Timestamp, Time: p.clock()}, p.cancelled(rs, only(lost.Sequence)).Chunks[0], p.sackOf(&p.told)))
		p.expect("the echo of the message behind the cancelled one", carrying(body(k)))
		p.expectResent(sent, both[1:], both[:1])
	})

	t.It(spec.Spec{
		Name: "data-behind-sack", Level: spec.Should, Source: ruling, Needs: echo,
		Rule: "Data behind a SAck or a Heartbeat is delivered.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.expectDeliveredBehind(p.heartbeat().Chunks[0])
		p.expectDeliveredBehind(p.sackOf(&p.told))
	})

	t.It(spec.Spec{
		Name: "data-behind-unknown", Level: spec.Should, Source: ruling, Needs: echo,
		Rule: "A chunk of an unknown type is skipped by its length, and Data behind it is delivered.",
	}, func(l *lab.Lab) {
		p := join(l)
		for _, unknown := range []wire.ChunkType{0x1007, 0x2002, 0x4013, 0x8001} {
			p.expectDeliveredBehind(wire.Chunk{Type: unknown, Body: l.Bytes(5)})
		}
	})

	t.It(spec.Spec{
		Name: "header-alone", Level: spec.Must, Source: library,
		Rule: "A header without a chunk is harmless, and uses up no number.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.send(p.packet())
		first := p.message(uu)
		p.send(first)
		if p.expectAlive(); l.Can(lab.Echo) {
			p.await(body(first))
		}
	})

	t.It(spec.Spec{
		Name: "largest-packet", Level: spec.Must, Source: doc("2.1, getMaximumMTU"),
		Rule: "A packet of 2048 bytes is accepted, whatever the target's own MTU.",
	}, func(l *lab.Lab) {
		p := join(l)
		k := p.data(rs, p.payload(wire.MaxPacketSize-wire.DataOverhead))
		if p.ackFor(k); l.Can(lab.Echo) {
			p.await(body(k))
		}
	})
}

func (p *peer) expectDeliveredBehind(c wire.Chunk) {
	p.l.By("sending Data behind %v", c.Type)
	k := p.message(rs)
	k.Chunks = slices.Insert(k.Chunks, 0, c)
	p.send(k)
	p.await(body(k))
}

func tagSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "stamped", Level: spec.Must, Source: doc("3.1"),
		Rule: "Every packet of a connection carries the tag of the target's own offer.",
	}, func(l *lab.Lab) {
		p := open(l)
		p.expect("a SAck", after(p.send(p.message(rs)), isSAck))
		p.expectNone("a packet with another tag", func(k packet) bool { return k.From == p.remote && k.Validation != p.theirs.Validation })
	})

	t.It(spec.Spec{
		Name: "wrong-ignored", Level: spec.Must, Source: doc("3.1"),
		Rule: "A packet with the wrong tag is ignored.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.expectIgnored("with the wrong tag", func(k wire.Packet) {
			for _, tag := range []uint32{p.own.Validation ^ 1, p.own.Validation ^ 1<<31, 0, p.theirs.Validation} {
				if k.Validation = tag; tag != p.own.Validation {
					p.send(k)
				}
			}
		})
	})

	t.It(spec.Spec{
		Name: "other-address-ignored", Level: spec.Must, Source: library,
		Rule: "A packet from another address is ignored, though its tag is right.",
	}, func(l *lab.Lab) {
		p := join(l)
		stranger := l.Socket(p.receive)
		p.expectIgnored("from another port", func(k wire.Packet) { stranger.Send(p.remote, p.encode(k)) })
		p.expectNone("an answer to another port", at(stranger, nil))
	})
}

// expectIgnored forges data and the end of the connection.
func (p *peer) expectIgnored(how string, forge func(wire.Packet)) {
	p.l.By("sending Data, Shutdown and Abort %s", how)
	k := p.message(rs)
	for _, forged := range []wire.Packet{k, p.shutdown(), p.bare(wire.Abort)} {
		forge(forged)
	}
	p.sync()
	p.sync()
	p.expectNone("a SAck of a packet "+how, p.acks(k))
	p.expectNone("an answer to a Shutdown "+how, has(wire.ShutdownAck))
	if p.next[rs]--; p.l.Can(lab.Echo) {
		p.expectUndelivered(rs, "a packet "+how+" was delivered", k)
	}
}

func numberSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "from-peers-offer", Level: spec.Must, Source: doc("3.6, Ct_Init"), Needs: echo,
		Rule: "Each flow is expected to start at the number that the peer offered for it.",
	}, func(l *lab.Lab) {
		p := open(l, firstNumbers(1000, 0x2000_0000))
		var sent []wire.Packet
		for _, f := range messageFlows {
			sent = append(sent, p.message(f))
		}
		p.send(sent...)
		p.expectOnce(bodies(sent...)...)
		p.expectCumulative(p.sync())
	})

	t.It(spec.Spec{
		Name: "from-own-offer", Level: spec.Must, Source: doc("3.6, Ct_Init"), Needs: echo,
		Rule: "The target numbers its packets one by one, from the number in its own offer.",
	}, func(l *lab.Lab) {
		p := open(l, func(p *peer) { p.own.First[ru] = 1000 })
		p.provoke(3)
		p.expectConsecutive(rs)
	})

	t.It(spec.Spec{
		Name: "each-flow-its-own", Level: spec.Must, Source: doc("3.1"), Needs: needs(mockets.CanSend),
		Rule: "Each flow numbers its packets on its own.",
	}, func(l *lab.Lab) {
		p := join(l)
		for _, f := range slices.Concat(messageFlows, messageFlows, messageFlows[1:]) {
			p.ordered(f, nil)
		}
		for _, f := range messageFlows {
			p.expectConsecutive(f)
		}
	})

	for _, edge := range []struct {
		name, where string
		first       uint32
	}{{"wrap", "wrap at 2^32", 1<<32 - 4}, {"sign-change", "pass 2^31", 1<<31 - 4}} {
		t.It(spec.Spec{
			Name: edge.name, Level: spec.Must, Source: ruling, Needs: echo,
			Rule: "Order, duplicate detection, fragments and SAcks hold on every flow while its numbers " + edge.where + ".",
		}, func(l *lab.Lab) {
			p := open(l, firstNumbers(edge.first, 0))
			ordered := p.messages(rs, 8)
			p.send(pick(ordered, 0, 6, 5, 3, 4, 7, 3, 5)...)
			p.awaitAcks(pick(ordered, 0, 3, 4, 5, 6, 7)...)
			p.send(pick(ordered, 2, 1, 2, 6)...)
			p.expectOrder(bodies(ordered...)...)
			all := bodies(ordered...)
			for _, f := range messageFlows[1:] {
				l.By("crossing on the %v flow", f)
				before, across, beyond := p.messages(f, 2), p.fragments(f, 4), p.message(f)
				p.send(slices.Concat(before, across, []wire.Packet{beyond})...)
				all = append(all, body(before[0]), body(before[1]), joined(across), body(beyond))
				if p.await(body(beyond)); f != uu {
					p.send(before[1], beyond)
				}
			}
			p.expectOnce(all...)
			p.expectCumulative(p.sync())
		})
	}

	if t.Role() == protocol.Client { // a server's first numbers are fixed when it starts
		t.It(spec.Spec{
			Name: "own-wrap", Level: spec.Must, Source: ruling, Needs: needs(mockets.CanSettings, lab.Echo),
			Rule: "The target's own numbers wrap at 2^32, and it honours SAcks across the wrap.",
		}, func(l *lab.Lab) {
			tune(l, driven.Msg{"first-number": -4})
			p := join(l, withholding)
			Expect(p.theirs.First[rs]).To(Equal(uint32(1<<32-4)), "the first number offered")
			sent := p.provoke(7)
			p.expectConsecutive(rs)
			p.ack(sent[1:6]...)
			p.expectResent(p.sync(), pick(sent, 0, 6), sent[1:6])
			p.ackAll()
			acked := p.sync()
			p.expectResent(acked, p.provoke(1), sent)
		})
	}
}

// expectConsecutive fails if the numbers that have come on a flow do not run from its first without a gap.
func (p *peer) expectConsecutive(f wire.Flow) {
	want := p.theirs.First[f]
	for _, k := range p.all(func(k packet) bool { return k.Find(wire.Data) != nil && k.Flags.Flow() == f }) {
		switch {
		case k.Sequence == want:
			want++
		case k.Sequence-p.theirs.First[f] > want-p.theirs.First[f]:
			p.l.Blame(k)
			p.l.Mismatch("the number of a new "+f.String()+" packet", want, k.Sequence)
		}
	}
}
