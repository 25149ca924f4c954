package netsim

import "math/bits"

// stage names one random decision about a packet. The numbers are part of
// what a seed means: add new stages at the end.
type stage uint64

const (
	stageDelay stage = 2 * iota // each odd number is the correlation of the stage before it
	stageLoss
	stageBurstMove
	stageBurstLoss
	stageFourState
	stageDuplicate
	stageCopyDelay
	stageCorrupt
	stageCorruptBit
	stageReorder
	stageSlice
	stageStall
	stageReset
)

// mix is the finaliser of SplitMix64.
func mix(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// dice stands for one packet on one link. Each stage draws from it without
// using anything up, so no stage can disturb another.
type dice uint64

func diceFor(linkKey, number uint64) dice { return dice(mix(linkKey + number*0x9e3779b97f4a7c15)) }

func (d dice) draw(s stage) uint32 { return uint32(mix(uint64(d)+uint64(s)*0xd1342543de82ef95) >> 32) }

// below scales a draw to the range from 0 to n-1.
func below(draw uint32, n uint64) uint64 {
	hi, _ := bits.Mul64(uint64(draw)<<32, n)
	return hi
}

// odds is a probability in units of 2⁻³².
type odds uint64

// oddsOf is exact on every platform, as it only scales by a power of two.
func oddsOf(probability float64) odds {
	if probability > 0 {
		return odds(min(probability, 1) * (1 << 32))
	}
	return 0
}

func (o odds) hit(draw uint32) bool { return odds(draw) < o }

// sticky is a stage's previous draw.
type sticky struct {
	last  uint32
	drawn bool
}

// draw repeats the stage's previous draw with the given odds. Blending the two,
// as netem does, would also change how often a stage strikes.
func (l *Link) draw(d dice, s stage, correlation odds) uint32 {
	if correlation == 0 {
		return d.draw(s)
	}
	c := &l.previous[s/2]
	if !c.drawn || !correlation.hit(d.draw(s+1)) {
		*c = sticky{d.draw(s), true}
	}
	return c.last
}

type chance struct{ odds, correlation odds }

func chanceOf(c Chance) chance { return chance{oddsOf(c.Probability), oddsOf(c.Correlation)} }

func (c chance) hit(l *Link, d dice, s stage) bool {
	return c.odds > 0 && c.odds.hit(l.draw(d, s, c.correlation))
}
