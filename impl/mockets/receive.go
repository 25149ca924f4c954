package mockets

import (
	"cmp"
	"net/netip"
	"time"

	"example.com/conform/impl/mockets/wire"
)

// maxOwed is how many bytes may arrive before an acknowledgement no longer waits.
const maxOwed = 32 << 10

// Receive takes the next message, if one is ready. Messages that arrived before
// the session closed can still be taken, unless it was suspended.
func (s *Session) Receive() (Message, bool) {
	m, ok := s.Peek()
	if ok {
		s.in.ready.pop()
		if s.state != closed && s.in.window()-s.advertised >= s.cfg.Window/4 {
			s.ackDue = 0 // tell the peer that the window has opened
			s.update()
		}
	}
	return m, ok
}

// Peek returns the next message without taking it.
func (s *Session) Peek() (Message, bool) {
	p := s.in.ready.head
	if p == nil {
		return Message{}, false
	}
	return Message{Flow: p.flow, Tag: p.tag, Data: p.data}, true
}

// Available returns the total size of the messages that are ready.
func (s *Session) Available() int { return s.in.ready.size }

// receive is the socket's callback.
func (s *Session) receive(from netip.AddrPort, data []byte) {
	s.tick()
	p := &s.packet
	switch {
	case p.Decode(s.cfg.Dialect, data) != nil:
		s.stats.Invalid++
		return
	case s.state == connecting:
		s.handshake(from, p)
	case p.Validation != s.peerTag:
		s.stats.Invalid++
		return
	case s.followPeer(from, p):
		p.Window = cmp.Or(p.Window, uint32(s.peerWindow)) // the library writes 0 in Resume
		s.hear(p, data)
	case from != s.peer:
		s.stats.Invalid++
		return
	case s.move >= peerSuspended:
		s.receiveMoving(p)
	default:
		s.hear(p, data)
		s.process(p, len(data))
	}
	s.settle()
}

// hear notes a packet from the peer.
func (s *Session) hear(p *wire.Packet, data []byte) {
	if s.unreachable {
		s.emit(Event{Kind: Reachable, Elapsed: s.now - s.lastHeard})
	}
	s.lastHeard, s.heard, s.unreachable, s.warningDue = s.now, true, false, 0
	s.peerWindow = int(min(p.Window, 1<<30))
	s.stats.ReceivedPackets++
	s.stats.ReceivedBytes += uint64(len(data))
	if s.cfg.LogReceived {
		s.log("received", data)
	}
}

// process takes a packet's chunks in any order. Changes of state come last, so
// that they see the data and acknowledgements beside them.
func (s *Session) process(p *wire.Packet, size int) {
	for i := range p.Chunks {
		switch c := &p.Chunks[i]; c.Type {
		case wire.SAck, wire.SAckRecBandEst:
			s.acknowledged(c)
		case wire.Cancelled:
			for f, r := range c.Ranges(s.cfg.Dialect) {
				s.in.skip(f, r)
			}
			s.oweAck(0)
		case wire.Timestamp:
			s.echo = timestampEcho{pending: true, time: c.Time, arrived: s.now}
			s.oweAck(0)
		case wire.TimestampAck:
			s.timestampAcknowledged(c.Time)
		default:
		}
	}
	if data, f := p.Find(wire.Data), p.Flags.Flow(); data != nil || f == wire.Control {
		repeats := s.stats.Duplicates
		if s.in.accept(&p.Header, data, s.now); f.Reliable() {
			s.oweAck(size)
		}
		if s.state == shutdownSent && repeats == s.stats.Duplicates {
			s.request.until = s.now + shutdownTime // the peer is still flushing
		}
	}
	s.in.release(s.now)
	for i := range p.Chunks {
		if s.state != closed && !s.in.tooLarge {
			s.receiveClosing(p.Chunks[i].Type)
			s.receiveSuspension(&p.Chunks[i])
		}
	}
}

func (s *Session) oweAck(size int) {
	s.ackDue = min(s.ackDue, s.now+s.cfg.SAckDelay)
	if s.owed += size; s.owed >= min(maxOwed, s.cfg.Window/4) {
		s.ackDue = s.now
	}
}

func (s *Session) acknowledged(c *wire.Chunk) {
	var newest *packet
	bytes := 0
	acked := func(p *packet) {
		bytes += p.size()
		if newest == nil || p.order > newest.order {
			newest = p
		}
		s.out.forget(p.message)
	}
	for _, f := range [...]Flow{ReliableSequenced, ReliableUnsequenced} {
		s.flight.acknowledge(f, wire.Range{First: s.flight.flows[f].base, Last: c.Acks.Of(f)}, acked)
	}
	for f, r := range c.Ranges(s.cfg.Dialect) {
		s.flight.acknowledge(f, r, acked)
	}
	if c.Type == wire.SAckRecBandEst {
		s.peerReported(c)
	}
	if newest == nil {
		return
	}
	// The ack of a resent packet may answer any copy, so it is no sample. If it
	// is all that comes, the timeout is too short, and a Timestamp finds that out.
	elapsed, resent := s.now-newest.sent, newest.flags.Has(wire.FlagRetransmitted)
	if !resent {
		s.sampleRTT(elapsed)
	} else if newest.sent > max(s.timestampSent, s.lastSample) {
		s.timestampDue = s.now
	}
	if s.cfg.FastRetransmit && newest.order > 1 && (!resent || elapsed >= s.srtt/2) {
		s.flight.loseBefore(newest.order - 1)
	}
	s.control.acknowledged(s.now, bytes, s.srtt)
	if s.cfg.EstimateBandwidth {
		s.estimate.add(s.acked.add(s.now, bytes, max(s.srtt, meterInterval)))
	}
}

func (s *Session) timestampAcknowledged(echoed uint64) {
	elapsed := int64(s.unixMilli() - echoed)
	if s.timestampSent > 0 && elapsed >= 0 && elapsed <= s.now.Milliseconds() {
		s.sampleRTT(time.Duration(elapsed) * time.Millisecond)
	}
}

func (s *Session) sampleRTT(rtt time.Duration) {
	s.srtt += (rtt - s.srtt) / 8
	s.control.sampleRTT(s.now, rtt)
	s.lastSample, s.timestampDue = s.now, s.now+timestampInterval
}

// ResetCounters forgets the round-trip time and the resends, and sends again
// all that is unacknowledged. It suits a link that has just come back.
func (s *Session) ResetCounters() {
	s.srtt = s.cfg.InitialRTT
	s.restart()
	s.update()
}

func (s *Session) restart() {
	s.flight.restart()
	s.control, s.cancelledDue = newController(&s.cfg), 0
	s.control.recovery = s.flight.order
}
