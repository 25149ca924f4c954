package mockets

import (
	_ "embed"
	"encoding/hex"
	"encoding/json"
	"math/rand/v2"
	"path"
	"strings"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/protocol"
	"example.com/conform/vectors"
)

// captured holds datagrams of IHMC's library: a name, the sender, the bytes and what they catch.
//
//go:embed captured.tsv
var captured string

const (
	library = "IHMC Mockets C++ 4ca290de"

	// Fields of the datagrams below: a header after its flags, and three acks.
	afterFlags = " 00040000 0a0b0c0d 00000000 "
	bare       = "1004" + afterFlags
	threeAcks  = " 00000001 00000002 00000003 "
	sixNumbers = " 0a0b0c0d 00000001 00000002 00000003 00000004 00000005 "
)

// example is a datagram written out by hand, so that it tests the encoder too.
// kind is the error of an invalid one.
type example struct{ name, hex, kind, catches string }

var sharedExamples = []example{
	{"header-only", bare, "", "A packet may have no chunk."},
	{"header-fields", "1007 01020304 05060708 090a0b0c 2001 0007 0d0e 0f", "", "Every field is big-endian, and no two are swapped."},
	{"header-top-bits", "1007 ffffffff fffffffe 80000000 2001 0007 ffff ff", "", "The window, tags and number are unsigned."},
	{"data-empty", "1007" + afterFlags + "2001 0006 0000", "", "A message may be empty."},
	{"data-reliable-unsequenced", "1005" + afterFlags + "2001 0007 0001 61", "", "Flag 1 is reliable."},
	{"data-unreliable-sequenced", "1006" + afterFlags + "2001 0007 0002 61", "", "Flag 2 is sequenced."},
	{"data-unreliable-unsequenced", bare + "2001 0007 0003 61", "", "A Data packet can have the same flags as a bare one."},
	{"data-control", "1009" + afterFlags + "2001 0007 0000 61", "", "A control packet has neither the message nor the sequenced flag."},
	{"data-intermediate-fragment", "1047" + afterFlags + "2001 0007 0000 61", "", "Flag 0x040 is an intermediate fragment."},
	{"data-odd-length", "1007" + afterFlags + "2001 0009 0000 616263 1002 000c 0000000000000001", "", "Chunks are not padded to four bytes, as SCTP's are."},
	{"data-largest", "1007" + afterFlags + "2001 07f2 0000" + strings.Repeat("5a", 2028), "", "A packet may have 2048 bytes."},
	{"prerequisites-differ", "1017" + afterFlags + "00000001 fffffffe 2001 0007 0000 61", "", "The two prerequisites are in order, and unsigned."},
	{"sack-then-data", "1007" + afterFlags + "1001 0010" + threeAcks + "2001 0007 0000 61", "", "Data need not be the first chunk."},
	{"unknown-then-data", "1007" + afterFlags + "1fff 0006 abcd 2001 0007 0000 61", "", "An unknown chunk is skipped by its length."},
	{"sack-no-blocks", bare + "1001 0010" + threeAcks, "", "The acks are control, reliable sequenced, reliable unsequenced; blocks are optional."},
	{"sack-blocks", bare + "1001 0031" + threeAcks + "12 0013 00000004 00000005 00000007 00000009 24 0007 00000008 21 0007 00000006", "", "A block's length counts its own three bytes, and blocks come in any order."},
	{"sack-range-wraps", bare + "1001 001b ffffffff fffffffc ffffffff 12 000b fffffffe 00000001", "", "A range may cross the wrap."},
	{"sack-range-whole", bare + "1001 001b" + threeAcks + "12 000b 00000000 ffffffff", "", "A range of 2^32 numbers is two numbers, not a loop."},
	{"sack-bandwidth-blocks", bare + "1006 0023" + threeAcks + "80000004 0000019400000005 22 0007 00000006", "", "Blocks follow the 64-bit time."},
	{"cancelled-each-bit", bare + "1003 0019 21 0007 00000001 22 0007 00000002 24 0007 00000003", "", "The flow that each bit names depends on the dialect."},
	{"cancelled-empty", bare + "1003 0004", "", "Cancelled has no cumulative acks."},
	{"heartbeat-wide", bare + "1002 000c fedcba9876543211", "", "A time has 64 bits, more than a double holds."},
	{"timestamp", bare + "1004 000c 0000019400000001", "", "Timestamp is 0x1004."},
	{"timestamp-ack", bare + "1005 000c 0000019400000002", "", "TimestampAck is 0x1005."},
	{"init-order", bare + "4001 001c" + sixNumbers, "", "In an offer, unreliable sequenced comes before reliable unsequenced."},
	{"simple-connect-order", bare + "4011 001c" + sixNumbers, "", "SimpleConnect is 0x4011, and offers all five flows."},
	{"cookie-ack-high-port", bare + "4004 0006 fffe", "", "The port is unsigned and big-endian."},
	{"shutdown-with-sack", bare + "4005 0004 1001 0010" + threeAcks, "", "A SAck may follow Shutdown."},
	{"shutdown-ack", bare + "4006 0004", "", "ShutdownAck is 0x4006."},
	{"shutdown-complete", bare + "4007 0004", "", "ShutdownComplete is 0x4007."},
	{"abort", bare + "4008 0004", "", "Abort is 0x4008, though the library never sends it."},
	{"resume-ack", bare + "400c 0004", "", "ResumeAck is 0x400c."},
	{"reestablish-ack", bare + "400e 0004", "", "ReEstablishAck is 0x400e."},
	{"simple-suspend", bare + "400f 0004", "", "SimpleSuspend is 0x400f."},
	{"simple-suspend-ack", bare + "4010 0004", "", "SimpleSuspendAck is 0x4010: the numbers are hexadecimal."},

	{"empty", "", "truncated", "An empty datagram has no header."},
	{"header-cut", "1004 00040000 0a0b0c0d 000000", "truncated", "A header has 14 bytes."},
	{"prerequisites-cut", "1017" + afterFlags + "00000001", "truncated", "Flag 0x010 promises eight more bytes."},
	{"chunk-header-cut", bare + "1002 00", "truncated", "A chunk header has four bytes."},
	{"data-past-the-end", "1007" + afterFlags + "2001 0100 0000 61", "truncated", "A length beyond the datagram reads memory that is not the packet's."},
	{"good-then-cut", "1007" + afterFlags + "2001 0007 0000 61 1001 0010 00000001", "truncated", "A fault in a later chunk spoils the whole datagram."},
	{"version-0", "0004" + afterFlags, "bad-version", "The version is 1."},
	{"version-2", "2004" + afterFlags, "bad-version", "A later version is not read as this one."},
	{"first-and-last", "10a7" + afterFlags + "2001 0007 0000 61", "bad-flags", "A fragment has one fragment flag."},
	{"length-0", bare + "1fff 0000", "bad-length", "A chunk of length 0 makes a careless loop spin."},
	{"length-3", bare + "1fff 0003", "bad-length", "A length counts the chunk's own four bytes."},
	{"data-without-tag", "1007" + afterFlags + "2001 0004", "bad-length", "The payload's size would be negative."},
	{"sack-short", bare + "1001 000c 00000001 00000002", "bad-length", "A SAck has three acks."},
	{"init-short", bare + "4001 0018 0a0b0c0d 00000000 00000000 00000000 00000000", "bad-length", "An offer has five first numbers."},
	{"heartbeat-short", bare + "1002 0008 00000001", "bad-length", "A time has eight bytes."},
	{"block-length-0", bare + "1001 0013" + threeAcks + "12 0000", "bad-block", "A block of length 0 makes a careless loop spin."},
	{"block-half-range", bare + "1001 0017" + threeAcks + "12 0007 00000001", "bad-block", "A range is two numbers."},
	{"block-past-chunk", bare + "1003 0007 22 0007", "bad-block", "A block ends inside its chunk."},
	{"block-two-kinds", bare + "1003 0007 32 0003", "bad-block", "A block holds ranges or singles, not both."},
	{"block-two-flows", bare + "1003 0007 23 0003", "bad-block", "A block names one flow."},
	{"two-data", "1007" + afterFlags + "2001 0007 0000 61 2001 0007 0000 62", "two-data", "Two messages cannot share one number."},
	{"too-large", "1007" + afterFlags + "2001 07f3 0000" + strings.Repeat("5a", 2029), "too-large", "No MTU exceeds 2048."},
}

