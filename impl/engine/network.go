package engine

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"strconv"
)

// Network opens the sockets of a [Loop]. The default is [System]; another one
// puts a reference endpoint on an in-memory network or inside a tunnel.
//
// On a connection that is not a *net.TCPConn, each [Stream.Write] becomes one
// Write, so a transport with message boundaries keeps them.
type Network interface {
	ListenPacket(addr netip.AddrPort) (net.PacketConn, error)
	Listen(addr netip.AddrPort) (net.Listener, error)
	Dial(ctx context.Context, addr netip.AddrPort) (net.Conn, error)
}

// System is the operating system's UDP and TCP.
type System struct{}

// socketBuffer lets a socket ride out a burst. The system may grant less.
const socketBuffer = 4 << 20

// ListenPacket opens a UDP socket.
func (System) ListenPacket(addr netip.AddrPort) (net.PacketConn, error) {
	conn, err := net.ListenUDP(family("udp", addr), net.UDPAddrFromAddrPort(addr))
	if err != nil {
		return nil, err
	}
	_ = conn.SetReadBuffer(socketBuffer)
	_ = conn.SetWriteBuffer(socketBuffer)
	return conn, nil
}

// Listen opens a TCP listener.
func (System) Listen(addr netip.AddrPort) (net.Listener, error) {
	return net.ListenTCP(family("tcp", addr), net.TCPAddrFromAddrPort(addr))
}

// Dial opens a TCP connection.
func (System) Dial(ctx context.Context, addr netip.AddrPort) (net.Conn, error) {
	var d net.Dialer
	return d.DialContext(ctx, "tcp", addr.String())
}

// family keeps 0.0.0.0 from also meaning every IPv6 address.
func family(network string, addr netip.AddrPort) string {
	if addr.Addr().Is4() {
		return network + "4"
	}
	return network
}

// Resolve turns "host:port" into an address, preferring IPv4. An empty host
// means loopback: listening on every interface takes an explicit 0.0.0.0 or [::].
func Resolve(ctx context.Context, address string) (netip.AddrPort, error) {
	host, service, err := net.SplitHostPort(address)
	if err != nil {
		return netip.AddrPort{}, fmt.Errorf("%q is not HOST:PORT", address)
	}
	port, err := strconv.ParseUint(service, 10, 16)
	if err != nil {
		return netip.AddrPort{}, fmt.Errorf("%q: the port must be a number from 0 to 65535", address)
	}
	if host == "" {
		host = "127.0.0.1"
	}
	if ip, err := netip.ParseAddr(host); err == nil {
		return netip.AddrPortFrom(ip.Unmap(), uint16(port)), nil
	}
	ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	if err != nil {
		return netip.AddrPort{}, fmt.Errorf("resolving %q: %w", host, err)
	}
	best := ips[0].Unmap()
	for _, ip := range ips {
		if ip.Unmap().Is4() {
			best = ip.Unmap()
			break
		}
	}
	return netip.AddrPortFrom(best, uint16(port)), nil
}

func addrPort(addr net.Addr) netip.AddrPort {
	var ap netip.AddrPort
	switch a := addr.(type) {
	case interface{ AddrPort() netip.AddrPort }:
		ap = a.AddrPort()
	case net.Addr:
		ap, _ = netip.ParseAddrPort(a.String())
	}
	return unmap(ap)
}

func unmap(ap netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(ap.Addr().Unmap(), ap.Port())
}
