package pomelo

import (
	"bytes"
	"encoding/json"
	"net/netip"

	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/spectest"
)

type (
	tamper = func(*spectest.Peer)
	// hook is given each package, and the way on for what takes its place.
	hook = func(p packet, via spectest.Packet)
)

func (p packet) bytes() []byte { return pack(p.kind, p.body...) }

// packages turns a hook on packages into one on the pieces of streams.
func packages(h hook) func(spectest.Packet) {
	streams := map[netip.AddrPort]*stream{}
	return func(via spectest.Packet) {
		s := streams[via.Remote]
		if s == nil {
			s = &stream{}
			streams[via.Remote] = s
		}
		if s.feed(lab.Packet{Data: via.Data}, func(p packet) { h(p, via) }, nil); s.err != nil {
			via.Pass(via.Data)
		}
	}
}

// only applies a hook to the packages that match, and lets the others through.
func only(match func(packet) bool, h hook) func(spectest.Packet) {
	return packages(func(p packet, via spectest.Packet) {
		if match(p) {
			h(p, via)
		} else {
			via.Pass(p.bytes())
		}
	})
}

func incoming(match func(packet) bool, h hook) tamper {
	return func(p *spectest.Peer) { p.In = only(match, h) }
}

func outgoing(match func(packet) bool, h hook) tamper {
	return func(p *spectest.Peer) { p.Out = only(match, h) }
}

func all(tampers ...tamper) tamper {
	return func(p *spectest.Peer) {
		for _, t := range tampers {
			t(p)
		}
	}
}

func drop(packet, spectest.Packet) {}

func hangUp(_ packet, via spectest.Packet) { via.Hangup() }

func twice(p packet, via spectest.Packet) {
	via.Pass(p.bytes())
	via.Pass(p.bytes())
}

func decodes(p packet) bool { return p.kind == wire.Data && p.err == nil }

func holds(text string) func(packet) bool {
	return func(p packet) bool { return bytes.Contains(p.body, []byte(text)) }
}

func flagged(flag wire.Flags) func(packet) bool {
	return func(p packet) bool { return decodes(p) && p.message.Flags.Has(flag) }
}

func longerThan(n int) func(packet) bool { return func(p packet) bool { return len(p.body) > n } }

func edit(change func(*wire.Message)) hook {
	return func(p packet, via spectest.Packet) {
		change(&p.message)
		via.Pass(carry(p.message))
	}
}

func replace(old, replacement string) hook {
	return func(p packet, via spectest.Packet) {
		via.Pass(pack(p.kind, bytes.ReplaceAll(p.body, []byte(old), []byte(replacement))...))
	}
}

func editJSON(change func(body, sys object)) hook {
	return func(p packet, via spectest.Packet) {
		var body object
		if json.Unmarshal(p.body, &body) == nil && body != nil {
			sys, _ := body["sys"].(object)
			change(body, sys)
			p.body = marshal(body)
		}
		via.Pass(p.bytes())
	}
}

// perRead gives a hook each read, with the packages that lie whole in it and what is left over.
func perRead(h func(via spectest.Packet, whole [][]byte, rest []byte)) tamper {
	return func(p *spectest.Peer) {
		p.In = func(via spectest.Packet) {
			var whole [][]byte
			rest := via.Data
			for _, n, err := wire.ParsePackage(rest); err == nil; _, n, err = wire.ParsePackage(rest) {
				whole, rest = append(whole, rest[:n]), rest[n:]
			}
			h(via, whole, rest)
		}
	}
}

// events edits the events of a name. An edit that returns nil loses the event.
func events(name string, change func(driven.Msg) driven.Msg) tamper {
	return func(p *spectest.Peer) {
		p.Event = func(event string, fields driven.Msg, emit func(string, driven.Msg)) {
			if event == name {
				fields = change(fields)
			}
			if fields != nil {
				emit(event, fields)
			}
		}
	}
}

func with(key string, value any) func(driven.Msg) driven.Msg {
	return func(m driven.Msg) driven.Msg { return m.With(key, value) }
}

func lost(driven.Msg) driven.Msg { return nil }

func neverCloses(p *spectest.Peer) { p.Closing = func(netip.AddrPort, func()) {} }

// frames gives a hook each WebSocket read or write after the opening handshake.
func frames(h func(spectest.Packet)) func(spectest.Packet) {
	return func(via spectest.Packet) {
		if len(via.Data) == 0 || bytes.HasSuffix(via.Data, []byte("\r\n\r\n")) {
			via.Pass(via.Data)
		} else {
			h(via)
		}
	}
}

// losesFrames loses the reads that start with this first byte of a frame.
func losesFrames(first byte) tamper {
	return func(p *spectest.Peer) {
		p.Raw, p.In = true, frames(func(via spectest.Packet) {
			if via.Data[0] != first {
				via.Pass(via.Data)
			}
		})
	}
}

func inBothRoles(ids ...string) (both []string) {
	for _, id := range ids {
		both = append(both, "server/"+id, "client/"+id)
	}
	return both
}