var dialectExamples = map[wire.Dialect][]example{
	wire.IHMC: {
		{"cookie-order", bare + "4003 0044 0000019400000001 000000000000ea60" + sixNumbers + " 00000006 00000007 00000008 00000009 0000000a 0000000b", "", "The cookie alternates between client and server; a 64-byte echo without a trailer is legal."},
		{"trailer-cut", bare + "4004 0006 0001 0080 0000 ff", "truncated", "A trailer's length is checked too."},
		{"trailer-then-more", bare + "4004 0006 0001 0000 0000 ff", "trailing", "The trailer ends the datagram."},
	},
	wire.Doc: {
		{"init-ack", bare + "4002 0021" + sixNumbers + "c00c1e0001", "", "The cookie is the server's own, of any length."},
		{"cookie-echo", bare + "4003 0009 c00c1e0001", "", "The cookie is echoed whole, with no trailer."},
		{"simple-connect-ack", bare + "4012 001e" + sixNumbers + "c350", "", "SimpleConnectAck has 30 bytes and no cookie."},
		{"suspend", bare + "4009 0004", "", "Suspend is empty."},
		{"suspend-ack", bare + "400a 0004", "", "SuspendAck is empty."},
		{"resume", bare + "400b 0004", "", "Resume is empty."},
		{"reestablish", bare + "400d 0004", "", "ReEstablish is empty."},
		{"trailer", bare + "4004 0006 0001 0000 0000", "bad-length", "This dialect has no trailer."},
		{"suspend-with-key", bare + "4009 0005 30", "bad-length", "This dialect has no keys."},
	},
}

