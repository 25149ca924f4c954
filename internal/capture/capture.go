// Package capture runs the traffic in a pcap or pcapng file through a
// dissector, in memory that does not grow with the file.
package capture

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"slices"
	"time"

	"example.com/conform/internal/dissect"
)

// Options say what to decode.
type Options struct {
	Dissector dissect.Dissector
	// ServerPort keeps only the conversations of the server on that port,
	// wherever they move. Without it the capture is left to show who serves.
	ServerPort uint16
	// UsualPort is taken for the server's where the capture does not show it.
	UsualPort uint16
	// NoUDP and NoTCP skip a transport that the protocol does not use.
	NoUDP, NoTCP bool
}

// Record is a message and where it was seen.
type Record struct {
	// Frame counts the file's packets from 1, as Wireshark does. It and Time are
	// those of the packet that completed the message.
	Frame    int
	Time     time.Time
	Src, Dst netip.AddrPort
	From     dissect.Side
	dissect.Message
}

// Stats sum up a file.
type Stats struct {
	Frames int
	// Skipped counts the packets of other protocols, ports or link types.
	Skipped  int
	Messages int
	// Errors counts the messages that did not decode.
	Errors int
	// Guessed is the first server that was guessed from its port number alone.
	Guessed netip.AddrPort
}

type decoder struct {
	Stats
	options Options
	emit    func(Record) error
	err     error // from emit
	now     time.Time
	network network
	sides   sides
	tcp     reassembler
	// badLink is the last unsupported link type, and badLinks counts such frames.
	badLink  error
	badLinks int
}

// Decode passes each message in a capture to emit, until emit returns an error.
// A record is valid only during that call. A damaged file is decoded as far as
// it can be read before the error is returned.
func Decode(r io.Reader, options Options, emit func(Record) error) (Stats, error) {
	in, err := open(r)
	if err != nil {
		return Stats{}, err
	}
	d := &decoder{options: options, emit: emit, sides: sides{options: options}}
	d.tcp = reassembler{deliver: d.feed, lost: func(s dissect.Segment, err error) {
		d.report(s, dissect.Message{Summary: "gap", Err: err})
	}}
	for d.err == nil {
		var f frame
		if f, err = in.next(); err != nil {
			break
		}
		d.Frames++
		d.now = f.time
		if !d.frame(f) {
			d.Skipped++
		}
	}
	d.tcp.flush()
	d.Guessed = d.sides.guess
	switch {
	case d.err != nil:
		return d.Stats, d.err
	case !errors.Is(err, io.EOF):
		return d.Stats, fmt.Errorf("packet %d: %w", d.Frames+1, err)
	case d.badLinks == d.Frames:
		return d.Stats, d.badLink
	}
	return d.Stats, nil
}

func (d *decoder) frame(f frame) bool {
	ip, err := stripLink(f)
	if err != nil {
		d.badLink = err
		d.badLinks++
	}
	p, ok := d.network.parse(ip)
	if !ok || p.tcp == nil && d.options.NoUDP || p.tcp != nil && d.options.NoTCP {
		return false
	}
	from, ok := d.sides.sender(p, f)
	s := dissect.Segment{Src: p.src, Dst: p.dst, From: from, Data: p.data}
	switch {
	case !ok:
	case p.tcp != nil:
		d.tcp.add(p, from)
	case p.missing > 0:
		err := fmt.Errorf("the capture holds only %d of the datagram's %d bytes", len(p.data), len(p.data)+p.missing)
		d.report(s, dissect.Message{Data: p.data, Summary: "cut short", Err: err})
	default:
		d.feed(s)
	}
	return ok
}

func (d *decoder) feed(s dissect.Segment) {
	for _, m := range d.options.Dissector.Feed(s) {
		d.report(s, m)
	}
}

func (d *decoder) report(s dissect.Segment, m dissect.Message) {
	if d.err != nil {
		return
	}
	if d.Messages++; m.Err != nil {
		d.Errors++
	}
	d.err = d.emit(Record{Frame: d.Frames, Time: d.now, Src: s.Src, Dst: s.Dst, From: s.From, Message: m})
}

// ReadFile returns every message of a small capture. Each record's Fields is a
// json.RawMessage.
func ReadFile(path string, d dissect.Dissector) ([]Record, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var records []Record
	_, err = Decode(bytes.NewReader(data), Options{Dissector: d}, func(r Record) error {
		fields, err := json.Marshal(r.Fields)
		r.Data, r.Spans, r.Fields = bytes.Clone(r.Data), slices.Clone(r.Spans), json.RawMessage(fields)
		records = append(records, r)
		return err
	})
	return records, err
}
