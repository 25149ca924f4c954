package pool

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/pool"
	"example.com/conform/internal/report"
	"example.com/conform/internal/spec"
	"example.com/conform/internal/spectest"
	"example.com/conform/netsim"
)

func TestReference(t *testing.T) { spectest.Reference(t, Suite()) }

func TestFaults(t *testing.T) {
	spectest.Faults(t, Suite(), slices.Concat(serverFaults, parserFaults, clientFaults))
}

// judge runs one spec against the reference, which has its own settings.
func judge(t *testing.T, id string, told, actual []string, impair *netsim.Impairment) spec.Outcome {
	s := Suite()
	sp := s.Find("pool/" + id)
	config := s.Reference(sp.Role, "detail", protocol.UDP)
	config.Settings, config.Impair = sure(pool.Protocol.ParseSettings(told)), impair
	config.Target = lab.Reference{Start: func(host engine.Host, o protocol.Options) (protocol.Endpoint, error) {
		o.Settings = sure(pool.Protocol.ParseSettings(actual))
		return pool.Protocol.Start(host, o)
	}}
	return spec.Case{Spec: sp, Config: config}.Judge(t.Context())
}

func TestStatedSettingsAreHeldExactly(t *testing.T) {
	for _, c := range []struct{ id, told, other string }{
		{"server/limits/keys", "max-keys=100", "max-keys=101"},
		{"server/limits/clients", "max-clients=60", "max-clients=61"},
		{"server/limits/pools", "max-pools=120", "max-pools=119"},
		{"client/resend/gives-up", "attempts=5", "attempts=4"},
		{"client/resend/gives-up", "retry-interval=400ms", "retry-interval=200ms"},
	} {
		for actual, want := range map[string]report.Status{c.told: report.Pass, c.other: report.Warn} {
			if o := judge(t, c.id, []string{c.told}, []string{actual}, nil); o.Status != want {
				t.Errorf("%s, told %s of a peer with %s: %s (%s), want %s", c.id, c.told, actual, o.Status, o.Message, want)
			}
		}
	}
}

func TestModelJudgesFromTheTrace(t *testing.T) {
	for _, text := range []string{"delay 3s 3s loss 30% duplicate 30% reorder 30%", "rate 8kbit", "partition"} {
		impair := netsim.MustParseImpairment(text)
		if o := judge(t, "server/model/commands-under-impairment", nil, nil, &impair); o.Status != report.Pass {
			t.Errorf("%s: %s: %s", text, o.Status, o.Message)
		}
	}
}

func TestModelShrinks(t *testing.T) {
	s := Suite()
	config := s.Reference(protocol.Server, "detail", protocol.UDP)
	config.Target = lab.Reference{Start: func(host engine.Host, o protocol.Options) (protocol.Endpoint, error) {
		return pool.Protocol.Start(neverRemoves{host}, o)
	}}
	o := spec.Case{Spec: s.Find("pool/server/model/commands-under-impairment"), Config: config}.Judge(t.Context())
	_, smallest, _ := strings.Cut(o.Message, "smallest failing case:")
	if steps := strings.Count(smallest, ";"); o.Status != report.Fail || steps < 2 || steps > 4 {
		t.Errorf("want a failure with 2 to 4 steps, got %s: %s", o.Status, o.Message)
	}
}

// neverRemoves makes a server look for another key than the one that REMOVE names.
type neverRemoves struct{ engine.Host }

func (h neverRemoves) ListenPacket(addr netip.AddrPort, receive func(netip.AddrPort, []byte)) (engine.Socket, error) {
	return h.Host.ListenPacket(addr, func(from netip.AddrPort, data []byte) {
		if m, _ := wire.Detail.Decode(wire.Client, data); m.Command == wire.Remove {
			data = bytesOf(remove(99))
		}
		receive(from, data)
	})
}

func TestDetect(t *testing.T) {
	s := Suite()
	for _, role := range []protocol.Role{protocol.Server, protocol.Client} {
		for _, actual := range pool.Protocol.Dialects {
			config := s.Reference(role, "detail", protocol.UDP)
			config.Monitors, config.Patience = nil, time.Second
			config.Target = lab.Reference{Start: func(host engine.Host, o protocol.Options) (protocol.Endpoint, error) {
				o.Dialect = actual
				return pool.Protocol.Start(host, o)
			}}
			l := lab.New(t.Context(), config)
			var found spec.Found
			if f := l.Attempt(func() { found = s.Detect(l) }); f != nil || !found.Speaks || found.Dialect != actual {
				t.Errorf("a %s of the dialect %s: found %+v, %v", role, actual, found, f)
			}
			l.Close()
		}
	}
}

func TestFuzzSessionLeavesTheServerServing(t *testing.T) {
	s := Suite()
	l := lab.New(t.Context(), s.Reference(protocol.Server, "summary", protocol.UDP))
	defer l.Close()
	if f := l.Attempt(func() {
		session, r := s.Fuzz.Open(l), rand.New(rand.NewPCG(1, 1))
		for range 2000 {
			session.Send(session.Next(r))
		}
		session.Leave()
		s.Fuzz.Serves(l)
	}); f != nil {
		t.Error(f)
	}
}
