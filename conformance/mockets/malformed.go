package mockets

import (
	"encoding/binary"
	"slices"
	"time"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spec"
)

// raw returns a chunk whose length field need not be true.
func raw(t wire.ChunkType, length int, body []byte) wire.Chunk {
	return wire.Chunk{Type: t, Raw: true, Length: uint16(length), Body: body}
}

// spare returns a message on a flow where it leaves no gap, whether or not the target takes it.
func (p *peer) spare() wire.Packet { return p.message(uu) }

// survive fails unless the connection works after some packets.
func (p *peer) survive(packets ...wire.Packet) {
	p.send(packets...)
	p.expectAlive()
	p.expectAlive()
}

// expectDropped sends messages that are malformed, and fails if any of them is delivered.
func (p *peer) expectDropped(packets ...wire.Packet) {
	if p.survive(packets...); p.l.Can(lab.Echo) {
		p.expectUndelivered(uu, "a message in a malformed packet was delivered", packets...)
	}
}

func malformedSpecs(t spec.Topic) {
	it := func(sp spec.Spec, body func(*peer)) {
		sp.Source, sp.Disruptive = ruling, true
		t.It(sp, func(l *lab.Lab) { body(join(l)) })
	}

	it(spec.Spec{
		Name: "short-header", Level: spec.Must, Rule: "A datagram that ends within its header, prerequisites included, is harmless.",
	}, func(p *peer) {
		whole := p.encode(requiring(p.heartbeat(), 0, 0))
		for size := range wire.HeaderSize + wire.PrerequisitesSize {
			p.sendRaw(whole[:size])
		}
		p.survive()
	})

	it(spec.Spec{
		Name: "chunk-length-zero", Level: spec.Must, Rule: "A chunk whose length is less than its own header, such as 0, is harmless.",
	}, func(p *peer) {
		for length := range wire.ChunkHeaderSize {
			p.send(p.packet(raw(wire.Heartbeat, length, make([]byte, 8))), p.packet(raw(0x1099, length, nil)))
		}
		p.survive()
	})

	it(spec.Spec{
		Name: "data-without-tag", Level: spec.Must, Rule: "A Data chunk too short for its tag is harmless.",
	}, func(p *peer) {
		for _, length := range []int{4, 5} {
			k := p.spare()
			k.Chunks[0] = raw(wire.Data, length, make([]byte, length-wire.ChunkHeaderSize))
			p.send(k)
		}
		p.survive()
	})

	it(spec.Spec{
		Name: "data-too-long", Level: spec.Must, Needs: echo, Rule: "A Data chunk that claims more bytes than its datagram has is not delivered.",
	}, func(p *peer) {
		var all []wire.Packet
		for _, extra := range []int{1, 200} {
			k := p.spare()
			all = append(all, k)
			p.send(wire.Packet{Header: k.Header, Chunks: []wire.Chunk{raw(wire.Data, 6+shortSize+extra, append([]byte{0, 0}, body(k)...))}})
		}
		p.expectUndelivered(uu, "bytes from beyond a datagram were delivered", all...)
	})

	it(spec.Spec{
		Name: "short-chunks", Level: spec.Must, Rule: "A chunk that is too short for the fields of its type is harmless.",
	}, func(p *peer) {
		for _, t := range []wire.ChunkType{wire.Heartbeat, wire.Timestamp, wire.TimestampAck, wire.SAck, wire.SAckRecBandEst, wire.Init, wire.InitAck, wire.CookieAck} {
			p.send(p.packet(raw(t, 4, nil)), p.packet(raw(t, 5, []byte{0xff})), p.packet(raw(t, 200, []byte{0xff})))
		}
		p.survive()
	})

	it(spec.Spec{
		Name: "bad-blocks", Level: spec.Must, Rule: "A block of a SAck or Cancelled whose length or flags are impossible is harmless.",
	}, func(p *peer) {
		for _, block := range []wire.Blocks{
			{0x12}, {0x12, 0, 0}, {0x22, 0, 2}, {0x12, 0, 7, 0xff, 0xff, 0xff, 0xf0}, {0x22, 0, 5, 0xff, 0xff}, {0x22, 0xff, 0xff}, {0x02, 0, 3}, {0x37, 0, 3},
		} {
			sack := p.sackOf(&p.told)
			sack.Blocks = block
			p.send(p.packet(sack), p.packet(wire.Chunk{Type: wire.Cancelled, Blocks: block}))
		}
		p.survive()
	})

	it(spec.Spec{
		Name: "huge-ranges", Level: spec.Must, Takes: time.Second, Rule: "A range of billions of numbers, in a SAck or Cancelled, costs no time.",
	}, func(p *peer) {
		p.l.Unmonitored() // whether the target takes them is its own affair
		for _, r := range []wire.Range{{First: 0, Last: 1<<32 - 1}, {First: 5, Last: 1 << 31}, {First: 1000, Last: 10}} {
			sack := p.sackOf(&p.told)
			sack.Blocks = p.blocks(wire.SAck, func(wire.Flow) []wire.Range { return []wire.Range{r} })
			p.send(p.packet(sack), p.cancelled(ru, r))
		}
		p.survive()
	})

	it(spec.Spec{
		Name: "ack-of-unsent", Level: spec.Should, Needs: echo, Takes: time.Second,
		Rule: "A SAck of numbers that have not been sent does not count for the packets that later get them.",
	}, func(p *peer) {
		p.withholding = true
		next := p.received[rs].missing()
		sack := p.cumulative(next + 5)
		sack.Blocks = sack.Blocks.Append(wire.BlockRanges|2, next, next+20)
		p.send(p.packet(sack))
		sent := p.provoke(2)
		p.expectResent(sent[1], sent, nil)
	})

	it(spec.Spec{
		Name: "far-ahead", Level: spec.Must, Rule: "A reliable packet whose number is far ahead does not stop its flow.",
	}, func(p *peer) {
		for _, f := range reliableFlows {
			for _, ahead := range []uint32{1 << 16, 1 << 24, 1<<31 - 2} {
				k := p.spare()
				k.Flags, k.Sequence = f.Flags(), p.next[f]+ahead
				p.send(k)
			}
		}
		p.sync()
		p.survive()
	})

	it(spec.Spec{
		Name: "stray-fragments", Level: spec.Must, Needs: echo,
		Rule: "Fragments that begin or end no message are not delivered, and do not harm the messages after them.",
	}, func(p *peer) {
		for _, f := range messageFlows {
			p.l.By("sending stray fragments on the %v flow", f)
			strays := p.messages(f, 4)
			for i, flag := range []wire.Flags{wire.FlagLastFragment, wire.FlagIntermediateFragment, wire.FlagLastFragment, wire.FlagFirstFragment} {
				strays[i].Flags |= flag
			}
			whole := p.fragments(f, 2)
			p.send(slices.Concat(strays, whole)...)
			p.await(joined(whole))
			p.expectUndelivered(f, "a stray fragment was delivered", strays...)
		}
	})

	it(spec.Spec{
		Name: "other-version", Level: spec.Should, Needs: echo, Rule: "A packet whose version is not 1 is dropped.",
	}, func(p *peer) {
		all := p.messages(uu, 3)
		all[0].Version, all[1].Version, all[2].Version = 2, 0, 15
		p.expectDropped(all...)
	})

	it(spec.Spec{
		Name: "dropped-whole", Level: spec.Should, Needs: echo,
		Rule: "A datagram is dropped whole if a chunk behind its Data is malformed, or is Data too, or if it claims to be two kinds of fragment.",
	}, func(p *peer) {
		both := p.spare()
		both.Flags |= wire.FlagFirstFragment | wire.FlagLastFragment
		p.expectDropped(both, with(p.spare(), raw(wire.Heartbeat, 12, []byte{1})), with(p.spare(), p.spare().Chunks[0]))
	})

	it(spec.Spec{
		Name: "oversized", Level: spec.Must, Needs: echo, Rule: "A datagram of more than 2048 bytes is dropped or delivered whole, never cut.",
	}, func(p *peer) {
		all := []wire.Packet{p.data(uu, p.payload(wire.MaxPacketSize+1-wire.DataOverhead)), p.data(uu, p.payload(8000))}
		p.survive(all...)
		p.drain(uu)
		for _, k := range all {
			if p.times(body(k)) == 0 {
				p.expectAbsent("a part of an oversized packet was delivered", k)
			}
		}
	})

	it(spec.Spec{
		Name: "noise", Level: spec.Must, Rule: "Random datagrams from another address are harmless.",
	}, func(p *peer) {
		stranger := p.l.Socket(func(lab.Packet) {})
		for i := range 30 {
			noise := p.l.Bytes(1 + p.l.Rand().IntN(100))
			if i%2 == 0 {
				noise[0] = 0x10
			}
			stranger.Send(p.remote, noise)
		}
		p.survive()
	})

	t.It(spec.Spec{
		Name: "during-handshake", Level: spec.Must, Source: ruling, Disruptive: true, Takes: 3 * time.Second,
		Rule: "Chunks of the handshake that are cut short do not stop a proper one.",
	}, func(l *lab.Lab) {
		if l.Role() == protocol.Server {
			p := dial(l)
			for _, k := range []wire.Packet{p.offer(wire.Init), p.offer(wire.SimpleConnect)} {
				for _, cut := range cuts(p.encode(k)) {
					p.socket.Send(l.Server(), cut)
				}
			}
			open(l).expectAlive()
			return
		}
		p := listen(l)
		p.hearOffer()
		all := cuts(p.encode(p.firstAnswer()))
		for _, cut := range pick(all, 2, len(all)-2, len(all)-1) { // the library reads one answer for each offer
			p.first(1, echoInterval+l.Patience(), "the offer again, as its answer was cut short", after(p.door.Send(p.client, cut), isOffer))
		}
		p.accept()
		p.expectAlive()
	})
}

// cuts returns a packet that starts with an offer, cut off within that: with its length field as it was, and made true.
func cuts(whole []byte) (all [][]byte) {
	const offerEnd = wire.HeaderSize + wire.ChunkHeaderSize + 24
	for size := 0; size < offerEnd; size += 3 {
		if all = append(all, whole[:size]); size >= wire.HeaderSize+wire.ChunkHeaderSize {
			cut := slices.Clone(whole[:size])
			binary.BigEndian.PutUint16(cut[wire.HeaderSize+2:], uint16(size-wire.HeaderSize))
			all = append(all, cut)
		}
	}
	return all
}
