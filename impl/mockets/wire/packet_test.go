package wire_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"math/rand/v2"
	"net/netip"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/leanovate/gopter"
	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"example.com/conform/impl/mockets/wire"
)

func unhex(t testing.TB, text string) []byte {
	t.Helper()
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func captured(t testing.TB) [][]byte {
	t.Helper()
	text, err := os.ReadFile("../../../testdata/captures/mockets/packets.jsonl")
	if err != nil {
		t.Fatal(err)
	}
	var all [][]byte
	for line := range bytes.Lines(text) {
		var row struct{ Hex string }
		if err := json.Unmarshal(line, &row); err != nil {
			t.Fatal(err)
		}
		all = append(all, unhex(t, row.Hex))
	}
	return all
}

func TestCapturesAreReproducedWithoutAllocating(t *testing.T) {
	var p wire.Packet
	buf := make([]byte, 0, wire.MaxPacketSize)
	seen := map[wire.ChunkType]bool{wire.Abort: true}
	for _, data := range captured(t) {
		allocs := testing.AllocsPerRun(2, func() {
			if err := p.Decode(wire.IHMC, data); err != nil {
				t.Fatalf("%x: %v", data, err)
			}
			buf = p.Append(buf[:0])
		})
		if !bytes.Equal(buf, data) || allocs != 0 {
			t.Errorf("%x came back as %x, with %v allocations", data, buf, allocs)
		}
		for _, c := range p.Chunks {
			seen[c.Type] = true
		}
	}
	if len(seen) != 25 || len(wire.ChunkTypes()) != 25 {
		t.Errorf("saw %d of %d chunk types, want 25", len(seen), len(wire.ChunkTypes()))
	}
}

func TestEveryCutInsideAChunkIsRefused(t *testing.T) {
	var p wire.Packet
	for _, data := range captured(t) {
		_ = p.Decode(wire.IHMC, data)
		ends := []int{p.Size()}
		for _, c := range p.Chunks {
			ends = append(ends, ends[len(ends)-1]+int(c.Length))
		}
		for n := range len(data) {
			err := p.Decode(wire.IHMC, data[:n])
			if whole := slices.Contains(ends, n); whole != (err == nil) || !whole && !errors.Is(err, wire.ErrTruncated) {
				t.Fatalf("%x cut to %d bytes: %v", data, n, err)
			}
		}
	}
}

func TestMalformed(t *testing.T) {
	const header, acks = "1004 00040000 00000001 00000000", "ffffffff ffffffff ffffffff"
	for _, c := range []struct {
		name    string
		dialect wire.Dialect
		hex     string
		want    error
	}{
		{"version 2", wire.IHMC, "2" + header[1:], wire.ErrVersion},
		{"first and last fragment", wire.IHMC, "10a7" + header[4:], wire.ErrFlags},
		{"chunk of length 0", wire.IHMC, header + "1fff 0000", wire.ErrLength},
		{"Data without a tag", wire.IHMC, header + "2001 0004", wire.ErrLength},
		{"two Data", wire.IHMC, header + "2001 0006 0000 2001 0006 0000", wire.ErrTwoData},
		{"long Heartbeat", wire.IHMC, header + "1002 000d 0000000000000000 00", wire.ErrLength},
		{"block of length 0", wire.IHMC, header + "1001 0013" + acks + "12 0000", wire.ErrBlock},
		{"half a range", wire.IHMC, header + "1001 0017" + acks + "12 0007 00000001", wire.ErrBlock},
		{"block past its chunk", wire.IHMC, header + "1003 0007 22 0007", wire.ErrBlock},
		{"block of two flows", wire.IHMC, header + "1003 0007 23 0003", wire.ErrBlock},
		{"block of both kinds", wire.IHMC, header + "1003 0007 32 0003", wire.ErrBlock},
		{"bytes after the trailer", wire.IHMC, header + "4004 0006 0001 0000 0000 ff", wire.ErrTrailer},
		{"trailer in doc", wire.Doc, header + "4004 0006 0001 0000 0000", wire.ErrLength},
		{"key in doc", wire.Doc, header + "4009 0005 30", wire.ErrLength},
		{"2049 bytes", wire.IHMC, header + "2001 07f3" + strings.Repeat("00", 2031), wire.ErrTooLarge},
	} {
		var p wire.Packet
		if err := p.Decode(c.dialect, unhex(t, c.hex)); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", c.name, err, c.want)
		}
	}
}

func TestRawChunkKeepsItsLength(t *testing.T) {
	c := wire.Chunk{Type: wire.Data, Raw: true, Length: 500, Tag: 9, Body: []byte{1}}
	if got := c.Append(nil); !bytes.Equal(got, unhex(t, "2001 01f4 01")) {
		t.Errorf("got %x", got)
	}
}

