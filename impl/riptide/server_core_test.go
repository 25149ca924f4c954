package riptide

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/riptide/wire"
)

// The wanted numbers in these tests were observed from the C# library.

func TestAcksAndNotifyFields(t *testing.T) {
	r, _ := serverRig(t, Config{})
	c, _ := r.join()
	for _, step := range [][3]uint16{{2, 2, 0x3}, {3, 3, 0x7}, {6, 6, 0x3c}, {4, 6, 0x3e}, {4, 6, 0x3e}} {
		got := c.send(reliable(step[0], fmt.Sprint(step[0])))[0]
		if [3]uint16{got.Acked, got.Last, got.Bits} != step {
			t.Errorf("got %+v, want acked, last and bits %v", got, step)
		}
	}
	r.wantEvents("message 2", "message 3", "message 6", "message 4")

	for _, step := range [][3]uint16{{1, 1, 0x01}, {2, 2, 0x03}, {5, 5, 0x1c}, {4, 5, 0x1c}, {6, 6, 0x39}} {
		c.send(wire.Message{Type: wire.Notify, Seq: step[0], Payload: wire.Bytes(fmt.Append(nil, step[0]))})
		_, err := r.peer.Send(Message{Mode: Notify})
		r.check(err)
		if got := c.wait(0)[0]; got.Last != step[1] || got.Bits != step[2] {
			t.Errorf("after %d: got %+v", step[0], got)
		}
	}
	r.wantEvents("message 1", "message 2", "message 5", "message 6")
	c.send(wire.Message{Type: wire.Notify, Seq: 6, Last: 900})
	c.send(wire.Message{Type: wire.Notify, Seq: 6, Last: 4, Bits: 0b101})
	c.send(wire.Message{Type: wire.Notify, Seq: 6, Last: 3, Bits: 0xff})
	r.wantEvents("notify-delivered 1", "notify-lost 2", "notify-delivered 3", "notify-delivered 4")
}

func TestResendsFollowTheReportedRTTAndThenStop(t *testing.T) {
	for d, want := range map[wire.Dialect]string{wire.V21: "disconnected poor-connection", wire.V20: "reliable-abandoned 2"} {
		r, _ := serverRig(t, Config{Dialect: d})
		c, _ := r.join()
		c.send(wire.Message{Type: wire.Heartbeat, RTT: 100})
		c.send(wire.Message{Type: wire.Heartbeat, RTT: 300})
		_, err := r.peer.Send(Message{})
		r.check(err)
		if got := c.wait(15*192*time.Millisecond - 1); len(got) != 15 || c.times[len(c.times)-1] != 14*192*time.Millisecond {
			t.Errorf("%v: %d copies at %v", d, len(got), c.times)
		}
		r.wantEvents()
		if got := c.wait(time.Second); len(got) > 0 {
			t.Errorf("%v: then %+v", d, got)
		}
		r.wantEvents(want)
	}
}

func TestQualityDrops(t *testing.T) {
	r, _ := serverRig(t, Config{Timeout: time.Hour})
	c, _ := r.join()
	var seq uint16
	for len(r.events) == 0 && seq < 200 {
		seq, _ = r.peer.Send(Message{})
		c.wait(6 * firstResend)
		c.send(ack(seq))
	}
	r.wantEvents("disconnected poor-connection")
	if seq != 67 { // the mean passes 5 at id 4, and stays there for 64 acks
		t.Errorf("dropped at message %d", seq)
	}

	c, _ = r.join()
	for seq = 0; r.peer.state == joined && seq < 200; {
		if seq, _ = r.peer.Send(Message{Mode: Notify}); seq%4 == 1 {
			c.send(wire.Message{Type: wire.Notify, Last: seq, Bits: 0b1110})
		}
	}
	if last := r.events[len(r.events)-1]; seq != 81 || last != "disconnected poor-connection" {
		t.Errorf("%s at notify %d", last, seq)
	}
}

func TestSlotsAndIDs(t *testing.T) {
	r, s := serverRig(t, Config{MaxClients: 2})
	first, _ := r.join()
	r.check(s.Kick(r.peer, wire.Bits{}))
	r.wantEvents("disconnected kicked")
	mute := r.newClient()
	if got := mute.send(wire.Message{Type: wire.Connect})[0]; got.ClientID != 2 {
		t.Errorf("a freed id did not go to the back: %+v", got)
	}
	if _, id := r.join(); id != 1 {
		t.Errorf("id %d, want 1", id)
	}
	first.wait(4 * time.Second)
	if got := first.send(wire.Message{Type: wire.Connect}); len(got) != 3 || got[0].Type != wire.Reject {
		t.Errorf("an unanswered Welcome did not hold its slot: %+v", got)
	}
	first.wait(time.Second)
	r.wantEvents("connect-failed timed-out", "disconnected timed-out")
	if got := first.send(wire.Message{Type: wire.Connect}); got[0].Type != wire.Welcome {
		t.Errorf("a rejected address could not retry: %+v", got)
	}
}

