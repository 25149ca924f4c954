package riptide

import (
	"slices"
	"testing"
	"time"

	"example.com/conform/impl/riptide/wire"
)

func clientRig(t *testing.T) (*script, *ClientCore) {
	r := newRig(t, wire.V21)
	server := r.newScript(wire.Server, r.near, r.serverAddr)
	c, err := NewClientCore(r.far, Config{}, r.record)
	r.check(err)
	server.connect(c)
	return server, c
}

func (s *script) connect(c *ClientCore) {
	var err error
	s.peer, err = c.Connect(s.serverAddr, wire.Bits{})
	s.check(err)
	s.wait(0)
}

var welcome = wire.Message{Type: wire.Welcome, Seq: 1, ClientID: 3}

func TestClientGivesUp(t *testing.T) {
	s, c := clientRig(t)
	s.wait(5*time.Second - 1)
	s.wantEvents()
	s.wait(1)
	s.wantEvents("connect-failed never-connected")
	if want := []time.Duration{0, time.Second, 2 * time.Second, 3 * time.Second, 4 * time.Second}; !slices.Equal(s.times, want) {
		t.Errorf("Connects at %v", s.times)
	}

	s.connect(c)
	s.send(wire.Message{Type: wire.Connect})
	if got := s.wait(10*time.Second - 1); len(got) > 0 {
		t.Errorf("while pending it sent %+v", got)
	}
	s.wantEvents("pending")
	s.wait(1)
	s.wantEvents("disconnected timed-out")
}

func TestMessagesThatOvertakeTheWelcomeFollowConnected(t *testing.T) {
	s, _ := clientRig(t)
	for i := range uint16(maxEarly + 1) {
		if acked := len(s.send(reliable(2+i, "early"))) == 1; acked != (i < maxEarly) {
			t.Fatalf("message %d: acked is %v", i, acked)
		}
	}
	s.wantEvents()
	if got := s.send(welcome); len(got) != 2 || got[0].Acked != 1 || got[1].Type != wire.Welcome || got[1].Seq != 1 || got[1].ClientID != 3 {
		t.Errorf("the answer to Welcome: %+v", got)
	}
	s.wantEvents(append([]string{"connected"}, slices.Repeat([]string{"message early"}, maxEarly)...)...)
}

func TestHeartbeatsMeasureAndASecondConnectionStartsAfresh(t *testing.T) {
	s, c := clientRig(t)
	for range 2 {
		s.send(welcome)
		s.send(ack(1))
		if got := s.wait(1100 * time.Millisecond); len(got) != 1 || got[0].PingID != 0 || got[0].RTT != -1 {
			t.Fatalf("the first heartbeat: %+v", got)
		}
		s.send(wire.Message{Type: wire.Heartbeat, PingID: 9})
		s.wait(20 * time.Millisecond)
		s.send(wire.Message{Type: wire.Heartbeat})
		if got := s.wait(4900 * time.Millisecond); got[0].PingID != 1 || got[0].RTT != 120 {
			t.Errorf("the second heartbeat: %+v", got[0])
		}
		s.send(reliable(2, "no heartbeat"))
		s.wait(time.Second)
		s.wantEvents("connected", "message no heartbeat", "disconnected timed-out")
		s.connect(c)
	}
}
