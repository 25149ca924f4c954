package pcapng

import (
	"fmt"
	"time"

	"example.com/conform/internal/dissect"
	"example.com/conform/netsim"
)

// Record writes a packet of a simulated network, with its fate as the comment.
// The time, addresses and side are those of p.
func (w *Writer) Record(p Packet, r netsim.Record) {
	comment := r.Fate.String()
	if r.Fate.Arrives() {
		comment += fmt.Sprintf(" after %v", (r.Arrives - r.Sent).Round(time.Microsecond))
	}
	p.Data, p.Comments = r.Data, []string{comment}
	switch r.Kind {
	case netsim.KindDatagram:
		w.Datagram(p)
	case netsim.KindData:
		w.Segment(p)
	case netsim.KindOpen:
		if p.side() == dissect.Client { // Open writes the answer too
			w.Open(p)
		}
	case netsim.KindClose:
		w.Finish(p)
	case netsim.KindReset:
		w.Reset(p)
	}
}
