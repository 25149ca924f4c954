package pomelo

import (
	"testing"

	"example.com/conform/internal/spectest"
)

func TestReference(t *testing.T) { spectest.Reference(t, Suite()) }
