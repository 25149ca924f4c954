package dissect

import (
	"errors"
	"fmt"
)

const (
	// DefaultLimit holds the longest message that a 24-bit length can announce, with its framing.
	DefaultLimit = 17 << 20
	// budget bounds the unfinished bytes of all connections together.
	budget = 64 << 20
	// shown is how much of a run of bytes that cannot be framed a Message carries.
	shown = 256
)

// ErrUnfinished is the error of the bytes that are left when a stream ends.
var ErrUnfinished = errors.New("the stream ends inside a message")

// Cut takes one unit of framing from the front of data, which is never empty,
// and passes the messages in it, if any, to emit. It returns the bytes used, or
// 0 if it needs more. An error means that the framing itself is broken; a
// message that is framed but does not decode is emitted with its Err.
type Cut[S any] func(state *S, data []byte, emit func(Message)) (used int, err error)

// Streams does the buffering for a Dissector of byte streams, in bounded
// memory. Each connection has one S, shared by its two directions, that starts
// as the zero value. The zero Streams is ready to use.
//
// For framing inside framing, use two: gather the payloads that the outer one
// cuts from a segment, then feed them to the inner one as a single segment.
type Streams[S any] struct {
	// Limit is the most bytes that one unfinished message may hold. The default is DefaultLimit.
	Limit int

	conns Table[Conn, streamConn[S]]
	held  int
	out   []Message
}

type streamConn[S any] struct {
	state  S
	halves [2]half
}

type half struct {
	rest  []byte
	ended bool
}

// State returns the state of a segment's connection.
func (s *Streams[S]) State(seg Segment) *S { return &s.conn(seg).state }

func (s *Streams[S]) conn(seg Segment) *streamConn[S] {
	if s.conns.Evicted == nil {
		s.conns.Evicted = func(_ Conn, c *streamConn[S]) { s.held -= len(c.halves[0].rest) + len(c.halves[1].rest) }
	}
	return s.conns.Get(seg.Conn())
}

// Feed adds a segment to its stream and calls cut for as long as that makes
// progress. It returns what cut emitted, valid until the next call. Broken
// framing, a message over the limit and bytes left at the end each give a
// message with an error; cutting then starts afresh at the next segment.
func (s *Streams[S]) Feed(seg Segment, cut Cut[S]) []Message {
	c := s.conn(seg)
	h := &c.halves[0]
	if seg.From == Server {
		h = &c.halves[1]
	}
	clear(s.out)
	s.out = s.out[:0]
	s.held -= len(h.rest)

	// Bytes are never moved within a buffer, so emitted messages may point into it.
	data := append(h.rest, seg.Data...)
	emit := func(m Message) { s.out = append(s.out, m) }
	var err error
	whole := len(data)
	for len(data) > 0 && len(seg.Data) > 0 {
		var used int
		if used, err = cut(&c.state, data, emit); err != nil || used <= 0 {
			break
		}
		data = data[min(used, len(data)):]
	}
	if s.Limit <= 0 {
		s.Limit = DefaultLimit
	}
	switch {
	case err != nil || len(data) == 0:
	case len(data) > s.Limit:
		err = fmt.Errorf("a message is longer than the limit of %d bytes", s.Limit)
	case seg.End:
		err = ErrUnfinished
	}
	if err != nil {
		emit(Message{Data: data[:min(len(data), shown)], Summary: fmt.Sprintf("%d bytes that are no whole message", len(data)), Err: err})
		data = nil
	}
	if len(data) < whole {
		data = append([]byte(nil), data...) // lets go of the bytes that were used
	}
	h.rest, h.ended = data, seg.End
	s.held += len(data)

	if c.halves[0].ended && c.halves[1].ended {
		s.conns.Delete(seg.Conn())
	}
	for s.held > budget && s.conns.Len() > 1 {
		s.conns.Evict()
	}
	return s.out
}
