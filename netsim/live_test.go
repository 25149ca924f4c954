package netsim_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/net/nettest"

	"example.com/conform/netsim"
)

func newLive(t *testing.T, impairment string) (live *netsim.Live, client, server *netsim.Node) {
	live = netsim.NewLive(1)
	t.Cleanup(live.Close)
	live.Impair(netsim.MustParseImpairment(impairment))
	return live, live.Node(clientIP), live.Node(serverIP)
}

func pipe(client, server *netsim.Node) (dialled, accepted net.Conn) {
	listener := must(server.Listen("tcp", ":0"))
	defer func() { _ = listener.Close() }()
	dialled = must(client.DialContext(context.Background(), "tcp", listener.Addr().String()))
	return dialled, must(listener.Accept())
}

func TestNettest(t *testing.T) {
	for _, impairment := range []string{"none", "delay 20us 10us slice 300 3000"} {
		t.Run(impairment, func(t *testing.T) {
			t.Parallel()
			nettest.TestConn(t, func() (net.Conn, net.Conn, func(), error) {
				live, client, server := newLive(t, impairment)
				a, b := pipe(client, server)
				return a, b, live.Close, nil
			})
		})
	}
}

func TestHTTPUnderSynctest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, client, server := newLive(t, "delay 1m")
		web := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _, _ = io.WriteString(w, r.RemoteAddr) })}
		listener := must(server.Listen("tcp", ":80"))
		go func() { _ = web.Serve(listener) }()
		began := time.Now()
		response := must((&http.Client{Transport: &http.Transport{DialContext: client.DialContext}}).Get("http://10.0.0.1/")) //nolint:bodyclose // it is closed below
		defer func() { _ = response.Body.Close() }()
		equal(t, "body", []string{string(must(io.ReadAll(response.Body)))}, "10.1.0.1:32768")
		equal(t, "two round trips", []time.Duration{time.Since(began)}, 4*time.Minute)
	})
}

func TestBulkTransferKeepsToTheRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, client, server := newLive(t, "delay 50ms rate 8mbit")
		a, b := pipe(client, server)
		data := bytes.Repeat([]byte("0123456789"), 300_000)
		began := time.Now()
		go func() {
			must(a.Write(data))
			_ = a.(interface{ CloseWrite() error }).CloseWrite()
		}()
		if !bytes.Equal(must(io.ReadAll(b)), data) {
			t.Error("the bytes differ")
		}
		equal(t, "time", []time.Duration{time.Since(began)}, 3050*ms)
		must(b.Write([]byte("thanks")))
		_ = b.Close()
		equal(t, "answer", []string{string(must(io.ReadAll(a)))}, "thanks")
	})
}

func TestWritingToAClosedPeerFails(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, client, server := newLive(t, "delay 1ms")
		a, b := pipe(client, server)
		_ = b.Close()
		if _, err := a.Write(make([]byte, 16<<20)); !errors.Is(err, netsim.ErrReset) {
			t.Errorf("got %v", err)
		}
	})
}

func TestDialAndListenErrors(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		live, client, server := newLive(t, "delay 1s")
		if _, err := client.DialContext(t.Context(), "tcp", "10.0.0.1:1"); !errors.Is(err, netsim.ErrRefused) {
			t.Errorf("no listener: %v", err)
		}
		listener := must(server.Listen("tcp", "0.0.0.0:1"))
		ctx, cancel := context.WithTimeout(t.Context(), time.Second/2)
		defer cancel()
		if _, err := client.DialContext(ctx, "tcp", "10.0.0.1:1"); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("short deadline: %v", err)
		}
		for _, bad := range [][2]string{{"tcp", ":1"}, {"unix", ":2"}, {"tcp", "example.com:2"}, {"tcp", "10.1.0.1:2"}, {"tcp", ":http"}, {"tcp", "2"}} {
			if l, err := server.Listen(bad[0], bad[1]); err == nil || l != nil {
				t.Errorf("Listen%q = %v, %v", bad, l, err)
			}
		}
		time.AfterFunc(time.Second/4, live.Close)
		if _, err := listener.Accept(); !errors.Is(err, net.ErrClosed) {
			t.Errorf("Accept while the network closes: %v", err)
		}
		if _, err := server.ListenPacket("udp", ":0"); !errors.Is(err, net.ErrClosed) {
			t.Errorf("ListenPacket on a closed network: %v", err)
		}
	})
}

