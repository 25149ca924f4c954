package mockets

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/mockets/wire"
	"example.com/conform/netsim"
)

var (
	serverAddr = netip.MustParseAddrPort("10.0.0.1:9876")
	dialects   = []wire.Dialect{wire.IHMC, wire.Doc}
	anyAddr    netip.AddrPort
)

// rig is a client and a server in virtual time.
type rig struct {
	testing.TB
	*netsim.Network
	cfg            Config
	up, down       *netsim.Link
	client, server *end
	listener       *ServerCore
	accepted       int
	trace          []traced
}

type traced struct {
	wire.Packet
	at         time.Duration
	fromClient bool
}

// end is the application at one end, which takes every message unless it is deaf.
type end struct {
	*Session
	host     *netsim.Host
	deaf     bool
	got      []Message
	events   []Event
	writable func()
}

func (e *end) handle(s *Session, ev Event) {
	switch {
	case ev.Kind == Readable:
		for !e.deaf && e.take(s) {
		}
	case ev.Kind == Writable && e.writable != nil:
		e.writable()
	default:
		e.events = append(e.events, ev)
	}
}

func (e *end) take(s *Session) bool {
	m, ok := s.Receive()
	if ok {
		e.got = append(e.got, m)
	}
	return ok
}

func (e *end) last(kind EventKind) *Event {
	for i := range slices.Backward(e.events) {
		if e.events[i].Kind == kind {
			return &e.events[i]
		}
	}
	return nil
}

func (e *end) texts() string {
	var all [][]byte
	for _, m := range e.got {
		all = append(all, m.Data)
	}
	return string(bytes.Join(all, []byte(" ")))
}

// listening returns a rig whose client has not started.
func listening(t testing.TB, cfg Config, seed uint64, impairment string) *rig {
	t.Helper()
	r := &rig{TB: t, Network: netsim.New(netsim.Config{Seed: seed}), cfg: cfg}
	r.server, r.client = &end{host: r.Host(serverAddr.Addr())}, &end{host: r.Host(netip.MustParseAddr("10.0.0.2"))}
	r.up, r.down = r.Link(r.client.host, r.server.host), r.Link(r.server.host, r.client.host)
	r.Impair(netsim.MustParseImpairment(impairment))
	var err error
	r.listener, err = NewServerCore(engine.Simulated(r.server.host), serverAddr, cfg, func(s *Session) Handler {
		r.server.Session = s
		r.accepted++
		return r.server.handle
	})
	r.must(err)
	return r
}

// connected returns a rig whose handshake is over, on a link with 20 ms round trips.
func connected(t testing.TB, cfg Config) *rig {
	t.Helper()
	r := listening(t, cfg, 1, "delay 10ms")
	r.connect()
	r.record()
	return r
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) dial() {
	r.Helper()
	var err error
	r.client.Session, err = Connect(engine.Simulated(r.client.host), anyAddr, serverAddr, r.cfg, r.client.handle)
	r.must(err)
}

func (r *rig) connect() {
	r.Helper()
	r.dial()
	r.await(r.client, Connected)
}

// record keeps each packet from now on.
func (r *rig) record() {
	r.Observe(func(rec netsim.Record) {
		p := traced{at: rec.Sent, fromClient: rec.From.Addr() != serverAddr.Addr()}
		if p.Decode(r.cfg.Dialect, bytes.Clone(rec.Data)) == nil {
			r.trace = append(r.trace, p)
		}
	})
}

// sent returns the recorded packets of one end that have a type of chunk.
func (r *rig) sent(from *end, t wire.ChunkType) []traced {
	return slices.DeleteFunc(slices.Clone(r.trace), func(p traced) bool {
		return p.fromClient != (from == r.client) || p.Find(t) == nil
	})
}

func (r *rig) until(what string, done func() bool) {
	r.Helper()
	if !r.RunUntil(r.Now()+10*time.Minute, done) {
		r.Fatalf("never %s", what)
	}
}

// await waits for an event, and forgets those up to it.
func (r *rig) await(e *end, kind EventKind) Event {
	r.Helper()
	if !r.RunUntil(r.Now()+2*time.Minute, func() bool { return e.last(kind) != nil }) {
		r.Fatalf("no event of kind %d among %v", kind, e.events)
	}
	ev := *e.last(kind)
	e.events = nil
	return ev
}

func (r *rig) send(from *end, p Params, texts ...string) {
	r.Helper()
	for _, text := range texts {
		r.must(from.Send(p, []byte(text)))
	}
}

// expect lets a second pass, and checks all that an end has received.
func (r *rig) expect(e *end, want string) {
	r.Helper()
	if r.Run(time.Second); e.texts() != want {
		r.Fatalf("received %.200q, want %.200q", e.texts(), want)
	}
}

// drop loses packets with a type of chunk, after skipping some; a count of 0 means all.
func (r *rig) drop(t wire.ChunkType, skip, count int) (undo func()) {
	fault := netsim.Fault{Drop: true, Skip: skip, Count: count, Match: func(d netsim.Datagram) bool {
		var p wire.Packet
		return p.Decode(r.cfg.Dialect, d.Data) == nil && p.Find(t) != nil
	}}
	up, down := r.up.Script(fault), r.down.Script(fault)
	return func() { up.Remove(); down.Remove() }
}

// forge hands the server a packet as if from the client.
func (r *rig) forge(h wire.Header, chunks ...wire.Chunk) {
	h.Version, h.Validation, h.Window = wire.Version, r.server.peerTag, 262144
	p := wire.Packet{Header: h, Chunks: chunks}
	r.server.receive(r.server.peer, p.Append(nil))
}

func (r *rig) forgeData(f Flow, extra flags, seq uint32, text string) {
	r.forge(wire.Header{Flags: f.Flags() | extra, Sequence: seq}, wire.Chunk{Type: wire.Data, Body: []byte(text)})
}

func (r *rig) forgeRange(t wire.ChunkType, f Flow, first, last uint32) {
	const none = 1<<32 - 1
	r.forge(wire.Header{Flags: wire.FlagMessage}, wire.Chunk{
		Type: t, Acks: wire.Acks{Control: none, ReliableSequenced: none, ReliableUnsequenced: none},
		Blocks: wire.Blocks{}.AppendFlow(r.cfg.Dialect, t, f, wire.Range{First: first, Last: last}),
	})
}

// suspend suspends an end and returns its state.
func (r *rig) suspend(e *end, flush time.Duration) []byte {
	r.Helper()
	r.must(e.Suspend(flush))
	r.await(e, Closed)
	return e.State()
}

func (r *rig) resume(e *end, state []byte) {
	r.Helper()
	var err error
	e.Session, err = Restore(engine.Simulated(e.host), anyAddr, state, r.cfg, e.handle)
	r.must(err)
	r.await(e, Resumed)
}
