package lab

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"runtime"
	"sync"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/netsim"
)

const (
	// maxPosted bounds what waits for the event loop. Beyond it the kernel drops or holds back.
	maxPosted    = 1024
	socketBuffer = 4 << 20
	maxDatagram  = 1 << 16
)

// gateway stands on the target's host and carries its packets to and from real sockets.
// Each datagram socket and listener of the tester has a real one with the same port.
type gateway struct {
	lab *Lab
	net *netsim.Network
	// local and peer are the real addresses of the tester and the target.
	local, peer netip.Addr
	// home, if not 0, is the port for the tester's first socket or listener.
	home uint16
	// shared is set if the target lives on.
	shared bool

	sockets map[uint16]*net.UDPConn
	bridges []*bridge
	closers []io.Closer
	// dialled is closed when the latest connection to the server has been made.
	dialled chan struct{}

	posted   chan struct{}
	closed   chan struct{}
	silenced sync.Once
}

// retired keeps the sockets that a shared target has seen until this process
// ends, so that their ports are not given out again.
var retired struct {
	sync.Mutex
	sockets []*net.UDPConn
}

func newGateway(l *Lab, home uint16) *gateway {
	g := &gateway{
		lab: l, net: l.net, local: loopback, peer: loopback, home: home,
		sockets: map[uint16]*net.UDPConn{},
		posted:  make(chan struct{}, maxPosted), closed: make(chan struct{}),
	}
	l.remote.BindAny(func(d netsim.Datagram) {
		if conn := g.sockets[d.From.Port()]; conn != nil {
			_, _ = conn.WriteToUDPAddrPort(d.Data, netip.AddrPortFrom(g.peer, d.To.Port()))
		}
	})
	return g
}

// reach points the gateway at a server.
func (g *gateway) reach(server netip.AddrPort) {
	g.peer, g.local = server.Addr(), engine.AnyPortFor(server).Addr()
	if g.shared && g.local == loopback && runtime.GOOS == "linux" && !g.lab.Transport().Stream() {
		// A server that never forgets an address must not meet one from an earlier run.
		g.local = netip.AddrFrom4([4]byte{127, byte(1 + rand.N(254)), byte(rand.N(256)), byte(1 + rand.N(254))})
	}
	g.lab.server = netip.AddrPortFrom(targetIP, server.Port())
	if _, err := g.lab.remote.Listen(server.Port(), g.dial); err != nil {
		panic(err)
	}
}

// post hands f to the event loop, from another goroutine. It reports false once the gateway is closed.
func (g *gateway) post(f func()) bool {
	select {
	case g.posted <- struct{}{}:
	case <-g.closed:
		return false
	}
	g.net.Post(func() {
		<-g.posted
		f()
	})
	return true
}

func (g *gateway) realAddr(a netip.AddrPort) netip.AddrPort {
	if a.Addr() == targetIP {
		return netip.AddrPortFrom(g.peer, a.Port())
	}
	return netip.AddrPortFrom(g.local, a.Port())
}

func (g *gateway) nextAddr() netip.AddrPort {
	port := g.home
	g.home = 0
	return netip.AddrPortFrom(g.local, port)
}

func (g *gateway) openPacket() (uint16, error) {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(g.nextAddr()))
	if err != nil {
		return 0, err
	}
	_ = conn.SetReadBuffer(socketBuffer)
	_ = conn.SetWriteBuffer(socketBuffer)
	port := addrOf(conn.LocalAddr()).Port()
	g.sockets[port] = conn
	go g.readPackets(conn, newStamper(conn), netip.AddrPortFrom(testerIP, port), g.peer)
	return port, nil
}

func (g *gateway) readPackets(conn *net.UDPConn, stamps *stamper, to netip.AddrPort, peer netip.Addr) {
	buf := make([]byte, maxDatagram)
	for {
		n, from, at, err := stamps.readFrom(conn, buf)
		select {
		case <-g.closed:
			return
		default:
		}
		// Any other error is about one datagram, such as the ICMP reply that Windows reports here.
		ip := from.Addr().Unmap()
		fromTarget := ip == peer || ip.IsLoopback() && peer.IsLoopback()
		if err != nil || !fromTarget {
			if errors.Is(err, net.ErrClosed) {
				return
			}
			continue
		}
		d := netsim.Datagram{From: netip.AddrPortFrom(targetIP, from.Port()), To: to, Data: bytes.Clone(buf[:n])}
		g.post(func() {
			d.Sent = g.since(at)
			g.lab.remote.Inject(d)
		})
	}
}

// since places a moment of the wall clock, which may jump, on the network's clock.
func (g *gateway) since(at time.Time) time.Duration {
	return max(0, min(g.net.Now(), time.Since(g.net.Start())-time.Since(at)))
}

func addrOf(a net.Addr) netip.AddrPort {
	return a.(interface{ AddrPort() netip.AddrPort }).AddrPort()
}

// silence stops the goroutines from reaching the event loop.
func (g *gateway) silence() { g.silenced.Do(func() { close(g.closed) }) }

func (g *gateway) close() {
	if g.shared {
		// Let the tester's goodbyes out, and give the target a moment to act on them.
		g.lab.fault = nil
		_ = g.lab.catch(func() { g.lab.Sleep(pulse) })
	}
	g.silence()
	for _, b := range g.bridges {
		b.finish()
	}
	for _, c := range g.closers {
		_ = c.Close()
	}
	retired.Lock()
	defer retired.Unlock()
	for _, conn := range g.sockets {
		if g.shared {
			_ = conn.SetReadDeadline(time.Now())
			_ = conn.SetReadBuffer(0)
			retired.sockets = append(retired.sockets, conn)
		} else {
			_ = conn.Close()
		}
	}
}
