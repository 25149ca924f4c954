package mockets

import (
	"slices"
	"testing"

	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spectest"
)

var roles = []protocol.Role{protocol.Server, protocol.Client}

func TestReference(t *testing.T) { spectest.Reference(t, Suite()) }

// A fault whose name starts with a letter and a colon is that bug of IHMC's library.
func TestFaults(t *testing.T) {
	spectest.Faults(t, Suite(), slices.Concat(
		serverHandshakeFaults, clientHandshakeFaults, ackFaults, deliveryFaults, reassemblyFaults, parserFaults,
		sendingFaults, resendFaults, cancelFaults, heartbeatFaults, closingFaults, followerFaults, moverFaults,
	))
}

func TestSlowPeersPassInTheDocDialect(t *testing.T) {
	for _, variant := range []spectest.Fault{spectest.GameLoop, spectest.Stuttering} {
		variant.Dialect = "doc"
		for _, role := range roles {
			spectest.Tolerates(t, Suite(), role, variant)
		}
	}
}
