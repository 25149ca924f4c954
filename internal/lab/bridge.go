package lab

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"sync"

	"example.com/conform/netsim"
)

const (
	readChunk = 64 << 10
	// window is how much a bridge holds in either direction before it pushes back.
	window = 256 << 10
	// maxStreams bounds the connections that a client may open.
	maxStreams = 512
)

// bridge joins a stream of the lab's network to a real connection. Its
// StreamHandler methods, and whatever it posts, run on the event loop.
type bridge struct {
	*gateway
	stream *netsim.Stream
	ctx    context.Context
	cancel context.CancelFunc
	// room has a token while the reader may go on.
	room chan struct{}
	// wake tells the writer that there is work.
	wake chan struct{}

	mu     sync.Mutex
	conn   *net.TCPConn
	queue  [][]byte
	queued int
	// ending is set once the tester has sent its last byte.
	ending bool
}

func (g *gateway) newBridge() *bridge {
	b := &bridge{gateway: g, room: make(chan struct{}, 1), wake: make(chan struct{}, 1)}
	b.ctx, b.cancel = context.WithCancel(context.Background())
	g.bridges = append(g.bridges, b)
	return b
}

// dial carries a stream that the tester has opened on to the server. Each waits
// for the one before, so the server sees connections in the tester's order.
func (g *gateway) dial(stream *netsim.Stream) netsim.StreamHandler {
	b := g.newBridge()
	b.stream = stream
	connected := make(chan struct{})
	address := g.realAddr(stream.LocalAddr()).String()
	previous := g.dialled
	g.dialled = connected
	go func() {
		if previous != nil {
			<-previous
		}
		var dialer net.Dialer
		conn, err := dialer.DialContext(b.ctx, "tcp", address)
		close(connected)
		if err != nil {
			g.post(func() {
				g.lab.Note("%v", err)
				stream.Abort()
			})
			return
		}
		b.run(conn.(*net.TCPConn))
	}()
	return b
}

func (g *gateway) openListener() (uint16, error) {
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(g.nextAddr()))
	if err != nil {
		return 0, err
	}
	g.closers = append(g.closers, listener)
	to := netip.AddrPortFrom(testerIP, addrOf(listener.Addr()).Port())
	go func() {
		for range maxStreams {
			conn, err := listener.AcceptTCP()
			if err != nil {
				return
			}
			if !g.post(func() { g.accept(conn, to) }) {
				_ = conn.Close()
			}
		}
	}()
	return to.Port(), nil
}

func (g *gateway) accept(conn *net.TCPConn, to netip.AddrPort) {
	b := g.newBridge()
	b.stream = g.lab.remote.DialFrom(addrOf(conn.RemoteAddr()).Port(), to, b)
	go b.run(conn)
}

func (b *bridge) run(conn *net.TCPConn) {
	b.mu.Lock()
	b.conn = conn
	b.mu.Unlock()
	defer conn.Close()
	go b.read(conn)
	for {
		select {
		case <-b.wake:
			b.write(conn)
		case <-b.ctx.Done():
			return
		}
	}
}

func (b *bridge) read(conn *net.TCPConn) {
	stamps, buf := newStamper(conn), make([]byte, readChunk)
	for {
		n, at, err := stamps.read(conn, buf)
		if err != nil {
			b.post(func() {
				if errors.Is(err, io.EOF) {
					b.stream.Close()
				} else {
					b.stream.Abort()
				}
				b.finish()
			})
			return
		}
		data := bytes.Clone(buf[:n])
		b.post(func() {
			b.lab.stamp = b.since(at)
			b.stream.Write(data)
			b.lab.stamp = 0
			if b.stream.Buffered() < window {
				b.Drained()
			}
		})
		select {
		case <-b.room:
		case <-b.ctx.Done():
			return
		}
	}
}

// write empties the queue. After an error it only discards: the reader reports the end.
func (b *bridge) write(conn *net.TCPConn) {
	b.mu.Lock()
	queue, ending := b.queue, b.ending
	b.queue = nil
	b.mu.Unlock()
	written := 0
	for _, data := range queue {
		_, _ = conn.Write(data)
		written += len(data)
	}
	if ending {
		_ = conn.CloseWrite()
	}
	b.mu.Lock()
	resume := b.queued >= window && b.queued-written < window
	b.queued -= written
	b.mu.Unlock()
	if resume {
		b.post(func() { b.stream.SetReading(true) })
	}
}

func (*bridge) Opened() {}

func (b *bridge) Drained() { signal(b.room) }

func (b *bridge) Received(data []byte) {
	b.mu.Lock()
	b.queue = append(b.queue, bytes.Clone(data))
	b.queued += len(data)
	full := b.queued >= window
	b.mu.Unlock()
	if full {
		b.stream.SetReading(false)
	}
	signal(b.wake)
}

func (b *bridge) ReadClosed() {
	b.mu.Lock()
	b.ending = true
	b.mu.Unlock()
	signal(b.wake)
}

func (b *bridge) Closed(err error) {
	if !errors.Is(err, io.EOF) {
		b.abort()
	}
}

// finish closes the real connection.
func (b *bridge) finish() {
	b.cancel()
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.conn != nil {
		_ = b.conn.Close()
	}
}

// abort resets the real connection.
func (b *bridge) abort() {
	b.mu.Lock()
	if b.conn != nil {
		_ = b.conn.SetLinger(0)
	}
	b.mu.Unlock()
	b.finish()
}

func (g *gateway) abortStreams() {
	for _, b := range g.bridges {
		b.abort()
	}
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
