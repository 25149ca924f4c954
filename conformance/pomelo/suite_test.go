package pomelo

import (
	"encoding/json"
	"slices"
	"testing"
	"time"

	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/pomelo"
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

// beatsBack sends no heartbeat of its own accord, apart from the first if it
// opens, and answers each after a delay.
func beatsBack(opens bool, delay time.Duration) tamper {
	return func(p *spectest.Peer) {
		opened := map[uint16]bool{}
		p.Out = only(is(wire.Heartbeat), func(got packet, via spectest.Packet) {
			if opens && !opened[via.Remote.Port()] {
				via.Pass(got.bytes())
			}
			opened[via.Remote.Port()] = true
		})
		p.In = only(is(wire.Heartbeat), func(got packet, via spectest.Packet) {
			via.Pass(got.bytes())
			if opened[via.Remote.Port()] {
				p.After(delay, func() { via.Reply(got.bytes()) })
			}
		})
	}
}

func TestFreeChoicesAreTolerated(t *testing.T) {
	suite, response := withoutFlow(), isMessage(wire.Response)
	both := []spectest.Fault{
		{Name: "compresses payloads", Set: []string{"compress=true"}},
		{Name: "heartbeats as the document has them", Tamper: func(p *spectest.Peer) { beatsBack(p.Options.Role == protocol.Client, time.Second)(p) }},
		{Name: "ignores what does not decode", Tamper: incoming(func(p packet) bool { return p.err != nil }, drop)},
		{Name: "rewrites JSON", Tamper: outgoing(func(p packet) bool { return decodes(p) && len(p.body) < 1000 },
			replace(`{"t":`, `{ "__route__":"r", "t" :`))},
	}
	servers := []spectest.Fault{
		{Name: "answers heartbeats at once", Tamper: beatsBack(true, 0)},
		{Name: "no heartbeats", Set: []string{"heartbeat=0s"}},
		{Name: "slow heartbeats", Set: []string{"heartbeat=30s"}},
		{Name: "quick heartbeats", Set: []string{"heartbeat=250ms"}},
		{Name: "64 KiB at most", Set: []string{"max-body=65536"}},
		{Name: "silent on unknown routes", Tamper: outgoing(holds("no such route"), drop)},
		{Name: "empty kicks", Tamper: outgoing(is(wire.Kick), func(_ packet, via spectest.Packet) { via.Pass(pack(wire.Kick)) })},
		{Name: "heartbeat before the handshake", Tamper: incoming(is(wire.Handshake), func(p packet, via spectest.Packet) {
			via.Reply(pack(wire.Heartbeat))
			via.Pass(p.bytes())
		})},
		{Name: "responses out of order", Tamper: func(p *spectest.Peer) {
			p.Out = only(response, func(got packet, via spectest.Packet) {
				p.After(time.Duration(p.Host.Rand().Uint64()%20)*time.Millisecond, func() { via.Pass(got.bytes()) })
			})
		}},
		{Name: "pushes of its own", Tamper: outgoing(is(wire.Heartbeat), func(p packet, via spectest.Packet) {
			via.Pass(p.bytes())
			via.Pass(carry(wire.Message{Type: wire.Push, Route: []byte("onWelcome"), Payload: []byte("{}")}))
		})},
	}
	clients := []spectest.Fault{
		{Name: "logs in first", Tamper: outgoing(is(wire.Ack), func(p packet, via spectest.Packet) {
			via.Pass(p.bytes())
			via.Pass(carry(wire.Message{ID: 1 << 20, Route: []byte("gate.login"), Payload: []byte(`{"name":"Ada"}`)}))
		})},
	}
	for _, variant := range slices.Concat(both, servers) {
		spectest.Tolerates(t, suite, protocol.Server, variant)
	}
	for _, variant := range slices.Concat(both, clients) {
		spectest.Tolerates(t, suite, protocol.Client, variant)
	}
}
