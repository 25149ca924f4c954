package engine

import (
	"cmp"
	"errors"
	"net"
	"net/netip"
)

// maxDatagram holds any UDP payload, so a core sees an oversized datagram
// whole and can refuse it.
const maxDatagram = 1 << 16

// controlSize holds the one control message that a socket asks for.
const controlSize = 64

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
	s.offload = l.offload && s.udp != nil && enableOffload(s.udp)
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
	offload bool
	closed  bool
}

func (s *loopSocket) Addr() netip.AddrPort { return s.addr }

func (s *loopSocket) Send(to netip.AddrPort, data []byte) {
	if s.offload {
		s.loop.batch.add(s, to, data)
	} else {
		s.write(to, data)
	}
}

func (s *loopSocket) write(to netip.AddrPort, data []byte) {
	if s.udp != nil {
		_, _ = s.udp.WriteToUDPAddrPort(data, to)
	} else {
		_, _ = s.conn.WriteTo(data, net.UDPAddrFromAddrPort(to))
	}
}

func (s *loopSocket) Close() {
	s.loop.batch.flush()
	s.closed = true
	delete(s.loop.open, s)
	_ = s.conn.Close()
}

func (s *loopSocket) read() {
	buf, control := make([]byte, maxDatagram), make([]byte, controlSize)
	for open := true; open; {
		n, size, from, err := s.readFrom(buf, control)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		// Any other error is about one datagram, such as the ICMP reply that
		// Windows reports here, and must not deafen the socket.
		s.loop.Do(func() {
			if open = !s.closed; open && err == nil {
				s.deliver(from, buf[:n], cmp.Or(size, n))
			}
		})
	}
}

// deliver cuts what was read into datagrams of a size. The last may be shorter.
func (s *loopSocket) deliver(from netip.AddrPort, data []byte, size int) {
	for more := true; more; more = len(data) > 0 && !s.closed {
		n := min(size, len(data))
		s.receive(from, data[:n:n])
		data = data[n:]
	}
}

// readFrom reads one datagram, or a run of datagrams of the size that it returns.
func (s *loopSocket) readFrom(buf, control []byte) (n, size int, from netip.AddrPort, err error) {
	switch {
	case s.offload:
		var used int
		if n, used, _, from, err = s.udp.ReadMsgUDPAddrPort(buf, control); err == nil {
			size = segmentSize(control[:used])
		}
	case s.udp != nil:
		n, from, err = s.udp.ReadFromUDPAddrPort(buf)
	default:
		var addr net.Addr
		n, addr, err = s.conn.ReadFrom(buf)
		from = addrPort(addr)
	}
	return n, size, unmap(from), err
}
