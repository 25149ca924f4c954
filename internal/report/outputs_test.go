package report

import (
	"encoding/json"
	"encoding/xml"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"example.com/conform/internal/dissect"
)

func everyOutput(t *testing.T) Outputs {
	dir := t.TempDir()
	return Outputs{
		JSON: filepath.Join(dir, "r.json"), JUnit: filepath.Join(dir, "r.xml"),
		HTML: filepath.Join(dir, "r.html"), Pcap: filepath.Join(dir, "new", "captures"),
	}
}

func TestCheck(t *testing.T) {
	dir := t.TempDir()
	file := filepath.Join(dir, "file")
	must(t, os.WriteFile(file, nil, 0o666))
	for want, o := range map[string]Outputs{
		"--html: cannot write":          {HTML: filepath.Join(dir, "missing", "r.html")},
		"names a directory":             {JUnit: dir},
		"--pcap: cannot write captures": {Pcap: file},
		"--json and --html both name":   {JSON: file, HTML: file},
		"--json and --junit both name":  {JSON: "-", JUnit: "/dev/stdout"},
	} {
		if err := o.Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %q", o, err, want)
		}
	}
	must(t, everyOutput(t).Check())
}

func TestOneFailingOutputKeepsTheOthers(t *testing.T) {
	o := everyOutput(t)
	o.JSON = filepath.Join(o.JSON, "missing", "r.json")
	if err := o.Write(sample()); err == nil || !strings.Contains(err.Error(), "r.json") {
		t.Errorf("got %v, want an error that names the file", err)
	}
	wantAll(t, readFile(t, o.JUnit), "</testsuites>")
	wantAll(t, readFile(t, o.HTML), "</html>")
}

func TestJSONRoundTrip(t *testing.T) {
	want, o := sample(), everyOutput(t)
	want.Specs[0].Message = strings.ToValidUTF8(hostile, "") + " ::: ### 😀 \U000e0001"
	must(t, o.Write(want))
	got, err := Read(o.JSON)
	must(t, err)
	if !reflect.DeepEqual(got, want) {
		t.Errorf("read back %+v, want %+v", got, want)
	}
}

func TestParseNamesTheCause(t *testing.T) {
	for text, want := range map[string]string{
		" \n":                                    "empty",
		"{\n\"format\": 1,\n\"specs\": [":        "line 3",
		"{\"target\": \"\xe9\"}":                 "neither UTF-8",
		`{"format": "1"}`:                        `"format" cannot be a JSON string`,
		"<testsuites/>":                          "not a report",
		`[]`:                                     `no "format"`,
		`{"format": 2, "specs": "new"}`:          "upgrade conform",
		`{"format": 1}`:                          `no "specs"`,
		`{"format": 1, "seed": "x"}`:             `"seed" cannot be a JSON string`,
		`{"format": 1, "specs": [null]}`:         "spec 1 has no id",
		`{"format": 1, "specs": [{"id": "a"}]}`:  "unknown status",
		`{"format": 1, "specs": [], "shard":{}}`: "no such shard",
	} {
		if _, err := parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func TestJUnit(t *testing.T) {
	o := everyOutput(t)
	must(t, o.Write(sample()))
	var file junitFile
	must(t, xml.Unmarshal([]byte(readFile(t, o.JUnit)), &file))
	if want := (junitCounts{"conform", 9, 2, 1, 3, "3.500"}); file.junitCounts != want {
		t.Errorf("got %+v, want %+v", file.junitCounts, want)
	}
	first := file.Suites[0].Cases[0]
	wantAll(t, first.Class+" "+first.Failure.Text, "riptide.server.dedup ", "Notes 2.4.1", "2 echoes", "[lost]", "conform run")
	wantAll(t, readFile(t, o.JUnit), `message="timeout: no Welcome within 2 s"`, "known failure: fixed in the next release")
}

func TestGitHub(t *testing.T) {
	summary := filepath.Join(t.TempDir(), "summary")
	must(t, os.WriteFile(summary, []byte("earlier\n"), 0o666))
	t.Setenv(summaryVariable, summary)
	r := sample()
	r.Stale = []Stale{{"a/*", "ci/known,1.txt:7", "100% passes"}}
	var out strings.Builder
	must(t, writeGitHub(&out, r))
	wantAll(t, out.String(),
		"::error file=ci/known%2C1.txt,line=7,title=Stale known failure::ci/known,1.txt:7: a/*: 100%25 passes\n",
		"::error title=riptide/server/dedup/repeat-not-delivered::", "%0A  wanted  1 echo%0A",
		"::warning title=riptide/server/resend/interval::")
	wantNone(t, out.String(), "gives-up")
	wantAll(t, readFile(t, summary), "earlier\n<h2>❌ Does not conform", "2 skipped: <code>needs --driven")
	if cut := r.jobSummary(600); len(cut) > 700 || !strings.Contains(cut, "more are in the HTML report") {
		t.Errorf("a summary over its budget:\n%s", cut)
	}
}

func TestHostileTextStaysInert(t *testing.T) {
	r, o := poisoned(), everyOutput(t)
	must(t, o.Write(r))
	var matrix strings.Builder
	must(t, Matrix{r, r}.writeHTML(&matrix))
	markup := map[string]string{
		"junit": readFile(t, o.JUnit), "html": readFile(t, o.HTML), "summary": r.jobSummary(summaryBudget), "matrix": matrix.String(),
		"json": readFile(t, o.JSON),
	}
	logs := map[string]string{
		"console":     show(t, r, func(c *Console) { c.Verbose = true }),
		"annotations": regexp.MustCompile(`(?m)^::error [^:\n]*::`).ReplaceAllString(r.annotations(), ""),
	}
	for _, texts := range []map[string]string{markup, logs} {
		for name, text := range texts {
			t.Run(name, func(t *testing.T) {
				wantAll(t, text, "owned")
				wantNone(t, text, "::error::", "##[")
				if markup[name] != "" {
					wantNone(t, text, "<img", "]]>")
				}
				if !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return r != '\n' && !unicode.IsGraphic(r) }) {
					t.Errorf("holds a control character or invalid UTF-8: %q", text)
				}
			})
		}
	}
	wantNone(t, markup["summary"], "\n```", "\n#")
	must(t, xml.Unmarshal([]byte(markup["junit"]), new(junitFile)))
	must(t, json.Unmarshal([]byte(markup["json"]), new(Report)))
}

