package riptide

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/riptide/wire"
	"example.com/conform/netsim"
)

// rig is a core on a perfect simulated network, facing scripted peers.
type rig struct {
	*testing.T
	net        *netsim.Network
	near, far  engine.Host
	dialect    wire.Dialect
	serverAddr netip.AddrPort
	events     []string
	peer       *Peer // of the latest event
}

func newRig(t *testing.T, d wire.Dialect) *rig {
	n := netsim.New(netsim.Config{})
	host := func(ip string) engine.Host { return engine.Simulated(n.Host(netip.MustParseAddr(ip))) }
	return &rig{T: t, net: n, near: host("10.0.0.1"), far: host("10.0.0.2"), dialect: d, serverAddr: netip.MustParseAddrPort("10.0.0.1:7777")}
}

func (r *rig) check(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) record(p *Peer, e Event) {
	words := e.Kind.String()
	switch e.Kind {
	case Received:
		words += " " + string(e.Message.Payload.Bytes())
	case Disconnected, ConnectFailed:
		words += " " + e.Reason.String()
	case NotifyDelivered, NotifyLost, ReliableAbandoned:
		words += fmt.Sprint(" ", e.Seq)
	}
	r.events, r.peer = append(r.events, words), p
}

// wantEvents checks the events since its last call.
func (r *rig) wantEvents(want ...string) {
	r.Helper()
	if !slices.Equal(r.events, want) {
		r.Fatalf("at %v: events %q, want %q", r.net.Now(), r.events, want)
	}
	r.events = nil
}

func serverRig(t *testing.T, config Config) (*rig, *ServerCore) {
	r := newRig(t, config.Dialect)
	s, err := NewServerCore(r.near, r.serverAddr, config, r.record)
	r.check(err)
	return r, s
}

// script is a peer that has only the codec.
type script struct {
	*rig
	side   wire.Side
	socket engine.Socket
	to     netip.AddrPort
	inbox  []wire.Message
	times  []time.Duration
}

func (r *rig) newScript(side wire.Side, host engine.Host, addr netip.AddrPort) *script {
	s := &script{rig: r, side: side, to: r.serverAddr}
	var err error
	s.socket, err = host.ListenPacket(addr, func(from netip.AddrPort, data []byte) {
		m, err := r.dialect.Decode(slices.Clone(data), side.Other())
		r.check(err)
		s.to, s.inbox, s.times = from, append(s.inbox, m), append(s.times, r.net.Now())
	})
	r.check(err)
	return s
}

func (r *rig) newClient() *script {
	return r.newScript(wire.Client, r.far, engine.AnyPortFor(r.serverAddr))
}

// send returns the answers, and whatever else has arrived since the last call.
func (s *script) send(m wire.Message) []wire.Message {
	data, err := s.dialect.Append(nil, s.side, m)
	s.check(err)
	s.socket.Send(s.to, data)
	return s.wait(0)
}

func (s *script) wait(d time.Duration) []wire.Message {
	s.net.Run(d)
	got := s.inbox
	s.inbox = nil
	return got
}

func ack(seq uint16) wire.Message { return wire.Message{Type: wire.Ack, Last: seq, Acked: seq} }

func reliable(seq uint16, text string) wire.Message {
	return wire.Message{Type: wire.Reliable, Seq: seq, Payload: wire.Bytes([]byte(text))}
}

// join returns a client that has completed the handshake, and its id.
func (r *rig) join() (*script, uint16) {
	r.Helper()
	c := r.newClient()
	welcome := c.send(wire.Message{Type: wire.Connect})[0]
	c.send(ack(1))
	c.send(welcome)
	r.wantEvents("connected")
	return c, welcome.ClientID
}

// idleStream is a TCP peer that ignores what it gets.
type idleStream struct{ closed bool }

func (*idleStream) Opened()         {}
func (*idleStream) Received([]byte) {}
func (*idleStream) Drained()        {}
func (s *idleStream) Closed(error)  { s.closed = true }
