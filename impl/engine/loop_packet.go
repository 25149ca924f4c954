package engine

import (
	"errors"
	"net"
	"net/netip"
)

// maxDatagram holds any UDP payload, so a core sees an oversized datagram
// whole and can refuse it.
const maxDatagram = 1 << 16

// ListenPacket implements [Host].
func (l *Loop) ListenPacket(addr netip.AddrPort, receive func(netip.AddrPort, []byte)) (Socket, error) {
	if l.closed {
		return nil, net.ErrClosed
	}
	conn, err := l.network.ListenPacket(addr)
	if err != nil {
		return nil, err
	}
	s := &loopSocket{loop: l, conn: conn, addr: addrPort(conn.LocalAddr()), receive: receive}
	s.udp, _ = conn.(*net.UDPConn)
	l.open[s] = struct{}{}
	l.workers.Go(s.read)
	return s, nil
}

type loopSocket struct {
	loop    *Loop
	conn    net.PacketConn
	udp     *net.UDPConn // conn again, if it has the calls that do not allocate
	addr    netip.AddrPort
	receive func(netip.AddrPort, []byte)
	closed  bool
}

func (s *loopSocket) Addr() netip.AddrPort { return s.addr }

func (s *loopSocket) Send(to netip.AddrPort, data []byte) {
	if s.udp != nil {
		_, _ = s.udp.WriteToUDPAddrPort(data, to)
	} else {
		_, _ = s.conn.WriteTo(data, net.UDPAddrFromAddrPort(to))
	}
}

func (s *loopSocket) Close() {
	s.closed = true
	delete(s.loop.open, s)
	_ = s.conn.Close()
}

func (s *loopSocket) read() {
	buf := make([]byte, maxDatagram)
	for open := true; open; {
		n, from, err := s.readFrom(buf)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		// Any other error is about one datagram, such as the ICMP reply that
		// Windows reports here, and must not deafen the socket.
		s.loop.Do(func() {
			if open = !s.closed; open && err == nil {
				s.receive(from, buf[:n:n])
			}
		})
	}
}

func (s *loopSocket) readFrom(buf []byte) (int, netip.AddrPort, error) {
	if s.udp != nil {
		n, from, err := s.udp.ReadFromUDPAddrPort(buf)
		return n, unmap(from), err
	}
	n, from, err := s.conn.ReadFrom(buf)
	return n, addrPort(from), err
}
