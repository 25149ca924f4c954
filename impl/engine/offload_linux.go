package engine

import (
	"encoding/binary"
	"net"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

// enableOffload reports whether the socket can send and receive runs of
// datagrams. A kernel that has GRO has GSO too.
func enableOffload(conn *net.UDPConn) (ok bool) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return false
	}
	err = raw.Control(func(fd uintptr) { ok = unix.SetsockoptInt(int(fd), unix.IPPROTO_UDP, unix.UDP_GRO, 1) == nil })
	return ok && err == nil
}

// writeSegments sends data as datagrams of the given size, and reports whether it could.
func writeSegments(conn *net.UDPConn, to netip.AddrPort, data []byte, size int) bool {
	control := make([]byte, unix.CmsgSpace(2))
	h := (*unix.Cmsghdr)(unsafe.Pointer(&control[0]))
	h.Level, h.Type = unix.IPPROTO_UDP, unix.UDP_SEGMENT
	h.SetLen(unix.CmsgLen(2))
	binary.NativeEndian.PutUint16(control[unix.CmsgLen(0):], uint16(size))
	_, _, err := conn.WriteMsgUDPAddrPort(data, control, to)
	return err == nil
}

// segmentSize returns the size of the datagrams in what a read returned, or 0 if it is one.
func segmentSize(control []byte) int {
	if len(control) < unix.CmsgLen(4) {
		return 0
	}
	h, data, _, err := unix.ParseOneSocketControlMessage(control)
	if err != nil || h.Level != unix.IPPROTO_UDP || h.Type != unix.UDP_GRO || len(data) < 4 {
		return 0
	}
	return int(binary.NativeEndian.Uint32(data))
}
