package pool_test

import (
	"context"
	"errors"
	"net/netip"
	"testing"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/pool"
	"example.com/conform/impl/pool/wire"
	"example.com/conform/netsim"
)

var serverAddr = netip.MustParseAddrPort("192.0.2.1:5140")

// rig is a server core whose datagrams the test hands in and reads out.
type rig struct {
	engine.Host
	engine.Socket
	receive func(netip.AddrPort, []byte)
	sent    func(data []byte)
	core    *pool.ServerCore
}

func newRig(config pool.Config) *rig {
	r := &rig{}
	r.core = must(pool.NewServerCore(r, serverAddr, config, nil))
	return r
}

func (r *rig) ListenPacket(_ netip.AddrPort, receive func(netip.AddrPort, []byte)) (engine.Socket, error) {
	r.receive = receive
	return r, nil
}

func (r *rig) Send(_ netip.AddrPort, data []byte) { r.sent(data) }

func (r *rig) deliver(client int, m wire.Message) {
	r.receive(netip.AddrPortFrom(netip.IPv6Loopback(), uint16(client)), must(wire.Detail.Append(nil, m)))
}

func (r *rig) status(client int, m wire.Message) (status wire.Status) {
	r.sent = func(data []byte) { status = max(status, must(wire.Detail.Decode(wire.Server, data)).Status) }
	r.deliver(client, m)
	return status
}

func upsert(key int32, size int) wire.Message {
	return wire.Message{Command: wire.Upsert, Key: key, Value: wire.Object(make([]byte, size))}
}

func TestServerLimits(t *testing.T) {
	r := newRig(pool.Config{MaxClients: 2, MaxKeys: 2, MaxPoolBytes: 100, MaxPools: 2})
	for i, step := range []struct {
		client int
		m      wire.Message
		want   wire.Status
	}{
		{1, wire.Message{Command: wire.StartPool, PoolName: "a"}, wire.OK},
		{1, wire.Message{Command: wire.StartPool, PoolName: "b"}, wire.Refused},
		{1, wire.Message{Command: wire.Subscribe}, wire.OK},
		{2, wire.Message{Command: wire.Subscribe}, wire.OK},
		{3, wire.Message{Command: wire.Subscribe}, wire.Refused},
		{2, wire.Message{Command: wire.Subscribe, PoolID: 1}, wire.OK},
		{1, upsert(1, 60), wire.OK},
		{1, upsert(2, 41), wire.Refused},
		{1, upsert(2, 40), wire.OK},
		{1, upsert(3, 0), wire.Refused},
		{2, upsert(3, 100), wire.OK}, // another pool has its own room
		{1, upsert(1, 59), wire.OK},
		{1, wire.Message{Command: wire.Remove, Key: 2}, wire.OK},
		{1, upsert(3, 41), wire.OK},
	} {
		if got := r.status(step.client, step.m); got != step.want {
			t.Fatalf("step %d, %v: got %v, want %v", i, step.m, got, step.want)
		}
	}
	if keys := r.core.Keys(0); len(keys) != 2 || keys[1].Size() != 59 || r.core.Keys(9) != nil {
		t.Errorf("pool 0 holds %v", keys)
	}
}

func TestTheMostPoolsStillFitOneReply(t *testing.T) {
	r := newRig(pool.Config{MaxPools: 1000})
	for i := range 200 {
		r.status(1, wire.Message{Command: wire.StartPool, PoolName: string(rune(i))})
	}
	size := 0
	r.sent = func(data []byte) { size = len(data) }
	if r.deliver(1, wire.Message{Command: wire.GetActivePools}); size != wire.MaxSize {
		t.Errorf("the reply has %d bytes, want %d", size, wire.MaxSize)
	}
}

func TestBroadcastIsEncodedOnce(t *testing.T) {
	r := newRig(pool.Config{})
	for client := range 101 {
		r.status(client, wire.Message{Command: wire.Subscribe})
	}
	// Encoding again would wipe the tally that is kept in the datagram's last byte.
	var tally byte
	r.sent = func(data []byte) { data[len(data)-1]++; tally = data[len(data)-1] }
	if r.deliver(0, upsert(1, 1)); tally != 100 {
		t.Errorf("%d members heard the same bytes, want 100", tally)
	}
}

