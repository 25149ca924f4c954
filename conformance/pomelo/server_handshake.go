package pomelo

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/pomelo"
	"example.com/conform/internal/spec"
)

func serverHandshake(s *spec.Suite) {
	topic := s.Describe(protocol.Server, "handshake")
	vet := []string{pomelo.CanVet}

	topic.It(spec.Spec{
		Name: "accepted", Level: spec.Must, Source: docHandshake,
		Rule: "A handshake request is answered with a handshake package whose JSON has code 200.",
	}, func(l *lab.Lab) { join(l) })

	topic.It(spec.Spec{
		Name: "sys-fields", Level: spec.Must, Source: docHandshake,
		Rule: "In the response, heartbeat is a number of seconds and dict gives each route a 16-bit code of its own.",
	}, func(l *lab.Lab) {
		var r struct {
			Sys struct {
				Heartbeat float64
				Dict      wire.Dict
			}
		}
		err := json.Unmarshal(join(l).helloJSON(), &r)
		if err == nil {
			_, err = r.Sys.Dict.Routes()
		}
		if err != nil {
			l.Fail("a client cannot use the response's sys: %v", err)
		}
		Expect(r.Sys.Heartbeat).To(BeNumerically(">=", 0), "the heartbeat interval is negative")
	})

	topic.It(spec.Spec{
		Name: "protos-tags", Level: spec.Must, Source: "pomelo-protobuf",
		Rule: "In the server's schemas of protos, __tags gives the name of each field by its tag, which is how a client finds it.",
	}, func(l *lab.Lab) {
		var r struct {
			Sys struct{ Protos struct{ Server object } }
		}
		if _ = json.Unmarshal(join(l).helloJSON(), &r); len(r.Sys.Protos.Server) == 0 {
			l.Skip("needs a server that sends protos")
		}
		expectTags(l, r.Sys.Protos.Server)
	})

	topic.It(spec.Spec{
		Name: "uncompressed", Level: spec.Should, Source: docHandshake,
		Rule: "The response is not compressed: only pitaya's own clients expect zlib there.",
	}, func(l *lab.Lab) {
		if t := join(l); wire.IsZlib(t.hello) {
			l.Mismatch("the handshake response is compressed", "JSON", "a zlib stream")
		}
	})

	topic.It(spec.Spec{
		Name: "unknown-keys", Level: spec.Must, Source: allServers,
		Rule: "Keys in the request that the server does not know are ignored.",
	}, func(l *lab.Lab) {
		t := dial(l)
		t.send(greeting(l, object{"protoVersion": 0, "conform": object{"list": []any{1.5, nil, "大厅"}, "pad": strings.Repeat("p", 600)}}))
		t.accepted()
		t.acknowledge()
		t.probeIfEcho()
	})

	topic.It(spec.Spec{
		Name: "cached-versions", Level: spec.Must, Source: jsServers,
		Rule: "dict and protos are left out only for a client that names their current version, and useDict and useProto then say so.",
	}, cachedVersions)

	topic.It(spec.Spec{
		Name: "old-version", Level: spec.Must, Source: docHandshake,
		Rule: "A client whose version is not acceptable gets code 501 and is not served.",
	}, func(l *lab.Lab) {
		switch old := l.Settings().Text(pomelo.OldVersion); {
		case old != "":
			t := dial(l)
			t.send(greeting(l, object{"version": old}))
			t.expectRefusal(wire.CodeOldClient)
		case l.Can(pomelo.CanVet):
			refuse(l, wire.CodeOldClient)
		default:
			l.Skip("needs a version that the server refuses: name one with --set %s", pomelo.OldVersion)
		}
	})

	topic.It(spec.Spec{
		Name: "refused", Level: spec.Must, Needs: vet, Source: docHandshake,
		Rule: "A client that the application refuses gets code 500 and is not served.",
	}, func(l *lab.Lab) { refuse(l, wire.CodeFailed) })

	topic.It(spec.Spec{
		Name: "user-data", Level: spec.Must, Needs: vet, Source: docHandshake,
		Rule: "The application sees the request's version, type and user data, and its own user data is in the response.",
	}, func(l *lab.Lab) {
		l.Do(driven.Set, driven.Msg{"vet": true})
		up, down := sample(l), sample(l)
		t := dial(l)
		t.send(pack(wire.Handshake, fmt.Appendf(nil, `{"sys":{"version":"7.8.9","type":"tester"},"user":%s}`, up)...))
		pending := l.Event(driven.Pending)
		Expect(pending.Text("version")+" "+pending.Text("type")).To(Equal("7.8.9 tester"), "the version and type that the application saw")
		expectPayload(l, "the pending event", pending.Bytes("payload"), up)
		t.inbox.None("a response before the application had decided", notHeartbeat)

		l.Do(driven.Accept, driven.Msg{"peer": pending["peer"], "payload": down})
		t.accepted()
		var r struct{ User json.RawMessage }
		_ = json.Unmarshal(t.helloJSON(), &r)
		expectPayload(l, "the response's user", r.User, down)
		t.acknowledge()
		t.probeIfEcho()
	})
}

