//go:build !linux

package engine

import (
	"net"
	"net/netip"
)

func enableOffload(*net.UDPConn) bool { return false }

func writeSegments(*net.UDPConn, netip.AddrPort, []byte, int) bool { return false }

func segmentSize([]byte) int { return 0 }
