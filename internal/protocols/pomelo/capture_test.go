package pomelo

import (
	"bytes"
	"encoding/json"
	"os"
	"strings"
	"testing"

	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/capture"
	"example.com/conform/internal/dissect"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/golden"
	"example.com/conform/internal/golden/goldentest"
	"example.com/conform/internal/protocol"
)

const captures = "../../../testdata/captures/pomelo/"

func TestVectors(t *testing.T) { goldentest.Check(t, Protocol) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestRecordedPackagesDecodeAndEncodeAgain(t *testing.T) {
	lines := 0
	for line := range bytes.Lines(must(os.ReadFile(captures + "packets.jsonl"))) {
		var recorded struct {
			Name   string
			From   dissect.Side
			Hex    driven.Hex
			Fields map[string]json.RawMessage
		}
		if err := json.Unmarshal(line, &recorded); err != nil {
			t.Fatal(err)
		}
		lines++
		t.Run(recorded.Name, func(t *testing.T) {
			got := newDissector().Feed(dissect.Segment{From: recorded.From, Stream: true, Data: recorded.Hex, End: true})
			if len(got) != 1 || got[0].Err != nil {
				t.Fatalf("dissected as %+v", got)
			}
			f := got[0].Fields.(fields)
			if protobuf := recorded.Fields["protobuf"]; protobuf != nil {
				checkProtobuf(t, protobuf, f.Body)
			}
			delete(recorded.Fields, "protobuf")
			delete(recorded.Fields, "reply_to")
			want := must(json.Marshal(recorded.Fields))
			if diff := golden.DiffFields(want, must(json.Marshal(f))); diff != "" {
				t.Error(diff)
			}
			body := []byte(f.Body)
			if f.Message != "" {
				body = must(layers[MessageLayer].Encode(protocol.Codec{}, want))
			}
			if again := must(encodePackage(packageFields{f.Package, body}, nil)); !bytes.Equal(again, recorded.Hex) {
				t.Errorf("encoded as %x, want %x", again, []byte(recorded.Hex))
			}
		})
	}
	if lines != 120 {
		t.Errorf("read %d packages, want 120", lines)
	}
}

func checkProtobuf(t *testing.T, recorded json.RawMessage, payload []byte) {
	var r struct{ Schema, Value, Decoded json.RawMessage }
	if err := json.Unmarshal(recorded, &r); err != nil {
		t.Fatal(err)
	}
	schema := must(SchemasOf(string(r.Schema), "r"))["r"]
	if got := must(schema.Encode(nil, r.Value)); !bytes.Equal(got, payload) {
		t.Errorf("%s encodes as %x, want %x", r.Value, got, payload)
	}
	if diff := golden.DiffFields(r.Decoded, must(schema.Decode(nil, payload, maxInflated))); diff != "" {
		t.Error(diff)
	}
}

func TestCapturesDecode(t *testing.T) {
	for _, c := range []struct {
		file           string
		client, server int
		shows          []string
	}{
		{"nano-tcp", 11, 9, []string{`code=1 route="conform.echo"`}},
		{"nano-ws", 8, 6, []string{`push code=1 route="conform.echo"`}},
		{"pitaya-tcp", 13, 12, []string{`handshake zlib {"code":200`, ` zlib {"pad"`, ` error {"code":"PIT-404"`, "kick"}},
		{"pomelo-ws", 10, 10, []string{`.proto" protobuf {`, `kick {"reason"`}},
		{"pinus-tcp", 13, 13, []string{`.proto" protobuf {`, `kick {"reason"`}},
	} {
		t.Run(c.file, func(t *testing.T) {
			count, all, protobufResponses := map[dissect.Side]int{}, "", 0
			for _, r := range must(capture.ReadFile(captures+c.file+".pcap", newDissector())) {
				if r.Err != nil {
					t.Errorf("frame %d: %v", r.Frame, r.Err)
				}
				if last := r.Spans[len(r.Spans)-1]; last.Start+last.Bits != 8*len(r.Data) {
					t.Errorf("the spans of %s do not cover it: %v", r.Summary, r.Spans)
				}
				if strings.HasPrefix(r.Summary, "response") && strings.Contains(r.Summary, " protobuf {") {
					protobufResponses++
				}
				count[r.From]++
				all += r.Summary + "\n"
			}
			if count[dissect.Client] != c.client || count[dissect.Server] != c.server {
				t.Errorf("got %v packages, want %d and %d", count, c.client, c.server)
			}
			if strings.Contains(all, " protobuf ") && protobufResponses == 0 {
				t.Error("no response was decoded by the schema of its request")
			}
			for _, text := range c.shows {
				if !strings.Contains(all, text) {
					t.Errorf("no %s in:\n%s", text, all)
				}
			}
		})
	}
}

func TestDissectorReportsWhatItCannotFrame(t *testing.T) {
	for name, c := range map[string]struct{ data, want string }{
		"unknown type":   {"\x03\x00\x00\x00\x09", wire.ErrPackageType.Error()},
		"cut short":      {"\x03\x00\x00\x00\x04\xff\xff\xff", "ends 4 bytes into"},
		"unmasked frame": {"GET / HTTP/1.1\r\n\r\n\x82\x84\x00\x00\x00\x00\x03\x00\x00\x00\x82\x00", "must be masked"},
	} {
		got := newDissector().Feed(dissect.Segment{From: dissect.Client, Stream: true, Data: []byte(c.data), End: true})
		if len(got) != 2 || got[0].Summary != "heartbeat" || got[1].Err == nil || !strings.Contains(got[1].Err.Error(), c.want) {
			t.Errorf("%s: got %+v, want a heartbeat and %q", name, got, c.want)
		}
	}
}

func TestTypedLines(t *testing.T) {
	for line, want := range map[string]string{
		`hello there.`:       `request  {"text":"hello there."}`,
		`{"a": 1.5}`:         `request  {"a": 1.5}`,
		`a.b.c {"a":1}`:      `request a.b.c {"a":1}`,
		` Notify  room.say `: `notify room.say {}`,
	} {
		m := must(typed(line))
		if got := m.Text("type") + " " + m.Text("route") + " " + string(m.Bytes("payload")); got != want {
			t.Errorf("%q gives %q, want %q", line, got, want)
		}
	}
	if _, err := typed(`a.b {oops`); err == nil {
		t.Error("broken JSON was accepted")
	}
}
