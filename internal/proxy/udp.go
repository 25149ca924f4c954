package proxy

import (
	"errors"
	"net"
	"net/netip"
	"slices"

	"example.com/conform/impl/engine"
	"example.com/conform/netsim"
)

const (
	maxDatagram = 1 << 16
	// maxHeld bounds the memory of the datagrams on their way, however long the
	// delay. Each counts datagramOverhead more than its payload.
	maxHeld          = 256 << 20
	datagramOverhead = 256
	// maxDoors is how many moved ports of the server are followed for one client.
	maxDoors = 8
)

// udpSide is the listening socket and the clients that it has heard from.
type udpSide struct {
	*Proxy
	front  *net.UDPConn
	byAddr map[netip.AddrPort]*client
}

type udpClient struct {
	upstream *net.UDPConn
	doors    []door
}

// door is a socket that stands for a port to which the server has moved.
type door struct {
	serverPort uint16
	conn       *net.UDPConn
}

func openUDP(addr netip.AddrPort) (*net.UDPConn, error) {
	conn, err := engine.System{}.ListenPacket(addr)
	if err != nil {
		return nil, err
	}
	return conn.(*net.UDPConn), nil
}

func (p *Proxy) listenUDP() error {
	front, err := openUDP(p.config.Listen)
	if err != nil {
		return err
	}
	u := &udpSide{Proxy: p, front: front, byAddr: map[netip.AddrPort]*client{}}
	p.addr, p.stop = addrOf(front.LocalAddr()), func() { _ = front.Close() }
	p.near.BindAny(u.toClient)
	p.far.BindAny(u.toServer)
	u.serve(front, func(from netip.AddrPort, data []byte) {
		c := u.byAddr[from]
		if c == nil {
			c = u.welcome(from)
		}
		if c != nil {
			u.fromClient(c, p.config.Upstream.Port(), data)
		}
	})
	return nil
}

// serve hands a socket's datagrams to receive, under the lock, until it is closed.
func (u *udpSide) serve(conn *net.UDPConn, receive func(from netip.AddrPort, data []byte)) {
	u.workers.Go(func() {
		buf := make([]byte, maxDatagram)
		for {
			n, from, err := conn.ReadFromUDPAddrPort(buf)
			if errors.Is(err, net.ErrClosed) {
				return
			}
			if err == nil { // any other error is about one datagram
				u.lock()
				receive(unmap(from), buf[:n])
				u.unlock()
			}
		}
	})
}

// closeSoon does not wait for the socket's reader, as Close does, under the lock.
func (p *Proxy) closeSoon(conn net.Conn) { p.workers.Go(func() { _ = conn.Close() }) }

func (u *udpSide) welcome(from netip.AddrPort) *client {
	c := u.admitLocked(from)
	if c == nil {
		return nil
	}
	upstream, err := openUDP(engine.AnyPortFor(u.config.Upstream))
	if err != nil {
		u.stats.Refused++
		u.warnLocked("no upstream socket for %v: %v", from, err)
		u.removeLocked(c)
		return nil
	}
	c.udp = &udpClient{upstream: upstream}
	c.drop = func() {
		delete(u.byAddr, from)
		u.closeSoon(upstream)
		for _, d := range c.udp.doors {
			u.closeSoon(d.conn)
		}
	}
	u.byAddr[from] = c
	u.serve(upstream, func(from netip.AddrPort, data []byte) { u.fromServer(c, from, data) })
	return c
}

func (u *udpSide) fromClient(c *client, serverPort uint16, data []byte) {
	u.inject(u.near, netsim.Datagram{From: netip.AddrPortFrom(ClientIP, c.port), To: netip.AddrPortFrom(ServerIP, serverPort), Data: data})
}

func (u *udpSide) fromServer(c *client, from netip.AddrPort, data []byte) {
	if server := u.config.Upstream; from != server && (u.config.MovePort == nil || from.Addr() != server.Addr()) {
		u.stats.Stray++
		u.warnLocked("ignored a datagram from %v, which is not the upstream; --protocol follows a server that changes port", from)
		return
	}
	u.inject(u.far, netsim.Datagram{From: netip.AddrPortFrom(ServerIP, from.Port()), To: netip.AddrPortFrom(ClientIP, c.port), Data: data})
}

func (u *udpSide) inject(from *netsim.Host, d netsim.Datagram) {
	if u.heldBytes < maxHeld {
		from.Inject(d)
		return
	}
	u.warnLocked("%d MiB of datagrams are on their way; more overflow", maxHeld>>20)
	u.observe(netsim.Record{Sent: u.network.Now(), From: d.From, To: d.To, Data: d.Data, Fate: netsim.FateOverflowed})
}

func (u *udpSide) toServer(d netsim.Datagram) {
	u.heldBytes -= len(d.Data) + datagramOverhead
	if c := u.clients[d.From.Port()]; c != nil {
		u.write(c.udp.upstream, d.Data, netip.AddrPortFrom(u.config.Upstream.Addr(), d.To.Port()))
	}
}

func (u *udpSide) toClient(d netsim.Datagram) {
	u.heldBytes -= len(d.Data) + datagramOverhead
	c := u.clients[d.To.Port()]
	if c == nil {
		return
	}
	if u.config.MovePort != nil {
		u.config.MovePort(d.Data, func(port uint16) uint16 {
			if conn := u.doorFor(c, port); conn != nil {
				return addrOf(conn.LocalAddr()).Port()
			}
			return 0 // the real port would lead the client around the proxy
		})
	}
	if conn := u.doorFor(c, d.From.Port()); conn != nil {
		u.write(conn, d.Data, c.addr)
	}
}

func (u *udpSide) write(conn *net.UDPConn, data []byte, to netip.AddrPort) {
	if _, err := conn.WriteToUDPAddrPort(data, to); err != nil {
		u.warnLocked("a datagram could not be passed on: %v", err)
	}
}

// doorFor returns the socket that stands for a port of the server, or nil.
func (u *udpSide) doorFor(c *client, serverPort uint16) *net.UDPConn {
	if serverPort == u.config.Upstream.Port() {
		return u.front
	}
	if i := slices.IndexFunc(c.udp.doors, func(d door) bool { return d.serverPort == serverPort }); i >= 0 {
		return c.udp.doors[i].conn
	}
	conn, err := openUDP(netip.AddrPortFrom(u.config.Listen.Addr(), 0))
	if err != nil {
		u.warnLocked("cannot follow the server to port %d: %v", serverPort, err)
		return nil
	}
	if len(c.udp.doors) == maxDoors {
		u.closeSoon(c.udp.doors[0].conn)
		c.udp.doors = slices.Delete(c.udp.doors, 0, 1)
	}
	c.udp.doors = append(c.udp.doors, door{serverPort, conn})
	u.serve(conn, func(from netip.AddrPort, data []byte) {
		if from == c.addr {
			u.fromClient(c, serverPort, data)
		} else {
			u.stats.Stray++
		}
	})
	return conn
}
