package pomelo

import (
	"encoding/binary"
	"fmt"
	"time"

	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/pomelo"
	"example.com/conform/internal/wsframe"
	"example.com/conform/netsim"
)

const (
	// apart keeps two writes from reaching a target in one read, unless it is slow.
	apart = 25 * time.Millisecond
	// settle is how long a target is watched where no probe can show that it has done nothing.
	settle = 400 * time.Millisecond
	// slowestByte is the time that a target gets for each byte, on top of the patience.
	slowestByte = time.Microsecond
)

// tester is a scripted end of one connection: a client if the target is a
// server, and a server if it is a client.
type tester struct {
	l      *lab.Lab
	conn   *lab.Conn
	in     *stream
	inbox  *lab.Inbox[packet]
	units  *lab.Inbox[unit]
	routes pomelo.Routes
	// onHeartbeat, if set, is called with each that arrives.
	onHeartbeat func()

	// hello is the body of the target's handshake package, and sys what the session agreed on.
	hello []byte
	sys   wire.ServerSys

	beats *netsim.Timer
	// writing is set while a package is partly written; a heartbeat then waits in owed.
	writing, owed bool
	closeSeen     bool
	left          bool
	lastID        uint64
	sent          int
}

func newTester(l *lab.Lab) *tester {
	if err := pomelo.CheckSettings(l.Settings()); err != nil {
		panic(&lab.Failure{Kind: lab.Broken, Message: err.Error()})
	}
	return &tester{
		l: l, in: newStream(l, l.Role()), routes: pomelo.RoutesOf(l.Settings()),
		inbox: lab.NewInbox[packet](l), units: lab.NewInbox[unit](l),
	}
}

func (t *tester) isClient() bool { return t.l.Role() == protocol.Server }

func (t *tester) receive(piece lab.Packet) {
	t.in.feed(piece, func(p packet) {
		if t.inbox.Put(p); p.kind == wire.Heartbeat && t.onHeartbeat != nil {
			t.onHeartbeat()
		}
	}, func(u unit) {
		switch t.units.Put(u); {
		case u.op == wsframe.Close && !t.closeSeen:
			t.closeSeen = true
			t.stopBeating()
			t.control(wsframe.Close, wsframe.NormalClosure())
		case u.op == wsframe.Ping:
			t.control(wsframe.Pong, u.data)
		}
	})
}

func (t *tester) control(op wsframe.Op, data []byte) {
	if !t.writing && !t.left {
		t.write(t.frame(wsframe.Frame{Op: op, Payload: data}))
	}
}

// frame returns a WebSocket frame, masked if the tester is the client.
func (t *tester) frame(f wsframe.Frame) []byte {
	if t.isClient() {
		f.Mask = (*[4]byte)(binary.BigEndian.AppendUint32(nil, t.l.Rand().Uint32()))
	}
	return f.Append(nil)
}

// framed returns the bytes that carry the packages: over WebSocket, a message each.
func (t *tester) framed(packages ...[]byte) (data []byte) {
	for _, p := range packages {
		if t.in.frames != nil {
			p = t.frame(wsframe.Frame{Op: wsframe.Binary, Payload: p})
		}
		data = append(data, p...)
	}
	return data
}

func (t *tester) write(data []byte) lab.Packet {
	t.sent += len(data)
	return t.conn.Write(data)
}

// send sends the packages in one write.
func (t *tester) send(packages ...[]byte) lab.Packet { return t.write(t.framed(packages...)) }

// writeCut sends the bytes in pieces that end at the given places, which rise.
func (t *tester) writeCut(data []byte, cuts ...int) {
	t.writing = true
	at := 0
	for _, cut := range cuts {
		t.write(data[at:cut])
		at = cut
		t.l.Sleep(apart)
	}
	t.write(data[at:])
	if t.writing = false; t.owed {
		t.beat()
	}
}

func (t *tester) beat() {
	if t.owed = t.writing; !t.owed && !t.ended() {
		t.send(pack(wire.Heartbeat))
	}
}

// keepBeating sends a heartbeat now and one each interval, if there is one.
func (t *tester) keepBeating() {
	const shortest = 50 * time.Millisecond
	if interval := t.sys.Interval(); interval > 0 {
		t.beat()
		t.beats = t.l.Every(max(interval, shortest), t.beat)
	}
}

func (t *tester) stopBeating() {
	if t.beats != nil {
		t.beats.Stop()
	}
}

// ended reports whether nothing more will come from the target.
func (t *tester) ended() bool { return t.left || t.conn.Ended() || t.closeSeen || t.in.err != nil }

// leave closes the connection in good order.
func (t *tester) leave() {
	if !t.ended() && t.in.frames != nil {
		t.control(wsframe.Close, wsframe.NormalClosure())
	}
	t.left = true
	t.conn.Close()
}

// patience allows for the bytes that have been sent since the last answer.
func (t *tester) patience() time.Duration { return t.l.Patience() + time.Duration(t.sent)*slowestByte }

// poll waits at most d for a package, and no longer than the connection lasts.
func (t *tester) poll(d time.Duration, match func(packet) bool) (packet, bool) {
	seen := -1
	t.l.Wait(d, func() bool {
		changed := seen != t.inbox.Len()
		seen = t.inbox.Len()
		return changed && t.inbox.Has(match) || t.ended()
	})
	return t.inbox.Take(match)
}

// next waits patiently for a package.
func (t *tester) next(what string, match func(packet) bool) packet {
	p := t.nextWithin(t.patience(), what, match)
	if t.conn.Buffered() == 0 && t.sent < 1<<20 {
		t.sent = 0
	}
	return p
}

func (t *tester) nextWithin(d time.Duration, what string, match func(packet) bool) packet {
	p, ok := t.poll(d, match)
	if !ok {
		t.missed(d, what)
	}
	return p
}

// missed fails the spec because something has not come.
func (t *tester) missed(d time.Duration, what string) {
	switch {
	case t.in.err != nil:
		t.l.Mismatch("the target's bytes cannot be framed", what, t.in.err)
	case t.ended():
		t.l.Wait(settle, t.l.Exited) // a crash is the better explanation
		// A target that stood still may have timed the tester out.
		panic(&lab.Failure{Message: "the target closed the connection", Wanted: what, Got: "a closed connection", Timed: t.sys.Interval() > 0})
	case len(t.in.packages.Pending()) > 0:
		what += fmt.Sprintf(" (a package that starts %.4x is unfinished)", t.in.packages.Pending())
	}
	t.l.TimedOut(d, what)
}

// nextUnit waits patiently for a WebSocket unit of a kind.
func (t *tester) nextUnit(what string, op wsframe.Op) unit {
	match := func(u unit) bool { return u.op == op }
	t.l.Wait(t.patience(), func() bool { return t.units.Has(match) || t.ended() })
	u, ok := t.units.Take(match)
	if !ok {
		t.missed(t.patience(), what)
	}
	return u
}

// beforeTimeout is the patience for a close that must not be the work of the heartbeat timeout.
func (t *tester) beforeTimeout() time.Duration {
	if interval := t.sys.Interval(); interval > 0 {
		return min(t.l.Patience(), max(time.Second, interval*3/2))
	}
	return t.l.Patience()
}
