package pomelo

import (
	"bytes"
	"slices"
	"sync"
	"time"

	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spec"
	"example.com/conform/internal/wsframe"
)

// offence is input that no correct client sends. The server may close, ignore
// or answer it: only other clients are owed anything.
type offence struct {
	name, what string
	// source is added to the ruling's.
	source     string
	transports []protocol.Transport
	// begin opens the offender's connection. The default is join.
	begin func(*lab.Lab) *tester
	// inputs returns the bytes to write, each on a connection of its own.
	inputs func(*tester) [][]byte
	// senseless says that no message can be made of the input.
	senseless bool
}

// each returns inputs that are one package each.
func each(packages ...[]byte) func(*tester) [][]byte {
	return func(t *tester) (inputs [][]byte) {
		for _, p := range packages {
			inputs = append(inputs, t.framed(p))
		}
		return inputs
	}
}

// altered returns one input: an echo request after a change.
func altered(change func(*tester, *wire.Message)) func(*tester) [][]byte {
	return func(t *tester) [][]byte {
		m := t.plain(wire.Request, t.routes.Echo, sample(t.l))
		change(t, &m)
		return [][]byte{t.framed(carry(m))}
	}
}

func data(body ...byte) []byte { return pack(wire.Data, body...) }

// bombSize is more than any package can hold, and bomb inflates to it.
const bombSize = wire.MaxBody + 2

var bomb = sync.OnceValue(func() []byte { return wire.Deflate(nil, make([]byte, bombSize)) })

var offences = []offence{
	{name: "package-type", what: "A package of type 0, 6 or 255", senseless: true, inputs: each(pack(0), pack(6, 'x'), pack(255))},
	{name: "empty-message", what: "A data package without a body", senseless: true, inputs: each(data())},
	{name: "ends-after-id", what: "A request that ends after its id", senseless: true, inputs: each(data(0, 1))},
	{
		name: "truncated-message", what: "A message that ends inside its id, route or route code", senseless: true,
		source: "topfreegames/pitaya#334", inputs: each(data(0, 0x80), data(0, 1, 200, 'a'), data(1, 1, 0), data(2)),
	},
	{name: "message-type", what: "A message of type 4 or 7", senseless: true, inputs: each(data(8, 1, 0, '{', '}'), data(14, 1, 0, '{', '}'))},
	{name: "unknown-route-code", what: "A route code that the dict lacks", senseless: true, inputs: altered(func(t *tester, m *wire.Message) {
		taken, _ := t.sys.Dict.Routes()
		for m.Flags, m.RouteCode = wire.FlagRouteCode, 0xfedc; taken[m.RouteCode] != "" && m.RouteCode > 0; {
			m.RouteCode--
		}
	})},
	{name: "id-zero", what: "A request with id 0", inputs: altered(func(_ *tester, m *wire.Message) { m.ID = 0 })},
	{name: "id-past-31-bits", what: "A request with id 2^31", inputs: altered(func(_ *tester, m *wire.Message) { m.ID = 1 << 31 })},
	{name: "endless-id", what: "An id of 40 bytes", inputs: each(data(slices.Concat([]byte{0}, bytes.Repeat([]byte{0x80}, 39), []byte{0, 1, 'r', '{', '}'})...))},
	{name: "not-json", what: "A payload that is not JSON", inputs: altered(func(_ *tester, m *wire.Message) { m.Payload = []byte("{\xff\x00") })},
	{name: "bad-zlib", what: "Flag 0x10 on a payload that is not zlib", inputs: altered(func(_ *tester, m *wire.Message) { m.Flags = wire.FlagZlib })},
	{name: "zlib-bomb", what: "A payload that inflates to over 16 MiB", inputs: altered(func(t *tester, m *wire.Message) {
		m.Flags, m.Route, m.Payload = wire.FlagZlib, []byte(t.longRoute(40)), bomb()
	})},
	{name: "bad-protobuf", what: "A payload that does not fit its route's schema", senseless: true, inputs: altered(func(t *tester, m *wire.Message) {
		if t.sys.Protos == nil || t.sys.Protos.Client[t.routes.Proto] == nil {
			t.l.Skip("needs the route %q with a client schema in protos", t.routes.Proto)
		}
		m.Route, m.Payload = []byte(t.routes.Proto), []byte{0xf8, 0xff, 0x7f, 0x80}
	})},
	{name: "out-of-turn", what: "A client's kick, response, push, second handshake or second ack", inputs: func(t *tester) [][]byte {
		return each(pack(wire.Kick), greeting(t.l, nil), pack(wire.Ack), data(4, 1, '{', '}'), data(6, 1, 'r', '{', '}'))(t)
	}},
	{
		name: "bad-handshake", what: "A handshake that is empty, not JSON or not an object", begin: dial, senseless: true,
		inputs: each(pack(wire.Handshake), pack(wire.Handshake, []byte("{oops")...), pack(wire.Handshake, []byte("null")...)),
	},
	{
		name: "bad-first-package", what: "A broken data package in place of the handshake", begin: dial, senseless: true,
		source: "topfreegames/pitaya#334", inputs: each(data(), data(0, 1), data(0xff, 0xff, 0xff)),
	},
	{
		name: "unfinished-package", what: "A header that declares 16 MiB, and then silence,", transports: onlyTCP, senseless: true,
		inputs: each([]byte{byte(wire.Data), 0xff, 0xff, 0xff, 0}, []byte{byte(wire.Data), 0}),
	},
	{name: "bad-upgrade", what: "An opening handshake that is not WebSocket's", transports: onlyWS, begin: connect, senseless: true, inputs: func(*tester) [][]byte {
		return [][]byte{[]byte("GET / HTTP/1.1\r\nHost: localhost\r\n\r\n"), []byte("GET / HT")}
	}},
	{name: "bad-frame", what: "A frame that is unmasked, of a reserved kind or never finished", transports: onlyWS, senseless: true, inputs: func(t *tester) [][]byte {
		return [][]byte{
			wsframe.Frame{Op: wsframe.Binary, Payload: pack(wire.Heartbeat)}.Append(nil),
			t.frame(wsframe.Frame{Op: 3}), t.frame(wsframe.Frame{Op: wsframe.Binary, Payload: make([]byte, 1000)})[:12],
		}
	}},
	{name: "packages-across-messages", what: "A WebSocket message with two packages, or half of one,", transports: onlyWS, inputs: func(t *tester) [][]byte {
		p := carry(t.plain(wire.Request, t.routes.Echo, sample(t.l)))
		return [][]byte{t.framed(slices.Concat(pack(wire.Heartbeat), p)), t.framed(p[:len(p)-4], p[len(p)-4:])}
	}},
}

