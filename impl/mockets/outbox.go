package mockets

import (
	"cmp"
	"container/heap"
	"fmt"
	"slices"

	"example.com/conform/impl/mockets/wire"
)

// outgoing is a message from when it is queued until nothing more can happen to it.
type outgoing struct {
	Params
	queued, tagged link[outgoing]
	waitsIn        *priorityQueue // nil once it has begun to leave

	rest []byte // what has not left
	// first is the number of the first of the packets that have left.
	first         uint32
	packets, open int // how many have left, and how many of those await an ack
	allLeft       bool

	expires instant
	index   int // in outbox.expiring, plus one
}

type tagKey struct {
	flow Flow
	tag  uint16
}

type priorityQueue struct {
	priority uint8
	waiting  [messageFlows]int // how many have not begun to leave
	list[outgoing]
}

// outbox holds the messages to send.
type outbox struct {
	queues      []*priorityQueue // highest first
	current     *outgoing        // partly sent, and so ahead of any priority
	count, cost int              // of the messages that have not all left
	byTag       map[tagKey]*list[outgoing]
	expiring    expiryHeap
	wanted      int // the cost of the smallest message refused since Writable
}

// Send queues a message, gathered from the parts, which it copies. It returns
// ErrBufferFull if there is no room; a Writable event follows when there is.
func (s *Session) Send(p Params, parts ...[]byte) error {
	defer s.update()
	return s.enqueue(p, parts)
}

// Cancel withdraws the messages with a tag that have not left, and on a reliable
// flow those not yet acknowledged, which may arrive all the same. It returns how many.
func (s *Session) Cancel(f Flow, tag uint16) int {
	defer s.update()
	n, _ := s.cancelTag(f, tag)
	return n
}

// Replace is Cancel and then Send, at no lower a priority than the messages
// cancelled. If the message is too large or the session closed, it cancels nothing.
func (s *Session) Replace(oldTag uint16, p Params, parts ...[]byte) error {
	defer s.update()
	if err := s.makeWay(oldTag, &p, parts); err != nil {
		return err
	}
	return s.enqueue(p, parts)
}

func (s *Session) makeWay(oldTag uint16, p *Params, parts [][]byte) error {
	if _, err := s.checkSend(*p, parts); err != nil {
		return err
	}
	_, priority := s.cancelTag(p.Flow, oldTag)
	p.Priority = max(p.Priority, priority)
	return nil
}

// Room returns the size of a message that Send is sure to have room for. An
// empty buffer takes a message of any size.
func (s *Session) Room() int { return max(0, s.cfg.SendBuffer-s.out.cost-cost(0)) }

// Hold stops (true) or lets (false) queued messages from leaving, for instance
// to suspend with a full queue. Closing lets them go.
func (s *Session) Hold(on bool) {
	s.holding = on
	s.update()
}

func (s *Session) checkSend(p Params, parts [][]byte) (size int, err error) {
	for _, part := range parts {
		size += len(part)
	}
	switch {
	case s.state > open:
		return 0, s.closedError()
	case p.Flow >= messageFlows:
		return 0, fmt.Errorf("mockets: no message can be sent on %v", p.Flow)
	case p.RetryTimeout < 0 || p.EnqueueTimeout < 0:
		return 0, fmt.Errorf("mockets: a timeout is negative: enqueue %v, retry %v", p.EnqueueTimeout, p.RetryTimeout)
	}
	if limit := min(s.cfg.MaxMessage, maxFragments*(s.cfg.MTU-cost(wire.PrerequisitesSize))); size > limit {
		return 0, fmt.Errorf("%w: %d bytes, and the limit is %d", ErrTooLarge, size, limit)
	}
	return size, nil
}

func (s *Session) fits(cost int) bool { return s.out.count == 0 || s.out.cost+cost <= s.cfg.SendBuffer }

func (s *Session) enqueue(p Params, parts [][]byte) error {
	size, err := s.checkSend(p, parts)
	if err != nil {
		return err
	}
	if !s.fits(cost(size)) {
		if s.out.wanted == 0 || cost(size) < s.out.wanted {
			s.out.wanted = cost(size)
		}
		return ErrBufferFull
	}
	m := &outgoing{Params: p, rest: slices.Concat(parts...)}
	s.out.track(m)
	s.out.queue(m, s.cfg.CrossSequencing)
	s.stats.Messages.Sent[p.Flow]++
	s.stats.tag(p.Tag).Sent[p.Flow]++
	return nil
}

func (o *outbox) track(m *outgoing) {
	key := tagKey{m.Flow, m.Tag}
	tagged := o.byTag[key]
	if tagged == nil {
		tagged = new(list[outgoing])
		o.byTag[key] = tagged
	}
	tagged.push(&m.tagged, m)
}

