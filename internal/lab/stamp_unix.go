//go:build linux || darwin

package lab

import (
	"io"
	"net"
	"net/netip"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// stamper reads from a socket together with the time at which the kernel
// received the bytes, which a busy machine does not distort.
type stamper struct {
	raw     syscall.RawConn
	control [128]byte
}

func newStamper(conn syscall.Conn) *stamper {
	s := &stamper{}
	s.raw, _ = conn.SyscallConn() // fails only for a nil connection
	_ = s.raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_TIMESTAMP, 1) })
	return s
}

func (s *stamper) readFrom(conn *net.UDPConn, buf []byte) (int, netip.AddrPort, time.Time, error) {
	n, controlLen, _, from, err := conn.ReadMsgUDPAddrPort(buf, s.control[:])
	return n, from, s.time(controlLen), err
}

func (s *stamper) read(_ *net.TCPConn, buf []byte) (n int, at time.Time, err error) {
	var controlLen int
	if waitErr := s.raw.Read(func(fd uintptr) bool {
		for err = unix.EINTR; err == unix.EINTR; { //nolint:errorlint // a bare errno
			n, controlLen, _, _, err = unix.Recvmsg(int(fd), buf, s.control[:], 0)
		}
		return err != unix.EAGAIN //nolint:errorlint // a bare errno
	}); waitErr != nil {
		err = waitErr
	}
	if err == nil && n == 0 {
		err = io.EOF
	}
	return n, s.time(controlLen), err
}

func (s *stamper) time(controlLen int) time.Time {
	messages, _ := unix.ParseSocketControlMessage(s.control[:max(0, controlLen)])
	for _, m := range messages {
		if m.Header.Level == unix.SOL_SOCKET && m.Header.Type == unix.SCM_TIMESTAMP && len(m.Data) >= int(unsafe.Sizeof(unix.Timeval{})) {
			var tv unix.Timeval
			copy(unsafe.Slice((*byte)(unsafe.Pointer(&tv)), unsafe.Sizeof(tv)), m.Data)
			return time.Unix(tv.Unix())
		}
	}
	return time.Now()
}