func goldenVectors(dialect string) []vectors.Vector {
	d := dialectOf(dialect)
	var all []vectors.Vector
	add := func(name string, v vectors.Vector) {
		v.ID = path.Join("mockets", d.String(), layer, name)
		all = append(all, v)
	}
	for line := range strings.Lines(captured) {
		if row := strings.Split(strings.TrimSpace(line), "\t"); d == wire.IHMC {
			v := validVector(d, unhex(row[2]), row[3])
			v.From, v.Confirmed = row[1], library
			add(row[0], v)
		}
	}
	for _, examples := range [][]example{sharedExamples, dialectExamples[d]} {
		for _, e := range examples {
			if data := unhex(e.hex); e.kind == "" {
				add(e.name, validVector(d, data, e.catches))
			} else {
				add(e.name, vectors.Vector{Layer: layer, From: string(protocol.Client), Hex: hex.EncodeToString(data), Error: e.kind, Catches: e.catches})
			}
		}
	}
	return all
}

// unhex and validVector panic on a mistake in the tables.
func unhex(text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return data
}

func validVector(d wire.Dialect, data []byte, catches string) vectors.Vector {
	var p wire.Packet
	if err := p.Decode(d, data); err != nil {
		panic(catches + ": " + err.Error())
	}
	fields, _ := json.Marshal(formOf(d, &p)) // nothing in it can fail to marshal
	from := protocol.Client
	if p.Find(wire.InitAck) != nil || p.Find(wire.CookieAck) != nil || p.Find(wire.SimpleConnectAck) != nil {
		from = protocol.Server
	}
	return vectors.Vector{Layer: layer, From: string(from), Hex: hex.EncodeToString(data), Fields: fields, Valid: true, Catches: catches}
}

func randomVector(dialect string, r *rand.Rand) vectors.Vector {
	d, types := dialectOf(dialect), wire.ChunkTypes()
	p := wire.Packet{Header: wire.Header{Version: wire.Version, Flags: wire.FlagMessage, Window: r.Uint32(), Validation: r.Uint32()}}
	first := wire.Data
	if r.IntN(2) == 0 {
		first = types[r.IntN(len(types))]
	}
	if first == wire.Data {
		fragment := []wire.Flags{0, wire.FlagFirstFragment, wire.FlagIntermediateFragment, wire.FlagLastFragment}[r.IntN(4)]
		p.Flags = wire.Flow(r.IntN(4)).Flags() | fragment | wire.Flags(r.Uint32())&(wire.FlagPrerequisites|wire.FlagRetransmitted)
		p.Sequence, p.Prerequisites = r.Uint32(), [2]uint32{r.Uint32(), r.Uint32()}
	}
	p.Chunks = append(p.Chunks, randomChunk(d, first, r))
	for _, t := range []wire.ChunkType{wire.Timestamp, wire.TimestampAck, wire.Cancelled, wire.SAck} {
		if first <= wire.Data && t != first && r.IntN(4) == 0 {
			p.Chunks = append(p.Chunks, randomChunk(d, t, r))
		}
	}
	return validVector(d, p.Append(nil), "A random packet, for mistakes that the chosen ones miss.")
}

func randomChunk(d wire.Dialect, t wire.ChunkType, r *rand.Rand) wire.Chunk {
	c := wire.Chunk{
		Type: t, Tag: uint16(r.Uint32()), Port: uint16(r.Uint32()), BytesReceived: r.Uint32(), Time: r.Uint64N(1 << 42),
		Acks:  wire.Acks{Control: r.Uint32(), ReliableSequenced: r.Uint32(), ReliableUnsequenced: r.Uint32()},
		Offer: offerOf(r.Uint32(), r.Uint32(), r.Uint32(), r.Uint32(), r.Uint32(), r.Uint32()),
	}
	size := 0
	switch {
	case t == wire.SAck || t == wire.SAckRecBandEst || t == wire.Cancelled:
		for _, f := range d.BlockFlows(t) {
			n := r.Uint32()
			c.Blocks = c.Blocks.AppendFlow(d, t, f, []wire.Range{{First: n, Last: n}, {First: n + 2, Last: n + 3 + r.Uint32N(99)}}[:r.IntN(3)]...)
		}
	case t == wire.Data:
		size = r.IntN(100)
	case t == wire.InitAck || t == wire.CookieEcho:
		size = wire.InitAckCookieSize
	case d == wire.IHMC && (t == wire.Resume || t == wire.ReEstablish):
		size = 16
	case d == wire.IHMC && t == wire.SimpleConnectAck:
		c.Body = make([]byte, wire.SimpleConnectAckCookieSize)
	}
	for range size {
		c.Body = append(c.Body, byte(r.Uint32()))
	}
	return c
}
