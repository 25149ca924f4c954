package mockets

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"
)

// patience bounds a wait that should end at once, however busy the machine.
const patience = 30 * time.Second

func bounded(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// pair connects over loopback. The listener is closed, which must not harm the connection.
func pair(t testing.TB, cfg Config) (client, server *Conn) {
	t.Helper()
	l, err := Listen(t.Context(), ":0", cfg)
	check(t, err)
	client, err = Dial(bounded(t), l.Addr().String(), cfg)
	check(t, err)
	t.Cleanup(client.Abort)
	server, err = l.Accept(bounded(t))
	check(t, err)
	t.Cleanup(server.Abort)
	check(t, l.Close())
	if _, err := l.Accept(bounded(t)); !errors.Is(err, net.ErrClosed) {
		t.Fatalf("a closed listener gave %v", err)
	}
	return client, server
}

func receiveText(t *testing.T, c *Conn, want string) {
	t.Helper()
	if m, err := c.Receive(bounded(t)); err != nil || string(m.Data) != want {
		t.Fatalf("received %.40q (%v), want %.40q", m.Data, err, want)
	}
}

func TestManySendersAndAClose(t *testing.T) {
	for _, plain := range []bool{false, true} {
		client, server := pair(t, Config{SendBuffer: 20_000, DisableOffload: plain})
		const senders, each = 4, 300
		text := func(i int) string { return fmt.Sprintf("%*d", i%50/40*i*9+1, i) } // runs of one size, and fragments
		var wg sync.WaitGroup
		ctx, closed := bounded(t), make(chan error)
		for tag := range uint16(senders) {
			wg.Go(func() {
				for i := 0; i < each && client.Send(ctx, Params{Tag: tag}, []byte(text(i))) == nil; i++ {
				}
			})
		}
		go func() { wg.Wait(); closed <- client.Close() }()
		var next [senders]int
		m, err := server.Receive(ctx)
		for ; err == nil && string(m.Data) == text(next[m.Tag]); m, err = server.Receive(ctx) {
			next[m.Tag]++
		}
		if !errors.Is(err, io.EOF) || next != [senders]int{each, each, each, each} {
			t.Fatalf("%v after %v", err, next)
		}
		check(t, errors.Join(<-closed, server.Close()))
		if err := client.Send(ctx, Params{}); !errors.Is(err, net.ErrClosed) || client.Connected() {
			t.Errorf("sending after Close: %v", err)
		}
	}
}

func TestSizesAndScattering(t *testing.T) {
	client, server := pair(t, Config{})
	sender := client.Sender(ReliableSequenced)
	check(t, sender.Send(bounded(t), []byte("hel"), []byte("lo")))
	if size, err := server.NextSize(bounded(t)); size != 5 || err != nil || server.Available() != 5 {
		t.Fatalf("the next has %d of %d bytes (%v)", size, server.Available(), err)
	}
	head, tail := make([]byte, 2), make([]byte, 9)
	if n, err := server.ReceiveInto(bounded(t), head, tail); n != 5 || err != nil || string(head)+string(tail[:3]) != "hello" {
		t.Errorf("%d bytes: %q %q (%v)", n, head, tail, err)
	}
	check(t, sender.Send(bounded(t), []byte("long")))
	if n, err := server.ReceiveInto(bounded(t), head); n != 2 || !errors.Is(err, io.ErrShortBuffer) || server.Available() != 0 {
		t.Errorf("%d bytes (%v)", n, err)
	}
}

func TestWaitsEnd(t *testing.T) {
	client, server := pair(t, Config{SendBuffer: 100})
	client.Hold(true)
	sender := client.Sender(ReliableSequenced)
	sender.Tag, sender.EnqueueTimeout = 1, ms
	check(t, sender.Send(bounded(t), make([]byte, client.Room())))
	if err := sender.Send(bounded(t), []byte("x")); !errors.Is(err, ErrBufferFull) {
		t.Errorf("a full buffer gave %v", err)
	}
	short, cancel := context.WithTimeout(t.Context(), ms)
	defer cancel()
	if _, err := server.Receive(short); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("an empty queue gave %v", err)
	}
	check(t, sender.Replace(bounded(t), 1, []byte("new")))
	client.Hold(false)
	receiveText(t, server, "new")
	server.Abort()
	if _, err := client.Receive(bounded(t)); !errors.Is(err, ErrAborted) {
		t.Errorf("after the peer's abort: %v", err)
	}
}

func TestDialAsyncToASilentPort(t *testing.T) {
	silent, err := net.ListenPacket("udp4", "127.0.0.1:0")
	check(t, err)
	defer func() { _ = silent.Close() }()
	c, err := Dialer{Config: Config{ConnectTimeout: 20 * ms}, LocalAddr: "127.0.0.1:0"}.DialAsync(bounded(t), silent.LocalAddr().String())
	check(t, err)
	<-c.Ready()
	if err := c.WaitConnected(bounded(t)); !errors.Is(err, ErrNoAnswer) {
		t.Error(err)
	}
	gone, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Dial(gone, silent.LocalAddr().String(), Config{}); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}

