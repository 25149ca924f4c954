package sixtynine

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/netip"
	"testing"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/sixtynine/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/report"
	"example.com/conform/internal/spec"
)

// likeOriginal is a relay with the habits and the faults that the original's source shows.
type likeOriginal struct {
	protocol.Endpoint
	listener engine.Listener
	ids      map[string]*originalConn
	issued   int
}

func (r *likeOriginal) Addr() netip.AddrPort { return r.listener.Addr() }
func (r *likeOriginal) Close()               { r.listener.Close() }

func startLikeOriginal(host engine.Host, o protocol.Options) (_ protocol.Endpoint, err error) {
	r := &likeOriginal{ids: map[string]*originalConn{}}
	r.listener, err = host.Listen(o.Listen, func(s engine.Stream) engine.StreamHandler {
		r.issued++
		return &originalConn{relay: r, stream: s, id: fmt.Sprintf("0HN%010X", r.issued), frames: wire.Deframer{MaxFrame: 1<<31 - 5}}
	})
	return r, err
}

type originalConn struct {
	relay  *likeOriginal
	stream engine.Stream
	frames wire.Deframer
	id     string
	dead   bool
}

func (*originalConn) Opened()  {}
func (*originalConn) Drained() {}

func (c *originalConn) Closed(error) {
	if !c.dead && c.relay.ids[c.id] == c {
		delete(c.relay.ids, c.id)
	}
}

func (c *originalConn) Received(data []byte) {
	for !c.dead && len(data) > 0 {
		body, rest, err := c.frames.Next(data)
		if data = rest; err != nil || body != nil && !c.handle(body) {
			c.dead = true // its id stays taken
			c.stream.Close()
		}
	}
}

func (c *originalConn) handle(body []byte) (ok bool) {
	var raw map[string]json.RawMessage
	m, err := wire.Decode(body)
	if err != nil || json.Unmarshal(body, &raw) != nil || string(raw["source"]) == "null" || string(raw["destination"]) == "null" {
		return false
	}
	m.Content, m.ContentName = string(raw["payload"]), wire.Payload
	if n := len(m.Content); n > 1 && m.Content[0] == '"' {
		m.Content = m.Content[1 : n-1] // not unescaped
	}
	switch ids := c.relay.ids; {
	case m.Type == wire.TypeClose:
		c.Closed(nil)
	case m.Type != wire.TypeInit:
		c.relay.route(m)
	case m.Source != "" && ids[m.Source] != nil:
		c.relay.route(wire.Message{Type: wire.TypeError, Destination: c.id, Content: "already initialized"})
	default:
		if m.Source != "" {
			c.id = m.Source
		}
		ids[c.id] = c
		c.relay.route(wire.Message{Type: wire.TypeInit, Destination: c.id})
	}
	return true
}

func (r *likeOriginal) route(m wire.Message) {
	if to, data := r.ids[m.Destination], encode(m); to != nil && len(data) <= 4096 {
		to.stream.Write(data)
	}
}

// The specs hold against the original only what docs/protocols/sixtynine.md lists.
func TestOriginalRelayFailsOnlyItsKnownDeviations(t *testing.T) {
	want := map[string]report.Status{
		"encoding/explicit-nulls": report.Fail, "encoding/escapes": report.Fail, "encoding/every-escape": report.Fail,
		"errors/unknown-destination": report.Fail, "errors/departed-destination": report.Fail,
		"close/connection-closed": report.Warn, "ids/taken-id-refused": report.Warn, "ids/freed-by-bad-input": report.Warn,
		"encoding/64-kb": report.Warn, "limits/unread-errors": report.Warn,
	}
	s, got := Suite(), map[string]report.Status{}
	for _, sp := range s.Specs() {
		config := s.Reference(protocol.Server, "", protocol.TCP)
		config.Can, config.Target = nil, lab.Reference{Start: startLikeOriginal}
		if sp.Role != protocol.Server || sp.WhySkipped(config, true) != "" {
			continue
		}
		if o := (spec.Case{Spec: sp, Config: config}).Judge(t.Context()); o.Status != report.Pass {
			got[sp.ID[len("sixtynine/server/"):]] = o.Status
			t.Logf("%s: %s", sp.ID, o.Message)
		}
	}
	if !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
