package pomelo

import (
	"fmt"
	"net/netip"

	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/netsim"
)

var monitors = []lab.Monitor{
	{Rule: "all that the target sends is packages and messages that its role may send", Check: wellFormed},
	{Rule: "a response answers a request that is in flight on its connection", Check: responsesAreOwed},
}

// traced is what one connection has carried so far.
type traced struct {
	fromTarget, fromTester *stream
	// spoiled is set once the tester has sent something that does not decode.
	spoiled  bool
	inFlight map[uint64]int
}

// replay decodes the trace, and calls see with each package.
func replay(l *lab.Lab, see func(c *traced, p packet, fromTarget bool)) {
	connections := map[[2]netip.AddrPort]*traced{}
	for _, r := range l.Records() {
		if r.Kind != netsim.KindData {
			continue
		}
		key := [2]netip.AddrPort{r.To, r.From}
		if r.FromTarget {
			key = [2]netip.AddrPort{r.From, r.To}
		}
		c := connections[key]
		if c == nil {
			c = &traced{fromTarget: newStream(l, l.Role()), fromTester: newStream(l, l.Role().Other()), inFlight: map[uint64]int{}}
			connections[key] = c
		}
		s := c.fromTester
		if r.FromTarget {
			s = c.fromTarget
		}
		s.feed(r.Packet, func(p packet) {
			c.spoiled = c.spoiled || !r.FromTarget && p.err != nil
			see(c, p, r.FromTarget)
		}, func(u unit) { c.spoiled = c.spoiled || !r.FromTarget && u.cut })
		if c.spoiled = c.spoiled || c.fromTester.err != nil; c.fromTarget.err != nil && !c.spoiled {
			l.Blame(r.Packet)
			l.Mismatch("the target's bytes cannot be framed", "packages", c.fromTarget.err)
		}
	}
}

func wellFormed(l *lab.Lab) {
	replay(l, func(_ *traced, p packet, fromTarget bool) {
		if !fromTarget {
			return
		}
		fromServer := l.Role() == protocol.Server
		switch l.Blame(p); {
		case p.err != nil:
			l.Mismatch("the target sent a message that does not decode", "a message", p.err)
		case p.kind == wire.Ack && fromServer, p.kind == wire.Kick && !fromServer:
			l.Fail("the %s sent a package of type %v", l.Role(), p.kind)
		case p.kind == wire.Data && fromServer != (p.message.Type >= wire.Response):
			l.Fail("the %s sent a %v", l.Role(), p.message.Type)
		}
	})
}

func responsesAreOwed(l *lab.Lab) {
	replay(l, func(c *traced, p packet, fromTarget bool) {
		switch id := p.message.ID; {
		case !fromTarget && isMessage(wire.Request)(p):
			c.inFlight[id]++
		case fromTarget && isMessage(wire.Response)(p) && !c.spoiled:
			if c.inFlight[id]--; c.inFlight[id] < 0 {
				l.Blame(p)
				l.Mismatch("the server sent a response that no request is owed", "the id of a request in flight", fmt.Sprint("id ", id))
			}
		}
	})
}
