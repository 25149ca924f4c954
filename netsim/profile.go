package netsim

// Profile is a name for an impairment, for one direction of a link.
type Profile struct {
	Name string
	// Text is what the name stands for.
	Text string
}

// Profiles returns the names that [ParseImpairment] knows. They are round
// figures for a kind of network, and measurements of none.
func Profiles() []Profile {
	return []Profile{
		{"wifi", "delay 4ms 3ms distribution paretonormal loss gemodel 0.2% 40% rate 50mbit"},
		{"lte", "delay 35ms 8ms 25% distribution normal loss gemodel 0.1% 25% rate 12mbit"},
		{"satellite", "delay 300ms 10ms distribution normal loss 0.5% rate 5mbit"},
		{"manet", "delay 80ms 40ms distribution pareto loss gemodel 2% 25% 80% 1% rate 512kbit"},
	}
}
