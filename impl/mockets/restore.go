package mockets

import (
	"cmp"
	"container/heap"
	"errors"
	"fmt"
	"slices"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/mockets/wire"
)

// load builds a session, still without a socket, from a saved state. It trusts
// nothing in it: a checksum stops accidents only.
func load(host engine.Host, data []byte, cfg Config, handler Handler) (*Session, error) {
	cfg, err := cfg.resolve()
	if err != nil {
		return nil, err
	}
	saved, err := unseal(data, maxStateSize)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrState, err)
	}
	s := newSession(host, cfg, handler)
	if err := cmp.Or(s.loadBasics(saved), s.loadOutgoing(saved), s.in.load(saved, s.now)); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrState, err)
	}
	return s, nil
}

func (s *Session) loadBasics(saved *savedSession) error {
	dialect, err := wire.ParseDialect(saved.Dialect)
	switch {
	case err != nil:
		return err
	case !saved.Peer.IsValid() || saved.Peer.Port() == 0:
		return errors.New("it names no peer")
	case dialect == wire.IHMC && len(saved.Secret) != 12:
		return errors.New("its secret is not 12 bytes")
	case min(saved.Linger, saved.Stats.RTT) < 0 || max(saved.Linger, saved.Stats.RTT) > maxDuration:
		return errors.New("its linger or round-trip time is impossible")
	case dialect == wire.IHMC:
		s.secret = &wire.Secret{Password: [8]byte(saved.Secret), Nonce: [4]byte(saved.Secret[8:])}
	}
	s.cfg.Dialect = dialect
	s.cfg.Identifier = cmp.Or(s.cfg.Identifier, saved.Stats.Identifier)
	s.cfg.Linger = cmp.Or(s.cfg.Linger, saved.Linger)
	s.cfg.CrossSequencing = s.cfg.CrossSequencing || saved.CrossSequencing
	s.state, s.client, s.peer, s.tag, s.peerTag = open, saved.Client, saved.Peer, saved.Tag, saved.PeerTag
	s.srtt, s.stats.Stats, s.stats.ByTag = saved.Stats.RTT, saved.Stats, nil
	for tag, counts := range saved.Stats.ByTag {
		*s.stats.tag(tag) = counts
	}
	return nil
}

func (s *Session) loadOutgoing(saved *savedSession) error {
	for f, flow := range saved.Flows {
		if err := s.flight.flows[f].load(Flow(f), flow); err != nil {
			return fmt.Errorf("%v: %w", Flow(f), err)
		}
	}
	for i, m := range saved.Outgoing {
		if err := s.loadMessage(m); err != nil {
			return fmt.Errorf("outgoing message %d: %w", i+1, err)
		}
	}
	return checkNumbers(saved)
}

// checkNumbers requires that each message's numbers have been used, and by that message alone.
func checkNumbers(saved *savedSession) error {
	age := func(m savedMessage) int64 { return int64(saved.Flows[m.Flow].Next - m.First) }
	newestFirst := slices.SortedFunc(slices.Values(saved.Outgoing), func(a, b savedMessage) int { return cmp.Compare(age(a), age(b)) })
	var taken [messageFlows]int64
	for _, m := range newestFirst {
		if m.Left == 0 {
			continue
		}
		if age(m)-int64(m.Left) < taken[m.Flow] {
			return fmt.Errorf("%v: the %d numbers from %d are not one message's own", m.Flow, m.Left, m.First)
		}
		taken[m.Flow] = age(m)
	}
	return nil
}

// load starts with every number acknowledged, and then reopens the cancelled ones.
func (n *numbering) load(f Flow, saved savedFlow) error {
	if n.base, n.next = saved.Next, saved.Next; f > ReliableUnsequenced {
		return nil
	}
	if saved.Next-saved.Base > maxAhead {
		return fmt.Errorf("more than %d packets are in flight", maxAhead)
	}
	for n.base, n.next = saved.Base, saved.Base; n.next != saved.Next; {
		n.extend(slot{skip: 1})
	}
	for _, r := range saved.Cancelled {
		for seq := r[0]; ; seq++ {
			if !n.reopen(seq, nil) {
				return fmt.Errorf("number %d cannot be cancelled", seq)
			}
			if n.cancelled = n.cancelled.with(seq); seq == r[1] {
				break
			}
		}
	}
	return nil
}

