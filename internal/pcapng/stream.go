package pcapng

import (
	"net/netip"

	"github.com/gopacket/gopacket/layers"

	"example.com/conform/internal/dissect"
)

// maxSegment fits an IP packet of either version.
const maxSegment = 65000

type route struct{ src, dst netip.AddrPort }

// direction is one half of a TCP connection.
type direction struct {
	next    uint32
	closed  bool
	reverse *direction
}

// Open writes the handshake of a TCP connection that p's ends have just made.
// The other methods write one for a connection that has had none.
func (w *Writer) Open(p Packet) {
	w.locked(func() { w.openLocked(p) })
}

// Segment writes the next bytes of one direction of a TCP connection.
func (w *Writer) Segment(p Packet) {
	w.locked(func() {
		d := w.directionLocked(p)
		data, comments := p.Data, p.Comments
		for left := max(p.Size, len(data)); left > 0; left -= p.Size {
			p.Size = min(left, maxSegment)
			n := min(len(data), p.Size)
			p.Data, data = data[:n], data[n:]
			if p.Comments = nil; p.Size == left {
				p.Comments = comments // on the piece that completes what they describe
			}
			w.tcpLocked(p, d, &layers.TCP{ACK: true, PSH: true})
		}
	})
}

// Skip leaves a hole of n bytes in p's direction of a TCP connection, so that a
// reader does not join what comes before and after it.
func (w *Writer) Skip(p Packet, n int) {
	w.locked(func() { w.directionLocked(p).next += uint32(n) })
}

// Finish writes the orderly end of one direction of a TCP connection. Once both
// have ended the Writer forgets the connection.
func (w *Writer) Finish(p Packet) {
	w.locked(func() {
		d := w.directionLocked(p)
		if d.closed {
			return
		}
		w.tcpLocked(p, d, &layers.TCP{ACK: true, FIN: true})
		if d.closed = true; d.reverse.closed {
			w.forgetLocked(p)
		}
	})
}

// Reset writes the abrupt end of a TCP connection, and forgets the connection.
func (w *Writer) Reset(p Packet) {
	w.locked(func() {
		d := w.streams[route{p.Src, p.Dst}]
		if d == nil {
			d = &direction{reverse: &direction{}}
		}
		w.tcpLocked(p, d, &layers.TCP{ACK: true, RST: true})
		w.forgetLocked(p)
	})
}

func (w *Writer) directionLocked(p Packet) *direction {
	if w.streams[route{p.Src, p.Dst}] == nil {
		w.openLocked(Packet{Time: p.Time, Src: p.Src, Dst: p.Dst, From: p.From})
	}
	return w.streams[route{p.Src, p.Dst}]
}

func (w *Writer) openLocked(p Packet) {
	if p.From == dissect.Server {
		comments := p.Comments
		p = p.reply()
		p.Comments = comments
	}
	// Starting from the time, as TCP does, tells apart connections that reuse a port.
	first := uint32(p.Time.UnixMicro())
	up, down := &direction{next: first}, &direction{next: ^first}
	up.reverse, down.reverse = down, up
	w.streams[route{p.Src, p.Dst}], w.streams[route{p.Dst, p.Src}] = up, down

	// Without scaling, Wireshark would call the window full after 64 KiB.
	scale := []layers.TCPOption{{OptionType: layers.TCPOptionKindWindowScale, OptionData: []byte{14}}}
	w.tcpLocked(p, up, &layers.TCP{SYN: true, Options: scale})
	w.tcpLocked(p.reply(), down, &layers.TCP{SYN: true, ACK: true, Options: scale})
	p.Comments = nil
	w.tcpLocked(p, up, &layers.TCP{ACK: true})
}

func (w *Writer) tcpLocked(p Packet, d *direction, tcp *layers.TCP) {
	if !tcp.PSH {
		p.Data, p.Size = nil, 0
	}
	tcp.SrcPort, tcp.DstPort = layers.TCPPort(p.Src.Port()), layers.TCPPort(p.Dst.Port())
	tcp.Seq, tcp.Window = d.next, 0xffff
	if tcp.ACK {
		tcp.Ack = d.reverse.next
	}
	w.writeLocked(p, layers.IPProtocolTCP, tcp)
	d.next += uint32(p.Size)
	if tcp.SYN || tcp.FIN {
		d.next++
	}
}

func (w *Writer) forgetLocked(p Packet) {
	delete(w.streams, route{p.Src, p.Dst})
	delete(w.streams, route{p.Dst, p.Src})
}
