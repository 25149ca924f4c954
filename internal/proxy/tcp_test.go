package proxy_test

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"testing"
	"time"

	"example.com/conform/internal/proxy"
)

func newListener(t *testing.T) *net.TCPListener {
	l := closeLater(t, must(net.ListenTCP("tcp4", net.TCPAddrFromAddrPort(loopback))))
	_ = l.SetDeadline(time.Now().Add(patience))
	return l
}

func connect(t *testing.T, p *proxy.Proxy, l *net.TCPListener) (client, server *net.TCPConn) {
	client = closeLater(t, must(net.DialTCP("tcp4", nil, net.TCPAddrFromAddrPort(p.Addr()))))
	server = closeLater(t, must(l.AcceptTCP()))
	_ = client.SetDeadline(time.Now().Add(patience))
	_ = server.SetDeadline(time.Now().Add(patience))
	return client, server
}

func expectReset(t *testing.T, conn net.Conn) {
	t.Helper()
	if _, err := io.ReadAll(conn); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("got %v, want a reset", err)
	}
}

// The reset may already meet the dial.
func expectRefusal(t *testing.T, p *proxy.Proxy) {
	t.Helper()
	if conn, err := net.Dial("tcp4", p.Addr().String()); err == nil {
		_ = closeLater(t, conn).SetDeadline(time.Now().Add(patience))
		expectReset(t, conn)
	}
}

func noClients(s proxy.Stats) bool { return s.Clients == 0 }

func TestBytesSurviveEveryImpairment(t *testing.T) {
	for text, size := range map[string]int{
		"none":                                  8 << 20,
		"delay 2ms 2ms slice 1 3000":            1 << 20,
		"rate 200mbit coalesce 1ms":             1 << 20,
		"partition at 30ms loss 5% mtu 1400":    100 << 10,
		"stall 10% 5ms corrupt 50% slice 1 100": 10 << 10,
	} {
		t.Run(text, func(t *testing.T) {
			l := newListener(t)
			p := start(t, l.Addr(), proxy.Config{Up: spec(text), Down: spec(text)})
			client, server := connect(t, p, l)
			data := make([]byte, size)
			_, _ = rand.NewChaCha8([32]byte{}).Read(data)
			go func() {
				_, _ = client.Write(data)
				_ = client.CloseWrite()
			}()
			go func() { // answers only after the client's half close
				request, _ := io.ReadAll(server)
				_, _ = server.Write(request)
				_ = server.Close()
			}()
			if echo, err := io.ReadAll(client); err != nil || !bytes.Equal(echo, data) {
				t.Errorf("%d of %d bytes came back, %v", len(echo), size, err)
			}
			await(t, p, "the client to be forgotten", noClients)
			if s := p.Stats(); s.Up.Bytes != int64(size) || s.Down.Bytes != int64(size) || s.Up.Resets+s.Down.Resets > 0 {
				t.Errorf("%+v", s)
			}
		})
	}
}

func TestAReaderThatStopsHoldsUpOnlyItsOwnWriter(t *testing.T) {
	l := newListener(t)
	p := start(t, l.Addr(), proxy.Config{})
	client, server := connect(t, p, l)
	written := 0
	for blocked := false; !blocked; {
		_ = client.SetWriteDeadline(time.Now().Add(100 * time.Millisecond))
		n, err := client.Write(make([]byte, 1<<20))
		if written, blocked = written+n, err != nil; written > 128<<20 {
			t.Fatal("the proxy takes bytes without limit")
		}
	}
	otherClient, otherServer := connect(t, p, l)
	must(otherClient.Write([]byte("x")))
	must(otherServer.Read(make([]byte, 1)))
	_ = client.Close()
	if n, err := io.Copy(io.Discard, server); int(n) != written || err != nil {
		t.Errorf("read %d of %d bytes, %v", n, written, err)
	}
}

func TestResetsReachBothEnds(t *testing.T) {
	for name, act := range map[string]func(*proxy.Proxy, *net.TCPConn){
		"by the link": func(p *proxy.Proxy, client *net.TCPConn) {
			imp := spec("reset after 3")
			p.Impair(&imp, nil)
			must(client.Write([]byte("abcdef")))
			expectReset(t, client)
		},
		"by the client": func(_ *proxy.Proxy, client *net.TCPConn) {
			_ = client.SetLinger(0)
			_ = client.Close()
		},
		"by control": func(p *proxy.Proxy, client *net.TCPConn) {
			p.DropClients()
			expectReset(t, client)
		},
	} {
		t.Log(name)
		l := newListener(t)
		p := start(t, l.Addr(), proxy.Config{})
		client, server := connect(t, p, l)
		must(server.Write([]byte("x"))) // shows that the proxy has both connections
		must(client.Read(make([]byte, 1)))
		act(p, client)
		expectReset(t, server)
		await(t, p, "the client to be forgotten", noClients)
	}
}

func TestAWriterLearnsThatItsPeerHasGone(t *testing.T) {
	l := newListener(t)
	p := start(t, l.Addr(), proxy.Config{})
	client, server := connect(t, p, l)
	_ = server.Close()
	var err error
	for err == nil {
		_, err = client.Write(make([]byte, 64<<10))
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		t.Error(err)
	}
	await(t, p, "the client to be forgotten", noClients)
}

func TestLimitIdleAndADeadUpstream(t *testing.T) {
	l := newListener(t)
	warnings := make(chan string, 8)
	p := start(t, l.Addr(), proxy.Config{MaxClients: 1, Warn: func(m string) { warnings <- m }})
	connect(t, p, l)
	expectRefusal(t, p)
	await(t, p, "the refusal", func(s proxy.Stats) bool { return s.Refused == 1 })

	idle := start(t, l.Addr(), proxy.Config{Idle: 20 * time.Millisecond})
	expectRefusal(t, idle)
	await(t, idle, "expiry", func(s proxy.Stats) bool { return s.Expired == 1 })

	p.DropClients()
	_ = l.Close()
	expectRefusal(t, p)
	await(t, p, "the second refusal", func(s proxy.Stats) bool { return s.Refused == 2 && s.Clients == 0 })
	if len(warnings) != 2 {
		t.Errorf("%d warnings, want one of each kind", len(warnings))
	}
}
