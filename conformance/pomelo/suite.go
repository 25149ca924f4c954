// Package pomelo holds the specs of the Pomelo protocol, for servers and clients.
package pomelo

import (
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/pomelo"
	"example.com/conform/internal/spec"
)

// Sources. The document is that of ngs, which has the layout of nano's.
const (
	docPackage   = "ngs protocol, Package Format"
	docHandshake = "ngs protocol, Handshake Package"
	docHeartbeat = "ngs protocol, Heartbeat Package"
	docKick      = "ngs protocol, Disconnect Package"
	docMessage   = "ngs protocol, Message"
	docRoute     = "ngs protocol, Route Compression Flag"
	rfc6455      = "RFC 6455"
	allServers   = "nano, pitaya, pomelo and pinus"
	jsServers    = "pomelo and pinus"
	statedLimit  = "ruling: a limit costs only the client that passes it"
	isolation    = "ruling: one client's input must not harm another"
)

var (
	echo    = []string{spec.Echo}
	onlyTCP = []protocol.Transport{protocol.TCP}
	onlyWS  = []protocol.Transport{protocol.WS}
)

// Suite returns the specs.
func Suite() *spec.Suite {
	s := withoutFlow()
	serverFlow(s)
	serverBacklogs(s)
	return s
}

// withoutFlow returns all but the specs that move megabytes.
func withoutFlow() *spec.Suite {
	s := &spec.Suite{
		Protocol: pomelo.Protocol, Monitors: monitors, Detect: detect, Echoes: echoes,
		Fuzz: spec.Fuzz{Open: fuzzSession, Serves: func(l *lab.Lab) { served(l).leave() }},
	}
	for _, add := range []func(*spec.Suite){
		serverHandshake, serverOrder, serverIDs, serverMessages, serverPayloads, serverHeartbeats, serverClosing, serverMalformed,
		clientHandshake, clientIDs, clientMessages, clientPayloads, clientHeartbeats, clientClosing, clientMalformed,
		framing, payloads, limits, webSocket, properties,
	} {
		add(s)
	}
	return s
}

// forBoth returns a topic for each role.
func forBoth(s *spec.Suite, topic string) both {
	return both{s.Describe(protocol.Server, topic), s.Describe(protocol.Client, topic)}
}

type both struct{ server, client spec.Topic }

// It adds a spec whose rule holds in either role.
func (b both) It(sp spec.Spec, body func(*lab.Lab)) {
	b.server.It(sp, body)
	b.client.It(sp, body)
}
