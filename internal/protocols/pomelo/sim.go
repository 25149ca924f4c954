package pomelo

import (
	"cmp"
	"errors"
	"time"

	"example.com/conform/impl/pomelo"
	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/sim"
)

const (
	simClients  = 2
	simInterval = 100 * time.Millisecond
	simPort     = 3010
	// The request route is in the dict and the others are not, so both forms travel.
	simRequest, simNotify, simPush = "sim.request", "sim.notify", "sim.push"
)

// player is one client of the scenario, and the accounts of its connection.
type player struct {
	world                                 *sim.World
	core                                  *pomelo.ClientCore
	peer                                  *pomelo.Peer
	requests, responses, notifies, pushes *sim.Flow
	// answered has, by id, the serial number of each response that is on its way.
	answered         map[uint64]uint64
	connected, ended bool
}

// play has clients send requests and notifies to a server that answers and pushes.
func play(w *sim.World, o protocol.Options) error {
	w.Promise("A response reaches the request that has its id.")
	config := pomelo.Config{
		Heartbeat: cmp.Or(o.Settings.Duration(Heartbeat), -1), Compress: o.Settings.Bool(Compress),
		MaxBody: o.Settings.Int(MaxBody), Dict: wire.Dict{simRequest: 0x0102},
	}
	var players []*player
	served := map[*pomelo.Peer]*player{}
	_, err := pomelo.NewServerCore(onSim(o.Transport, w.Server()), w.ServerAddr(simPort), config, func(e pomelo.Event) {
		if e.Kind == pomelo.Pending {
			served[e.Peer] = players[e.Hello.User[0]-'0']
		}
		if p := served[e.Peer]; p != nil {
			p.serverEvent(e)
		}
	})
	if err != nil {
		return err
	}
	const promise = sim.ExactlyOnce | sim.InOrder
	for i := range byte(simClients) {
		p := &player{
			world: w, answered: map[uint64]uint64{},
			requests: w.Flow("requests", promise), responses: w.Flow("responses", promise),
			notifies: w.Flow("notifies", promise), pushes: w.Flow("pushes", promise),
		}
		players, config.User = append(players, p), []byte{'0' + i}
		if p.core, err = pomelo.NewClientCore(onSim(o.Transport, w.Client()), w.ServerAddr(simPort), config, p.clientEvent); err != nil {
			return err
		}
		w.Every(simInterval, p.tick)
	}
	w.Finish(time.Minute)
	return nil
}

// size is mostly small, and always within the least that --set max-body allows.
func (p *player) size() int {
	if r := p.world.Rand(); r.IntN(50) > 0 {
		return sim.MinPayload + r.IntN(200)
	}
	return sim.MinPayload + p.world.Rand().IntN(980)
}

// sent checks the result of sending, which fails only by ending the connection.
func (p *player) sent(err error) {
	if err != nil && !p.ended {
		p.world.Failf("sending on an open connection: %v", err)
	}
}

func (p *player) tick() {
	if p.connected && !p.ended && !p.core.Congested() {
		_, err := p.core.Request(simRequest, p.requests.Next(p.size()))
		if p.sent(err); !p.ended {
			p.sent(p.core.Notify(simNotify, p.notifies.Next(p.size())))
		}
	}
	if p.peer != nil && !p.ended && !p.peer.Congested() {
		p.sent(p.peer.Push(simPush, p.pushes.Next(p.size())))
	}
}

func (p *player) serverEvent(e pomelo.Event) {
	switch m := e.Message; {
	case e.Kind == pomelo.Pending:
		_ = e.Peer.Accept(nil)
	case e.Kind == pomelo.Connected:
		p.peer = e.Peer
	case e.Kind == pomelo.Disconnected:
		p.end(e.Err)
	case e.Kind != pomelo.Received:
	case m.Route == simNotify && m.Type == wire.Notify:
		p.notifies.Delivered(m.Payload)
	case m.Route == simRequest && m.Type == wire.Request:
		if p.requests.Delivered(m.Payload); !p.ended {
			payload := p.responses.Next(p.size())
			p.answered[m.ID], _ = sim.Serial(payload)
			p.sent(e.Peer.Respond(m, payload))
		}
	default:
		p.world.Failf("the server got a %v on %q", m.Type, m.Route)
	}
}

func (p *player) clientEvent(e pomelo.Event) {
	switch m := e.Message; {
	case e.Kind == pomelo.Connected:
		p.connected = true
	case e.Kind == pomelo.Disconnected:
		p.end(e.Err)
	case e.Kind != pomelo.Received:
	case m.Route == simPush && m.Type == wire.Push:
		p.pushes.Delivered(m.Payload)
	case m.Route == simRequest && m.Type == wire.Response:
		if serial, _ := sim.Serial(m.Payload); serial != p.answered[m.ID] {
			p.world.Failf("request %d got the response to another", m.ID)
		}
		delete(p.answered, m.ID)
		p.responses.Delivered(m.Payload)
	default:
		p.world.Failf("the client got a %v on %q", m.Type, m.Route)
	}
}

// end is called when either side is told that the connection is over.
func (p *player) end(err error) {
	switch {
	case errors.Is(err, pomelo.ErrProtocol):
		p.world.Failf("%v", err)
	case p.ended:
	case !p.connected:
		p.world.Count("never connected")
	case errors.Is(err, pomelo.ErrTimeout):
		p.world.Count("timed out")
	default:
		p.world.Count("connection lost")
	}
	p.ended = true
	for _, f := range []*sim.Flow{p.requests, p.responses, p.notifies, p.pushes} {
		f.Excuse()
	}
}
