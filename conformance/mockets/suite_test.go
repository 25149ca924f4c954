package mockets

import (
	"testing"

	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spectest"
)

var roles = []protocol.Role{protocol.Server, protocol.Client}

func TestReference(t *testing.T) { spectest.Reference(t, Suite()) }

func TestSlowPeersPassInTheDocDialect(t *testing.T) {
	for _, variant := range []spectest.Fault{spectest.GameLoop, spectest.Stuttering} {
		variant.Dialect = "doc"
		for _, role := range roles {
			spectest.Tolerates(t, Suite(), role, variant)
		}
	}
}
