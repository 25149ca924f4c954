package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"example.com/conform/internal/dissect"
	"example.com/conform/internal/safetext"
)

// How many packets are shown as text.
const (
	packetsBefore = 8
	packetsAfter  = 3
	// blamedShown is how many blamed packets get their own surroundings.
	blamedShown = 3
	// notesShown is how many commands, events and notes are shown before a packet.
	notesShown   = 4
	summaryWidth = 160
)

// tester is the address of the packet's end that is not the target.
func (p *Packet) tester() string {
	if p.Target {
		return p.Dst
	}
	return p.Src
}

// accepts reports whether the packet is a server's answer to the opening of a stream.
func (p *Packet) accepts() bool { return p.Event == "open" && p.From == dissect.Server }

// summaries has one raw line for each message of the packet, and is never empty.
func (p *Packet) summaries() []string {
	var lines []string
	for _, m := range p.Messages {
		if m.Error != "" {
			lines = append(lines, join(" ", m.Summary, "(does not decode: "+m.Error+")"))
		} else {
			lines = append(lines, m.Summary)
		}
	}
	size := max(p.Size, len(p.Data))
	switch {
	case p.accepts():
		return append(lines, "(accept)")
	case p.Event != "":
		return append(lines, "("+p.Event+")")
	case len(lines) > 0:
		return lines
	case size > 16:
		return []string{fmt.Sprintf("%s: %x…", plural(size, "byte"), []byte(p.Data[:min(16, len(p.Data))]))}
	default:
		return []string{join(": ", plural(size, "byte"), fmt.Sprintf("%x", []byte(p.Data)))}
	}
}

// mishap is what the network did to the packet, or "" if it just delivered it.
func (p *Packet) mishap() string {
	fate := p.Fate
	if fate == "delivered" {
		fate = ""
	}
	if p.Dropped {
		return cmp.Or(fate, "dropped")
	}
	if p.Delay >= 0.001 {
		if fate == "delayed" {
			fate = ""
		}
		return join(", ", fate, "delayed "+duration(p.Delay))
	}
	return fate
}

// testers names the target's peers by address, in the order in which they appear.
func (ev *Evidence) testers() map[string]string {
	names := map[string]string{}
	for i := range ev.Packets {
		if addr := ev.Packets[i].tester(); names[addr] == "" {
			names[addr] = fmt.Sprint("tester ", len(names)+1)
		}
	}
	if len(names) == 1 {
		names[ev.Packets[0].tester()] = "tester"
	}
	return names
}

// gap is how many packets were left out just before the i-th.
func (ev *Evidence) gap(i int) int {
	if i == 0 {
		return 0
	}
	return max(0, ev.Packets[i].Number-ev.Packets[i-1].Number-1)
}

// window marks the packets around those that are blamed, or else the last ones.
func (ev *Evidence) window() []bool {
	shown := make([]bool, len(ev.Packets))
	around := func(i, before int) {
		for j := max(0, i-before); j <= min(len(shown)-1, i+packetsAfter); j++ {
			shown[j] = true
		}
	}
	blamed := 0
	for i := range ev.Packets {
		if ev.Packets[i].Blamed && blamed < blamedShown {
			around(i, packetsBefore)
			blamed++
		}
	}
	if blamed == 0 {
		around(len(shown)-1, packetsBefore+packetsAfter)
	}
	return shown
}

// exchange lists the packets that matter, among the commands, events and notes of their time.
func (e explainer) exchange(ev *Evidence) []string {
	notes := slices.DeleteFunc(slices.Clone(ev.Lines), func(l Line) bool { return l.Source == "output" })
	slices.SortStableFunc(notes, func(a, b Line) int { return cmp.Compare(a.Time, b.Time) })
	names, nameWidth := ev.testers(), len("tester")
	for _, name := range names {
		nameWidth = max(nameWidth, len(name))
	}
	var rows []string
	hidden, unplaced := 0, ev.Omitted
	catchUp := func(due []Line) {
		if hidden > 0 {
			rows, hidden = append(rows, e.paint(dim, "  … "+plural(hidden, "packet"))), 0
		}
		for _, l := range due[max(0, len(due)-notesShown):] {
			rows = append(rows, e.paint(dim, fmt.Sprintf("  %8.3fs  %-*s  %s", l.Time, nameWidth+len(" -> target"),
				inertLine(l.Source), safetext.Line(safetext.Clip(l.Text, summaryWidth)))))
		}
	}
	for i, shown := range ev.window() {
		p := &ev.Packets[i]
		hidden, unplaced = hidden+ev.gap(i), unplaced-ev.gap(i)
		n := 0
		for n < len(notes) && notes[n].Time <= p.Time {
			n++
		}
		due := notes[:n]
		if notes = notes[n:]; !shown {
			hidden++
			continue
		}
		catchUp(due)
		rows = append(rows, e.packet(p, fmt.Sprintf("%-*s", nameWidth, names[p.tester()]))...)
	}
	catchUp(notes)
	if unplaced > 0 {
		rows = append(rows, e.paint(dim, "  ("+plural(unplaced, "more packet")+" not kept)"))
	}
	if len(ev.Packets) == 0 {
		rows = append(rows, "none were sent")
	}
	return rows
}

func (e explainer) packet(p *Packet, tester string) []string {
	mark, arrow, c := "  ", "->", plain
	if p.Target {
		arrow = "<-"
	}
	if p.Dropped {
		arrow, c = strings.NewReplacer(">", "x", "<", "x").Replace(arrow), dim
	}
	if p.Blamed {
		mark, c = "> ", boldRed
	}
	lead := fmt.Sprintf("%s%8.3fs  %s %s target  ", mark, p.Time, tester, arrow)
	rows := p.summaries()
	if more := len(rows) - notesShown; more > 1 {
		rows = append(rows[:notesShown], fmt.Sprintf("… %d more messages", more))
	}
	for i, summary := range rows {
		rows[i] = e.paint(c, lead+safetext.Line(safetext.Clip(summary, summaryWidth)))
		lead = strings.Repeat(" ", len(lead))
	}
	if mishap := p.mishap(); mishap != "" {
		rows[0] += e.paint(yellow, "  ["+inertLine(mishap)+"]")
	}
	if p.Blamed {
		rows[0] += e.paint(boldRed, "  <== here")
	}
	return rows
}