func TestOnlyInNotesDoesTheAckOfWelcomeJoin(t *testing.T) {
	for d, want := range map[wire.Dialect][]string{wire.Notes: {"connected"}, wire.V20: nil} {
		r, _ := serverRig(t, Config{Dialect: d})
		c := r.newClient()
		c.send(wire.Message{Type: wire.Connect})
		c.send(ack(1))
		r.wantEvents(want...)
	}
}

func TestAFloodOfConnectsIsBounded(t *testing.T) {
	r, s := serverRig(t, Config{})
	s.SetVetting(true)
	for i := range maxWaiting + 50 {
		want := map[bool]wire.Type{true: wire.Connect, false: wire.Reject}[i < maxWaiting]
		if got := r.newClient().send(wire.Message{Type: wire.Connect}); got[0].Type != want {
			t.Fatalf("client %d got %v", i, got[0].Type)
		}
	}
	held := len(s.byAddr)
	if r.net.Run(11 * time.Second); held != maxWaiting || len(s.byAddr)+len(s.everyone()) > 0 {
		t.Errorf("%d peers held, and %d after the timeout", held, len(s.byAddr))
	}
}

func TestAPeerThatNeverAcksHasABoundedBacklog(t *testing.T) {
	for size, want := range map[int]int{0: maxUnackedSpan, 1020: maxUnackedBytes / 1024} {
		r, s := serverRig(t, Config{})
		r.join()
		var err error
		for err == nil {
			_, err = r.peer.Send(Message{Payload: wire.Bytes(make([]byte, size))})
		}
		if !errors.Is(err, ErrBacklog) || r.peer.Unacked() != want {
			t.Errorf("%v with %d unacked, want %d", err, r.peer.Unacked(), want)
		}
		r.check(s.Broadcast(Message{}, nil))
		r.net.Run(0)
		r.wantEvents("disconnected poor-connection")
	}
}

func (r *rig) dial(messages ...wire.Message) (engine.Stream, *idleStream) {
	h := &idleStream{}
	stream := r.far.Dial(r.serverAddr, h)
	for _, m := range messages {
		data, err := r.dialect.Append(nil, wire.Client, m)
		r.check(err)
		stream.Write(r.dialect.AppendFrame(nil, data))
	}
	r.net.Run(0)
	return stream, h
}

var handshake = []wire.Message{{Type: wire.Connect}, ack(1), {Type: wire.Welcome, Seq: 1, ClientID: 1}}

func TestIdleStreamsDoNotLockClientsOut(t *testing.T) {
	r, _ := serverRig(t, Config{TCP: true})
	var idle []*idleStream
	for range maxWaiting {
		_, h := r.dial()
		idle = append(idle, h)
	}
	r.dial(handshake...)
	r.wantEvents("connected")
	open := func(h *idleStream) bool { return !h.closed }
	if first := slices.IndexFunc(idle, open); first != 1 {
		t.Errorf("the oldest open stream is number %d, want 1", first)
	}
	if r.net.Run(11 * time.Second); slices.ContainsFunc(idle, open) {
		t.Error("an idle stream outlived the timeout")
	}
}

func TestStreamsThatMisbehaveAreClosed(t *testing.T) {
	r, _ := serverRig(t, Config{TCP: true})
	stream, h := r.dial(handshake...)
	stream.Write([]byte{0, 0, 0, 0, 0xd0, 0x07, 0, 0}) // an empty frame, then a length of 2000
	r.net.Run(0)
	r.wantEvents("connected", "disconnected transport-error")
	if !h.closed {
		t.Error("the stream is still open")
	}

	stream, _ = r.dial(handshake...)
	stream.SetReading(false)
	sent := 0
	for ; r.peer.state == joined && sent < 8*maxUnread; sent += 1000 {
		_, err := r.peer.Send(Message{Mode: Unreliable, Payload: wire.Bytes(make([]byte, 1000))})
		r.check(err)
		r.net.Run(0)
	}
	r.wantEvents("connected", "disconnected transport-error")
}
