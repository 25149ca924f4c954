package mockets

import (
	"encoding/json"
	"strconv"
	"strings"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/driven"
)

// packetForm is a packet in vectors and in decode's output. An encoder works
// out the lengths and names itself.
type packetForm struct {
	Version       uint8        `json:"version"`
	Flags         wire.Flags   `json:"flags"`
	FlagNames     []string     `json:"flag_names"`
	Window        uint32       `json:"window"`
	Validation    uint32       `json:"validation"`
	Sequence      uint32       `json:"sequence"`
	Prerequisites *[2]uint32   `json:"prerequisites,omitempty"`
	Chunks        []chunkForm  `json:"chunks"`
	Trailer       *trailerForm `json:"trailer,omitempty"`
}

type trailerForm struct {
	Length int        `json:"length"`
	Data   driven.Hex `json:"data_hex"`
}

type chunkForm struct {
	Type   string         `json:"type"`
	TypeID wire.ChunkType `json:"type_id"`
	Length uint16         `json:"length"`

	Tag     *uint16     `json:"tag,omitempty"`
	Payload *driven.Hex `json:"payload_hex,omitempty"`

	ControlAck    *uint32     `json:"control_cum,omitempty"`
	RelSeqAck     *uint32     `json:"rel_seq_cum,omitempty"`
	RelUnseqAck   *uint32     `json:"rel_unseq_cum,omitempty"`
	BytesReceived *uint32     `json:"bytes_received,omitempty"`
	Time          *wide       `json:"timestamp_ms,omitempty"`
	Blocks        []blockForm `json:"blocks,omitzero"`

	Validation *uint32 `json:"validation,omitempty"`
	Control    *uint32 `json:"control_tsn,omitempty"`
	RelSeq     *uint32 `json:"rel_seq_tsn,omitempty"`
	UnrelSeq   *uint32 `json:"unrel_seq_tsn,omitempty"`
	RelUnseq   *uint32 `json:"rel_unseq_id,omitempty"`
	UnrelUnseq *uint32 `json:"unrel_unseq_id,omitempty"`
	Port       *uint16 `json:"port,omitempty"`

	CookieBytes int         `json:"cookie_bytes,omitempty"`
	Cookie      *cookieForm `json:"cookie,omitempty"`
	CookieHex   driven.Hex  `json:"cookie_hex,omitempty"`
	Body        driven.Hex  `json:"body_hex,omitempty"`
}

type blockForm struct {
	Flags   wire.BlockFlags `json:"flags"`
	Flow    string          `json:"flow"`
	Ranges  [][2]uint32     `json:"ranges,omitzero"`
	Singles []uint32        `json:"singles,omitzero"`
}

// cookieForm is a cookie of the IHMC dialect, without the fields that are cut
// off. A is the client and Z the server.
type cookieForm struct {
	Made        wide    `json:"generated_ms"`
	Lifespan    wide    `json:"lifespan_ms"`
	ValidationA uint32  `json:"validation_a"`
	ValidationZ uint32  `json:"validation_z"`
	ControlA    uint32  `json:"control_tsn_a"`
	ControlZ    uint32  `json:"control_tsn_z"`
	RelSeqA     uint32  `json:"rel_seq_tsn_a"`
	RelSeqZ     uint32  `json:"rel_seq_tsn_z"`
	UnrelSeqA   uint32  `json:"unrel_seq_tsn_a"`
	UnrelSeqZ   uint32  `json:"unrel_seq_tsn_z"`
	RelUnseqA   uint32  `json:"rel_unseq_id_a"`
	RelUnseqZ   uint32  `json:"rel_unseq_id_z"`
	UnrelUnseqA uint32  `json:"unrel_unseq_id_a"`
	UnrelUnseqZ *uint32 `json:"unrel_unseq_id_z,omitempty"`
	PortA       *uint16 `json:"port_a,omitempty"`
	PortZ       *uint16 `json:"port_z,omitempty"`
}

// wide is a 64-bit number, written as a string where a double would round it.
type wide uint64

func (w wide) MarshalJSON() ([]byte, error) {
	if w < 1<<53 {
		return json.Marshal(uint64(w))
	}
	return json.Marshal(strconv.FormatUint(uint64(w), 10))
}

func (w *wide) UnmarshalJSON(text []byte) error {
	n, err := strconv.ParseUint(strings.Trim(string(text), `"`), 10, 64)
	*w = wide(n)
	return err
}

var (
	flagNames = [...]string{
		"reliable", "sequenced", "message", "control", "prerequisites",
		"first_fragment", "intermediate_fragment", "last_fragment", "retransmitted",
	}
	shortFlowNames = [wire.Flows]string{"rel_seq", "rel_unseq", "unrel_seq", "unrel_unseq", "control"}
)

