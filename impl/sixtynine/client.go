package sixtynine

import (
	"cmp"
	"context"
	"fmt"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/sixtynine/wire"
)

const (
	// inboxLimit is how many bytes may wait for [Client.Receive] before reading stops.
	inboxLimit = 4 << 20
	// messageOverhead makes empty messages count too.
	messageOverhead = 128
)

// Client is a connection to a relay. Its methods may be called from any number
// of goroutines.
type Client struct {
	loop *engine.Loop

	// The loop's lock guards the rest.
	core      *ClientCore
	changed   engine.Signal // connected, drained or ended
	inbox     engine.Queue[wire.Message]
	inboxSize int
}

// Dial connects to the relay at "host:port" and waits for its id. A relay that
// refuses gives a [*RefusedError]. The context bounds only the dialling.
func Dial(ctx context.Context, address string, config Config) (*Client, error) {
	addr, err := engine.Resolve(ctx, address)
	if err != nil {
		return nil, fmt.Errorf("sixtynine: %w", err)
	}
	c := &Client{loop: engine.NewLoop(config.Network)}
	c.loop.Do(func() { c.core, err = NewClientCore(c.loop, addr, config, c.event) })
	if err == nil {
		var failure error
		err = c.loop.Wait(ctx, &c.changed, func() bool {
			if c.core.id == "" {
				failure = c.core.err
			}
			return c.core.id != "" || failure != nil
		})
		err = cmp.Or(err, failure)
	}
	if err != nil {
		c.loop.Close()
		return nil, fmt.Errorf("connecting to %s: %w", address, err)
	}
	return c, nil
}

func weight(m wire.Message) int {
	return len(m.Source) + len(m.Destination) + len(m.Content) + messageOverhead
}

func (c *Client) event(e Event) {
	if e.Kind == Received {
		c.inbox.Push(e.Message)
		if c.inboxSize += weight(e.Message); c.inboxSize > inboxLimit {
			c.core.SetReading(false)
		}
		return
	}
	if e.Kind == Disconnected {
		c.inbox.End(e.Err)
	}
	c.changed.Notify()
}

// ID returns the id that the relay granted.
func (c *Client) ID() (id string) {
	c.loop.Do(func() { id = c.core.ID() })
	return id
}

// Send sends a MESSAGE. It blocks only while the connection is congested. If
// the relay cannot deliver it, [Client.Receive] gets an ERROR without a source.
func (c *Client) Send(ctx context.Context, destination, content string) error {
	return c.send(ctx, wire.TypeMessage, destination, content)
}

// SendError sends an ERROR, to tell another client that its message went wrong.
func (c *Client) SendError(ctx context.Context, destination, content string) error {
	return c.send(ctx, wire.TypeError, destination, content)
}

func (c *Client) send(ctx context.Context, t wire.Type, destination, content string) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	var result error
	err := c.loop.Wait(ctx, &c.changed, func() bool {
		if c.core.Congested() {
			return false
		}
		result = c.core.send(t, destination, content)
		return true
	})
	return cmp.Or(err, result)
}

// Receive waits for the next MESSAGE or ERROR. After the last one it returns
// why the connection ended. Once 4 MiB wait, the client stops reading until
// they are received.
func (c *Client) Receive(ctx context.Context) (wire.Message, error) {
	return c.inbox.Next(ctx, c.loop, func(m wire.Message) {
		if c.inboxSize -= weight(m); c.inboxSize <= inboxLimit/2 {
			c.core.SetReading(true)
		}
	})
}

// Close sends CLOSE after what is queued, and closes the connection. Calls
// that are waiting return [ErrClosed].
func (c *Client) Close() error {
	c.loop.Do(c.core.Close)
	c.loop.Close()
	return nil
}
