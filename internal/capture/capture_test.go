package capture

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"math/rand/v2"
	"net/netip"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"example.com/conform/internal/dissect"
	"example.com/conform/internal/pcapng"
)

const (
	raw    = layers.LinkTypeRaw
	client = dissect.Client
	server = dissect.Server
)

func TestLinkTypes(t *testing.T) {
	zeros := func(n int) string { return strings.Repeat("\x00", n) }
	for kind, ends := range map[string][2]netip.AddrPort{"\x08\x00": {client4, server4}, "\x86\xdd": {client6, server6}} {
		for _, c := range []struct {
			link   layers.LinkType
			header string
		}{
			{layers.LinkTypeEthernet, zeros(12) + kind},
			{layers.LinkTypeEthernet, zeros(12) + "\x81\x00\x00\x05" + kind},
			{layers.LinkTypeNull, "\x1e\x00\x00\x00"},
			{layers.LinkTypeLoop, "\x00\x00\x00\x02"},
			{layers.LinkTypeLinuxSLL, zeros(14) + kind},
			{layers.LinkTypeLinuxSLL2, kind + zeros(18)},
			{raw, ""},
		} {
			frame := func(ip []byte) []byte { return slices.Concat([]byte(c.header), ip, []byte("padding")) }
			file := pcap(c.link, frame(udp(ends[0], ends[1], "hello")), frame(udp(ends[1], ends[0], "")))
			expect(t, file, Options{}, "client hello", "server ")
		}
	}
}

func TestFragmentsAreJoined(t *testing.T) {
	text := strings.Repeat("0123456789", 3)
	whole := udp(client4, server4, text)[20:]
	v4 := func(from, to int) []byte {
		h := ipHeader(client4, server4, layers.IPProtocolUDP).(*layers.IPv4)
		if h.FragOffset = uint16(from / 8); to < len(whole) {
			h.Flags = layers.IPv4MoreFragments
		}
		return serialize(h, gopacket.Payload(whole[from:to]))
	}
	v6 := func(from, to int) []byte {
		h := &layers.IPv6Fragment{NextHeader: layers.IPProtocolUDP, FragmentOffset: uint16(from / 8), MoreFragments: to < len(whole)}
		return serialize(ipHeader(client6, server6, layers.IPProtocolIPv6Fragment), h, gopacket.Payload(whole[from:to]))
	}
	for _, piece := range []func(int, int) []byte{v4, v6} {
		file := pcap(raw, piece(32, len(whole)), piece(0, 16), piece(0, 16), piece(16, 32))
		expect(t, file, Options{ServerPort: 3000}, "client "+text)
	}
}

func TestFindingTheServer(t *testing.T) {
	at := func(a netip.AddrPort, port uint16) netip.AddrPort { return netip.AddrPortFrom(a.Addr(), port) }
	moved, dns, other := at(server4, 3001), udp(at(client4, 5000), at(server4, 53), "dns"), udp(at(client4, 6000), at(server4, 7), "x")
	file := pcap(raw, dns, udp(client4, server4, "hello"), udp(moved, client4, "moved"), udp(at(client4, 9), moved, "roamed"), other)
	expect(t, file, Options{}, "client hello", "server moved", "client roamed", "client x")
	if stats := expect(t, file, Options{ServerPort: 3000}, "client hello", "server moved", "client roamed"); stats.Skipped != 2 {
		t.Errorf("%+v", stats)
	}
	expect(t, file, Options{NoUDP: true})

	late := pcap(raw, udp(server4, client4, "a"), udp(client4, server4, "hello"), udp(server4, client4, "b"))
	expect(t, late, Options{UsualPort: 3000}, "server a", "client hello", "server b")
	if stats := expect(t, late, Options{}, "client a", "client hello", "server b"); stats.Guessed != client4 {
		t.Errorf("the guess is not reported: %+v", stats)
	}
}

func TestTCPInAnyOrder(t *testing.T) {
	text, first := "alpha\nbeta\ngamma\n", uint32(1<<32-5) // the numbers wrap
	r := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		frames := [][]byte{tcp(client, layers.TCP{Seq: first + 1 + uint32(len(text)), FIN: true}, "")}
		for at := 0; at < len(text); at += 3 {
			from, to := max(0, at-r.IntN(3)), min(len(text), at+3+r.IntN(3))
			for range 1 + r.IntN(2) {
				frames = append(frames, tcp(client, layers.TCP{Seq: first + 1 + uint32(from)}, text[from:to]))
			}
		}
		r.Shuffle(len(frames), func(i, j int) { frames[i], frames[j] = frames[j], frames[i] })
		frames = slices.Insert(frames, 0, tcp(client, layers.TCP{Seq: first, SYN: true}, ""))
		expect(t, pcap(raw, frames...), Options{}, "client alpha", "client beta", "client gamma")
	}
}

