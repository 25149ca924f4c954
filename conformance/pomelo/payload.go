package pomelo

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/pomelo"
	"example.com/conform/internal/spec"
)

const (
	protobufRounds = 12
	protobufSource = "pomelo-protobuf; NetEase/pomelo#211; NetEase/libpomelo#70"
	// renumbered has the fields of the echo schema under other tags, and one whose name is a keyword of protos files.
	renumbered = `{
		"message Point": {"required sInt32 x": 2, "required sInt32 y": 1},
		"message Owner": {"required string name": 3}, "optional Owner owner": 5,
		"required uInt32 count": 9, "optional int32 change": 8, "optional float ratio": 7,
		"optional double exact": 6, "optional string text": 20, "optional Point at": 4,
		"repeated uInt32 numbers": 3, "repeated string words": 2, "repeated Point path": 1, "optional string message": 10}`
)

// exchangeEachWay sends a payload in every kind of message that the target echoes.
func (t *tester) exchangeEachWay(payload func() []byte) {
	t.exchange(t.stimulus(payload()))
	if t.isClient() {
		t.exchange(t.plain(wire.Notify, t.routes.Notify, payload()))
	}
}

func payloads(s *spec.Suite) {
	topic := forBoth(s, "payload")

	topic.It(spec.Spec{
		Name: "json", Level: spec.Must, Needs: echo, Source: docMessage,
		Rule: "A JSON payload keeps its meaning, and has flag 0x10 exactly if it is sent as zlib.",
	}, func(l *lab.Lab) {
		t := start(l)
		t.exchangeEachWay(func() []byte {
			return fmt.Appendf(nil, `{"t":%q, "nested":{"list":[1,-2.5,true,null,{}]},"escapes":"\"\\\n\u0000\u00e9"}`, word(l, 8))
		})
		l.By("sending a payload that is worth compressing")
		t.exchangeEachWay(func() []byte { return marshal(object{"t": strings.Repeat(word(l, 8), 100)}) })
	})

	topic.It(spec.Spec{
		Name: "utf8", Level: spec.Must, Needs: echo, Source: docMessage + "; NetEase/pomelo#842",
		Rule: "Text in a payload survives, with UTF-8 sequences of two, three and four bytes.",
	}, func(l *lab.Lab) {
		t := start(l)
		for _, text := range []string{"é", "你好", "😂"} {
			t.exchangeEachWay(func() []byte { return marshal(object{"text": text, "t": word(l, 8)}) })
		}
	})

	topic.It(spec.Spec{
		Name: "zlib", Level: spec.Must, Needs: echo, Source: "pitaya",
		Rule: "A target that knows flag 0x10 inflates such a payload as zlib.",
	}, func(l *lab.Lab) {
		t := start(l)
		t.needZlib()
		for _, size := range []int{20, 900} {
			m := t.stimulus(sized(l, size))
			t.send(carryDeflated(m))
			t.expectEcho(m)
		}
	})
}

func (t *tester) needZlib() {
	if !t.l.Can(pomelo.CanZlib) && !t.l.Settings().Bool(pomelo.Compress) && !wire.IsZlib(t.hello) {
		t.l.Skip("needs a target that knows zlib: say so with --set %s=true", pomelo.Compress)
	}
}

func carryDeflated(m wire.Message) []byte {
	m.Flags, m.Payload = wire.FlagZlib, wire.Deflate(nil, m.Payload)
	return carry(m)
}

// protobuf is a value in the two forms that it takes on its way to the target and back.
type protobuf struct {
	sent, value []byte
	back        *wire.Schema
}

func newProtobuf(l *lab.Lab, to, back wire.Schemas, route string) protobuf {
	value := pomelo.RandomValue(l.Rand(), to, route)
	sent, err := to[route].Encode(nil, value)
	if err == nil {
		var returned []byte
		if returned, err = back[route].Encode(nil, value); err == nil {
			value, err = back[route].Decode(nil, returned, maxInflated)
		}
	}
	if err != nil || len(sent) == 0 {
		l.Skip("needs schemas for %q that can echo a value: %v", route, err)
	}
	return protobuf{sent: sent, value: value, back: back[route]}
}

func (p protobuf) check(t *tester, got wire.Message) {
	value, err := p.back.Decode(nil, t.payloadOf(got), maxInflated)
	if err != nil {
		t.l.Mismatch("the echo is not pomelo-protobuf by its schema", string(p.value), fmt.Sprintf("%v in %.60x", err, got.Payload))
	}
	if !sameJSON(value, p.value) {
		t.l.Mismatch("the echo has the wrong value", string(p.value), string(value))
	}
}