func serverMalformed(s *spec.Suite) {
	topic := s.Describe(protocol.Server, "malformed")
	for _, o := range offences {
		source := isolation
		if o.source != "" {
			source += "; " + o.source
		}
		rule := o.what + " does not disturb other clients."
		if o.senseless {
			rule = o.what + " reaches no handler, and does not disturb other clients."
		}
		topic.It(spec.Spec{
			Name: o.name, Level: spec.Must, Transports: o.transports, Disruptive: true, Source: source, Rule: rule,
		}, o.check)
	}

	topic.It(spec.Spec{
		Name: "not-left-mute", Level: spec.Should, Needs: echo, Disruptive: true, Source: "ruling: a client must learn that its session is over",
		Rule: "After a message that does not decode, the server closes the connection or goes on serving it.",
	}, func(l *lab.Lab) {
		t := join(l)
		limit := t.beforeTimeout()
		if t.send(data(0, 1, 200, 'a')); !t.probeLoosely(limit) {
			l.TimedOut(limit, "a close, or the response to the next request")
		}
		served(l) // a crash is no close
	})

	topic.It(spec.Spec{
		Name: "vanishing-client", Level: spec.Must, Disruptive: true, Source: isolation,
		Rule: "A client that resets its connection, with requests in flight and a package half sent, does not disturb others.",
	}, func(l *lab.Lab) {
		bystander, t := served(l), join(l)
		t.sendAll(t.stimuli(window))
		t.write(t.framed(carry(t.stimulus(sample(l))))[:9])
		l.Sleep(time.Millisecond)
		t.reset()
		l.Sleep(settle)
		bystander.expectUndisturbed()
	})
}

func (o offence) check(l *lab.Lab) {
	begin := o.begin
	if begin == nil {
		begin = join
	}
	l.Unmonitored()
	bystander := join(l)
	offenders := []*tester{begin(l)}
	inputs := o.inputs(offenders[0])
	for len(offenders) < len(inputs) {
		offenders = append(offenders, begin(l))
	}
	l.By("sending each input on a connection of its own")
	for i, t := range offenders {
		t.stopBeating()
		t.write(inputs[i])
	}
	l.Wait(settle, func() bool { return !slices.ContainsFunc(offenders, func(t *tester) bool { return !t.ended() }) })
	if o.senseless {
		l.Events().None("a message event, though no message was sent", lab.Named(driven.Message))
	}
	l.Events().None("a message event with part of an inflated payload", func(e driven.Msg) bool {
		n := len(e.Text("payload")) / 2
		return n > bombSize/2 && n != bombSize
	})
	bystander.expectUndisturbed()
}

// expectUndisturbed shows that a server serves this client and a new one.
func (t *tester) expectUndisturbed() {
	t.l.By("using another client's connection, and a new one")
	t.expectOpen()
	served(t.l)
}
