package netsim

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
)

const (
	// socketBuffer is how many bytes a connection holds for its reader, and
	// takes from its writer at a time.
	socketBuffer = 64 << 10
	// backlog is how many streams may wait for Accept.
	backlog = 4096
)

var errWriteClosed = errors.New("broken pipe")

// Listen opens a "tcp" listener. Its addresses are of type [*net.TCPAddr], and
// its connections, like those that are dialled, have a CloseWrite method.
func (n *Node) Listen(network, address string) (net.Listener, error) {
	return listen(n, network, "tcp", address, func(port uint16) (net.Listener, error) {
		l := &liveListener{}
		var err error
		if l.inner, err = n.host.Listen(port, l.arrived); err != nil {
			return nil, err
		}
		l.openLocked(n.live, l)
		return l, nil
	})
}

type liveListener struct {
	endpoint
	inner   *Listener
	waiting ring[*streamConn]
}

func (l *liveListener) arrived(s *Stream) StreamHandler {
	if l.waiting.size >= backlog {
		s.Abort()
		return nil
	}
	c := &streamConn{stream: s}
	c.openLocked(l.live, c)
	l.waiting.push(c)
	l.readable.Signal()
	return streamEvents{c}
}

func (l *liveListener) Accept() (net.Conn, error) {
	l.live.lock()
	defer l.live.unlock()
	l.live.waitLocked(&l.readable, func() bool { return l.waiting.size > 0 || l.obstacle(&l.read) != nil })
	if err := l.obstacle(&l.read); err != nil {
		return nil, &net.OpError{Op: "accept", Net: "tcp", Addr: net.TCPAddrFromAddrPort(l.inner.Addr()), Err: err}
	}
	return l.waiting.pop(), nil
}

func (l *liveListener) Addr() net.Addr {
	l.live.lock()
	defer l.live.unlock()
	return net.TCPAddrFromAddrPort(l.inner.Addr())
}

func (l *liveListener) Close() error { return l.close(l) }

func (l *liveListener) closeLocked() {
	l.inner.Close()
	for l.waiting.size > 0 {
		c := l.waiting.pop()
		c.stream.Abort()
		c.closeLocked()
	}
	l.shutLocked(l)
}

type streamConn struct {
	endpoint
	stream   *Stream
	pieces   ring[*packet]
	offset   int // into the first piece
	unread   int
	opened   bool
	writing  bool // a Write is under way, which others must not cut into
	readErr  error
	writeErr error
}

func (n *Node) connectLocked(ctx context.Context, to netip.AddrPort) (net.Conn, error) {
	c := &streamConn{}
	c.openLocked(n.live, c)
	c.stream = n.host.Dial(to, streamEvents{c})
	defer context.AfterFunc(ctx, func() { n.live.Do(func(*Network) { c.writable.Broadcast() }) })()
	n.live.waitLocked(&c.writable, func() bool { return c.opened || c.closed || c.writeErr != nil || ctx.Err() != nil })
	if c.opened {
		return c, nil
	}
	c.stream.Abort()
	c.closeLocked()
	return nil, cmp.Or(c.writeErr, ctx.Err(), net.ErrClosed)
}

// streamEvents keeps the handler's methods off the net.Conn.
type streamEvents struct{ *streamConn }

func (c streamEvents) Opened() {
	c.opened = true
	c.writable.Broadcast()
}

func (c streamEvents) Received(data []byte) {
	c.pieces.push(c.live.network.newPacket(data))
	if c.unread += len(data); c.unread >= socketBuffer {
		c.stream.SetReading(false)
	}
	c.readable.Broadcast()
}

func (c streamEvents) Drained() { c.writable.Broadcast() }

func (c streamEvents) ReadClosed() {
	c.readErr = io.EOF
	c.readable.Broadcast()
}

func (c streamEvents) Closed(err error) {
	c.readErr, c.writeErr = cmp.Or(c.readErr, err), cmp.Or(c.writeErr, err)
	c.readable.Broadcast()
	c.writable.Broadcast()
}

// Read returns no more than one piece, so that a reader meets the cuts that
// the network made.
func (c *streamConn) Read(b []byte) (int, error) {
	c.live.lock()
	defer c.live.unlock()
	c.live.waitLocked(&c.readable, func() bool {
		return c.unread > 0 || len(b) == 0 || c.readErr != nil || c.obstacle(&c.read) != nil
	})
	switch err := c.obstacle(&c.read); {
	case err != nil:
		return 0, c.opError("read", err)
	case len(b) == 0:
		return 0, nil
	case c.unread == 0 && errors.Is(c.readErr, io.EOF):
		return 0, io.EOF
	case c.unread == 0:
		return 0, c.opError("read", c.readErr)
	}
	piece := c.pieces.first()
	n := copy(b, piece.Data[c.offset:])
	if c.offset += n; c.offset == len(piece.Data) {
		c.offset = 0
		c.live.network.recycle(c.pieces.pop())
	}
	c.unread -= n
	c.stream.SetReading(c.unread < socketBuffer)
	return n, nil
}

func (c *streamConn) Write(b []byte) (n int, err error) {
	c.live.lock()
	defer c.live.unlock()
	blocked := func() error { return cmp.Or(c.obstacle(&c.write), c.writeErr, c.stream.failure) }
	c.live.waitLocked(&c.writable, func() bool { return !c.writing || blocked() != nil })
	if err = blocked(); err == nil {
		c.writing = true
		for n < len(b) && err == nil {
			c.live.waitLocked(&c.writable, func() bool { return c.stream.Buffered() < socketBuffer || blocked() != nil })
			if err = blocked(); err == nil {
				size := min(len(b)-n, socketBuffer)
				c.stream.Write(b[n : n+size])
				n += size
			}
		}
		c.writing = false
		c.writable.Broadcast()
	}
	if err != nil {
		return n, c.opError("write", err)
	}
	return n, nil
}

// CloseWrite is that of [net.TCPConn].
func (c *streamConn) CloseWrite() error {
	c.live.lock()
	defer c.live.unlock()
	if c.closed {
		return c.opError("close", net.ErrClosed)
	}
	c.writeErr = cmp.Or(c.writeErr, errWriteClosed)
	c.stream.CloseWrite()
	c.writable.Broadcast()
	return nil
}

func (c *streamConn) opError(op string, err error) error {
	return &net.OpError{Op: op, Net: "tcp", Source: c.LocalAddr(), Addr: c.RemoteAddr(), Err: err}
}

func (c *streamConn) LocalAddr() net.Addr  { return net.TCPAddrFromAddrPort(c.stream.local) }
func (c *streamConn) RemoteAddr() net.Addr { return net.TCPAddrFromAddrPort(c.stream.remote) }
func (c *streamConn) Close() error         { return c.close(c) }

func (c *streamConn) closeLocked() {
	c.stream.Close()
	c.pieces = ring[*packet]{}
	c.shutLocked(c)
}
