package pool

import (
	"fmt"
	"iter"
	"net/netip"

	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/netsim"
)

var monitors = []lab.Monitor{
	{Rule: "Every datagram is one well-formed message of at most 512 bytes.", Check: everythingDecodes},
	{Rule: "A server sends from its listening port.", Check: sentFromListeningPort},
	{Rule: "A server answers a request once at most.", Check: repliesWereAskedFor},
}

// targetOutput yields each datagram that the target sent, once and as it was sent.
func targetOutput(l *lab.Lab) iter.Seq[heard] {
	side := wire.Server
	if l.Role() == protocol.Client {
		side = wire.Client
	}
	return func(yield func(heard) bool) {
		for _, r := range l.Records() {
			if r.FromTarget && r.Fate != netsim.FateDuplicated && r.Fate != netsim.FateCorrupted {
				if m, err := dialect(l).Decode(side, r.Data); !yield(heard{r.Packet, m, err}) {
					return
				}
			}
		}
	}
}

func everythingDecodes(l *lab.Lab) {
	for h := range targetOutput(l) {
		if h.err != nil {
			l.Blame(h)
			l.Mismatch("the target sent a malformed datagram", "a message of the dialect "+l.Dialect(), h.err)
		}
	}
}

func sentFromListeningPort(l *lab.Lab) {
	for _, r := range l.Records() {
		if l.Role() == protocol.Server && r.FromTarget && r.From != l.Server() {
			l.Blame(r)
			l.Mismatch("the server sent from another port", l.Server().Port(), r.From.Port())
		}
	}
}

func repliesWereAskedFor(l *lab.Lab) {
	type exchange struct {
		client netip.AddrPort
		header [2]byte
	}
	open := map[exchange]int{}
	for _, r := range l.Records() {
		if !r.FromTarget && r.Fate.Arrives() && len(r.Data) >= 2 {
			open[exchange{r.From, [2]byte(r.Data)}]++
		}
	}
	for h := range targetOutput(l) {
		if h.err != nil || h.Kind != wire.Reply {
			continue
		}
		key := exchange{h.To, [2]byte(h.Data)}
		if open[key]--; open[key] < 0 {
			l.Blame(h)
			l.Mismatch(fmt.Sprintf("a client got more replies to %v than it sent requests", h.Command), "nothing", h)
		}
	}
}
