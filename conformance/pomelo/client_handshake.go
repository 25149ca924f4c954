package pomelo

import (
	"encoding/json"
	"fmt"
	"time"
	"unicode/utf8"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/pomelo"
	"example.com/conform/internal/spec"
)

// request is a client's handshake request.
type request struct {
	Sys  object
	User json.RawMessage
}

func (t *tester) request() (r request) {
	if !utf8.Valid(t.hello) || json.Unmarshal(t.hello, &r) != nil || r.Sys == nil {
		t.l.Mismatch("the handshake request cannot be read", "a JSON object in UTF-8, with an object in sys", brief(t.hello))
	}
	return r
}

// complete answers a client's handshake with these packages, and shows that a session follows.
func (t *tester) complete(packages ...[]byte) {
	for _, p := range packages {
		t.send(p)
		t.l.Sleep(apart)
	}
	t.acknowledged()
	t.expectOpen()
}

// expectNoSession answers a client's handshake with a package that must not be acknowledged.
func (t *tester) expectNoSession(response []byte) {
	t.send(response)
	if p, ok := t.poll(settle, notHeartbeat); ok && p.kind != wire.Handshake {
		t.l.Mismatch("the client goes on as if it had been accepted", "no ack and no data", p.kind)
	}
	t.l.Events().None("a connected event", lab.Named(driven.Connected))
}

func clientHandshake(s *spec.Suite) {
	topic := s.Describe(protocol.Client, "handshake")
	atEase := object{"heartbeat": announcedAtEase}

	topic.It(spec.Spec{
		Name: "request", Level: spec.Must, Source: docHandshake,
		Rule: "The client begins with a handshake package of uncompressed JSON that has a sys object.",
	}, func(l *lab.Lab) { open(l).greeted().request() })

	topic.It(spec.Spec{
		Name: "identifies", Level: spec.Should, Source: docHandshake,
		Rule: "The request names the client's version and type, by which a server may judge it.",
	}, func(l *lab.Lab) {
		Expect(open(l).greeted().request().Sys).To(And(HaveKey("version"), HaveKey("type")), "the request's sys")
	})

	topic.It(spec.Spec{
		Name: "waits-for-response", Level: spec.Must, Source: docHandshake + "; " + jsServers,
		Rule: "The client sends no ack and no data before the response, because some servers drop them.",
	}, func(l *lab.Lab) {
		if p, ok := open(l).greeted().poll(settle, notHeartbeat); ok {
			l.Mismatch("the client did not wait for the handshake response", "nothing", p.kind)
		}
	})

	topic.It(spec.Spec{
		Name: "ack", Level: spec.Must, Source: docHandshake,
		Rule: "Code 200 is answered with an ack, before any data.",
	}, func(l *lab.Lab) { start(l).expectOpen() })

	topic.It(spec.Spec{
		Name: "all-off", Level: spec.Must, Source: docHandshake,
		Rule: "A response without heartbeat, dict, protos and user gives a session that needs no heartbeats.",
	}, func(l *lab.Lab) {
		t := host(l, object{})
		if l.Sleep(settle); l.Virtual() {
			l.Sleep(time.Hour)
		}
		t.expectOpen()
	})

	topic.It(spec.Spec{
		Name: "unknown-keys", Level: spec.Must, Source: allServers,
		Rule: "Keys in the response that the client does not know are ignored.",
	}, func(l *lab.Lab) {
		t := open(l).greeted()
		t.complete(t.welcome(object{
			"heartbeat": announcedAtEase, "servertime": 1797824877, "serializer": "json", "dict": object{},
			"routeToCode": object{}, "codeToRoute": object{}, "conform": []any{nil, "大厅"},
		}))
	})

	topic.It(spec.Spec{
		Name: "early-heartbeat", Level: spec.Should, Source: "nano and pitaya",
		Rule: "A heartbeat that comes before the response does no harm.",
	}, func(l *lab.Lab) {
		t := open(l).greeted()
		t.send(pack(wire.Heartbeat))
		l.Sleep(settle)
		t.complete(t.welcome(atEase))
	})

	topic.It(spec.Spec{
		Name: "zlib-response", Level: spec.Must, Source: "pitaya",
		Rule: "A client that knows zlib inflates a compressed response, which has no flag.",
	}, func(l *lab.Lab) {
		if !l.Can(pomelo.CanZlib) && !l.Settings().Bool(pomelo.Compress) {
			l.Skip("needs a client that knows zlib: say so with --set %s=true", pomelo.Compress)
		}
		t := open(l).greeted()
		t.complete(pack(wire.Handshake, wire.Deflate(nil, t.welcome(atEase)[wire.HeaderSize:])...))
	})

	for _, code := range []int{wire.CodeFailed, wire.CodeOldClient} {
		topic.It(spec.Spec{
			Name: fmt.Sprint("refused-", code), Level: spec.Must, Source: docHandshake,
			Rule: fmt.Sprintf("Code %d is a refusal: the client sends no ack, and tells its application.", code),
		}, func(l *lab.Lab) {
			t := open(l).greeted()
			t.expectNoSession(pack(wire.Handshake, marshal(object{"code": code, "sys": atEase})...))
			if t.leave(); l.Can(spec.Driven) {
				if event := l.Event(driven.ConnectFailed); event.Has("code") {
					Expect(event.Int("code")).To(Equal(code), "the code that the application was given")
				}
			}
		})
	}

	topic.It(spec.Spec{
		Name: "user-data", Level: spec.Must, Needs: []string{pomelo.CanUser}, Source: docHandshake,
		Rule: "The application's user data is in the request, and it is given that of the response.",
	}, func(l *lab.Lab) {
		up, down := sample(l), sample(l)
		t := accept(l, driven.Msg{"payload": up}).greeted()
		expectPayload(l, "the request's user", t.request().User, up)
		t.complete(pack(wire.Handshake, marshal(object{"code": wire.CodeOK, "sys": atEase, "user": json.RawMessage(down)})...))
		expectPayload(l, "the connected event", l.Event(driven.Connected).Bytes("payload"), down)
	})

	topic.It(spec.Spec{
		Name: "cached-versions", Level: spec.Must, Needs: []string{pomelo.CanCache, spec.Echo}, Source: jsServers,
		Rule: "A client that names the versions of a cached dict and protos uses them when useDict and useProto say so.",
	}, clientCache)
}

func clientCache(l *lab.Lab) {
	protos, dict := testProtos(l), wire.Dict{pomelo.RoutesOf(l.Settings()).Echo: 0x0102}
	short := object{"heartbeat": announcedAtEase, "useDict": true, "useProto": true}
	full := driven.Msg(short).With("dict", dict).With("dictVersion", "d1").With("protos", protos)
	host(l, full).leave()
	l.Event(driven.Disconnected)

	l.By("connecting again")
	t := open(l).greeted()
	Expect(t.request().Sys).To(And(HaveKeyWithValue("dictVersion", "d1"), HaveKeyWithValue("protoVersion", "p1")), "the request's sys")
	t.send(t.welcome(short))
	t.acknowledged()
	t.sys.Dict = dict
	t.exchangeProtobuf(protos)
	t.exchange(t.coded(t.stimulus(sample(l))))
}