func TestPacketConn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, client, server := newLive(t, "delay 30ms")
		s := must(server.ListenPacket("udp", ":53"))
		c := must(client.DialContext(t.Context(), "udp", "10.0.0.1:53"))
		began, buf := time.Now(), make([]byte, 4)
		must(c.Write([]byte("truncated")))
		n, from, err := s.ReadFrom(buf)
		if err != nil || string(buf[:n]) != "trun" || from.String() != c.LocalAddr().String() || time.Since(began) != 30*ms {
			t.Fatalf("read %q from %v after %v: %v", buf[:n], from, time.Since(began), err)
		}
		must(must(server.ListenPacket("udp", ":0")).WriteTo([]byte("not the peer"), from))
		must(s.WriteTo([]byte("ok"), from))
		_ = c.SetReadDeadline(time.Now().Add(10 * ms))
		if _, err := c.Read(buf); !errors.Is(err, os.ErrDeadlineExceeded) || time.Since(began) != 40*ms {
			t.Errorf("after %v: %v", time.Since(began), err)
		}
		_ = c.SetReadDeadline(time.Time{})
		equal(t, "answer", []string{string(buf[:must(c.Read(buf))])}, "ok")
		if _, err := c.Write(make([]byte, 65508)); err == nil {
			t.Error("a datagram too long for UDP was sent")
		}
		if _, err := s.WriteTo(buf, nil); err == nil {
			t.Error("a datagram was sent to nobody")
		}
		time.AfterFunc(time.Second, func() { _ = s.Close() })
		if _, _, err := s.ReadFrom(buf); !errors.Is(err, net.ErrClosed) {
			t.Errorf("closed while reading: %v", err)
		}
	})
}

// Readers come and go, and each datagram must still arrive at its own instant.
func TestManyReadersAreEachWokenOnTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		live, client, server := newLive(t, "delay 20ms 15ms")
		var due [256]time.Duration
		live.Do(func(n *netsim.Network) { n.Observe(func(r netsim.Record) { due[r.Data[0]] = r.Arrives }) })
		began, sender := time.Now(), must(client.ListenPacket("udp", ":0"))
		var readers sync.WaitGroup
		for port := range 8 {
			conn := must(server.ListenPacket("udp", ":0"))
			for reader := range 2 {
				readers.Go(func() {
					buf := make([]byte, 1)
					for range 4 + 24*reader {
						if _, _, err := conn.ReadFrom(buf); err != nil || time.Since(began) != due[buf[0]] {
							t.Errorf("datagram %d came at %v, want %v: %v", buf[0], time.Since(began), due[buf[0]], err)
						}
					}
				})
			}
			for i := range 32 {
				must(sender.WriteTo([]byte{byte(32*port + i)}, conn.LocalAddr()))
			}
			time.Sleep(3 * ms)
		}
		readers.Wait()
	})
}

func TestUnreadDatagramsAreBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, client, server := newLive(t, "")
		s, c := must(server.ListenPacket("udp", ":0")), must(client.ListenPacket("udp", ":0"))
		buf := make([]byte, 32<<10-256)
		for range 1000 {
			must(c.WriteTo(buf, s.LocalAddr()))
		}
		_ = s.SetDeadline(time.Now().Add(time.Second))
		kept := 0
		for _, _, err := s.ReadFrom(buf); err == nil; _, _, err = s.ReadFrom(buf) {
			kept++
		}
		equal(t, "datagrams kept", []int{kept}, 128)
	})
}
