package netsim

import (
	"math"
	"sync"
)

// A table holds a distribution's quantiles in units of 1/tableScale of the jitter.
const (
	tableBits  = 12
	tableScale = 8192
)

type table [1 << tableBits]int16

// tables are built in floating point, but no entry lies near enough to a
// rounding boundary for platforms to disagree on it.
var tables = sync.OnceValue(func() *[ParetoNormal + 1]table {
	var t [ParetoNormal + 1]table
	for d := Normal; d <= ParetoNormal; d++ {
		for i := range t[d] {
			t[d][i] = int16(math.Round(quantile(d, i)))
		}
	}
	return &t
})

// quantile returns entry i of a distribution's table, before rounding.
func quantile(d Distribution, i int) float64 {
	p := (float64(i) + 0.5) / (1 << tableBits)
	normal := tableScale * math.Sqrt2 * math.Erfinv(2*p-1)
	pareto := min(tableScale*(1/math.Cbrt(1-p)-1.5)*4/3, math.MaxInt16)
	switch d {
	case Normal:
		return normal
	case Pareto:
		return pareto
	default:
		return (normal + 3*pareto) / 4
	}
}
