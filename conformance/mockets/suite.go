// Package mockets is the conformance suite for Mockets.
//
// Each topic has a file. After the handshake the protocol is the same in both
// directions, so most topics are written once, against a [peer] that plays
// whichever side the target does not, and declared for both roles.
package mockets

import (
	"time"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/mockets"
	"example.com/conform/internal/spec"
)

// Suite returns the specs for both roles.
func Suite() *spec.Suite {
	s := &spec.Suite{
		Protocol: mockets.Protocol,
		Monitors: monitors,
		Detect:   detect,
		Echoes:   echoes,
		Fuzz:     spec.Fuzz{Open: fuzzSession, Serves: servesNewClient},
	}
	serverHandshakeSpecs(s.Describe(protocol.Server, "handshake"))
	cookieSpecs(s.Describe(protocol.Server, "cookie"))
	clientHandshakeSpecs(s.Describe(protocol.Client, "handshake"))
	connectSpecs(s.Describe(protocol.Client, "connect"))
	for _, role := range []protocol.Role{protocol.Server, protocol.Client} {
		encodingSpecs(s.Describe(role, "encoding"))
		tagSpecs(s.Describe(role, "tag"))
		numberSpecs(s.Describe(role, "numbers"))
		ackSpecs(s.Describe(role, "ack"))
		dedupSpecs(s.Describe(role, "dedup"))
		orderSpecs(s.Describe(role, "order"))
		resendSpecs(s.Describe(role, "resend"))
		resendTimerSpecs(s.Describe(role, "resend"))
		windowSpecs(s.Describe(role, "window"))
		fragmentSpecs(s.Describe(role, "fragments"))
		skipSpecs(s.Describe(role, "cancel"))
		cancelSpecs(s.Describe(role, "cancel"))
		prerequisiteSpecs(s.Describe(role, "prerequisites"))
		messagingSpecs(s.Describe(role, "messaging"))
		heartbeatSpecs(s.Describe(role, "heartbeat"))
		timestampSpecs(s.Describe(role, "timestamp"))
		rateSpecs(s.Describe(role, "rate"))
		statsSpecs(s.Describe(role, "stats"))
		peerShutdownSpecs(s.Describe(role, "shutdown"))
		closeSpecs(s.Describe(role, "close"))
		suspendSpecs(s.Describe(role, "suspend"))
		reestablishSpecs(s.Describe(role, "reestablish"))
		moveSpecs(s.Describe(role, "move"))
		savedStateSpecs(s.Describe(role, "move"))
		malformedSpecs(s.Describe(role, "malformed"))
		modelSpecs(s.Describe(role, "model"))
	}
	return s
}

// The flows, by their initials: reliable or unreliable, sequenced or unsequenced.
const (
	rs = wire.ReliableSequenced
	ru = wire.ReliableUnsequenced
	us = wire.UnreliableSequenced
	uu = wire.UnreliableUnsequenced
)

var (
	messageFlows  = []wire.Flow{rs, ru, us, uu}
	reliableFlows = []wire.Flow{rs, ru}
)

// Where a spec applies, and what it needs.
var (
	onlyIHMC = []string{wire.IHMC.String()}
	onlyDoc  = []string{wire.Doc.String()}

	echo = []string{spec.Echo}

	// The reference's own numbers start far from 0, or just before the wrap.
	highNumbers     = []string{"first-number=1500000000"}
	wrappingNumbers = []string{"first-number=-3"}
)

func needs(capabilities ...string) []string { return capabilities }

// The sources besides the document.
const (
	library = "IHMC's library"
	ruling  = "Ruling"
)

// doc cites a section of the protocol's document.
func doc(section string) string { return "Mockets Documentation, " + section }

// How slow a correct target may be.
const (
	// tick covers a target that polls every 50 ms.
	tick = 60 * time.Millisecond
	// stall covers one that also stands still for 200 ms.
	stall = 200*time.Millisecond + tick
	// quiet is how long the tester listens where no probe can show that nothing comes.
	quiet = stall + 140*time.Millisecond
)

func dialectOf(l *lab.Lab) wire.Dialect {
	d, _ := wire.ParseDialect(l.Dialect()) // the runner has checked it
	return d
}

func keepAlive(l *lab.Lab) time.Duration { return l.Settings().Duration("keep-alive") }

// series returns n results of next.
func series[T any](n int, next func() T) []T {
	all := make([]T, n)
	for i := range all {
		all[i] = next()
	}
	return all
}

// pick returns the items at some indices.
func pick[T any](all []T, indices ...int) []T {
	var picked []T
	for _, i := range indices {
		picked = append(picked, all[i])
	}
	return picked
}
