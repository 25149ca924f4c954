package riptide

// A connection is poor once the sum of its last qualitySpan samples has been
// over a limit for qualitySpan samples in a row.
const (
	qualitySpan   = 64
	maxMeanSends  = 5
	maxNotifyLost = 3 // of qualitySpan: 5 %
)

// gauge watches one measure of a connection's quality.
type gauge struct {
	samples    [qualitySpan]int32
	next       int
	count, sum int
	streak     int
}

func (g *gauge) add(sample int) {
	g.sum += sample - int(g.samples[g.next])
	g.samples[g.next] = int32(sample)
	g.next = (g.next + 1) % qualitySpan
	g.count = min(g.count+1, qualitySpan)
}

// poor notes whether the latest sum is over the limit, and gives the verdict.
func (g *gauge) poor(limit int) bool {
	if g.streak++; g.sum <= limit {
		g.streak = 0
	}
	return g.streak >= qualitySpan
}
