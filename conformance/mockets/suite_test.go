package mockets

import (
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/conform/internal/lab"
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

func TestFuzzSessionLeavesTheServerServing(t *testing.T) {
	s := Suite()
	for _, dialect := range s.Protocol.Dialects {
		l := lab.New(t.Context(), s.Reference(protocol.Server, dialect, protocol.UDP))
		if f := l.Attempt(func() {
			session, r := s.Fuzz.Open(l), rand.New(rand.NewPCG(1, 1))
			for range 500 {
				session.Send(session.Next(r))
			}
			if s.Fuzz.Serves(l); session.Ended() {
				l.Fail("packets that a client may send have ended its connection")
			}
			session.Leave()
		}); f != nil {
			t.Errorf("%s: %v", dialect, f)
		}
		l.Close()
	}
}

func TestSlowPeersPassInTheDocDialect(t *testing.T) {
	for _, variant := range []spectest.Fault{spectest.GameLoop, spectest.Stuttering} {
		variant.Dialect = "doc"
		for _, role := range roles {
			spectest.Tolerates(t, Suite(), role, variant)
		}
	}
}
