package mockets

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"testing"
	"time"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/netsim"
)

func TestConnectionSurvivesTheLossOfAnyOfItsPackets(t *testing.T) {
	for _, d := range dialects {
		for _, lost := range []wire.ChunkType{
			wire.Init, wire.InitAck, wire.CookieEcho, wire.CookieAck, wire.SimpleConnect, wire.SimpleConnectAck,
			wire.Data, wire.SAck, wire.Shutdown, wire.ShutdownAck, wire.ShutdownComplete,
		} {
			t.Run(fmt.Sprint(d, "/", lost), func(t *testing.T) {
				r := listening(t, Config{Dialect: d, TwoWayHandshake: lost >= wire.SimpleConnect}, 1, "delay 10ms")
				r.drop(lost, 0, 3)
				r.dial()
				r.send(r.client, Params{}, "early")
				r.await(r.client, Connected)
				if port := r.client.RemoteAddr().Port(); port == serverAddr.Port() || port != r.server.LocalAddr().Port() {
					t.Errorf("the client talks to port %d", port)
				}
				r.client.Close()
				mine, theirs := r.await(r.client, Closed), r.await(r.server, Closed)
				if r.expect(r.server, "early"); mine.Err != nil || !errors.Is(theirs.Err, io.EOF) || r.accepted != 1 {
					t.Errorf("closed with %v and %v, after %d connections", mine.Err, theirs.Err, r.accepted)
				}
				if r.Next() != netsim.Forever {
					t.Error("a timer still runs")
				}
			})
		}
	}
}

func TestConnectTimesOut(t *testing.T) {
	r := listening(t, Config{ConnectTimeout: 3 * time.Second}, 1, "partition")
	r.record()
	r.dial()
	if err := r.await(r.client, Closed).Err; !errors.Is(err, ErrNoAnswer) || r.Now() != 3*time.Second || len(r.trace) != 4 {
		t.Errorf("%v after %v and %d tries", err, r.Now(), len(r.trace))
	}
}

// knock sends a chunk to the listening port and returns the answers.
func (r *rig) knock(port uint16, c wire.Chunk) []traced {
	p := wire.Packet{Header: wire.Header{Version: wire.Version, Validation: 7, Window: 9999}, Chunks: []wire.Chunk{c}}
	r.trace = nil
	r.client.host.Inject(netsim.Datagram{From: netip.AddrPortFrom(r.client.host.Addr(), port), To: serverAddr, Data: p.Append(nil)})
	r.Run(time.Millisecond)
	return r.trace[1:]
}

func TestOnlyAGenuineCookieOpensAConnection(t *testing.T) {
	for _, d := range dialects {
		r := listening(t, Config{Dialect: d, DisableKeepAlive: true}, 1, "none")
		r.record()
		bake := func() []byte {
			return r.knock(1, wire.Chunk{Type: wire.Init, Offer: wire.Offer{Validation: 7}})[0].Chunks[0].Body
		}
		echo := func(port uint16, cookie []byte) int {
			return len(r.knock(port, wire.Chunk{Type: wire.CookieEcho, Body: cookie}))
		}
		cookie := bake()
		for i := range cookie {
			cookie[i] ^= 1
			answers := echo(1, cookie)
			if cookie[i] ^= 1; answers+echo(1, cookie[:i]) > 0 {
				t.Errorf("%v: a cookie changed or cut at byte %d was answered", d, i)
			}
		}
		stolen := echo(2, cookie)
		if r.Run(cookieLifespan); stolen+echo(1, cookie) > 0 || len(r.listener.admitted) > 0 {
			t.Errorf("%v: a stolen or expired cookie was answered", d)
		}
		cookie = bake()
		if got := fmt.Sprint(echo(1, cookie), echo(1, cookie), echo(1, cookie), echo(1, cookie), r.accepted); got != "1 2 3 3 1" {
			t.Errorf("%v: the answers to four copies, and the connections: %s", d, got)
		}
		if r.server.Abort(); echo(1, cookie) > 1 || r.accepted != 1 || echo(1, bake()) != 1 || r.accepted != 2 {
			t.Errorf("%v: after a close, a late copy must open nothing and a new cookie must", d)
		}
	}
}

func TestAFullServerMakesRoomOnlyAtTheCostOfSilentClients(t *testing.T) {
	r := connected(t, Config{MaxConnections: 2, ConnectionPorts: []uint16{7001, 7002}})
	r.Impair(netsim.Impairment{})
	r.send(r.client, Params{}, "here")
	r.expect(r.server, "here")
	genuine := r.server.Session
	request := wire.Chunk{Type: wire.SimpleConnect, Offer: wire.Offer{Validation: 7}}
	for port := range uint16(100) {
		r.knock(1+port, request)
	}
	before := r.accepted
	r.Run(silentGrace)
	if r.knock(200, request); before != 2 || r.accepted != 3 || !genuine.Connected() || r.server.LocalAddr().Port() != 7002 {
		t.Errorf("%d and then %d connections; the last is on %v", before, r.accepted, r.server.LocalAddr())
	}
}

func TestClosing(t *testing.T) {
	t.Run("both at once", func(t *testing.T) {
		r := connected(t, Config{})
		r.client.Close()
		r.server.Close()
		if a, b := r.await(r.client, Closed), r.await(r.server, Closed); a.Err != nil || b.Err != nil || r.Now() > time.Second {
			t.Errorf("%v and %v at %v", a.Err, b.Err, r.Now())
		}
	})
	t.Run("the peer flushes for longer than Shutdown is repeated", func(t *testing.T) {
		r := connected(t, Config{RateLimit: 2000})
		r.must(r.server.Send(Params{}, make([]byte, 60000)))
		r.client.Close()
		if err := r.await(r.client, Closed).Err; err != nil || len(r.client.got) != 1 || !errors.Is(r.server.Send(Params{}), ErrClosed) {
			t.Errorf("%v, with %d messages", err, len(r.client.got))
		}
	})
	t.Run("linger", func(t *testing.T) {
		r := connected(t, Config{Linger: 3 * time.Second})
		r.drop(wire.Data, 0, 0)
		r.send(r.client, Params{}, "lost")
		r.client.Close()
		if err := r.await(r.client, Closed).Err; !errors.Is(err, ErrUnsent) || r.Now().Round(time.Second) != 3*time.Second {
			t.Errorf("%v at %v", err, r.Now())
		}
	})
	t.Run("no answer", func(t *testing.T) {
		r := connected(t, Config{Dialect: wire.Doc})
		r.drop(wire.Shutdown, 0, 0)
		r.client.Close()
		err, tries := r.await(r.client, Closed).Err, r.sent(r.client, wire.Shutdown)
		if !errors.Is(err, ErrNoAnswer) || len(tries) != 5 || tries[4].Find(wire.SAck) == nil {
			t.Errorf("%v after %d tries, each of which must have a SAck", err, len(tries))
		}
	})
	t.Run("abort", func(t *testing.T) {
		r := connected(t, Config{})
		r.client.Abort()
		if err := r.await(r.server, Closed).Err; !errors.Is(err, ErrAborted) {
			t.Error(err)
		}
	})
}
