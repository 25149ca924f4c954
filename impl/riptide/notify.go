package riptide

import "example.com/conform/impl/riptide/wire"

// notifier is the state of Notify messages in both directions.
type notifier struct {
	// last and bits are what has arrived, as each Notify reports it.
	last uint16
	bits uint8
	// sent is the newest id sent, and open counts the ids up to it that have no outcome yet.
	sent uint16
	open int
	lost gauge
}

func (p *Peer) sendNotify(m wire.Message) (uint16, error) {
	n := &p.notifier
	m.Seq, m.Last, m.Bits = n.sent+1, n.last, uint16(n.bits)
	if err := p.sendOnce(m); err != nil || !p.end.config.Dialect.HasNotify() {
		return 0, err
	}
	// Past half the id space a report could not be matched, so older ids get no outcome.
	n.sent, n.open = m.Seq, min(n.open+1, windowSize)
	return m.Seq, nil
}

// receiveNotify reports the outcomes that m carries, and whether m is to be delivered.
func (p *Peer) receiveNotify(m *wire.Message) bool {
	if !p.end.config.Dialect.HasNotify() {
		return true
	}
	n := &p.notifier
	g := gap(m.Seq, n.last)
	if g > 0 {
		n.last, n.bits = m.Seq, n.bits<<g|1<<(g-1)
	}
	// A last that is stale, or that was never sent, is no open id and settles nothing.
	for p.state != closed && int(n.sent-m.Last) < n.open {
		n.open--
		seq := n.sent - uint16(n.open)
		p.settleNotify(seq, seq == m.Last || m.Bits>>(m.Last-seq-1)&1 == 1)
	}
	return g > 0 && p.state != closed
}

func (p *Peer) settleNotify(seq uint16, delivered bool) {
	kind, lost := NotifyLost, 1
	if delivered {
		kind, lost = NotifyDelivered, 0
	}
	p.notifier.lost.add(lost)
	poor := p.notifier.lost.poor(maxNotifyLost)
	p.end.handle(p, Event{Kind: kind, Seq: seq})
	if poor {
		p.end.drop(p, wire.PoorConnection)
	}
}
