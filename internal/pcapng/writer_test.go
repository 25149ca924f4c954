package pcapng

import (
	"bytes"
	"errors"
	"io"
	"net/netip"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"example.com/conform/internal/dissect"
)

var up = Packet{Time: time.Unix(1700000000, 123456789), Src: netip.MustParseAddrPort("127.0.0.1:50001"), Dst: netip.MustParseAddrPort("127.0.0.1:50002")}

// roundTrip returns the frames that write produces.
func roundTrip(t *testing.T, write func(*Writer)) []gopacket.Packet {
	t.Helper()
	var file bytes.Buffer
	w, err := NewWriter(&file, "a test")
	if err != nil {
		t.Fatal(err)
	}
	write(w)
	r, err := pcapgo.NewNgReader(&file, pcapgo.DefaultNgReaderOptions)
	if err := errors.Join(err, w.Err()); err != nil {
		t.Fatal(err)
	}
	var frames []gopacket.Packet
	for {
		data, info, err := r.ReadPacketData()
		if errors.Is(err, io.EOF) {
			return frames
		}
		if err != nil {
			t.Fatal(err)
		}
		frame := gopacket.NewPacket(data, layers.LayerTypeEthernet, gopacket.Default)
		frame.Metadata().CaptureInfo = info
		frames = append(frames, frame)
	}
}

func TestDatagram(t *testing.T) {
	for _, dst := range []string{"127.0.0.1:50002", "[::1]:50002"} {
		p := up
		p.Dst, p.From, p.Data, p.Size = netip.MustParseAddrPort(dst), dissect.Server, []byte("cut"), 10
		frame := roundTrip(t, func(w *Writer) { w.Datagram(p) })[0]
		info := frame.Metadata()
		if got := frame.TransportLayer().LayerPayload(); string(got) != "cut" || info.Length-info.CaptureLength != 7 || !info.Timestamp.Equal(p.Time) {
			t.Errorf("%s: got %q, %+v", dst, got, info)
		}
		if side, ok := Sender(frame.Data()); !ok || side != dissect.Server {
			t.Errorf("%s: sent by %q", dst, side)
		}
	}
}

func TestStreamIsNumberedAsTCPWould(t *testing.T) {
	p := up
	p.Data = bytes.Repeat([]byte("x"), maxSegment+5)
	frames := roundTrip(t, func(w *Writer) {
		w.Segment(p)
		w.Skip(p, 100)
		w.Finish(p)
	})
	// The handshake, two pieces and the end.
	offsets := map[int]uint32{0: 0, 2: 1, 3: 1, 4: 1 + maxSegment, 5: 1 + maxSegment + 5 + 100}
	if len(frames) != 6 {
		t.Fatalf("%d frames, want 6", len(frames))
	}
	header := func(i int) *layers.TCP { return frames[i].TransportLayer().(*layers.TCP) }
	for i, want := range offsets {
		if got := header(i).Seq - header(0).Seq; got != want {
			t.Errorf("frame %d is at %d, want %d", i, got, want)
		}
	}
	if !header(0).SYN || !header(5).FIN {
		t.Error("the stream lacks its SYN or its FIN")
	}
}

func TestOversizedDatagramIsAnError(t *testing.T) {
	w, err := NewWriter(io.Discard, "")
	if err != nil {
		t.Fatal(err)
	}
	p := up
	p.Size = 1 << 20
	if w.Datagram(p); w.Err() == nil {
		t.Error("no error")
	}
}
