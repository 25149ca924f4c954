package pomelo

import (
	"fmt"

	"example.com/conform/impl/pomelo/wire"
)

// coder converts between the application's messages and those on the wire, by
// what a handshake laid down. A server's peers share one.
type coder struct {
	dict     wire.Dict
	routes   map[uint16]string
	sent     wire.Schemas
	received wire.Schemas
	compress bool
	limit    int
}

func newCoder(config *Config, dict wire.Dict, sent, received wire.Schemas) (*coder, error) {
	routes, err := dict.Routes()
	return &coder{
		dict: dict, routes: routes, sent: sent, received: received,
		compress: config.Compress, limit: config.MaxInflated,
	}, err
}

// appendPackage appends the data package that carries m.
func (c *coder) appendPackage(dst []byte, m Message) (_ []byte, err error) {
	out := wire.Message{Type: m.Type, ID: m.ID, Payload: m.Payload}
	if code, listed := c.dict[m.Route]; listed && m.Type.HasRoute() {
		out.Flags, out.RouteCode = wire.FlagRouteCode, code
	} else {
		out.Route = []byte(m.Route)
	}
	if schema := c.sent[m.Route]; m.Error {
		out.Flags |= wire.FlagError
	} else if schema != nil {
		if out.Payload, err = schema.Encode(nil, m.Payload); err != nil {
			return dst, fmt.Errorf("route %.80q: %w", m.Route, err)
		}
	}
	if c.compress {
		if packed := wire.Deflate(nil, out.Payload); len(packed) < len(out.Payload) {
			out.Flags, out.Payload = out.Flags|wire.FlagZlib, packed
		}
	}
	return out.AppendPackage(dst)
}

// route returns the route of a request, notify or push.
func (c *coder) route(m *wire.Message) (string, error) {
	if !m.Flags.Has(wire.FlagRouteCode) {
		return string(m.Route), nil
	}
	route, ok := c.routes[m.RouteCode]
	if !ok {
		return "", fmt.Errorf("route code %d is not in the dictionary", m.RouteCode)
	}
	return route, nil
}

// open undoes zlib and protobuf.
func (c *coder) open(m *wire.Message, route string) (_ Message, err error) {
	out := Message{Type: m.Type, ID: m.ID, Route: route, Payload: m.Payload}
	out.Error = m.Type == wire.Response && m.Flags.Has(wire.FlagError)
	if m.Flags.Has(wire.FlagZlib) {
		out.Payload, err = wire.Inflate(nil, out.Payload, c.limit)
	}
	if schema := c.received[route]; err == nil && schema != nil && !out.Error {
		out.Payload, err = schema.Decode(nil, out.Payload, c.limit)
	}
	return out, err
}
