package capture

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"example.com/conform/internal/dissect"
)

// packet is a UDP datagram or a TCP segment.
type packet struct {
	src, dst netip.AddrPort
	tcp      *layers.TCP // nil for UDP
	data     []byte
	// missing counts the bytes after data that the capture's snap length cut off.
	missing int
}

// datagram is the payload of an IP packet.
type datagram struct {
	src, dst netip.Addr
	protocol layers.IPProtocol
	data     []byte
	missing  int
}

// linkError is the error for a link type that cannot be read.
type linkError struct{ link layers.LinkType }

func (e linkError) Error() string {
	return fmt.Sprintf("link type %d (%v) is not supported; Ethernet, loopback, Linux cooked and raw IP are", e.link, e.link)
}

// stripLink returns the IP packet in a frame, or nil if it holds something else.
func stripLink(f frame) ([]byte, error) {
	var typeAt, header int
	switch f.link {
	case layers.LinkTypeEthernet:
		typeAt, header = 12, 14
	case layers.LinkTypeLinuxSLL:
		typeAt, header = 14, 16
	case layers.LinkTypeLinuxSLL2:
		typeAt, header = 0, 20
	case layers.LinkTypeNull, layers.LinkTypeLoop:
		// The address family's number differs from system to system; the IP version does not.
		return f.data[min(4, len(f.data)):], nil
	case layers.LinkTypeRaw, layers.LinkTypeIPv4, layers.LinkTypeIPv6, 12, 14: // 12 and 14 are raw IP on the BSDs
		return f.data, nil
	default:
		return nil, linkError{f.link}
	}
	for len(f.data) >= header {
		switch layers.EthernetType(binary.BigEndian.Uint16(f.data[typeAt:])) {
		case layers.EthernetTypeIPv4, layers.EthernetTypeIPv6:
			return f.data[header:], nil
		case layers.EthernetTypeDot1Q, layers.EthernetTypeQinQ:
			typeAt, header = header+2, header+4
		default:
			return nil, nil
		}
	}
	return nil, nil
}

// network takes IP packets apart, reusing its layers from one to the next.
type network struct {
	ip4       layers.IPv4
	tcp       layers.TCP
	fragments dissect.Table[fragmentKey, []fragment]
}

// parse reports false for anything but a UDP datagram or TCP segment that ip completes.
func (n *network) parse(ip []byte) (p packet, ok bool) {
	defer func() { ok = recover() == nil && ok }()
	var d datagram
	switch {
	case len(ip) >= 20 && ip[0]>>4 == 4:
		d, ok = n.parse4(ip)
	case len(ip) >= 40 && ip[0]>>4 == 6:
		d, ok = n.parse6(ip)
	}
	if !ok || len(d.data) < 8 {
		return p, false
	}
	p.src = netip.AddrPortFrom(d.src.Unmap(), binary.BigEndian.Uint16(d.data))
	p.dst = netip.AddrPortFrom(d.dst.Unmap(), binary.BigEndian.Uint16(d.data[2:]))
	switch d.protocol {
	case layers.IPProtocolUDP:
		p.data, p.missing = sized(d.data[8:], int(binary.BigEndian.Uint16(d.data[4:]))-8)
		return p, true
	case layers.IPProtocolTCP:
		err := n.tcp.DecodeFromBytes(d.data, gopacket.NilDecodeFeedback)
		p.tcp, p.data, p.missing = &n.tcp, n.tcp.Payload, d.missing
		return p, err == nil
	}
	return p, false
}

// sized cuts data to the length that a header gives, and counts what it lacks.
func sized(data []byte, length int) (_ []byte, missing int) {
	if length < 0 {
		return data, 0
	}
	return data[:min(length, len(data))], max(0, length-len(data))
}

func (n *network) parse4(ip []byte) (datagram, bool) {
	h := &n.ip4
	if h.DecodeFromBytes(ip, gopacket.NilDecodeFeedback) != nil {
		return datagram{}, false
	}
	d := datagram{src: netip.AddrFrom4([4]byte(ip[12:])), dst: netip.AddrFrom4([4]byte(ip[16:])), protocol: h.Protocol}
	d.data, d.missing = sized(h.Payload, int(h.Length)-4*int(h.IHL))
	if more := h.Flags&layers.IPv4MoreFragments != 0; more || h.FragOffset > 0 {
		return n.join(d, uint32(h.Id), 8*int(h.FragOffset), more)
	}
	return d, true
}

func (n *network) parse6(ip []byte) (datagram, bool) {
	d := datagram{src: netip.AddrFrom16([16]byte(ip[8:])), dst: netip.AddrFrom16([16]byte(ip[24:])), protocol: layers.IPProtocol(ip[6])}
	length := int(binary.BigEndian.Uint16(ip[4:]))
	if length == 0 { // segmentation offload leaves it unset
		length = -1
	}
	d.data, d.missing = sized(ip[40:], length)
	for len(d.data) >= 8 {
		h := d.data
		switch d.protocol {
		case layers.IPProtocolIPv6HopByHop, layers.IPProtocolIPv6Routing, layers.IPProtocolIPv6Destination:
			d.protocol, d.data = layers.IPProtocol(h[0]), h[min(len(h), 8+8*int(h[1])):]
		case layers.IPProtocolIPv6Fragment:
			d.protocol, d.data = layers.IPProtocol(h[0]), h[8:]
			return n.join(d, binary.BigEndian.Uint32(h[4:]), int(binary.BigEndian.Uint16(h[2:])&^7), h[3]&1 != 0)
		default:
			return d, true
		}
	}
	return d, false
}

const (
	maxFragmented = 256 // datagrams that are being put together at once
	maxFragments  = 128 // pieces of each
	maxDatagram   = 0xffff
)

type fragmentKey struct {
	src, dst netip.Addr
	id       uint32
}

type fragment struct {
	offset int
	data   []byte
	more   bool
}

// join collects the fragments of a datagram, and returns it once it is whole.
func (n *network) join(d datagram, id uint32, offset int, more bool) (datagram, bool) {
	if d.missing > 0 {
		return d, offset == 0 // it will never be whole: show what there is
	}
	n.fragments.Max = maxFragmented
	key := fragmentKey{d.src, d.dst, id}
	pieces := n.fragments.Get(key)
	at, repeated := slices.BinarySearchFunc(*pieces, offset, func(f fragment, offset int) int { return f.offset - offset })
	if !repeated {
		*pieces = slices.Insert(*pieces, at, fragment{offset, slices.Clone(d.data), more})
	}
	size, whole := 0, true
	for _, f := range *pieces {
		whole = whole && f.offset == size
		size += len(f.data)
	}
	if size > maxDatagram || len(*pieces) > maxFragments {
		n.fragments.Delete(key)
		return d, false
	}
	if !whole || (*pieces)[len(*pieces)-1].more {
		return d, false
	}
	d.data = make([]byte, 0, size)
	for _, f := range *pieces {
		d.data = append(d.data, f.data...)
	}
	n.fragments.Delete(key)
	return d, true
}
