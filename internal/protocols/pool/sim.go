package pool

import (
	"errors"
	"time"

	"example.com/conform/impl/pool"
	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/sim"
	"example.com/conform/netsim"
)

const (
	simTick      = 50 * time.Millisecond
	simSpawnTick = 2 * time.Second
	simValueSize = 32
)

// simPlayer joins a pool, and there sets the key with its own index and spawns.
type simPlayer struct {
	*simGame
	index    int32
	poolName string
	core     *pool.ClientCore
	settled  bool // it has joined, or given up
	// upserts and spawns are what the player's partner should hear.
	upserts, spawns *sim.Flow
	spawning        bool
}

type simGame struct {
	*sim.World
	players []*simPlayer
	// Pool has no checksum of its own, so one flipped bit voids every promise.
	corrupted bool
}

// play runs two pools of two players each.
func play(w *sim.World, o protocol.Options) error {
	config, addr := configOf(o), w.ServerAddr(port)
	if _, err := pool.NewServerCore(w.Server(), addr, config, nil); err != nil {
		return err
	}
	w.Promise("A broadcast reaches only the other members of its sender's pool.")
	g := &simGame{World: w}
	w.Network.Observe(func(r netsim.Record) {
		if r.Fate == netsim.FateCorrupted && !g.corrupted {
			g.corrupted = true
			w.Count("corrupted, so no longer checked")
		}
	})
	for i, name := range []string{"red", "red", "blue", "blue"} {
		p := &simPlayer{simGame: g, index: int32(i), poolName: name, upserts: w.Flow("UPSERT", sim.BestEffort), spawns: w.Flow("SPAWN", sim.BestEffort)}
		var err error
		if p.core, err = pool.NewClientCore(w.Client(), addr, config, p.event); err != nil {
			return err
		}
		g.players = append(g.players, p)
		p.request(wire.Message{Command: wire.StartPool, PoolName: name})
	}
	patience := 2 * time.Duration(config.Attempts+1) * config.RetryInterval
	for _, p := range g.players {
		w.Wait(patience, func() bool { return p.settled })
	}
	for _, p := range g.players {
		w.Every(simTick, p.upsert)
		w.Every(simSpawnTick, p.spawn)
	}
	w.Finish(patience)
	return nil
}

func (p *simPlayer) request(m wire.Message) {
	if _, err := p.core.Request(m); err != nil {
		p.Count("request not sent")
	}
}

func (p *simPlayer) playing() bool {
	_, member := p.core.Pool()
	return member && !p.corrupted
}

func (p *simPlayer) upsert() {
	if p.playing() {
		p.request(wire.Message{Command: wire.Upsert, Key: p.index, Value: wire.Object(p.upserts.Next(simValueSize))})
	}
}

func (p *simPlayer) spawn() {
	if p.playing() && !p.spawning {
		p.spawning = true
		p.request(wire.Message{Command: wire.Spawn, PrefabID: int32(p.spawns.Send(simValueSize))})
	}
}

func (p *simPlayer) event(e pool.Event) {
	m, partner := e.Message, p.players[p.index^1]
	switch {
	case e.Kind == pool.Answered:
		p.answered(m, e.Err)
	case p.corrupted:
	case e.Kind == pool.Changed && m.Key == partner.index:
		partner.upserts.Delivered(m.Value.Bytes())
	// The partner may be a member without knowing its id, but then it does not spawn.
	case e.Kind == pool.Spawned && m.ClientID == partner.core.ID():
		partner.spawns.Deliver(uint64(m.PrefabID))
	default:
		p.Failf("player %d of the pool %q got %v", p.index, p.poolName, m)
	}
}

func (p *simPlayer) answered(reply wire.Message, err error) {
	switch {
	case errors.Is(err, pool.ErrTimeout):
		p.Count(reply.Command.String() + " not answered")
	case err != nil && !p.corrupted:
		p.Failf("player %d: %v", p.index, err)
	case err == nil && reply.Command == wire.StartPool:
		p.request(wire.Message{Command: wire.Subscribe, PoolID: reply.PoolID})
		return
	}
	p.settled, p.spawning = true, false
}
