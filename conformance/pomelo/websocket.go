package pomelo

import (
	"slices"

	. "github.com/onsi/gomega"

	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocols/pomelo"
	"example.com/conform/internal/spec"
	"example.com/conform/internal/wsframe"
)

func webSocket(s *spec.Suite) {
	topic := forBoth(s, "websocket")

	topic.It(spec.Spec{
		Name: "upgrade", Level: spec.Must, Transports: onlyWS, Source: rfc6455 + ", 4",
		Rule: "The opening handshake is valid, and needs no subprotocol.",
	}, func(l *lab.Lab) { start(l) })

	topic.It(spec.Spec{
		Name: "binary", Level: spec.Must, Transports: onlyWS, Source: allServers,
		Rule: "Packages are sent in binary messages, because a text message must be UTF-8.",
	}, func(l *lab.Lab) {
		traffic(l).units.None("a text message", func(u unit) bool { return u.op == wsframe.Text })
	})

	topic.server.It(spec.Spec{
		Name: "whole-packages", Level: spec.Must, Transports: onlyWS, Source: "the JavaScript client",
		Rule: "A message holds one or more whole packages, each with its header.",
	}, func(l *lab.Lab) {
		traffic(l).units.None("a message that ends inside a package", func(u unit) bool { return u.cut })
	})

	topic.client.It(spec.Spec{
		Name: "one-package", Level: spec.Must, Transports: onlyWS, Source: "pitaya, pomelo and pinus",
		Rule: "A message holds exactly one package, with its header: most servers close on anything else.",
	}, func(l *lab.Lab) {
		traffic(l).units.None("a message that is not one package", func(u unit) bool { return u.cut || u.packages > 1 })
	})

	topic.client.It(spec.Spec{
		Name: "batched", Level: spec.Should, Needs: echo, Transports: onlyWS, Source: jsServers,
		Rule: "Each of several packages in one message is handled.",
	}, func(l *lab.Lab) {
		t := start(l)
		all := t.stimuli(3)
		t.send(slices.Concat(carry(all[0]), carry(all[1]), carry(all[2])))
		for _, m := range all {
			t.expectEcho(m)
		}
	})

	topic.It(spec.Spec{
		Name: "fragments", Level: spec.Must, Needs: echo, Transports: onlyWS, Source: rfc6455 + ", 5.4",
		Rule: "A package in a fragmented message is put together, even with a ping between the fragments.",
	}, func(l *lab.Lab) {
		t := start(l)
		m := t.stimulus(sample(l))
		p := carry(m)
		t.write(slices.Concat(
			t.frame(wsframe.Frame{Op: wsframe.Binary, More: true, Payload: p[:2]}),
			t.frame(wsframe.Frame{Op: wsframe.Ping}),
			t.frame(wsframe.Frame{Op: wsframe.Continuation, More: true, Payload: p[2:9]}),
			t.frame(wsframe.Frame{Op: wsframe.Continuation, Payload: p[9:]}),
		))
		t.expectEcho(m)
	})

	topic.It(spec.Spec{
		Name: "ping", Level: spec.Must, Transports: onlyWS, Source: rfc6455 + ", 5.5.2",
		Rule: "A ping is answered with a pong that has its data, and is not taken for a package.",
	}, func(l *lab.Lab) {
		t := start(l)
		text := word(l, 12)
		t.control(wsframe.Ping, []byte(text))
		Expect(string(t.nextUnit("a pong", wsframe.Pong).data)).To(Equal(text), "the pong's data")
		t.expectOpen()
	})

	topic.It(spec.Spec{
		Name: "close", Level: spec.Should, Transports: onlyWS, Source: rfc6455 + ", 5.5.1",
		Rule: "A close frame is answered with one, or with the end of the connection.",
	}, func(l *lab.Lab) {
		t := start(l)
		t.stopBeating()
		t.control(wsframe.Close, wsframe.NormalClosure())
		t.writing = true // nothing may follow a close frame
		l.AwaitWithin(t.beforeTimeout(), "a close frame", t.ended)
	})
}

// traffic returns a connection on which the target has sent short and long packages, some back to back.
func traffic(l *lab.Lab) *tester {
	t := start(l)
	if l.Can(spec.Echo) {
		t.exchange(t.stimuli(window)...)
		t.exchange(t.stimulusOf(min(40_000, l.Settings().Int(pomelo.MaxBody))))
	}
	return t
}
