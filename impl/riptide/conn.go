package riptide

import (
	"context"
	"net/netip"
	"time"

	"example.com/conform/impl/engine"
)

// maxQueued is how many events a connection holds for the application.
const maxQueued = 8192

// Conn is one connection, from [Dial] or [Server.Accept]. Its methods may be
// called from any goroutine. Once it has ended they return a [*DisconnectError],
// Next and Receive only after all that had arrived.
//
// The protocol cannot slow a sender down, so keep reading. With 8192 events
// waiting, Unreliable messages are dropped, and anything else ends the
// connection with [ErrOverrun].
type Conn struct {
	loop *engine.Loop
	peer *Peer
	// hangUp tells the peer and ends the connection.
	hangUp  func()
	release func()

	// The loop's lock guards the rest.
	events engine.Queue[Event]
	err    error
}

// Dial connects to the server at "host:port". The context covers only the
// handshake. If the server refuses or does not answer, the error is a
// [*RejectError]; if it stops or never decides, a [*DisconnectError].
func Dial(ctx context.Context, address string, config Config) (*Conn, error) {
	addr, err := engine.Resolve(ctx, address)
	if err != nil {
		return nil, err
	}
	loop := engine.NewLoop(config.Network)
	c := &Conn{loop: loop, release: loop.Close}
	var connected bool
	loop.Do(func() {
		var core *ClientCore
		core, err = NewClientCore(loop, config, func(p *Peer, e Event) {
			if e.Kind == Connected {
				connected = true
				p.progress.Notify()
			}
			c.handle(e)
		})
		if err == nil {
			c.hangUp = core.Close
			c.peer, err = core.Connect(addr, config.ConnectData)
		}
	})
	if err != nil {
		loop.Close()
		return nil, err
	}
	var failed error
	err = loop.Wait(ctx, &c.peer.progress, func() bool {
		if !connected {
			failed = c.err
		}
		return connected || failed != nil
	})
	if err == nil && failed == nil {
		return c, nil
	}
	_ = c.Close()
	if err != nil {
		return nil, err
	}
	return nil, failed
}

func (c *Conn) handle(e Event) {
	switch {
	case e.Kind == Pending || e.Kind == Connected:
	case e.Kind == ConnectFailed:
		c.end(&RejectError{Reason: e.Reject, Data: e.Data.Clone(), Err: c.peer.cause})
	case e.Kind == Disconnected:
		c.end(&DisconnectError{Reason: e.Reason, Data: e.Data.Clone(), Err: c.peer.cause})
	case c.events.Len() >= maxQueued && e.Kind == Received && e.Message.Mode == Unreliable:
	default:
		// The peer has been told that this arrived, so it is kept even when it is one too many.
		e.Message.Payload = e.Message.Payload.Clone()
		c.events.Push(e)
		if c.events.Len() > maxQueued {
			c.peer.cause = ErrOverrun
			c.hangUp()
		}
	}
}

func (c *Conn) end(err error) {
	c.err = err
	c.events.End(err)
}

// Send sends a message. It returns the sequence id by which events name the
// message, or 0 if its mode has none. It waits for room in [Config.SendWindow]
// and in a TCP stream, but not for delivery: see [Conn.Flush].
func (c *Conn) Send(ctx context.Context, m Message) (uint16, error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	var seq uint16
	err := c.await(ctx, func(p *Peer) (done bool, err error) {
		if m.Mode == Reliable && (p.outbox.span() >= p.end.config.SendWindow || p.outbox.full()) ||
			p.stream != nil && p.stream.Buffered() > maxUnread/4 {
			return false, nil
		}
		seq, err = p.Send(m)
		return true, err
	})
	return seq, err
}

// Flush waits until every reliable message is acknowledged. In 2.0 and Notes,
// where a connection outlives a message that ran out of attempts, it returns
// [ErrAbandoned] if one has since the last Flush.
func (c *Conn) Flush(ctx context.Context) error {
	return c.await(ctx, func(p *Peer) (bool, error) {
		if p.Unacked() == 0 && p.outbox.abandoned {
			p.outbox.abandoned = false
			return true, ErrAbandoned
		}
		return p.Unacked() == 0, nil
	})
}

// await repeats try, under the loop's lock, until it is done or the connection ends.
func (c *Conn) await(ctx context.Context, try func(*Peer) (done bool, err error)) error {
	var result error
	err := c.loop.Wait(ctx, &c.peer.progress, func() (done bool) {
		if result = c.err; result == nil {
			done, result = try(c.peer)
		}
		return done || result != nil
	})
	if err != nil {
		return err
	}
	return result
}

// Next waits for the next message, news of another client, or outcome of a send.
func (c *Conn) Next(ctx context.Context) (Event, error) { return c.events.Next(ctx, c.loop, nil) }

// Receive waits for the next message, and discards other events.
func (c *Conn) Receive(ctx context.Context) (Message, error) {
	for {
		if e, err := c.Next(ctx); err != nil || e.Kind == Received {
			return e.Message, err
		}
	}
}

// ClientID returns the id that the server gave the connection's client.
func (c *Conn) ClientID() uint16 { return c.peer.id }

// RemoteAddr returns the address of the other end.
func (c *Conn) RemoteAddr() netip.AddrPort { return c.peer.addr }

// RTT is [Peer.RTT].
func (c *Conn) RTT() (latest, smooth time.Duration) {
	c.loop.Do(func() { latest, smooth = c.peer.RTT() })
	return latest, smooth
}

// Close ends the connection at once: a client leaves, and a server kicks the
// client. Reliable messages that are not yet acknowledged are not sent again.
// A connection from Dial must be closed even if it has ended.
func (c *Conn) Close() error {
	c.loop.Do(c.hangUp)
	if c.release != nil {
		c.release()
	}
	return nil
}
