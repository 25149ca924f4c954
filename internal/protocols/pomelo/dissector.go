package pomelo

import (
	"errors"
	"fmt"
	"net/netip"

	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/dissect"
	"example.com/conform/internal/wsframe"
)

// maxHeld bounds the bytes that a dissector holds on to. Past it the
// connections that have been quiet longest are forgotten.
const maxHeld = 128 << 20

// dissector follows TCP and WebSocket connections, told apart by their first byte.
type dissector struct {
	connections dissect.Table[dissect.Conn, connection]
	held        int
}

type connection struct {
	session
	fromClient, fromServer direction
	held                   int
}

type direction struct {
	started, broken, ended bool
	frames                 *wsframe.Reader // nil over TCP
	packages               wire.Splitter
}

func newDissector() *dissector {
	d := &dissector{}
	d.connections.Evicted = func(_ dissect.Conn, c *connection) { d.held -= c.held }
	return d
}

// Sender implements [dissect.Locator]. A client speaks first, with an upgrade
// request or a handshake that has no code.
func (*dissector) Sender(_, _ netip.AddrPort, data []byte) (dissect.Side, bool) {
	p, _, err := wire.ParsePackage(data)
	switch {
	case len(data) > 0 && data[0] == 'H':
		return dissect.Server, true
	case len(data) > 0 && data[0] == 'G', err == nil && p.Type == wire.Ack:
		return dissect.Client, true
	case err != nil:
	case p.Type == wire.Handshake:
		if _, err := wire.ParseHandshakeResponse(p.Body, maxInflated); err != nil {
			return dissect.Client, true
		}
		return dissect.Server, true
	case p.Type == wire.Kick:
		return dissect.Server, true
	case p.Type == wire.Data:
		var m wire.Message
		if m.Parse(p.Body) == nil && m.Type >= wire.Response {
			return dissect.Server, true
		} else if len(p.Body) > 0 && m.Type < wire.Response {
			return dissect.Client, true
		}
	}
	return "", false
}

func (d *dissector) Feed(s dissect.Segment) []dissect.Message {
	c := d.connections.Get(s.Conn())
	d.held -= c.held
	dir := c.side(s.From)
	if len(s.Data) > 0 && dir.ended {
		*c = connection{} // the ports are in use again
	}
	out := c.feed(dir, s.From, s.Data)
	if s.End || !s.Stream {
		out = append(out, dir.unfinished()...)
		*dir = direction{ended: s.End}
	}
	if c.fromClient.ended && c.fromServer.ended {
		d.connections.Delete(s.Conn())
		return out
	}
	c.held = c.fromClient.buffered() + c.fromServer.buffered() + c.size
	for d.held += c.held; d.held > maxHeld; {
		d.connections.Evict()
	}
	return out
}

func (c *connection) side(from dissect.Side) *direction {
	if from == dissect.Server {
		return &c.fromServer
	}
	return &c.fromClient
}

func (c *connection) feed(dir *direction, from dissect.Side, data []byte) (out []dissect.Message) {
	if len(data) == 0 || dir.broken {
		return nil
	}
	if !dir.started && wsframe.StartsHead(data[0]) {
		dir.frames = &wsframe.Reader{FromClient: from == dissect.Client, Inflate: true}
	}
	if dir.started = true; dir.frames == nil {
		dir.packages.Feed(data)
	} else {
		dir.frames.Feed(data)
	}
	for {
		out = c.split(dir, from, out)
		if dir.frames == nil {
			return out
		}
		switch u, err := dir.frames.Next(); {
		case errors.Is(err, wsframe.ErrIncomplete):
			return out
		case err != nil:
			return append(out, dir.fail(err))
		case u.Op == wsframe.Binary || u.Op == wsframe.Text:
			dir.packages.Feed(u.Data)
		}
	}
}

func (c *connection) split(dir *direction, from dissect.Side, out []dissect.Message) []dissect.Message {
	for {
		p, err := dir.packages.Next()
		if errors.Is(err, wire.ErrTruncated) {
			return out
		}
		if err != nil {
			return append(out, dir.fail(err))
		}
		out = append(out, c.describe(from, p))
	}
}

// fail reports the fault past which a direction cannot be framed.
func (dir *direction) fail(err error) dissect.Message {
	m := dissect.Message{Data: dir.packages.Pending(), Summary: "undecodable", Fields: struct{}{}, Err: err}
	*dir = direction{started: true, broken: true}
	return m
}

func (dir *direction) buffered() int {
	n := len(dir.packages.Pending())
	if dir.frames != nil {
		n += dir.frames.Buffered()
	}
	return n
}

func (dir *direction) unfinished() []dissect.Message {
	n := dir.buffered()
	if n == 0 {
		return nil
	}
	return []dissect.Message{dir.fail(fmt.Errorf("%w: the stream ends %d bytes into a package", wire.ErrTruncated, n))}
}
