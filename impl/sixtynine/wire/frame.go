package wire

import (
	"cmp"
	"encoding/binary"
	"fmt"
)

const (
	// PrefixSize is the size in bytes of a frame's length, which does not count itself.
	PrefixSize = 4
	// DefaultMaxFrame is the longest body that a [Deframer] takes unless told otherwise.
	DefaultMaxFrame = 1 << 20
)

// AppendFrame appends any body with its length.
func AppendFrame(dst, body []byte) []byte {
	out := append(append(dst, make([]byte, PrefixSize)...), body...)
	putLength(out[len(dst):])
	return out
}

func putLength(frame []byte) { binary.BigEndian.PutUint32(frame, uint32(len(frame)-PrefixSize)) }

// Deframer cuts one direction of a stream into the bodies of its frames. It
// holds only the bytes that have arrived of one unfinished frame, whatever
// length that frame declares. The zero value is ready for use.
type Deframer struct {
	// MaxFrame is the longest body in bytes. The default is [DefaultMaxFrame].
	MaxFrame int
	partial  []byte
}

// Next takes bytes from data until they complete a frame, and returns its body
// and the bytes that it did not take. The body is nil if all of data was taken
// without completing one; otherwise it may be a part of data.
//
// A bad length is an error as soon as it is read, and on every later call: the
// stream has lost its frame boundaries.
func (f *Deframer) Next(data []byte) (body, rest []byte, err error) {
	if len(f.partial) == 0 {
		if size, err := f.frameSize(data); err == nil && size <= len(data) {
			return data[PrefixSize:size:size], data[size:], nil
		}
	}
	for {
		size, err := f.frameSize(f.partial)
		switch {
		case err != nil:
			return nil, nil, err
		case size == len(f.partial):
			body, f.partial = f.partial[PrefixSize:], nil
			return body, data, nil
		case len(data) == 0:
			return nil, nil, nil
		}
		n := min(size-len(f.partial), len(data))
		f.partial, data = append(f.partial, data[:n]...), data[n:]
	}
}

// Buffered returns how many bytes of an unfinished frame are held.
func (f *Deframer) Buffered() int { return len(f.partial) }

// frameSize returns the size of the frame that starts with head, as far as head shows it.
func (f *Deframer) frameSize(head []byte) (int, error) {
	if len(head) < PrefixSize {
		return PrefixSize, nil
	}
	length, limit := int(int32(binary.BigEndian.Uint32(head))), cmp.Or(f.MaxFrame, DefaultMaxFrame)
	switch {
	case length <= 0:
		return 0, &Error{Field: fmt.Sprintf("frame of %d bytes", length), Err: ErrBadLength}
	case length > limit:
		return 0, &Error{Field: fmt.Sprintf("frame of %d bytes (the limit is %d)", length, limit), Err: ErrTooLarge}
	}
	return PrefixSize + length, nil
}
