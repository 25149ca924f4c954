// Package pool is the conformance suite of Pool. docs/protocols/pool.md states its rules.
package pool

import (
	"example.com/conform/internal/protocols/pool"
	"example.com/conform/internal/spec"
)

// A source starts with whose rule it is: the protocol's document, the original
// code, or this project where both are silent or at odds.
func document(section string) string { return "Document: MapGameServer README, " + section }
func original(rule string) string    { return "Original code, and our ruling: " + rule }
func ruling(rule string) string      { return "Our ruling: " + rule }

// Suite returns the suite.
func Suite() *spec.Suite {
	s := &spec.Suite{Protocol: pool.Protocol, Monitors: monitors, Detect: detect, Fuzz: fuzzing}
	for _, describe := range []func(*spec.Suite){
		describeHandshake, describeUnsubscribe, describePools, describeEndPool, describeKeys, describeSpawn,
		describeBroadcast, describeIsolation, describeEncoding, describeSize, describeMalformed,
		describeStatus, describeRepeats, describeLimits, describeModel, describeDriven,
		describeClientHandshake, describeClientEncoding, describeClientReplies, describeClientResend,
		describeClientEvents, describeClientKeys,
	} {
		describe(s)
	}
	return s
}
