package pool

import (
	"fmt"
	"maps"
	"math"
	"net/netip"
	"slices"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/pool/wire"
)

// ServerCore is the state machine of a server.
type ServerCore struct {
	config Config
	emit   func(Event)
	socket engine.Socket
	out    []byte

	clients    map[netip.AddrPort]*member
	pools      map[int32]*pool
	lastPoolID int32
}

// NewServerCore starts a server on a host. emit may be nil.
func NewServerCore(host engine.Host, addr netip.AddrPort, config Config, emit func(Event)) (*ServerCore, error) {
	s := &ServerCore{
		config: config.withDefaults(), emit: emit,
		clients: map[netip.AddrPort]*member{},
		pools:   map[int32]*pool{0: newPool("default")},
	}
	var err error
	if s.socket, err = host.ListenPacket(addr, s.receive); err != nil {
		return nil, fmt.Errorf("pool: %w", err)
	}
	return s, nil
}

// Addr returns the address that the server listens on.
func (s *ServerCore) Addr() netip.AddrPort { return s.socket.Addr() }

// Pools returns the ids of the live pools, ascending.
func (s *ServerCore) Pools() []int32 { return slices.Sorted(maps.Keys(s.pools)) }

// Keys returns a copy of a pool's keys, or nil if the pool is not live.
func (s *ServerCore) Keys(poolID int32) map[int32]wire.Value {
	if p := s.pools[poolID]; p != nil {
		return maps.Clone(p.keys)
	}
	return nil
}

// Close stops the server. The protocol has no way to tell its clients.
func (s *ServerCore) Close() { s.socket.Close() }

func (s *ServerCore) receive(from netip.AddrPort, data []byte) {
	request, err := s.config.Dialect.Decode(wire.Client, data)
	if request.Command == 0 {
		return
	}
	reply := wire.Message{Command: request.Command, Kind: wire.Reply, Status: wire.BadRequest}
	if err == nil {
		reply.Status = s.handle(from, request, &reply)
	}
	if reply.Status != wire.OK || request.Command != wire.Upsert {
		s.socket.Send(from, s.encode(reply))
	}
	if reply.Status == wire.OK && isBroadcast(request.Command) {
		s.broadcast(s.clients[from], request)
	}
	if s.emit != nil {
		s.emit(Event{Kind: Handled, Peer: from, Message: request, Err: statusError(reply)})
	}
}

func isBroadcast(c wire.Command) bool { return c == wire.Upsert || c == wire.Remove || c == wire.Spawn }

// handle carries out a well-formed request, and fills in the reply if it succeeds.
func (s *ServerCore) handle(from netip.AddrPort, request wire.Message, reply *wire.Message) wire.Status {
	named, sender := s.pools[request.PoolID], s.clients[from] // pool 0 for a request that names none
	if named == nil {
		return wire.NoPool
	}
	switch request.Command {
	case wire.Subscribe:
		return s.subscribe(from, named, reply)
	case wire.StartPool:
		return s.startPool(request.PoolName, reply)
	case wire.EndPool:
		return s.endPool(request.PoolID)
	case wire.GetActivePools:
		reply.ActivePools = s.Pools()
		return wire.OK
	}
	if sender == nil || sender.pool == nil {
		return wire.NotMember
	}
	switch request.Command {
	case wire.Unsubscribe:
		if sender.pool != named {
			return wire.NotMember
		}
		sender.leave()
	case wire.Upsert:
		return sender.pool.upsert(request.Key, request.Value, s.config)
	case wire.Remove:
		return sender.pool.remove(request.Key)
	}
	return wire.OK
}

func (s *ServerCore) subscribe(from netip.AddrPort, to *pool, reply *wire.Message) wire.Status {
	client := s.clients[from]
	if client == nil {
		if len(s.clients) >= s.config.MaxClients {
			return wire.Refused
		}
		client = &member{id: int32(len(s.clients) + 1), addr: from}
		s.clients[from] = client
	}
	client.leave()
	client.join(to)
	reply.AccessToken, reply.ClientID = "null", client.id
	return wire.OK
}

func (s *ServerCore) startPool(name string, reply *wire.Message) wire.Status {
	for id, p := range s.pools {
		if p.name == name {
			reply.PoolID = id
			return wire.OK
		}
	}
	if len(s.pools) >= s.config.MaxPools || s.lastPoolID == math.MaxInt32 {
		return wire.Refused
	}
	s.lastPoolID++
	s.pools[s.lastPoolID] = newPool(name)
	reply.PoolID = s.lastPoolID
	return wire.OK
}

func (s *ServerCore) endPool(id int32) wire.Status {
	if id == 0 {
		return wire.Refused
	}
	for _, m := range s.pools[id].members {
		m.pool = nil
	}
	delete(s.pools, id)
	return wire.OK
}

// broadcast encodes once, however many members hear it.
func (s *ServerCore) broadcast(sender *member, m wire.Message) {
	m.Kind, m.ClientID = wire.Broadcast, sender.id
	data := s.encode(m)
	for _, to := range sender.pool.members {
		if to != sender {
			s.socket.Send(to.addr, data)
		}
	}
}

// encode cannot fail: a broadcast holds what was just decoded, and MaxPools bounds the longest reply.
func (s *ServerCore) encode(m wire.Message) []byte {
	s.out, _ = s.config.Dialect.Append(s.out[:0], m)
	return s.out
}
