package pool

import (
	"bytes"
	"math/rand/v2"
	"slices"

	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/pool"
	"example.com/conform/internal/spec"
)

// detect knows Pool by its tags, however wrong the bytes around them are, and the dialect by the marker.
func detect(l *lab.Lab) (found spec.Found) {
	telltales := []string{"Status", "ClientId", "AccessToken", "ActivePools"}
	if l.Role() == protocol.Client {
		telltales = []string{"PlayerName", "IpAddress", "PoolName"}
	}
	dialects := []wire.Dialect{dialect(l), wire.Detail + wire.Summary - dialect(l)}
	socket := l.Socket(func(p lab.Packet) {
		tagged := slices.ContainsFunc(telltales, func(tag string) bool { return bytes.Contains(p.Data, []byte(tag)) })
		for _, d := range dialects {
			_, err := d.Decode(wire.Client, p.Data)
			request := l.Role() == protocol.Client && err == nil
			if found.Dialect == "" && (request || tagged && p.Data[0] == d.Header(wire.Subscribe)[0]) {
				found.Speaks, found.Dialect = true, d.String()
			}
		}
		found.Speaks = found.Speaks || tagged
	})
	if l.Role() == protocol.Client {
		l.StartClient(socket.Addr(), nil)
		l.Wait(l.Patience()/8, func() bool { return found.Speaks })
		return found
	}
	for _, d := range dialects {
		join := wire.Message{Command: wire.Subscribe, PlayerName: "conform", IPAddress: "127.0.0.1", Port: int32(socket.Addr().Port())}
		socket.Send(l.Server(), sure(d.Append(nil, listPools())))
		socket.Send(l.Server(), sure(d.Append(nil, join)))
	}
	l.Wait(l.Patience(), func() bool { return found.Speaks })
	return found
}

var fuzzing = spec.Fuzz{
	Open: func(l *lab.Lab) spec.Session {
		c := newClient(l).join(0)
		return spec.Session{
			Next: func(r *rand.Rand) []byte {
				c.inbox.TakeAll(nil)
				// Small ids and few names meet each other's pools and keys.
				m := pool.RandomMessage(r)
				m.Kind, m.PoolID, m.Key = wire.Request, r.Int32N(4), r.Int32N(8)
				if r.IntN(8) > 0 {
					m.PoolName = string('a' + r.Int32N(4))
				}
				return encode(l, m)
			},
			Send:  c.sendRaw,
			Leave: func() { c.send(subscribe(0), unsubscribe(0)) },
		}
	},
	// A fuzzed server may rightly have no room for another pool or key, so this asks for neither.
	Serves: func(l *lab.Lab) {
		c := newClient(l).join(0)
		c.expectListed(0, true)
		c.do(unsubscribe(0))
	},
}
