package netsim

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
)

// ErrInUse reports that a port or an address is taken, or that no port is free.
var ErrInUse = errors.New("address already in use")

// Free ports are handed out from firstFreePort upwards, and then from lowFreePort.
const (
	firstFreePort = 32768
	lowFreePort   = 1024
)

// Host is a machine with one address. Datagrams and streams have separate ports.
type Host struct {
	network *Network
	addr    netip.Addr
	number  uint32
	key     uint64 // stands for its first address in every draw

	sockets   map[uint16]*Socket
	listeners map[uint16]*Listener
	streams   map[uint16][]*Stream // by local port
	named     map[uint16]bool      // ports that were asked for by number
	nextPort  uint16
	catchAll  func(Datagram)
	rand      *rand.ChaCha8
}

// Host returns the host with the given address, creating it if there is none.
func (n *Network) Host(ip netip.Addr) *Host {
	ip = ip.Unmap()
	h := n.hosts[ip]
	if h == nil {
		b := ip.As16()
		h = &Host{
			network: n, addr: ip, number: uint32(len(n.hosts)), nextPort: firstFreePort,
			key: mix(mix(binary.BigEndian.Uint64(b[:8])) + binary.BigEndian.Uint64(b[8:])),
		}
		n.hosts[ip] = h
	}
	return h
}

// Addr returns the host's address.
func (h *Host) Addr() netip.Addr { return h.addr }

// Network returns the network that the host belongs to.
func (h *Host) Network() *Network { return h.network }

// Rand returns a random source for programs on the host. It depends on the
// seed and the host's first address, and using it changes no packet's fate.
func (h *Host) Rand() *rand.ChaCha8 {
	if h.rand == nil {
		var seed [32]byte
		binary.BigEndian.PutUint64(seed[:], h.network.seed)
		binary.BigEndian.PutUint64(seed[8:], h.key)
		h.rand = rand.NewChaCha8(seed)
	}
	return h.rand
}

// Move gives the host another address, as when a phone changes network. It
// keeps its sockets and links. Datagrams already on their way still arrive,
// later ones to the old address are unreachable, and its streams are reset.
func (h *Host) Move(ip netip.Addr) error {
	ip = ip.Unmap()
	if other := h.network.hosts[ip]; other == h {
		return nil
	} else if other != nil {
		return fmt.Errorf("moving %v to %v: %w", h.addr, ip, ErrInUse)
	}
	delete(h.network.hosts, h.addr)
	h.network.hosts[ip], h.addr = h, ip
	h.network.epoch++
	var ports []uint16
	for port := range h.streams {
		ports = append(ports, port)
	}
	slices.Sort(ports)
	for _, port := range ports {
		for _, s := range slices.Clone(h.streams[port]) {
			s.sever()
		}
	}
	return nil
}

// claim returns port, or for 0 one that has not been used for the longest time.
func (h *Host) claim(port uint16) (uint16, bool) {
	if port != 0 {
		if port >= lowFreePort {
			put(&h.named, port, true)
		}
		return port, true
	}
	for range 2 << 16 {
		port = h.nextPort
		h.nextPort = max(port+1, lowFreePort)
		if h.named[port] {
			delete(h.named, port)
		} else if h.sockets[port] == nil && h.listeners[port] == nil && h.streams[port] == nil {
			return port, true
		}
	}
	return 0, false
}

// put creates a map when it is first needed, so that a bare host is small.
func put[V any](m *map[uint16]V, port uint16, v V) {
	if *m == nil {
		*m = map[uint16]V{}
	}
	(*m)[port] = v
}

// Socket sends and receives datagrams on one port.
type Socket struct {
	network *Network
	// link leads from one address to the other, if the epoch still holds.
	link     *Link
	from, to netip.Addr
	epoch    uint64
	host     *Host
	receive  func(Datagram)
	port     uint16
	closed   bool
}

// Bind opens a datagram socket, which hands what arrives to receive. Port 0
// picks a free port, and none twice while unused ones remain.
func (h *Host) Bind(port uint16, receive func(Datagram)) (*Socket, error) {
	port, ok := h.claim(port)
	if !ok || h.sockets[port] != nil {
		return nil, fmt.Errorf("binding %v: %w", netip.AddrPortFrom(h.addr, port), ErrInUse)
	}
	s := &Socket{network: h.network, host: h, port: port, receive: receive}
	put(&h.sockets, port, s)
	return s, nil
}

// BindAny hands the datagrams for every port without a socket to receive, or
// discards them again if it is nil. With [Host.Inject] it lets a host stand in
// for a machine outside the simulation.
func (h *Host) BindAny(receive func(Datagram)) { h.catchAll = receive }

// Inject sends a datagram from any port of the host. Its delay counts from
// d.Sent, which may lie in the past, as a kernel's timestamp does. Zero means now.
func (h *Host) Inject(d Datagram) {
	if now := h.network.Now(); d.Sent <= 0 || d.Sent > now {
		d.Sent = now
	}
	if l := h.route(&d); l != nil {
		l.send(&d)
	}
}

// route returns the link that d takes, or records that there is none.
func (h *Host) route(d *Datagram) *Link {
	to := h.network.hosts[d.To.Addr().Unmap()]
	if to == nil {
		h.network.record(Record{Sent: d.Sent, From: d.From, To: d.To, Data: d.Data, Fate: FateUnreachable})
		return nil
	}
	return h.network.Link(h, to)
}

// Addr returns the socket's address.
func (s *Socket) Addr() netip.AddrPort { return netip.AddrPortFrom(s.host.addr, s.port) }

// Send sends a copy of data. On a closed socket it does nothing.
func (s *Socket) Send(to netip.AddrPort, data []byte) {
	if s.closed {
		return
	}
	n := s.network
	d := Datagram{From: netip.AddrPortFrom(s.from, s.port), To: to, Data: data, Sent: n.Now()}
	if s.link == nil || s.to != to.Addr() || s.epoch != n.epoch {
		d.From = s.Addr()
		link := s.host.route(&d)
		if link == nil {
			return
		}
		s.link, s.from, s.to, s.epoch = link, s.host.addr, to.Addr(), n.epoch
	}
	s.link.send(&d)
}

// Close frees the port. The socket receives nothing afterwards.
func (s *Socket) Close() {
	if !s.closed {
		s.closed = true
		s.network.epoch++
		delete(s.host.sockets, s.port)
	}
}
