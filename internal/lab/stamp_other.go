//go:build !linux && !darwin

package lab

import (
	"net"
	"net/netip"
	"syscall"
	"time"
)

// stamper reads from a socket and notes the time. This system has no kernel timestamps.
type stamper struct{}

func newStamper(syscall.Conn) *stamper { return &stamper{} }

func (*stamper) readFrom(conn *net.UDPConn, buf []byte) (int, netip.AddrPort, time.Time, error) {
	n, from, err := conn.ReadFromUDPAddrPort(buf)
	return n, from, time.Now(), err
}

func (*stamper) read(conn *net.TCPConn, buf []byte) (int, time.Time, error) {
	n, err := conn.Read(buf)
	return n, time.Now(), err
}
