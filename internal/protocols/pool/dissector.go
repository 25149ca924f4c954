package pool

import (
	"fmt"
	"net/netip"

	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/dissect"
)

type dissector struct {
	dialect string // "" lets each datagram's marker decide
	servers dissect.Table[netip.AddrPort, struct{}]
}

func (d *dissector) dialectOf(data []byte) wire.Dialect {
	if d.dialect == "" && len(data) > 0 && data[0] == wire.Summary.Header(wire.Subscribe)[0] {
		return wire.Summary
	}
	return Dialect(d.dialect)
}

func (d *dissector) Feed(seg dissect.Segment) []dissect.Message {
	if seg.End && len(seg.Data) == 0 {
		return nil
	}
	m, err := d.dialectOf(seg.Data).Decode(side(seg.From), seg.Data)
	out := dissect.Message{Data: seg.Data, Err: err}
	switch {
	case m.Command == 0:
		out.Summary = fmt.Sprintf("%d bytes that are no message", len(seg.Data))
	case err != nil:
		out.Summary, out.Spans = fmt.Sprintf("malformed %v", m.Command), spans(m.Command, seg.Data)
		out.Fields = map[string]string{"command": m.Command.String()}
	default:
		out.Summary, out.Spans, out.Fields = m.String(), spans(m.Command, seg.Data), Fields(m)
	}
	return []dissect.Message{out}
}

func spans(command wire.Command, data []byte) []dissect.Span {
	out := []dissect.Span{{Name: "marker", Value: fmt.Sprintf("%02x", data[0]), Bits: 8}, {Name: "command", Value: command.String(), Start: 8, Bits: 8}}
	for at := 2; ; {
		f, n, err := wire.DecodeField(data[at:])
		if err != nil {
			return out
		}
		out = append(out, dissect.Span{Name: f.Name, Value: f.Value.String(), Start: 8 * at, Bits: 8 * n})
		at += n
	}
}

// Sender implements dissect.Locator. UPSERT and REMOVE read the same in both
// directions; every other message shows who the server is.
func (d *dissector) Sender(src, dst netip.AddrPort, data []byte) (dissect.Side, bool) {
	switch {
	case d.servers.Find(src) != nil:
		return dissect.Server, true
	case d.servers.Find(dst) != nil:
		return dissect.Client, true
	}
	_, asClient := d.dialectOf(data).Decode(wire.Client, data)
	_, asServer := d.dialectOf(data).Decode(wire.Server, data)
	switch {
	case asClient == nil && asServer != nil:
		d.servers.Get(dst)
		return dissect.Client, true
	case asServer == nil && asClient != nil:
		d.servers.Get(src)
		return dissect.Server, true
	}
	return "", false
}
