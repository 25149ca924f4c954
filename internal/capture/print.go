package capture

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net/netip"
	"text/tabwriter"
	"time"

	"example.com/conform/internal/dissect"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/safetext"
)

// shownBytes is how much of a message the text form spells out.
const shownBytes = 64

// Style is a way to show records.
type Style int

// The styles.
const (
	// Lines is one line a message, and the reason under one that does not decode.
	Lines Style = iota
	// Detailed adds the bytes, and each field with its place.
	Detailed
	// JSON is one object a line.
	JSON
)

// Printer shows records. Its output waits in a buffer for Flush.
type Printer struct {
	style Style
	out   *bufio.Writer
	json  *json.Encoder
	start time.Time
}

// NewPrinter returns a Printer that writes to w.
func NewPrinter(w io.Writer, style Style) *Printer {
	p := &Printer{style: style, out: bufio.NewWriterSize(w, 64<<10)}
	p.json = json.NewEncoder(p.out)
	return p
}

// Flush writes what is buffered.
func (p *Printer) Flush() error { return p.out.Flush() }

type jsonRecord struct {
	Frame   int            `json:"frame,omitzero"`
	Time    json.Number    `json:"time,omitzero"`
	Src     netip.AddrPort `json:"src,omitzero"`
	Dst     netip.AddrPort `json:"dst,omitzero"`
	From    dissect.Side   `json:"from"`
	Hex     driven.Hex     `json:"hex"`
	Fields  any            `json:"fields"`
	Summary string         `json:"summary"`
	Error   string         `json:"error,omitzero"`
}

// Print shows one record. One with no Frame was not seen on a network, and has
// neither a time nor addresses.
func (p *Printer) Print(r Record) error {
	if p.style == JSON {
		return p.printJSON(r)
	}
	var text []byte
	if r.Frame > 0 {
		if p.start.IsZero() {
			p.start = r.Time
		}
		text = fmt.Appendf(text, "%5d %11.6f  %v > %v  ", r.Frame, r.Time.Sub(p.start).Seconds(), r.Src, r.Dst)
	}
	text = fmt.Appendf(text, "%s  %s\n", r.From, safetext.Line(r.Summary))
	if r.Err != nil {
		text = fmt.Appendf(text, "      error: %s\n", safetext.Line(r.Err.Error()))
	}
	if (r.Err != nil || p.style == Detailed) && len(r.Data) > 0 {
		text = fmt.Appendf(text, "      bytes: % x", r.Data[:min(len(r.Data), shownBytes)])
		if len(r.Data) > shownBytes {
			text = fmt.Appendf(text, " … (%d in all)", len(r.Data))
		}
		text = append(text, '\n')
	}
	if _, err := p.out.Write(text); err != nil || p.style != Detailed {
		return err
	}
	table := tabwriter.NewWriter(p.out, 0, 0, 2, ' ', 0)
	for _, s := range r.Spans {
		_, _ = fmt.Fprintf(table, "      %s\t%s\t%s\n", place(s), safetext.Line(s.Name), safetext.Clip(safetext.Line(s.Value), 200))
	}
	return table.Flush()
}

func place(s dissect.Span) string {
	unit, first, count := "bit", s.Start, s.Bits
	if first%8 == 0 && count%8 == 0 {
		unit, first, count = "byte", first/8, count/8
	}
	if count <= 1 {
		return fmt.Sprintf("%s %d", unit, first)
	}
	return fmt.Sprintf("%ss %d-%d", unit, first, first+count-1)
}

func (p *Printer) printJSON(r Record) error {
	out := jsonRecord{Frame: r.Frame, From: r.From, Hex: r.Data, Fields: r.Fields, Summary: r.Summary}
	if r.Frame > 0 {
		out.Time = json.Number(fmt.Sprintf("%d.%09d", max(0, r.Time.Unix()), r.Time.Nanosecond()))
		out.Src, out.Dst = r.Src, r.Dst
	}
	if r.Err != nil {
		out.Error = r.Err.Error()
	}
	if out.Fields == nil {
		out.Fields = struct{}{}
	}
	err := p.json.Encode(out)
	if err != nil && p.out.Flush() == nil { // the fields are at fault, not the output
		out.Fields, out.Error = struct{}{}, "the fields have no JSON form: "+err.Error()
		return p.json.Encode(out)
	}
	return err
}
