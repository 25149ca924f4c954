package proxy

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/netsim"
)

const (
	// A connection's read buffer doubles whenever a read fills it.
	firstRead, largestRead = 4 << 10, 256 << 10
	dialTimeout            = 10 * time.Second
	// acceptPause lets descriptors free up after Accept ran out of them.
	acceptPause = 20 * time.Millisecond
)

// tcpClient joins two real connections by a simulated stream.
type tcpClient struct {
	front, back *half
	cancelDial  context.CancelFunc
}

func (p *Proxy) listenTCP() error {
	listener, err := engine.System{}.Listen(p.config.Listen)
	if err != nil {
		return err
	}
	p.addr, p.stop = addrOf(listener.Addr()), func() { _ = listener.Close() }
	if _, err := p.far.Listen(p.config.Upstream.Port(), p.reachServer); err != nil {
		return err
	}
	p.workers.Go(func() {
		for {
			conn, err := listener.Accept()
			if errors.Is(err, net.ErrClosed) {
				return
			}
			p.lock()
			if err == nil {
				p.welcomeTCP(conn.(*net.TCPConn))
			} else {
				p.warnLocked("cannot accept a client: %v", err)
			}
			p.unlock()
			if err != nil {
				time.Sleep(acceptPause)
			}
		}
	})
	return nil
}

func (p *Proxy) welcomeTCP(conn *net.TCPConn) {
	c := p.admitLocked(addrOf(conn.RemoteAddr()))
	if c == nil {
		_ = conn.SetLinger(0)
		_ = conn.Close()
		return
	}
	t := &tcpClient{front: p.newHalf(c), cancelDial: func() {}}
	c.tcp = t
	c.drop = func() {
		t.cancelDial()
		t.front.abort()
		if t.back != nil {
			t.back.abort()
		}
	}
	t.front.stream = p.near.DialFrom(c.port, netip.AddrPortFrom(ServerIP, p.config.Upstream.Port()), t.front)
	t.front.attach(conn)
}

// reachServer dials the upstream once a client's opening has crossed the link.
func (p *Proxy) reachServer(stream *netsim.Stream) netsim.StreamHandler {
	c := p.clients[stream.RemoteAddr().Port()]
	if c == nil || c.tcp.back != nil {
		stream.Abort()
		return nil
	}
	back := p.newHalf(c)
	back.stream = stream
	stream.SetReading(false)
	ctx, cancel := context.WithTimeout(context.Background(), dialTimeout)
	c.tcp.back, c.tcp.cancelDial = back, cancel
	p.workers.Go(func() {
		defer cancel()
		conn, err := engine.System{}.Dial(ctx, p.config.Upstream)
		p.lock()
		defer p.unlock()
		switch {
		case back.done && err == nil:
			p.closeSoon(conn)
		case back.done:
		case err != nil:
			p.stats.Refused++
			p.warnLocked("cannot reach the upstream: %v", err)
			back.fail()
		default:
			back.attach(conn.(*net.TCPConn))
			stream.SetReading(true)
		}
	})
	return back
}

// half joins one real connection to one end of the simulated stream. The
// proxy's lock guards it.
type half struct {
	proxy   *Proxy
	client  *client
	stream  *netsim.Stream
	conn    *net.TCPConn // nil while the upstream is dialled
	socket  socket
	drained chan struct{} // wakes the reader
	writing bool          // a goroutine is writing what the socket would not take at once
	ended   error         // how the stream ended, if it did so meanwhile

	readEnded, writeFailed, failed, done bool
}

func (p *Proxy) newHalf(c *client) *half {
	return &half{proxy: p, client: c, drained: make(chan struct{}, 1)}
}

func (h *half) attach(conn *net.TCPConn) {
	h.conn, h.socket = conn, newSocket(conn)
	h.proxy.workers.Go(h.read)
}

func (h *half) read() {
	p := h.proxy
	buf := make([]byte, firstRead)
	for {
		n, err := h.socket.read(buf)
		p.lock()
		h.stream.Write(buf[:n])
		if h.readEnded = err != nil; errors.Is(err, io.EOF) && !h.writeFailed {
			h.stream.CloseWrite()
		} else if err != nil {
			h.fail()
		}
		p.unlock()
		if err != nil || !h.awaitRoom() {
			return
		}
		if n == len(buf) && n < largestRead {
			buf = make([]byte, 2*n)
		}
	}
}

// awaitRoom passes the link's back pressure on, and reports whether to read more.
func (h *half) awaitRoom() bool {
	for {
		h.proxy.mu.Lock()
		done, full := h.done, h.stream.Buffered() >= largestRead
		h.proxy.mu.Unlock()
		if done || !full {
			return !done
		}
		<-h.drained
	}
}

// Opened implements netsim.StreamHandler.
func (*half) Opened() {}

// Drained implements netsim.StreamHandler.
func (h *half) Drained() {
	if h.failed {
		h.fail()
	}
	h.wakeReader()
}

func (h *half) wakeReader() {
	select {
	case h.drained <- struct{}{}:
	default:
	}
}

// Received implements netsim.StreamHandler. A peer that is slow to read costs
// a goroutine and pauses the stream; it never holds up the proxy.
func (h *half) Received(data []byte) {
	if h.writeFailed {
		return
	}
	rest := data[h.socket.tryWrite(data):]
	if len(rest) == 0 {
		return
	}
	p := h.proxy
	rest = append([]byte(nil), rest...)
	h.writing = true
	h.stream.SetReading(false)
	p.workers.Go(func() {
		_, err := h.conn.Write(rest)
		p.lock()
		defer p.unlock()
		h.writing = false
		h.client.active = max(h.client.active, p.network.Now())
		switch {
		case err != nil:
			h.stopWriting()
		case h.ended != nil:
			h.Closed(h.ended)
		default:
			h.stream.SetReading(true)
		}
	})
}

// stopWriting gives up on a peer that has gone. What it sent before, such as
// the reason why, is still read and passed on ahead of the reset.
func (h *half) stopWriting() {
	if h.ended != nil || h.readEnded {
		h.fail()
	}
	h.writeFailed = true
	h.stream.SetReading(true)
}

// ReadClosed implements netsim.HalfCloser.
func (h *half) ReadClosed() { _ = h.conn.CloseWrite() }

// Closed implements netsim.StreamHandler.
func (h *half) Closed(err error) {
	if h.ended = err; !h.writing {
		h.finish(!errors.Is(err, io.EOF))
	}
}

// fail passes the failure of the real connection on, across the link, behind
// what was read from it.
func (h *half) fail() {
	if h.failed = true; h.stream.Buffered() == 0 {
		h.stream.Abort()
		h.finish(true)
	}
}

// finish closes the real connection, and forgets the client once both are closed.
func (h *half) finish(reset bool) {
	h.shut(reset)
	if t := h.client.tcp; t.front.done && (t.back == nil || t.back.done) {
		h.proxy.removeLocked(h.client)
	}
}

func (h *half) abort() {
	if !h.done {
		h.stream.Abort()
		h.shut(true)
	}
}

func (h *half) shut(reset bool) {
	if h.done {
		return
	}
	h.done = true
	h.wakeReader()
	if h.conn != nil {
		if reset {
			_ = h.conn.SetLinger(0)
		}
		h.proxy.closeSoon(h.conn)
	}
}