// expectTags checks the __tags of the schemas, and of those inside them.
func expectTags(l *lab.Lab, schemas object) {
	for _, name := range slices.Sorted(maps.Keys(schemas)) {
		schema, _ := schemas[name].(object)
		tags, _ := schema["__tags"].(object)
		for _, key := range slices.Sorted(maps.Keys(schema)) {
			field, _ := schema[key].(object)
			if key == "__messages" {
				expectTags(l, field)
			} else if tag, ok := field["tag"].(float64); ok && tags[strconv.FormatFloat(tag, 'f', -1, 64)] != key {
				l.Mismatch(fmt.Sprintf("__tags of %.80q does not lead to a field", name), fmt.Sprintf("%v: %.80q", tag, key), brief(marshal(tags)))
			}
		}
	}
}

func refuse(l *lab.Lab, code int) {
	l.Do(driven.Set, driven.Msg{"vet": true})
	t := dial(l)
	t.send(greeting(l, nil))
	l.Do(driven.Reject, driven.Msg{"peer": l.Event(driven.Pending)["peer"], "code": code})
	t.expectRefusal(code)
}

func (t *tester) expectRefusal(code int) {
	Expect(t.answer()).To(Equal(code), "the code of the handshake response")
	t.l.By("going on as if it had been accepted")
	m := t.stimulus(sample(t.l))
	t.send(pack(wire.Ack), carry(m))
	if _, ok := t.poll(settle, carries(m.Payload)); ok {
		t.l.Mismatch("the server serves a client that it refused", "no echo", "an echo")
	}
}

func cachedVersions(l *lab.Lab) {
	first := join(l)
	full := first.sys
	Expect(full.UseDict && full.Dict == nil).To(BeFalse(), "useDict without a dict, for a client that named no version")
	Expect(full.UseProto && full.Protos == nil && !bytes.Contains(first.helloJSON(), []byte(`"protos"`))).
		To(BeFalse(), "useProto without protos, for a client that named no version")
	current, stale := object{}, object{}
	if full.DictVersion != "" && len(full.Dict) > 0 {
		current["dictVersion"], stale["dictVersion"] = full.DictVersion, "stale"
	}
	if full.Protos != nil && full.Protos.Version != "" {
		current["protoVersion"], stale["protoVersion"] = full.Protos.Version, "stale"
	}
	if len(current) == 0 {
		l.Skip("needs a server that names a version of its dict or protos")
	}
	for _, kept := range []string{"dictVersion", "protoVersion"} {
		l.By("naming the current %s, and a stale version of the other", kept)
		sys := object{}
		for key := range current {
			if sys[key] = stale[key]; key == kept {
				sys[key] = current[key]
			}
		}
		t := dial(l)
		t.send(greeting(l, sys))
		t.accepted()
		if t.sys.Dict == nil && t.sys.UseDict && kept == "dictVersion" {
			t.sys.Dict = full.Dict
		}
		if t.sys.Protos == nil && t.sys.UseProto && kept == "protoVersion" {
			t.sys.Protos = full.Protos
		}
		expectPayload(l, "the dict that the client is left with", marshal(t.sys.Dict), marshal(full.Dict))
		expectPayload(l, "the protos that the client is left with", marshal(t.sys.Protos), marshal(full.Protos))
		t.leave()
	}
}
