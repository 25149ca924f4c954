package pool

import (
	"slices"
	"testing"
	"time"

	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spectest"
)

func TestFreeChoicesAreTolerated(t *testing.T) {
	for _, variant := range []spectest.Fault{
		{Name: "has lower limits", Set: []string{"max-keys=256", "max-clients=128"}},
		fault("sends from a queue", func(p *peer) {
			p.Out = func(k packet) { p.After(30*time.Millisecond, func() { k.Pass(k.Data) }) }
		}),
	} {
		spectest.Tolerates(t, Suite(), protocol.Server, variant)
	}
	for _, variant := range []spectest.Fault{
		{Name: "asks again sooner and less often", Set: []string{"retry-interval=100ms", "attempts=3"}},
		fault("always names its pool", writes(func(m *wire.Message) { m.HasPoolID = true })),
		fault("gives no address", writes(func(m *wire.Message) { m.IPAddress, m.Port = "", 0 })),
	} {
		spectest.Tolerates(t, Suite(), protocol.Client, variant)
	}
}

// A value that only a ruling fixes is never a MUST.
func TestOtherRulingsBreakNoMust(t *testing.T) {
	for _, variant := range []spectest.Fault{
		fault("counts clients from 1000", writes(func(m *wire.Message) { m.ClientID += 999 })),
		fault("makes up a token", writes(func(m *wire.Message) { m.AccessToken = "secret" })),
		fault("has one status for all failures", writes(func(m *wire.Message) { m.Status = min(m.Status, 1) * 99 })),
		fault("is silent on bad requests", withholds(func(t tap) bool { return t.Status == wire.BadRequest })),
		fault("lists the newest pool first", writes(func(m *wire.Message) { slices.Reverse(m.ActivePools) })),
		{Name: "has room for more pools", Set: []string{"max-pools=120"}},
	} {
		spectest.AtMostWarns(t, Suite(), protocol.Server, variant)
	}
}
