package engine

import "net/netip"

// The most that one system call takes.
const (
	maxBatchCount = 64
	maxBatchBytes = 65000
)

// batch is datagrams that leave in one system call, when the loop's lock is
// released. All but the last have the same size.
type batch struct {
	socket      *loopSocket
	to          netip.AddrPort
	data        []byte
	size, count int
}

// Offload makes the datagram sockets opened from now on hand runs of datagrams
// to the system at once, and take them so, where it can (UDP GSO and GRO on
// Linux). Peers see no difference, but a capture on this machine shows each run
// as one long datagram. It is called from a callback or Do.
func (l *Loop) Offload() { l.offload = true }

func (b *batch) add(s *loopSocket, to netip.AddrPort, data []byte) {
	joins := b.socket == s && b.to == to && len(b.data) == b.size*b.count && len(data) > 0 && len(data) <= b.size &&
		b.count < maxBatchCount && len(b.data)+len(data) <= maxBatchBytes
	if !joins {
		b.flush()
		b.socket, b.to, b.size = s, to, len(data)
	}
	b.data = append(b.data, data...)
	b.count++
}

func (b *batch) flush() {
	s := b.socket
	if s == nil {
		return
	}
	if b.count == 1 || !writeSegments(s.udp, b.to, b.data, b.size) {
		// A route may refuse a run and take its datagrams, as when they need fragmenting.
		for i := range b.count {
			s.write(b.to, b.data[i*b.size:min(len(b.data), (i+1)*b.size)])
		}
	}
	*b = batch{data: b.data[:0]}
}
