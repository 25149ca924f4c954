package mockets

// link lets the value that embeds it be in one list, and leave it in constant
// time without knowing which.
type link[T any] struct {
	prev, next *link[T]
	value      *T
}

func (n *link[T]) unlink() {
	if n.next != nil {
		n.prev.next, n.next.prev = n.next, n.prev
		n.prev, n.next = nil, nil
	}
}

// list is a doubly linked list. The zero value is empty; it must not be copied once used.
type list[T any] struct{ root link[T] }

// push moves a value to the back.
func (l *list[T]) push(n *link[T], value *T) {
	if l.root.next == nil {
		l.root.prev, l.root.next = &l.root, &l.root
	}
	n.unlink()
	n.value, n.prev, n.next = value, l.root.prev, &l.root
	n.prev.next, l.root.prev = n, n
}

// front returns the first value, or nil.
func (l *list[T]) front() *T {
	if l.root.next == nil {
		return nil
	}
	return l.root.next.value
}

// all yields the values. The one just yielded may be unlinked.
func (l *list[T]) all(yield func(*T) bool) {
	for n := l.root.next; n != nil && n != &l.root; {
		next := n.next
		if !yield(n.value) {
			return
		}
		n = next
	}
}

// piece is a packet's payload on the receiving side, or a whole message.
type piece struct {
	next          *piece
	flow          Flow
	flags         flags
	tag           uint16
	seq           uint32
	prerequisites [2]uint32
	arrived       instant
	data          []byte
}

// chain is a queue of pieces that joins another in constant time.
type chain struct {
	head, tail  *piece
	count, size int
}

func (c *chain) cost() int { return c.size + c.count*cost(0) }

func (c *chain) push(p *piece) { c.join(chain{p, p, 1, len(p.data)}) }

func (c *chain) join(other chain) {
	switch {
	case other.head == nil:
	case c.head == nil:
		*c = other
	default:
		c.tail.next = other.head
		c.tail, c.count, c.size = other.tail, c.count+other.count, c.size+other.size
	}
}

func (c *chain) pop() *piece {
	p := c.head
	c.head, p.next = p.next, nil
	c.count, c.size = c.count-1, c.size-len(p.data)
	if c.head == nil {
		c.tail = nil
	}
	return p
}
