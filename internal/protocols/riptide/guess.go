package riptide

import (
	"slices"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/dissect"
)

// layouts are the dialects that decode differently, the likeliest first.
var layouts = []wire.Dialect{wire.V21, wire.V20, wire.Notes}

// How much one message counts against a dialect, and how much all can, so that
// a wrong first guess is soon put right.
const (
	unlikely    = 1
	implausible = 8
	maxDoubt    = 8 * implausible
)

// evidence is how badly each dialect fits one server's traffic.
type evidence [wire.Notes + 1]int

func (e *evidence) add(data []byte, from wire.Side) {
	least := maxDoubt
	for _, d := range layouts {
		e[d] += doubt(d, from, data)
		least = min(least, e[d])
	}
	for _, d := range layouts {
		e[d] = min(e[d]-least, maxDoubt)
	}
}

func (e *evidence) best(choices []wire.Dialect) wire.Dialect {
	return slices.MinFunc(choices, func(a, b wire.Dialect) int { return e[a] - e[b] })
}

// doubt weighs the idea that a correct peer of that dialect and side sent data.
func doubt(d wire.Dialect, from wire.Side, data []byte) int {
	m, err := d.Decode(data, from)
	switch {
	case err != nil || !plausible(d, from, &m):
		return implausible
	case d.BitPacked() && data[0] < 16 && (m.Type == wire.Ack || m.Type.IsReliable()):
		return unlikely // one id in 16 makes the type look like a whole byte
	}
	return 0
}

func plausible(d wire.Dialect, from wire.Side, m *wire.Message) bool {
	bare := len(m.Payload.Bytes()) == 0
	switch m.Type {
	case wire.Unreliable, wire.Reliable:
		return true
	case wire.Notify:
		return d != wire.V20
	case wire.Connect:
		return from == wire.Client || bare
	case wire.Reject:
		reason := d.RejectReason(m.Reason)
		return from == wire.Server && (reason == wire.RejectCustom || bare && reason >= wire.RejectServerFull && reason < wire.RejectCustom)
	case wire.Disconnect:
		reason := wire.DisconnectReason(m.Reason)
		return bare && (from == wire.Client || reason == wire.ServerStopped) || reason == wire.Kicked
	case wire.Welcome:
		return m.Payload.Len() == 0 && m.Seq == 1
	case wire.ClientConnected, wire.ClientDisconnected:
		return m.Payload.Len() == 0 && from == wire.Server
	default:
		return m.Payload.Len() == 0
	}
}

// locate returns the only side that can have sent data, if there is one.
func locate(choices []wire.Dialect, data []byte) (dissect.Side, bool) {
	var client, server bool
	for _, d := range choices {
		// A bare Connect also means "pending", but that answers one that came before it.
		if m, err := d.Decode(data, wire.Client); err == nil && m.Type == wire.Connect && len(data) == 1 {
			return dissect.Client, true
		}
		client = client || doubt(d, wire.Client, data) < implausible
		server = server || doubt(d, wire.Server, data) < implausible
	}
	if server {
		return dissect.Server, !client
	}
	return dissect.Client, client
}