func formOf(d wire.Dialect, p *wire.Packet) packetForm {
	f := packetForm{
		Version: p.Version, Flags: p.Flags, FlagNames: []string{},
		Window: p.Window, Validation: p.Validation, Sequence: p.Sequence, Chunks: []chunkForm{},
	}
	for bit, name := range flagNames {
		if p.Flags.Has(1 << bit) {
			f.FlagNames = append(f.FlagNames, name)
		}
	}
	if p.Flags.Has(wire.FlagPrerequisites) {
		f.Prerequisites = new(p.Prerequisites)
	}
	for _, c := range p.Chunks {
		f.Chunks = append(f.Chunks, chunkFormOf(d, c))
	}
	if p.HasTrailer {
		f.Trailer = &trailerForm{len(p.Trailer), p.Trailer}
	}
	return f
}

func hasOffer(t wire.ChunkType) bool {
	return t == wire.Init || t == wire.InitAck || t == wire.SimpleConnect || t == wire.SimpleConnectAck
}

func hasCookie(t wire.ChunkType) bool {
	return t == wire.InitAck || t == wire.CookieEcho || t == wire.SimpleConnectAck
}

func chunkFormOf(d wire.Dialect, c wire.Chunk) chunkForm {
	f := chunkForm{Type: c.Type.String(), TypeID: c.Type, Length: c.Length, Body: c.Body}
	switch c.Type {
	case wire.Data:
		f.Tag, f.Payload, f.Body = &c.Tag, new(driven.Hex(c.Body)), nil
	case wire.SAckRecBandEst:
		f.BytesReceived, f.Time = &c.BytesReceived, new(wide(c.Time))
		fallthrough
	case wire.SAck:
		f.ControlAck, f.RelSeqAck, f.RelUnseqAck = &c.Acks.Control, &c.Acks.ReliableSequenced, &c.Acks.ReliableUnsequenced
		fallthrough
	case wire.Cancelled:
		f.Blocks = blockFormsOf(d, &c)
	case wire.Heartbeat, wire.Timestamp, wire.TimestampAck:
		f.Time = new(wide(c.Time))
	case wire.CookieAck, wire.SimpleConnectAck:
		f.Port = &c.Port
	default:
	}
	if first := &c.Offer.First; hasOffer(c.Type) {
		f.Validation, f.Control = &c.Offer.Validation, &first[wire.Control]
		f.RelSeq, f.UnrelSeq = &first[wire.ReliableSequenced], &first[wire.UnreliableSequenced]
		f.RelUnseq, f.UnrelUnseq = &first[wire.ReliableUnsequenced], &first[wire.UnreliableUnsequenced]
	}
	if hasCookie(c.Type) {
		if f.CookieBytes, f.Cookie, f.Body = len(c.Body), cookieFormOf(d, c.Body), nil; f.Cookie == nil {
			f.CookieHex = c.Body
		}
	}
	return f
}

func blockFormsOf(d wire.Dialect, c *wire.Chunk) []blockForm {
	forms := []blockForm{}
	for b := range c.Blocks.All() {
		f := blockForm{Flags: b.Flags, Flow: shortFlowNames[b.Flow(d, c.Type)], Ranges: [][2]uint32{}, Singles: []uint32{}}
		for i := range b.Len() {
			r := b.At(i)
			f.Ranges, f.Singles = append(f.Ranges, [2]uint32{r.First, r.Last}), append(f.Singles, r.First)
		}
		if b.Flags&wire.BlockRanges != 0 {
			f.Singles = nil
		} else {
			f.Ranges = nil
		}
		forms = append(forms, f)
	}
	return forms
}

// cookieFormOf returns nil unless the cookie has one of the library's three sizes.
func cookieFormOf(d wire.Dialect, data []byte) *cookieForm {
	n := len(data)
	if d != wire.IHMC || n != wire.CookieSize && n != wire.InitAckCookieSize && n != wire.SimpleConnectAckCookieSize {
		return nil
	}
	c, _ := wire.ParseCookie(data)
	a, z := &c.Client.First, &c.Server.First
	f := &cookieForm{
		Made: wide(c.Made), Lifespan: wide(c.Lifespan), ValidationA: c.Client.Validation, ValidationZ: c.Server.Validation,
		ControlA: a[wire.Control], ControlZ: z[wire.Control],
		RelSeqA: a[wire.ReliableSequenced], RelSeqZ: z[wire.ReliableSequenced],
		UnrelSeqA: a[wire.UnreliableSequenced], UnrelSeqZ: z[wire.UnreliableSequenced],
		RelUnseqA: a[wire.ReliableUnsequenced], RelUnseqZ: z[wire.ReliableUnsequenced],
		UnrelUnseqA: a[wire.UnreliableUnsequenced],
	}
	if n >= wire.InitAckCookieSize {
		f.UnrelUnseqZ = &z[wire.UnreliableUnsequenced]
	}
	if n == wire.CookieSize {
		f.PortA, f.PortZ = &c.ClientPort, &c.ServerPort
	}
	return f
}
