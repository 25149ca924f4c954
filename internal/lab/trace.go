package lab

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"example.com/conform/netsim"
)

// A target may send the spare amounts, and so many times what it was sent and
// told. More is a flood.
const (
	spareOfPackets = 20_000
	spareOfBytes   = 16 << 20
	amplification  = 20
	// No spec needs a longer trace.
	maxPackets = 2_000_000
	maxBytes   = 512 << 20
)

// Packet is a datagram, or a piece, the start or the end of a stream. Its Data
// stays valid and must not be changed. Embed it in a tester's decoded message.
type Packet struct {
	// Number is its place in the trace, from 1.
	Number int
	// Time is when it was sent. For a real target that is the kernel's time of receipt.
	Time     time.Duration
	From, To netip.AddrPort
	Data     []byte
}

// Traced is a Packet, or a value that embeds one.
type Traced interface{ Trace() Packet }

// Trace implements Traced.
func (p Packet) Trace() Packet { return p }

// Record is a packet with what became of it.
type Record struct {
	Packet
	Kind netsim.Kind
	Fate netsim.Fate
	// Arrives is when it reaches the other side, if its fate lets it.
	Arrives time.Duration
	// FromTarget is set if the target sent it.
	FromTarget bool

	// held is the delay that the network added.
	held time.Duration
}

type flow struct{ from, to netip.AddrPort }

type trace struct {
	records []Record
	size    int
	// inFlight has the numbers of the packets on their way to the tester.
	inFlight map[flow][]int
	// spare is what the target may still send.
	sparePackets, spareBytes int
	// stamp, if not zero, is when the stream data now being written was really sent.
	stamp time.Duration

	// marks are the packets that the spec has blamed. Without any, a failure blames
	// focus: the packet last looked at or, on a timeout, the one last sent.
	marks           []int
	focus, lastSent int
}

// Records returns every packet so far, in order of sending.
func (l *Lab) Records() []Record { return l.records }

// Allow raises what the target may send before it counts as a flood.
func (l *Lab) Allow(packets, bytes int) {
	l.sparePackets += packets
	l.spareBytes += bytes
}

// Blame marks packets as the offenders in a failure that follows, in place of any marked before.
func (l *Lab) Blame(packets ...Traced) {
	l.marks = l.marks[:0]
	for _, p := range packets {
		l.marks = append(l.marks, p.Trace().Number)
	}
}

func (l *Lab) look(item any) {
	if p, ok := item.(Traced); ok && !l.turning {
		l.focus = p.Trace().Number
	}
}

func (t *trace) blamed() []int {
	if len(t.marks) > 0 {
		return slices.Clone(t.marks)
	}
	return []int{t.focus}
}

func (l *Lab) record(r netsim.Record) {
	fromTarget := r.From.Addr() == targetIP
	if fromTarget {
		l.Allow(-1, -len(r.Data))
	} else {
		l.Allow(amplification, amplification*len(r.Data))
	}
	l.size += len(r.Data)
	if l.sparePackets < 0 || l.spareBytes < 0 || len(l.records) >= maxPackets || l.size > maxBytes {
		l.abort(&Failure{Kind: Fatal, Message: fmt.Sprintf("the target floods the connection: %d packets and %d bytes so far", len(l.records), l.size)})
		return
	}
	p := Packet{Number: len(l.records) + 1, Time: r.Sent, From: r.From, To: r.To, Data: bytes.Clone(r.Data)}
	if l.stamp != 0 {
		p.Time = l.stamp
	}
	l.records = append(l.records, Record{Packet: p, Kind: r.Kind, Fate: r.Fate, Arrives: r.Arrives, FromTarget: fromTarget, held: max(0, r.Arrives-l.Now())})
	switch {
	case fromTarget && r.Fate.Arrives() && (r.Kind == netsim.KindDatagram || r.Kind == netsim.KindData):
		if l.inFlight == nil {
			l.inFlight = map[flow][]int{}
		}
		key := flow{r.From, r.To}
		l.inFlight[key] = append(l.inFlight[key], p.Number)
	case !fromTarget && !l.turning:
		l.lastSent = p.Number
	}
}

// sent returns the first packet that send puts on the network.
func (t *trace) sent(send func()) Packet {
	before := len(t.records)
	send()
	if len(t.records) == before {
		return Packet{}
	}
	return t.records[before].Packet
}

// arrived finds the record of a datagram that has reached the tester.
func (t *trace) arrived(d netsim.Datagram) Packet {
	key := flow{d.From, d.To}
	numbers := t.inFlight[key]
	for i, n := range numbers {
		if p := t.records[n-1].Packet; p.Time == d.Sent && bytes.Equal(p.Data, d.Data) {
			copy(numbers[1:], numbers[:i])
			t.inFlight[key] = numbers[1:]
			return p
		}
	}
	return Packet{Time: d.Sent, From: d.From, To: d.To, Data: bytes.Clone(d.Data)}
}

// arrivedOnStream finds the record that the last of these bytes came in.
// Offset is how much of the oldest record in flight had arrived before.
func (t *trace) arrivedOnStream(key flow, offset *int, data []byte) Packet {
	p := Packet{From: key.from, To: key.to, Data: bytes.Clone(data)}
	*offset += len(data)
	for *offset > 0 && len(t.inFlight[key]) > 0 {
		r := t.records[t.inFlight[key][0]-1]
		p.Number, p.Time = r.Number, r.Time
		if *offset < len(r.Data) {
			break
		}
		*offset -= len(r.Data)
		t.inFlight[key] = t.inFlight[key][1:]
	}
	return p
}
