package sixtynine

import (
	"time"

	"example.com/conform/impl/sixtynine"
	"example.com/conform/impl/sixtynine/wire"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/sim"
)

const (
	simTick     = 50 * time.Millisecond
	simLargest  = 400
	simPatience = time.Minute
)

// play has two clients send to each other until either is told of a failure.
func play(w *sim.World, o protocol.Options) error {
	config, addr := configOf(o), w.ServerAddr(port)
	if _, err := sixtynine.NewServerCore(w.Server(), addr, config, nil); err != nil {
		return err
	}
	var clients [2]*sixtynine.ClientCore
	var flows [2]*sim.Flow // by sender
	over := false
	giveUp := func(why string) {
		if !over {
			w.Count(why)
		}
		over = true
		flows[0].Excuse()
		flows[1].Excuse()
	}
	for i := range clients {
		flows[i] = w.Flow("MESSAGE", sim.ExactlyOnce|sim.InOrder)
		var err error
		clients[i], err = sixtynine.NewClientCore(w.Client(), addr, config, func(e sixtynine.Event) {
			switch m := e.Message; {
			case e.Kind == sixtynine.Disconnected:
				giveUp("connection ended: " + endFields(e.Err).Text("reason"))
			case e.Kind != sixtynine.Received:
			case m.Type == wire.TypeError:
				giveUp("message refused by the relay")
			case m.Source != clients[1-i].ID():
				w.Failf("a message came from %q, not from %q", m.Source, clients[1-i].ID())
			default:
				flows[1-i].Delivered([]byte(m.Content))
			}
		})
		if err != nil {
			return err
		}
	}
	// The clients' own deadline ends this wait.
	w.Wait(2*config.HandshakeTimeout, func() bool { return over || clients[0].ID() != "" && clients[1].ID() != "" })
	if over {
		return nil
	}
	for i, c := range clients {
		w.Every(simTick, func() {
			if over || c.Congested() {
				return
			}
			if err := c.Send(clients[1-i].ID(), string(flows[i].Next(w.Rand().IntN(simLargest)))); err != nil {
				w.Failf("sending: %v", err)
			}
		})
	}
	w.Finish(simPatience)
	return nil
}
