//go:build unix

package proxy

import "syscall"

// tryWrite writes what the socket takes without waiting. It leaves errors to
// the blocking write that follows a short one.
func tryWrite(conn syscall.RawConn, data []byte) (n int) {
	_ = conn.Write(func(fd uintptr) bool {
		n, _ = syscall.Write(int(fd), data)
		return true
	})
	return max(n, 0)
}
