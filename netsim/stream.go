package netsim

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"
)

var (
	// ErrRefused reports that nothing listens where a stream was dialled.
	ErrRefused = errors.New("connection refused")
	// ErrReset reports that the peer or the network aborted a stream.
	ErrReset = errors.New("connection reset by peer")
)

// StreamHandler receives the events of one end of a stream.
type StreamHandler interface {
	Opened()
	// Received hands over the next piece.
	Received(data []byte)
	// Drained reports that the network has taken all that was written.
	Drained()
	// Closed reports that the stream has ended, with io.EOF if the peer closed
	// it in good order. This end is then closed too.
	Closed(err error)
}

// HalfCloser is a [StreamHandler] that may go on writing after the peer has
// finished. It gets ReadClosed at that point, and Closed only once it has
// called [Stream.CloseWrite] too, or the stream is reset.
type HalfCloser interface {
	StreamHandler
	ReadClosed()
}

// Listener accepts streams on one port.
type Listener struct {
	host   *Host
	port   uint16
	accept func(*Stream) StreamHandler
}

// Listen accepts streams. The handler that accept returns gets the stream's
// events, starting with Opened. Port 0 picks a free port.
func (h *Host) Listen(port uint16, accept func(*Stream) StreamHandler) (*Listener, error) {
	port, ok := h.claim(port)
	if !ok || h.listeners[port] != nil {
		return nil, fmt.Errorf("listening on %v: %w", netip.AddrPortFrom(h.addr, port), ErrInUse)
	}
	l := &Listener{host: h, port: port, accept: accept}
	put(&h.listeners, port, l)
	return l, nil
}

// Addr returns the listener's address.
func (l *Listener) Addr() netip.AddrPort { return netip.AddrPortFrom(l.host.addr, l.port) }

// Close frees the port, and leaves the streams that were accepted open.
func (l *Listener) Close() {
	if l.host.listeners[l.port] == l {
		delete(l.host.listeners, l.port)
	}
}

// Stream is one end of a reliable byte stream. Each write arrives as a piece
// of its own, unless the link's impairment cuts or joins them.
type Stream struct {
	host          *Host
	local, remote netip.AddrPort
	peer          *Stream
	handler       StreamHandler
	wake          *Timer // runs work, so that no method calls the handler
	sender

	inbox     ring[*packet] // arrived and not yet handed over
	dialled   bool
	open      bool
	paused    bool
	readEnded bool
	closed    bool  // the handler is not called again
	failure   error // ends the stream once the inbox is empty
}

// Dial opens a stream from a free port. The handler gets Opened after a round
// trip, or Closed with the reason. What is written before that is queued.
func (h *Host) Dial(to netip.AddrPort, handler StreamHandler) *Stream {
	return h.DialFrom(0, to, handler)
}

// DialFrom is Dial from a given port, which other streams may share.
func (h *Host) DialFrom(port uint16, to netip.AddrPort, handler StreamHandler) *Stream {
	n := h.network
	port, ok := h.claim(port)
	s := h.newStream(netip.AddrPortFrom(h.addr, port), to)
	s.handler, s.dialled = handler, true
	far := n.hosts[to.Addr().Unmap()]
	switch {
	case !ok:
		s.fail(ErrInUse)
	case far == nil:
		n.record(Record{Sent: n.Now(), From: s.local, To: to, Fate: FateUnreachable, Kind: KindOpen})
		s.fail(ErrRefused)
	default:
		s.peer = far.newStream(to, s.local)
		s.peer.peer = s
		s.link, s.peer.link = n.Link(h, far), n.Link(far, h)
		s.register()
		s.signal(KindOpen)
	}
	return s
}

func (h *Host) newStream(local, remote netip.AddrPort) *Stream {
	s := &Stream{host: h, local: local, remote: remote}
	s.wake = h.network.NewTimer(s.work)
	return s
}

func (s *Stream) register() {
	port := s.local.Port()
	put(&s.host.streams, port, append(s.host.streams[port], s))
}

// LocalAddr returns the address of this end.
func (s *Stream) LocalAddr() netip.AddrPort { return s.local }

