package pomelo

import (
	"cmp"
	"encoding/json"
	"fmt"
	"time"

	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/pomelo"
	"example.com/conform/internal/wsframe"
)

const (
	maxInflated = 32 << 20
	// announced is the heartbeat interval of a tester that is a server: the
	// shortest in whole seconds where heartbeats are judged, and else long
	// enough that a busy machine cannot make a client give up.
	announced, announcedAtEase = 1, 5
)

// object is a JSON object.
type object = map[string]any

func marshal(v any) []byte {
	text, err := json.Marshal(v)
	if err != nil {
		panic(err)
	}
	return text
}

// start returns a connection to a target in either role, with the handshake done.
func start(l *lab.Lab) *tester {
	if l.Role() == protocol.Server {
		return join(l)
	}
	return host(l, object{"heartbeat": announcedAtEase})
}

// open returns a connection to a target in either role that is ready for the first package.
func open(l *lab.Lab) *tester {
	if l.Role() == protocol.Server {
		return dial(l)
	}
	return accept(l, nil)
}

// connect opens a connection to a server and sends nothing.
func connect(l *lab.Lab) *tester {
	t := newTester(l)
	t.conn = l.Dial(t.receive)
	l.Cleanup(t.leave)
	return t
}

// dial is connect, with the WebSocket upgrade if one is needed.
func dial(l *lab.Lab) *tester {
	t := connect(l)
	if t.in.frames != nil {
		key := t.askUpgrade()
		if err := wsframe.CheckAnswer(t.nextUnit("the answer to the WebSocket upgrade", wsframe.Head).data, key); err != nil {
			l.Fail("%v (--set %s names the path)", err, pomelo.Path)
		}
	}
	return t
}

func (t *tester) askUpgrade() wsframe.Key {
	key := wsframe.Key(t.l.Bytes(len(wsframe.Key{})))
	t.write(wsframe.Request(fmt.Sprint("localhost:", t.l.Server().Port()), t.l.Settings().Text(pomelo.Path), key))
	return key
}

// greeting returns a handshake request, with more keys in its sys.
func greeting(l *lab.Lab, more object) []byte {
	s := l.Settings()
	sys := object{"type": s.Text(pomelo.ClientType), "version": s.Text(pomelo.ClientVersion)}
	for key, value := range more {
		sys[key] = value
	}
	return pack(wire.Handshake, marshal(object{"sys": sys, "user": json.RawMessage(s.Text(pomelo.User))})...)
}

// answer waits for a server's handshake response, and returns its code.
func (t *tester) answer() int {
	p := t.next("a handshake response", notHeartbeat)
	if p.kind != wire.Handshake {
		t.l.Mismatch("the server's answer to a handshake has the wrong package type", wire.Handshake, p.kind)
	}
	t.hello = p.body
	var r struct{ Code *int }
	if err := json.Unmarshal(t.helloJSON(), &r); err != nil || r.Code == nil {
		t.l.Mismatch("the handshake response cannot be read", "a JSON object with a whole number in code", fmt.Sprintf("%.200q", p.body))
	}
	return *r.Code
}

func (t *tester) helloJSON() []byte {
	if text, err := wire.Inflate(nil, t.hello, maxInflated); err == nil {
		return text
	}
	return t.hello
}

// accepted waits for a handshake response with code 200, and takes on its sys.
func (t *tester) accepted() {
	if code := t.answer(); code != wire.CodeOK {
		t.l.Mismatch("the handshake was refused (--set client-type, client-version and user change the request)", wire.CodeOK, code)
	}
	// Each part is read alone: what cannot be read is off, and one spec judges that.
	var r struct{ Sys map[string]json.RawMessage }
	_ = json.Unmarshal(t.helloJSON(), &r)
	for key, value := range r.Sys {
		part := marshal(object{key: value})
		if json.Unmarshal(part, new(wire.ServerSys)) == nil {
			_ = json.Unmarshal(part, &t.sys)
		}
	}
}

