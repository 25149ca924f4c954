package riptide

import (
	"bytes"
	"fmt"
	"net/netip"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/netsim"
)

var monitors = []lab.Monitor{
	{Rule: "Every message decodes, and is within the size limit.", Check: everythingDecodes},
	{Rule: "An Ack names only ids that have arrived.", Check: acksAreTrue},
	{Rule: "A sequence id stands for one message.", Check: idsAreNotShared},
}

// traced is a message in the trace, from either side.
type traced struct {
	packet
	fromTarget bool
	// connection is the client's address.
	connection netip.AddrPort
	err        error
}

// eachMessage visits all that the target sent, and all that reached it.
func eachMessage(l *lab.Lab, visit func(traced)) {
	type direction struct{ from, to netip.AddrPort }
	dialect, streams := dialectOf(l), map[direction]*wire.Deframer{}
	for _, r := range l.Records() {
		if !r.FromTarget && !r.Fate.Arrives() || r.Fate == netsim.FateDuplicated {
			continue
		}
		t, side := traced{fromTarget: r.FromTarget, connection: r.From}, wire.Client
		if r.FromTarget == (l.Role() == protocol.Server) {
			t.connection, side = r.To, wire.Server
		}
		t.Packet = r.Packet
		decode := func(data []byte) {
			t.Data = data
			t.Message, t.err = dialect.Decode(data, side)
			visit(t)
		}
		switch key := (direction{r.From, r.To}); r.Kind {
		case netsim.KindDatagram:
			decode(r.Data)
		case netsim.KindData:
			if streams[key] == nil {
				streams[key] = &wire.Deframer{Dialect: dialect}
			}
			cutFrames(streams[key], r.Data, decode)
			if _, _, t.err = streams[key].Next(nil); t.err != nil {
				visit(t)
			}
		}
	}
}

func everythingDecodes(l *lab.Lab) {
	eachMessage(l, func(m traced) {
		if m.fromTarget && m.err != nil {
			l.Blame(m)
			l.Mismatch("the target sent a message that does not decode", "a message of dialect "+l.Dialect(), m.err)
		}
	})
}

func acksAreTrue(l *lab.Lab) {
	arrived := map[netip.AddrPort]*idSet{}
	eachMessage(l, func(m traced) {
		if arrived[m.connection] == nil {
			arrived[m.connection] = new(idSet)
		}
		ids := arrived[m.connection]
		if !m.fromTarget && m.Type.IsReliable() {
			ids.add(m.Seq)
		}
		if !m.fromTarget || m.Type != wire.Ack {
			return
		}
		check := func(id uint16) {
			if id != 0 && !ids.has(id) {
				l.Blame(m)
				l.Mismatch("an Ack vouches for a message that never arrived", "only ids that were sent", fmt.Sprintf("id %d", id))
			}
		}
		check(m.Last)
		check(m.Acked)
		for k := range uint16(16) {
			if m.Bits&(1<<k) != 0 {
				check(m.Last - 1 - k)
			}
		}
	})
}

type idSet [1 << 16 / 64]uint64

func (s *idSet) add(id uint16)      { s[id/64] |= 1 << (id % 64) }
func (s *idSet) has(id uint16) bool { return s[id/64]&(1<<(id%64)) != 0 }

func idsAreNotShared(l *lab.Lab) {
	firsts := map[netip.AddrPort]map[uint16]lab.Packet{}
	eachMessage(l, func(m traced) {
		if m.Type == wire.Connect || firsts[m.connection] == nil { // an address may be used again
			firsts[m.connection] = map[uint16]lab.Packet{}
		}
		if !m.fromTarget || !m.Type.IsReliable() {
			return
		}
		byID := firsts[m.connection]
		switch first, used := byID[m.Seq]; {
		case !used:
			m.Data = bytes.Clone(m.Data)
			byID[m.Seq] = m.Packet
			delete(byID, m.Seq+1<<14) // free for the next lap
		case !bytes.Equal(first.Data, m.Data):
			l.Blame(first, m)
			l.Mismatch(fmt.Sprintf("two different messages have sequence id %d, so the receiver drops the second", m.Seq),
				fmt.Sprintf("%.40x", first.Data), fmt.Sprintf("%.40x", m.Data))
		}
	})
}
