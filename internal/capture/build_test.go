package capture

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"example.com/conform/internal/dissect"
)

var (
	// The client has the lower port, so a guess goes wrong.
	client4, server4 = netip.MustParseAddrPort("10.0.0.1:2000"), netip.MustParseAddrPort("10.0.0.2:3000")
	client6, server6 = netip.MustParseAddrPort("[fd00::1]:2000"), netip.MustParseAddrPort("[fd00::2]:3000")
)

// lines is a protocol whose datagrams are messages and whose streams hold a
// message a line. Only a client says "hello".
type lines struct{ streams dissect.Streams[struct{}] }

func (l *lines) Feed(s dissect.Segment) []dissect.Message {
	if !s.Stream {
		return []dissect.Message{{Data: s.Data}}
	}
	return l.streams.Feed(s, func(_ *struct{}, data []byte, emit func(dissect.Message)) (int, error) {
		end := bytes.IndexByte(data, '\n')
		if end >= 0 {
			emit(dissect.Message{Data: data[:end]})
		}
		return end + 1, nil
	})
}

func (*lines) Sender(_, _ netip.AddrPort, data []byte) (dissect.Side, bool) {
	return dissect.Client, string(data) == "hello"
}

func serialize(parts ...gopacket.SerializableLayer) []byte {
	buf := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(buf, gopacket.SerializeOptions{FixLengths: true}, parts...); err != nil {
		panic(err)
	}
	return buf.Bytes()
}

func ipHeader(src, dst netip.AddrPort, protocol layers.IPProtocol) gopacket.SerializableLayer {
	if src.Addr().Is4() {
		return &layers.IPv4{Version: 4, Protocol: protocol, SrcIP: src.Addr().AsSlice(), DstIP: dst.Addr().AsSlice()}
	}
	return &layers.IPv6{Version: 6, NextHeader: protocol, SrcIP: src.Addr().AsSlice(), DstIP: dst.Addr().AsSlice()}
}

func udp(src, dst netip.AddrPort, data string) []byte {
	header := &layers.UDP{SrcPort: layers.UDPPort(src.Port()), DstPort: layers.UDPPort(dst.Port())}
	return serialize(ipHeader(src, dst, layers.IPProtocolUDP), header, gopacket.Payload(data))
}

func tcp(from dissect.Side, header layers.TCP, data string) []byte {
	src, dst := client4, server4
	if from == dissect.Server {
		src, dst = dst, src
	}
	header.SrcPort, header.DstPort = layers.TCPPort(src.Port()), layers.TCPPort(dst.Port())
	return serialize(ipHeader(src, dst, layers.IPProtocolTCP), &header, gopacket.Payload(data))
}

func pcap(link layers.LinkType, frames ...[]byte) []byte {
	var b bytes.Buffer
	w := pcapgo.NewWriter(&b)
	_ = w.WriteFileHeader(65535, link)
	for i, f := range frames {
		_ = w.WritePacket(gopacket.CaptureInfo{Timestamp: time.Unix(int64(i), 0), CaptureLength: len(f), Length: len(f)}, f)
	}
	return b.Bytes()
}

func decodeAll(file []byte, options Options) (got []string, stats Stats, err error) {
	options.Dissector = &lines{}
	stats, err = Decode(bytes.NewReader(file), options, func(r Record) error {
		if r.Err != nil {
			got = append(got, fmt.Sprintf("%s: %v", r.From, r.Err))
		} else {
			got = append(got, fmt.Sprintf("%s %s", r.From, r.Data))
		}
		return nil
	})
	return got, stats, err
}

func expect(t *testing.T, file []byte, options Options, want ...string) Stats {
	t.Helper()
	got, stats, err := decodeAll(file, options)
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v\nwant %q", got, err, want)
	}
	return stats
}
