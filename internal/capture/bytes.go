package capture

import (
	"errors"
	"net/netip"

	"example.com/conform/internal/dissect"
)

// Pasted is bytes that come with no capture around them.
type Pasted struct {
	Data []byte
	// From is the sender. If it is empty, the bytes are left to show it.
	From   dissect.Side
	Stream bool
}

var (
	pastedClient = netip.MustParseAddrPort("127.0.0.1:2")
	pastedServer = netip.MustParseAddrPort("127.0.0.1:1")
)

// Decode passes each message in the bytes to emit.
func (p Pasted) Decode(newDissector func() dissect.Dissector, emit func(Record) error) (Stats, error) {
	if p.From == "" {
		p.From = p.sender(newDissector)
	}
	d := &decoder{options: Options{Dissector: newDissector()}, emit: emit}
	s := dissect.Segment{Src: pastedClient, Dst: pastedServer, From: p.From, Stream: p.Stream, Data: p.Data}
	if p.From == dissect.Server {
		s.Src, s.Dst = s.Dst, s.Src
	}
	d.feed(s)
	if p.Stream {
		s.Data, s.End = nil, true
		d.feed(s)
	}
	if d.Messages == 0 && d.err == nil {
		return d.Stats, errors.New("the bytes hold no message")
	}
	return d.Stats, d.err
}

// sender is the client, unless the bytes show or make more sense as the server.
func (p Pasted) sender(newDissector func() dissect.Dissector) dissect.Side {
	faults := func(from dissect.Side) int {
		p.From = from
		stats, _ := p.Decode(newDissector, func(Record) error { return nil })
		return stats.Errors
	}
	asClient, asServer := faults(dissect.Client), faults(dissect.Server)
	if locator, ok := newDissector().(dissect.Locator); ok && !p.Stream && asClient == asServer {
		if side, ok := locator.Sender(pastedClient, pastedServer, p.Data); ok {
			return side
		}
	}
	return sideIf(asServer < asClient)
}