// rank is a message's priority, lowered so that it overtakes none that it is sequenced with.
func (o *outbox) rank(m *outgoing, cross bool) uint8 {
	for _, q := range slices.Backward(o.queues) {
		if !m.Flow.Sequenced() || q.priority >= m.Priority {
			break
		}
		if q.waiting[m.Flow] > 0 || cross && q.waiting[ReliableSequenced]+q.waiting[UnreliableSequenced] > 0 {
			return q.priority
		}
	}
	return m.Priority
}

func (o *outbox) queue(m *outgoing, cross bool) {
	rank := o.rank(m, cross)
	i, found := slices.BinarySearchFunc(o.queues, rank, func(q *priorityQueue, p uint8) int {
		return int(p) - int(q.priority)
	})
	if !found {
		o.queues = slices.Insert(o.queues, i, &priorityQueue{priority: rank})
	}
	if o.queues[i].push(&m.queued, m); m.packets == 0 {
		m.waitsIn = o.queues[i]
		m.waitsIn.waiting[m.Flow]++
	}
	o.count++
	o.cost += cost(len(m.rest))
}

// peek returns the message that the next new packet comes from, or nil.
func (o *outbox) peek() *outgoing {
	if o.current != nil {
		return o.current
	}
	for _, q := range o.queues {
		if m := q.front(); m != nil {
			return m
		}
	}
	return nil
}

// cut takes the next n bytes of the message that peek returned.
func (o *outbox) cut(m *outgoing, n int) []byte {
	m.stopWaiting()
	data := m.rest[:n]
	m.rest, o.cost, o.current = m.rest[n:], o.cost-n, m
	if m.packets++; len(m.rest) == 0 {
		o.dequeue(m)
	}
	return data
}

func (m *outgoing) stopWaiting() {
	if m.waitsIn != nil {
		m.waitsIn.waiting[m.Flow]--
		m.waitsIn = nil
	}
}

func (o *outbox) dequeue(m *outgoing) {
	m.stopWaiting()
	m.queued.unlink()
	o.count--
	o.cost -= cost(len(m.rest))
	m.rest, m.allLeft = nil, true
	if o.current == m {
		o.current = nil
	}
}

// forget lets go of a message if it has left and is acknowledged.
func (o *outbox) forget(m *outgoing) {
	if !m.allLeft || m.open > 0 {
		return
	}
	if m.tagged.prev == m.tagged.next { // the last of its tag
		delete(o.byTag, tagKey{m.Flow, m.Tag})
	}
	m.tagged.unlink()
	if m.index > 0 {
		heap.Remove(&o.expiring, m.index-1)
	}
}

func (s *Session) cancelTag(f Flow, tag uint16) (n int, priority uint8) {
	if tagged := s.out.byTag[tagKey{f, tag}]; tagged != nil && s.state != closed {
		for m := range tagged.all {
			n, priority = n+1, max(priority, m.Priority)
			s.cancel(m)
		}
	}
	return n, priority
}

func (s *Session) cancel(m *outgoing) {
	if !m.allLeft {
		s.out.dequeue(m)
	}
	for i := 0; m.open > 0 && i < m.packets; i++ {
		if s.flight.cancel(m.Flow, m.first+uint32(i)) {
			s.cancelledDue = 0
		}
	}
	s.out.forget(m)
	s.stats.Messages.Cancelled++
	s.stats.tag(m.Tag).Cancelled++
}

// expire cancels the messages whose retry timeout has run out.
func (s *Session) expire() {
	for len(s.out.expiring) > 0 {
		if m := s.out.expiring[0]; s.due(m.expires) {
			s.cancel(m)
		} else {
			return
		}
	}
}

// expiryHeap is a heap.Interface with the message that expires first on top.
type expiryHeap []*outgoing

func (h expiryHeap) Len() int           { return len(h) }
func (h expiryHeap) Less(i, j int) bool { return h[i].expires < h[j].expires }

func (h expiryHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i+1, j+1
}

func (h *expiryHeap) Push(x any) {
	if m, ok := x.(*outgoing); ok {
		*h = append(*h, m)
		m.index = len(*h)
	}
}

func (h *expiryHeap) Pop() any {
	last := len(*h) - 1
	m := (*h)[last]
	(*h)[last], *h, m.index = nil, (*h)[:last], 0
	return m
}

// messages returns all that are held, those that have left first, in an order
// that does not depend on the map's.
func (o *outbox) messages() []*outgoing {
	var all []*outgoing
	for _, tagged := range o.byTag {
		for m := range tagged.all {
			if m.allLeft {
				all = append(all, m)
			}
		}
	}
	slices.SortFunc(all, func(a, b *outgoing) int {
		return cmp.Or(cmp.Compare(a.Flow, b.Flow), int(int32(a.first-b.first)))
	})
	for _, q := range o.queues {
		all = slices.AppendSeq(all, q.all)
	}
	return all
}
