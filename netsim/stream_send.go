package netsim

import "time"

const (
	// pausedWindow is how many bytes may wait for a paused reader, or for a rate limit.
	pausedWindow = 256 << 10
	// openWindow is how many may be on their way to a reader that keeps up.
	openWindow = 4 << 20
	// segment is the size of a piece under a rate limit, so that a long write trickles in.
	segment = 1460
	// retransmission is the least that TCP waits before it sends a segment again.
	retransmission = 200 * time.Millisecond
)

// sender is the writing half of a Stream.
type sender struct {
	link     *Link
	outbox   ring[*packet]
	offset   int // into the first packet of the outbox
	buffered int
	unread   int // bytes sent that the peer has not been handed
	carried  int64
	latest   time.Duration // when the last piece arrives
	joining  *packet       // the write that others are being joined to
	release  *Timer        // ends the joining

	blocked    bool // by a partition
	oweDrained bool
	writeEnded bool
	wasReset   bool
}

// Write queues a copy of data. The queue has no limit: see [Stream.Buffered].
// After the stream has ended it does nothing.
func (s *Stream) Write(data []byte) {
	if s.writeEnded || s.failure != nil || len(data) == 0 {
		return
	}
	s.buffered += len(data)
	s.oweDrained = true
	if s.joining != nil {
		s.joining.Data = append(s.joining.Data, data...)
		return
	}
	p := s.host.network.newPacket(data)
	p.kind = KindData
	s.outbox.push(p)
	if hold := s.link.model.Coalesce; hold > 0 {
		if s.release == nil {
			s.release = s.host.network.NewTimer(func() { s.joining = nil; s.pump() })
		}
		s.joining = p
		s.release.Reset(hold)
	}
	s.pump()
}

// Buffered returns how many written bytes the network has not yet taken.
func (s *Stream) Buffered() int { return s.buffered }

// CloseWrite sends what is queued and then tells the peer that no more will
// come. This end goes on receiving.
func (s *Stream) CloseWrite() {
	if !s.writeEnded && s.failure == nil {
		s.writeEnded = true
		s.signal(KindClose)
		s.wake.Reset(0)
	}
}

func (s *Stream) signal(kind Kind) {
	p := s.host.network.newPacket(nil)
	p.kind = kind
	s.outbox.push(p)
	s.pump()
}

func (s *Stream) reset() {
	if !s.wasReset && s.failure == nil {
		s.dropOutbox()
		s.wasReset, s.writeEnded = true, true
		s.signal(KindReset)
	}
}

// dropOutbox forgets all that waits, except a reset.
func (s *Stream) dropOutbox() {
	for s.outbox.size > 0 && s.outbox.first().kind != KindReset {
		s.host.network.recycle(s.outbox.pop())
	}
	s.offset, s.buffered, s.joining = 0, 0, nil
}

// taken opens the window by what the peer has been handed.
func (s *Stream) taken(size int) {
	s.unread -= size
	if s.outbox.size > 0 && !s.wake.pending() {
		s.wake.Reset(0)
	}
}

func (s *Stream) window() int {
	m := s.link.model
	switch {
	case s.peer.paused && !s.peer.closed:
		return pausedWindow
	case m.Rate.BitsPerSecond > 0:
		perMillisecond := min(m.Rate.BitsPerSecond/8000, openWindow)
		return pausedWindow + int(min(perMillisecond*min(m.Delay.Time, maxDelay).Milliseconds(), openWindow))
	default:
		return openWindow
	}
}

// pump sends as much of the outbox as the link and the window allow.
func (s *Stream) pump() {
	for s.outbox.size > 0 {
		p := s.outbox.first()
		switch {
		case s.link.model.Partition:
			if !s.blocked {
				s.blocked = true
				s.link.blocked = append(s.link.blocked, s)
			}
			return
		case p.kind == KindOpen || p.kind == KindReset || p.kind == KindClose && s.open:
			s.launch(s.outbox.pop())
		case !s.open || p == s.joining || s.unread >= s.window():
			return
		default:
			s.sendPiece(p)
		}
	}
}

func (s *Stream) sendPiece(write *packet) {
	m, dice := s.link.model, diceFor(s.link.key, s.link.count)
	if m.reset.hit(dice.draw(stageReset)) || m.ResetAfter > 0 && s.carried >= m.ResetAfter {
		s.sever()
		return
	}
	rest := write.Data[s.offset:]
	size := m.pieceSize(len(rest), dice)
	if m.ResetAfter > 0 {
		size = int(min(int64(size), m.ResetAfter-s.carried))
	}
	piece := write
	if size < len(write.Data) {
		piece = s.host.network.newPacket(rest[:size])
		piece.kind = KindData
	}
	if s.offset += size; size == len(rest) {
		s.offset = 0
		if s.outbox.pop(); piece != write {
			s.host.network.recycle(write)
		}
	}
	s.buffered -= size
	s.unread += size
	s.carried += int64(size)
	if s.buffered == 0 && !s.wake.pending() {
		s.wake.Reset(0) // to report Drained
	}
	s.launch(piece)
	if s.carried == m.ResetAfter {
		s.sever()
	}
}

func (m *model) pieceSize(size int, d dice) int {
	if m.MTU > 0 {
		size = min(size, m.MTU)
	} else if m.Rate.BitsPerSecond > 0 {
		size = min(size, segment)
	}
	if least, most := max(m.Slice.Min, 1), max(m.Slice.Min, m.Slice.Max); most > 0 {
		size = min(size, least+int(below(d.draw(stageSlice), uint64(most-least+1))))
	}
	return size
}

// launch puts a piece on its way, behind all earlier ones.
func (s *Stream) launch(p *packet) {
	n, l, m := s.host.network, s.link, s.link.model
	now := n.Now()
	v := l.roll()
	arrives, fate := now, FateDelivered
	if m.Rate.BitsPerSecond > 0 {
		arrives = l.transmit(now, len(p.Data))
	}
	arrives = later(arrives, v.delay)
	if v.lost {
		arrives, fate = later(later(later(arrives, retransmission), m.Delay.Time), m.Delay.Time), FateDelayed
	}
	if p.kind == KindData {
		if m.stall.hit(v.dice.draw(stageStall)) {
			arrives, fate = later(arrives, m.Stall.Time), FateDelayed
		}
		arrives = max(arrives, later(s.latest, m.Slice.Pause))
	}
	s.latest = max(arrives, s.latest)
	p.stream = s.peer
	n.flights.push(flight{n.moment(s.latest), p})
	if len(n.observers) > 0 {
		n.record(Record{Sent: now, Arrives: s.latest, From: s.local, To: s.remote, Data: p.Data, Fate: fate, Kind: p.kind})
	}
}
