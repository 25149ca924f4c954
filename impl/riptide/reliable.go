package riptide

import (
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/riptide/wire"
)

const (
	firstResend = 50 * time.Millisecond // before any round trip is known
	minResend   = 10 * time.Millisecond
	// maxSpare is how many finished messages a peer keeps for their memory and timer.
	maxSpare = 64
)

// outbox holds the reliable messages that await acknowledgement.
type outbox struct {
	// The ids after settled, up to and including last, are in use.
	settled, last uint16
	unacked       map[uint16]*outgoing
	bytes         int
	spare         []*outgoing
	sends         gauge
	abandoned     bool // some message other than a Welcome ran out of attempts
}

type outgoing struct {
	seq     uint16
	welcome bool
	data    []byte
	sends   int
	timer   engine.Timer
}

func (o *outbox) span() int { return int(o.last - o.settled) }

func (o *outbox) full() bool { return o.span() >= maxUnackedSpan || o.bytes >= maxUnackedBytes }

func (o *outbox) remove(m *outgoing) {
	m.timer.Stop()
	delete(o.unacked, m.seq)
	o.bytes -= len(m.data)
	for o.settled != o.last && o.unacked[o.settled+1] == nil {
		o.settled++
	}
	if len(o.spare) < maxSpare {
		o.spare = append(o.spare, m)
	}
}

func (o *outbox) clear() {
	for _, m := range o.unacked {
		m.timer.Stop()
	}
	*o = outbox{abandoned: o.abandoned}
}

func (p *Peer) sendReliable(m wire.Message) (uint16, error) {
	o := &p.outbox
	m.Seq = o.last + 1
	data, err := p.end.encode(m)
	if err != nil {
		return 0, err
	}
	if o.full() {
		return 0, ErrBacklog
	}
	out := p.newOutgoing()
	out.seq, out.welcome, out.data, out.sends = m.Seq, m.Type == wire.Welcome, append(out.data[:0], data...), 0
	o.last, o.unacked[m.Seq] = m.Seq, out
	o.bytes += len(data)
	p.attempt(out)
	return m.Seq, nil
}

func (p *Peer) newOutgoing() *outgoing {
	o := &p.outbox
	if n := len(o.spare) - 1; n >= 0 {
		m := o.spare[n]
		o.spare = o.spare[:n]
		return m
	}
	if o.unacked == nil {
		o.unacked = map[uint16]*outgoing{}
	}
	m := &outgoing{}
	m.timer = p.end.host.NewTimer(func() { p.attempt(m) })
	return m
}

func (p *Peer) attempt(m *outgoing) {
	if m.sends < p.end.config.SendAttempts {
		m.sends++
		m.timer.Reset(p.resendInterval())
		p.write(m.data)
		return
	}
	seq := m.seq
	p.outbox.abandoned = p.outbox.abandoned || !m.welcome
	p.outbox.remove(m)
	p.progress.Notify()
	switch {
	case p.end.judgesQuality():
		// A Welcome may just be slower than its attempts, which were timed before
		// any round trip was known. Until the join, only the timeout decides.
		if p.state == joined {
			p.end.drop(p, wire.PoorConnection)
		}
	case !m.welcome:
		p.end.handle(p, Event{Kind: ReliableAbandoned, Seq: seq})
	}
}

func (p *Peer) resendInterval() time.Duration {
	if p.smoothRTT < 0 {
		return firstResend
	}
	return max(minResend, time.Duration(p.smoothRTT)*time.Millisecond*12/10)
}

// acknowledge answers a reliable arrival and reports whether it is new.
func (p *Peer) acknowledge(seq uint16) bool {
	fresh := p.window.add(seq)
	p.control(wire.Message{Type: wire.Ack, Last: p.window.last, Bits: p.window.bits(), Acked: seq})
	return fresh
}

func (p *Peer) receiveAck(m *wire.Message) {
	p.acknowledged(m.Acked)
	p.acknowledged(m.Last)
	for k := uint16(0); k < 16 && len(p.outbox.unacked) > 0; k++ {
		if m.Bits>>k&1 == 1 {
			p.acknowledged(m.Last - 1 - k)
		}
	}
	p.progress.Notify()
}

func (p *Peer) acknowledged(seq uint16) {
	o := &p.outbox
	m := o.unacked[seq]
	if m == nil {
		return
	}
	o.remove(m)
	o.sends.add(m.sends)
	if o.sends.poor(maxMeanSends*o.sends.count) && p.end.judgesQuality() {
		p.end.drop(p, wire.PoorConnection)
	}
}
