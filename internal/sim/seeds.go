package sim

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// MaxSeeds is the most seeds in one sweep.
const MaxSeeds = 1_000_000

// ParseSeeds reads seeds and ranges, such as "1..1000" or "7,9,20..30", and
// returns each seed once, in order.
func ParseSeeds(text string) ([]uint64, error) {
	var seeds []uint64
	for part := range strings.SplitSeq(text, ",") {
		from, to, isRange := strings.Cut(part, "..")
		if !isRange {
			to = from
		}
		first, errFirst := strconv.ParseUint(strings.TrimSpace(from), 10, 64)
		last, errLast := strconv.ParseUint(strings.TrimSpace(to), 10, 64)
		switch {
		case errFirst != nil || errLast != nil:
			return nil, fmt.Errorf("%.40q is not a seed such as 7 or a range such as 1..1000", part)
		case last < first:
			return nil, fmt.Errorf("the range %s runs backwards", part)
		case last-first >= uint64(MaxSeeds-len(seeds)):
			return nil, fmt.Errorf("one run takes at most %d seeds", MaxSeeds)
		}
		for i := range last - first + 1 {
			seeds = append(seeds, first+i)
		}
	}
	slices.Sort(seeds)
	return slices.Compact(seeds), nil
}
