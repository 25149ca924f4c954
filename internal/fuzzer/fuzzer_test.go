package fuzzer

import (
	"bytes"
	"net/netip"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/registry"
)

func newFuzzer(t *testing.T, row registry.Row, dialect string, transport protocol.Transport) *Fuzzer {
	t.Helper()
	settings, err := row.ParseSettings(nil)
	if err != nil {
		t.Fatal(err)
	}
	return &Fuzzer{Hooks: row.Suite().Fuzz, Lab: lab.Config{
		Protocol: row.Protocol, Dialect: dialect, Transport: transport, Role: protocol.Server, Settings: settings,
		Target: lab.Reference{}, Can: []string{lab.Echo}, Seed: 1,
	}}
}

func run(t *testing.T, f *Fuzzer, sessions int) *Finding {
	t.Helper()
	found, err := f.Run(t.Context(), func() bool { return f.Stats.Sessions < sessions })
	if err != nil {
		t.Fatal(err)
	}
	return found
}

func TestFindsNothingInTheReference(t *testing.T) {
	for _, row := range registry.All {
		for _, dialect := range row.AllDialects() {
			for _, transport := range row.Transports {
				f := newFuzzer(t, row, dialect, transport)
				if found := run(t, f, 50); found != nil {
					t.Errorf("%s %s over %s: %s%s", row.Name, dialect, transport, f.Describe(found), found.Text())
				}
			}
		}
	}
}

// deafened is a host that ignores all datagrams for a while after one that trips it.
type deafened struct {
	engine.Host
	trips func(data []byte) bool
	lasts time.Duration
}

func (h deafened) ListenPacket(addr netip.AddrPort, receive func(netip.AddrPort, []byte)) (engine.Socket, error) {
	var until time.Time
	return h.Host.ListenPacket(addr, func(from netip.AddrPort, data []byte) {
		if h.trips(data) {
			until = h.Now().Add(h.lasts)
		}
		if !h.Now().Before(until) {
			receive(from, data)
		}
	})
}

// deafRiptide fuzzes the reference on a deafened host. Each process calls newTrip.
func deafRiptide(t *testing.T, lasts time.Duration, newTrip func() func([]byte) bool) *Fuzzer {
	t.Helper()
	row, err := registry.Find("riptide")
	if err != nil {
		t.Fatal(err)
	}
	f := newFuzzer(t, row, "2.1", protocol.UDP)
	f.Lab.Target = lab.Reference{Start: func(host engine.Host, o protocol.Options) (protocol.Endpoint, error) {
		return row.Start(deafened{host, newTrip(), lasts}, o)
	}}
	return f
}

func onEmpty() func([]byte) bool { return func(data []byte) bool { return len(data) == 0 } }

func TestFindsTheEmptyDatagram(t *testing.T) {
	f := deafRiptide(t, time.Hour, onEmpty)
	found := run(t, f, 1)
	if found == nil {
		t.Fatal("nothing was found")
	}
	if text := f.Describe(found); !strings.Contains(text, "no longer serves") || !strings.Contains(text, "1 packet in 1 valid session\n  an empty datagram") {
		t.Error(text)
	}
}

func TestAStallIsNotAHang(t *testing.T) {
	f := deafRiptide(t, 3*time.Second, onEmpty)
	if found := run(t, f, 2); found != nil {
		t.Error(f.Describe(found))
	}
}

// countdown trips on the nth datagram that matches.
func countdown(n int, match func([]byte) bool) func() func([]byte) bool {
	return func() func([]byte) bool {
		seen := 0
		return func(data []byte) bool {
			if match(data) {
				seen++
			}
			return seen >= n
		}
	}
}

func TestFindsAHangThatTakesManySessions(t *testing.T) {
	f := deafRiptide(t, time.Hour, countdown(6, func(data []byte) bool { return len(data) > 5000 }))
	if found := run(t, f, 200); found == nil || found.Packets() != 6 {
		t.Errorf("found %+v", found)
	}
}

func TestAServerThatFillsUpIsNotAtFault(t *testing.T) {
	f := deafRiptide(t, time.Hour, countdown(30, func(data []byte) bool { return string(data) == "\x02" }))
	if found := run(t, f, 60); found != nil || f.Stats.Lapses == 0 {
		t.Errorf("found %+v after %v", found, f.Stats)
	}
}

func TestShrinksSavesAndReplays(t *testing.T) {
	first, second := bytes.Repeat([]byte{0x7f}, 4), bytes.Repeat([]byte{0x80}, 4)
	f := deafRiptide(t, time.Hour, func() func([]byte) bool {
		armed := false
		return func(data []byte) bool {
			trips := armed && bytes.Contains(data, second)
			armed = armed || bytes.Contains(data, first)
			return trips
		}
	})
	found := run(t, f, 5000)
	if found == nil {
		t.Fatal("nothing was found")
	}
	var sent [][]byte
	for _, batch := range found.Batches {
		for _, step := range batch {
			sent = append(sent, step.Data)
		}
	}
	if !reflect.DeepEqual(sent, [][]byte{first, second}) {
		t.Errorf("shrunk to %x", sent)
	}
	path, err := found.Save(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	text, _ := os.ReadFile(path)
	if err := os.WriteFile(path, append([]byte("\ufeff"), bytes.ReplaceAll(text, []byte("\n"), []byte("\r\n"))...), 0o600); err != nil {
		t.Fatal(err)
	}
	c, err := Load(path)
	if err != nil {
		t.Fatal(err)
	}
	if again, err := f.Replay(t.Context(), c); again == nil {
		t.Errorf("the saved case does no harm: %v", err)
	}
	f.Lab.Target = lab.Reference{}
	if again, err := f.Replay(t.Context(), c); again != nil || err != nil {
		t.Errorf("the reference: %v, %v", again, err)
	}
}

func TestRefusesATargetThatNeverServes(t *testing.T) {
	f := deafRiptide(t, time.Hour, func() func([]byte) bool { return func([]byte) bool { return true } })
	if found, err := f.Run(t.Context(), func() bool { return true }); found != nil || err == nil || !strings.Contains(err.Error(), "cannot be fuzzed") {
		t.Errorf("%v, %v", found, err)
	}
}

func TestBadCasesNameTheCause(t *testing.T) {
	const start = `{"fuzz_format":1,"protocol":"pool",`
	for text, want := range map[string]string{
		"":                                       "not a saved fuzz case",
		`{"format":1}`:                           `no "fuzz_format"`,
		`{"fuzz_format":2,"new":1}`:              "it has format 2",
		start + `"batches":[]}`:                  "at least one",
		start + `"batches":[[{"hex":"1"}]]}`:     "1 hex digits",
		start + `"batches":[[{"hx":"01"}]]}`:     `unknown field "hx"`,
		start + `"batches":[[]],"linger":99999}`: `"linger" must be`,
	} {
		if _, err := parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", text, err, want)
		}
	}
}
