package pomelo

import (
	"context"
	"fmt"
	"slices"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/pomelo/wire"
)

// Client is a connection to a server. Its methods may be called from any
// number of goroutines.
type Client struct {
	loop *engine.Loop

	// The loop's lock guards the rest.
	core      *ClientCore
	changed   engine.Signal // connected, drained or ended
	connected bool
	err       error
	calls     map[uint64]*call
	pushes    inbox
}

type call struct {
	done     engine.Signal
	response *Message
}

// Dial connects to "host:port" and completes the handshake. A server that
// refuses it gives a [*RefusedError]. The context bounds only the dialling.
func Dial(ctx context.Context, address string, config Config) (*Client, error) {
	addr, err := engine.Resolve(ctx, address)
	if err != nil {
		return nil, fmt.Errorf("pomelo: %w", err)
	}
	c := &Client{loop: engine.NewLoop(config.Network), calls: map[uint64]*call{}}
	c.pushes.setReading = func(on bool) { c.core.SetReading(on) }
	c.loop.Do(func() { c.core, err = NewClientCore(c.loop, addr, config, c.event) })
	if err == nil {
		var failure error
		err = c.loop.Wait(ctx, &c.changed, func() bool {
			if !c.connected {
				failure = c.err
			}
			return c.connected || failure != nil
		})
		if err == nil {
			err = failure
		}
	}
	if err != nil {
		c.loop.Close()
		return nil, fmt.Errorf("connecting to %s: %w", address, err)
	}
	return c, nil
}

func (c *Client) event(e Event) {
	switch e.Kind {
	case Received:
		c.received(e.Message)
		return
	case Connected:
		c.connected = true
	case Disconnected:
		c.err = e.Err
		c.pushes.queue.End(e.Err)
		for _, waiting := range c.calls {
			waiting.done.Notify()
		}
	case Pending, Drained:
	}
	c.changed.Notify()
}

func (c *Client) received(m Message) {
	if m.Type == wire.Push {
		c.pushes.put(m)
	} else if waiting := c.calls[m.ID]; waiting != nil {
		m.Payload = slices.Clone(m.Payload)
		waiting.response = &m
		waiting.done.Notify()
	}
}

// Handshake returns the server's handshake response, which must not be modified.
func (c *Client) Handshake() (r wire.HandshakeResponse) {
	c.loop.Do(func() { r = c.core.Handshake() })
	return r
}

// Request sends a request and waits for its response. A response with the
// error flag gives a [*ResponseError]. Servers may leave a request unanswered
// for ever, so the context should have a deadline.
func (c *Client) Request(ctx context.Context, route string, payload []byte) ([]byte, error) {
	var id uint64
	var waiting call
	err := whenClear(ctx, c.loop, &c.changed, c.core.Congested, func() (err error) {
		if id, err = c.core.Request(route, payload); err == nil {
			c.calls[id] = &waiting
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	err = c.loop.Wait(ctx, &waiting.done, func() bool { return waiting.response != nil || c.err != nil })
	c.loop.Do(func() {
		delete(c.calls, id)
		c.core.Cancel(id)
		if err == nil {
			err = c.err
		}
	})
	switch {
	case waiting.response == nil:
		return nil, err
	case waiting.response.Error:
		return nil, &ResponseError{Payload: waiting.response.Payload}
	}
	return waiting.response.Payload, nil
}

// Notify sends a notify. It blocks only while the connection is congested.
func (c *Client) Notify(ctx context.Context, route string, payload []byte) error {
	return whenClear(ctx, c.loop, &c.changed, c.core.Congested, func() error { return c.core.Notify(route, payload) })
}

// Receive waits for the next push. After the last one it returns why the
// connection ended, such as a [*KickError]. Once 4 MiB of pushes wait, the
// client stops reading, responses included, until they are received.
func (c *Client) Receive(ctx context.Context) (Message, error) { return c.pushes.next(ctx, c.loop) }

// Close sends what is queued and closes the connection. Calls that are waiting
// return [ErrClosed].
func (c *Client) Close() error {
	c.loop.Do(c.core.Close)
	c.loop.Close()
	return nil
}