func TestClientBoundsWhatWaitsForADeadServer(t *testing.T) {
	net := netsim.New(netsim.Config{})
	var answers []error
	client := must(pool.NewClientCore(engine.Simulated(net.Host(netip.MustParseAddr("192.0.2.2"))), serverAddr,
		pool.Config{}, func(e pool.Event) { answers = append(answers, e.Err) }))
	must(client.Request(wire.Message{Command: wire.Subscribe}))
	client.Cancel(must(client.Request(wire.Message{Command: wire.GetActivePools})))
	for range 4096 {
		must(client.Request(upsert(1, 1)))
	}
	if _, err := client.Request(upsert(1, 1)); !errors.Is(err, pool.ErrCongested) {
		t.Errorf("one request too many: got %v", err)
	}
	net.Run(netsim.Forever)
	if len(answers) != 1 || !errors.Is(answers[0], pool.ErrTimeout) || client.Congested() {
		t.Errorf("got the answers %v, want one timeout and an empty queue", answers)
	}
}

func TestCloseAndContextEndACall(t *testing.T) {
	// A server of the other dialect never answers.
	server := must(pool.Listen(t.Context(), ":0", pool.Config{Dialect: wire.Summary}))
	defer func() { _ = server.Close() }()
	client := must(pool.Dial(t.Context(), server.Addr().String(), pool.Config{RetryInterval: time.Hour}))
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	if _, err := client.Subscribe(ctx, 0); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("at the deadline: got %v", err)
	}
	time.AfterFunc(10*time.Millisecond, func() { _ = client.Close() })
	if _, err := client.ActivePools(t.Context()); !errors.Is(err, pool.ErrClosed) {
		t.Errorf("a call at Close: got %v", err)
	}
	if _, err := client.Receive(t.Context()); !errors.Is(err, pool.ErrClosed) {
		t.Errorf("Receive after Close: got %v", err)
	}
}

func TestEveryCallOnSockets(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	config := pool.Config{Dialect: wire.Summary, RetryInterval: 10 * time.Second}
	server := must(pool.Listen(ctx, ":0", config))
	ann, bob := must(pool.Dial(ctx, server.Addr().String(), config)), must(pool.Dial(ctx, server.Addr().String(), config))
	defer func() { _, _, _ = ann.Close(), bob.Close(), server.Close() }()
	id := must(ann.StartPool(ctx, "p"))
	annID := must(ann.Subscribe(ctx, id))
	must(bob.Subscribe(ctx, id))
	if err := errors.Join(
		ann.Upsert(ctx, 1, wire.Int(1)), ann.Upsert(ctx, 2, wire.Int(2)), ann.Remove(ctx, 1),
		ann.Spawn(ctx, 3, [3]float32{}, [4]float32{}), ann.Unsubscribe(ctx, id), ann.Upsert(ctx, 1, wire.Int(1)),
	); err != nil {
		t.Fatal(err)
	}
	for _, want := range []pool.EventKind{pool.Changed, pool.Changed, pool.Removed, pool.Spawned} {
		if e := must(bob.Receive(ctx)); e.Kind != want || want == pool.Spawned && e.Message.ClientID != annID {
			t.Fatalf("got %+v, want the kind %v", e, want)
		}
	}
	if e := must(ann.Receive(ctx)); e.Kind != pool.Rejected || e.Message.Status != wire.NotMember {
		t.Errorf("an UPSERT from outside: got %+v", e)
	}
	if keys := bob.Keys(); len(keys) != 1 || keys[2] != server.Keys(id)[2] || len(ann.Keys()) != 0 || bob.Dropped() != 0 {
		t.Errorf("bob has %v, ann %v, the server %v", keys, ann.Keys(), server.Keys(id))
	}
	if err := bob.EndPool(ctx, id); err != nil || len(must(bob.ActivePools(ctx))) != 1 || len(server.Pools()) != 1 {
		t.Errorf("END_POOL: %v, leaving %v", err, server.Pools())
	}
}
