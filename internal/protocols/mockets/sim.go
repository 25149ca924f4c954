package mockets

import (
	"net/netip"
	"time"

	"example.com/conform/impl/mockets"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/sim"
)

const (
	simTick = 50 * time.Millisecond
	// simPatience is long because Mockets never gives up on a peer.
	simPatience = 10 * time.Minute
	// simGiveUp is the silence after which the scenario's application does.
	simGiveUp = time.Minute
	simFlush  = time.Second
)

var guarantees = [...]sim.Guarantee{
	mockets.ReliableSequenced:     sim.ExactlyOnce | sim.InOrder,
	mockets.ReliableUnsequenced:   sim.ExactlyOnce,
	mockets.UnreliableSequenced:   sim.AtMostOnce | sim.InOrder,
	mockets.UnreliableUnsequenced: sim.BestEffort,
}

// scenario has both ends send on all four flows, while the client re-establishes
// from a new port, and later suspends and resumes.
type scenario struct {
	*sim.World
	ends             [2]simEnd // the client and the server
	over, suspending bool
}

type simEnd struct {
	session *mockets.Session
	sent    [len(guarantees)]*sim.Flow
}

func play(w *sim.World, o protocol.Options) error {
	config, err := configOf(o)
	if err != nil {
		return err
	}
	config.ExchangeKeys = !config.TwoWayHandshake
	s := &scenario{World: w}
	client, server := &s.ends[0], &s.ends[1]
	for f, g := range guarantees {
		client.sent[f], server.sent[f] = w.Flow(flowNames[f], g), w.Flow(flowNames[f], g)
	}
	if _, err := mockets.NewServerCore(w.Server(), w.ServerAddr(port), config, func(session *mockets.Session) mockets.Handler {
		if server.session != nil {
			return nil
		}
		server.session = session
		return s.handler(client)
	}); err != nil {
		return err
	}
	host := w.Client()
	var handler mockets.Handler
	handler = func(session *mockets.Session, e mockets.Event) {
		if e.Kind != mockets.Closed || session.State() == nil {
			s.handler(server)(session, e)
		} else if resumed, err := mockets.Restore(host, netip.AddrPort{}, session.State(), config, handler); err != nil {
			w.Failf("resuming: %v", err)
		} else {
			client.session = resumed
		}
	}
	if client.session, err = mockets.Connect(host, netip.AddrPort{}, w.ServerAddr(port), config, handler); err != nil {
		return err
	}
	if w.Wait(client.session.Config().ConnectTimeout, func() bool { return s.over || client.session.Connected() }); !client.session.Connected() {
		s.giveUp("never connected")
		return nil
	}
	w.Every(simTick, func() { s.send(client); s.send(server) })
	w.Network.After(w.Duration/3, func() { s.move(client.session) })
	w.Network.After(2*w.Duration/3, func() { s.suspending = client.session.Suspend(simFlush) == nil })
	if w.Finish(simPatience); s.stillTrying() {
		s.giveUp("still resending at the end")
	}
	return nil
}

// move makes an attempt at the move in hand. One that is refused, as for lack
// of keys, is left out.
func (s *scenario) move(client *mockets.Session) {
	if s.suspending {
		_ = client.Suspend(simFlush)
	} else {
		_ = client.ReEstablish(netip.AddrPort{})
	}
}

// stillTrying reports whether a message is neither acknowledged nor given up.
// One that was acknowledged and never delivered breaks the promise.
func (s *scenario) stillTrying() bool {
	for _, end := range s.ends {
		st := end.session.Stats()
		owed := end.sent[mockets.ReliableSequenced].Owed() + end.sent[mockets.ReliableUnsequenced].Owed()
		if owed > 0 && st.QueuedMessages+st.UnacknowledgedPackets > 0 {
			return true
		}
	}
	return false
}

func (s *scenario) send(end *simEnd) {
	flow, size := mockets.Flow(s.Rand().IntN(len(guarantees))), s.Rand().IntN(400)
	if s.Rand().IntN(10) == 0 {
		size = 1500 + s.Rand().IntN(3000) // in fragments
	}
	size = min(size, end.session.Config().MaxMessage)
	if s.over || end.session.Room() < size || !end.session.Connected() {
		return
	}
	if err := end.session.Send(mockets.Params{Flow: flow}, end.sent[flow].Next(size)); err != nil {
		s.Failf("sending: %v", err)
	}
}

// handler receives what the other end sends.
func (s *scenario) handler(other *simEnd) mockets.Handler {
	return func(session *mockets.Session, e mockets.Event) {
		switch e.Kind {
		case mockets.Readable:
			for m, ok := session.Receive(); ok; m, ok = session.Receive() {
				other.sent[m.Flow].Delivered(m.Data)
			}
		case mockets.Unreachable, mockets.PeerSuspended:
			if e.Elapsed >= simGiveUp {
				s.giveUp("peer silent for a minute")
			}
		case mockets.Reachable:
			session.ResetCounters()
		case mockets.ReEstablished:
			s.Count("re-established")
		case mockets.Resumed:
			s.Count("suspended and resumed")
		case mockets.MoveFailed:
			s.Count("move tried again")
			s.move(session)
		case mockets.Closed:
			s.giveUp("connection ended: " + reasonOf(e.Err))
		default:
		}
	}
}

func (s *scenario) giveUp(why string) {
	if s.over {
		return
	}
	s.over = true
	s.Count(why)
	for _, end := range s.ends {
		if end.session != nil {
			end.session.Abort()
		}
		for _, f := range end.sent {
			f.Excuse()
		}
	}
}
