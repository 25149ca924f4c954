package riptide

import (
	"encoding/hex"
	"errors"
	"net/netip"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/capture"
	"example.com/conform/internal/dissect"
)

func TestEveryCaptureDecodesWithoutBeingToldAnything(t *testing.T) {
	files, err := filepath.Glob(captures + "*.pcap")
	if err != nil || len(files) != 9 {
		t.Fatalf("%d captures, %v", len(files), err)
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			told, err := capture.ReadFile(file, newDissector(strings.Split(filepath.Base(file), "-")[1][:3]))
			if err != nil || len(told) < 10 {
				t.Fatalf("%d messages, %v", len(told), err)
			}
			for _, r := range told {
				port := map[dissect.Side]uint16{dissect.Server: r.Src.Port(), dissect.Client: r.Dst.Port()}[r.From]
				if r.Err != nil || port/100 != 217 || strings.Contains(r.Summary, "excess") {
					t.Errorf("frame %d from the %s at %v: %s: %v", r.Frame, r.From, r.Src, r.Summary, r.Err)
				}
			}
			if guessed, err := capture.ReadFile(file, newDissector("")); err != nil || !reflect.DeepEqual(guessed, told) {
				t.Errorf("without the dialect it decodes differently (%v)", err)
			}
		})
	}
}

func segment(from dissect.Side, text string) dissect.Segment {
	seg := dissect.Segment{Src: netip.MustParseAddrPort("127.0.0.1:50000"), Dst: netip.MustParseAddrPort("127.0.0.1:7777"), From: from, Data: must(hex.DecodeString(text))}
	if from == dissect.Server {
		seg.Src, seg.Dst = seg.Dst, seg.Src
	}
	return seg
}

func TestSummaryOfALoneMessage(t *testing.T) {
	for _, c := range []struct {
		from      dissect.Side
		hex, want string
		err       error
	}{
		{dissect.Client, "3700c02ae0ddeafb0e", "Reliable seq=3 id=300 payload=deadbeef", nil},
		{dissect.Client, "00181000", "Unreliable id=128 payload=01", nil},
		{dissect.Client, "04f0ff0f", "Heartbeat ping=0 rtt=-1", nil},
		{dissect.Server, "5100e001700000", "Ack last=5 bits=0x1e acked=3", nil},
		{dissect.Server, "2300", "Reject reason=server-full", nil},
		{dissect.Server, "0205001e000300", "AckExtra last=5 bits=0x1e acked=3", nil},
		{dissect.Server, "0801000100", "Welcome seq=1 client=1", nil},
		{dissect.Server, "0304", "Reject reason=rejected", nil},
		{dissect.Server, "180010", "Welcome seq=1", wire.ErrTruncated},
		{dissect.Client, "", "empty message", wire.ErrTruncated},
	} {
		got := newDissector("").Feed(segment(c.from, c.hex))
		if len(got) != 1 || got[0].Summary != c.want || !errors.Is(got[0].Err, c.err) {
			t.Errorf("%s: got %+v, want %q and error %v", c.hex, got, c.want, c.err)
		}
	}
}

func TestSpans(t *testing.T) {
	got := newDissector("2.1").Feed(segment(dissect.Client, "3700c02ae0ddeafb0e"))[0].Spans
	want := []dissect.Span{
		{Name: "type", Value: "Reliable", Bits: 4},
		{Name: "seq", Value: "3", Start: 4, Bits: 16},
		{Name: "message_id", Value: "300", Start: 20, Bits: 16},
		{Name: "payload", Value: "deadbeef", Start: 36, Bits: 32},
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestStreamFedAByteAtATime(t *testing.T) {
	for _, name := range Protocol.Dialects {
		d, x := dialectOf(name), newDissector("")
		var got []string
		for _, m := range []wire.Message{{Type: wire.Connect}, {Type: wire.Welcome, Seq: 1, ClientID: 4}, {Type: wire.Heartbeat, PingID: 2, RTT: 9}} {
			for _, c := range d.AppendFrame(nil, must(d.Append(nil, wire.Client, m))) {
				seg := segment(dissect.Client, "")
				seg.Stream, seg.Data = true, []byte{c}
				for _, out := range x.Feed(seg) {
					got = append(got, out.Summary)
				}
			}
		}
		if want := []string{"Connect", "Welcome seq=1 client=4", "Heartbeat ping=2 rtt=9"}; !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}
