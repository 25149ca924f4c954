package wire

import (
	"fmt"

	"example.com/conform/impl/internal/frames"
)

// PrefixSize returns the size in bytes of the length that goes before each
// message on TCP. The length is little-endian and does not count itself.
func (d Dialect) PrefixSize() int {
	if d.BitPacked() {
		return 4
	}
	return 2
}

// AppendFrame appends an encoded message with its TCP length prefix.
func (d Dialect) AppendFrame(dst, message []byte) []byte {
	for i := range d.PrefixSize() {
		dst = append(dst, byte(len(message)>>(8*i)))
	}
	return append(dst, message...)
}

// Deframer cuts one direction of a TCP stream into messages. It holds one
// unfinished frame at most. The zero value reads [V21].
type Deframer struct {
	Dialect Dialect
	cutter  frames.Cutter
}

// Next takes bytes from data until they complete a frame, and returns its
// message and the bytes that it did not take. The message is nil if all of
// data was taken without completing one; otherwise it is valid until the next call.
//
// A length over [Dialect.MaxSize] is [ErrTooLarge] as soon as it is read, and on
// every later call: the stream has lost its frame boundaries.
func (f *Deframer) Next(data []byte) (message, rest []byte, err error) {
	frame, rest, err := f.cutter.Next(data, f.frameSize)
	if frame == nil {
		return nil, nil, err
	}
	return frame[f.Dialect.PrefixSize():], rest, nil
}

// Buffered returns how many bytes of an unfinished frame are held.
func (f *Deframer) Buffered() int { return f.cutter.Buffered() }

// frameSize returns the size of the frame that starts with head, as far as head shows it.
func (f *Deframer) frameSize(head []byte) (int, error) {
	prefix := f.Dialect.PrefixSize()
	if len(head) < prefix {
		return prefix, nil
	}
	length := Bytes(head).uint(0, 8*prefix)
	if length > uint64(f.Dialect.MaxSize()) {
		return 0, &Error{Field: fmt.Sprintf("frame length %d", length), Err: ErrTooLarge}
	}
	return prefix + int(length), nil
}
