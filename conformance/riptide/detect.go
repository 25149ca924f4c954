package riptide

import (
	"slices"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spec"
)

// layouts are the dialects that a handshake tells apart. V22 shows only in the length of an Ack.
var layouts = []wire.Dialect{wire.V21, wire.Notes, wire.V20}

func detect(l *lab.Lab) spec.Found {
	l.Unmonitored() // most of what is tried is in the wrong dialect
	if l.Role() == protocol.Client {
		return detectClient(l)
	}
	return detectServer(l)
}

// detectServer knocks in every layout at once, each from its own address.
func detectServer(l *lab.Lab) spec.Found {
	var peers []*peer
	for _, d := range layouts {
		p := dial(l)
		p.speak(d)
		p.send(p.connect())
		peers = append(peers, p)
	}
	// Read in the wrong layout, a Welcome's id is 16 times too large or more, and so is a reason.
	understood := func(p *peer) bool {
		return p.arrived.Has(func(m packet) bool {
			return m.Type == wire.Welcome && m.Seq < 16 && m.Payload.Len() == 0 ||
				m.Type == wire.Reject && m.Reason > 0 && p.dialect.RejectReason(m.Reason) <= wire.RejectCustom
		})
	}
	l.Await("an answer to Connect", func() bool { return slices.ContainsFunc(peers, understood) })
	p := peers[slices.IndexFunc(peers, understood)]
	if welcome, ok := p.arrived.Take(is(wire.Welcome)); ok {
		p.id = welcome.ClientID
		p.send(p.ownWelcome())
		ack, _ := p.arrived.Poll(l.Patience(), is(wire.Ack))
		return found(p.dialect, ack)
	}
	return found(p.dialect, packet{})
}

// detectClient sends a Welcome in each layout that makes a Connect of the client's first bytes.
func detectClient(l *lab.Lab) spec.Found {
	p := listen(l, nil)
	var first []byte
	l.Await("the client's first bytes", func() bool {
		first = first[:0]
		for _, r := range l.Records() {
			if r.FromTarget && (len(first) == 0 || p.stream != nil) {
				first = append(first, r.Data...)
			}
		}
		return (p.stream != nil || p.remote.IsValid()) && slices.ContainsFunc(layouts, func(d wire.Dialect) bool {
			return p.firstConnect(d, first) != nil
		})
	})
	var fallback spec.Found
	for _, d := range layouts {
		connect := p.firstConnect(d, first)
		if connect == nil {
			continue
		}
		if len(connect) == 1 && !fallback.Speaks { // no other protocol opens with this one byte
			fallback = found(d, packet{})
		}
		p.speak(d)
		p.forget()
		p.send(p.ownWelcome())
		ack, ok := p.arrived.Poll(l.Patience()/2, func(m packet) bool {
			return m.Type == wire.Ack && m.Payload.Len() == 0 && (m.Acked == p.seq || !d.BitPacked())
		})
		if ok {
			return found(d, ack)
		}
	}
	return fallback
}

// firstConnect returns the Connect that data starts with in a dialect, or nil.
func (p *peer) firstConnect(d wire.Dialect, data []byte) []byte {
	if p.stream != nil {
		data, _, _ = (&wire.Deframer{Dialect: d}).Next(data)
	}
	if m, err := d.Decode(data, wire.Client); err != nil || m.Type != wire.Connect {
		return nil
	}
	return data
}

func found(layout wire.Dialect, ack packet) spec.Found {
	const shortAck = 5 // bytes
	if layout == wire.V21 && len(ack.Data) == shortAck {
		layout = wire.V22
	}
	return spec.Found{Speaks: true, Dialect: layout.String()}
}

// echoes is content with either of two messages coming back, in any mode.
func echoes(l *lab.Lab) bool {
	l.Unmonitored()
	p := join(l)
	unreliable, reliable := p.unreliable(), p.reliable()
	p.send(unreliable, reliable)
	return l.Wait(l.Patience(), func() bool {
		return p.arrived.Has(carrying(unreliable)) || p.arrived.Has(carrying(reliable))
	})
}
