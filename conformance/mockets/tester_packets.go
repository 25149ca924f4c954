package mockets

import (
	"bytes"
	"fmt"
	"slices"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/lab"
)

type traced = lab.Packet

// packet is a datagram from the target.
type packet struct {
	traced
	wire.Packet
}

// Find returns the first chunk of a type, or nil. Unlike the codec's, it can be called on a function's result.
func (k packet) Find(t wire.ChunkType) *wire.Chunk { return k.Packet.Find(t) }

// match picks packets.
type match = func(packet) bool

// has matches a packet with a chunk of any of the types.
func has(types ...wire.ChunkType) match {
	return func(k packet) bool {
		return slices.ContainsFunc(types, func(t wire.ChunkType) bool { return k.Find(t) != nil })
	}
}

var isSAck = has(wire.SAck, wire.SAckRecBandEst)

// sack returns the packet's acknowledgement in either form, or nil.
func (k packet) sack() *wire.Chunk {
	if c := k.Find(wire.SAck); c != nil {
		return c
	}
	return k.Find(wire.SAckRecBandEst)
}

// after narrows a match, which may be nil, to what was sent after a packet of either side.
func after(earlier lab.Traced, m match) match {
	e := earlier.Trace()
	return func(k packet) bool { return k.Number > e.Number && k.Time >= e.Time && (m == nil || m(k)) }
}

// carrying matches a packet that holds the start of a payload.
func carrying(payload []byte) match {
	return func(k packet) bool { return bytes.HasPrefix(body(k.Packet), markOf(payload)) }
}

// copyOf matches a packet with the flow and the number of another.
func copyOf(first packet) match {
	return func(k packet) bool {
		return k.Find(wire.Data) != nil && k.Flags.Flow() == first.Flags.Flow() && k.Sequence == first.Sequence
	}
}

// body returns a packet's payload, or nil.
func body(k wire.Packet) []byte {
	if c := k.Find(wire.Data); c != nil {
		return c.Body
	}
	return nil
}

func bodies(packets ...wire.Packet) (all [][]byte) {
	for _, k := range packets {
		all = append(all, body(k))
	}
	return all
}

// joined returns the message that some fragments make.
func joined(fragments []wire.Packet) []byte { return slices.Concat(bodies(fragments...)...) }

func begins(f wire.Flags) bool { return !f.Has(wire.FlagIntermediateFragment | wire.FlagLastFragment) }
func ends(f wire.Flags) bool   { return !f.Has(wire.FlagFirstFragment | wire.FlagIntermediateFragment) }

const (
	// markSize is how many bytes make a payload unique.
	markSize  = 12
	shortSize = 24
	// fullSize fills a packet at the default MTU.
	fullSize = 1430
)

func markOf(payload []byte) []byte { return payload[:min(len(payload), markSize)] }

// label names a payload in a failure.
func label(payload []byte) string {
	return fmt.Sprintf("%q (%d bytes)", markOf(payload), len(payload))
}

// payload returns bytes that start with a mark of their own.
func (p *peer) payload(size int) []byte {
	p.serial++
	b := fmt.Appendf(make([]byte, 0, max(size, markSize)), "<m%04d-%04x>", p.serial%10000, p.l.Rand().Uint32()>>16)
	for x := p.l.Rand().Uint32(); len(b) < size; x = x*1664525 + 1013904223 {
		b = append(b, byte(x>>24))
	}
	return b[:size]
}

// packet returns a packet that uses up no number.
func (p *peer) packet(chunks ...wire.Chunk) wire.Packet {
	return wire.Packet{Header: wire.Header{Version: wire.Version, Flags: wire.FlagMessage, Validation: p.own.Validation}, Chunks: chunks}
}

// bare returns a packet with an empty chunk.
func (p *peer) bare(t wire.ChunkType) wire.Packet { return p.packet(wire.Chunk{Type: t}) }

func (p *peer) clock() uint64 { return uint64(p.l.Time().UnixMilli()) }

func (p *peer) heartbeat() wire.Packet {
	return p.packet(wire.Chunk{Type: wire.Heartbeat, Time: p.clock()})
}

// data returns a packet with the flow's next number.
func (p *peer) data(f wire.Flow, payload []byte) wire.Packet {
	k := p.packet(wire.Chunk{Type: wire.Data, Body: payload})
	k.Flags, k.Sequence = f.Flags(), p.next[f]
	p.next[f]++
	return k
}

// message returns a packet with a new short message.
func (p *peer) message(f wire.Flow) wire.Packet { return p.data(f, p.payload(shortSize)) }

func (p *peer) messages(f wire.Flow, n int) []wire.Packet {
	return series(n, func() wire.Packet { return p.message(f) })
}

// split returns the packets of a message, with at most size bytes in each.
func (p *peer) split(f wire.Flow, payload []byte, size int) (all []wire.Packet) {
	if len(payload) <= size {
		return []wire.Packet{p.data(f, payload)}
	}
	for part := range slices.Chunk(payload, size) {
		k := p.data(f, part)
		k.Flags |= wire.FlagIntermediateFragment
		all = append(all, k)
	}
	all[0].Flags ^= wire.FlagIntermediateFragment | wire.FlagFirstFragment
	all[len(all)-1].Flags ^= wire.FlagIntermediateFragment | wire.FlagLastFragment
	return all
}

// fragments returns a new message in n fragments, each of which starts with a mark.
func (p *peer) fragments(f wire.Flow, n int) []wire.Packet {
	return p.split(f, slices.Concat(series(n, func() []byte { return p.payload(shortSize) })...), shortSize)
}

// again returns a packet as it is resent.
func again(k wire.Packet) wire.Packet {
	k.Flags |= wire.FlagRetransmitted
	return k
}

// with returns a packet with more chunks behind its own.
func with(k wire.Packet, chunks ...wire.Chunk) wire.Packet {
	k.Chunks = slices.Concat(k.Chunks, chunks)
	return k
}

// blocks returns all six blocks, as the library writes them.
func (p *peer) blocks(t wire.ChunkType, of func(wire.Flow) []wire.Range) (b wire.Blocks) {
	for _, f := range p.dialect.BlockFlows(t) {
		b = b.AppendFlow(p.dialect, t, f, of(f)...)
	}
	return b
}

// sackOf returns a SAck of the numbers in some sets.
func (p *peer) sackOf(sets *flowSets) wire.Chunk {
	const most = 40 // islands on a flow, so that all fit
	return wire.Chunk{
		Type: wire.SAck,
		Acks: wire.Acks{Control: sets[wire.Control].missing() - 1, ReliableSequenced: sets[rs].missing() - 1, ReliableUnsequenced: sets[ru].missing() - 1},
		Blocks: p.blocks(wire.SAck, func(f wire.Flow) []wire.Range {
			islands := sets[f].islands()
			return islands[:min(most, len(islands))]
		}),
	}
}

// cancelled returns a packet that cancels some ranges of a flow.
func (p *peer) cancelled(flow wire.Flow, ranges ...wire.Range) wire.Packet {
	return p.packet(wire.Chunk{Type: wire.Cancelled, Blocks: p.blocks(wire.Cancelled, func(f wire.Flow) []wire.Range {
		if f != flow {
			return nil
		}
		return ranges
	})})
}

// through returns the numbers from one packet to another.
func through(first, last wire.Packet) wire.Range {
	return wire.Range{First: first.Sequence, Last: last.Sequence}
}
