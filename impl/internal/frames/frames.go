// Package frames cuts a stream into length-prefixed frames.
package frames

// Cutter holds the bytes that have arrived of one unfinished frame, whatever
// length that frame declares. The zero value is ready for use.
type Cutter struct{ partial []byte }

// Next takes bytes from data until they complete a frame, and returns it with
// its prefix, and the bytes that it did not take. The frame is nil if all of
// data was taken without completing one; otherwise it is valid until the next call.
//
// sizeOf returns the size of the frame that starts with head, or that of the
// prefix while head is shorter. Its error comes back on every later call too.
func (c *Cutter) Next(data []byte, sizeOf func(head []byte) (int, error)) (frame, rest []byte, err error) {
	if len(c.partial) == 0 {
		if size, err := sizeOf(data); err == nil && size <= len(data) {
			return data[:size:size], data[size:], nil
		}
	}
	for {
		size, err := sizeOf(c.partial)
		switch {
		case err != nil:
			return nil, nil, err
		case size == len(c.partial):
			frame, c.partial = c.partial, c.partial[:0]
			return frame, data, nil
		case len(data) == 0:
			return nil, nil, nil
		}
		n := min(size-len(c.partial), len(data))
		c.partial, data = append(c.partial, data[:n]...), data[n:]
	}
}

// Release drops what is held. The last frame stays valid, and an idle stream costs no memory.
func (c *Cutter) Release() { c.partial = nil }

// Buffered returns how many bytes of an unfinished frame are held.
func (c *Cutter) Buffered() int { return len(c.partial) }
