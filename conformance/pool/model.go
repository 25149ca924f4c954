package pool

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/leanovate/gopter/gen"

	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spec"
	"example.com/conform/netsim"
)

const (
	modelClients = 4
	// modelPools are pool 0 and two with names.
	modelPools = 3
	stepGap    = time.Millisecond
)

// step is one generated command, and what the network does to it.
type step struct {
	client  int
	command wire.Command
	pool    int
	key     int32
	mishap  int
}

var mishaps = []struct {
	name  string
	fault netsim.Fault
}{
	{" (lost)", netsim.Fault{Count: 1, Drop: true}},
	{" (twice)", netsim.Fault{Count: 1, Copies: 1}},
	{" (late)", netsim.Fault{Count: 1, Delay: 3*stepGap + stepGap/2}},
}

func newStep(seed uint64) step {
	r := rand.New(rand.NewPCG(seed, 0))
	commands := []wire.Command{
		wire.Subscribe, wire.Subscribe, wire.Subscribe, wire.Upsert, wire.Upsert, wire.Upsert, wire.Remove, wire.Remove,
		wire.Spawn, wire.Spawn, wire.Unsubscribe, wire.StartPool, wire.EndPool, wire.GetActivePools,
	}
	return step{r.IntN(modelClients), commands[r.IntN(len(commands))], r.IntN(modelPools), r.Int32N(2), r.IntN(3 * len(mishaps))}
}

func (s step) String() string {
	text := fmt.Sprintf("%c:%v", 'a'+s.client, s.command)
	switch s.command {
	case wire.Upsert, wire.Remove:
		text += fmt.Sprintf(" key %d", s.key)
	case wire.Subscribe, wire.Unsubscribe, wire.StartPool, wire.EndPool:
		text += fmt.Sprintf(" pool %d", s.pool)
	}
	if s.mishap < len(mishaps) {
		text += mishaps[s.mishap].name
	}
	return text + ";"
}

func describeModel(s *spec.Suite) {
	s.Describe(protocol.Server, "model").It(spec.Spec{
		Name: "commands-under-impairment", Level: spec.Must, Source: ruling("server rules 2 to 10"), Fresh: true,
		Rule: "Whatever four clients ask, under loss, duplication and reordering, each is sent what the requests that arrived call for, in order.",
	}, func(l *lab.Lab) {
		spec.ForAll(l, spec.Property{Cases: 40, RealCases: 3, Size: 60}, gen.SliceOf(gen.UInt64().Map(newStep)), func(steps []step) {
			check(l, perform(l, steps))
		})
	})
}

// perform sends the steps, with clients a to c starting in pool 1, and returns all four.
func perform(l *lab.Lab, steps []step) []*client {
	var clients []*client
	for range modelClients {
		clients = append(clients, newClient(l))
	}
	name := func(slot int) string { return fmt.Sprint("pool ", max(slot, 1)) }
	ids := [modelPools]int32{0, clients[0].do(startPool(name(1))).PoolID, clients[0].do(startPool(name(2))).PoolID}
	for _, c := range clients[:modelClients-1] {
		c.send(subscribe(ids[1]))
	}
	l.ImpairEndToEnd("")
	for i, s := range steps {
		c := clients[s.client]
		// Which name a reply is for is a guess. The model judges what was sent, so any id will do.
		if h, ok := c.inbox.Take(is(wire.Reply, wire.StartPool)); ok && !slices.Contains(ids[:], h.PoolID) {
			ids[max(s.pool, 1)] = h.PoolID
		}
		m := spawn(int32(i))
		m.Command, m.PoolID, m.PoolName, m.Key, m.Value = s.command, ids[s.pool], name(s.pool), s.key, wire.Int(int32(i))
		m.PlayerName, m.IPAddress = "conform", "127.0.0.1"
		if s.mishap < len(mishaps) {
			l.ToTarget().Script(mishaps[s.mishap].fault)
		}
		c.send(m)
		l.Sleep(stepGap)
	}
	l.Impair("")
	for _, r := range l.Records() {
		if !r.FromTarget && r.Fate.Arrives() && r.Arrives >= l.Now() {
			l.Sleep(r.Arrives - l.Now() + stepGap)
		}
	}
	// Whatever a client is sent too much or too little now shows against the reply to these.
	for _, c := range clients {
		c.send(listPools())
	}
	return clients
}

// model is what the rules say of a server. It takes ids from the server's replies, and
// tells only success from failure, so that it asserts no value that is a SHOULD.
type model struct {
	l       *lab.Lab
	clients []*client
	// output is what each client was sent and the model has yet to explain, whether or not it arrived.
	output map[netip.AddrPort][]heard
	read   int // how much of the trace output holds

	ids     map[netip.AddrPort]int32
	where   map[netip.AddrPort]*modelPool
	pools   map[int32]*modelPool
	retired map[int32]bool
}

type modelPool struct {
	name string
	keys map[int32]bool
}

