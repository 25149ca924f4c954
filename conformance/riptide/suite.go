// Package riptide is the conformance suite for Riptide.
//
// Each topic has a file. Once a client has joined, the protocol is nearly the
// same in both directions, so most topics are written once, against a [peer]
// that plays whichever side the target does not, and declared for both roles.
package riptide

import (
	"time"

	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/riptide"
	"example.com/conform/internal/spec"
)

// Suite returns the specs for both roles.
func Suite() *spec.Suite {
	s := &spec.Suite{
		Protocol: riptide.Protocol,
		Monitors: monitors,
		Detect:   detect,
		Echoes:   echoes,
		Fuzz:     spec.Fuzz{Open: fuzzSession, Serves: servesNewClient},
	}
	for _, role := range []protocol.Role{protocol.Server, protocol.Client} {
		encodingSpecs(s.Describe(role, "encoding"))
		valueSpecs(s.Describe(role, "values"))
		ackSpecs(s.Describe(role, "ack"))
		dedupSpecs(s.Describe(role, "dedup"))
		resendSpecs(s.Describe(role, "resend"))
		resendTimerSpecs(s.Describe(role, "resend"))
		qualitySpecs(s.Describe(role, "quality"))
		notifySpecs(s.Describe(role, "notify"))
		timeoutSpecs(s.Describe(role, "timeout"))
		messagingSpecs(s.Describe(role, "messaging"))
		framingSpecs(s.Describe(role, "framing"))
		malformedSpecs(s.Describe(role, "malformed"))
		propertySpecs(s.Describe(role, "property"))
	}

	serverHandshakeSpecs(s.Describe(protocol.Server, "handshake"))
	capacitySpecs(s.Describe(protocol.Server, "capacity"))
	vettingSpecs(s.Describe(protocol.Server, "vetting"))
	serverHeartbeatSpecs(s.Describe(protocol.Server, "heartbeat"))
	clientsSpecs(s.Describe(protocol.Server, "clients"))
	serverLeaveSpecs(s.Describe(protocol.Server, "leave"))

	clientHandshakeSpecs(s.Describe(protocol.Client, "handshake"))
	refusalSpecs(s.Describe(protocol.Client, "refusal"))
	clientHeartbeatSpecs(s.Describe(protocol.Client, "heartbeat"))
	clientLeaveSpecs(s.Describe(protocol.Client, "leave"))
	return s
}

// Where a spec applies, and what it needs.
var (
	bitPacked  = []string{"2.1", "2.2"}
	wholeBytes = []string{"2.0", "notes"}
	// released leaves out the dialect of the document, for a rule that only the library shows.
	released = []string{"2.1", "2.2", "2.0"}

	udp = []protocol.Transport{protocol.UDP}
	tcp = []protocol.Transport{protocol.TCP}

	echo   = []string{spec.Echo}
	events = []string{riptide.CanEvents}
)

// notes cites a section of the protocol's document.
func notes(section string) string { return "Riptide Notes 2.1.0, " + section }

// library cites the C# library, where the document is wrong or silent.
func library(file string) string { return "Riptide 2.2.1, " + file }

// What the user may change with --set.
func heartbeatInterval(l *lab.Lab) time.Duration { return l.Settings().Duration("heartbeat-interval") }
func timeout(l *lab.Lab) time.Duration           { return l.Settings().Duration("timeout") }
func connectTimeout(l *lab.Lab) time.Duration    { return l.Settings().Duration("connect-timeout") }
func connectAttempts(l *lab.Lab) int             { return l.Settings().Int("connect-attempts") }
func sendAttempts(l *lab.Lab) int                { return l.Settings().Int("send-attempts") }
