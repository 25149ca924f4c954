package pool

import (
	"cmp"
	"net/netip"
	"slices"

	"example.com/conform/impl/pool/wire"
)

// pool is one live pool of a server.
type pool struct {
	name    string
	members []*member // by ascending id, the order in which they hear a broadcast
	keys    map[int32]wire.Value
	bytes   int // the sum of the values' sizes
}

// member is an address that has subscribed at least once.
type member struct {
	id   int32
	addr netip.AddrPort
	pool *pool // nil while it is in none
}

func newPool(name string) *pool { return &pool{name: name, keys: map[int32]wire.Value{}} }

func (p *pool) upsert(key int32, value wire.Value, limits Config) wire.Status {
	old, exists := p.keys[key]
	bytes := p.bytes - old.Size() + value.Size()
	if bytes > limits.MaxPoolBytes || !exists && len(p.keys) >= limits.MaxKeys {
		return wire.Refused
	}
	p.keys[key], p.bytes = value, bytes
	return wire.OK
}

func (p *pool) remove(key int32) wire.Status {
	old, exists := p.keys[key]
	if !exists {
		return wire.NoKey
	}
	delete(p.keys, key)
	p.bytes -= old.Size()
	return wire.OK
}

func (p *pool) place(m *member) int {
	i, _ := slices.BinarySearchFunc(p.members, m.id, func(other *member, id int32) int { return cmp.Compare(other.id, id) })
	return i
}

func (m *member) join(p *pool) {
	p.members, m.pool = slices.Insert(p.members, p.place(m), m), p
}

func (m *member) leave() {
	if p := m.pool; p != nil {
		i := p.place(m)
		p.members, m.pool = slices.Delete(p.members, i, i+1), nil
	}
}
