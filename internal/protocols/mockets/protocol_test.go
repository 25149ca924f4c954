package mockets

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/capture"
	"example.com/conform/internal/dissect"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/golden"
	"example.com/conform/internal/golden/goldentest"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/sim"
	"example.com/conform/netsim"
)

const captures = "../../../testdata/captures/mockets/"

type row struct {
	Name   string
	Hex    driven.Hex
	Fields json.RawMessage
}

func capturedRows(t *testing.T) (rows []row) {
	t.Helper()
	text, err := os.ReadFile(captures + "packets.jsonl")
	if err != nil {
		t.Fatal(err)
	}
	for line := range bytes.Lines(text) {
		var r row
		if err := json.Unmarshal(line, &r); err != nil {
			t.Fatal(err)
		}
		rows = append(rows, r)
	}
	return rows
}

func TestVectors(t *testing.T) { goldentest.Check(t, Protocol) }

func TestConfirmedVectorsAreInTheCaptures(t *testing.T) {
	rows := capturedRows(t)
	for _, v := range goldenVectors("ihmc") {
		if v.Confirmed != "" && !slices.ContainsFunc(rows, func(r row) bool { return bytes.Equal(r.Hex, unhex(v.Hex)) }) {
			t.Errorf("%s is not", v.ID)
		}
	}
}

func TestCapturedFieldsBothWays(t *testing.T) {
	for _, r := range capturedRows(t) {
		m := newDissector("").Feed(dissect.Segment{Data: r.Hex})[0]
		fields, _ := json.Marshal(m.Fields)
		if diff := golden.DiffFields(r.Fields, fields); diff != "" || m.Err != nil {
			t.Errorf("%s: %s (%v)", r.Name, diff, m.Err)
		}
		if data, err := encodePacket(protocol.Codec{}, r.Fields); err != nil || !bytes.Equal(data, r.Hex) {
			t.Errorf("%s: encoded as %x (%v)", r.Name, data, err)
		}
		if last := m.Spans[len(m.Spans)-1]; last.Start+last.Bits != 8*len(r.Hex) {
			t.Errorf("%s: the spans end with %+v", r.Name, last)
		}
	}
}

func TestEveryCaptureDecodesAcrossItsMoves(t *testing.T) {
	for name, count := range map[string]int{
		"four-way": 20, "two-way": 14, "two-way-retry": 24, "four-flows": 42, "fragments": 24, "loss": 26,
		"cancel": 23, "suspend-resume": 23, "keys-reestablish": 35, "bandwidth-timestamps": 50,
	} {
		records, err := capture.ReadFile(filepath.Join(captures, name+".pcap"), newDissector(""))
		if err != nil || len(records) != count {
			t.Fatalf("%s: %d datagrams, want %d (%v)", name, len(records), count, err)
		}
		clientTag := records[0].Data[6:10]
		for _, r := range records {
			if fromClient := bytes.Equal(r.Data[6:10], clientTag); r.Err != nil || fromClient != (r.From == dissect.Client) {
				t.Errorf("%s, frame %d: %s from the %s (%v)", name, r.Frame, r.Summary, r.From, r.Err)
			}
		}
	}
}

func TestDialectIsGuessedFromTheCookie(t *testing.T) {
	cancelled := unhex(bare + "1003 000b 22 0007 00000005")
	for handshake, want := range map[string]string{
		"":                                       "Cancelled rel_unseq:5",
		bare + "4012 001e" + sixNumbers + "c350": "Cancelled rel_seq:5",
	} {
		d := newDissector("")
		d.Feed(dissect.Segment{Data: unhex(handshake)})
		if got := d.Feed(dissect.Segment{Data: cancelled})[0].Summary; got != want {
			t.Errorf("after %q: %q, want %q", handshake, got, want)
		}
	}
}

func TestMovePortChangesThePortAlone(t *testing.T) {
	moved := 0
	for _, r := range capturedRows(t) {
		var want wire.Packet
		_ = want.Decode(wire.IHMC, r.Hex)
		if c := &want.Chunks[0]; c.Port != 0 {
			c.Port++
			moved++
		}
		got := bytes.Clone(r.Hex)
		if movePort(got, func(port uint16) uint16 { return port + 1 }); !bytes.Equal(got, want.Append(nil)) {
			t.Errorf("%s became %x", r.Name, got)
		}
	}
	if moved != 3 {
		t.Errorf("%d packets name a port, want 3", moved)
	}
}

func TestTypedLines(t *testing.T) {
	for line, want := range map[string]string{
		"hi":         `{"do":"send","payload":"6869"}`,
		"//":         `{"do":"send","payload":"2f"}`,
		"/UU hi":     `{"do":"send","flow":"unreliable-unsequenced","payload":"6869"}`,
		"/tag 7 hi":  `{"do":"send","payload":"6869","tag":7}`,
		"/cancel 7":  `{"do":"call","name":"cancel","tag":7}`,
		"/suspend":   `{"do":"call","name":"suspend"}`,
		"/tag 70000": "wants a tag",
		"/stat":      "stats",
	} {
		m, err := typed(line)
		got := string(m.Line())
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", line, got, want)
		}
	}
}

func TestSimKeepsItsPromises(t *testing.T) {
	for text, pairs := range map[string][]string{
		"none":                                  nil,
		"delay 40ms 30ms loss 20% duplicate 5%": {"cross-sequencing=true", "first-number=-20", "fast-retransmit=true"},
		"delay 300ms loss gemodel 5% 20%":       {"two-way=true", "congestion=window", "mtu=300"},
		"rate 32kbit limit 20":                  {"congestion=rate", "window=8192"},
		"loss 70%":                              nil,
		"none at 2s partition":                  nil,
	} {
		settings, err := Protocol.ParseSettings(pairs)
		if err != nil {
			t.Fatal(err)
		}
		network := netsim.MustParseImpairment(text)
		for seed := range uint64(8) {
			o := protocol.Options{Settings: settings, Dialect: Protocol.Dialects[min(seed/2, 1)]}
			r, err := sim.Run(t.Context(), func(w *sim.World) error { return play(w, o) }, sim.Config{Up: network, Down: network, Duration: 10 * time.Second}, seed)
			if err != nil {
				t.Fatal(err)
			}
			if r.Failure != "" {
				t.Errorf("%s, seed %d: %s", text, seed, r.Failure)
			}
			if all := r.Total(); text == "none" && (all.Sent < 300 || all.Delivered < all.Sent-2 || len(r.Counts) != 2) {
				t.Errorf("a perfect network delivered %d of %d, and counted %v", all.Delivered, all.Sent, r.Counts)
			}
		}
	}
}
