package pomelo

import (
	"bytes"
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
	"sync"
	"time"

	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocols/pomelo"
)

// window is how many messages a spec has in flight unless it is about bursts.
const window = 8

// filler is the payload of a response whose echo is of no interest.
var filler = []byte(`{"filler":true}`)

// word returns random letters, which make a payload unlike any other.
func word(l *lab.Lab, n int) string {
	const letters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_"
	b := make([]byte, n)
	for i, bits := 0, uint64(0); i < n; i, bits = i+1, bits>>6 {
		if i%10 == 0 {
			bits = l.Rand().Uint64()
		}
		b[i] = letters[bits&63]
	}
	return string(b)
}

// sample returns a small payload. It is a JSON object, which every implementation can echo.
func sample(l *lab.Lab) []byte { return sized(l, 20) }

// sized returns a payload of n bytes, or of the least that is still unique.
func sized(l *lab.Lab, n int) []byte {
	const wrapping, unique = len(`{"t":""}`), 8
	return []byte(`{"t":"` + word(l, max(n-wrapping, unique)) + `"}`)
}

// plain returns a message with its route spelled out. A request gets a new id.
func (t *tester) plain(kind wire.MessageType, route string, payload []byte) wire.Message {
	m := wire.Message{Type: kind, Route: []byte(route), Payload: payload}
	if kind == wire.Request {
		t.lastID++
		m.ID = t.lastID
	}
	return m
}

// coded returns the message with its route as a code, or skips the spec if it has none.
func (t *tester) coded(m wire.Message) wire.Message {
	code, listed := t.sys.Dict[string(m.Route)]
	if !listed {
		t.l.Skip("needs the route %q in the server's dict", m.Route)
	}
	m.Flags, m.RouteCode = m.Flags|wire.FlagRouteCode, code
	return m
}

// stimulus returns what the target sends back: a request to a server, a push to a client.
func (t *tester) stimulus(payload []byte) wire.Message {
	if !t.isClient() {
		return t.plain(wire.Push, t.routes.Echo, payload)
	}
	if p := t.sys.Protos; p != nil && (p.Client[t.routes.Echo] != nil || p.Server[t.routes.Echo] != nil) {
		t.l.Skip("the echo route %q has a protobuf schema: give one without in --set %s", t.routes.Echo, pomelo.Route)
	}
	return t.plain(wire.Request, t.routes.Echo, payload)
}

// stimulusOf returns a stimulus whose package has a body of n bytes.
func (t *tester) stimulusOf(n int) wire.Message {
	m := t.stimulus(nil)
	m.Payload = sized(t.l, n+wire.HeaderSize-len(carry(m)))
	return m
}

// routeOf returns the route of a message from the target.
func (t *tester) routeOf(m wire.Message) string {
	if !m.Flags.Has(wire.FlagRouteCode) {
		return string(m.Route)
	}
	for route, code := range t.sys.Dict {
		if code == m.RouteCode {
			return route
		}
	}
	t.l.Mismatch("the target used a route code that the dict lacks", t.sys.Dict, m.RouteCode)
	return ""
}

// inflated returns a message's payload, inflated if its flag says so.
func inflated(m wire.Message) ([]byte, error) {
	if m.Flags.Has(wire.FlagZlib) {
		return wire.Inflate(nil, m.Payload, maxInflated)
	}
	return m.Payload, nil
}

func (t *tester) payloadOf(m wire.Message) []byte {
	payload, err := inflated(m)
	if err != nil {
		t.l.Mismatch("a payload with flag 0x10 does not inflate", "a zlib stream", err)
	}
	return payload
}

// sameJSON compares two payloads as an application would. pomelo and pinus add
// the key __route__ to what a handler is given.
func sameJSON(a, b []byte) bool { return sameAs(b)(a) }

// sameAs is sameJSON for many payloads against one, which it parses at most once.
func sameAs(want []byte) func([]byte) bool {
	parse := func(payload []byte) (o object, ok bool) {
		ok = json.Unmarshal(payload, &o) == nil
		delete(o, "__route__")
		return o, ok
	}
	wanted := sync.OnceValues(func() (object, bool) { return parse(want) })
	return func(got []byte) bool {
		if bytes.Equal(got, want) {
			return true
		}
		x, ok := parse(got)
		if !ok {
			return false
		}
		y, ok := wanted()
		return ok && reflect.DeepEqual(x, y)
	}
}

