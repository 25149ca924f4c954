package engine

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"
)

const (
	readChunk = 16 << 10
	// keptBuffer is the largest write buffer that an idle stream holds on to.
	// No core's budget counts it, and a server has thousands.
	keptBuffer = 4 << 10
	// sharedBuffer is the largest that it hands on to spareBuffers instead.
	sharedBuffer = 128 << 10
	// linger is how long a closed stream may take to send what is queued.
	linger = 2 * time.Second
	// farewell is how long a closed stream then waits for the peer's own close.
	// Closing a socket with unread bytes resets it, which can cost the peer the
	// last thing that it was sent.
	farewell = 250 * time.Millisecond
	// acceptPause lets descriptors free up after Accept ran out of them.
	acceptPause = 20 * time.Millisecond
)

// spareBuffers holds empty write buffers, as *[]byte, so that a busy stream need not grow a new one for each write.
var spareBuffers sync.Pool

// Listen implements [Host].
func (l *Loop) Listen(addr netip.AddrPort, accept func(Stream) StreamHandler) (Listener, error) {
	if l.closed {
		return nil, net.ErrClosed
	}
	inner, err := l.network.Listen(addr)
	if err != nil {
		return nil, err
	}
	ln := &loopListener{loop: l, inner: inner, accept: accept}
	l.open[ln] = struct{}{}
	l.workers.Go(ln.serve)
	return ln, nil
}

type loopListener struct {
	loop   *Loop
	inner  net.Listener
	accept func(Stream) StreamHandler
	closed bool
}

func (ln *loopListener) Addr() netip.AddrPort { return addrPort(ln.inner.Addr()) }

func (ln *loopListener) Close() {
	ln.closed = true
	delete(ln.loop.open, ln)
	_ = ln.inner.Close()
}

func (ln *loopListener) serve() {
	for open := true; open; {
		conn, err := ln.inner.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			time.Sleep(acceptPause)
		}
		ln.loop.Do(func() {
			switch open = !ln.closed; {
			case err != nil:
			case open:
				s := ln.loop.newStream(addrPort(conn.RemoteAddr()))
				s.handler = ln.accept(s)
				s.start(conn)
			default:
				ln.loop.workers.Go(func() { _ = conn.Close() })
			}
		})
	}
}

// Dial implements [Host].
func (l *Loop) Dial(addr netip.AddrPort, handler StreamHandler) Stream {
	s := l.newStream(addr)
	s.handler = handler
	if l.closed {
		s.Abort()
		return s
	}
	ctx, cancel := context.WithCancel(l.ctx)
	s.cancelDial = cancel
	l.workers.Go(func() {
		conn, err := l.network.Dial(ctx, addr)
		l.Do(func() {
			if err != nil {
				s.end(err)
			} else {
				s.start(conn)
			}
		})
		cancel()
	})
	return s
}

// loopStream has a goroutine that reads and one that writes. The loop's lock
// guards every field.
type loopStream struct {
	loop       *Loop
	remote     netip.AddrPort
	handler    StreamHandler
	conn       net.Conn // nil while dialling
	cancelDial context.CancelFunc
	writable   sync.Cond
	readable   sync.Cond

	queued  []byte
	cuts    []int // the length of each Write in queued
	writing int   // bytes that the writer holds
	paused  bool
	closed  bool
	aborted bool
}

func (l *Loop) newStream(remote netip.AddrPort) *loopStream {
	s := &loopStream{loop: l, remote: remote}
	s.writable.L, s.readable.L = &l.mu, &l.mu
	l.open[s] = struct{}{}
	return s
}

func (s *loopStream) start(conn net.Conn) {
	s.conn = conn
	readerDone := make(chan struct{})
	s.loop.workers.Go(func() { s.read(); close(readerDone) })
	s.loop.workers.Go(func() { s.finish(s.write(), readerDone) })
	if s.closed {
		_ = conn.SetWriteDeadline(time.Now().Add(linger))
	} else {
		s.handler.Opened()
	}
}

func (s *loopStream) RemoteAddr() netip.AddrPort { return s.remote }

func (s *loopStream) Buffered() int { return len(s.queued) + s.writing }

func (s *loopStream) Write(data []byte) {
	if s.closed || len(data) == 0 {
		return
	}
	if cap(s.queued) == 0 {
		if spare, ok := spareBuffers.Get().(*[]byte); ok {
			s.queued = *spare
		}
	}
	s.queued = append(s.queued, data...)
	s.cuts = append(s.cuts, len(data))
	s.writable.Signal()
}

func (s *loopStream) SetReading(on bool) {
	s.paused = !on
	s.readable.Signal()
}

func (s *loopStream) Close() { s.shut(linger) }

func (s *loopStream) Abort() {
	s.aborted = true
	s.queued, s.cuts = nil, nil
	s.shut(0)
}

func (s *loopStream) shut(patience time.Duration) {
	if s.closed && patience > 0 {
		return
	}
	s.closed = true
	delete(s.loop.open, s)
	if s.conn != nil {
		_ = s.conn.SetWriteDeadline(time.Now().Add(patience))
	} else if s.cancelDial != nil && len(s.queued) == 0 {
		s.cancelDial()
	}
	s.writable.Signal()
	s.readable.Signal()
}

// end closes the stream because of the peer or the network.
func (s *loopStream) end(err error) {
	if !s.closed {
		s.Close()
		s.handler.Closed(err)
	}
}

func (s *loopStream) read() {
	buf := make([]byte, readChunk)
	for {
		n, err := s.conn.Read(buf)
		s.loop.Do(func() {
			for s.paused && !s.closed {
				s.readable.Wait()
			}
			if n > 0 && !s.closed {
				s.handler.Received(buf[:n:n])
			}
			if err != nil {
				s.end(err)
			}
		})
		if err != nil {
			return
		}
	}
}

// write sends the queue until the stream closes, and reports whether all of it left.
func (s *loopStream) write() bool {
	var data []byte
	var cuts []int
	s.loop.mu.Lock()
	defer s.loop.unlock()
	for {
		for len(s.queued) == 0 && !s.closed {
			s.writable.Wait()
		}
		if len(s.queued) == 0 {
			return !s.aborted
		}
		data, s.queued = s.queued, data[:0]
		cuts, s.cuts = s.cuts, cuts[:0]
		s.writing = len(data)

		s.loop.unlock()
		err := writeCut(s.conn, data, cuts)
		s.loop.mu.Lock()

		s.writing = 0
		if cap(data) > keptBuffer {
			if cap(data) <= sharedBuffer {
				spareBuffers.Put(new(data[:0]))
			}
			data, cuts = nil, nil
		}
		if err != nil {
			s.end(err)
			return false
		}
		if len(s.queued) == 0 && !s.closed {
			s.handler.Drained()
		}
	}
}

func writeCut(conn net.Conn, data []byte, cuts []int) error {
	if _, ok := conn.(*net.TCPConn); ok {
		_, err := conn.Write(data)
		return err
	}
	for _, n := range cuts {
		if _, err := conn.Write(data[:n]); err != nil {
			return err
		}
		data = data[n:]
	}
	return nil
}

func (s *loopStream) finish(flushed bool, readerDone <-chan struct{}) {
	if tcp, ok := s.conn.(*net.TCPConn); ok {
		if !flushed {
			_ = tcp.SetLinger(0)
		} else if tcp.CloseWrite() == nil && tcp.SetReadDeadline(time.Now().Add(farewell)) == nil {
			<-readerDone
		}
	}
	_ = s.conn.Close()
}