func TestCancelledNamesFlowsByDialect(t *testing.T) {
	for d, want := range map[wire.Dialect]string{
		wire.IHMC: "11 000b 00000001 00000002 21 0007 00000004",
		wire.Doc:  "12 000b 00000001 00000002 22 0007 00000004",
	} {
		ranges := []wire.Range{{First: 1, Last: 2}, {First: 4, Last: 4}}
		c := wire.Chunk{Type: wire.Cancelled, Blocks: wire.Blocks{}.AppendFlow(d, wire.Cancelled, wire.ReliableSequenced, ranges...)}
		var got []wire.Range
		for f, r := range c.Ranges(d) {
			if f == wire.ReliableSequenced {
				got = append(got, r)
			}
		}
		if !bytes.Equal(c.Blocks, unhex(t, want)) || !slices.Equal(got, ranges) {
			t.Errorf("%v: wrote %x and read %v", d, c.Blocks, got)
		}
	}
}

func TestRoundTrips(t *testing.T) {
	words := gen.SliceOfN(14, gen.UInt32())
	offer := func(w []uint32) wire.Offer { return wire.Offer{Validation: w[0], First: [wire.Flows]uint32(w[1:])} }
	properties := gopter.NewProperties(gopter.DefaultTestParametersWithSeed(1))
	properties.Property("packet", prop.ForAll(func(w []uint32, body []byte, d wire.Dialect) bool {
		body = append(body, 1)
		flow := wire.Flow(w[6] % wire.Flows)
		want := wire.Packet{
			Header: wire.Header{
				Version: wire.Version, Flags: flow.Flags() | wire.FlagPrerequisites,
				Window: w[0], Validation: w[1], Sequence: w[2], Prerequisites: [2]uint32(w[3:]),
			},
			Chunks: []wire.Chunk{
				{Type: wire.Data, Length: uint16(6 + len(body)), Tag: uint16(w[5]), Body: body},
				{Type: wire.InitAck, Length: uint16(28 + len(body)), Offer: offer(w), Body: body},
				{Type: wire.SimpleConnectAck, Length: 30, Offer: offer(w[6:]), Port: uint16(w[13])},
				{
					Type: wire.SAckRecBandEst, Length: 39, BytesReceived: w[10], Time: uint64(w[11])<<32 | uint64(w[12]),
					Acks:   wire.Acks{Control: w[7], ReliableSequenced: w[8], ReliableUnsequenced: w[9]},
					Blocks: wire.Blocks{}.Append(wire.BlockRanges|2, w[0], w[1]),
				},
			},
		}
		var got wire.Packet
		return got.Decode(d, want.Append(nil)) == nil && reflect.DeepEqual(got, want) && got.Flags.Flow() == flow
	}, words, gen.SliceOf(gen.UInt8()), gen.OneConstOf(wire.IHMC, wire.Doc)))
	properties.Property("cookie", prop.ForAll(func(w []uint32) bool {
		want := wire.Cookie{
			Made: uint64(w[12]) << 9, Lifespan: uint64(w[13]), Client: offer(w), Server: offer(w[6:]),
			ClientPort: uint16(w[12]), ServerPort: uint16(w[13]),
		}
		got, ok := wire.ParseCookie(want.Append(nil))
		return ok && got == want
	}, words))
	properties.TestingRun(t)
}

func TestProofMatchesTheLibrary(t *testing.T) {
	s := wire.Secret{Password: [8]byte([]byte("UR0E`A2M")), Nonce: [4]byte{0xef, 0x79, 0xd0, 0xa3}}
	proof := s.AppendProof(nil, netip.MustParseAddrPort("0.0.0.0:40558"))
	if want := unhex(t, "a969693b5bc456db20ad955dc23a8e78"); !bytes.Equal(proof, want) {
		t.Errorf("proof %x, want %x", proof, want)
	}
	other := s
	other.Nonce[0]++
	if !s.Verify(proof, 40558) || s.Verify(proof, 40559) || other.Verify(proof, 40558) || s.Verify(proof[:8], 40558) {
		t.Error("Verify must accept the right nonce and port, and nothing else")
	}
}

func TestKeyExchangeRepeatsWithItsSeed(t *testing.T) {
	exchange := func() []byte {
		random := rand.NewChaCha8([32]byte{1})
		key, secret := wire.NewKey(random), wire.NewSecret(random)
		sealed, err := secret.Seal(random, key.Public())
		if err != nil {
			t.Fatal(err)
		}
		if got, err := key.Open(sealed); err != nil || got != secret || len(key.Public()) != 162 {
			t.Fatalf("opened %v, %v; want %v", got, err, secret)
		}
		_, openErr := key.Open(sealed[1:])
		_, sealErr := secret.Seal(random, key.Public()[1:])
		if !errors.Is(openErr, wire.ErrKey) || !errors.Is(sealErr, wire.ErrKey) {
			t.Errorf("damaged material gave %v and %v", openErr, sealErr)
		}
		return sealed
	}
	if first, second := exchange(), exchange(); !bytes.Equal(first, second) {
		t.Error("two runs with one seed differ")
	}
}

func BenchmarkDecode(b *testing.B) {
	all := captured(b)
	var p wire.Packet
	for i := 0; b.Loop(); i++ {
		_ = p.Decode(wire.IHMC, all[i%len(all)])
	}
}
