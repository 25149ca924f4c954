package sixtynine_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/sixtynine"
	"example.com/conform/impl/sixtynine/wire"
	"example.com/conform/netsim"
)

// rig is a relay in virtual time.
type rig struct {
	*testing.T
	net   *netsim.Network
	relay *sixtynine.ServerCore
}

func newRig(t *testing.T, config sixtynine.Config) *rig {
	net := netsim.New(netsim.Config{})
	addr := netip.MustParseAddrPort("192.0.2.1:530")
	return &rig{t, net, must(sixtynine.NewServerCore(engine.Simulated(net.Host(addr.Addr())), addr, config, nil))}
}

// raw is a connection that sends what it is told.
type raw struct {
	*rig
	stream *netsim.Stream
	frames wire.Deframer
	got    []wire.Message
	ended  error
}

func (r *rig) dial() *raw {
	c := &raw{rig: r}
	c.stream = r.net.Host(netip.MustParseAddr("192.0.2.2")).Dial(r.relay.Addr(), c)
	r.net.Run(time.Second)
	return c
}

func (r *rig) join(id string) *raw {
	c := r.dial()
	c.send(wire.Message{Type: wire.TypeInit, Source: id})
	c.expect("INIT destination=")
	return c
}

func (c *raw) Opened()          {}
func (c *raw) Drained()         {}
func (c *raw) Closed(err error) { c.ended = err }

func (c *raw) Received(data []byte) {
	for len(data) > 0 {
		var body []byte
		if body, data, _ = c.frames.Next(data); body != nil {
			c.got = append(c.got, must(wire.Decode(body)))
		}
	}
}

func (c *raw) write(data []byte) {
	c.stream.Write(data)
	c.net.Run(time.Second)
}

func (c *raw) send(m wire.Message) { c.write(must(wire.Append(nil, m))) }

// expect checks that exactly these messages came since the last call.
func (c *raw) expect(parts ...string) {
	c.Helper()
	if !slices.EqualFunc(c.got, parts, func(m wire.Message, part string) bool { return strings.Contains(m.String(), part) }) {
		c.Fatalf("got %v, want %q", c.got, parts)
	}
	c.got = nil
}

func message(to, content string) wire.Message {
	return wire.Message{Type: wire.TypeMessage, Destination: to, Content: content}
}

func TestNobodySendsAsAnother(t *testing.T) {
	r := newRig(t, sixtynine.Config{})
	ann, bob, stranger := r.join("ann"), r.join("bob"), r.dial()
	forged := wire.Message{Type: wire.TypeError, Source: "eve", Destination: "bob", Content: "x"}
	ann.send(forged)
	ann.expect("source is not your id")
	stranger.send(forged)
	stranger.expect("send INIT first")
	forged.Source = ""
	ann.send(forged)
	bob.expect(`ERROR source="ann"`)
}

func TestContentKeepsItsName(t *testing.T) {
	r := newRig(t, sixtynine.Config{})
	ann, bob := r.join("ann"), r.join("bob")
	ann.send(wire.Message{Type: wire.TypeMessage, Destination: "bob", Content: "x", ContentName: wire.PayloadContent})
	bob.expect(`payloadContent="x"`)
	ann.write(wire.AppendFrame(nil, []byte("{")))
	ann.expect(`ERROR destination="ann" payloadContent=`)
}

func TestSecondInit(t *testing.T) {
	r := newRig(t, sixtynine.Config{})
	ann, _ := r.join("ann"), r.join("bob")
	for _, id := range []string{"", "ann", "bob", strings.Repeat("x", sixtynine.MaxID+1), "eve"} {
		ann.send(wire.Message{Type: wire.TypeInit, Source: id})
	}
	ann.expect(`INIT destination="ann"`, `INIT destination="ann"`, "is taken", "at most 256 bytes", `INIT destination="eve"`)
	if ids := r.relay.Clients(); !slices.Equal(ids, []string{"bob", "eve"}) {
		t.Errorf("the ids held are %q", ids)
	}
}

func TestFloodsOfConnectionsLeaveRoom(t *testing.T) {
	r := newRig(t, sixtynine.Config{MaxPending: 3, MaxClients: 2})
	ann, oldest := r.join("ann"), r.dial()
	for range 50 {
		r.dial()
	}
	oldest.expect("sent no INIT")
	bob, extra := r.join("bob"), r.dial()
	extra.send(wire.Message{Type: wire.TypeInit})
	extra.expect("the relay is full")
	if !errors.Is(oldest.ended, io.EOF) || !errors.Is(extra.ended, io.EOF) {
		t.Errorf("the refused connections ended with %v and %v", oldest.ended, extra.ended)
	}
	ann.send(message("bob", "hi"))
	bob.expect("hi")
}

