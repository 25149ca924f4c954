package pool

import (
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"

	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocols/pool"
	"example.com/conform/internal/spectest"
)

const modelSpec = "server/model/commands-under-impairment"

var serverFaults = []spectest.Fault{
	fault("needs a PoolId", rigged(func(_ *rig, t tap) {
		if t.Command == wire.Subscribe && !t.HasPoolID {
			t.PoolID = noSuchPool
		}
		t.pass()
	}), "server/handshake/subscribe-answered", "server/handshake/default-pool"),
	fault("has only pool 0 to join", reads(func(m *wire.Message) {
		if m.Command == wire.Subscribe {
			m.PoolID = 0
		}
	}), "server/handshake/named-pool", "server/handshake/unknown-pool-refused", "server/handshake/moves",
		"server/isolation/broadcasts-stay-in-pool", "server/isolation/keys-stay-in-pool", modelSpec),
	fault("leaves the old pool before it checks the new", before(wire.Subscribe, func(wire.Message) wire.Message { return unsubscribe(1) }),
		"server/handshake/unknown-pool-refused"),
	fault("keeps ids in two bits", writes(func(m *wire.Message) { m.ClientID &= 3 }), "server/handshake/distinct-ids"),
	fault("counts clients from 32", writes(func(m *wire.Message) { m.ClientID += 31 }), "server/handshake/ids-count-from-one"),
	fault("gives a new id each time", func(p *peer) {
		var n int32
		writes(func(m *wire.Message) { n++; m.ClientID = n })(p)
	}, "server/handshake/id-kept", "server/repeats/subscribe-same-reply", modelSpec),
	fault("makes up a token", writes(func(m *wire.Message) { m.AccessToken = "secret" }), "server/handshake/token-is-null"),
	fault("distrusts a Port that is not the source", rigged(func(_ *rig, t tap) {
		if t.Command != wire.Subscribe || t.Port == int32(t.Remote.Port()) {
			t.pass()
		}
	}), "server/handshake/sent-to-source", "server/handshake/arguments-ignored"),
	fault("replays the last UPSERT", func(p *peer) {
		var last wire.Message
		in(p, func(t tap) {
			if t.pass(); t.Command == wire.Upsert {
				last = t.Message
			} else if t.Command == wire.Subscribe && last.Command != 0 {
				t.answer(broadcastOf(last, 0))
			}
		})
	}, "server/handshake/nothing-replayed"),
	fault("times members out", func(p *peer) {
		rigged(func(r *rig, t tap) {
			t.pass()
			p.After(time.Minute, func() { r.quietly(t, unsubscribe(1)) })
		})(p)
	}, "server/handshake/no-timeout"),

	fault("only pretends to unsubscribe", pretends(wire.Unsubscribe), "server/unsubscribe/leaves", "server/keys/non-member-refused", modelSpec),
	fault("leaves whichever pool is named", after(wire.Unsubscribe, func(wire.Message) wire.Message { return unsubscribe(1) }),
		"server/unsubscribe/other-pool-refused"),

	fault("has one pool for every name", reads(func(m *wire.Message) { m.PoolName = "" }), "server/pools/start-creates", "server/pools/default-name"),
	fault("starts a new pool each time", func(p *peer) {
		n := 0
		reads(func(m *wire.Message) { n++; m.PoolName = fmt.Sprint(n) })(p)
	}, "server/pools/same-name-same-pool", "server/pools/ids-count-from-one", "server/repeats/start-pool-same-reply", modelSpec),
	fault("compares names without case", reads(func(m *wire.Message) { m.PoolName = strings.ReplaceAll(m.PoolName, "A", "a") }), "server/pools/names-are-bytes"),
	fault("joins the pool that it starts", after(wire.StartPool, func(wire.Message) wire.Message { return subscribe(2) }), "server/pools/start-does-not-join"),
	fault("only pretends to end a pool", pretends(wire.EndPool),
		"server/pools/ids-never-reused", "server/pools/listed", "server/end-pool/ends", "server/end-pool/members-left-in-none", "server/end-pool/name-starts-afresh", modelSpec),
	fault("lists the newest pool first", writes(func(m *wire.Message) { slices.Reverse(m.ActivePools) }), "server/pools/list-ascending"),
	fault("leaves pool 0 out of the list", writes(func(m *wire.Message) {
		m.ActivePools = slices.DeleteFunc(m.ActivePools, func(id int32) bool { return id == 0 })
	}), "server/pools/listed", modelSpec),
	fault("ends a pool that a member leaves", after(wire.Unsubscribe, func(m wire.Message) wire.Message { return endPool(m.PoolID) }), "server/pools/live-without-members"),
	fault("moves orphans to pool 0", rigged(func(r *rig, t tap) {
		if t.pass(); t.Command == wire.EndPool {
			r.quietly(r.clients[r.order[1]], subscribe(0))
		}
	}), "server/end-pool/members-left-in-none"),
	fault("announces the removal of an ended pool's keys", rigged(func(r *rig, t tap) {
		if t.Command == wire.EndPool {
			r.clients[r.order[2]].answer(broadcastOf(remove(1), 0))
		}
		t.pass()
	}), "server/end-pool/members-not-told"),
	fault("never fails END_POOL", claimsSuccess(wire.EndPool),
		"server/end-pool/default-pool-stays", "server/end-pool/unknown-pool-refused", "server/repeats/fail-harmlessly"),

	fault("broadcasts no UPSERT", withholds(func(t tap) bool { return t.Command == wire.Upsert }), "server/keys/upsert-broadcast", modelSpec),
	fault("broadcasts no REMOVE", withholds(func(t tap) bool { return t.Command == wire.Remove && t.Kind == wire.Broadcast }), "server/keys/remove-broadcast"),
	fault("drops a datagram like the one before", func(p *peer) {
		var last wire.Message
		in(p, func(t tap) {
			if !same(t.Message, last) || t.Command == wire.Subscribe || t.Command == wire.GetActivePools {
				t.pass()
			}
			last = t.Message
		})
	}, "server/keys/unchanged-value-broadcast", "server/repeats/spawn-broadcast-again", "server/repeats/fail-harmlessly", modelSpec),
	fault("keeps a removed key", after(wire.Remove, func(m wire.Message) wire.Message { return upsert(m.Key, wire.Byte(0)) }), "server/keys/remove-deletes-one", modelSpec),
	fault("removes keys that are not there", before(wire.Remove, func(m wire.Message) wire.Message { return upsert(m.Key, wire.Byte(0)) }),
		"server/keys/absent-key-refused", "server/repeats/overtaken-upsert"),
	fault("drops a leaver's keys", before(wire.Unsubscribe, func(wire.Message) wire.Message { return remove(2) }), "server/keys/owned-by-pool"),
	fault("keeps keys in 16 bits", reads(func(m *wire.Message) { m.Key = int32(int16(m.Key)) }), "server/keys/whole-range"),

	fault("leaves the sender's id at 0", writes(func(m *wire.Message) {
		if m.Command == wire.Spawn {
			m.ClientID = 0
		}
	}), "server/spawn/broadcast-with-sender", modelSpec),
	fault("adds 0 to a position", writes(func(m *wire.Message) { m.Position[1] += 0 }), "server/spawn/transform-untouched"),
	fault("stores a spawn as a key", after(wire.Spawn, func(m wire.Message) wire.Message { return upsert(m.PrefabID, wire.Byte(0)) }), "server/spawn/stores-nothing"),
	fault("lets strangers spawn", before(wire.Spawn, func(wire.Message) wire.Message { return subscribe(1) }), "server/spawn/non-member-refused"),

	fault("broadcasts twice", func(p *peer) {
		out(p, func(t tap) {
			if t.pass(); t.Kind == wire.Broadcast && t.Command == wire.Spawn {
				t.pass()
			}
		})
	}, "server/broadcast/every-member-once", modelSpec),
	fault("echoes UPSERT", rigged(func(_ *rig, t tap) {
		if t.pass(); t.Command == wire.Upsert {
			t.answer(broadcastOf(t.Message, 0))
		}
	}), "server/broadcast/not-to-sender", modelSpec),
	fault("broadcasts REMOVE late", holdsBack(func(t tap) bool { return t.Command == wire.Remove }), "server/broadcast/arrival-order"),
	fault("replies last", holdsBack(func(t tap) bool { return t.Kind == wire.Reply }), "server/broadcast/reply-then-ascending-ids"),
	fault("serves one member last", func(p *peer) {
		var second netip.AddrPort
		holdsBack(func(t tap) bool {
			if t.Command == wire.Subscribe && t.ClientID == 2 {
				second = t.Remote
			}
			return t.Kind == wire.Broadcast && t.Remote == second
		})(p)
	}, "server/broadcast/reply-then-ascending-ids"),
	fault("resends broadcasts", func(p *peer) {
		out(p, func(t tap) {
			if t.pass(); t.Kind == wire.Broadcast {
				p.After(500*time.Millisecond, t.pass)
			}
		})
	}, "server/broadcast/nothing-resent"),

	fault("reads UINT as signed", writes(spoil(bigUint)), "server/encoding/integers", "server/encoding/random-values"),
	fault("flushes tiny floats", writes(spoil(tinyFloat)), "server/encoding/floats"),
	fault("cuts strings at NUL", writes(spoil(withNul)), "server/encoding/strings"),
	fault("reads a length as signed", writes(spoil(longObject)), "server/encoding/objects"),
	fault("reads one byte of a count", writes(spoil(longArray)), "server/encoding/arrays"),
	fault("loses NaNs", writes(spoil(func(v wire.Value) bool { return math.IsNaN(float64(v.Float())) })), "server/encoding/raw-bits"),
	fault("stops a byte short", withholds(largest), "server/size/largest-accepted"),

	fault("says NO_KEY for NO_POOL", swapsStatus(wire.NoPool, wire.NoKey), "server/status/no-pool"),
	fault("says NOT_MEMBER for NO_POOL", swapsStatus(wire.NoPool, wire.NotMember), "server/status/no-pool-before-not-member"),
	fault("says NO_KEY for NOT_MEMBER", swapsStatus(wire.NotMember, wire.NoKey), "server/status/not-member", "server/status/not-member-before-no-key"),
	fault("says REFUSED for NO_KEY", swapsStatus(wire.NoKey, wire.Refused), "server/status/no-key"),
	fault("says NO_POOL for REFUSED", swapsStatus(wire.Refused, wire.NoPool), "server/status/refused", "server/limits/pools"),
	fault("reports every request as a success", spectest.Events(pool.EventRequest, func(e driven.Msg) int { e["status"] = 0; return 1 }), "server/driven/requests-reported"),
	fault("ignores close", func(p *peer) { p.Command = func(string, driven.Msg, doer) (driven.Msg, error) { return nil, nil } }, "server/driven/stops"),
	fault("never frees a replaced value's room", func(p *peer) {
		room := 20_000
		in(p, func(t tap) {
			if room -= t.Value.Size(); room < 0 {
				t.answer(replyTo(t.Command, wire.Refused))
			} else {
				t.pass()
			}
		})
	}, "server/limits/bytes"),
	{Name: "has room for 65 pools", Set: []string{"max-pools=65"}, Breaks: []string{"server/limits/pools"}},
	{Name: "has little room", Set: []string{"max-pools=63", "max-keys=100", "max-clients=32"}, Breaks: []string{"server/limits/pools", "server/limits/keys", "server/limits/clients"}},
}

func bigUint(v wire.Value) bool    { return v.Uint() > math.MaxInt32 }
func tinyFloat(v wire.Value) bool  { return v.Float() == math.SmallestNonzeroFloat32 }
func withNul(v wire.Value) bool    { return strings.Contains(v.Text(), "\x00") }
func longObject(v wire.Value) bool { return len(v.Bytes()) > math.MaxInt8 }
func longArray(v wire.Value) bool  { return len(v.Items()) > math.MaxUint8 }
func largest(t tap) bool           { return len(t.Data) == wire.MaxSize }

// holdsBack sends what matches a moment late.
func holdsBack(match func(tap) bool) func(*peer) {
	return func(p *peer) {
		out(p, func(t tap) {
			if match(t) {
				p.After(time.Millisecond, t.pass)
			} else {
				t.pass()
			}
		})
	}
}
