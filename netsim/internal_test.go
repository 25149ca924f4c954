package netsim

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// Floating point differs between platforms in the last bits, some 1e-11 here.
func TestTablesCannotRoundDifferently(t *testing.T) {
	for d := Normal; d <= ParetoNormal; d++ {
		for i := range len(table{}) {
			q := quantile(d, i)
			if math.Abs(q-math.Floor(q)-0.5) < 1e-7 || math.Abs(q) > math.MaxInt16 {
				t.Errorf("%v[%d] = %v", d, i, q)
			}
		}
	}
}

func TestFlightsLeaveByTimeThenOrder(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	n := New(Config{})
	var waiting []flight // sorted
	for round := range 20_000 {
		if grow := round/2000%2 == 0; len(waiting) == 0 || r.IntN(10) < 4 || grow && r.IntN(2) == 0 {
			f := flight{n.moment(time.Duration(round/10 + r.IntN(50))), &packet{}}
			n.flights.push(f)
			i := len(waiting)
			for i > 0 && waiting[i-1].at > f.at {
				i--
			}
			waiting = slices.Insert(waiting, i, f)
			continue
		}
		if n.flights.pop() != waiting[0].packet {
			t.Fatalf("round %d: the wrong packet left", round)
		}
		waiting = waiting[1:]
	}
}
