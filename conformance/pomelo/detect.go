package pomelo

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"

	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/pomelo"
	"example.com/conform/internal/spec"
)

// detect looks for the start of a handshake package, however wrong its length is.
func detect(l *lab.Lab) (found spec.Found) {
	l.Unmonitored()
	t := open(l)
	mark := []byte("{")
	if l.Role() == protocol.Server {
		t.send(greeting(l, nil))
		mark = []byte(`"code"`) // which a server that merely mirrors bytes does not send
	}
	begun := func() bool {
		rest := t.in.packages.Pending()
		return len(rest) > wire.HeaderSize && wire.PackageType(rest[0]) == wire.Handshake && rest[wire.HeaderSize] == '{' && bytes.Contains(rest, mark)
	}
	l.Wait(l.Patience(), func() bool { return t.inbox.Has(notHeartbeat) || begun() || t.ended() })
	p, ok := t.inbox.Take(is(wire.Handshake))
	t.hello = p.body
	found.Speaks = begun() || ok && bytes.HasPrefix(bytes.TrimSpace(t.helloJSON()), []byte("{")) && bytes.Contains(t.helloJSON(), mark)

	// pomelo and pinus put the server's type before each route.
	r, _ := wire.ParseHandshakeResponse(p.body, maxInflated)
	if _, listed := r.Sys.Dict[t.routes.Echo]; !listed {
		routes := slices.Sorted(maps.Keys(r.Sys.Dict))
		if i := slices.IndexFunc(routes, func(route string) bool { return strings.HasSuffix(route, "."+t.routes.Echo) }); i >= 0 {
			found.Settings = []string{pomelo.Route + "=" + routes[i]}
		}
	}
	return found
}

// echoes looks for the probe's letters in anything that comes back.
func echoes(l *lab.Lab) bool {
	l.Unmonitored()
	t := start(l)
	mark := word(l, 12)
	t.send(carry(t.stimulus(marshal(object{"t": mark}))))
	holds := func(p packet) bool {
		payload, _ := inflated(p.message)
		return bytes.Contains(p.body, []byte(mark)) || bytes.Contains(payload, []byte(mark))
	}
	begun := func() bool { return bytes.Contains(t.in.packages.Pending(), []byte(mark)) }
	// A server's response without the letters is its way of saying that it has no such route.
	l.Wait(l.Patience(), func() bool {
		return t.inbox.Has(holds) || begun() || t.ended() || t.inbox.Has(isMessage(wire.Response))
	})
	return t.inbox.Has(holds) || begun()
}

func fuzzSession(l *lab.Lab) spec.Session {
	l.Unmonitored()
	t := join(l)
	return spec.Session{
		Next:  t.randomMessage,
		Frame: func(message []byte) []byte { return t.framed(pack(wire.Data, message...)) },
		Send: func(data []byte) {
			t.inbox.TakeAll(nil)
			t.units.TakeAll(nil)
			t.write(data)
		},
		Ended: t.ended,
		Leave: t.leave,
	}
}

// randomMessage returns a valid request or notify, without its package.
func (t *tester) randomMessage(r *rand.Rand) []byte {
	route := []string{t.routes.Echo, t.routes.Notify, t.routes.Proto}[r.IntN(3)]
	m := wire.Message{
		Type: wire.MessageType(r.IntN(2)), ID: 1 + r.Uint64N(wire.MaxSafeID)>>r.IntN(31),
		Route: []byte(route), Payload: marshal(object{"n": r.Uint32(), "t": strings.Repeat("x", r.IntN(200))}),
	}
	if p := t.sys.Protos; p != nil && p.Client[route] != nil {
		m.Payload, _ = p.Client[route].Encode(nil, pomelo.RandomValue(r, p.Client, route))
	}
	if code, listed := t.sys.Dict[route]; listed && r.IntN(2) == 0 {
		m.Flags, m.RouteCode = wire.FlagRouteCode, code
	}
	return carry(m)[wire.HeaderSize:]
}
