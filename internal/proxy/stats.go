package proxy

import (
	"fmt"
	"net/netip"
	"strings"

	"example.com/conform/internal/dissect"
	"example.com/conform/internal/pcapng"
	"example.com/conform/netsim"
)

// StatsFormat is the version of the JSON form of Stats.
const StatsFormat = 1

// Stats are a proxy's settings and counts since it started.
type Stats struct {
	Format int    `json:"format"`
	Seed   uint64 `json:"seed"`
	// Clients is how many there are now.
	Clients  int   `json:"clients"`
	Accepted int64 `json:"accepted"`
	Expired  int64 `json:"expired"`
	// Refused counts connections, or datagrams, of clients for which there was
	// no room or no upstream socket.
	Refused int64 `json:"refused"`
	// Stray counts datagrams from an address that has no business with the socket.
	Stray int64     `json:"stray"`
	Up    Direction `json:"up"`
	Down  Direction `json:"down"`
}

// Direction counts the datagrams, or the pieces of streams, that go one way.
type Direction struct {
	Impairment netsim.Impairment `json:"impairment"`
	// Unused lists the impairment's words that do nothing to this transport.
	Unused []string `json:"unused,omitempty"`
	// Packets and Bytes count what came in, without the copies that the link made.
	Packets int64            `json:"packets"`
	Bytes   int64            `json:"bytes"`
	Resets  int64            `json:"resets"`
	Fates   map[string]int64 `json:"fates"`
}

// String lists the fates that have occurred.
func (d Direction) String() string {
	parts := []string{fmt.Sprintf("%d delivered", d.Fates[netsim.FateDelivered.String()])}
	for fate := netsim.FateDelivered + 1; fate < fates; fate++ {
		if n := d.Fates[fate.String()]; n > 0 {
			parts = append(parts, fmt.Sprintf("%d %v", n, fate))
		}
	}
	if d.Resets > 0 {
		parts = append(parts, fmt.Sprintf("%d reset", d.Resets))
	}
	return strings.Join(parts, ", ")
}

// String returns the counts on one line.
func (s Stats) String() string {
	text := fmt.Sprintf("up %v | down %v | clients %d", s.Up, s.Down, s.Clients)
	for _, extra := range []struct {
		n    int64
		what string
	}{{s.Expired, "expired"}, {s.Refused, "refused"}, {s.Stray, "stray"}} {
		if extra.n > 0 {
			text += fmt.Sprintf(", %d %s", extra.n, extra.what)
		}
	}
	return text
}

const fates = netsim.FateUnreachable + 1

type counters struct {
	impairment             netsim.Impairment
	packets, bytes, resets int64
	fates                  [fates]int64
}

func (c *counters) snapshot(kind netsim.Kind) Direction {
	d := Direction{
		Impairment: c.impairment, Unused: c.impairment.Unused(kind),
		Packets: c.packets, Bytes: c.bytes, Resets: c.resets, Fates: map[string]int64{},
	}
	for fate, n := range c.fates {
		d.Fates[netsim.Fate(fate).String()] = n
	}
	return d
}

// Stats returns the counts so far.
func (p *Proxy) Stats() Stats {
	p.lock()
	s, up, down := p.stats, p.up, p.down
	s.Clients = len(p.clients)
	p.unlock()
	kind := netsim.KindDatagram
	if p.config.TCP {
		kind = netsim.KindData
	}
	s.Format, s.Seed, s.Up, s.Down = StatsFormat, p.config.Seed, up.snapshot(kind), down.snapshot(kind)
	return s
}

func (p *Proxy) observe(r netsim.Record) {
	count, side, near, far := &p.up, dissect.Client, r.From, r.To
	if r.From.Addr() == ServerIP {
		count, side, near, far = &p.down, dissect.Server, r.To, r.From
	}
	switch r.Kind {
	case netsim.KindDatagram, netsim.KindData:
		count.fates[r.Fate]++
		if r.Fate != netsim.FateDuplicated {
			count.packets++
			count.bytes += int64(len(r.Data))
		}
		if r.Kind == netsim.KindDatagram && r.Fate.Arrives() {
			p.heldBytes += len(r.Data) + datagramOverhead
		}
	case netsim.KindReset:
		count.resets++
	}
	c := p.clients[near.Port()]
	if c == nil {
		return
	}
	c.active = max(c.active, r.Sent, r.Arrives)
	if p.capture != nil {
		packet := pcapng.Packet{Time: p.start.Add(r.Sent), From: side, Src: c.addr, Dst: netip.AddrPortFrom(p.config.Upstream.Addr(), far.Port())}
		if side == dissect.Server {
			packet.Src, packet.Dst = packet.Dst, packet.Src
		}
		if p.capture.Record(packet, r); p.capture.Err() != nil {
			p.warnLocked("the capture has stopped: %v", p.capture.Err())
		}
	}
}
