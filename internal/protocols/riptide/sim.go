package riptide

import (
	"maps"
	"time"

	"example.com/conform/impl/riptide"
	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/sim"
)

const (
	simClients = 2
	simTick    = 50 * time.Millisecond
	// simPatience outlasts 15 sends at any round-trip time that heartbeats can measure.
	simPatience = time.Minute
	maxSimSize  = 120
)

// play has each client and the server send each other a message of each mode at every tick.
func play(w *sim.World, o protocol.Options) error {
	config := configOf(o)
	config.Relay = nil
	w.Promise("A reliable message is lost only if its sender is told that the connection ended or that the message was abandoned.")
	if config.Dialect.HasNotify() {
		w.Promise("A Notify that is reported as delivered did arrive.")
	}
	s := &scenario{world: w, dialect: config.Dialect, sessions: map[uint16]*session{}}
	addr := w.ServerAddr(defaultPort)
	if _, err := riptide.NewServerCore(w.Server(), addr, config, s.onServer); err != nil {
		return err
	}
	for range min(simClients, config.MaxClients) {
		client, err := riptide.NewClientCore(w.Client(), config, s.onClient)
		if err != nil {
			return err
		}
		if _, err := client.Connect(addr, wire.Bits{}); err != nil {
			return err
		}
	}
	w.Every(simTick, func() {
		for _, t := range s.inOrder {
			t.talk()
		}
	})
	w.Finish(simPatience + config.Timeout)
	return nil
}

type scenario struct {
	world    *sim.World
	dialect  wire.Dialect
	sessions map[uint16]*session // by client id
	inOrder  []*talker
}

// session is the two directions of one connection.
type session struct{ up, down *talker }

// talker sends one direction's messages, and keeps their accounts.
type talker struct {
	world *sim.World
	peer  *riptide.Peer // nil unless connected
	flows []*sim.Flow   // by mode
	// serials maps a mode's sequence ids to the numbers of its flow, until their outcome is known.
	serials [riptide.Notify + 1]map[uint16]uint64
}

func (s *scenario) newTalker(direction string) *talker {
	t := &talker{world: s.world}
	guarantees := []sim.Guarantee{riptide.Reliable: sim.ExactlyOnce, riptide.Unreliable: sim.BestEffort}
	if s.dialect.HasNotify() {
		guarantees = append(guarantees, sim.AtMostOnce|sim.InOrder)
	}
	for mode, g := range guarantees {
		t.flows = append(t.flows, s.world.Flow(modes[mode]+" "+direction, g))
		t.serials[mode] = map[uint16]uint64{}
	}
	s.inOrder = append(s.inOrder, t)
	return t
}

func (s *scenario) session(p *riptide.Peer) *session {
	id := p.ClientID()
	if s.sessions[id] == nil {
		s.sessions[id] = &session{up: s.newTalker("up"), down: s.newTalker("down")}
	}
	return s.sessions[id]
}

func (s *scenario) onClient(p *riptide.Peer, e riptide.Event) {
	if e.Kind == riptide.ConnectFailed || p.ClientID() == 0 && e.Kind == riptide.Disconnected {
		s.world.Count("never connected")
	} else if p.ClientID() != 0 {
		both := s.session(p)
		s.handle(p, e, both.up, both.down, "client")
	}
}

func (s *scenario) onServer(p *riptide.Peer, e riptide.Event) {
	both := s.session(p)
	s.handle(p, e, both.down, both.up, "server")
}

func (s *scenario) handle(p *riptide.Peer, e riptide.Event, own, other *talker, side string) {
	switch e.Kind {
	case riptide.Connected:
		own.peer = p
	case riptide.Disconnected:
		s.world.Count(side + " dropped: " + e.Reason.String())
		own.peer = nil
		own.flows[riptide.Reliable].Excuse()
	case riptide.Received:
		if mode := int(e.Message.Mode); mode < len(other.flows) {
			other.flows[mode].Delivered(e.Message.Payload.Bytes())
		} else {
			s.world.Failf("a Notify arrived and none was sent")
		}
	case riptide.ReliableAbandoned:
		s.world.Count("reliable message abandoned")
		if serial, ok := own.serials[riptide.Reliable][e.Seq]; ok {
			own.flows[riptide.Reliable].Forgive(serial)
		}
	case riptide.NotifyDelivered:
		if serial := own.serials[riptide.Notify][e.Seq]; !own.flows[riptide.Notify].Arrived(serial) {
			s.world.Failf("the %s was told that Notify %d was delivered, and it was not", side, serial)
		}
		delete(own.serials[riptide.Notify], e.Seq)
	case riptide.NotifyLost:
		s.world.Count("notify reported lost")
		delete(own.serials[riptide.Notify], e.Seq)
	}
}

func (t *talker) talk() {
	for i, flow := range t.flows {
		if t.peer == nil {
			return
		}
		data := flow.Next(t.world.Rand().IntN(maxSimSize))
		serial, _ := sim.Serial(data)
		seq, err := t.peer.Send(riptide.Message{Mode: riptide.Mode(i), ID: 1, Payload: wire.Bytes(data)})
		if err != nil {
			t.world.Count("send refused")
			flow.Forgive(serial)
		} else {
			t.serials[i][seq] = serial
		}
		if riptide.Mode(i) == riptide.Reliable && serial%256 == 0 {
			maps.DeleteFunc(t.serials[i], func(_ uint16, serial uint64) bool { return flow.Arrived(serial) })
		}
	}
}
