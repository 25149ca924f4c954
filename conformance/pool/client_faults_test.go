package pool

import (
	"time"

	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocols/pool"
	"example.com/conform/internal/spectest"
)

type doer = func(string, driven.Msg) (driven.Msg, error)

var clientFaults = []spectest.Fault{
	fault("sends before it subscribes", func(p *peer) { out(p, func(t tap) { t.send(spawn(1)); t.pass() }) }, "client/handshake/subscribes"),
	fault("always joins pool 0", writes(func(m *wire.Message) { m.PoolID = 0 }),
		"client/handshake/names-player-and-pool", "client/handshake/close-unsubscribes", "client/encoding/requests"),
	fault("keeps ids in a byte", reads(func(m *wire.Message) { m.ClientID &= 0xff }), "client/handshake/takes-id", "client/broadcast/reported", "client/replies/success-reported"),
	fault("takes every reply for success", reads(func(m *wire.Message) {
		if m.Command != wire.Upsert {
			m.Status = wire.OK
		}
	}), "client/handshake/refusal-reported", "client/handshake/unknown-status", "client/replies/failure-reported", "client/resend/repeat-can-fail", "client/keys/kept-while-staying"),
	fault("opens a socket for each request", newSocketEachTime(1), "client/handshake/one-socket", "client/resend/subscribe-repeated"),
	fault("leaves without a word", withholds(func(t tap) bool { return t.Command == wire.Unsubscribe }), "client/handshake/close-unsubscribes"),
	fault("only reports its close", func(p *peer) {
		p.Command = func(verb string, args driven.Msg, do doer) (driven.Msg, error) {
			if verb != driven.Close {
				return do(verb, args)
			}
			p.Options.Emit(driven.Disconnected, driven.Msg{"reason": "closed"})
			return nil, nil
		}
	}, "client/handshake/closed-hears-nothing"),
	fault("puts w first", writes(func(m *wire.Message) { m.Rotation[0], m.Rotation[3] = m.Rotation[3], m.Rotation[0] }), "client/encoding/requests"),

	fault("writes edge values wrongly", writes(spoil(edgy)), "client/encoding/integers-sent", "client/encoding/floats-sent",
		"client/encoding/strings-sent", "client/encoding/objects-sent", "client/encoding/arrays-sent"),
	fault("reads edge values wrongly", reads(spoil(edgy)), "client/encoding/integers-heard", "client/encoding/floats-heard",
		"client/encoding/strings-heard", "client/encoding/objects-heard", "client/encoding/arrays-heard"),
	fault("stops a byte short", withholds(largest), "client/size/largest-sent"),
	fault("reads into 511 bytes", func(p *peer) { p.In = func(k packet) { k.Pass(k.Data[:min(len(k.Data), wire.MaxSize-1)]) } }, "client/size/largest-heard"),
	fault("drops what does not fit without a word", func(p *peer) {
		p.Command = func(verb string, args driven.Msg, do doer) (driven.Msg, error) {
			answer, _ := do(verb, args)
			return answer, nil
		}
	}, "client/size/oversized-refused"),

	fault("takes any reply", reads(func(m *wire.Message) {
		if m.Command == wire.Unsubscribe {
			m.Command = wire.EndPool
		}
	}), "client/replies/matched-by-command"),
	fault("forgets a request that has to wait", func(p *peer) {
		waiting := false
		in(p, func(t tap) { waiting = false; t.pass() })
		p.Command = func(verb string, args driven.Msg, do doer) (driven.Msg, error) {
			if waiting {
				return nil, nil
			}
			waiting = verb == driven.Call
			return do(verb, args)
		}
	}, "client/replies/next-request-not-lost"),
	fault("matches by the header alone", reads(func(m *wire.Message) {
		if m.Command == wire.Remove && m.Key == 0 {
			m.Kind = wire.Reply
		}
	}), "client/replies/told-from-broadcasts"),
	fault("reports a reply twice", spectest.Events(pool.EventReply, func(driven.Msg) int { return 2 }), "client/replies/duplicate-reported-once"),
	fault("takes pool 0 for no pool", func(p *peer) {
		in(p, func(t tap) {
			if t.Command != wire.StartPool || t.PoolID != 0 {
				t.pass()
			}
		})
	}, "client/replies/one-answer-is-enough"),
	fault("believes the first reply", spectest.Events(pool.EventReply, func(e driven.Msg) int { e["pool_id"] = homePool; return 1 }), "client/replies/stale-pool-id-ignored"),

	{Name: "never asks again", Set: []string{"attempts=1"}, Breaks: []string{
		"client/resend/subscribe-repeated", "client/resend/queries-repeated", "client/resend/lost-reply-is-success",
	}},
	{Name: "never gives up", Set: []string{"attempts=1000"}, Breaks: []string{"client/resend/gives-up", "client/resend/connect-gives-up"}},
	fault("reports the repeat's failure", spectest.Events(pool.EventReply, func(e driven.Msg) int { e["status"] = int(wire.NoKey); return 1 }), "client/resend/lost-reply-is-success"),
	fault("repeats everything, answered or not", func(p *peer) {
		out(p, func(t tap) {
			t.pass()
			p.After(300*time.Millisecond, t.pass)
		})
	}, "client/resend/spawn-sent-once", "client/resend/stops-when-answered"),
	fault("lets UPSERT overtake", func(p *peer) {
		var last tap
		out(p, func(t tap) { last = t; t.pass() })
		p.Command = func(verb string, args driven.Msg, do doer) (driven.Msg, error) {
			if verb != driven.Send {
				return do(verb, args)
			}
			last.send(sure(pool.ParseFields(wire.Upsert, wire.Request, args)))
			return nil, nil
		}
	}, "client/resend/order-kept"),

	fault("reports a change twice", spectest.Events(pool.EventSpawned, func(driven.Msg) int { return 2 }), "client/broadcast/reported"),
	fault("is deaf until it is subscribed", func(p *peer) {
		subscribed := false
		in(p, func(t tap) {
			if subscribed = subscribed || t.Command == wire.Subscribe; subscribed {
				t.pass()
			}
		})
	}, "client/broadcast/before-subscribe-reply"),
	fault("hides a refused UPSERT", spectest.Events(pool.EventRejected, spectest.Never), "client/broadcast/upsert-failure-reported"),
	fault("listens to anyone", func(p *peer) {
		var server func([]byte)
		p.In = func(k packet) {
			if server == nil {
				server = k.Pass
			}
			server(k.Data)
		}
	}, "client/malformed/stranger-ignored"),
	fault("never forgets a key", func(p *peer) {
		var most []pool.Entry
		p.Command = func(verb string, args driven.Msg, do doer) (driven.Msg, error) {
			if args.Text("name") == pool.CallKeys && len(most) > 0 {
				return driven.Msg{"keys": most}, nil
			}
			if now, _ := do(driven.Call, driven.Msg{"name": pool.CallKeys}); now != nil {
				most, _ = now["keys"].([]pool.Entry)
			}
			return do(verb, args)
		}
	}, "client/keys/model", "client/keys/emptied-on-leaving"),
}

func edgy(v wire.Value) bool {
	return bigUint(v) || tinyFloat(v) || withNul(v) || longObject(v) || longArray(v)
}
