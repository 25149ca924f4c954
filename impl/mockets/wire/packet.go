// Package wire encodes and decodes Mockets packets.
//
// Decoding is strict and copies nothing: a [Packet] points into the datagram
// that it was read from. Encoding checks nothing, so that a tester can write
// what no correct peer sends; see [Chunk.Raw].
package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// Dialect selects between the two forms of the protocol.
type Dialect uint8

// The dialects.
const (
	// IHMC is what IHMC's C++ library speaks.
	IHMC Dialect = iota
	// Doc is the Mockets document to the letter.
	Doc
)

func (d Dialect) String() string {
	switch d {
	case IHMC:
		return "ihmc"
	case Doc:
		return "doc"
	}
	return fmt.Sprintf("dialect(%d)", uint8(d))
}

// ParseDialect is the inverse of [Dialect.String]. An empty name means [IHMC].
func ParseDialect(name string) (Dialect, error) {
	switch name {
	case "", "ihmc":
		return IHMC, nil
	case "doc":
		return Doc, nil
	}
	return 0, fmt.Errorf("mockets: unknown dialect %.40q: want ihmc or doc", name)
}

// Version is the only protocol version.
const Version = 1

// Sizes in bytes.
const (
	HeaderSize        = 14
	PrerequisitesSize = 8
	ChunkHeaderSize   = 4
	// DataOverhead is what a packet without prerequisites adds to its payload.
	DataOverhead = HeaderSize + ChunkHeaderSize + 2
	// MaxPacketSize is the largest MTU.
	MaxPacketSize = 2048

	trailerHeaderSize = 4
)

// The reasons for which a datagram is refused.
var (
	ErrTruncated = errors.New("mockets: a field runs past the end of the datagram")
	ErrTooLarge  = errors.New("mockets: the datagram is longer than 2048 bytes")
	ErrVersion   = errors.New("mockets: the version is not 1")
	ErrFlags     = errors.New("mockets: more than one fragment flag is set")
	ErrLength    = errors.New("mockets: a chunk's length is impossible for its type")
	ErrBlock     = errors.New("mockets: an acknowledgement block has impossible flags or length")
	ErrTwoData   = errors.New("mockets: the packet has more than one Data chunk")
	ErrTrailer   = errors.New("mockets: bytes follow the trailer")
)

var be = binary.BigEndian

// Header starts every packet.
type Header struct {
	Version uint8
	Flags   Flags
	// Window is how many more bytes the sender has room to receive.
	Window     uint32
	Validation uint32
	Sequence   uint32
	// Prerequisites are on the wire if FlagPrerequisites is set. They belong to
	// the flows that [Flow.Prerequisites] returns.
	Prerequisites [2]uint32
}

// Size returns the header's length on the wire.
func (h *Header) Size() int {
	if h.Flags.Has(FlagPrerequisites) {
		return HeaderSize + PrerequisitesSize
	}
	return HeaderSize
}

// Append appends the header to buf.
func (h *Header) Append(buf []byte) []byte {
	buf = be.AppendUint16(buf, uint16(h.Version)<<12|uint16(h.Flags&flagBits))
	buf = be.AppendUint32(buf, h.Window)
	buf = be.AppendUint32(buf, h.Validation)
	buf = be.AppendUint32(buf, h.Sequence)
	if h.Flags.Has(FlagPrerequisites) {
		buf = be.AppendUint32(buf, h.Prerequisites[0])
		buf = be.AppendUint32(buf, h.Prerequisites[1])
	}
	return buf
}

func (h *Header) decode(data []byte) error {
	if len(data) < HeaderSize {
		return ErrTruncated
	}
	h.Version, h.Flags = data[0]>>4, Flags(be.Uint16(data))&flagBits
	h.Window, h.Validation, h.Sequence = be.Uint32(data[2:]), be.Uint32(data[6:]), be.Uint32(data[10:])
	fragment := h.Flags & FragmentFlags
	switch {
	case h.Version != Version:
		return ErrVersion
	case fragment&(fragment-1) != 0:
		return ErrFlags
	case len(data) < h.Size():
		return ErrTruncated
	case h.Flags.Has(FlagPrerequisites):
		h.Prerequisites = [2]uint32{be.Uint32(data[14:]), be.Uint32(data[18:])}
	}
	return nil
}

// Packet is one UDP datagram.
type Packet struct {
	Header
	Chunks []Chunk
	// HasTrailer tells whether a trailer, perhaps an empty one, follows the
	// chunks. Only the IHMC dialect has them, after CookieEcho and CookieAck.
	HasTrailer bool
	// Trailer is a public key after CookieEcho and a sealed secret after CookieAck.
	Trailer []byte
}

// Decode reads a datagram into p, using the memory of p.Chunks again. Chunks of
// unknown types are kept, with their bodies. After an error p holds what came
// before the fault, which is for display only.
func (p *Packet) Decode(d Dialect, data []byte) error {
	*p = Packet{Chunks: p.Chunks[:0]}
	if err := p.decode(data); err != nil {
		return err
	}
	if len(data) > MaxPacketSize {
		return ErrTooLarge
	}
	hasData := false
	for rest := data[p.Size():]; len(rest) > 0; {
		var c Chunk
		if err := c.decode(d, rest); err != nil {
			return err
		}
		if c.Type == Data {
			if hasData {
				return ErrTwoData
			}
			hasData = true
		}
		p.Chunks, rest = append(p.Chunks, c), rest[c.Length:]
		if d == IHMC && len(rest) > 0 && (c.Type == CookieEcho || c.Type == CookieAck) {
			return p.decodeTrailer(rest)
		}
	}
	return nil
}

func (p *Packet) decodeTrailer(data []byte) error {
	if len(data) < trailerHeaderSize {
		return ErrTruncated
	}
	body := data[trailerHeaderSize:]
	switch n := int(be.Uint16(data)); {
	case n > len(body):
		return ErrTruncated
	case n < len(body):
		return ErrTrailer
	}
	p.HasTrailer, p.Trailer = true, body
	return nil
}

// Append appends the packet to buf exactly as its fields describe it.
func (p *Packet) Append(buf []byte) []byte {
	buf = p.Header.Append(buf)
	for i := range p.Chunks {
		buf = p.Chunks[i].Append(buf)
	}
	if p.HasTrailer {
		buf = be.AppendUint16(buf, uint16(len(p.Trailer)))
		buf = append(append(buf, 0, 0), p.Trailer...)
	}
	return buf
}

// Find returns the first chunk of a type, or nil.
func (p *Packet) Find(t ChunkType) *Chunk {
	for i := range p.Chunks {
		if p.Chunks[i].Type == t {
			return &p.Chunks[i]
		}
	}
	return nil
}
