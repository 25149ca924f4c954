package engine_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/engine"
	"example.com/conform/netsim"
)

var anyLoopbackPort = netip.MustParseAddrPort("127.0.0.1:0")

// rig is a host, and a way to wait until something holds on it.
type rig struct {
	engine.Host
	do      func(func())
	await   func(ready func() bool)
	changed func()
}

// onBothHosts runs a test on real sockets and on the simulator, which must behave alike.
func onBothHosts(t *testing.T, test func(*WithT, rig)) {
	t.Run("loop", func(t *testing.T) {
		loop, signal := engine.NewLoop(nil), &engine.Signal{}
		defer loop.Close()
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		test(NewWithT(t), rig{loop, loop.Do, func(ready func() bool) {
			if err := loop.Wait(ctx, signal, ready); err != nil {
				t.Fatal(err)
			}
		}, signal.Notify})
	})
	t.Run("simulated", func(t *testing.T) {
		network := netsim.New(netsim.Config{})
		test(NewWithT(t), rig{engine.Simulated(network.Host(anyLoopbackPort.Addr())), func(f func()) { f() }, func(ready func() bool) {
			if !network.RunUntil(time.Minute, ready) {
				t.Fatal("timed out")
			}
		}, func() {}})
	})
}

// recorder keeps what a stream's handler is told.
type recorder struct {
	changed func()
	data    []byte
	err     error
}

func (*recorder) Opened()                {}
func (*recorder) Drained()               {}
func (r *recorder) Received(data []byte) { r.data = append(r.data, data...); r.changed() }
func (r *recorder) Closed(err error)     { r.err = err; r.changed() }

func TestDatagramsKeepTheirBounds(t *testing.T) {
	onBothHosts(t, func(g *WithT, r rig) {
		var got []string
		r.do(func() {
			var socket engine.Socket
			socket, err := r.ListenPacket(anyLoopbackPort, func(from netip.AddrPort, data []byte) {
				if from == socket.Addr() {
					got = append(got, string(data))
				}
				r.changed()
			})
			g.Expect(err).NotTo(HaveOccurred())
			for _, text := range []string{"one", "", "three"} {
				socket.Send(socket.Addr(), []byte(text))
			}
		})
		r.await(func() bool { return len(got) == 3 })
		g.Expect(got).To(Equal([]string{"one", "", "three"}))
	})
}

func TestCloseSendsWhatIsQueued(t *testing.T) {
	onBothHosts(t, func(g *WithT, r rig) {
		sent, server := bytes.Repeat([]byte("0123456789"), 50_000), &recorder{changed: r.changed}
		r.do(func() {
			listener, err := r.Listen(anyLoopbackPort, func(engine.Stream) engine.StreamHandler { return server })
			g.Expect(err).NotTo(HaveOccurred())
			stream := r.Dial(listener.Addr(), &recorder{changed: r.changed})
			stream.Write(sent)
			stream.Close()
		})
		r.await(func() bool { return server.err != nil })
		g.Expect(server.err).To(MatchError(io.EOF))
		g.Expect(bytes.Equal(server.data, sent)).To(BeTrue())
	})
}

func TestRefusedDial(t *testing.T) {
	onBothHosts(t, func(g *WithT, r rig) {
		client := &recorder{changed: r.changed}
		r.do(func() {
			listener, err := r.Listen(anyLoopbackPort, nil)
			g.Expect(err).NotTo(HaveOccurred())
			listener.Close()
			r.Dial(listener.Addr(), client)
		})
		r.await(func() bool { return client.err != nil })
		g.Expect(client.err).To(MatchError(ContainSubstring("refused")))
	})
}

func TestTimerFollowsItsLastSetting(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		loop, began := engine.NewLoop(nil), time.Now()
		defer loop.Close()
		var fired []time.Duration
		timer := loop.NewTimer(func() { fired = append(fired, time.Since(began)) })
		for _, set := range []func(){
			func() { timer.Reset(time.Second); timer.Reset(3 * time.Second) },
			func() { timer.Reset(5 * time.Second); timer.Reset(time.Second) },
			func() { timer.Reset(time.Second); timer.Stop() },
		} {
			loop.Do(set)
			time.Sleep(10 * time.Second)
		}
		loop.Do(func() { NewWithT(t).Expect(fired).To(Equal([]time.Duration{3 * time.Second, 11 * time.Second})) })
	})
}

func TestQueueGivesItsValuesBeforeItsEnd(t *testing.T) {
	g, loop, ended := NewWithT(t), engine.NewLoop(nil), errors.New("ended")
	var queue, empty engine.Queue[int]
	loop.Do(func() {
		queue.Push(1)
		queue.Push(2)
		queue.End(ended)
	})
	g.Expect(queue.Next(t.Context(), loop, nil)).To(Equal(1))
	g.Expect(queue.Next(t.Context(), loop, nil)).To(Equal(2))
	g.Expect(queue.Next(t.Context(), loop, nil)).Error().To(MatchError(ended))
	loop.Close()
	g.Expect(empty.Next(t.Context(), loop, nil)).Error().To(MatchError(net.ErrClosed))
}

func TestResolve(t *testing.T) {
	g := NewWithT(t)
	g.Expect(engine.Resolve(t.Context(), ":7")).To(Equal(netip.MustParseAddrPort("127.0.0.1:7")))
	g.Expect(engine.Resolve(t.Context(), "127.0.0.1")).Error().To(MatchError(ContainSubstring("not HOST:PORT")))
	g.Expect(engine.Resolve(t.Context(), "127.0.0.1:70000")).Error().To(MatchError(ContainSubstring("0 to 65535")))
}
