package sixtynine

import (
	"cmp"
	"fmt"
	"net/netip"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/sixtynine/wire"
)

const (
	// A relay notices a disconnect a moment later, so a refused claim is repeated briefly.
	claimAttempts = 5
	claimInterval = 100 * time.Millisecond
	// congestion is how many unsent bytes make a well-behaved sender wait.
	congestion = 256 << 10
)

// ClientCore is the state machine of a client.
type ClientCore struct {
	config   Config
	emit     func(Event)
	stream   engine.Stream
	frames   wire.Deframer
	deadline engine.Timer
	reclaim  engine.Timer
	out      []byte

	claims int
	id     string // "" until the relay's INIT
	err    error  // why the connection ended
}

// NewClientCore dials the relay at addr and sends INIT. A [Connected] or a
// [Disconnected] event follows. emit may be nil.
func NewClientCore(host engine.Host, addr netip.AddrPort, config Config, emit func(Event)) (*ClientCore, error) {
	if emit == nil {
		emit = func(Event) {}
	}
	c := &ClientCore{config: config.withDefaults(), emit: emit}
	if err := c.config.check(); err != nil {
		return nil, err
	}
	c.frames.MaxFrame = c.config.MaxFrame
	c.reclaim = host.NewTimer(c.claim)
	c.deadline = host.NewTimer(func() { c.end(ErrTimeout) })
	c.deadline.Reset(c.config.HandshakeTimeout)
	c.stream = host.Dial(addr, (*clientStream)(c))
	return c, nil
}

// ID returns the id that the relay granted, or "" before it has.
func (c *ClientCore) ID() string { return c.id }

// Send sends a MESSAGE. If the relay cannot deliver it, an ERROR without a source comes back.
func (c *ClientCore) Send(destination, content string) error {
	return c.send(wire.TypeMessage, destination, content)
}

// SendError sends an ERROR, to tell another client that its message went wrong.
func (c *ClientCore) SendError(destination, content string) error {
	return c.send(wire.TypeError, destination, content)
}

// Congested reports whether a sender should wait for a [Drained] event.
func (c *ClientCore) Congested() bool { return c.err == nil && c.stream.Buffered() >= congestion }

// SetReading pauses (false) or resumes (true) reading from the relay.
func (c *ClientCore) SetReading(on bool) { c.stream.SetReading(on) }

// Close sends CLOSE after what is queued, and closes the connection.
func (c *ClientCore) Close() {
	if c.err == nil && c.id != "" {
		_ = c.write(wire.Message{Type: wire.TypeClose}) // closing the stream frees the id too
	}
	c.end(ErrClosed)
}

func (c *ClientCore) send(t wire.Type, destination, content string) error {
	if c.err != nil || c.id == "" {
		return cmp.Or(c.err, ErrState)
	}
	return c.write(wire.Message{Type: t, Source: c.id, Destination: destination, Content: content, ContentName: c.config.ContentName})
}

func (c *ClientCore) write(m wire.Message) (err error) {
	if len(m.Content) <= c.config.MaxFrame {
		if c.out, err = wire.Append(c.out[:0], m); err != nil {
			return err
		}
	}
	switch {
	case max(len(m.Content), len(c.out)-wire.PrefixSize) > c.config.MaxFrame:
		return &wire.Error{Field: fmt.Sprintf("frame of over %d bytes", c.config.MaxFrame), Err: wire.ErrTooLarge}
	case c.stream.Buffered()+len(c.out) > c.config.MaxQueued:
		return ErrSlowReader
	}
	c.stream.Write(c.out)
	return nil
}

func (c *ClientCore) claim() {
	c.claims++
	if err := c.write(wire.Message{Type: wire.TypeInit, Source: c.config.ID}); err != nil {
		c.end(err)
	}
}

func (c *ClientCore) handle(m wire.Message) {
	switch {
	case c.id != "":
		if m.Type == wire.TypeMessage || m.Type == wire.TypeError {
			c.emit(Event{Kind: Received, ID: c.id, Message: m})
		}
	case m.Type == wire.TypeInit && m.Destination == "":
		c.end(fmt.Errorf("%w: its INIT has no id in destination", ErrProtocol))
	case m.Type == wire.TypeInit:
		c.id = m.Destination
		c.deadline.Stop()
		c.reclaim.Stop()
		c.emit(Event{Kind: Connected, ID: c.id})
	case m.Type != wire.TypeError:
	case c.config.ID != "" && c.claims < claimAttempts:
		c.reclaim.Reset(claimInterval)
	default:
		c.end(&RefusedError{Reason: m.Content})
	}
}

func (c *ClientCore) end(why error) {
	if c.err != nil {
		return
	}
	c.err = why
	c.deadline.Stop()
	c.reclaim.Stop()
	c.stream.Close()
	c.emit(Event{Kind: Disconnected, ID: c.id, Err: why})
}

// clientStream keeps the stream's callbacks out of the client's API.
type clientStream ClientCore

func (s *clientStream) Opened() { (*ClientCore)(s).claim() }

func (s *clientStream) Received(data []byte) {
	for c := (*ClientCore)(s); c.err == nil; {
		body, rest, err := c.frames.Next(data)
		if err == nil && body == nil {
			return
		}
		var m wire.Message
		if err == nil {
			m, err = wire.Decode(body)
		}
		if err != nil {
			c.end(fmt.Errorf("%w: %w", ErrProtocol, err))
			return
		}
		c.handle(m)
		data = rest
	}
}

func (s *clientStream) Drained() { s.emit(Event{Kind: Drained, ID: s.id}) }

func (s *clientStream) Closed(err error) { (*ClientCore)(s).end(err) }
