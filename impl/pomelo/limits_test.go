package pomelo

import (
	"errors"
	"net/netip"
	"slices"
	"testing"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/netsim"
)

const handshake = "\x01\x00\x00\x02{}\x02\x00\x00\x00"

// rig is an echo server in virtual time, with one honest client.
type rig struct {
	*testing.T
	net       *netsim.Network
	clients   engine.Host
	server    *ServerCore
	honest    *ClientCore
	responses int
	ended     []error
}

func newRig(t *testing.T, config Config) *rig {
	r := &rig{T: t, net: netsim.New(netsim.Config{})}
	r.clients = engine.Simulated(r.net.Host(netip.MustParseAddr("10.0.0.2")))
	addr := netip.MustParseAddrPort("10.0.0.1:3010")
	var err error
	r.server, err = NewServerCore(engine.Simulated(r.net.Host(addr.Addr())), addr, config, func(e Event) {
		switch e.Kind {
		case Pending:
			_ = e.Peer.Accept(nil)
		case Received:
			_ = e.Peer.Respond(e.Message, e.Message.Payload)
		case Disconnected:
			r.ended = append(r.ended, e.Err)
		case Connected, Drained:
		}
	})
	if err == nil {
		r.honest, err = NewClientCore(r.clients, addr, Config{}, func(e Event) {
			if e.Kind == Received {
				r.responses++
			}
		})
	}
	if err != nil {
		t.Fatal(err)
	}
	r.net.Run(time.Millisecond)
	return r
}

type deaf struct{}

func (deaf) Opened()         {}
func (deaf) Received([]byte) {}
func (deaf) Drained()        {}
func (deaf) Closed(error)    {}

// send opens a connection that writes the parts and heeds nothing.
func (r *rig) send(parts ...[]byte) engine.Stream {
	stream := r.clients.Dial(r.server.Addr(), deaf{})
	stream.Write(slices.Concat(parts...))
	r.net.Run(time.Millisecond)
	return stream
}

// dropped checks that one connection has ended, for this reason, and that the honest one works.
func (r *rig) dropped(reason error) {
	r.Helper()
	if len(r.ended) != 1 || !errors.Is(r.ended[0], reason) {
		r.Errorf("connections ended with %v, want one with %q", r.ended, reason)
	}
	_, err := r.honest.Request("echo", nil)
	if r.net.Run(time.Millisecond); err != nil || r.responses != 1 {
		r.Errorf("the honest client got %d responses and %v", r.responses, err)
	}
}

func request(flags wire.Flags, payload []byte) []byte {
	data, _ := (&wire.Message{ID: 1, Flags: flags, Payload: payload}).AppendPackage(nil)
	return data
}

func TestOnlyTheOffenderIsDropped(t *testing.T) {
	for name, c := range map[string]struct {
		config Config
		data   []byte
		reason error
	}{
		"long handshake": {Config{}, []byte("\x01\x01\x00\x01"), wire.ErrTooLarge},
		"long body":      {Config{MaxBody: 1000}, []byte(handshake + "\x04\x00\x03\xe9"), wire.ErrTooLarge},
		"zlib bomb":      {Config{MaxInflated: 1000}, append([]byte(handshake), request(wire.FlagZlib, wire.Deflate(nil, make([]byte, 1001)))...), wire.ErrTooLarge},
		"hoarder":        {Config{MaxMemory: 1000}, append([]byte(handshake+"\x04\xff\xff\xff"), make([]byte, 1000)...), ErrOverloaded},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, c.config)
			r.send(c.data)
			r.dropped(c.reason)
		})
	}
}

func TestDeclaredLengthCostsNothing(t *testing.T) {
	r := newRig(t, Config{})
	r.send([]byte(handshake + "\x04\xff\xff\xff"))
	if held := cap(r.server.Peers()[1].link.in.Pending()); held > 1024 {
		t.Errorf("the server holds %d bytes", held)
	}
}

func TestOldestHalfOpenConnectionMakesWay(t *testing.T) {
	r := newRig(t, Config{})
	for range DefaultMaxPending + 1 {
		r.send()
	}
	r.dropped(ErrOverloaded)
	if oldest := r.server.Peers()[1].ID(); oldest != 3 {
		t.Errorf("the oldest half-open connection is %d, want 3", oldest)
	}
}

func TestIdleHandshakeTimesOut(t *testing.T) {
	r := newRig(t, Config{})
	r.send()
	r.net.Run(DefaultHandshakeTimeout)
	r.dropped(ErrTimeout)
}

func TestSlowReaderIsBoundedThenDropped(t *testing.T) {
	r := newRig(t, Config{})
	stream := r.send([]byte(handshake))
	stream.SetReading(false)
	const size = 64 << 10
	for range 200 {
		stream.Write(request(0, make([]byte, size)))
	}
	r.net.Run(DefaultStallTimeout / 2)
	if held := r.server.Peers()[1].link.holding(); held < highWater || held > 2*highWater {
		t.Errorf("the server holds %d bytes, want about %d", held, highWater)
	}
	r.net.Run(2 * DefaultStallTimeout)
	r.dropped(ErrSlowReader)
}

func TestIDsWrapPastThoseInFlight(t *testing.T) {
	r := newRig(t, Config{})
	var ids []uint64
	for range 3 {
		id, _ := r.honest.Request("echo", nil)
		if ids = append(ids, id); id == 1 {
			r.honest.lastID = wire.MaxSafeID - 1
		}
	}
	if want := []uint64{1, wire.MaxSafeID, 2}; !slices.Equal(ids, want) {
		t.Errorf("got the ids %v, want %v", ids, want)
	}
}
