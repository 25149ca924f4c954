package netsim

import "time"

// Link carries packets from one host to another, in that direction only.
type Link struct {
	// What every datagram touches fills one cache line, which keeps the cost of
	// a packet level when there are thousands of links.
	network  *Network
	model    *model
	key      uint64         // the seed and both hosts, mixed
	count    uint64         // packets so far
	receive  func(Datagram) // of the socket that last received, on port, if the epoch still holds
	epoch    uint64
	held     int32 // datagrams on their way
	port     uint16
	scripted bool

	*linkState
}

type linkState struct {
	to      *Host
	scripts []*Script
	memory

	busyUntil  time.Duration       // when the rate limit has sent all that waits
	departures ring[time.Duration] // of the datagrams that wait for it
	blocked    []*Stream           // that wait for a partition to end
	schedule   timeline
}

// Link returns the link from one host to another, creating it if there is none.
func (n *Network) Link(from, to *Host) *Link {
	id := uint64(from.number)<<32 | uint64(to.number)
	l := n.links[id]
	if l == nil {
		l = &Link{network: n, model: n.standard, key: mix(mix(mix(n.seed)+from.key) + to.key), linkState: &linkState{to: to}}
		n.links[id] = l
		n.linkList = append(n.linkList, l)
	}
	return l
}

// Impair replaces the link's impairment for the packets that are sent from now
// on, and starts its timeline. The zero value is a perfect link.
func (l *Link) Impair(imp Impairment) { l.schedule.start(l.network, imp, l.use) }

// Impair is [Link.Impair] for every link, those created later too. A link that
// is then given an impairment of its own keeps it until the next such call.
func (n *Network) Impair(imp Impairment) {
	for _, l := range n.linkList {
		l.schedule.stop()
	}
	n.schedule.start(n, imp, func(m *model) {
		n.standard = m
		for _, l := range n.linkList {
			if !l.schedule.started {
				l.use(m)
			}
		}
	})
}

func (l *Link) use(m *model) {
	l.model = m
	for _, s := range l.blocked {
		s.blocked = false
		s.wake.Reset(0)
	}
	l.blocked = nil
}

func (l *Link) send(d *Datagram) {
	var script effect
	if l.scripted {
		script = l.runScripts(*d)
	}
	m := l.model
	v := l.roll()
	switch {
	case script.drop:
		l.discard(d, FateDropped)
	case m.Partition:
		l.discard(d, FatePartitioned)
	case m.MTU > 0 && len(d.Data) > m.MTU:
		l.discard(d, FateOversized)
	case v.lost:
		l.discard(d, FateLost)
	default:
		fate, delay := FateDelivered, v.delay
		if v.reordered {
			fate, delay = FateReordered, 0
		}
		if script.delay > 0 {
			fate = FateDelayed
		}
		if v.corrupted && len(d.Data) > 0 {
			fate = FateCorrupted
		}
		l.launch(d, fate, later(delay, script.delay), v.dice)
		if v.duplicated {
			l.launch(d, FateDuplicated, later(m.delayFor(v.dice.draw(stageCopyDelay)), script.delay), v.dice)
		}
		for range script.copies {
			l.launch(d, FateDuplicated, later(delay, script.delay), v.dice)
		}
	}
}

func (l *Link) discard(d *Datagram, fate Fate) {
	if n := l.network; len(n.observers) > 0 {
		n.record(Record{Sent: d.Sent, From: d.From, To: d.To, Data: d.Data, Fate: fate})
	}
}

// launch puts one copy of d in the queue and then on its way.
func (l *Link) launch(d *Datagram, fate Fate, delay time.Duration, dice dice) {
	leaves := d.Sent
	if l.model.Limit > 0 {
		if l.queued(d.Sent) >= l.model.Limit {
			l.discard(d, FateOverflowed)
			return
		}
		if l.model.Rate.BitsPerSecond > 0 {
			leaves = l.transmit(d.Sent, len(d.Data))
			l.departures.push(leaves)
		}
	}
	n := l.network
	p := n.newPacket(d.Data)
	p.From, p.To, p.Sent, p.link = d.From, d.To, d.Sent, l
	if fate == FateCorrupted {
		bit := below(dice.draw(stageCorruptBit), 8*uint64(len(p.Data)))
		p.Data[bit/8] ^= 1 << (bit % 8)
	}
	arrives := later(leaves, delay)
	l.held++
	n.flights.push(flight{n.moment(arrives), p})
	if len(n.observers) > 0 {
		n.record(Record{Sent: d.Sent, Arrives: arrives, From: d.From, To: d.To, Data: p.Data, Fate: fate})
	}
}

// queued returns how many datagrams count against the limit.
func (l *Link) queued(now time.Duration) int {
	if l.model.Rate.BitsPerSecond == 0 {
		return int(l.held)
	}
	for l.departures.size > 0 && l.departures.first() <= now {
		l.departures.pop()
	}
	return l.departures.size
}

// transmit returns when the last bit of a packet has passed the rate limit.
func (l *Link) transmit(now time.Duration, size int) time.Duration {
	l.busyUntil = later(max(l.busyUntil, now), l.model.Rate.timeFor(size))
	return l.busyUntil
}

func (l *Link) deliver(p *packet) {
	n, port := l.network, p.To.Port()
	l.held--
	receive := l.receive
	if receive == nil || l.port != port || l.epoch != n.epoch {
		if s := l.to.sockets[port]; s != nil {
			receive = s.receive
			l.receive, l.port, l.epoch = receive, port, n.epoch
		} else {
			receive = l.to.catchAll
		}
	}
	if receive != nil {
		receive(p.Datagram)
	}
	n.recycle(p)
}
