package capture

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// ErrNotCapture is the error for input that is neither pcap nor pcapng.
var ErrNotCapture = errors.New("not a pcap or pcapng file")

// maxFrame is far above any link's limit, even with segmentation offload.
const maxFrame = 1 << 20

// frame is one packet of a file. Its data is valid until the next is read.
type frame struct {
	time time.Time
	link layers.LinkType
	data []byte
}

// IsCapture reports whether a file that starts with these bytes is one that
// Decode reads. Four bytes are enough.
func IsCapture(start []byte) bool { return formatOf(start) != "" }

func formatOf(start []byte) string {
	if len(start) < 4 {
		return ""
	}
	switch string(start[:4]) {
	case "\n\r\r\n":
		return "pcapng"
	case "\xd4\xc3\xb2\xa1", "\xa1\xb2\xc3\xd4", "\x4d\x3c\xb2\xa1", "\xa1\xb2\x3c\x4d":
		return "pcap"
	}
	if string(start[:2]) == "\x1f\x8b" {
		return "gzip"
	}
	return ""
}

type file struct {
	source gopacket.ZeroCopyPacketDataSource
	link   layers.LinkType // of a pcap; each packet of a pcapng names its own
}

func open(r io.Reader) (f *file, err error) {
	defer unpanic(&err)
	in := bufio.NewReaderSize(r, 64<<10)
	start, err := in.Peek(4)
	if formatOf(start) == "gzip" {
		inflated, err := gzip.NewReader(in)
		if err != nil {
			return nil, fmt.Errorf("gzip: %w", err)
		}
		in = bufio.NewReader(inflated)
		start, _ = in.Peek(4)
	}
	switch formatOf(start) {
	case "pcapng":
		ng, err := pcapgo.NewNgReader(in, pcapgo.NgReaderOptions{WantMixedLinkType: true})
		return &file{source: ng}, headerError(err)
	case "pcap":
		classic, err := pcapgo.NewReader(in)
		if err != nil {
			return nil, headerError(err)
		}
		classic.SetSnaplen(maxFrame)
		return &file{source: classic, link: classic.LinkType()}, nil
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	return nil, ErrNotCapture
}

func headerError(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the file ends inside its header")
	} else if err != nil {
		return fmt.Errorf("the file's header is damaged: %w", err)
	}
	return nil
}

// next returns io.EOF only at the end of a whole file.
func (f *file) next() (fr frame, err error) {
	defer unpanic(&err)
	data, info, err := f.source.ZeroCopyReadPacketData()
	if errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) && info.CaptureLength > 0 {
		return fr, errors.New("the file ends inside this packet")
	}
	fr = frame{time: info.Timestamp, link: f.link, data: data}
	if len(info.AncillaryData) > 0 {
		fr.link, _ = info.AncillaryData[0].(layers.LinkType)
	}
	return fr, err
}

// unpanic turns gopacket's panics on malformed input into errors.
func unpanic(err *error) {
	if r := recover(); r != nil {
		*err = fmt.Errorf("malformed: %v", r)
	}
}
