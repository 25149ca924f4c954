package wire

import (
	"fmt"
	"strconv"
)

const (
	// HeaderSize is the size of a package's type and length.
	HeaderSize = 4
	// MaxBody is the longest body that the 24-bit length can declare.
	MaxBody = 1<<24 - 1
)

// PackageType is the first byte of a package.
type PackageType uint8

// The package types.
const (
	Handshake PackageType = 1 + iota
	Ack
	Heartbeat
	Data
	Kick
)

var packageNames = [...]string{Handshake: "handshake", Ack: "ack", Heartbeat: "heartbeat", Data: "data", Kick: "kick"}

func (t PackageType) valid() bool { return t >= Handshake && t <= Kick }

// String returns the type's name in lower case.
func (t PackageType) String() string {
	if t.valid() {
		return packageNames[t]
	}
	return "type " + strconv.Itoa(int(t))
}

// Package is the unit in which the stream is framed.
type Package struct {
	Type PackageType
	Body []byte
}

// Append appends the package with its header.
func (p Package) Append(dst []byte) ([]byte, error) {
	if !p.Type.valid() {
		return dst, fmt.Errorf("%w %d", ErrPackageType, uint8(p.Type))
	}
	if len(p.Body) > MaxBody {
		return dst, bodyTooLarge(len(p.Body), MaxBody)
	}
	return append(appendHeader(dst, p.Type, len(p.Body)), p.Body...), nil
}

func appendHeader(dst []byte, t PackageType, length int) []byte {
	return append(dst, byte(t), byte(length>>16), byte(length>>8), byte(length))
}

func bodyLength(header []byte) int {
	return int(header[1])<<16 | int(header[2])<<8 | int(header[3])
}

func bodyTooLarge(length, limit int) error {
	return fmt.Errorf("%w: a package body of %d bytes, and the limit is %d", ErrTooLarge, length, limit)
}

// ParsePackage reads the package at the start of data and returns the bytes
// that it takes. [ErrTruncated] means that more bytes could complete it.
func ParsePackage(data []byte) (Package, int, error) {
	if len(data) == 0 {
		return Package{}, 0, ErrTruncated
	}
	t := PackageType(data[0])
	if !t.valid() {
		return Package{}, 0, fmt.Errorf("%w %d", ErrPackageType, data[0])
	}
	if len(data) < HeaderSize {
		return Package{}, 0, ErrTruncated
	}
	end := HeaderSize + bodyLength(data)
	if len(data) < end {
		return Package{}, 0, ErrTruncated
	}
	return Package{Type: t, Body: data[HeaderSize:end:end]}, end, nil
}

// keptBuffer is the largest buffer that an idle Splitter holds on to.
const keptBuffer = 64 << 10

// Splitter finds the packages in a stream, however it is cut. It holds only
// bytes that have arrived, whatever length a header declares. The zero value
// is ready for use.
type Splitter struct {
	// Limit is the longest body that Next accepts. Zero means [MaxBody].
	Limit int

	buf  []byte
	next int
}

// Feed adds the next bytes of the stream. It invalidates what Next and Pending returned.
func (s *Splitter) Feed(data []byte) {
	if s.next > 0 {
		s.buf = s.buf[:copy(s.buf, s.buf[s.next:])]
		s.next = 0
	}
	if need := len(s.buf) + len(data); need > cap(s.buf) && len(s.buf) >= keptBuffer {
		// append grows a large slice by a quarter, which leaves four times its size as garbage.
		whole := HeaderSize + bodyLength(s.buf)
		s.buf = append(make([]byte, 0, max(need, min(2*need, whole))), s.buf...)
	}
	s.buf = append(s.buf, data...)
}

// Next returns the next whole package, or [ErrTruncated] if there is none yet.
// Any other error is final: the stream cannot be framed past it.
func (s *Splitter) Next() (Package, error) {
	rest := s.Pending()
	if s.Limit > 0 && len(rest) >= HeaderSize && PackageType(rest[0]).valid() && bodyLength(rest) > s.Limit {
		return Package{}, bodyTooLarge(bodyLength(rest), s.Limit)
	}
	p, n, err := ParsePackage(rest)
	s.next += n
	if left := s.Pending(); cap(s.buf) > keptBuffer && s.next > 0 && len(left) < keptBuffer {
		s.buf, s.next = append([]byte(nil), left...), 0
	}
	return p, err
}

// Pending returns the bytes that Next has not yet made a package of.
func (s *Splitter) Pending() []byte { return s.buf[s.next:] }
