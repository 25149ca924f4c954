package mockets

import (
	"encoding/json"
	"fmt"
	"slices"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/protocol"
)

// layer is the only layer: one datagram.
const layer = "packet"

var layers = map[string]protocol.Layer{layer: {Encode: encodePacket, Decode: decodePacket}}

var errorKinds = map[error]string{
	wire.ErrTruncated: "truncated", wire.ErrTooLarge: "too-large", wire.ErrVersion: "bad-version",
	wire.ErrFlags: "bad-flags", wire.ErrLength: "bad-length", wire.ErrBlock: "bad-block",
	wire.ErrTwoData: "two-data", wire.ErrTrailer: "trailing",
}

func decodePacket(c protocol.Codec, data []byte) (any, error) {
	var p wire.Packet
	if err := p.Decode(dialectOf(c.Dialect), data); err != nil {
		return nil, &protocol.DecodeError{Kind: errorKinds[err], Err: err}
	}
	return formOf(dialectOf(c.Dialect), &p), nil
}

func encodePacket(_ protocol.Codec, fields json.RawMessage) ([]byte, error) {
	var f packetForm
	if err := json.Unmarshal(fields, &f); err != nil {
		return nil, fmt.Errorf("mockets: the fields: %w", err)
	}
	p := wire.Packet{Header: wire.Header{
		Version: f.Version, Flags: f.Flags, Window: f.Window, Validation: f.Validation,
		Sequence: f.Sequence, Prerequisites: value(f.Prerequisites),
	}}
	for _, form := range f.Chunks {
		c, err := form.chunk()
		if err != nil {
			return nil, err
		}
		p.Chunks = append(p.Chunks, c)
	}
	if f.Trailer != nil {
		p.HasTrailer, p.Trailer = true, f.Trailer.Data
	}
	data := p.Append(nil)
	if len(data) > wire.MaxPacketSize {
		return nil, wire.ErrTooLarge
	}
	return data, nil
}

// value returns what a field holds, or zero if it is left out.
func value[T any](field *T) (v T) {
	assign(&v, field)
	return v
}

func (f *chunkForm) chunk() (wire.Chunk, error) {
	c := wire.Chunk{
		Type: f.TypeID, Tag: value(f.Tag), Port: value(f.Port), BytesReceived: value(f.BytesReceived), Time: uint64(value(f.Time)),
		Acks:  wire.Acks{Control: value(f.ControlAck), ReliableSequenced: value(f.RelSeqAck), ReliableUnsequenced: value(f.RelUnseqAck)},
		Offer: offerOf(value(f.Validation), value(f.Control), value(f.RelSeq), value(f.UnrelSeq), value(f.RelUnseq), value(f.UnrelUnseq)),
		Body:  slices.Concat(value(f.Payload), f.CookieHex, f.Body),
	}
	types := wire.ChunkTypes()
	if i := slices.IndexFunc(types, func(t wire.ChunkType) bool { return t.String() == f.Type }); i >= 0 {
		c.Type = types[i]
	} else if f.Type != "" && f.Type != c.Type.String() {
		return c, fmt.Errorf("mockets: unknown chunk type %.40q", f.Type)
	}
	for _, b := range f.Blocks {
		numbers := b.Singles
		for _, r := range b.Ranges {
			numbers = append(numbers, r[:]...)
		}
		c.Blocks = c.Blocks.Append(b.Flags, numbers...)
	}
	if k := f.Cookie; k != nil {
		if f.CookieBytes < wire.SimpleConnectAckCookieSize || f.CookieBytes > wire.CookieSize {
			return c, fmt.Errorf("mockets: cookie_bytes is %d: want 62 to 68", f.CookieBytes)
		}
		cookie := wire.Cookie{
			Made: uint64(k.Made), Lifespan: uint64(k.Lifespan), ClientPort: value(k.PortA), ServerPort: value(k.PortZ),
			Client: offerOf(k.ValidationA, k.ControlA, k.RelSeqA, k.UnrelSeqA, k.RelUnseqA, k.UnrelUnseqA),
			Server: offerOf(k.ValidationZ, k.ControlZ, k.RelSeqZ, k.UnrelSeqZ, k.RelUnseqZ, value(k.UnrelUnseqZ)),
		}
		c.Body = cookie.Append(nil)[:f.CookieBytes]
	}
	return c, nil
}

// offerOf takes an offer's numbers in their order on the wire.
func offerOf(tag, control, relSeq, unrelSeq, relUnseq, unrelUnseq uint32) wire.Offer {
	return wire.Offer{Validation: tag, First: [wire.Flows]uint32{
		wire.Control: control, wire.ReliableSequenced: relSeq, wire.UnreliableSequenced: unrelSeq,
		wire.ReliableUnsequenced: relUnseq, wire.UnreliableUnsequenced: unrelUnseq,
	}}
}
