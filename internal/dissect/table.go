package dissect

import (
	"container/list"
	"net/netip"
)

// DefaultEntries is how many entries a Table keeps unless told otherwise.
const DefaultEntries = 16384

// Conn names a connection, the same in both directions.
type Conn struct{ Client, Server netip.AddrPort }

// Conn returns the connection that the segment belongs to.
func (s Segment) Conn() Conn {
	if s.From == Server {
		return Conn{Client: s.Dst, Server: s.Src}
	}
	return Conn{Client: s.Src, Server: s.Dst}
}

// Table is a map of bounded size: when it is full, it forgets the entry that
// has gone unused the longest. The zero value is ready to use.
type Table[K comparable, V any] struct {
	// Max is the most entries kept. The default is DefaultEntries.
	Max int
	// Evicted, if set, is called with each entry that is forgotten for lack of room.
	Evicted func(K, *V)

	index map[K]*list.Element
	order list.List // of *entry, the most recently used first
}

type entry[K comparable, V any] struct {
	key   K
	value V
}

// Find returns the key's value, or nil.
func (t *Table[K, V]) Find(key K) *V {
	e := t.index[key]
	if e == nil {
		return nil
	}
	t.order.MoveToFront(e)
	return &e.Value.(*entry[K, V]).value
}

// Get returns the key's value, adding a zero one if there is none.
func (t *Table[K, V]) Get(key K) *V {
	if v := t.Find(key); v != nil {
		return v
	}
	if t.index == nil {
		t.index = map[K]*list.Element{}
	}
	if t.Max <= 0 {
		t.Max = DefaultEntries
	}
	if len(t.index) >= t.Max {
		t.Evict()
	}
	e := &entry[K, V]{key: key}
	t.index[key] = t.order.PushFront(e)
	return &e.value
}

// Delete removes a key.
func (t *Table[K, V]) Delete(key K) {
	if e := t.index[key]; e != nil {
		t.order.Remove(e)
		delete(t.index, key)
	}
}

// Evict forgets the entry that has gone unused the longest, if there is any.
func (t *Table[K, V]) Evict() {
	last := t.order.Back()
	if last == nil {
		return
	}
	e := last.Value.(*entry[K, V])
	t.Delete(e.key)
	if t.Evicted != nil {
		t.Evicted(e.key, &e.value)
	}
}

// Len returns the number of entries.
func (t *Table[K, V]) Len() int { return len(t.index) }