func (n *numbering) reopen(seq uint32, p *packet) bool {
	ok := n.holds(seq) && n.at(seq).skip > 0
	if ok {
		*n.at(seq) = slot{packet: p}
	}
	return ok
}

func (s *Session) loadMessage(saved savedMessage) error {
	if saved.Flow >= messageFlows || saved.Left < 0 || saved.Left > maxBuffer || saved.Retry < 0 || saved.Retry > maxDuration {
		return errors.New("its flow, size or timeout is impossible")
	}
	m := &outgoing{
		Params: Params{Flow: saved.Flow, Tag: saved.Tag, Priority: saved.Priority, RetryTimeout: saved.Retry},
		first:  saved.First, packets: saved.Left, allLeft: !saved.Queued,
	}
	numbers := &s.flight.flows[m.Flow]
	for _, sp := range saved.Packets {
		p := &packet{message: m, flags: sp.Flags, seq: sp.Seq, prerequisites: sp.Prerequisites, data: sp.Data}
		if sp.Seq-m.first >= uint32(m.packets) || sp.Flags.Flow() != m.Flow || p.size() > MaxMTU || !numbers.reopen(sp.Seq, p) {
			return fmt.Errorf("packet %d is not one of its own", sp.Seq)
		}
		m.open++
		s.flight.count++
		s.flight.bytes += p.size()
	}
	s.out.track(m)
	if saved.Queued {
		m.rest = saved.Rest
		if s.out.queue(m, s.cfg.CrossSequencing); m.packets > 0 {
			if s.out.current != nil || m.first+uint32(m.packets) != numbers.next {
				return errors.New("its fragments are not the last that left")
			}
			s.out.current = m
		}
	}
	if m.packets > 0 && m.Flow.Reliable() && saved.Retry > 0 {
		m.expires = s.now + saved.Retry
		heap.Push(&s.out.expiring, m)
	}
	s.out.forget(m)
	return nil
}

func (in *inbox) load(saved *savedSession, now instant) error {
	var first [wire.Flows]uint32
	for f, flow := range saved.Flows {
		first[f] = flow.Expected
	}
	in.start(first)
	for _, sp := range saved.Ready {
		if sp.Flags.Flow() == wire.Control {
			return errors.New("a message is on the control flow")
		}
		in.ready.push(sp.piece(now))
	}
	for _, sp := range saved.Held {
		if !in.hold(sp.piece(now)) {
			return fmt.Errorf("%v packet %d cannot be held", sp.Flags.Flow(), sp.Seq)
		}
	}
	if saved.Partial != nil {
		in.partial = saved.Partial.piece(now)
		in.partial.flow = ReliableSequenced
	}
	for f, flow := range saved.Flows {
		for _, pair := range flow.Seen {
			r := wire.Range{First: pair[0], Last: pair[1]}
			if r.Last-r.First >= maxAhead || r.Last-in.seen[f].next >= maxAhead {
				return fmt.Errorf("%v: the range %d to %d is out of reach", Flow(f), r.First, r.Last)
			}
			in.seen[f].add(r, nil)
		}
	}
	return nil
}

func (sp *savedPacket) piece(now instant) *piece {
	return &piece{
		flow: sp.Flags.Flow(), flags: sp.Flags, tag: sp.Tag, seq: sp.Seq,
		prerequisites: sp.Prerequisites, arrived: now, data: sp.Data,
	}
}

// hold puts a piece back where it waited.
func (in *inbox) hold(p *piece) bool {
	switch rs := &in.seen[ReliableSequenced]; {
	case p.flow == UnreliableSequenced:
		in.waiting.push(p)
	case p.flow == ReliableUnsequenced && !in.parts[p.flow].has(p.seq):
		in.parts[p.flow].add(p)
	case p.flow == ReliableSequenced && wire.Before(p.seq, rs.next):
		rs.ordered.push(p)
	case p.flow == ReliableSequenced && !rs.has(p.seq) && p.seq-rs.next < maxAhead:
		rs.add(wire.Range{First: p.seq, Last: p.seq}, p)
	default:
		return false
	}
	return true
}
