package mockets

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net/netip"
	"time"

	"example.com/conform/impl/engine"
)

// Conn is a connection. Its methods may be called from any goroutine. A context
// ends the wait that it is passed to, and leaves the connection usable.
type Conn struct {
	loop    *engine.Loop
	release func()
	ready   chan struct{}
	done    chan struct{}

	// The loop's lock guards the rest.
	session                     *Session
	readable, writable, changed engine.Signal
	opened, ended, discarding   bool
	moves                       int // how many attempts to move have ended
	moveErr                     error
	callbacks                   Callbacks
	calls                       []func() // waiting for the goroutine that makes them
}

// Callbacks tell of the peer's absence. They run one at a time on a goroutine
// of their own, and may call the connection.
type Callbacks struct {
	// Unreachable is called at each WarningInterval while the peer has been
	// silent for twice KeepAlive. If it returns true, the connection is aborted.
	Unreachable func(silence time.Duration) (abort bool)
	// Reachable is called when an unreachable peer is heard again.
	Reachable func(silence time.Duration)
	// Suspended is called when the peer suspends, and at each WarningInterval
	// until it resumes. If it returns true, the connection is aborted.
	Suspended func(since time.Duration) (abort bool)
}

// maxCalls is how many warnings wait for a slow callback before more are dropped.
const maxCalls = 64

func newConn(loop *engine.Loop, release func()) *Conn {
	return &Conn{loop: loop, release: release, ready: make(chan struct{}), done: make(chan struct{})}
}

func (c *Conn) handle(_ *Session, e Event) {
	switch e.Kind {
	case Connected, Resumed:
		c.opened = true
		close(c.ready)
	case Readable:
		c.discard()
		c.readable.Notify()
		return
	case Writable:
		c.writable.Notify()
		return
	case Unreachable:
		c.warn(c.callbacks.Unreachable, e.Elapsed)
	case PeerSuspended:
		c.warn(c.callbacks.Suspended, e.Elapsed)
	case Reachable:
		if f := c.callbacks.Reachable; f != nil {
			c.warn(func(d time.Duration) bool { f(d); return false }, e.Elapsed)
		}
	case ReEstablished, MoveFailed:
		c.moves, c.moveErr = c.moves+1, e.Err
	case PeerMoved:
	case Closed:
		if c.ended = true; !c.opened {
			close(c.ready)
		}
		close(c.done)
		c.readable.Notify()
		c.writable.Notify()
		c.release()
	}
	c.changed.Notify()
}

func (c *Conn) warn(f func(time.Duration) bool, elapsed time.Duration) {
	if f == nil || len(c.calls) >= maxCalls {
		return
	}
	c.calls = append(c.calls, func() {
		if f(elapsed) {
			c.Abort()
		}
	})
	if len(c.calls) == 1 {
		go c.call(c.calls[0])
	}
}

func (c *Conn) call(next func()) {
	for next != nil {
		next()
		c.loop.Do(func() {
			if c.calls, next = c.calls[1:], nil; len(c.calls) > 0 {
				next = c.calls[0]
			}
		})
	}
}

// SetCallbacks replaces the connection's callbacks.
func (c *Conn) SetCallbacks(callbacks Callbacks) { c.loop.Do(func() { c.callbacks = callbacks }) }

// Ready returns a channel that is closed when the attempt to connect is over.
func (c *Conn) Ready() <-chan struct{} { return c.ready }

// Done returns a channel that is closed when the connection has ended.
func (c *Conn) Done() <-chan struct{} { return c.done }

// WaitConnected waits for the outcome of [Dialer.DialAsync].
func (c *Conn) WaitConnected(ctx context.Context) error {
	return c.wait(ctx, &c.changed, func() (bool, error) {
		if c.opened || !c.ended {
			return c.opened, nil
		}
		return true, c.session.closedError()
	})
}

// wait calls try under the lock, at once and at each signal, until it is over.
func (c *Conn) wait(ctx context.Context, s *engine.Signal, try func() (over bool, err error)) (err error) {
	waitErr := c.loop.Wait(ctx, s, func() (over bool) {
		over, err = try()
		return over
	})
	return cmp.Or(waitErr, err)
}

func locked[T any](c *Conn, f func(*Session) T) (v T) {
	c.loop.Do(func() { v = f(c.session) })
	return v
}

