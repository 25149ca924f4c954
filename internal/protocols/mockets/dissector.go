package mockets

import (
	"bytes"
	"net/netip"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/dissect"
)

// dissector learns from each handshake who the two ends are, and follows them
// to the server's new port and through their moves.
type dissector struct {
	dialect wire.Dialect
	told    bool
	roles   dissect.Table[netip.AddrPort, dissect.Side]
	// dialects is by validation tag, which a connection keeps wherever it moves.
	dialects dissect.Table[uint32, wire.Dialect]
	packet   wire.Packet
}

func newDissector(dialect string) dissect.Dissector {
	return &dissector{dialect: dialectOf(dialect), told: dialect != ""}
}

func (d *dissector) Feed(seg dissect.Segment) []dissect.Message {
	data, p, dialect := bytes.Clone(seg.Data), &d.packet, d.dialect
	if !d.told {
		dialect = d.guess(data)
	}
	err := p.Decode(dialect, data)
	m := dissect.Message{Data: data, Err: err, Summary: summary(dialect, p, err)}
	if len(data) >= p.Size() {
		m.Fields, m.Spans = formOf(dialect, p), spans(dialect, p, data)
	}
	return []dissect.Message{m}
}

// guess goes by the server's first answer. Only the library's cookie starts
// with its fields, in which both tags stand.
func (d *dissector) guess(data []byte) wire.Dialect {
	p := &d.packet
	_ = p.Decode(wire.IHMC, data) // Feed reports the error
	for _, c := range p.Chunks {
		if c.Type == wire.InitAck || c.Type == wire.SimpleConnectAck {
			dialect := wire.Doc
			if cookie, ok := wire.ParseCookie(c.Body); ok && cookie.Server.Validation == c.Offer.Validation {
				dialect = wire.IHMC
			}
			*d.dialects.Get(c.Offer.Validation) = dialect
			return dialect
		}
	}
	return value(d.dialects.Find(p.Validation))
}

// Sender implements dissect.Locator.
func (d *dissector) Sender(src, dst netip.AddrPort, data []byte) (dissect.Side, bool) {
	p := &d.packet
	if p.Decode(wire.IHMC, data) != nil {
		return d.known(src, dst)
	}
	for _, c := range p.Chunks {
		switch c.Type {
		case wire.Init, wire.CookieEcho, wire.SimpleConnect:
			return d.learn(src, dst, dissect.Client)
		case wire.CookieAck, wire.SimpleConnectAck:
			*d.roles.Get(netip.AddrPortFrom(src.Addr(), c.Port)) = dissect.Server
			return d.learn(src, dst, dissect.Server)
		case wire.InitAck:
			return d.learn(src, dst, dissect.Server)
		case wire.Resume, wire.ReEstablish: // from a new address, which may once have been another's
			if side := d.roles.Find(dst); side != nil {
				return d.learn(src, dst, side.Other())
			}
		default:
		}
	}
	return d.known(src, dst)
}

func (d *dissector) learn(src, dst netip.AddrPort, from dissect.Side) (dissect.Side, bool) {
	*d.roles.Get(src) = from
	*d.roles.Get(dst) = from.Other()
	return from, true
}

func (d *dissector) known(src, dst netip.AddrPort) (dissect.Side, bool) {
	if side := d.roles.Find(src); side != nil {
		return *side, true
	}
	if side := d.roles.Find(dst); side != nil {
		return side.Other(), true
	}
	return "", false
}
