package netsim

import "time"

const (
	// defaultLimit is netem's.
	defaultLimit = 1000
	// maxDelay keeps the arithmetic on jitter within 64 bits.
	maxDelay = 24 * time.Hour
)

// model is an impairment with its probabilities turned into integers. It never
// changes, so links share it.
type model struct {
	Impairment
	table                             *table // nil for uniform jitter
	delayCorrelation                  odds
	loss, duplicate, corrupt, reorder chance
	burst                             struct{ p, r, badLoss, goodLoss odds }
	p13, p31, p32, p23, p14           odds
	stall, reset                      odds
	hasBurst, hasFourState            bool
}

var perfect = &model{}

func compile(imp Impairment) *model {
	m := &model{
		Impairment:       imp,
		delayCorrelation: oddsOf(imp.Delay.Correlation),
		loss:             chanceOf(imp.Loss.Random),
		duplicate:        chanceOf(imp.Duplicate),
		corrupt:          chanceOf(imp.Corrupt),
		reorder:          chanceOf(imp.Reorder),
		stall:            oddsOf(imp.Stall.Probability),
		reset:            oddsOf(imp.Reset),
	}
	m.Delay.Time = max(imp.Delay.Time, 0)
	m.Delay.Jitter = min(max(imp.Delay.Jitter, 0), maxDelay)
	if d := imp.Delay.Distribution; d != Uniform && d <= ParetoNormal {
		m.table = &tables()[d]
	}
	m.Rate.BitsPerSecond = max(imp.Rate.BitsPerSecond, 0)
	if m.Rate.BitsPerSecond > 0 && m.Limit <= 0 {
		m.Limit = defaultLimit
	}
	ge, fs := imp.Loss.GilbertElliott, imp.Loss.FourState
	m.hasBurst, m.hasFourState = ge != GilbertElliott{}, fs != FourState{}
	m.burst.p, m.burst.r = oddsOf(ge.P), oddsOf(ge.R)
	m.burst.badLoss, m.burst.goodLoss = oddsOf(ge.BadLoss), oddsOf(ge.GoodLoss)
	m.p13, m.p31, m.p32 = oddsOf(fs.P13), oddsOf(fs.P31), oddsOf(fs.P32)
	m.p23, m.p14 = oddsOf(fs.P23), oddsOf(fs.P14)
	return m
}

func (m *model) delayFor(draw uint32) time.Duration {
	jitter := m.Delay.Jitter
	var offset time.Duration
	if m.table == nil {
		offset = time.Duration(below(draw, 2*uint64(jitter)+1)) - jitter
	} else {
		offset = jitter * time.Duration(m.table[draw>>(32-tableBits)]) / tableScale
	}
	return max(min(m.Delay.Time, Forever-4*maxDelay)+offset, 0)
}

// The states of the four-state model, which netem numbers from 1.
const (
	stateGood = iota
	stateBurstReceived
	stateBurstLost
	stateIsolatedLoss
)

// memory is what the stages remember from one packet to the next.
type memory struct {
	previous [stageReorder/2 + 1]sticky
	inOrder  int // packets since the last one that was reordered
	bad      bool
	state    uint8
}

// verdict is what every stage makes of one packet.
type verdict struct {
	dice                                   dice
	delay                                  time.Duration
	lost, duplicated, corrupted, reordered bool
}

// roll decides about the link's next packet. Every stage sees every packet,
// even one that another stage drops, so each keeps to its own course.
func (l *Link) roll() (v verdict) {
	m, d := l.model, diceFor(l.key, l.count)
	l.count++
	v.dice, v.delay = d, m.Delay.Time
	if m.Delay.Jitter > 0 {
		v.delay = m.delayFor(l.draw(d, stageDelay, m.delayCorrelation))
	}
	v.lost = m.loss.hit(l, d, stageLoss)
	if m.hasBurst && l.burstLoses(m, d) {
		v.lost = true
	}
	if m.hasFourState && l.fourStateLoses(m, d) {
		v.lost = true
	}
	v.duplicated = m.duplicate.hit(l, d, stageDuplicate)
	v.corrupted = m.corrupt.hit(l, d, stageCorrupt)
	if m.reorder.odds > 0 {
		l.inOrder++
		if m.reorder.hit(l, d, stageReorder) && l.inOrder >= m.Gap {
			v.reordered, l.inOrder = true, 0
		}
	}
	return v
}

func (s *memory) burstLoses(m *model, d dice) bool {
	move, loss := m.burst.p, m.burst.goodLoss
	if s.bad {
		move, loss = m.burst.r, m.burst.badLoss
	}
	s.bad = s.bad != move.hit(d.draw(stageBurstMove))
	return loss.hit(d.draw(stageBurstLoss))
}

func (s *memory) fourStateLoses(m *model, d dice) bool {
	draw := d.draw(stageFourState)
	switch s.state {
	case stateGood:
		if m.p14.hit(draw) {
			s.state = stateIsolatedLoss
		} else if (m.p14 + m.p13).hit(draw) {
			s.state = stateBurstLost
		}
	case stateBurstReceived:
		if m.p23.hit(draw) {
			s.state = stateBurstLost
		}
	case stateBurstLost:
		if m.p32.hit(draw) {
			s.state = stateBurstReceived
		} else if (m.p32 + m.p31).hit(draw) {
			s.state = stateGood
		}
	case stateIsolatedLoss:
		s.state = stateGood
	}
	return s.state >= stateBurstLost
}