// Connected reports whether the handshake is over and neither end has begun to close.
func (c *Conn) Connected() bool { return locked(c, (*Session).Connected) }

// LocalAddr returns this end's address.
func (c *Conn) LocalAddr() netip.AddrPort { return locked(c, (*Session).LocalAddr) }

// RemoteAddr returns the peer's address, which for a server is not the one it listens on.
func (c *Conn) RemoteAddr() netip.AddrPort { return locked(c, (*Session).RemoteAddr) }

// Stats returns the counters as they stand.
func (c *Conn) Stats() Stats { return locked(c, (*Session).Stats) }

// Config returns the settings in force, with their defaults filled in.
func (c *Conn) Config() Config { return locked(c, (*Session).Config) }

// Configure changes settings; see [Session.SetConfig]. The function is given
// those in force, and must not call the connection.
func (c *Conn) Configure(change func(*Config)) error {
	return locked(c, func(s *Session) error {
		cfg := s.Config()
		change(&cfg)
		return s.SetConfig(cfg)
	})
}

// ResetCounters is [Session.ResetCounters].
func (c *Conn) ResetCounters() { c.loop.Do(c.session.ResetCounters) }

// Hold is [Session.Hold].
func (c *Conn) Hold(on bool) { c.loop.Do(func() { c.session.Hold(on) }) }

// Close discards the messages that nobody has taken, and is otherwise Shutdown
// without a deadline. With no Linger it waits for as long as a message is unacknowledged.
func (c *Conn) Close() error {
	c.loop.Do(func() {
		c.discarding = true
		c.discard()
	})
	return c.Shutdown(context.Background())
}

func (c *Conn) discard() {
	for more := c.discarding; more; {
		_, more = c.session.Receive()
	}
}

// Shutdown closes the connection in good order, and aborts it if the context
// ends first. Receive still returns what arrives meanwhile. A nil error means
// that every reliable message was acknowledged or cancelled, or is in a saved state.
func (c *Conn) Shutdown(ctx context.Context) error {
	c.loop.Do(c.session.Close)
	select {
	case <-c.done:
	case <-ctx.Done():
		c.Abort()
		return ctx.Err()
	}
	return locked(c, func(s *Session) error {
		switch {
		case errors.Is(s.err, ErrSuspended):
			return nil
		case s.err != nil && !errors.Is(s.err, io.EOF):
			return s.err
		case s.dropped:
			return ErrUnsent
		}
		return nil
	})
}

// Abort ends the connection at once, drops what is queued and tells the peer.
func (c *Conn) Abort() {
	c.loop.Do(c.session.Abort)
	<-c.done
}

// Suspend waits up to flush for what is queued to be acknowledged, asks the peer
// to hold the connection, and ends this Conn. The state that it returns has the
// messages not yet sent or taken, and the connection's secret, in the clear;
// [Resume] takes it up. If the context ends first the attempt is given up.
func (c *Conn) Suspend(ctx context.Context, flush time.Duration) (state []byte, err error) {
	err = c.move(ctx, func(s *Session) error { return s.Suspend(flush) })
	c.loop.Do(func() {
		if state = c.session.State(); state != nil {
			err = nil
		} else if ctx.Err() != nil {
			c.session.abandonSuspension(ctx.Err())
			c.session.update()
		}
	})
	return state, err
}

// ReEstablish moves the connection to a new socket on "host:port", or on any
// address if that is empty, as after a change of network. After an error it
// can be called again.
func (c *Conn) ReEstablish(ctx context.Context, localAddr string) error {
	local, err := resolveLocal(ctx, localAddr)
	if err != nil {
		return err
	}
	return c.move(ctx, func(s *Session) error { return s.ReEstablish(local) })
}

func (c *Conn) move(ctx context.Context, begin func(*Session) error) error {
	before := 0
	if err := locked(c, func(s *Session) error {
		s.tick()
		s.settle() // so that the end of an earlier attempt is not taken for this one's
		before = c.moves
		return begin(s)
	}); err != nil {
		return err
	}
	return c.wait(ctx, &c.changed, func() (bool, error) {
		if c.moves == before && c.ended {
			return true, c.session.closedError()
		}
		return c.moves != before, c.moveErr
	})
}
