package sixtynine

import (
	"net/netip"

	"example.com/conform/internal/lab"
	"example.com/conform/netsim"
)

var monitors = []lab.Monitor{
	{Rule: "Every frame has a positive length and holds one JSON object of a known type, in UTF-8.", Check: everythingDecodes},
}

func everythingDecodes(l *lab.Lab) {
	readers := map[[2]netip.AddrPort]*reader{}
	for _, r := range l.Records() {
		if !r.FromTarget || r.Kind != netsim.KindData {
			continue
		}
		key := [2]netip.AddrPort{r.From, r.To}
		if readers[key] == nil {
			readers[key] = &reader{}
		}
		readers[key].feed(r.Packet, func(h heard) {
			if h.err != nil {
				l.Blame(h)
				l.Mismatch("the target sent a malformed frame", "a message", h.err)
			}
		})
	}
}
