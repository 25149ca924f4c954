package riptide_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"testing"
	"time"

	"example.com/conform/impl/riptide"
	"example.com/conform/impl/riptide/wire"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func deadline(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return ctx
}

func listen(t *testing.T, config riptide.Config) *riptide.Server {
	config.SendAttempts, config.Timeout = patient, time.Minute
	server := must(riptide.Listen(t.Context(), ":0", config))
	t.Cleanup(func() { _ = server.Close() })
	return server
}

// join returns the two ends of a new connection.
func join(t *testing.T, server *riptide.Server, config riptide.Config) (client, accepted *riptide.Conn) {
	config.SendAttempts, config.Timeout = patient, time.Minute
	client = must(riptide.Dial(deadline(t), server.Addr().String(), config))
	t.Cleanup(func() { _ = client.Close() })
	return client, must(server.Accept(deadline(t)))
}

func text(s string) riptide.Message { return riptide.Message{ID: 1, Payload: wire.Bytes([]byte(s))} }

func wantEnd(t *testing.T, c *riptide.Conn, reason wire.DisconnectReason, data string) {
	t.Helper()
	_, err := c.Receive(deadline(t))
	if end, ok := errors.AsType[*riptide.DisconnectError](err); !ok || end.Reason != reason || string(end.Data.Bytes()) != data {
		t.Errorf("got %v, want the end %v with %q", err, reason, data)
	}
	if _, err := c.Send(deadline(t), text("")); !errors.Is(err, riptide.ErrNotConnected) {
		t.Errorf("sending afterwards: %v", err)
	}
}

func TestAllThatWasFlushedArrivesBeforeTheEnd(t *testing.T) {
	for d := range wire.Notes + 1 {
		for _, tcp := range []bool{false, true} {
			t.Run(fmt.Sprint(d, " tcp=", tcp), func(t *testing.T) {
				ctx, config := deadline(t), riptide.Config{Dialect: d, TCP: tcp}
				client, accepted := join(t, listen(t, config), config)
				owed := map[string]bool{}
				for i := range 300 {
					owed[fmt.Sprint(i)] = true
					must(client.Send(ctx, text(fmt.Sprint(i))))
				}
				if err := errors.Join(client.Flush(ctx), client.Close()); err != nil {
					t.Fatal(err)
				}
				for range 300 {
					delete(owed, string(must(accepted.Receive(ctx)).Payload.Bytes()))
				}
				if len(owed) > 0 {
					t.Errorf("missing: %v", owed)
				}
				wantEnd(t, accepted, wire.Disconnected, "")
			})
		}
	}
}

func TestBroadcastKickAndStop(t *testing.T) {
	ctx, config := deadline(t), riptide.Config{TCP: true, MaxClients: 2}
	server := listen(t, config)
	first, _ := join(t, server, config)
	second, accepted := join(t, server, config)
	_, err := riptide.Dial(ctx, server.Addr().String(), config)
	if full, ok := errors.AsType[*riptide.RejectError](err); !ok || full.Reason != wire.RejectServerFull {
		t.Errorf("a third client: %v", err)
	}
	if err := errors.Join(server.Broadcast(text("all"), accepted), server.Kick(accepted, wire.Bytes([]byte("bye")))); err != nil {
		t.Fatal(err)
	}
	wantEnd(t, second, wire.Kicked, "bye")
	for _, want := range []riptide.EventKind{riptide.ClientConnected, riptide.Received, riptide.ClientDisconnected} {
		if e := must(first.Next(ctx)); e.Kind != want {
			t.Errorf("got %v, want %v", e.Kind, want)
		}
	}
	_ = server.Close()
	wantEnd(t, first, wire.ServerStopped, "")
	if _, err := server.Accept(ctx); !errors.Is(err, net.ErrClosed) {
		t.Errorf("Accept after Close: %v", err)
	}
}

func TestCancellingDialEndsTheVetting(t *testing.T) {
	ctx, cancel := context.WithCancel(deadline(t))
	ended := make(chan struct{})
	server := listen(t, riptide.Config{ConnectTimeout: time.Hour, Vet: func(vetting context.Context, _ netip.AddrPort, _ wire.Bits) error {
		cancel()
		<-vetting.Done()
		close(ended)
		return nil
	}})
	if _, err := riptide.Dial(ctx, server.Addr().String(), riptide.Config{}); !errors.Is(err, context.Canceled) {
		t.Errorf("Dial: %v", err)
	}
	select {
	case <-ended:
	case <-deadline(t).Done():
		t.Error("the vetting went on")
	}
}

func TestAConnectionThatIsNotReadEndsAndSaysWhy(t *testing.T) {
	ctx, config := deadline(t), riptide.Config{TCP: true, SendWindow: 512}
	client, accepted := join(t, listen(t, config), config)
	var err error
	for i := 0; i < 20000 && err == nil; i++ {
		_, err = client.Send(ctx, text("x"))
	}
	if !errors.Is(err, riptide.ErrNotConnected) {
		t.Fatalf("the sender: %v", err)
	}
	kept := -1
	for err = nil; err == nil; kept++ {
		_, err = accepted.Receive(ctx)
	}
	if !errors.Is(err, riptide.ErrOverrun) || kept != 8193 {
		t.Errorf("after %d messages: %v", kept, err)
	}
}

func TestBadUseIsRefused(t *testing.T) {
	ctx, config := deadline(t), riptide.Config{Dialect: wire.V20}
	client, _ := join(t, listen(t, config), config)
	if _, err := client.Send(ctx, riptide.Message{Payload: wire.Bytes(make([]byte, 1226))}); !errors.Is(err, wire.ErrTooLarge) {
		t.Errorf("a long message: %v", err)
	}
	if _, err := client.Send(ctx, riptide.Message{Mode: riptide.Notify}); !errors.Is(err, wire.ErrUnsupported) {
		t.Errorf("Notify in 2.0: %v", err)
	}
	if seq, err := client.Send(ctx, riptide.Message{Payload: wire.Bytes(make([]byte, 1225))}); seq != 2 || err != nil {
		t.Errorf("the longest message: id %d, %v", seq, err)
	}
	for _, bad := range []riptide.Config{{Dialect: 9}, {Timeout: -1}, {MaxClients: 65535}, {SendWindow: 1 << 20}} {
		if _, err := riptide.Listen(ctx, ":0", bad); err == nil {
			t.Errorf("%+v was accepted", bad)
		}
	}
}
