package mockets

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"time"

	"example.com/conform/impl/mockets/wire"
)

const (
	shutdownInterval = 2 * time.Second
	shutdownTime     = 5 * shutdownInterval
	// farewells is how often ShutdownComplete is sent, since nothing answers it.
	farewells = 3
)

// Close ends the session in good order, once what is queued is acknowledged or
// Linger has passed. Messages keep arriving until the Closed event.
func (s *Session) Close() {
	s.tick()
	switch s.state {
	case connecting:
		s.finish(nil)
	case open:
		s.beginClosing(closing)
	default:
	}
	s.update()
}

// Abort ends the session at once, drops what is queued and tells the peer.
func (s *Session) Abort() {
	s.tick()
	s.abort(nil)
	s.update()
}

func (s *Session) abort(err error) {
	if s.state != connecting && s.state != closed && s.move != peerSuspended {
		s.sendAlone(wire.Chunk{Type: wire.Abort})
	}
	s.finish(err)
}

func (s *Session) beginClosing(next state) {
	s.abandonSuspension(ErrClosed)
	if s.state == open {
		s.lingerUntil = never
		if s.cfg.Linger > 0 {
			s.lingerUntil = s.now + s.cfg.Linger
		}
		if next == peerClosing {
			s.err = io.EOF
		}
	}
	if s.state = next; s.out.wanted > 0 { // so that the sender learns of it
		s.out.wanted = 0
		s.emit(Event{Kind: Writable})
	}
}

func (s *Session) flushed() bool {
	return s.out.count == 0 && s.flight.count == 0 && !s.flight.hasCancelled()
}

// advanceClosing sends Shutdown or ShutdownAck once nothing is left to flush.
func (s *Session) advanceClosing() {
	if s.state != closing && s.state != peerClosing || s.move > peerSuspended {
		return
	}
	if !s.flushed() {
		if !s.due(s.lingerUntil) {
			return
		}
		s.dropUnsent()
	}
	switch {
	case s.move == peerSuspended: // there is nobody to tell
		s.finish(s.err)
	case s.state == closing:
		s.state = shutdownSent
		s.ask(shutdownInterval, shutdownTime, s.sendShutdown, func() {
			s.finish(cmp.Or(s.err, fmt.Errorf("%w to Shutdown", ErrNoAnswer)))
		})
	default:
		s.acknowledgeShutdown()
	}
}

func (s *Session) dropUnsent() {
	for _, m := range s.out.messages() {
		s.cancel(m)
		if s.dropped = true; s.state == closing {
			s.err = ErrUnsent
		}
	}
}

func (s *Session) sendShutdown() {
	if s.cfg.Dialect == wire.Doc {
		h, c := s.header(), wire.Chunk{Type: wire.Shutdown}
		s.write(s.appendSAck(c.Append(h.Append(s.buf[:0])), true))
		return
	}
	s.sendChunk(wire.Chunk{Type: wire.Shutdown})
}

func (s *Session) acknowledgeShutdown() {
	s.state = shutdownAckSent
	s.ask(shutdownInterval, shutdownTime,
		func() { s.sendChunk(wire.Chunk{Type: wire.ShutdownAck}) },
		func() { s.finish(s.err) })
}

func (s *Session) receiveClosing(t wire.ChunkType) {
	switch {
	case t == wire.Abort && s.state == shutdownAckSent: // both ends had flushed
		s.finish(s.err)
	case t == wire.Abort:
		s.finish(ErrAborted)
	case t == wire.Shutdown && s.state <= closing:
		s.beginClosing(peerClosing)
	case t == wire.Shutdown && s.state == shutdownSent: // both ends close at once
		s.acknowledgeShutdown()
	case t == wire.Shutdown && s.state == shutdownAckSent:
		s.request.next = s.now
	case t == wire.ShutdownAck && s.state >= shutdownSent:
		for range farewells {
			s.sendAlone(wire.Chunk{Type: wire.ShutdownComplete})
		}
		s.finish(s.err)
	case t == wire.ShutdownComplete && s.state == shutdownAckSent:
		s.finish(s.err)
	}
}

// finish closes the socket and frees all but the messages for the application.
func (s *Session) finish(err error) {
	if s.state == closed {
		return
	}
	s.state, s.err, s.move, s.request = closed, err, settled, request{}
	s.dropped = s.dropped || s.out.count+s.flight.count > 0
	s.socket.Close()
	s.in.release(never) // what was acknowledged no longer waits for its prerequisites
	s.noteArrivals()
	s.in = inbox{cfg: &s.cfg, stats: &s.stats, ready: s.in.ready}
	s.out, s.flight = outbox{}, flight{}
	if s.onClose != nil {
		s.onClose()
	}
	s.emit(Event{Kind: Closed, Err: err})
}

// closedError says why nothing more can be sent.
func (s *Session) closedError() error {
	switch {
	case errors.Is(s.err, io.EOF):
		return fmt.Errorf("%w: the peer closed it", ErrClosed)
	case s.err == nil || s.state != closed:
		return ErrClosed
	}
	return s.err
}
