// Package sixtynine is the conformance suite of SixtyNine. docs/protocols/sixtynine.md states its rules.
package sixtynine

import (
	"example.com/conform/internal/protocols/sixtynine"
	"example.com/conform/internal/spec"
)

// A source starts with whose rule it is: the protocol's document, the original
// code, or this project where both are silent or at odds.
func document(section string) string { return "Document: RoccoRelayServer README, " + section }
func original(rule string) string    { return "Original code: " + rule }
func ruling(rule string) string      { return "Our ruling: " + rule }

// Suite returns the suite.
func Suite() *spec.Suite {
	s := &spec.Suite{Protocol: sixtynine.Protocol, Monitors: monitors, Detect: detect, Fuzz: fuzzing}
	for _, describe := range []func(*spec.Suite){
		describeHandshake, describeIDs, describeFraming, describeEncoding, describeRouting, describeErrors,
		describeClose, describeMalformed, describeIsolation, describeLimits, describeModel, describeDriven,
		describeClientHandshake, describeClientSending, describeClientReceiving, describeClientClose,
	} {
		describe(s)
	}
	return s
}
