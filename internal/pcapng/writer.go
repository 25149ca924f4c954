// Package pcapng writes traffic that was seen at the socket as a capture that
// Wireshark opens. It makes up the Ethernet, IP, UDP and TCP headers.
package pcapng

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"example.com/conform/internal/dissect"
	"example.com/conform/internal/safetext"
)

// maxComment is in characters. An option's length has 16 bits.
const maxComment = 2000

// The made-up Ethernet addresses say which side sent a frame.
var hardware = map[dissect.Side]net.HardwareAddr{
	dissect.Client: net.HardwareAddr("\x02clien"),
	dissect.Server: net.HardwareAddr("\x02serve"),
}

// Sender reports which side sent an Ethernet frame, if a Writer made the frame.
func Sender(frame []byte) (dissect.Side, bool) {
	for side, addr := range hardware {
		if len(frame) >= 12 && bytes.Equal(frame[6:12], addr) && bytes.Equal(frame[:6], hardware[side.Other()]) {
			return side, true
		}
	}
	return "", false
}

// Packet is a datagram, or an event of a stream.
type Packet struct {
	Time     time.Time
	Src, Dst netip.AddrPort
	// From is the sender's side. The default is the client.
	From dissect.Side
	Data []byte
	// Size is the length on the wire, if Data holds only the first bytes.
	Size     int
	Comments []string
}

func (p Packet) reply() Packet {
	return Packet{Time: p.Time, Src: p.Dst, Dst: p.Src, From: p.side().Other()}
}

func (p Packet) side() dissect.Side {
	if p.From == dissect.Server {
		return dissect.Server
	}
	return dissect.Client
}

// Writer writes a capture. It is safe for concurrent use, and a nil Writer does
// nothing. Each packet is passed on at once, so the capture is whole at any
// time. After an error it writes no more, and Err returns the error.
type Writer struct {
	mu      sync.Mutex
	out     *pcapgo.NgWriter
	frame   gopacket.SerializeBuffer
	streams map[route]*direction
	err     error
}

// NewWriter starts a capture on w. The comment, if any, describes all of it.
func NewWriter(w io.Writer, comment string) (*Writer, error) {
	out, err := pcapgo.NewNgWriterInterface(w,
		pcapgo.NgInterface{Name: "conform", LinkType: layers.LinkTypeEthernet, TimestampResolution: 9},
		pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{
			Application: "conform",
			Comment:     safetext.Clip(safetext.Text(comment), maxComment),
		}})
	if err == nil {
		err = out.Flush()
	}
	if err != nil {
		return nil, fmt.Errorf("starting a capture: %w", err)
	}
	return &Writer{out: out, frame: gopacket.NewSerializeBuffer(), streams: map[route]*direction{}}, nil
}

// Err returns the first error that writing met.
func (w *Writer) Err() (err error) {
	w.locked(func() { err = w.err })
	return err
}

// Datagram writes a UDP datagram.
func (w *Writer) Datagram(p Packet) {
	w.locked(func() {
		w.writeLocked(p, layers.IPProtocolUDP, &layers.UDP{
			SrcPort: layers.UDPPort(p.Src.Port()), DstPort: layers.UDPPort(p.Dst.Port()),
		})
	})
}

func (w *Writer) locked(f func()) {
	if w == nil {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	f()
}

type transport interface {
	gopacket.SerializableLayer
	SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
}

type network interface {
	gopacket.SerializableLayer
	gopacket.NetworkLayer
}

func (w *Writer) writeLocked(p Packet, protocol layers.IPProtocol, header transport) {
	if w.err == nil {
		w.err = w.encodeLocked(p, protocol, header)
	}
}

func (w *Writer) encodeLocked(p Packet, protocol layers.IPProtocol, header transport) error {
	missing := max(0, p.Size-len(p.Data))
	if len(p.Data)+missing > 0xffff {
		return fmt.Errorf("no datagram holds %d bytes", len(p.Data)+missing)
	}
	payload := p.Data
	if missing > 0 {
		payload = append(bytes.Clone(payload), make([]byte, missing)...)
	}
	ip, kind := ipHeader(p.Src.Addr().Unmap(), p.Dst.Addr().Unmap(), protocol)
	if err := header.SetNetworkLayerForChecksum(ip); err != nil {
		return err
	}
	options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	if err := gopacket.SerializeLayers(w.frame, options, ip, header, gopacket.Payload(payload)); err != nil {
		return err
	}
	length := 14 + len(w.frame.Bytes()) // without the padding that Ethernet is about to add
	link := layers.Ethernet{SrcMAC: hardware[p.side()], DstMAC: hardware[p.side().Other()], EthernetType: kind}
	if err := link.SerializeTo(w.frame, options); err != nil {
		return err
	}
	var notes pcapgo.NgPacketOptions
	for _, comment := range p.Comments {
		if comment != "" {
			notes.Comments = append(notes.Comments, safetext.Clip(safetext.Line(comment), maxComment))
		}
	}
	info := gopacket.CaptureInfo{Timestamp: p.Time, Length: length, CaptureLength: length - missing}
	if err := w.out.WritePacketWithOptions(info, w.frame.Bytes()[:info.CaptureLength], notes); err != nil {
		return err
	}
	return w.out.Flush()
}

// ipHeader uses IPv6, with mapped addresses, unless both ends are IPv4.
func ipHeader(src, dst netip.Addr, protocol layers.IPProtocol) (network, layers.EthernetType) {
	if src.Is4() && dst.Is4() {
		return &layers.IPv4{
			Version: 4, TTL: 64, Flags: layers.IPv4DontFragment, Protocol: protocol,
			SrcIP: src.AsSlice(), DstIP: dst.AsSlice(),
		}, layers.EthernetTypeIPv4
	}
	from, to := src.As16(), dst.As16()
	return &layers.IPv6{Version: 6, HopLimit: 64, NextHeader: protocol, SrcIP: from[:], DstIP: to[:]}, layers.EthernetTypeIPv6
}
