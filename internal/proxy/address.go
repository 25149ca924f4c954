package proxy

import (
	"net"
	"net/netip"
	"slices"
)

// loops reports whether what is sent upstream would come back to the listener.
func loops(listen, upstream netip.AddrPort) bool {
	if !listen.Addr().IsUnspecified() || listen.Port() != upstream.Port() {
		return listen == upstream
	}
	if listen.Addr().Is4() && !upstream.Addr().Is4() {
		return false
	}
	own, _ := net.InterfaceAddrs() // without them, loopback is still caught
	return upstream.Addr().IsLoopback() || slices.ContainsFunc(own, func(a net.Addr) bool {
		prefix, err := netip.ParsePrefix(a.String())
		return err == nil && prefix.Addr() == upstream.Addr()
	})
}

func unmap(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr().Unmap(), a.Port()) }

// addrOf returns the address of a UDP or TCP socket.
func addrOf(a net.Addr) netip.AddrPort {
	return unmap(a.(interface{ AddrPort() netip.AddrPort }).AddrPort())
}
