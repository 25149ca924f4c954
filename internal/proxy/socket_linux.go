package proxy

import (
	"io"
	"net"
	"syscall"
	"unsafe"
)

// socket reads and writes a connection with raw system calls, which cannot
// block on it. An ordinary one in an idle program first wakes the runtime's
// monitor thread, and each packet would wait for that.
type socket struct{ raw syscall.RawConn }

func newSocket(conn *net.TCPConn) socket {
	raw, _ := conn.SyscallConn() // fails only for a nil connection
	return socket{raw}
}

func transfer(call, fd uintptr, data []byte) (int, syscall.Errno) {
	for {
		n, _, errno := syscall.RawSyscall(call, fd, uintptr(unsafe.Pointer(unsafe.SliceData(data))), uintptr(len(data)))
		if errno == 0 {
			return int(n), 0
		}
		if errno != syscall.EINTR {
			return 0, errno
		}
	}
}

func (s socket) read(buf []byte) (n int, err error) {
	var errno syscall.Errno
	err = s.raw.Read(func(fd uintptr) bool {
		n, errno = transfer(syscall.SYS_READ, fd, buf)
		return errno != syscall.EAGAIN
	})
	switch {
	case err != nil || n > 0:
		return n, err
	case errno != 0:
		return 0, errno
	default:
		return 0, io.EOF
	}
}

// tryWrite writes what the socket takes without waiting. It leaves errors to
// the blocking write that follows a short one.
func (s socket) tryWrite(data []byte) (n int) {
	_ = s.raw.Write(func(fd uintptr) bool {
		n, _ = transfer(syscall.SYS_WRITE, fd, data)
		return true
	})
	return n
}
