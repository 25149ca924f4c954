package lab

import (
	"bytes"
	"cmp"
	"net/netip"
	"slices"

	"example.com/conform/internal/dissect"
	"example.com/conform/internal/report"
	"example.com/conform/internal/safetext"
	"example.com/conform/netsim"
)

// What a report keeps of a long trace: its start, its end, and the
// neighbourhood of each blamed packet.
const (
	keptFirst    = 30
	keptLast     = 60
	keptAround   = 40
	keptBlamed   = 4
	keptData     = 2048
	keptMessages = 32
	keptSpans    = 128
	keptLines    = 200
	keptLineSize = 600
	// A packet is kept whole, so that its capture decodes, until wholeData bytes
	// of long packets have been. After that it is cut to keptData.
	wholeData = 256 << 10
)

var streamEvents = map[netsim.Kind]string{netsim.KindOpen: "open", netsim.KindClose: "close", netsim.KindReset: "reset"}

func (l *Lab) log(source, text string) {
	if len(l.lines) == 2*keptLines {
		l.lines = slices.Clone(l.lines[keptLines:])
	}
	l.lines = append(l.lines, report.Line{Time: l.Now().Seconds(), Source: source, Text: safetext.Clip(text, keptLineSize)})
}

// snapshot notes how things stand. Decoding waits until somebody wants the
// evidence, which nobody does for most failures of a shrinking property.
func (l *Lab) snapshot(blamed []int) func() *report.Evidence {
	e := &report.Evidence{Start: float64(l.net.Start().UnixMicro()) / 1e6, Exit: l.exit}
	e.Lines = slices.Clone(l.lines[max(0, len(l.lines)-keptLines):])
	show := func(a netip.AddrPort) netip.AddrPort { return a }
	if l.target != nil {
		show = l.target.realAddr
		for _, line := range l.target.output() {
			e.Lines = append(e.Lines, report.Line{Time: line.Time.Sub(l.net.Start()).Seconds(), Source: "output", Text: line.Text})
		}
	}
	slices.SortStableFunc(e.Lines, func(a, b report.Line) int { return cmp.Compare(a.Time, b.Time) })
	records := l.records
	return func() *report.Evidence {
		e.Packets = l.describe(records, blamed, show)
		e.Omitted = len(records) - len(e.Packets)
		return e
	}
}

func (l *Lab) describe(records []Record, blamed []int, show func(netip.AddrPort) netip.AddrPort) []report.Packet {
	dissector := l.config.Protocol.NewDissector(l.Dialect())
	var packets []report.Packet
	missed, spare := map[[2]netip.AddrPort]int{}, wholeData
	for _, r := range records {
		from := l.Role()
		if !r.FromTarget {
			from = from.Other()
		}
		stream := r.Kind != netsim.KindDatagram
		var messages []dissect.Message
		if r.Kind != netsim.KindOpen {
			end := stream && r.Kind != netsim.KindData
			messages = dissector.Feed(dissect.Segment{Src: r.From, Dst: r.To, From: from, Stream: stream, Data: r.Data, End: end})
		}
		route := [2]netip.AddrPort{r.From, r.To}
		if !kept(r.Number, len(records), blamed) {
			if stream {
				missed[route] += len(r.Data)
			}
			continue
		}
		p := report.Packet{
			Number: r.Number, Missed: missed[route],
			Time: r.Time.Seconds(), From: from, Target: r.FromTarget,
			Src: show(r.From).String(), Dst: show(r.To).String(),
			Stream: stream, Event: streamEvents[r.Kind],
			Data: r.Data[:min(len(r.Data), keptData)], Size: len(r.Data),
			Fate: r.Fate.String(), Dropped: !r.Fate.Arrives(), Blamed: slices.Contains(blamed, r.Number),
		}
		delete(missed, route)
		if size := len(r.Data); size > keptData && size <= spare {
			p.Data, spare = r.Data, spare-size
		}
		if r.Fate.Arrives() {
			p.Delay = r.held.Seconds()
		}
		for _, m := range messages[:min(len(messages), keptMessages)] {
			p.Messages = append(p.Messages, describeMessage(m, r.Data))
		}
		packets = append(packets, p)
	}
	return packets
}

func kept(number, total int, blamed []int) bool {
	return number <= keptFirst || number > total-keptLast ||
		slices.ContainsFunc(blamed[:min(len(blamed), keptBlamed)], func(b int) bool { return max(b-number, number-b) <= keptAround })
}

func describeMessage(m dissect.Message, packet []byte) report.Message {
	out := report.Message{Summary: safetext.Clip(m.Summary, keptLineSize), Spans: slices.Clone(m.Spans[:min(len(m.Spans), keptSpans)])}
	if m.Err != nil {
		out.Error = m.Err.Error()
	}
	if !bytes.Equal(m.Data, packet) {
		out.Data = bytes.Clone(m.Data[:min(len(m.Data), keptData)])
	}
	return out
}