func check(l *lab.Lab, clients []*client) {
	m := &model{
		l: l, clients: clients, output: map[netip.AddrPort][]heard{},
		ids: map[netip.AddrPort]int32{}, where: map[netip.AddrPort]*modelPool{},
		pools: map[int32]*modelPool{0: {"default", map[int32]bool{}}}, retired: map[int32]bool{},
	}
	var arrived []lab.Record
	for _, r := range l.Records() {
		if r.Fate == netsim.FateCorrupted {
			l.Skip("Pool has no checksum, so it promises nothing of corrupted datagrams: leave corrupt out of --impair")
		}
		if !r.FromTarget && r.Fate.Arrives() {
			arrived = append(arrived, r)
		}
	}
	slices.SortStableFunc(arrived, func(a, b lab.Record) int { return cmp.Compare(a.Arrives, b.Arrives) })
	for _, r := range arrived {
		m.apply(heard{Packet: r.Packet, Message: sure(dialect(l).Decode(wire.Client, r.Data))})
	}
}

// next returns the next datagram that the server sent to a client.
func (m *model) next(addr netip.AddrPort, cause heard, what string) heard {
	m.l.Blame(cause)
	m.l.Await(what, func() bool {
		for records := m.l.Records(); m.read < len(records); m.read++ {
			if r := records[m.read]; r.FromTarget && r.Fate != netsim.FateDuplicated {
				message, err := dialect(m.l).Decode(wire.Server, r.Data)
				m.output[r.To] = append(m.output[r.To], heard{r.Packet, message, err})
			}
		}
		return len(m.output[addr]) > 0
	})
	h := m.output[addr][0]
	m.output[addr] = m.output[addr][1:]
	m.l.Blame(cause, h)
	return h
}

func (m *model) allows(request heard) bool {
	named, own := m.pools[request.PoolID], m.where[request.From]
	switch request.Command {
	case wire.Subscribe:
		return named != nil
	case wire.Unsubscribe:
		return named != nil && named == own
	case wire.EndPool:
		return named != nil && request.PoolID != 0
	case wire.Upsert, wire.Spawn:
		return own != nil
	case wire.Remove:
		return own != nil && own.keys[request.Key]
	}
	return true
}

func (m *model) apply(request heard) {
	allowed, from := m.allows(request), request.From
	var reply heard
	if !allowed || request.Command != wire.Upsert {
		want := fmt.Sprintf("a failure of %v", request.Command)
		if allowed {
			want = fmt.Sprintf("the success of %v", request.Command)
		}
		reply = m.next(from, request, want)
		if reply.err != nil || !is(wire.Reply, request.Command)(reply) || (reply.Status == wire.OK) != allowed {
			m.l.Mismatch(fmt.Sprintf("wrong answer to %v", request), want, reply)
		}
	}
	if !allowed {
		return
	}
	switch request.Command {
	case wire.Subscribe:
		m.identify(from, reply.ClientID)
		m.where[from] = m.pools[request.PoolID]
	case wire.Unsubscribe:
		delete(m.where, from)
	case wire.StartPool:
		m.start(request.PoolName, reply.PoolID)
	case wire.EndPool:
		maps.DeleteFunc(m.where, func(_ netip.AddrPort, p *modelPool) bool { return p == m.pools[request.PoolID] })
		delete(m.pools, request.PoolID)
		m.retired[request.PoolID] = true
	case wire.GetActivePools:
		if want := slices.Sorted(maps.Keys(m.pools)); !slices.Equal(slices.Sorted(slices.Values(reply.ActivePools)), want) {
			m.l.Mismatch("wrong ActivePools", want, reply.ActivePools)
		}
	case wire.Upsert, wire.Remove:
		m.where[from].keys[request.Key] = request.Command == wire.Upsert
		m.broadcast(request)
	case wire.Spawn:
		m.broadcast(request)
	}
}

func (m *model) identify(addr netip.AddrPort, id int32) {
	for other, known := range m.ids {
		if (other == addr) != (known == id) {
			m.l.Fail("ClientId %d is not this client's own for good", id)
		}
	}
	m.ids[addr] = id
}

func (m *model) start(name string, id int32) {
	for other, p := range m.pools {
		if (other == id) != (p.name == name) {
			m.l.Fail("PoolId %d is not that of the name %q alone", id, name)
		}
	}
	if m.retired[id] {
		m.l.Fail("PoolId %d was given again after its pool had ended", id)
	}
	if m.pools[id] == nil {
		m.pools[id] = &modelPool{name, map[int32]bool{}}
	}
}

func (m *model) broadcast(request heard) {
	want := broadcastOf(request.Message, m.ids[request.From])
	for _, c := range m.clients {
		if addr := c.socket.Addr(); addr != request.From && m.where[addr] == m.where[request.From] {
			expectSame(m.l, m.next(addr, request, want.String()), want)
		}
	}
}
