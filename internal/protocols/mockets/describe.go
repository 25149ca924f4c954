package mockets

import (
	"fmt"
	"strconv"
	"strings"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/dissect"
)

// How much a summary or a span shows of a long value.
const (
	shownBytes  = 16
	shownRanges = 8
)

// summary is one line, such as "Data rel_seq seq=3 tag=0 payload=01ff + SAck rel_seq=2 window=262144".
func summary(d wire.Dialect, p *wire.Packet, err error) string {
	var parts []string
	for i := range p.Chunks {
		parts = append(parts, p.Chunks[i].Type.String()+details(d, p, &p.Chunks[i]))
	}
	switch {
	case err != nil:
		parts = append(parts, "malformed")
	case p.HasTrailer && len(p.Trailer) > 0:
		parts = append(parts, fmt.Sprintf("trailer of %d bytes", len(p.Trailer)))
	case len(parts) == 0:
		return fmt.Sprintf("no chunks window=%d", p.Window)
	}
	return strings.Join(parts, " + ")
}

func details(d wire.Dialect, p *wire.Packet, c *wire.Chunk) string {
	var s string
	switch c.Type {
	case wire.Data:
		return dataDetails(p, c)
	case wire.SAck, wire.SAckRecBandEst:
		for _, f := range d.BlockFlows(wire.SAck) {
			if ack := c.Acks.Of(f); ack != 1<<32-1 || f == wire.ReliableSequenced {
				s += fmt.Sprintf(" %s=%d", shortFlowNames[f], ack)
			}
		}
		if c.Type == wire.SAckRecBandEst {
			s += fmt.Sprintf(" received=%d", c.BytesReceived)
		}
		return fmt.Sprintf("%s%s window=%d", s, rangeList(d, c), p.Window)
	case wire.Cancelled:
		return rangeList(d, c)
	case wire.Timestamp, wire.TimestampAck:
		return fmt.Sprintf(" time=%d", c.Time)
	default:
	}
	if hasOffer(c.Type) {
		if s = fmt.Sprintf(" validation=%08x", c.Offer.Validation); c.Offer.First != [wire.Flows]uint32{} {
			s += fmt.Sprintf(" first=%d", c.Offer.First[wire.ReliableSequenced])
		}
	}
	if c.Type == wire.CookieAck || c.Type == wire.SimpleConnectAck {
		s += fmt.Sprintf(" port=%d", c.Port)
	}
	if len(c.Body) > 0 {
		s += fmt.Sprintf(" %s=%d bytes", bodyName(c.Type), len(c.Body))
	}
	return s
}

func dataDetails(p *wire.Packet, c *wire.Chunk) string {
	s := fmt.Sprintf(" %s seq=%d tag=%d", shortFlowNames[p.Flags.Flow()], p.Sequence, c.Tag)
	if p.Flags.Has(wire.FlagPrerequisites) {
		s += fmt.Sprintf(" after=%d,%d", p.Prerequisites[0], p.Prerequisites[1])
	}
	for bit, name := range flagNames {
		if p.Flags.Has(1 << bit & (wire.FragmentFlags | wire.FlagRetransmitted)) {
			s += " " + name
		}
	}
	return s + " payload=" + clip(c.Body)
}

func rangeList(d wire.Dialect, c *wire.Chunk) string {
	var s string
	n := 0
	for f, r := range c.Ranges(d) {
		if n++; n > shownRanges {
			return s + " …"
		}
		if s += fmt.Sprintf(" %s:%d", shortFlowNames[f], r.First); r.Last != r.First {
			s += fmt.Sprintf("-%d", r.Last)
		}
	}
	return s
}

func clip(data []byte) string {
	if len(data) > shownBytes {
		return fmt.Sprintf("%x… (%d bytes)", data[:shownBytes], len(data))
	}
	return fmt.Sprintf("%x", data)
}

func bodyName(t wire.ChunkType) string {
	switch {
	case t == wire.Data:
		return "payload"
	case hasCookie(t):
		return "cookie"
	case t == wire.Suspend:
		return "key"
	case t == wire.SuspendAck:
		return "secret"
	case t == wire.Resume || t == wire.ReEstablish:
		return "proof"
	}
	return "body"
}

// ruler marks off consecutive fields of a datagram.
type ruler struct {
	data  []byte
	at    int // in bits
	spans []dissect.Span
}

func (r *ruler) mark(name string, bits int, value string) {
	r.spans = append(r.spans, dissect.Span{Name: name, Value: value, Start: r.at, Bits: bits})
	r.at += bits
}

// numbers marks big-endian numbers of one size in bytes.
func (r *ruler) numbers(size int, names ...string) {
	for _, name := range names {
		var n uint64
		for _, b := range r.data[r.at/8:][:size] {
			n = n<<8 | uint64(b)
		}
		r.mark(name, 8*size, strconv.FormatUint(n, 10))
	}
}

func (r *ruler) bytes(name string, data []byte) {
	if len(data) > 0 {
		r.mark(name, 8*len(data), clip(data))
	}
}

// spans locates the header and the chunks that decoded. The header must be whole.
func spans(d wire.Dialect, p *wire.Packet, data []byte) []dissect.Span {
	r := ruler{data: data}
	r.mark("version and flags", 16, fmt.Sprintf("%d, %#03x", p.Version, uint16(p.Flags)))
	r.numbers(4, "window", "validation", "sequence")
	if p.Flags.Has(wire.FlagPrerequisites) {
		r.numbers(4, "prerequisite 1", "prerequisite 2")
	}
	for i := range p.Chunks {
		r.chunk(d, &p.Chunks[i])
	}
	if p.HasTrailer {
		r.numbers(2, "trailer length", "padding")
		r.bytes("trailer", p.Trailer)
	}
	return r.spans
}

func (r *ruler) chunk(d wire.Dialect, c *wire.Chunk) {
	r.mark("type", 16, c.Type.String())
	r.numbers(2, "length")
	if hasOffer(c.Type) {
		r.numbers(4, "validation", "control_tsn", "rel_seq_tsn", "unrel_seq_tsn", "rel_unseq_id", "unrel_unseq_id")
	}
	switch c.Type {
	case wire.Data:
		r.numbers(2, "tag")
	case wire.SAck, wire.SAckRecBandEst:
		if r.numbers(4, "control_cum", "rel_seq_cum", "rel_unseq_cum"); c.Type == wire.SAckRecBandEst {
			r.numbers(4, "bytes_received")
			r.numbers(8, "timestamp_ms")
		}
	case wire.Heartbeat, wire.Timestamp, wire.TimestampAck:
		r.numbers(8, "timestamp_ms")
	case wire.CookieAck, wire.SimpleConnectAck:
		r.numbers(2, "port")
	default:
	}
	for b := range c.Blocks.All() {
		kind := "singles"
		if b.Flags&wire.BlockRanges != 0 {
			kind = "ranges"
		}
		r.mark("block", 8*b.Size(), fmt.Sprintf("%s, %d %s", shortFlowNames[b.Flow(d, c.Type)], b.Len(), kind))
	}
	r.bytes(bodyName(c.Type), c.Body)
}
