package sixtynine

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"example.com/conform/impl/engine"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/sixtynine"
	"example.com/conform/internal/report"
	"example.com/conform/internal/spec"
	"example.com/conform/internal/spectest"
	"example.com/conform/netsim"
)

func TestReference(t *testing.T) { spectest.Reference(t, Suite()) }

func TestFaults(t *testing.T) {
	spectest.Faults(t, Suite(), slices.Concat(relayFaults, sharedFaults(), clientFaults))
}

// configure has the tester told one thing, and the reference given another.
func configure(role protocol.Role, told, actual []string) lab.Config {
	config := Suite().Reference(role, "", protocol.TCP)
	config.Settings = sure(sixtynine.Protocol.ParseSettings(told))
	config.Target = lab.Reference{Start: func(host engine.Host, o protocol.Options) (protocol.Endpoint, error) {
		o.Settings = sure(sixtynine.Protocol.ParseSettings(actual))
		return sixtynine.Protocol.Start(host, o)
	}}
	return config
}

func TestStatedSettingsAreHeldExactly(t *testing.T) {
	for _, c := range []struct{ id, told, other string }{
		{"server/limits/clients", "max-clients=60", "max-clients=61"},
		{"server/limits/frame", "max-frame=5000", "max-frame=5001"},
		{"server/limits/frame", "max-frame=5000", "max-frame=4999"},
		{"client/limits/frame", "max-frame=5000", "max-frame=5001"},
		{"server/limits/idle-connections", "max-pending=16", "max-pending=17"},
		{"server/limits/unfinished-frames", "max-memory=2000000 max-queued=65536", "max-memory=2100000 max-queued=65536"},
		{"server/limits/unread-messages", "max-memory=1400000 max-queued=1400000", "max-memory=3000000 max-queued=1400000"},
		{"client/handshake/gives-up", "connect-timeout=4s", "connect-timeout=2s"},
	} {
		sp := Suite().Find("sixtynine/" + c.id)
		for actual, want := range map[string]report.Status{c.told: report.Pass, c.other: report.Warn} {
			if o := (spec.Case{Spec: sp, Config: configure(sp.Role, strings.Fields(c.told), strings.Fields(actual))}).Judge(t.Context()); o.Status != want {
				t.Errorf("%s, told %s of a peer with %s: %s (%s), want %s", c.id, c.told, actual, o.Status, o.Message, want)
			}
		}
	}
}

func TestTheOtherContentName(t *testing.T) {
	set := []string{"content-name=payloadContent"}
	for _, sp := range Suite().Specs() {
		if o := (spec.Case{Spec: sp, Config: configure(sp.Role, set, set)}).Judge(t.Context()); o.Status != report.Pass {
			t.Errorf("%s: %s: %s", sp.ID, o.Status, o.Message)
		}
	}
}

func TestModelBlamesNoRelayForTheNetwork(t *testing.T) {
	for text, want := range map[string]report.Status{"delay 20ms 10ms coalesce 5ms": report.Pass, "stall 50% 5s": report.Skip, "reset 20%": report.Skip} {
		config, impair := configure(protocol.Server, nil, nil), netsim.MustParseImpairment(text)
		config.Impair = &impair
		if o := (spec.Case{Spec: Suite().Find("sixtynine/" + modelSpec), Config: config}).Judge(t.Context()); o.Status != want {
			t.Errorf("%s: %s (%s), want %s", text, o.Status, o.Message, want)
		}
	}
}

func TestDetect(t *testing.T) {
	for _, c := range []struct {
		role         protocol.Role
		actual, want string
	}{
		{protocol.Server, "content-name=payloadContent", "content-name=payload"}, // the reference relay carries both
		{protocol.Client, "content-name=payload", "content-name=payload"},
		{protocol.Client, "content-name=payloadContent", "content-name=payloadContent"},
	} {
		l := lab.New(t.Context(), configure(c.role, nil, []string{c.actual}))
		var found spec.Found
		if f := l.Attempt(func() { found = detect(l) }); f != nil || !found.Speaks || !slices.Equal(found.Settings, []string{c.want}) {
			t.Errorf("a %s with %s: found %+v, %v", c.role, c.actual, found, f)
		}
		l.Close()
	}
}

func TestFuzzSessionLeavesTheRelayServing(t *testing.T) {
	l := lab.New(t.Context(), configure(protocol.Server, nil, nil))
	defer l.Close()
	if f := l.Attempt(func() {
		session, r := fuzzing.Open(l), rand.New(rand.NewPCG(1, 1))
		for range 200 {
			session.Send(session.Frame(session.Next(r)))
		}
		session.Leave()
		fuzzing.Serves(l)
	}); f != nil {
		t.Error(f)
	}
}
