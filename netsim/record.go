package netsim

import (
	"net/netip"
	"strconv"
	"time"
)

// Datagram is one message between two sockets.
type Datagram struct {
	From, To netip.AddrPort
	Data     []byte
	// Sent is the value of [Network.Now] at which it left.
	Sent time.Duration
}

// Record tells an observer what becomes of one packet.
type Record struct {
	Sent time.Duration
	// Arrives is when it reaches the other host, if its fate lets it.
	Arrives  time.Duration
	From, To netip.AddrPort
	// Data is what arrives, so it shows any corruption.
	Data []byte
	Fate Fate
	Kind Kind
}

// Kind says what a packet carries.
type Kind uint8

// The kinds. All but the first belong to streams.
const (
	KindDatagram Kind = iota
	// KindData is a piece of a stream.
	KindData
	// KindOpen asks for a stream, or in the other direction accepts it.
	KindOpen
	// KindClose ends one direction of a stream.
	KindClose
	// KindReset aborts or refuses a stream.
	KindReset
)

// String returns the kind as one lower-case word.
func (k Kind) String() string {
	return nameOf(int(k), "datagram", "data", "open", "close", "reset")
}

// Fate is what a link does with a packet.
type Fate uint8

// The fates. A packet arrives with those before FateLost.
const (
	FateDelivered Fate = iota
	// FateDuplicated marks an extra copy; the original has a fate of its own.
	FateDuplicated
	// FateReordered skipped the link's delay.
	FateReordered
	// FateCorrupted has one bit flipped.
	FateCorrupted
	// FateDelayed was held back by a [Fault] or, on a stream, by a stall or a loss.
	FateDelayed
	// FateLost fell to the loss model.
	FateLost
	// FateDropped fell to a [Fault].
	FateDropped
	// FateOverflowed found the link's queue full.
	FateOverflowed
	// FateOversized is longer than the link's MTU.
	FateOversized
	// FatePartitioned met a link that was down.
	FatePartitioned
	// FateUnreachable was sent to an address that no host has.
	FateUnreachable
)

// Arrives reports whether the packet reaches the other host.
func (f Fate) Arrives() bool { return f < FateLost }

// String returns the fate as one lower-case word.
func (f Fate) String() string {
	return nameOf(int(f), "delivered", "duplicated", "reordered", "corrupted", "delayed",
		"lost", "dropped", "overflowed", "oversized", "partitioned", "unreachable")
}

func nameOf(i int, names ...string) string {
	if i < len(names) {
		return names[i]
	}
	return strconv.Itoa(i)
}

func (n *Network) record(r Record) {
	for _, observe := range n.observers {
		observe(r)
	}
}

// packet is a datagram or a piece of a stream. Packets are recycled with their
// buffers, so a network in a steady state allocates nothing.
type packet struct {
	Datagram
	link   *Link   // of a datagram
	stream *Stream // the end that a piece goes to
	kind   Kind
	next   *packet // in the free list
}

// keptBuffer is the largest buffer that a recycled packet holds on to.
const keptBuffer = 256 << 10

func (n *Network) newPacket(data []byte) *packet {
	p := n.free
	if p == nil {
		p = &packet{}
	}
	n.free = p.next
	p.Data = append(p.Data[:0], data...)
	return p
}

func (n *Network) recycle(p *packet) {
	if cap(p.Data) > keptBuffer {
		p.Data = nil
	}
	p.stream = nil
	p.next, n.free = n.free, p
}