func TestCapturesFollowTheOutcome(t *testing.T) {
	r, o := sample(), everyOutput(t)
	list := func() string {
		must(t, o.Write(r))
		paths, err := filepath.Glob(filepath.Join(o.Pcap, "*"))
		must(t, err)
		return strings.ReplaceAll(strings.Join(paths, " "), o.Pcap+string(filepath.Separator), "")
	}
	const welcome = "riptide_server_handshake_welcome.pcapng"
	if got := list(); got != "riptide_server_dedup_repeat-not-delivered.pcapng "+welcome {
		t.Errorf("wrote %s", got)
	}
	r.Specs[0].Status = Pass
	if got := list(); got != welcome {
		t.Errorf("after a fix, there is %s", got)
	}
}

func TestTsharkReadsCaptures(t *testing.T) {
	if _, err := exec.LookPath("tshark"); err != nil {
		t.Skip("tshark is not installed")
	}
	s := repeatDelivered()
	for i, p := range []Packet{{Event: "open"}, {Data: []byte("hi"), Size: 2}, {Event: "close", Missed: 100}} {
		p.Time, p.Stream, p.From, p.Src, p.Dst = 1+float64(i), true, dissect.Client, testerAddr, targetAddr
		s.Evidence.Packets = append(s.Evidence.Packets, p)
	}
	accept := Packet{Time: 1.5, Stream: true, Event: "open", From: dissect.Server, Src: targetAddr, Dst: testerAddr}
	s.Evidence.Packets = slices.Insert(s.Evidence.Packets, len(s.Evidence.Packets)-2, accept)
	r, o := &Report{Specs: []Spec{s}}, everyOutput(t)
	must(t, o.Write(r))
	out, err := exec.CommandContext(t.Context(), "tshark", "-n", "-r", filepath.Join(o.Pcap, r.captureName(&s)), "-T", "fields", "-E", "separator=|",
		"-e", "frame.time_epoch", "-e", "udp.payload", "-e", "tcp.payload", "-e", "tcp.analysis.flags", "-e", "frame.comment").Output()
	must(t, err)
	wantNone(t, string(out), "1700000001.5") // no second handshake
	wantAll(t, string(out),
		"1700000000.101000000|27001050063786f606|||Ack last=2,fate: lost",
		"seq=4 id=1 payload=6563686f,fate: delivered,blamed",
		"1700000002.000000000||6869||2 bytes: 6869",
		"1700000003.000000000|||1|(close)") // the hole is noticed
}

// FuzzReport checks that whatever merge accepts can be written in every format.
func FuzzReport(f *testing.F) {
	for _, r := range []*Report{sample(), poisoned(), {Specs: []Spec{}, Format: Format}} {
		text, err := json.Marshal(r)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		r, err := parse(text)
		if err != nil {
			return
		}
		var out strings.Builder
		must(t, r.writeJSON(&out))
		must(t, r.writeHTML(&out))
		must(t, writeJUnit(&out, r))
		wantNone(t, explainer{width: 60}.summary(r, true)+r.jobSummary(summaryBudget)+out.String(), "\x1b", "\n::error")
	})
}
