package mockets

import (
	"container/heap"
	"time"

	"example.com/conform/impl/mockets/wire"
)

const (
	cancelledInterval = time.Second
	timestampInterval = 15 * time.Second
	timeChunkSize     = wire.ChunkHeaderSize + 8
	// emptyBlocksSize is the six blocks that the library always writes.
	emptyBlocksSize = 6 * wire.BlockHeaderSize
	rangeSize       = 8
)

// sendData sends all that is due and allowed: resends first, then new packets.
func (s *Session) sendData() {
	for {
		if p := s.nextResend(); p != nil {
			if !s.paced(true) {
				return
			}
			s.control.lost(p, s.flight.order)
			p.resends++
			p.flags |= wire.FlagRetransmitted
			s.stats.Retransmits++
			s.sendPacket(p)
		} else if !s.sendNew() {
			return
		}
	}
}

func (s *Session) nextResend() *packet {
	if p := s.flight.lost.front(); p != nil {
		return p
	}
	var first *packet
	for _, st := range s.flight.stages {
		p := st.front()
		if p != nil && s.due(p.sent+s.cfg.rto(s.srtt, p.resends)) && (first == nil || p.order < first.order) {
			first = p
		}
	}
	return first
}

func (s *Session) paced(reliable bool) bool {
	return s.due(s.limit.next) && (!reliable || s.due(s.control.pace.next))
}

// sendNew sends the next packet of the queue, and reports whether it could.
func (s *Session) sendNew() bool {
	m := s.out.peek()
	if m == nil || s.holding && s.state == open {
		s.control.meter.idle, s.acked.idle, s.reported.idle = true, true, true
		return false
	}
	p := packet{message: m, flags: m.Flow.Flags()}
	if others, ok := m.Flow.Prerequisites(); ok && s.cfg.CrossSequencing {
		p.flags |= wire.FlagPrerequisites
		p.prerequisites = [2]uint32{s.flight.flows[others[0]].next, s.flight.flows[others[1]].next}
	}
	n := min(len(m.rest), s.cfg.MTU-p.size())
	numbers, reliable := &s.flight.flows[m.Flow], m.Flow.Reliable()
	switch size := p.size() + n; {
	case s.flight.bytes+size >= s.peerWindow:
		s.probeWindow()
		return false
	case reliable && (numbers.next-numbers.base >= maxAhead || !s.control.allows(s.flight.bytes, size)):
		return false
	case !s.paced(reliable):
		return false
	}
	p.flags |= fragmentFlag(m.packets == 0, n == len(m.rest))
	if p.seq = numbers.next; m.packets == 0 {
		m.first = p.seq
		if reliable && m.RetryTimeout > 0 {
			m.expires = s.now + min(m.RetryTimeout, maxDuration)
			heap.Push(&s.out.expiring, m)
		}
	}
	p.data = s.out.cut(m, n)
	sent := new(p)
	if reliable {
		s.flight.add(sent)
	} else {
		numbers.next++
		s.out.forget(m)
	}
	s.sendPacket(sent)
	return true
}

func fragmentFlag(first, last bool) flags {
	switch {
	case first && last:
		return 0
	case first:
		return wire.FlagFirstFragment
	case last:
		return wire.FlagLastFragment
	}
	return wire.FlagIntermediateFragment
}

// probeWindow asks for a packet from a peer whose window is shut, in case the
// one that opened it was lost and no heartbeats follow.
func (s *Session) probeWindow() {
	wait := max(time.Second, s.cfg.rto(s.srtt, 0))
	if s.flight.count == 0 && s.due(max(s.lastHeard, s.lastSent)+wait) {
		s.timestampDue = s.now
		s.sendChunk(wire.Chunk{Type: wire.Heartbeat, Time: s.unixMilli()})
		s.due(s.now + wait)
	}
}

func (s *Session) sendPacket(p *packet) {
	h := s.header()
	h.Flags, h.Sequence, h.Prerequisites = p.flags, p.seq, p.prerequisites
	data := wire.Chunk{Type: wire.Data, Tag: p.message.Tag, Body: p.data}
	size := s.write(s.appendRiders(data.Append(h.Append(s.buf[:0]))))
	s.limit.spend(s.now, size, float64(s.cfg.RateLimit))
	if p.message.Flow.Reliable() {
		s.control.pace.spend(s.now, size, s.control.rate())
		s.flight.await(p, s.now)
	}
}

// sendMetadata sends what is due and found no data packet to ride on.
func (s *Session) sendMetadata() {
	if s.flight.hasCancelled() && s.due(s.cancelledDue) {
		h := s.header()
		s.write(s.appendCancelled(h.Append(s.buf[:0]), true))
		s.cancelledDue = s.now + cancelledInterval
	}
	if s.due(s.ackDue) {
		h := s.header()
		s.write(s.appendRiders(s.appendSAck(h.Append(s.buf[:0]), true)))
	}
	if !s.cfg.DisableKeepAlive && s.due(s.lastSent+s.cfg.KeepAlive) {
		s.sendChunk(wire.Chunk{Type: wire.Heartbeat, Time: s.unixMilli()})
		s.due(s.now + s.cfg.KeepAlive)
	}
	if s.flight.hasCancelled() {
		s.due(s.cancelledDue)
	}
}

