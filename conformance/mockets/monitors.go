package mockets

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net/netip"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/netsim"
)

var monitors = []lab.Monitor{
	{Rule: "Every datagram decodes, and one with Data, a SAck or Cancelled is within the MTU.", Check: everythingDecodes},
	{Rule: "A SAck names only numbers that have arrived or been cancelled.", Check: acksAreTrue},
	{Rule: "A number stands for one packet.", Check: numbersAreNotShared},
}

// eachPacket visits all that the target sent, and all that reached it. The packet is valid during the visit.
func eachPacket(l *lab.Lab, visit func(k *packet, fromTarget bool, err error)) {
	var k packet
	dialect := dialectOf(l)
	for _, r := range l.Records() {
		if r.Kind == netsim.KindDatagram && (r.FromTarget || r.Fate.Arrives()) && r.Fate != netsim.FateDuplicated {
			k.traced = r.Packet
			visit(&k, r.FromTarget, k.Decode(dialect, r.Data))
		}
	}
}

func everythingDecodes(l *lab.Lab) {
	mtu := l.Settings().Int("mtu")
	eachPacket(l, func(k *packet, fromTarget bool, err error) {
		switch {
		case !fromTarget:
		case err != nil:
			l.Blame(k)
			l.Mismatch("the target sent a datagram that does not decode", "a packet of dialect "+l.Dialect(), err)
		case len(k.Data) > mtu && has(wire.Data, wire.SAck, wire.SAckRecBandEst, wire.Cancelled)(*k):
			l.Blame(k)
			l.Mismatch("a packet is larger than the MTU (which --set mtu states)", fmt.Sprintf("at most %d bytes", mtu), len(k.Data))
		}
	})
}

// offerIn returns the offer in a packet of the handshake.
func offerIn(k *packet) (wire.Offer, bool) {
	for _, t := range [...]wire.ChunkType{wire.Init, wire.InitAck, wire.SimpleConnect, wire.SimpleConnectAck} {
		if c := k.Find(t); c != nil {
			return c.Offer, true
		}
	}
	return wire.Offer{}, false
}

// sentBy is what the tester has sent on each connection.
type sentBy struct {
	// byTag is keyed by the tester's tag, and partner leads there from the target's.
	byTag   map[uint32]*flowSets
	partner map[uint32]uint32
	// offered has the latest tag that each address has offered.
	offered map[netip.AddrPort]uint32
}

func (s *sentBy) handshake(k *packet, fromTarget bool, offer wire.Offer) {
	s.offered[k.From] = offer.Validation
	if !fromTarget && s.byTag[offer.Validation] == nil {
		s.byTag[offer.Validation] = new(newFlowSets(offer))
	}
	switch {
	case !has(wire.InitAck, wire.SimpleConnectAck)(*k):
	case fromTarget:
		s.partner[offer.Validation] = s.offered[k.To]
	default:
		s.partner[s.offered[k.To]] = offer.Validation
	}
}

func acksAreTrue(l *lab.Lab) {
	dialect := dialectOf(l)
	sent := sentBy{map[uint32]*flowSets{}, map[uint32]uint32{}, map[netip.AddrPort]uint32{}}
	eachPacket(l, func(k *packet, fromTarget bool, err error) {
		if offer, ok := offerIn(k); ok {
			sent.handshake(k, fromTarget, offer)
		} else if !fromTarget && len(k.Data) >= wire.HeaderSize {
			sent.note(dialect, k, err)
		}
		sets := sent.byTag[sent.partner[k.Validation]]
		if !fromTarget || sets == nil || k.sack() == nil {
			return
		}
		sets.eachAcked(dialect, k.sack(), func(f wire.Flow, r wire.Range) {
			if !sets[f].covers(r) {
				l.Blame(k)
				l.Mismatch("a SAck vouches for a packet that never arrived", "only numbers that were sent", fmt.Sprintf("%v %d to %d", f, r.First, r.Last))
			}
		})
	})
}

// note records the numbers in a packet of the tester's. Other specs judge
// whether a malformed one should have been taken.
func (s *sentBy) note(dialect wire.Dialect, k *packet, err error) {
	sets := s.byTag[binary.BigEndian.Uint32(k.Data[6:])]
	if sets == nil {
		return
	}
	sets[k.Flags.Flow()].add(only(k.Sequence))
	if c := k.Find(wire.Cancelled); c != nil && err == nil {
		for f, r := range c.Ranges(dialect) {
			sets[f].add(r)
		}
	}
}

func numbersAreNotShared(l *lab.Lab) {
	type place struct {
		tag uint32
		numbered
	}
	type content struct {
		lab.Packet
		fragment wire.Flags
		payload  []byte
	}
	firsts := map[place]content{}
	eachPacket(l, func(k *packet, fromTarget bool, err error) {
		if _, ok := offerIn(k); ok && fromTarget { // a tag may be used again
			clear(firsts)
		}
		if !fromTarget || err != nil || k.Find(wire.Data) == nil {
			return
		}
		at, now := place{k.Validation, numbered{k.Flags.Flow(), k.Sequence}}, content{k.traced, k.Flags & wire.FragmentFlags, body(k.Packet)}
		switch first, used := firsts[at]; {
		case !used:
			firsts[at] = now
		case first.fragment != now.fragment || !bytes.Equal(first.payload, now.payload):
			l.Blame(first, now)
			l.Mismatch(fmt.Sprintf("two different packets have %v number %d", at.flow, at.seq), label(first.payload), label(now.payload))
		}
	})
}
