package netsim

import (
	"slices"
	"time"
)

// Fault is a scripted mishap, such as "drop the second datagram that matches".
// It comes on top of the link's impairment and does not touch streams.
type Fault struct {
	// Match picks datagrams by content, address or time. Nil picks all.
	Match func(Datagram) bool
	// Skip is how many matching datagrams pass unharmed first.
	Skip int
	// Count is how many are then hit. Zero means all.
	Count int

	// Drop discards the datagram.
	Drop bool
	// Delay holds it back, so that later ones overtake it.
	Delay time.Duration
	// Copies is how many extra copies follow it.
	Copies int
}

// Script is a [Fault] at work on a link.
type Script struct {
	link          *Link
	fault         Fault
	skipped, hits int
}

// Script adds a fault to the link. Each fault sees every datagram, whatever
// the others do to it, and their effects add up.
func (l *Link) Script(f Fault) *Script {
	s := &Script{link: l, fault: f}
	l.scripts, l.scripted = append(l.scripts, s), true
	return s
}

// Hits returns how many datagrams the fault has hit.
func (s *Script) Hits() int { return s.hits }

// Remove ends the fault.
func (s *Script) Remove() {
	// The copy lets a Match function remove a script while the list is in use.
	s.link.scripts = slices.DeleteFunc(slices.Clone(s.link.scripts), func(other *Script) bool { return other == s })
}

type effect struct {
	drop   bool
	delay  time.Duration
	copies int
}

func (l *Link) runScripts(d Datagram) effect {
	var e effect
	for _, s := range l.scripts {
		f := &s.fault
		switch {
		case f.Count > 0 && s.hits >= f.Count, f.Match != nil && !f.Match(d):
		case s.skipped < f.Skip:
			s.skipped++
		default:
			s.hits++
			e = effect{e.drop || f.Drop, later(e.delay, f.Delay), e.copies + max(f.Copies, 0)}
		}
	}
	return e
}
