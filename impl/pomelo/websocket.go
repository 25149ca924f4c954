package pomelo

import (
	"context"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/coder/websocket"

	"example.com/conform/impl/engine"
)

const (
	// upgradeTimeout is how long a connection may take to send its HTTP request.
	upgradeTimeout = 10 * time.Second
	// closeTimeout is how long the closing handshake may take.
	closeTimeout = 250 * time.Millisecond
)

// WebSocket is a network, for [Config].Network, that carries each package as
// one binary WebSocket message. It reads text and binary messages alike, and
// wherever they cut the packages. The zero value works.
type WebSocket struct {
	// Network is the network underneath. Nil means TCP.
	Network engine.Network
	// Path is the path that a client asks for; the default is "/". A server accepts any.
	Path string
	// Origins are host patterns, such as "*.example.com", of the web pages on
	// other hosts that may connect to a server.
	Origins []string
}

func (w WebSocket) inner() engine.Network {
	if w.Network == nil {
		return engine.System{}
	}
	return w.Network
}

// ListenPacket implements [engine.Network]. It always fails.
func (WebSocket) ListenPacket(netip.AddrPort) (net.PacketConn, error) {
	return nil, errors.New("pomelo: WebSocket carries no datagrams")
}

// Dial implements [engine.Network].
func (w WebSocket) Dial(ctx context.Context, addr netip.AddrPort) (net.Conn, error) {
	raw, err := w.inner().Dial(ctx, addr)
	if err != nil {
		return nil, err
	}
	client := &http.Client{
		Transport:     &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) { return raw, nil }},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	url := "ws://" + addr.String() + "/" + strings.TrimPrefix(w.Path, "/")
	ws, _, err := websocket.Dial(ctx, url, &websocket.DialOptions{HTTPClient: client}) //nolint:bodyclose // the connection is the body
	if err != nil {
		_ = raw.Close()
		return nil, err
	}
	return newMessageConn(ws, raw), nil
}

type rawConnKey struct{}

// Listen implements [engine.Network].
func (w WebSocket) Listen(addr netip.AddrPort) (net.Listener, error) {
	inner, err := w.inner().Listen(addr)
	if err != nil {
		return nil, err
	}
	ln := &upgrader{Listener: inner, origins: w.Origins, upgraded: make(chan net.Conn), done: make(chan struct{})}
	ln.server = &http.Server{
		Handler:           ln,
		ReadHeaderTimeout: upgradeTimeout,
		IdleTimeout:       upgradeTimeout,
		ErrorLog:          log.New(io.Discard, "", 0),
		ConnContext:       func(ctx context.Context, c net.Conn) context.Context { return context.WithValue(ctx, rawConnKey{}, c) },
	}
	go func() {
		_ = ln.server.Serve(inner)
		_ = ln.Close()
	}()
	return ln, nil
}

// upgrader is a listener whose connections have completed the opening handshake.
type upgrader struct {
	net.Listener
	origins  []string
	server   *http.Server
	upgraded chan net.Conn
	done     chan struct{}
	closing  sync.Once
}

func (ln *upgrader) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	ws, err := websocket.Accept(w, r, &websocket.AcceptOptions{OriginPatterns: ln.origins})
	if err != nil {
		return // Accept has answered
	}
	raw, _ := r.Context().Value(rawConnKey{}).(net.Conn)
	select {
	case ln.upgraded <- newMessageConn(ws, raw):
	case <-ln.done:
		_ = ws.CloseNow()
	}
}

func (ln *upgrader) Accept() (net.Conn, error) {
	select {
	case conn := <-ln.upgraded:
		return conn, nil
	case <-ln.done:
		return nil, net.ErrClosed
	}
}

func (ln *upgrader) Close() error {
	ln.closing.Do(func() {
		close(ln.done)
		_ = ln.Listener.Close()
		_ = ln.server.Close()
	})
	return nil
}

// messageConn differs from websocket.NetConn in taking text messages, as every
// Pomelo server does, and in not waiting seconds for a peer's close frame.
// Addresses and deadlines are those of the connection underneath.
type messageConn struct {
	net.Conn
	ws      *websocket.Conn
	message io.Reader
}

func newMessageConn(ws *websocket.Conn, raw net.Conn) *messageConn {
	ws.SetReadLimit(-1) // messages are streamed, and packages have their own limit
	return &messageConn{Conn: raw, ws: ws}
}

func (c *messageConn) Read(p []byte) (n int, err error) {
	for n == 0 && err == nil && len(p) > 0 {
		if c.message == nil {
			_, c.message, err = c.ws.Reader(context.Background())
		} else if n, err = c.message.Read(p); err == io.EOF { //nolint:errorlint // a wrapped EOF is a cut connection
			c.message, err = nil, nil
		}
	}
	if websocket.CloseStatus(err) >= 0 || errors.Is(err, io.EOF) {
		err = io.EOF
	}
	return n, err
}

func (c *messageConn) Write(p []byte) (int, error) {
	if err := c.ws.Write(context.Background(), websocket.MessageBinary, p); err != nil {
		return 0, err
	}
	return len(p), nil
}

func (c *messageConn) Close() error {
	_ = c.SetDeadline(time.Now().Add(closeTimeout))
	err := c.ws.Close(websocket.StatusNormalClosure, "")
	_ = c.Conn.Close()
	return err
}
