package fuzz

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"example.com/conform/internal/dissect"
	"example.com/conform/internal/golden"
	"example.com/conform/internal/protocol"
	"example.com/conform/vectors"
)

// maxSeed keeps the few huge vectors from slowing every mutation.
const maxSeed = 4096

var (
	serverAddr = netip.MustParseAddrPort("10.0.0.1:7000")
	clientAddr = netip.MustParseAddrPort("10.0.0.2:40000")
)

// eachSeed calls add with about n of the vectors, evenly spread, and their bytes.
func eachSeed(f *testing.F, all []vectors.Vector, n int, add func(v vectors.Vector, data []byte)) {
	f.Helper()
	all = slices.DeleteFunc(slices.Clone(all), func(v vectors.Vector) bool { return len(v.Hex) > 2*maxSeed })
	for i := 0; i < len(all); i += 1 + len(all)/n {
		data, err := hex.DecodeString(all[i].Hex)
		if err != nil {
			f.Fatalf("%s: %v", all[i].ID, err)
		}
		add(all[i], data)
	}
}

func pick[T any](choices []T, n uint16) T { return choices[int(n)%len(choices)] }

// variant is one way to speak a protocol.
type variant struct {
	dialect   string
	transport protocol.Transport
}

func variants(p *protocol.Protocol) (all []variant) {
	for _, dialect := range p.AllDialects() {
		for _, transport := range p.Transports {
			all = append(all, variant{dialect, transport})
		}
	}
	return all
}

// fuzzDecode checks that the dissector describes any bytes soundly, and that
// where a stream is cut makes no difference to it.
func fuzzDecode(f *testing.F, p *protocol.Protocol) {
	all := variants(p)
	for i, v := range all {
		eachSeed(f, p.Vectors(v.dialect), 400/len(all), func(v vectors.Vector, data []byte) {
			f.Add(uint16(i), v.From == string(dissect.Server), uint16(1), data)
		})
	}
	f.Fuzz(func(t *testing.T, which uint16, fromServer bool, cut uint16, data []byte) {
		v := pick(all, which)
		s := dissect.Segment{Src: clientAddr, Dst: serverAddr, From: dissect.Client, Stream: v.transport.Stream()}
		if fromServer {
			s.Src, s.Dst, s.From = s.Dst, s.Src, dissect.Server
		}
		whole := dissectAll(t, p.NewDissector(v.dialect), s, data)
		dissectAll(t, p.NewDissector(""), s, data, data)
		if !s.Stream {
			return
		}
		at := int(cut) % (len(data) + 1)
		if split := dissectAll(t, p.NewDissector(v.dialect), s, data[:at], data[at:]); !slices.Equal(whole, split) {
			t.Errorf("whole, the stream holds %q; cut after %d bytes, %q", whole, at, split)
		}
	})
}

// dissectAll returns the messages that come before the first error.
func dissectAll(t *testing.T, d dissect.Dissector, s dissect.Segment, pieces ...[]byte) (good []string) {
	failed := false
	for i, piece := range pieces {
		s.Data, s.End = piece, s.Stream && i == len(pieces)-1
		if locator, ok := d.(dissect.Locator); ok && !s.Stream {
			locator.Sender(s.Src, s.Dst, piece)
		}
		messages := d.Feed(s)
		if !s.Stream && len(messages) == 0 {
			t.Errorf("the datagram %x is passed over in silence", piece)
		}
		for _, m := range messages {
			fields, err := json.Marshal(m.Fields)
			if err != nil {
				t.Errorf("the fields of %x: %v", m.Data, err)
			}
			for _, span := range m.Spans {
				if span.Start < 0 || span.Bits < 0 || span.Start+span.Bits > 8*len(m.Data) {
					t.Errorf("%+v lies outside %x", span, m.Data)
				}
			}
			if failed = failed || m.Err != nil; !failed {
				good = append(good, fmt.Sprintf("%x %s", m.Data, fields))
			}
		}
	}
	return good
}

// fuzzRoundTrip checks that each layer refuses bytes with a typed error, or
// decodes them to fields that come back the same through its encoder.
// Stricter names what the encoder refuses and the decoder lets pass, by design.
func fuzzRoundTrip(f *testing.F, p *protocol.Protocol, stricter ...error) {
	type context struct {
		layer string
		codec protocol.Codec
	}
	var contexts []context
	for _, dialect := range p.AllDialects() {
		eachSeed(f, p.Vectors(dialect), 600/len(p.AllDialects()), func(v vectors.Vector, data []byte) {
			at := slices.IndexFunc(contexts, func(c context) bool {
				return c.layer == v.Layer && c.codec.Dialect == dialect && string(c.codec.From) == v.From && bytes.Equal(c.codec.Hint, v.Hint)
			})
			if at < 0 {
				at = len(contexts)
				contexts = append(contexts, context{v.Layer, protocol.Codec{Dialect: dialect, From: dissect.Side(v.From), Hint: v.Hint}})
			}
			f.Add(uint16(at), data)
		})
	}
	f.Fuzz(func(t *testing.T, which uint16, data []byte) {
		c := pick(contexts, which)
		err := roundTrip(p.Layers[c.layer], c.codec, data)
		if err != nil && !slices.ContainsFunc(stricter, func(meant error) bool { return errors.Is(err, meant) }) {
			t.Errorf("layer %s, dialect %q, from the %s, hint %s, bytes %x: %v", c.layer, c.codec.Dialect, c.codec.From, c.codec.Hint, data, err)
		}
	})
}

func roundTrip(layer protocol.Layer, c protocol.Codec, data []byte) error {
	decode := func(data []byte) (json.RawMessage, error) {
		fields, err := layer.Decode(c, data)
		if err != nil {
			return nil, err
		}
		return json.Marshal(fields)
	}
	first, err := decode(data)
	if bad, ok := errors.AsType[*protocol.DecodeError](err); ok && bad.Kind != "" {
		return nil
	} else if err != nil {
		return fmt.Errorf("an error of no kind: %w", err)
	}
	if layer.Encode == nil {
		return nil
	}
	encoded, err := layer.Encode(c, first)
	if err != nil {
		return fmt.Errorf("encoding %s: %w", first, err)
	}
	second, err := decode(encoded)
	if err != nil {
		return fmt.Errorf("decoding %x, encoded from %s: %w", encoded, first, err)
	}
	if d := golden.DiffFields(first, second); d != "" {
		return fmt.Errorf("encoded as %x and decoded again, %s", encoded, d)
	}
	return nil
}
