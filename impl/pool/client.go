package pool

import (
	"context"
	"fmt"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/pool/wire"
)

// maxEvents is how many events wait for [Client.Receive]. UDP cannot push back, so more are dropped.
const maxEvents = 1 << 14

// Client talks to one server. Its methods may be called from any number of
// goroutines; their requests go out one at a time.
//
// A request that the server refuses gives a [*StatusError], and one that is
// never answered [ErrTimeout]. All but Upsert and Spawn are repeated until then.
type Client struct {
	loop *engine.Loop

	// The loop's lock guards the rest.
	core    *ClientCore
	changed engine.Signal     // a request was answered, or the client closed
	calls   map[uint64]*Event // nil until answered
	events  engine.Queue[Event]
	dropped int
}

// Dial opens a client's socket for the server at "host:port". Pool has no
// handshake, so nothing is sent and the client is in no pool until
// [Client.Subscribe]. The context bounds only the dialling.
func Dial(ctx context.Context, address string, config Config) (*Client, error) {
	addr, err := engine.Resolve(ctx, address)
	if err != nil {
		return nil, fmt.Errorf("pool: %w", err)
	}
	c := &Client{loop: engine.NewLoop(config.Network), calls: map[uint64]*Event{}}
	c.loop.Do(func() { c.core, err = NewClientCore(c.loop, addr, config, c.event) })
	if err != nil {
		c.loop.Close()
		return nil, err
	}
	return c, nil
}

func (c *Client) event(e Event) {
	switch {
	case e.Kind == Answered:
		if _, wanted := c.calls[e.ID]; wanted {
			c.calls[e.ID] = &e
		}
		c.changed.Notify()
	case c.events.Len() < maxEvents:
		c.events.Push(e)
	default:
		c.dropped++
	}
}

// call sends a request and waits for its reply. It reports ErrCongested rather
// than waiting for room: that many requests wait only if the server is gone.
func (c *Client) call(ctx context.Context, request wire.Message) (wire.Message, error) {
	var id uint64
	err := ctx.Err()
	if err == nil {
		c.loop.Do(func() {
			if id, err = c.core.Request(request); err == nil && request.Command != wire.Upsert {
				c.calls[id] = nil
			}
		})
	}
	if err != nil || request.Command == wire.Upsert {
		return wire.Message{}, err
	}
	err = c.loop.Wait(ctx, &c.changed, func() bool { return c.calls[id] != nil || c.core.closed })
	var answer *Event
	c.loop.Do(func() {
		answer = c.calls[id]
		delete(c.calls, id)
		c.core.Cancel(id)
	})
	switch {
	case answer != nil:
		return answer.Message, answer.Err
	case err == nil:
		err = ErrClosed
	}
	return wire.Message{}, err
}

// Subscribe moves the client to a pool; pool 0 always exists. It returns the
// client's id, which stays the same from pool to pool.
func (c *Client) Subscribe(ctx context.Context, poolID int32) (clientID int32, err error) {
	reply, err := c.call(ctx, wire.Message{Command: wire.Subscribe, PoolID: poolID})
	return reply.ClientID, err
}

// Unsubscribe leaves a pool.
func (c *Client) Unsubscribe(ctx context.Context, poolID int32) error {
	_, err := c.call(ctx, wire.Message{Command: wire.Unsubscribe, PoolID: poolID})
	return err
}

// StartPool returns the id of the pool with that name, which it creates if
// there is none. It does not join the pool.
func (c *Client) StartPool(ctx context.Context, name string) (poolID int32, err error) {
	reply, err := c.call(ctx, wire.Message{Command: wire.StartPool, PoolName: name})
	return reply.PoolID, err
}

// EndPool deletes a pool and its keys.
func (c *Client) EndPool(ctx context.Context, poolID int32) error {
	_, err := c.call(ctx, wire.Message{Command: wire.EndPool, PoolID: poolID})
	return err
}

// ActivePools returns the ids of the live pools.
func (c *Client) ActivePools(ctx context.Context) ([]int32, error) {
	reply, err := c.call(ctx, wire.Message{Command: wire.GetActivePools})
	return reply.ActivePools, err
}

// Upsert sets a key of the client's pool. It is sent once and has no reply, so
// Upsert does not wait; a refusal arrives as a [Rejected] event.
func (c *Client) Upsert(ctx context.Context, key int32, value wire.Value) error {
	_, err := c.call(ctx, wire.Message{Command: wire.Upsert, Key: key, Value: value})
	return err
}

// Remove deletes a key of the client's pool.
func (c *Client) Remove(ctx context.Context, key int32) error {
	_, err := c.call(ctx, wire.Message{Command: wire.Remove, Key: key})
	return err
}

// Spawn tells the other members of a new object. It is sent once, because a
// repeat would spawn a second one.
func (c *Client) Spawn(ctx context.Context, prefabID int32, position [3]float32, rotation [4]float32) error {
	_, err := c.call(ctx, wire.Message{Command: wire.Spawn, PrefabID: prefabID, Position: position, Rotation: rotation})
	return err
}

// Receive waits for the next [Changed], [Removed], [Spawned] or [Rejected]
// event. While 16,384 wait, new ones are dropped; the copy of the keys stays current.
func (c *Client) Receive(ctx context.Context) (Event, error) { return c.events.Next(ctx, c.loop, nil) }

// Dropped returns how many events were lost because [Client.Receive] fell behind.
func (c *Client) Dropped() (n int) {
	c.loop.Do(func() { n = c.dropped })
	return n
}

// Get returns a value from the client's copy of its pool's keys.
func (c *Client) Get(key int32) (v wire.Value, ok bool) {
	c.loop.Do(func() { v, ok = c.core.Get(key) })
	return v, ok
}

// Keys returns the keys that the client has set or heard of since it joined its pool.
func (c *Client) Keys() (keys map[int32]wire.Value) {
	c.loop.Do(func() { keys = c.core.Keys() })
	return keys
}

// Close leaves the client's pool, without waiting for the reply, and closes
// the socket. Calls that are waiting return [ErrClosed].
func (c *Client) Close() error {
	c.loop.Do(func() {
		c.core.Close()
		c.events.End(ErrClosed)
		c.changed.Notify()
	})
	c.loop.Close()
	return nil
}