// RemoteAddr returns the address of the other end.
func (s *Stream) RemoteAddr() netip.AddrPort { return s.remote }

// SetReading pauses (false) or resumes (true) calls to Received. The network
// stops taking the peer's writes once 256 KiB wait for a paused reader.
func (s *Stream) SetReading(on bool) {
	if on && s.paused {
		s.wake.Reset(0)
	}
	s.paused = !on
}

// Close sends what is queued and ends the stream. The handler is not called again.
func (s *Stream) Close() {
	s.CloseWrite()
	s.retire()
}

// Abort drops what is queued and resets the stream. The handler is not called again.
func (s *Stream) Abort() {
	if !s.closed || s.buffered > 0 {
		s.reset()
		s.retire()
	}
}

// retire silences the handler and frees the port.
func (s *Stream) retire() {
	if s.closed {
		return
	}
	s.closed, s.handler = true, nil
	s.wake.Reset(0) // to empty the inbox
	port := s.local.Port()
	if rest := slices.DeleteFunc(s.host.streams[port], func(other *Stream) bool { return other == s }); len(rest) > 0 {
		s.host.streams[port] = rest
	} else {
		delete(s.host.streams, port)
	}
}

// sever resets both ends on behalf of the network.
func (s *Stream) sever() {
	s.reset()
	s.fail(ErrReset)
}

func (s *Stream) fail(err error) {
	if s.failure == nil {
		s.failure = err
		s.dropOutbox()
		s.wake.Reset(0)
	}
}

func (s *Stream) arrive(p *packet) {
	switch kind := p.kind; {
	case kind == KindData || kind == KindClose:
		s.inbox.push(p)
		s.work()
		return
	case kind == KindReset && s.open:
		s.fail(ErrReset)
	case kind == KindReset:
		s.fail(ErrRefused)
	case s.dialled:
		s.opened()
	default:
		s.answer()
	}
	s.host.network.recycle(p)
}

// answer accepts or refuses the stream of which s is the far end.
func (s *Stream) answer() {
	l := s.host.listeners[s.local.Port()]
	if l == nil || s.host.addr != s.local.Addr().Unmap() {
		s.Abort()
		return
	}
	s.register()
	s.open = true
	s.signal(KindOpen)
	if handler := l.accept(s); !s.closed {
		s.handler = handler
		s.opened()
	}
}

func (s *Stream) opened() {
	s.open = true
	s.pump()
	if !s.closed && s.failure == nil {
		s.handler.Opened()
	}
}

// work does all that is due: it is the only caller of the handler after Opened.
// It hands over one piece at a time, so that each is an event of its own.
func (s *Stream) work() {
	s.pump()
	if s.inbox.size > 0 && (!s.paused || s.closed) {
		p := s.inbox.pop()
		if s.inbox.size > 0 || s.failure != nil || s.oweDrained {
			s.wake.Reset(0)
		}
		s.hand(p)
		s.host.network.recycle(p)
		return
	}
	switch {
	case s.closed:
	case s.failure != nil && s.inbox.size == 0:
		s.end(s.failure)
	case s.readEnded && s.writeEnded && s.buffered == 0:
		s.end(io.EOF)
	case s.oweDrained && s.buffered == 0 && s.open:
		s.oweDrained = false
		s.handler.Drained()
	}
}

func (s *Stream) hand(p *packet) {
	s.peer.taken(len(p.Data))
	half, isHalf := s.handler.(HalfCloser)
	switch {
	case s.closed:
		// Only a peer that outlives our close needs telling that nobody reads.
		if _, persists := s.peer.handler.(HalfCloser); persists && p.kind == KindData && s.buffered == 0 {
			s.reset()
		}
	case p.kind == KindData:
		s.handler.Received(p.Data)
	case isHalf:
		s.readEnded = true
		s.wake.Reset(0)
		half.ReadClosed()
	default:
		s.end(io.EOF)
	}
}

func (s *Stream) end(err error) {
	handler := s.handler
	s.Close()
	handler.Closed(err)
}
