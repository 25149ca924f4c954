package wire

import (
	"cmp"
	"encoding/binary"
	"fmt"

	"example.com/conform/impl/internal/frames"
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
	cutter   frames.Cutter
}

// Next takes bytes from data until they complete a frame, and returns its body
// and the bytes that it did not take. The body is nil if all of data was taken
// without completing one; otherwise it may be a part of data.
//
// A bad length is an error as soon as it is read, and on every later call: the
// stream has lost its frame boundaries.
func (f *Deframer) Next(data []byte) (body, rest []byte, err error) {
	frame, rest, err := f.cutter.Next(data, f.frameSize)
	if frame == nil {
		return nil, nil, err
	}
	f.cutter.Release()
	return frame[PrefixSize:], rest, nil
}

// Buffered returns how many bytes of an unfinished frame are held.
func (f *Deframer) Buffered() int { return f.cutter.Buffered() }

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