// carries matches the messages with this payload.
func carries(payload []byte) func(packet) bool {
	same := sameAs(payload)
	return func(p packet) bool {
		got, err := inflated(p.message)
		return p.kind == wire.Data && p.err == nil && err == nil && same(got)
	}
}

func brief(payload []byte) string {
	const most = 120
	if len(payload) > most {
		return fmt.Sprintf("%#q... (%d bytes)", payload[:most], len(payload))
	}
	return fmt.Sprintf("%#q", payload)
}

func expectPayload(l *lab.Lab, what string, got, want []byte) {
	if !sameJSON(got, want) {
		l.Mismatch(what+" has the wrong payload", brief(want), brief(got))
	}
}

// echoOf waits for the message that answers m, and checks all but its payload.
func (t *tester) echoOf(m wire.Message) wire.Message {
	var got wire.Message
	switch m.Type {
	case wire.Request:
		got = t.next(fmt.Sprint("the response to request ", m.ID), answers(m.ID)).message
	case wire.Notify:
		// A server may push more than it is asked to.
		got = t.next(fmt.Sprintf("a push on %q (--set %s names the route)", m.Route, pomelo.NotifyRoute), func(p packet) bool {
			code, listed := t.sys.Dict[string(m.Route)]
			coded := p.message.Flags.Has(wire.FlagRouteCode)
			return isMessage(wire.Push)(p) && (coded && listed && p.message.RouteCode == code || !coded && bytes.Equal(p.message.Route, m.Route))
		}).message
	default:
		got = t.find(fmt.Sprint("the client's echo of a ", m.Type), m.Payload).message
		if t.routeOf(got) != string(m.Route) {
			t.l.Mismatch("the client's echo is on the wrong route", fmt.Sprintf("%q", m.Route), fmt.Sprintf("%q", t.routeOf(got)))
		}
	}
	if got.Flags.Has(wire.FlagError) {
		t.l.Mismatch("the echo has the error flag", "an echo", brief(t.payloadOf(got)))
	}
	return got
}

// find waits for the message with this payload, passing over whatever else the
// application sends. If none comes it shows the last other one.
func (t *tester) find(what string, payload []byte) packet {
	p, ok := t.poll(t.patience(), carries(payload))
	if ok {
		return p
	}
	t.inbox.TakeAll(carries(filler))
	if others := t.inbox.TakeAll(is(wire.Data)); len(others) > 0 {
		got := brief(t.payloadOf(others[len(others)-1].message))
		panic(&lab.Failure{Message: what + " did not come, or has the wrong payload", Wanted: brief(payload), Got: got, Timed: true})
	}
	t.missed(t.patience(), what)
	return p
}

// expectEcho is echoOf that checks the payload too. A client's request is
// answered, so that the client has room for more.
func (t *tester) expectEcho(m wire.Message) {
	got := t.echoOf(m)
	expectPayload(t.l, "the echo", t.payloadOf(got), m.Payload)
	if got.Type == wire.Request {
		t.send(carry(wire.Message{Type: wire.Response, ID: got.ID, Payload: filler}))
	}
}

// sendAll sends the messages in one write.
func (t *tester) sendAll(messages []wire.Message) {
	var packages [][]byte
	for _, m := range messages {
		packages = append(packages, carry(m))
	}
	t.send(packages...)
}

// exchange is sendAll that expects the echo of each.
func (t *tester) exchange(messages ...wire.Message) {
	t.sendAll(messages)
	for _, m := range messages {
		t.expectEcho(m)
	}
}

// probe shows that the target has read all that came before, and still serves this connection.
func (t *tester) probe() { t.exchange(t.stimulus(sample(t.l))) }

func (t *tester) probeIfEcho() {
	if t.l.Can(lab.Echo) {
		t.probe()
	}
}

// probeLoosely waits at most d for a probe's echo or the end of the connection,
// and reports whether it saw either.
func (t *tester) probeLoosely(d time.Duration) bool {
	m := t.stimulus(sample(t.l))
	t.send(carry(m))
	_, ok := t.poll(d, carries(m.Payload))
	return ok || t.ended()
}

// longRoute returns a route of n bytes beside the echo route, which no handler has.
func (t *tester) longRoute(n int) string {
	prefix := pomelo.Sibling(t.routes.Echo, "")
	return prefix + strings.Repeat("r", max(n-len(prefix), 0))
}
