package proxy_test

import (
	"io"
	"net"
	"net/netip"
	"testing"
	"time"

	"example.com/conform/internal/proxy"
	"example.com/conform/netsim"
)

// patience bounds every wait, and is reached only by a test that fails.
const patience = 30 * time.Second

var (
	loopback = netip.MustParseAddrPort("127.0.0.1:0")
	spec     = netsim.MustParseImpairment
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func closeLater[T io.Closer](t *testing.T, c T) T {
	t.Cleanup(func() { _ = c.Close() })
	return c
}

func start(t *testing.T, upstream net.Addr, config proxy.Config) *proxy.Proxy {
	config.Listen, config.Upstream, config.TCP = loopback, netip.MustParseAddrPort(upstream.String()), upstream.Network() == "tcp"
	p := must(proxy.Start(config))
	t.Cleanup(p.Close)
	return p
}

func await(t *testing.T, p *proxy.Proxy, what string, met func(proxy.Stats) bool) {
	t.Helper()
	for began := time.Now(); !met(p.Stats()); time.Sleep(200 * time.Microsecond) {
		if time.Since(began) > patience {
			t.Fatalf("waiting for %s: %v", what, p.Stats())
		}
	}
}

type socket struct{ *net.UDPConn }

func newSocket(t *testing.T) socket {
	conn := closeLater(t, must(net.ListenUDP("udp4", net.UDPAddrFromAddrPort(loopback))))
	_ = conn.SetDeadline(time.Now().Add(patience))
	return socket{conn}
}

func (s socket) send(text string, to netip.AddrPort) { must(s.WriteToUDPAddrPort([]byte(text), to)) }

func (s socket) receive() (string, netip.AddrPort) {
	buf := make([]byte, 1<<16)
	n, from, err := s.ReadFromUDPAddrPort(buf)
	return string(buf[:must(n, err)]), from
}

func (s socket) expect(t *testing.T, want string) netip.AddrPort {
	t.Helper()
	got, from := s.receive()
	if got != want {
		t.Fatalf("received %.40q, want %.40q", got, want)
	}
	return from
}
