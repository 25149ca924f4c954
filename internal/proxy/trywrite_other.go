//go:build !unix

package proxy

import "syscall"

// tryWrite writes nothing where a socket cannot be written without waiting.
func tryWrite(syscall.RawConn, []byte) int { return 0 }
