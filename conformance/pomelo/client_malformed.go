package pomelo

import (
	"bytes"

	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/pomelo"
	"example.com/conform/internal/spec"
)

// spoilers each make a bad package of a good push.
var spoilers = []struct {
	name, what string
	needs      []string
	spoil      func(*tester, wire.Message) []byte
}{
	{"package-type", "A package of type 6", nil, func(_ *tester, m wire.Message) []byte { return withByte(carry(m), 0, 6) }},
	{"message-type", "A message of type 7", nil, func(_ *tester, m wire.Message) []byte { return withByte(carry(m), wire.HeaderSize, 0x0e) }},
	{"truncated-message", "A push that ends inside its route", nil, func(_ *tester, m wire.Message) []byte {
		return withByte(carry(m), wire.HeaderSize+1, wire.MaxRoute)
	}},
	{"unknown-route-code", "A push with a route code that the dict lacks", nil, func(_ *tester, m wire.Message) []byte {
		m.Flags, m.RouteCode = wire.FlagRouteCode, 0xfedc
		return carry(m)
	}},
	{"bad-zlib", "A push with flag 0x10 that is not zlib", []string{pomelo.CanZlib}, func(_ *tester, m wire.Message) []byte {
		m.Flags = wire.FlagZlib
		return carry(m)
	}},
	{"bad-protobuf", "A push that does not fit its schema", []string{pomelo.CanProtobuf}, func(t *tester, m wire.Message) []byte {
		m.Route = []byte(t.routes.Proto)
		return carry(m)
	}},
}

func withByte(data []byte, at int, value byte) []byte {
	data[at] = value
	return data
}

func clientMalformed(s *spec.Suite) {
	topic := s.Describe(protocol.Client, "malformed")
	const source = "ruling: bad input is not passed on"

	for _, c := range []struct{ name, what, body string }{
		{"handshake-not-json", "is not JSON", `{"code":200,`},
		{"handshake-empty", "is empty", ""},
		{"handshake-without-code", "has no code", `{"sys":{"heartbeat":5}}`},
	} {
		topic.It(spec.Spec{
			Name: c.name, Level: spec.Must, Source: source, Rule: "A handshake response that " + c.what + " is not acknowledged.",
		}, func(l *lab.Lab) { open(l).greeted().expectNoSession(pack(wire.Handshake, []byte(c.body)...)) })
	}

	topic.It(spec.Spec{
		Name: "data-before-response", Level: spec.Must, Source: source,
		Rule: "A push in place of the handshake response neither crashes the client nor opens a session.",
	}, func(l *lab.Lab) {
		t := open(l).greeted()
		t.send(carry(t.stimulus(sample(l))))
		if _, ok := t.poll(settle, is(wire.Ack)); ok {
			l.Mismatch("the client took a push for the handshake response", "no ack", "an ack")
		}
	})

	topic.It(spec.Spec{
		Name: "response-as-data", Level: spec.Must, Source: source,
		Rule: "A data package that holds the JSON of a handshake response is not acknowledged.",
	}, func(l *lab.Lab) {
		open(l).greeted().expectNoSession(data([]byte(`{"code":200,"sys":{"heartbeat":5}}`)...))
	})

	for _, c := range []struct{ name, what, schema string }{
		{"protos-field-not-object", "a field that is a bare number", `{"v":1}`},
		{"protos-tag-not-number", "a tag that is no number", `{"required uInt32 v":"one"}`},
	} {
		topic.It(spec.Spec{
			Name: c.name, Level: spec.Must, Needs: []string{pomelo.CanProtobuf}, Source: source,
			Rule: "A handshake response whose protos have " + c.what + " does not crash the client.",
		}, func(l *lab.Lab) {
			t := open(l).greeted()
			t.send(pack(wire.Handshake, []byte(`{"code":200,"sys":{"protos":{"server":{"r.r":`+c.schema+`}}}}`)...))
			t.poll(settle, is(wire.Ack)) // it may go on or give up
		})
	}

	for _, c := range spoilers {
		topic.It(spec.Spec{
			Name: c.name, Level: spec.Must, Needs: c.needs, Source: source,
			Rule: c.what + " neither crashes the client nor reaches its application.",
		}, func(l *lab.Lab) {
			sys := object{"heartbeat": announcedAtEase}
			if l.Can(pomelo.CanProtobuf) {
				sys["protos"] = testProtos(l)
			}
			t := host(l, sys)
			m := t.plain(wire.Push, "r.r", sample(l))
			t.send(c.spoil(t, m))
			t.probeLoosely(settle)
			l.Sleep(apart)
			t.inbox.None("an echo of it", func(p packet) bool { return bytes.Contains(p.body, m.Payload) })
			l.Events().None("a message event for it", func(e driven.Msg) bool {
				return e.Event() == driven.Message && e.Text("route") != t.routes.Echo
			})
		})
	}
}
