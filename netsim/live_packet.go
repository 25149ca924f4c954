package netsim

import (
	"errors"
	"net"
	"net/netip"
)

const (
	// maxDatagram is the most that UDP carries over IPv4.
	maxDatagram = 65507
	// receiveBuffer bounds the unread datagrams of a connection. As in a
	// kernel, each costs more than its payload.
	receiveBuffer    = 4 << 20
	datagramOverhead = 256
)

var (
	errTooLong      = errors.New("message too long")
	errNotConnected = errors.New("destination address required")
)

// ListenPacket opens a "udp" socket. Its addresses are of type [*net.UDPAddr].
// Datagrams that arrive while 4 MiB wait to be read are discarded.
func (n *Node) ListenPacket(network, address string) (net.PacketConn, error) {
	return listen(n, network, "udp", address, func(port uint16) (net.PacketConn, error) {
		return n.bindLocked(port, netip.AddrPort{})
	})
}

type packetConn struct {
	endpoint
	socket *Socket
	peer   netip.AddrPort // if it was dialled
	queue  ring[*packet]
	queued int
}

func (n *Node) bindLocked(port uint16, peer netip.AddrPort) (*packetConn, error) {
	c := &packetConn{peer: peer}
	var err error
	if c.socket, err = n.host.Bind(port, c.receive); err != nil {
		return nil, err
	}
	c.openLocked(n.live, c)
	return c, nil
}

func (c *packetConn) receive(d Datagram) {
	if c.queued >= receiveBuffer || c.peer.IsValid() && d.From != c.peer {
		return
	}
	p := c.live.network.newPacket(d.Data)
	p.From = d.From
	c.queue.push(p)
	c.queued += len(d.Data) + datagramOverhead
	c.readable.Signal()
}

func (c *packetConn) take(b []byte) (int, netip.AddrPort, error) {
	l := c.live
	l.mu.Lock()
	// What has arrived can be read without a look at the clock, as the alarm enforces the deadline.
	if c.queue.size == 0 {
		l.catchUp()
		l.waitLocked(&c.readable, func() bool { return c.queue.size > 0 || c.closed || c.read.expired })
		l.settle()
	}
	defer l.mu.Unlock()
	if err := c.obstacle(&c.read); err != nil {
		return 0, netip.AddrPort{}, c.errorLocked("read", err)
	}
	p := c.queue.pop()
	c.queued -= len(p.Data) + datagramOverhead
	l.network.recycle(p)
	return copy(b, p.Data), p.From, nil
}

func (c *packetConn) Read(b []byte) (int, error) {
	n, _, err := c.take(b)
	return n, err
}

func (c *packetConn) ReadFrom(b []byte) (int, net.Addr, error) {
	n, from, err := c.take(b)
	if err != nil {
		return 0, nil, err
	}
	return n, udpAddr(from), nil
}

// udpAddr returns an address that the caller owns, in one allocation.
func udpAddr(ap netip.AddrPort) *net.UDPAddr {
	block := &struct {
		addr net.UDPAddr
		ip   [16]byte
	}{ip: ap.Addr().As16()}
	block.addr = net.UDPAddr{IP: block.ip[16-ap.Addr().BitLen()/8:], Port: int(ap.Port()), Zone: ap.Addr().Zone()}
	return &block.addr
}

func (c *packetConn) Write(b []byte) (int, error) { return c.send(b, c.peer) }

func (c *packetConn) WriteTo(b []byte, addr net.Addr) (int, error) {
	var to netip.AddrPort
	switch a := addr.(type) {
	case *net.UDPAddr:
		to = a.AddrPort()
	case net.Addr:
		to, _ = netip.ParseAddrPort(a.String()) // send refuses the zero value
	}
	return c.send(b, netip.AddrPortFrom(to.Addr().Unmap(), to.Port()))
}

func (c *packetConn) send(b []byte, to netip.AddrPort) (int, error) {
	c.live.lock()
	defer c.live.unlock()
	err := c.obstacle(&c.write)
	switch {
	case err != nil:
	case !to.IsValid():
		err = errNotConnected
	case len(b) > maxDatagram:
		err = errTooLong
	default:
		c.socket.Send(to, b)
		return len(b), nil
	}
	return 0, c.errorLocked("write", err)
}

func (c *packetConn) errorLocked(op string, err error) error {
	return &net.OpError{Op: op, Net: "udp", Source: udpAddr(c.socket.Addr()), Addr: c.RemoteAddr(), Err: err}
}

func (c *packetConn) LocalAddr() net.Addr {
	c.live.lock()
	defer c.live.unlock()
	return udpAddr(c.socket.Addr())
}

func (c *packetConn) RemoteAddr() net.Addr {
	if !c.peer.IsValid() {
		return nil
	}
	return udpAddr(c.peer)
}

func (c *packetConn) Close() error { return c.close(c) }

func (c *packetConn) closeLocked() {
	c.socket.Close()
	c.queue = ring[*packet]{}
	c.shutLocked(c)
}
