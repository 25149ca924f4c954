package fuzz

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocol"
	"example.com/conform/netsim"
	"example.com/conform/vectors"
)

// A script is a run of steps: an operation, a 16-bit length and that many bytes.
// The core under test talks to a reference peer, whose traffic the script disturbs.
const (
	opInject   = iota // send the bytes as the peer
	opTamper          // repeat one of the peer's packets: its number, an offset, bits to flip
	opWait            // the first byte counts tenths of a second
	opMute            // silence the peer, or let it speak again
	opType            // the client's user types a line
	opStranger        // send the bytes from another host
	opCount
)

const (
	maxSteps = 48
	// maxEvents ends a run in which two echoing ends keep each other busy.
	maxEvents = 20000
	// settle is long enough for any handshake on the perfect link.
	settle = 200 * time.Millisecond
)

func step(op byte, data ...byte) []byte {
	return append(binary.BigEndian.AppendUint16([]byte{op}, uint16(len(data))), data...)
}

func fuzzServer(f *testing.F, p *protocol.Protocol) { fuzzCore(f, p, protocol.Server) }
func fuzzClient(f *testing.F, p *protocol.Protocol) { fuzzCore(f, p, protocol.Client) }

// fuzzCore checks that no script makes a core panic or spin, that a server
// still takes a new client afterwards, and that closing leaves no timer running.
func fuzzCore(f *testing.F, p *protocol.Protocol, role protocol.Role) {
	all := variants(p)
	for i, v := range all {
		f.Add(uint16(i), slices.Concat(step(opType, []byte("hello")...), step(opTamper, 2, 1, 0x10), step(opMute), step(opWait, 200)))
		f.Add(uint16(i), slices.Concat(step(opInject), step(opStranger), step(opTamper, 0), step(opWait, 30)))
		fromPeer := slices.DeleteFunc(slices.Clone(p.Vectors(v.dialect)), func(v vectors.Vector) bool { return v.From == string(role) })
		eachSeed(f, fromPeer, 1+100/len(all), func(_ vectors.Vector, data []byte) {
			f.Add(uint16(i), slices.Concat(step(opInject, data...), step(opStranger, data...), step(opWait, 11)))
			f.Add(uint16(i), slices.Concat(step(opMute), step(opInject, data...), step(opMute), step(opWait, 11)))
		})
	}
	f.Fuzz(func(t *testing.T, which uint16, script []byte) {
		w := newWorld(t, p, pick(all, which))
		server, client := w.start(protocol.Server), w.start(protocol.Client)
		victim, peer := server, client
		if role == protocol.Client {
			victim, peer = client, server
		}
		// A script that starts by muting the peer gets at the core during its handshake.
		if peer.tap.muted = len(script) > 0 && script[0]%opCount == opMute; peer.tap.muted {
			_, _, script = nextStep(script)
		}
		w.connect(client)
		if !peer.tap.muted && !client.connected {
			t.Fatal("the reference does not connect to itself")
		}
		for i := 0; i < maxSteps && len(script) > 0; i++ {
			var op byte
			var data []byte
			op, data, script = nextStep(script)
			w.do(op, data, victim, peer, client)
		}
		client.Close()
		if role == protocol.Server {
			w.checkServes()
		}
		server.Close()
		w.checkQuiet()
	})
}

func nextStep(script []byte) (op byte, data, rest []byte) {
	if len(script) < 3 {
		return script[0] % opCount, script[1:], nil
	}
	end := min(len(script), 3+int(binary.BigEndian.Uint16(script[1:])))
	return script[0] % opCount, script[3:end], script[end:]
}

// world is a simulated network with reference endpoints on it.
type world struct {
	variant
	t        *testing.T
	protocol *protocol.Protocol
	network  *netsim.Network
	lastHost netip.Addr
	events   int
	// stranger sends from a host that has no endpoint, and leave closes its socket.
	stranger func(data []byte)
	leave    func()
}

type node struct {
	protocol.Endpoint
	tap       *tap
	connected bool
}

// A delay keeps two ends that answer each other from stopping the clock.
var link = netsim.MustParseImpairment("delay 10ms")

