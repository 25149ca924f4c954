package pomelo_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"testing"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/pomelo"
	"example.com/conform/impl/pomelo/wire"
)

// memory is a network of net.Pipes with one listener.
type memory struct {
	engine.System
	dialled chan net.Conn
	closed  chan struct{}
	closing sync.Once
}

func newMemory() *memory { return &memory{dialled: make(chan net.Conn), closed: make(chan struct{})} }

func (m *memory) Listen(netip.AddrPort) (net.Listener, error) { return m, nil }
func (*memory) Addr() net.Addr                                { return &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 1} }

func (m *memory) Close() error {
	m.closing.Do(func() { close(m.closed) })
	return nil
}

func (m *memory) Accept() (net.Conn, error) {
	select {
	case conn := <-m.dialled:
		return conn, nil
	case <-m.closed:
		return nil, net.ErrClosed
	}
}

func (m *memory) Dial(context.Context, netip.AddrPort) (net.Conn, error) {
	near, far := net.Pipe()
	m.dialled <- far
	return near, nil
}

func echo(_ context.Context, _ *pomelo.Session, m pomelo.Message) ([]byte, error) {
	return m.Payload, nil
}

func listen(t *testing.T, config pomelo.Config) *pomelo.Server {
	t.Helper()
	server, err := pomelo.Listen(t.Context(), "127.0.0.1:0", config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Close() })
	return server
}

func dial(t *testing.T, server *pomelo.Server, config pomelo.Config) *pomelo.Client {
	t.Helper()
	client, err := pomelo.Dial(t.Context(), server.Addr().String(), config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = client.Close() })
	return client
}

func TestConcurrentRequestsAndKick(t *testing.T) {
	for name, network := range map[string]engine.Network{
		"tcp": nil, "ws": pomelo.WebSocket{}, "memory": newMemory(), "ws in memory": pomelo.WebSocket{Network: newMemory()},
	} {
		t.Run(name, func(t *testing.T) {
			server := listen(t, pomelo.Config{Network: network, Compress: true, Routes: map[string]pomelo.Handler{"echo": echo}})
			client := dial(t, server, pomelo.Config{Network: network})
			var requests sync.WaitGroup
			for i := range 300 {
				requests.Go(func() {
					want := bytes.Repeat(fmt.Append(nil, i), 10*i)
					if got, err := client.Request(t.Context(), "echo", want); err != nil || !bytes.Equal(got, want) {
						t.Errorf("request %d: got %.20q, %v", i, got, err)
					}
				})
			}
			requests.Wait()

			if err := server.Sessions()[0].Kick([]byte("bye")); err != nil {
				t.Fatal(err)
			}
			_, err := client.Receive(t.Context())
			if kick, ok := errors.AsType[*pomelo.KickError](err); !ok || string(kick.Body) != "bye" {
				t.Errorf("got %v, want the kick", err)
			}
		})
	}
}

func TestHandshakeVerdicts(t *testing.T) {
	server := listen(t, pomelo.Config{MaxClients: 1, Handshake: func(_ context.Context, r wire.HandshakeRequest) (json.RawMessage, error) {
		switch r.Sys.Version {
		case "old":
			return nil, pomelo.ErrOldClient
		case "banned":
			return nil, errors.New("banned")
		}
		return r.User, nil
	}})
	refused := func(version string, code int) {
		t.Helper()
		_, err := pomelo.Dial(t.Context(), server.Addr().String(), pomelo.Config{Version: version})
		if refusal, ok := errors.AsType[*pomelo.RefusedError](err); !ok || refusal.Code != code {
			t.Errorf("version %q: got %v, want code %d", version, err, code)
		}
	}
	refused("old", wire.CodeOldClient)
	refused("banned", wire.CodeFailed)
	if user := dial(t, server, pomelo.Config{User: []byte(`{"a":1}`)}).Handshake().User; string(user) != `{"a":1}` {
		t.Errorf("the user data came back as %s", user)
	}
	refused("one too many", wire.CodeFailed)
}

func TestRequestErrors(t *testing.T) {
	started := make(chan struct{}, 2)
	client := dial(t, listen(t, pomelo.Config{Routes: map[string]pomelo.Handler{
		"fail": func(context.Context, *pomelo.Session, pomelo.Message) ([]byte, error) {
			return nil, &pomelo.ResponseError{Payload: []byte("no")}
		},
		"hang": func(ctx context.Context, _ *pomelo.Session, _ pomelo.Message) ([]byte, error) {
			started <- struct{}{}
			<-ctx.Done()
			return nil, nil
		},
	}}), pomelo.Config{})

	for route, want := range map[string]string{"fail": "no", "missing": "no such route"} {
		_, err := client.Request(t.Context(), route, nil)
		if failure, ok := errors.AsType[*pomelo.ResponseError](err); !ok || !bytes.Contains(failure.Payload, []byte(want)) {
			t.Errorf("%s: got %v, want %q", route, err, want)
		}
	}
	if _, err := client.Request(t.Context(), string(make([]byte, wire.MaxRoute+1)), nil); !errors.Is(err, wire.ErrTooLarge) {
		t.Errorf("a long route gave %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	go func() { <-started; cancel() }()
	if _, err := client.Request(ctx, "hang", nil); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled request gave %v", err)
	}
	go func() { <-started; _ = client.Close() }()
	if _, err := client.Request(t.Context(), "hang", nil); !errors.Is(err, pomelo.ErrClosed) {
		t.Errorf("a request on a closing client gave %v", err)
	}
}

func TestNotifiesAreHandledInOrderAfterTheClientLeaves(t *testing.T) {
	got := make(chan byte, 100)
	client := dial(t, listen(t, pomelo.Config{Routes: map[string]pomelo.Handler{
		"n": func(_ context.Context, _ *pomelo.Session, m pomelo.Message) ([]byte, error) {
			got <- m.Payload[0]
			return nil, nil
		},
	}}), pomelo.Config{})
	for i := range byte(cap(got)) {
		if err := client.Notify(t.Context(), "n", []byte{i}); err != nil {
			t.Fatal(err)
		}
	}
	_ = client.Close()
	for want := range byte(cap(got)) {
		select {
		case i := <-got:
			if i != want {
				t.Fatalf("got notify %d, want %d", i, want)
			}
		case <-time.After(time.Minute):
			t.Fatalf("notify %d was lost", want)
		}
	}
}