// acknowledge ends a client's handshake.
func (t *tester) acknowledge() {
	t.send(pack(wire.Ack))
	t.keepBeating()
}

// join returns a client that has completed the handshake, and sends heartbeats.
func join(l *lab.Lab) *tester {
	t := dial(l)
	t.send(greeting(l, nil))
	t.accepted()
	t.acknowledge()
	return t
}

// served is start, followed by a probe if the target echoes.
func served(l *lab.Lab) *tester {
	t := start(l)
	t.probeIfEcho()
	return t
}

// joinDriven is join that also returns the name of the client in a driven server's events.
func joinDriven(l *lab.Lab) (*tester, driven.Msg) {
	t := join(l)
	return t, driven.Msg{"peer": l.Event(driven.Connected)["peer"]}
}

// listen makes a client connect, with args if it is driven, and waits for nothing more.
func listen(l *lab.Lab, args driven.Msg) *tester {
	t := newTester(l)
	l.StartClient(l.Listen(func(conn *lab.Conn) func(lab.Packet) {
		if t.conn != nil { // a client may try again
			return func(lab.Packet) {}
		}
		t.conn = conn
		return t.receive
	}), args)
	l.Await("the client's connection", func() bool { return t.conn != nil })
	return t
}

// accept is listen, with the WebSocket upgrade if one is needed.
func accept(l *lab.Lab, args driven.Msg) *tester {
	t := listen(l, args)
	if t.in.frames != nil {
		reply, err := wsframe.Answer(t.nextUnit("a WebSocket upgrade request", wsframe.Head).data)
		if t.write(reply); err != nil {
			l.Fail("%v", err)
		}
	}
	return t
}

// greeted waits for a client's handshake request.
func (t *tester) greeted() *tester {
	p := t.next("a handshake request", notHeartbeat)
	if p.kind != wire.Handshake {
		t.l.Mismatch("the client's first package has the wrong type", wire.Handshake, p.kind)
	}
	t.hello = p.body
	return t
}

// welcome returns a handshake response with code 200, and takes on its sys.
func (t *tester) welcome(sys object) []byte {
	if err := json.Unmarshal(marshal(sys), &t.sys); err != nil {
		panic(err)
	}
	return pack(wire.Handshake, marshal(object{"code": wire.CodeOK, "sys": sys})...)
}

// acknowledged waits for a client's ack, which must come before any data.
func (t *tester) acknowledged() {
	if p := t.next("a handshake ack", notHeartbeat); p.kind != wire.Ack {
		t.l.Mismatch("the client's package after the handshake response has the wrong type", wire.Ack, p.kind)
	}
}

// hostQuietly returns a server whose client has completed the handshake.
func hostQuietly(l *lab.Lab, sys object) *tester {
	t := accept(l, nil).greeted()
	t.send(t.welcome(sys))
	t.acknowledged()
	return t
}

// host is hostQuietly with a heartbeat each interval, as nano and pitaya send them.
func host(l *lab.Lab, sys object) *tester {
	t := hostQuietly(l, sys)
	t.keepBeating()
	return t
}

// hostDriven is host for a driven client, which has reported the connection.
func hostDriven(l *lab.Lab) *tester {
	t := start(l)
	l.Event(driven.Connected)
	return t
}

// interval returns a server's heartbeat interval, or skips the spec.
func (t *tester) interval() time.Duration {
	interval := t.sys.Interval()
	if interval == 0 {
		t.l.Skip("the server announces no heartbeat: give it an interval")
	}
	if interval > t.l.Settings().Duration(pomelo.LongestBeat) && !t.l.Virtual() {
		t.l.Skip("the server's heartbeat interval is %v: shorten it, or wait with --set %s=%[1]v", interval, pomelo.LongestBeat)
	}
	return interval
}

// reason returns what a driven target gives as the reason of an event.
func reason(event driven.Msg) string { return cmp.Or(event.Text("reason"), "no reason") }