func TestCallbacks(t *testing.T) {
	client, server := pair(t, Config{DisableKeepAlive: true})
	back := make(chan struct{})
	returned := sync.OnceFunc(func() { close(back) })
	client.SetCallbacks(Callbacks{
		Unreachable: func(time.Duration) bool { _ = server.Send(t.Context(), Params{}); return false },
		Reachable:   func(time.Duration) { returned() },
		Suspended:   func(time.Duration) bool { return client.Connected() },
	})
	check(t, client.Configure(func(c *Config) { c.KeepAlive = 5 * ms }))
	awaitClosed(t, back)
	_, err := server.Suspend(bounded(t), 0)
	check(t, err)
	awaitClosed(t, client.Done())
}

func awaitClosed(t *testing.T, c <-chan struct{}) {
	t.Helper()
	select {
	case <-c:
	case <-time.After(patience):
		t.Fatal("timed out")
	}
}

const resumeVariable = "MOCKETS_TEST_RESUME"

func TestAnotherProcessResumes(t *testing.T) {
	if os.Getenv(resumeVariable) != "" {
		c, err := Resume(bounded(t), os.Stdin, Config{})
		check(t, err)
		receiveText(t, c, "unread")
		receiveText(t, c, "meanwhile")
		check(t, c.ReEstablish(bounded(t), ""))
		check(t, c.Close())
		return
	}
	client, server := pair(t, Config{})
	check(t, server.Send(bounded(t), Params{}, []byte("unread")))
	_, err := client.NextSize(bounded(t))
	check(t, err)
	client.Hold(true)
	long := strings.Repeat("queued", 1000)
	check(t, client.Send(bounded(t), Params{}, []byte(long)))
	state, err := client.Suspend(bounded(t), 0)
	check(t, err)
	if _, err := client.Receive(bounded(t)); !errors.Is(err, ErrSuspended) {
		t.Errorf("the suspended end gave %v", err)
	}
	check(t, server.Send(bounded(t), Params{}, []byte("meanwhile")))

	child := exec.CommandContext(bounded(t), os.Args[0], "-test.run=^"+t.Name()+"$")
	child.Env, child.Stdin = append(os.Environ(), resumeVariable+"=1"), bytes.NewReader(state)
	if out, err := child.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	receiveText(t, server, long)
}

func TestCancelSparesOtherTagsAndFlows(t *testing.T) {
	client, server := pair(t, Config{})
	client.Hold(true)
	for _, p := range []Params{{Tag: 1}, {Tag: 1}, {Tag: 1, Flow: ReliableUnsequenced}, {Tag: 2}} {
		check(t, client.Send(bounded(t), p, fmt.Append(nil, p.Tag)))
	}
	if a, b := client.Cancel(ReliableSequenced, 1), client.Sender(ReliableUnsequenced).Cancel(1); a != 2 || b != 1 {
		t.Errorf("%d and %d were cancelled, want 2 and 1", a, b)
	}
	client.Hold(false)
	receiveText(t, server, "2")
}

func TestSettingsAndAddresses(t *testing.T) {
	l, err := Listen(t.Context(), ":0", Config{Identifier: "server"})
	check(t, err)
	defer func() { _ = l.Close() }()
	client, err := Dialer{LocalAddr: "127.0.0.1:0", Config: Config{InitialRTT: time.Hour}}.Dial(bounded(t), l.Addr().String())
	check(t, err)
	defer client.Abort()
	server, err := l.Accept(bounded(t))
	check(t, err)
	defer server.Abort()
	if server.RemoteAddr() != client.LocalAddr() || client.RemoteAddr() != server.LocalAddr() || server.LocalAddr() == l.Addr() {
		t.Errorf("%v to %v, and %v to %v", client.LocalAddr(), client.RemoteAddr(), server.LocalAddr(), server.RemoteAddr())
	}
	if l.Identifier() != "server" || server.Config().Identifier != "server" {
		t.Errorf("the identifiers are %q and %q", l.Identifier(), server.Config().Identifier)
	}

	check(t, client.Configure(func(c *Config) { c.MTU = MinMTU }))
	if client.Configure(func(c *Config) { c.MTU = 1 }) == nil || client.Configure(func(c *Config) { c.FirstNumber++ }) == nil || client.Config().MTU != MinMTU {
		t.Errorf("bad changes left %+v", client.Config())
	}
	long := strings.Repeat("x", 10*MinMTU)
	check(t, client.Send(bounded(t), Params{}, []byte(long)))
	if receiveText(t, server, long); server.Stats().ReceivedPackets <= 10 {
		t.Errorf("it came in %d packets", server.Stats().ReceivedPackets)
	}

	check(t, client.Shutdown(bounded(t)))
	sampled := client.Stats().RTT
	if client.ResetCounters(); sampled >= time.Hour || client.Stats().RTT != time.Hour {
		t.Errorf("the round trip was %v, and after a reset is %v", sampled, client.Stats().RTT)
	}
}

func TestAContextEndsASuspensionAndAShutdown(t *testing.T) {
	client, server := pair(t, Config{})
	check(t, server.Configure(func(c *Config) { c.SAckDelay, c.DisableKeepAlive = time.Hour, true }))
	check(t, client.Configure(func(c *Config) { c.MinRTO = time.Hour }))
	check(t, client.Send(bounded(t), Params{}, []byte("never acknowledged")))
	gone, cancel := context.WithCancel(t.Context())
	cancel()
	if state, err := client.Suspend(gone, time.Hour); state != nil || !errors.Is(err, context.Canceled) || !client.Connected() {
		t.Errorf("suspending gave %v", err)
	}
	if err := client.Shutdown(gone); !errors.Is(err, context.Canceled) {
		t.Errorf("closing gave %v", err)
	}
	awaitClosed(t, server.Done())
}