func (s *Session) header() wire.Header {
	s.advertised = s.in.window()
	return wire.Header{Version: wire.Version, Flags: wire.FlagMessage, Window: uint32(s.advertised), Validation: s.tag}
}

// sendChunk sends a chunk with whatever metadata is pending behind it.
func (s *Session) sendChunk(c wire.Chunk) {
	h := s.header()
	s.write(s.appendRiders(c.Append(h.Append(s.buf[:0]))))
}

// sendAlone sends a chunk with nothing behind it.
func (s *Session) sendAlone(c wire.Chunk) {
	h := s.header()
	s.write(c.Append(h.Append(s.buf[:0])))
}

func (s *Session) write(data []byte) int {
	s.socket.Send(s.peer, data)
	s.buf, s.lastSent = data, s.now
	s.stats.SentPackets++
	s.stats.SentBytes += uint64(len(data))
	if s.cfg.LogSent {
		s.log("sent", data)
	}
	return len(data)
}

// appendRiders adds the pending metadata that fits, in the order that the library needs.
func (s *Session) appendRiders(buf []byte) []byte {
	if s.timestampDue <= s.now && len(buf)+timeChunkSize <= s.cfg.MTU {
		c := wire.Chunk{Type: wire.Timestamp, Time: s.unixMilli()}
		buf, s.timestampSent, s.timestampDue = c.Append(buf), s.now, s.now+timestampInterval
	}
	if s.echo.pending && len(buf)+timeChunkSize <= s.cfg.MTU {
		c := wire.Chunk{Type: wire.TimestampAck, Time: s.echo.time + uint64((s.now - s.echo.arrived).Milliseconds())}
		buf, s.echo.pending = c.Append(buf), false
	}
	if s.flight.hasCancelled() {
		buf = s.appendCancelled(buf, false)
	}
	if s.ackDue != never {
		buf = s.appendSAck(buf, false)
	}
	return buf
}

// appendCancelled adds the cancelled numbers if all fit, or else with force the lowest.
func (s *Session) appendCancelled(buf []byte, force bool) []byte {
	room := s.cfg.MTU - len(buf) - wire.ChunkHeaderSize - emptyBlocksSize
	sequenced, unsequenced := s.flight.flows[ReliableSequenced].cancelled, s.flight.flows[ReliableUnsequenced].cancelled
	limit := maxAhead
	if room < rangeSize*(len(sequenced)+len(unsequenced)) {
		if limit = room / rangeSize / 2; !force {
			return buf
		}
	}
	s.blocks = s.blocks[:0]
	for _, f := range s.cfg.Dialect.BlockFlows(wire.Cancelled) {
		ranges := s.flight.flows[f].cancelled
		s.blocks = s.blocks.AppendFlow(s.cfg.Dialect, wire.Cancelled, f, ranges[:min(limit, len(ranges))]...)
	}
	s.cancelledDue = s.now + cancelledInterval
	c := wire.Chunk{Type: wire.Cancelled, Blocks: s.blocks}
	return c.Append(buf)
}

// appendSAck adds an acknowledgement if all of it fits, or else with force as much as does.
func (s *Session) appendSAck(buf []byte, force bool) []byte {
	seen := &s.in.seen
	c := wire.Chunk{Type: wire.SAck, Acks: wire.Acks{
		Control:             seen[wire.Control].next - 1,
		ReliableSequenced:   seen[ReliableSequenced].next - 1,
		ReliableUnsequenced: seen[ReliableUnsequenced].next - 1,
	}}
	room := s.cfg.MTU - len(buf) - wire.ChunkHeaderSize - 12 - emptyBlocksSize
	if s.cfg.ReportBandwidth {
		c.Type, c.BytesReceived = wire.SAckRecBandEst, uint32(s.stats.ReceivedBytes)
		c.Time = uint64(s.epoch.Add(s.lastHeard).UnixMilli())
		room -= 12
	}
	islands, flows := 0, 0
	for f := range seen {
		islands, flows = islands+len(seen[f].islands), flows+min(1, len(seen[f].islands))
	}
	limit := maxGaps
	if room < rangeSize*islands {
		if !force {
			return buf
		}
		limit = room / rangeSize / flows
	}
	s.blocks = s.blocks[:0]
	for _, f := range s.cfg.Dialect.BlockFlows(wire.SAck) {
		s.ranges = seen[f].report(s.ranges[:0], limit)
		s.blocks = s.blocks.AppendFlow(s.cfg.Dialect, wire.SAck, f, s.ranges...)
	}
	c.Blocks, s.ackDue, s.owed = s.blocks, never, 0
	return c.Append(buf)
}
