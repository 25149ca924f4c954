//go:build !linux

package proxy

import "net"

type socket struct{ conn *net.TCPConn }

func newSocket(conn *net.TCPConn) socket { return socket{conn} }

func (s socket) read(buf []byte) (int, error) { return s.conn.Read(buf) }

// tryWrite leaves all to the blocking write that follows a short one.
func (socket) tryWrite([]byte) int { return 0 }
