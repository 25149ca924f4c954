package mockets

import (
	"context"
	"fmt"
	"io"
	"net/netip"

	"example.com/conform/impl/engine"
)

// Dialer opens connections. The zero value uses the defaults.
type Dialer struct {
	Config Config
	// LocalAddr is the "host:port" to bind to. The default is any.
	LocalAddr string
}

// Dial connects to the server that listens on "host:port".
func Dial(ctx context.Context, address string, cfg Config) (*Conn, error) {
	return Dialer{Config: cfg}.Dial(ctx, address)
}

// Resume takes up a connection from the state that [Conn.Suspend] returned, in
// this process or another. See [Restore] for what the state overrides.
func Resume(ctx context.Context, state io.Reader, cfg Config) (*Conn, error) {
	return Dialer{Config: cfg}.Resume(ctx, state)
}

// Dial connects to the server that listens on "host:port". The context ends
// the attempt, and has no effect on the connection afterwards.
func (d Dialer) Dial(ctx context.Context, address string) (*Conn, error) {
	c, err := d.DialAsync(ctx, address)
	if err != nil {
		return nil, err
	}
	return c.orAbort(ctx)
}

// DialAsync starts to connect and returns at once; the context covers only the
// lookup of names. [Conn.WaitConnected] gives the outcome. Messages sent before
// then wait for it.
func (d Dialer) DialAsync(ctx context.Context, address string) (*Conn, error) {
	server, err := engine.Resolve(ctx, address)
	if err != nil {
		return nil, fmt.Errorf("mockets: %w", err)
	}
	return d.start(ctx, func(c *Conn, local netip.AddrPort) (*Session, error) {
		return Connect(c.loop, local, server, d.Config, c.handle)
	})
}

// Resume takes up a suspended connection. If it fails, the state can be tried again.
func (d Dialer) Resume(ctx context.Context, state io.Reader) (*Conn, error) {
	data, err := io.ReadAll(io.LimitReader(state, maxStateSize+1))
	if err != nil {
		return nil, fmt.Errorf("mockets: reading the saved state: %w", err)
	}
	c, err := d.start(ctx, func(c *Conn, local netip.AddrPort) (*Session, error) {
		return Restore(c.loop, local, data, d.Config, c.handle)
	})
	if err != nil {
		return nil, err
	}
	return c.orAbort(ctx)
}

func (d Dialer) start(ctx context.Context, open func(*Conn, netip.AddrPort) (*Session, error)) (*Conn, error) {
	local, err := resolveLocal(ctx, d.LocalAddr)
	if err != nil {
		return nil, err
	}
	loop := newLoop(d.Config)
	c := newConn(loop, loop.Stop)
	if loop.Do(func() { c.session, err = open(c, local) }); err != nil {
		loop.Close()
		return nil, err
	}
	return c, nil
}

func newLoop(cfg Config) *engine.Loop {
	loop := engine.NewLoop(cfg.Network)
	if !cfg.DisableOffload {
		loop.Do(loop.Offload)
	}
	return loop
}

func resolveLocal(ctx context.Context, address string) (local netip.AddrPort, err error) {
	if address == "" {
		return local, nil
	}
	if local, err = engine.Resolve(ctx, address); err != nil {
		err = fmt.Errorf("mockets: %w", err)
	}
	return local, err
}

// orAbort waits for a connection to open, and ends it if it does not. It tells
// the peer nothing, which would spoil a saved state.
func (c *Conn) orAbort(ctx context.Context) (*Conn, error) {
	if err := c.WaitConnected(ctx); err != nil {
		c.loop.Close()
		return nil, err
	}
	return c, nil
}

// Listener accepts connections. Its methods may be called from any goroutine.
type Listener struct {
	loop    *engine.Loop
	core    *ServerCore
	backlog []*Conn
	changed engine.Signal
	users   int // the listener and its open connections, which share the loop
	closed  bool
}

// Listen listens on "host:port". An empty host means loopback, and port 0 any free one.
// The context bounds only the start.
func Listen(ctx context.Context, address string, cfg Config) (*Listener, error) {
	addr, err := engine.Resolve(ctx, address)
	if err != nil {
		return nil, fmt.Errorf("mockets: %w", err)
	}
	l := &Listener{loop: newLoop(cfg), users: 1}
	if l.loop.Do(func() { l.core, err = NewServerCore(l.loop, addr, cfg, l.admit) }); err != nil {
		l.loop.Close()
		return nil, err
	}
	return l, nil
}

func (l *Listener) admit(s *Session) Handler {
	if len(l.backlog) >= 2*s.cfg.MaxConnections { // some may have closed and made room
		return nil
	}
	c := newConn(l.loop, l.leave)
	c.session, l.backlog = s, append(l.backlog, c)
	l.users++
	l.changed.Notify()
	return c.handle
}

func (l *Listener) leave() {
	if l.users--; l.users == 0 {
		l.loop.Stop()
	}
}

// Accept waits for the next connection.
func (l *Listener) Accept(ctx context.Context) (c *Conn, err error) {
	err = l.loop.Wait(ctx, &l.changed, func() bool {
		if len(l.backlog) > 0 {
			c, l.backlog[0], l.backlog = l.backlog[0], nil, l.backlog[1:]
		}
		return c != nil || l.closed
	})
	if c == nil && err == nil {
		err = ErrClosed
	}
	return c, err
}

// Addr returns the address that the listener listens on.
func (l *Listener) Addr() netip.AddrPort { return l.core.Addr() }

// Identifier returns the name that the listener's connections start with.
func (l *Listener) Identifier() string { return l.core.cfg.Identifier }

// Close stops listening, and aborts the connections not yet accepted. The others stay open.
func (l *Listener) Close() error {
	l.loop.Do(func() {
		if l.closed {
			return
		}
		l.closed = true
		l.core.Close()
		for _, c := range l.backlog {
			c.session.Abort()
		}
		l.backlog = nil
		l.changed.Notify()
		l.leave()
	})
	return nil
}
