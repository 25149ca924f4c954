package report

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/conform/internal/dissect"
)

var update = flag.Bool("update", false, "rewrite the golden files")

// hostile is what a target might print to take over a page, a terminal or a CI log.
const hostile = "</script></pre><img src=x onerror=\"window.owned=1\">]]>\x00\x1b[2J\x1b]0;x\a\xff\u009b\u202e\uffff\r::error::owned\n::error::owned ##[error]owned\n\n```\n# owned"

const testerAddr, targetAddr = "127.0.0.1:50001", "127.0.0.1:7777"

func datagram(time float64, fromTarget bool, summary string) Packet {
	p := Packet{Time: time, From: dissect.Client, Src: testerAddr, Dst: targetAddr, Fate: "delivered"}
	if fromTarget {
		p.From, p.Target, p.Src, p.Dst = dissect.Server, true, targetAddr, testerAddr
	}
	p.Data, p.Size = []byte("\x27\x00\x10\x50\x06\x37\x86\xf6\x06"), 9
	p.Messages = []Message{{Summary: summary, Spans: []dissect.Span{
		{Name: "header", Value: "Reliable", Start: 0, Bits: 4},
		{Name: "seq", Value: "2", Start: 4, Bits: 16},
		{Name: "id", Value: "1", Start: 20, Bits: 8},
		{Name: "payload", Value: "6563686f", Start: 28, Bits: 40},
	}}}
	return p
}

func passing(id string) Spec {
	return Spec{Info: Info{ID: id, Level: Must, Rule: "The rule of " + filepath.Base(id) + ".", Source: "Notes 2.1"}, Status: Pass, Seconds: 0.02}
}

func ended(id string, status Status, message string) Spec {
	s := passing(id)
	s.Status, s.Message = status, message
	return s
}

func repeatDelivered() Spec {
	var packets []Packet
	for i := range 6 {
		packets = append(packets, datagram(0.01*float64(i), i%2 == 1, fmt.Sprint("Heartbeat ping=", i/2)))
	}
	packets = append(packets,
		datagram(0.100, false, "Reliable seq=2 id=1 payload=6563686f"),
		datagram(0.101, true, "Ack last=2"),
		datagram(0.102, true, "Reliable seq=3 id=1 payload=6563686f"),
		datagram(0.103, false, "Reliable seq=2 id=1 payload=6563686f"),
		datagram(0.104, true, "Ack last=2"),
		datagram(0.105, true, "Reliable seq=4 id=1 payload=6563686f"),
		datagram(0.200, false, "Disconnect"))
	packets[7].Fate, packets[7].Dropped = "lost", true
	packets[8].Fate, packets[8].Delay = "delayed", 0.0025
	packets[9].Fate = "duplicated"
	packets[11].Blamed = true
	return Spec{
		Info:   Info{"riptide/server/dedup/repeat-not-delivered", Must, "A reliable message that arrives twice is delivered once.", "Notes 2.4.1"},
		Status: Fail, Step: "sending seq 2 again", Message: "the message was echoed twice", Wanted: "1 echo", Got: "2 echoes",
		Replay: "conform run --target ./server --focus riptide/server/dedup/repeat-not-delivered", Seconds: 0.2,
		Evidence: &Evidence{Start: 1.7e9, Packets: packets, Exit: "exit status 3", Lines: []Line{
			{0.1005, "output", "got message 1"}, {0.1025, "note", "sending seq 2 again"}, {0.1035, "output", "got message 1 again"},
		}},
	}
}

// sample has a spec of each status.
func sample() *Report {
	slow := ended("riptide/server/resend/interval", Warn, "resends came too soon")
	slow.Level, slow.Timings = Should, []Timing{{"resend interval", 0.2, 0.3, []float64{0.11, 0.12, 0.25, 0.1, 0.13}}}
	silent := ended("riptide/server/handshake/welcome", Fail, "no Welcome within 2 s")
	silent.Timeout, silent.Evidence = true, &Evidence{Start: 1.7e9, Packets: []Packet{datagram(0, false, "Connect")}}
	listed := ended("riptide/server/resend/gives-up", Known, "resent for ever")
	listed.Reason = "fixed in the next release"
	r := &Report{
		Format: Format, Protocol: "riptide", Dialect: "2.1", Transport: "udp", Role: "server", Seed: 1,
		Version: "1.0.0", Target: "./server", Echo: true, Seconds: 3.5,
		Specs: []Spec{
			repeatDelivered(), slow, silent, listed,
			passing("riptide/server/dedup/window"), passing("riptide/server/encoding/varint"),
			ended("riptide/server/kick/reason", Skip, "needs --driven"), ended("riptide/server/kick/payload", Skip, "needs --driven"),
			ended("riptide/server/limits/full", Error, "the port was taken"),
		},
	}
	r.Sort()
	return r
}

// poisoned has hostile text wherever a target, or a report from elsewhere, can put any.
func poisoned() *Report {
	s := repeatDelivered()
	s.Rule, s.Source, s.Step, s.Message, s.Wanted, s.Got = hostile, hostile, hostile, hostile+"!", "w"+hostile, hostile
	s.Reason, s.Replay, s.Evidence.Exit = hostile, hostile, hostile
	s.Timings = []Timing{{hostile, 1, 2, []float64{1}}}
	s.Evidence.Lines = []Line{{0.1, "output", hostile}, {0.2, hostile, hostile}}
	s.Evidence.Packets[11].Fate = hostile
	s.Evidence.Packets[11].Messages = []Message{{Summary: hostile, Error: hostile, Spans: []dissect.Span{{Name: hostile, Value: hostile, Bits: 1 << 30}}}}
	return &Report{
		Format: Format, Protocol: hostile, Role: hostile, Target: hostile, Version: hostile, Impair: hostile, Settings: []string{hostile},
		Error: hostile, Stale: []Stale{{hostile, hostile + ":1", hostile}},
		Specs: []Spec{s, ended(hostile, Skip, hostile), ended("../../"+hostile, Known, hostile)},
	}
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	return string(text)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantAll(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
}

func wantNone(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if i := strings.Index(text, part); i >= 0 {
			t.Errorf("%q in %q", part, text[max(0, i-80):min(len(text), i+80)])
		}
	}
}
