package pool

import (
	"encoding/hex"
	"net/netip"
	"strings"
	"testing"

	"example.com/conform/internal/dissect"
	"example.com/conform/internal/golden/goldentest"
)

func TestVectors(t *testing.T) { goldentest.Check(t, Protocol) }

func TestDissectorFindsDialectAndServer(t *testing.T) {
	ann, server := netip.MustParseAddrPort("127.0.0.1:9000"), netip.MustParseAddrPort("127.0.0.1:5140")
	upsert, _ := hex.DecodeString(strings.ReplaceAll("0104"+keySeven+value, " ", ""))
	d := &dissector{}
	if _, ok := d.Sender(server, ann, upsert); ok {
		t.Error("an UPSERT reads the same in both directions, yet it showed the server")
	}
	if from, _ := d.Sender(ann, server, []byte{1, 7}); from != dissect.Client {
		t.Errorf("GET_ACTIVE_POOLS came from %q", from)
	}
	from, _ := d.Sender(server, ann, upsert)
	m := d.Feed(dissect.Segment{From: from, Data: upsert})[0]
	if want := "UPSERT broadcast Key=7 Value=FLOAT 1.5"; m.Summary != want || m.Err != nil {
		t.Errorf("got %q, %v; want %q", m.Summary, m.Err, want)
	}
	if want := (dissect.Span{Name: "Value", Value: "FLOAT 1.5", Start: 96, Bits: 96}); len(m.Spans) != 4 || m.Spans[3] != want {
		t.Errorf("spans %v: want the fourth to be %v", m.Spans, want)
	}
}

func TestTypedLines(t *testing.T) {
	for line, want := range map[string]string{
		"upsert 7 1.5":                       `{"do":"send","key":7,"value":{"type":"FLOAT","value":1.5}}`,
		" UPSERT\t-1  2 ":                    `{"do":"send","key":-1,"value":{"type":"INT","value":2}}`,
		"upsert 7 two words":                 `{"do":"send","key":7,"value":{"type":"STRING","value":"two words"}}`,
		`upsert 7 {"type":"byte","value":9}`: `{"do":"send","key":7,"value":{"type":"BYTE","value":9}}`,
		"start my pool":                      `{"do":"call","name":"START_POOL","pool_name":"my pool"}`,
		"end-pool 3":                         `{"do":"call","name":"END_POOL","pool_id":3}`,
		"spawn 3 1 2 3":                      `{"do":"call","name":"SPAWN","position":[1,2,3],"prefab_id":3,"rotation":[0,0,0,1]}`,
		"spawn 3 1":                          "want spawn PREFAB",
		"remove x":                           "KEY is a 32-bit whole number",
		"hello":                              "type one of",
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