func newWorld(t *testing.T, p *protocol.Protocol, v variant) *world {
	w := &world{variant: v, t: t, protocol: p, network: netsim.New(netsim.Config{Seed: 1}), lastHost: serverAddr.Addr().Prev(), leave: func() {}}
	w.network.Impair(link)
	return w
}

func (w *world) newHost() engine.Host {
	w.lastHost = w.lastHost.Next()
	host := engine.Simulated(w.network.Host(w.lastHost))
	if w.protocol.OnSim != nil {
		host = w.protocol.OnSim(w.transport, host)
	}
	return host
}

func (w *world) start(role protocol.Role) *node {
	n := &node{tap: &tap{Host: w.newHost()}}
	settings, err := w.protocol.ParseSettings(nil)
	if err != nil {
		w.t.Fatal(err)
	}
	n.Endpoint, err = w.protocol.Start(n.tap, protocol.Options{
		Role: role, Dialect: w.dialect, Transport: w.transport, Listen: serverAddr, Settings: settings,
		Emit: func(event string, fields driven.Msg) {
			n.connected = n.connected || event == driven.Connected
			if _, err := fields.MarshalJSON(); err != nil {
				w.t.Errorf("the event %s has no JSON form: %v", event, err)
			}
		},
	})
	if err != nil {
		w.t.Fatal(err)
	}
	return n
}

func (w *world) connect(client *node) {
	if _, err := client.Do(driven.Connect, driven.Msg{"host": serverAddr.Addr().String(), "port": int(serverAddr.Port())}); err != nil {
		w.t.Fatal(err)
	}
	w.run(settle)
}

// run lets time pass, until the run's events are used up.
func (w *world) run(d time.Duration) {
	now, atOnce := w.network.Now(), 0
	w.network.RunUntil(now+d, func() bool {
		if atOnce++; w.network.Now() != now {
			now, atOnce = w.network.Now(), 0
			w.events++
		}
		if atOnce > 50*maxEvents {
			w.t.Fatalf("a core spins at %v", now)
		}
		return w.events > maxEvents
	})
}

func (w *world) do(op byte, data []byte, victim, peer, client *node) {
	arg := func(i int) int {
		if i < len(data) {
			return int(data[i])
		}
		return 0
	}
	switch {
	case op == opInject && peer.tap.inject != nil:
		peer.tap.inject(data)
	case op == opTamper && len(peer.tap.sent) > 0:
		packet := bytes.Clone(peer.tap.sent[arg(0)%len(peer.tap.sent)])
		for i := 2; i < len(data) && len(packet) > 0; i++ {
			packet[(arg(1)+i-2)%len(packet)] ^= data[i]
		}
		peer.tap.inject(packet)
	case op == opWait:
		w.run(time.Duration(arg(0)) * 100 * time.Millisecond)
	case op == opMute:
		peer.tap.muted = !peer.tap.muted
	case op == opType:
		if command, err := w.protocol.Typed(string(data)); err == nil && command.Text("do") != driven.Connect {
			_, _ = client.Do(command.Text("do"), command) // it may well be refused
		}
	case op == opStranger && victim != client:
		w.fromStranger(data)
	}
	w.run(25 * time.Millisecond)
}

func (w *world) fromStranger(data []byte) {
	if w.stranger == nil && w.transport.Stream() {
		stream := w.newHost().Dial(serverAddr, deaf{})
		w.stranger, w.leave = stream.Write, stream.Abort
	} else if w.stranger == nil {
		socket, err := w.newHost().ListenPacket(netip.AddrPort{}, func(netip.AddrPort, []byte) {})
		if err != nil {
			w.t.Fatal(err)
		}
		w.stranger, w.leave = func(data []byte) { socket.Send(serverAddr, data) }, socket.Close
	}
	w.stranger(data)
}

func (w *world) checkServes() {
	w.events = 0
	second := w.start(protocol.Client)
	defer second.Close()
	if w.connect(second); !second.connected {
		w.t.Error("the server no longer takes a client")
	}
}

func (w *world) checkQuiet() {
	w.leave()
	w.events = 0
	if w.run(10 * time.Minute); w.network.Next() != netsim.Forever {
		w.t.Error("something still runs ten minutes after both ends were closed")
	}
}
