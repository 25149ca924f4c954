package pool

import (
	"maps"

	"example.com/conform/impl/pool/wire"
)

// replica is what a client knows of the server's state.
type replica struct {
	clientID int32
	poolID   int32
	member   bool
	keys     map[int32]wire.Value
	maxKeys  int
}

// ID returns the id that the server gave the client, or 0 before its first SUBSCRIBE succeeds.
func (c *ClientCore) ID() int32 { return c.replica.clientID }

// Pool returns the pool that the client is in, as far as it knows: a server
// ends a pool without telling its members.
func (c *ClientCore) Pool() (id int32, ok bool) { return c.replica.poolID, c.replica.member }

// Get returns a value from the client's copy of its pool's keys.
func (c *ClientCore) Get(key int32) (wire.Value, bool) {
	v, ok := c.replica.keys[key]
	return v, ok
}

// Keys returns the keys that the client has set or heard of since it joined its pool.
func (c *ClientCore) Keys() map[int32]wire.Value { return maps.Clone(c.replica.keys) }

func (r *replica) set(key int32, value wire.Value) {
	if _, exists := r.keys[key]; exists || len(r.keys) < r.maxKeys {
		r.keys[key] = value
	}
}

func (r *replica) leave() {
	r.poolID, r.member = 0, false
	clear(r.keys)
}

// hear applies a broadcast and returns the kind of its event.
func (r *replica) hear(m wire.Message) EventKind {
	switch m.Command {
	case wire.Upsert:
		r.set(m.Key, m.Value)
		return Changed
	case wire.Remove:
		delete(r.keys, m.Key)
		return Removed
	}
	return Spawned
}

// settle applies what the reply to a request shows.
func (r *replica) settle(request, reply wire.Message) {
	switch request.Command {
	case wire.Subscribe:
		if reply.Status != wire.OK {
			return
		}
		if r.member && r.poolID != request.PoolID {
			r.leave()
		}
		r.clientID, r.poolID, r.member = reply.ClientID, request.PoolID, true
	case wire.Unsubscribe, wire.EndPool:
		gone := reply.Status == wire.OK || reply.Status == wire.NoPool || reply.Status == wire.NotMember
		if gone && request.PoolID == r.poolID {
			r.leave()
		}
	case wire.Remove:
		if reply.Status == wire.OK || reply.Status == wire.NoKey {
			delete(r.keys, request.Key)
		}
	}
	if reply.Status == wire.NotMember && isBroadcast(request.Command) {
		r.leave()
	}
}