func TestFrameLimitHoldsInBothDirections(t *testing.T) {
	r := newRig(t, sixtynine.Config{MaxFrame: 200})
	ann := r.join("ann")
	ann.send(message("ann", strings.Repeat("x", 135))) // fits until the source is filled in
	ann.expect("the forwarded frame would have")
	ann.write([]byte{0x7f, 0xff, 0xff, 0xff})
	if ann.expect("frame of 2147483647 bytes"); ann.ended == nil || len(r.relay.Clients()) != 0 {
		t.Errorf("after a length of 2 GiB: ended with %v, ids %q", ann.ended, r.relay.Clients())
	}
}

func TestSlowReaderCostsOnlyItsOwnMessages(t *testing.T) {
	r := newRig(t, sixtynine.Config{MaxFrame: 100_000, MaxQueued: 200_000})
	ann, slow := r.join("ann"), r.join("slow")
	slow.stream.SetReading(false)
	const sent = 20
	for range sent {
		ann.send(message("slow", strings.Repeat("x", 50_000)))
	}
	refused := len(ann.got)
	ann.expect(slices.Repeat([]string{"does not read"}, refused)...)
	ann.send(message("ann", "served"))
	ann.expect("served")
	slow.stream.SetReading(true)
	if r.net.Run(time.Second); refused == 0 || refused+len(slow.got) != sent {
		t.Errorf("%d refused and %d delivered, of %d", refused, len(slow.got), sent)
	}

	slow.stream.SetReading(false)
	slow.write(slices.Repeat(wire.AppendFrame(nil, []byte("{")), 20_000))
	if ids := r.relay.Clients(); !slices.Equal(ids, []string{"ann"}) {
		t.Errorf("after asking without reading, the ids held are %q", ids)
	}
}

func TestUnfinishedFramesShareOneBudget(t *testing.T) {
	r := newRig(t, sixtynine.Config{MaxFrame: 1000, MaxQueued: 1, MaxMemory: 3000})
	ann := r.join("ann")
	frame := must(wire.Append(nil, message("ann", "served")))
	ann.write(frame[:20])
	for i := range 10 {
		r.join(fmt.Sprint(i)).write(wire.AppendFrame(nil, make([]byte, 1000))[:900])
	}
	ann.write(frame[20:])
	if ann.expect("served"); len(r.relay.Clients()) != 1+3 {
		t.Errorf("the ids held are %q, want ann and three others", r.relay.Clients())
	}
}

func TestClientOnSockets(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	relay := must(sixtynine.Listen(ctx, ":0", sixtynine.Config{}))
	config := sixtynine.Config{ID: "ann", HandshakeTimeout: time.Minute}
	ann := must(sixtynine.Dial(ctx, relay.Addr().String(), config))
	defer func() { _, _ = ann.Close(), relay.Close() }()

	if _, err := sixtynine.Dial(ctx, relay.Addr().String(), config); !errors.As(err, new(*sixtynine.RefusedError)) {
		t.Errorf("claiming a taken id: got %v", err)
	}
	if err := ann.Send(ctx, "ann", strings.Repeat("x", wire.DefaultMaxFrame)); !errors.Is(err, wire.ErrTooLarge) {
		t.Errorf("content at the frame's limit: got %v", err)
	}
	// More than the inbox holds, so that reading pauses and resumes.
	const count = 60
	content := strings.Repeat("x", 100_000)
	for range count {
		if err := ann.SendError(ctx, "ann", content); err != nil {
			t.Fatal(err)
		}
	}
	for i := range count {
		if m := must(ann.Receive(ctx)); m.Content != content {
			t.Fatalf("message %d: got %v", i, m)
		}
	}
	// The relay counts a write as queued until it returns, and resets a client that it takes to be far behind.
	if err := ann.Send(ctx, "ann", "last"); err != nil || must(ann.Receive(ctx)).Content != "last" {
		t.Fatalf("the last message: %v", err)
	}
	if !relay.Kick("ann") || relay.Kick("ann") || len(relay.Clients()) != 0 {
		t.Error("Kick must find the client once")
	}
	if _, err := ann.Receive(ctx); !errors.Is(err, io.EOF) || !errors.Is(ann.Send(ctx, "ann", ""), io.EOF) {
		t.Errorf("after a kick: got %v", err)
	}
}
