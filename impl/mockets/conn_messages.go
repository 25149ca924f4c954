package mockets

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
)

// Send queues a message, gathered from the parts, which it copies. If the
// outgoing buffer is full it waits, and after Params.EnqueueTimeout returns ErrBufferFull.
func (c *Conn) Send(ctx context.Context, p Params, parts ...[]byte) error {
	try := func() (bool, error) {
		err := c.session.enqueue(p, parts)
		if err == nil {
			c.session.updateSoon()
		}
		return !errors.Is(err, ErrBufferFull), err
	}
	if p.EnqueueTimeout <= 0 {
		return c.wait(ctx, &c.writable, try)
	}
	limited, cancel := context.WithTimeout(ctx, p.EnqueueTimeout)
	defer cancel()
	err := c.wait(limited, &c.writable, try)
	if errors.Is(err, context.DeadlineExceeded) && ctx.Err() == nil {
		return fmt.Errorf("%w after %v", ErrBufferFull, p.EnqueueTimeout)
	}
	return err
}

// Cancel is [Session.Cancel].
func (c *Conn) Cancel(f Flow, tag uint16) int {
	return locked(c, func(s *Session) int { return s.Cancel(f, tag) })
}

// Replace cancels the messages of p's flow that have the old tag, and then is
// Send, at no lower a priority than theirs.
func (c *Conn) Replace(ctx context.Context, oldTag uint16, p Params, parts ...[]byte) error {
	err := locked(c, func(s *Session) error {
		defer s.update()
		if err := s.makeWay(oldTag, &p, parts); err != nil {
			return err
		}
		return s.enqueue(p, parts)
	})
	if errors.Is(err, ErrBufferFull) {
		return c.Send(ctx, p, parts...)
	}
	return err
}

// Room returns the size of a message that Send would not wait with.
func (c *Conn) Room() int { return locked(c, (*Session).Room) }

// Receive waits for the next message. Once the connection has ended and all are
// taken, it returns io.EOF if the peer closed it, and otherwise the reason.
func (c *Conn) Receive(ctx context.Context) (Message, error) { return c.next(ctx, (*Session).Receive) }

// ReceiveInto is Receive that scatters the message over the buffers, and returns
// how many bytes it copied. What does not fit is discarded, with io.ErrShortBuffer.
func (c *Conn) ReceiveInto(ctx context.Context, buffers ...[]byte) (n int, err error) {
	m, err := c.Receive(ctx)
	for _, b := range buffers {
		n += copy(b, m.Data[n:])
	}
	if n < len(m.Data) {
		err = io.ErrShortBuffer
	}
	return n, err
}

// NextSize waits for the next message and returns its size, without taking it.
func (c *Conn) NextSize(ctx context.Context) (int, error) {
	m, err := c.next(ctx, (*Session).Peek)
	return len(m.Data), err
}

// Available returns the total size of the messages that are ready.
func (c *Conn) Available() int { return locked(c, (*Session).Available) }

func (c *Conn) next(ctx context.Context, get func(*Session) (Message, bool)) (m Message, err error) {
	err = c.wait(ctx, &c.readable, func() (ok bool, err error) {
		if m, ok = get(c.session); !ok && c.ended {
			return true, cmp.Or(c.session.err, ErrClosed)
		}
		return ok, nil
	})
	return m, err
}

// Sender sends on one connection with fixed Params. It is a value: change a
// copy's fields to vary them.
type Sender struct {
	Params
	conn *Conn
}

// Sender returns a sender for a flow, with tag 0, priority 0 and no timeouts.
func (c *Conn) Sender(f Flow) Sender { return Sender{Params{Flow: f}, c} }

// Send is [Conn.Send] with the sender's Params.
func (s Sender) Send(ctx context.Context, parts ...[]byte) error {
	return s.conn.Send(ctx, s.Params, parts...)
}

// Replace is [Conn.Replace] with the sender's Params, whose Tag is the new one.
func (s Sender) Replace(ctx context.Context, oldTag uint16, parts ...[]byte) error {
	return s.conn.Replace(ctx, oldTag, s.Params, parts...)
}

// Cancel is [Conn.Cancel] on the sender's flow.
func (s Sender) Cancel(tag uint16) int { return s.conn.Cancel(s.Flow, tag) }