func serverPayloads(s *spec.Suite) {
	topic := s.Describe(protocol.Server, "payload")

	topic.It(spec.Spec{
		Name: "empty", Level: spec.Should, Needs: echo, Source: allServers,
		Rule: "A request that ends with its route is answered, or dropped because it is not JSON, and the session goes on.",
	}, func(l *lab.Lab) {
		t := join(l)
		t.send(carry(t.stimulus(nil)))
		t.probe()
		t.probe() // the first may have overtaken the request
	})

	topic.It(spec.Spec{
		Name: "protobuf-announced", Level: spec.Must, Needs: echo, Source: "pomelo-protobuf",
		Rule: "An echo route for which the handshake gives no schema carries JSON.",
	}, func(l *lab.Lab) {
		t := join(l)
		route := t.routes.Proto
		if _, listed := t.sys.Dict[route]; !listed && !l.Settings().Given(pomelo.ProtoRoute) {
			l.Skip("needs %q in the dict, or a route named by --set %s", route, pomelo.ProtoRoute)
		}
		if p := t.sys.Protos; p == nil || p.Client[route] == nil && p.Server[route] == nil {
			t.exchange(t.plain(wire.Request, route, sample(l)))
		}
	})

	topic.It(spec.Spec{
		Name: "protobuf", Level: spec.Must, Needs: echo, Source: protobufSource, AlsoWith: []string{"proto-route=conform.proto"},
		Rule: "A route with schemas in protos carries pomelo-protobuf: the client's in a request, the server's in its response.",
	}, func(l *lab.Lab) {
		t := join(l)
		route, protos := t.routes.Proto, t.sys.Protos
		if protos == nil || protos.Client[route] == nil || protos.Server[route] == nil {
			l.Skip("needs an echo route with a client and a server schema in protos: %q, or one named by --set %s", route, pomelo.ProtoRoute)
		}
		var schema struct {
			Tags object `json:"__tags"`
		}
		if _ = json.Unmarshal(marshal(protos.Client[route]), &schema); len(schema.Tags) == 0 && l.Settings().Given(pomelo.ProtoRoute) {
			l.Fail("the handshake gives %q, the echo route that --set %s names, a schema without fields", route, pomelo.ProtoRoute)
		}
		for range protobufRounds {
			p := newProtobuf(l, protos.Client, protos.Server, route)
			m := t.plain(wire.Request, route, p.sent)
			t.send(carry(m))
			p.check(t, t.echoOf(m))
		}
	})
}

func clientPayloads(s *spec.Suite) {
	topic := s.Describe(protocol.Client, "payload")

	topic.It(spec.Spec{
		Name: "zlib-sent", Level: spec.Must, Needs: []string{pomelo.CanCompress, spec.Echo}, Source: "pitaya",
		Rule: "A client that is set to compress sends zlib under flag 0x10, and any other payload without it.",
	}, func(l *lab.Lab) {
		l.Do(driven.Set, driven.Msg{"compress": true})
		t := start(l)
		t.probe()
		for range 2 {
			m := t.stimulus(marshal(object{"t": strings.Repeat(word(l, 8), 100)}))
			t.send(carry(m))
			Expect(t.echoOf(m).Flags.Has(wire.FlagZlib)).To(BeTrue(), "flag 0x10 on a payload that repeats itself")
		}
	})

	topic.It(spec.Spec{
		Name: "protobuf-misfit", Level: spec.Should, Needs: []string{pomelo.CanProtobuf, pomelo.CanSend}, Source: "pomelo-protobuf",
		Rule: "A value that lacks a required field, or has a word for a number, is not sent as if it were whole.",
	}, func(l *lab.Lab) {
		protos := testProtos(l)
		t := host(l, object{"heartbeat": announcedAtEase, "protos": protos})
		l.Event(driven.Connected)
		mark, send := word(l, 12), driven.Msg{"type": "notify", "route": t.routes.Proto}
		for _, value := range []object{{"text": mark}, {"text": mark, "count": 1, "at": object{"x": 1}}, {"text": mark, "count": "many"}} {
			_, _ = l.Ask(driven.Send, send.With("payload", marshal(value))) // it may be refused, or dropped
		}
		whole := word(l, 12)
		l.Do(driven.Send, send.With("payload", marshal(object{"text": whole, "count": 1, "unknown": 1, "numbers": []int{}})))
		t.next("the notify with a whole value", func(p packet) bool { return bytes.Contains(p.body, []byte(whole)) })
		t.inbox.None("a message with a value that does not fit", func(p packet) bool { return bytes.Contains(p.body, []byte(mark)) })
	})

	topic.It(spec.Spec{
		Name: "protobuf", Level: spec.Must, Needs: echo, Source: protobufSource,
		Rule: "A client that knows protos writes by the client's schema, and reads pushes and responses by the server's.",
	}, func(l *lab.Lab) {
		if !l.Can(pomelo.CanProtobuf) && !l.Settings().Given(pomelo.ProtoRoute) {
			l.Skip("needs a client that knows protos: name a route for them with --set %s", pomelo.ProtoRoute)
		}
		protos := testProtos(l)
		t := host(l, object{"heartbeat": announcedAtEase, "protos": protos})
		for range protobufRounds {
			t.exchangeProtobuf(protos)
		}
	})
}

// testProtos returns schemas for the proto route that differ by direction.
func testProtos(l *lab.Lab) wire.Protos {
	route := pomelo.RoutesOf(l.Settings()).Proto
	server, _ := pomelo.SchemasOf(pomelo.EchoSchema, route) // constants
	client, _ := pomelo.SchemasOf(renumbered, route)
	return wire.Protos{Client: client, Server: server, Version: "p1"}
}

// exchangeProtobuf has a client echo a push and a response on the proto route.
func (t *tester) exchangeProtobuf(protos wire.Protos) {
	route := t.routes.Proto
	m := t.plain(wire.Push, route, nil)
	for {
		p := newProtobuf(t.l, protos.Server, protos.Client, route)
		m.Payload = p.sent
		t.send(carry(m))
		got := t.next(fmt.Sprint("the client's echo of a ", m.Type), func(p packet) bool {
			return p.kind == wire.Data && (p.message.Flags.Has(wire.FlagRouteCode) || bytes.Equal(p.message.Route, []byte(route)))
		}).message
		p.check(t, got)
		if got.Type != wire.Request || m.Type == wire.Response {
			return
		}
		m = wire.Message{Type: wire.Response, ID: got.ID}
	}
}
