package pomelo

import (
	"encoding/json"
	"slices"
	"testing"

	"example.com/conform/impl/engine"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/pomelo"
	"example.com/conform/internal/report"
	"example.com/conform/internal/spec"
	"example.com/conform/internal/spectest"
)

func TestReference(t *testing.T) { spectest.Reference(t, Suite()) }

func TestFaults(t *testing.T) {
	spectest.Faults(t, withFaultyCodec(Suite()), slices.Concat(sharedFaults(), serverFaults(), clientFaults()))
}

// withFaultyCodec makes the encode command cut off a message's last byte. No tamperer sees that command.
func withFaultyCodec(s *spec.Suite) *spec.Suite {
	faulty, layer := *s.Protocol, s.Protocol.Layers[pomelo.MessageLayer]
	faulty.Layers = map[string]protocol.Layer{pomelo.MessageLayer: {
		Decode: layer.Decode,
		Encode: func(c protocol.Codec, fields json.RawMessage) ([]byte, error) {
			data, err := layer.Encode(c, fields)
			return data[:max(len(data)-1, 0)], err
		},
	}}
	s.Protocol = &faulty
	return s
}

func TestStatedLimitsAreHeld(t *testing.T) {
	s := Suite()
	settings := func(text string) protocol.Settings {
		parsed, err := s.Protocol.ParseSettings([]string{text})
		if err != nil {
			t.Fatal(err)
		}
		return parsed
	}
	for _, c := range []struct{ id, told, actual string }{
		{"server/limits/clients", "max-clients=40", "max-clients=41"},
		{"server/limits/idle-connections", "max-pending=16", "max-pending=18"},
		{"server/limits/idle-connections", "max-pending=17", "max-pending=16"},
		{"server/limits/unfinished-packages", "max-memory=100000", "max-memory=130000"},
		{"server/limits/unread-pushes", "max-queued=100000", "max-queued=2000000"},
		{"server/limits/unread-pushes-in-all", "max-memory=100000", "max-memory=2000000"},
		{"server/limits/inflated", "max-inflated=100000", "max-inflated=100001"},
		{"client/limits/inflated", "max-inflated=100000", "max-inflated=99999"},
	} {
		sp := s.Find("pomelo/" + c.id)
		config := s.Reference(sp.Role, "", protocol.TCP)
		config.Settings = settings(c.told)
		config.Target = lab.Reference{Start: func(host engine.Host, o protocol.Options) (protocol.Endpoint, error) {
			o.Settings = settings(c.actual)
			return s.Protocol.Start(host, o)
		}}
		if o := (spec.Case{Spec: sp, Config: config}).Judge(t.Context()); o.Status != report.Warn {
			t.Errorf("%s, told %s of a peer with %s: %s (%s), want a warning", c.id, c.told, c.actual, o.Status, o.Message)
		}
	}
}
