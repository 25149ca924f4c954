package sixtynine

import (
	"encoding/hex"
	"errors"
	"testing"

	"example.com/conform/impl/sixtynine/wire"
	"example.com/conform/internal/dissect"
	"example.com/conform/internal/golden/goldentest"
	"example.com/conform/internal/protocol"
)

func TestVectors(t *testing.T) { goldentest.Check(t, Protocol) }

// Other encoders may choose their own layout; ours writes what the original relay does.
func TestEncoderReproducesPlainExamples(t *testing.T) {
	for i, v := range goldenVectors("")[:len(messageExamples)] {
		if messageExamples[i].want != "" {
			continue
		}
		if got, err := encodeMessage(protocol.Codec{}, v.Fields); err != nil || hex.EncodeToString(got) != v.Hex {
			t.Errorf("%s: got %q, %v", v.ID, got, err)
		}
	}
}

func TestDissectorFollowsAStreamCutAnywhere(t *testing.T) {
	stream := wire.AppendFrame(wire.AppendFrame(nil, []byte("{")), []byte(`{"payloadType": "CLOSE"}`))
	var d dissector
	var got []dissect.Message
	for i := range stream {
		got = append(got, d.Feed(dissect.Segment{Stream: true, Data: stream[i : i+1]})...)
	}
	if len(got) != 2 || !errors.Is(got[0].Err, wire.ErrBadJSON) || got[1].Summary != "CLOSE" {
		t.Fatalf("got %v, want bad JSON and then CLOSE", got)
	}
	if want := (dissect.Span{Name: "payloadType", Value: `"CLOSE"`, Start: 8 * 16, Bits: 8 * 7}); got[1].Spans[0] != want {
		t.Errorf("got the span %v, want %v", got[1].Spans[0], want)
	}
}

func TestTypedLines(t *testing.T) {
	for line, want := range map[string]string{
		"@bob hi there": `{"content":"hi there","destination":"bob","do":"send"}`,
		"hi there":      `{"content":"hi there","do":"send"}`,
	} {
		if m, err := typed(line); err != nil || string(m.Line()) != want+"\n" {
			t.Errorf("%q: got %s, %v; want %s", line, m.Line(), err, want)
		}
	}
	if _, err := typed("@ hi"); err == nil {
		t.Error("an empty id was accepted")
	}
}