func TestTCPGapsAndReuse(t *testing.T) {
	expect(t, pcap(raw,
		tcp(client, layers.TCP{Seq: 0, SYN: true}, ""),
		tcp(client, layers.TCP{Seq: 1}, "a\nb"),
		tcp(client, layers.TCP{Seq: 9}, "c\n"),
		tcp(server, layers.TCP{Seq: 50, ACK: true, Ack: 11}, "d\n"),
		tcp(server, layers.TCP{Seq: 52, RST: true}, ""),
		tcp(client, layers.TCP{Seq: 11}, "after the reset\n"),
		tcp(client, layers.TCP{Seq: 700, SYN: true}, ""),
		tcp(client, layers.TCP{Seq: 701}, "e\nf"),
	), Options{},
		"client a", "client: the stream ends inside a message", "client: 5 bytes of the stream are missing from the capture",
		"client c", "server d", "client e", "client: the stream ends inside a message")
}

func TestReadsBackOurOwnCaptures(t *testing.T) {
	var b bytes.Buffer
	w, err := pcapng.NewWriter(&b, "a comment")
	if err != nil {
		t.Fatal(err)
	}
	long := strings.Repeat("x", 100000)
	w.Datagram(pcapng.Packet{Time: time.Unix(1, 0), Src: server6, Dst: client6, From: server, Data: []byte("a"), Comments: []string{"lost"}})
	w.Datagram(pcapng.Packet{Src: client4, Dst: server4, Data: []byte("b"), Size: 10})
	w.Segment(pcapng.Packet{Src: server4, Dst: client4, From: server, Data: []byte(long + "\n")})
	w.Segment(pcapng.Packet{Src: client4, Dst: server4, Data: []byte("c\n"), Size: 6})
	w.Segment(pcapng.Packet{Src: client4, Dst: server4, Data: []byte("d\n")})
	want := []string{
		"server a", "client: the capture holds only 1 of the datagram's 10 bytes",
		"server " + long, "client c", "client: 4 bytes of the stream are missing from the capture", "client d",
	}
	expect(t, b.Bytes(), Options{}, want...)

	var packed bytes.Buffer
	z := gzip.NewWriter(&packed)
	_, _ = z.Write(b.Bytes())
	_ = z.Close()
	expect(t, packed.Bytes(), Options{}, want...)
}

func TestDamagedFiles(t *testing.T) {
	one, two := pcap(raw, udp(client4, server4, "hello")), pcap(raw, udp(client4, server4, "hello"), udp(server4, client4, "b"))
	for size := range len(two) {
		got, _, err := decodeAll(two[:size], Options{})
		if whole := size == 24 || size == len(one); (err == nil) != whole || (len(got) == 1) != (size >= len(one)) {
			t.Errorf("cut to %d bytes: %q, %v", size, got, err)
		}
	}
	if _, _, err := decodeAll([]byte("plain text"), Options{}); !errors.Is(err, ErrNotCapture) {
		t.Errorf("text: %v", err)
	}
	if _, _, err := decodeAll(pcap(layers.LinkTypeIEEE802_11, one), Options{}); err == nil || !strings.Contains(err.Error(), "link type 105") {
		t.Errorf("Wi-Fi frames: %v", err)
	}
}

// Each of the many connections leaves a message unfinished and a piece waiting behind a hole.
func TestMemoryDoesNotGrowWithTheFile(t *testing.T) {
	const connections = 8 * dissect.DefaultEntries
	r, w := io.Pipe()
	go func() {
		frames := pcap(raw, tcp(client, layers.TCP{Seq: 1}, "a\nb"), tcp(client, layers.TCP{Seq: 9}, "c"))
		_, _ = w.Write(frames[:24])
		second := 24 + 16 + 43
		var batch []byte
		for i := range connections {
			for _, at := range []int{24, second} {
				copy(frames[at+16+13:], []byte{byte(i >> 16), byte(i >> 8), byte(i)}) // the source address
			}
			if batch = append(batch, frames[24:]...); i%1024 == 1023 {
				_, _ = w.Write(batch)
				batch = batch[:0]
			}
		}
		_ = w.Close()
	}()
	var heaps []uint64
	_, err := Decode(r, Options{Dissector: &lines{}}, func(r Record) error {
		if r.Err == nil && r.Frame%connections == connections-1 {
			var m runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&m)
			heaps = append(heaps, m.HeapAlloc)
		}
		return nil
	})
	if err != nil || len(heaps) != 2 || heaps[1] > heaps[0]+heaps[0]/4 {
		t.Errorf("the heap half way and at the end: %v, %v", heaps, err)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(pcap(raw, udp(client6, server6, "hello"), tcp(client, layers.TCP{SYN: true}, ""), tcp(client, layers.TCP{Seq: 3}, "a\n")))
	var b bytes.Buffer
	w, _ := pcapng.NewWriter(&b, "")
	w.Segment(pcapng.Packet{Src: client4, Dst: server4, Data: []byte("a\n")})
	f.Add(b.Bytes())
	f.Fuzz(func(t *testing.T, file []byte) {
		if got, stats, _ := decodeAll(file, Options{}); len(got) != stats.Messages {
			t.Errorf("%d messages, but %+v", len(got), stats)
		}
	})
}
