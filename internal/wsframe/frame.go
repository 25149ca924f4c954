package wsframe

import (
	"bytes"
	"compress/flate"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/gobwas/ws"
)

const (
	// MaxHead is the longest opening handshake that a Reader takes.
	MaxHead = 32 << 10
	// MaxMessage is the longest message that a Reader takes, inflated or not.
	MaxMessage = 40 << 20
	// window is how far back permessage-deflate may refer.
	window = 32 << 10
)

// Op says what a [Unit] or a frame is.
type Op = ws.OpCode

// The kinds of frame, and Head.
const (
	Continuation = ws.OpContinuation
	Text         = ws.OpText
	Binary       = ws.OpBinary
	Close        = ws.OpClose
	Ping         = ws.OpPing
	Pong         = ws.OpPong
	// Head is the HTTP request or response that opens a stream.
	Head Op = 0xff
)

// Frame is a frame to send.
type Frame struct {
	Op Op
	// More says that a Continuation follows.
	More bool
	// Mask is set by a client, and nil for a server.
	Mask    *[4]byte
	Payload []byte
}

// Append appends the frame.
func (f Frame) Append(dst []byte) []byte {
	h := ws.Header{Fin: !f.More, OpCode: f.Op, Length: int64(len(f.Payload)), Masked: f.Mask != nil}
	if h.Masked {
		h.Mask = *f.Mask
	}
	buf := bytes.NewBuffer(dst)
	_ = ws.WriteHeader(buf, h) // a bytes.Buffer never fails
	out := append(buf.Bytes(), f.Payload...)
	if h.Masked {
		ws.Cipher(out[len(out)-len(f.Payload):], h.Mask, 0)
	}
	return out
}

// NormalClosure returns the payload of a Close frame with status 1000.
func NormalClosure() []byte { return ws.NewCloseFrameBody(ws.StatusNormalClosure, "") }

// Unit is the opening handshake, a control frame, or a whole message.
type Unit struct {
	Op   Op
	Data []byte
}

// ErrIncomplete means that more bytes are needed.
var ErrIncomplete = errors.New("the WebSocket stream ends inside a frame")

// Reader reads one direction of a WebSocket stream. It holds only bytes that
// have arrived, whatever length a frame declares.
type Reader struct {
	// FromClient says that frames must be masked; otherwise they must not be.
	FromClient bool
	// Inflate allows permessage-deflate, which two other peers may have agreed on.
	Inflate bool

	buf      []byte
	opened   bool
	message  Unit // the fragments so far; Op is Continuation between messages
	deflated bool
	history  []byte
}

// Feed adds the next bytes of the stream.
func (r *Reader) Feed(data []byte) { r.buf = append(r.buf, data...) }

// Buffered returns how many bytes belong to no Unit yet.
func (r *Reader) Buffered() int { return len(r.buf) + len(r.message.Data) }

// Next returns the next unit, which is the caller's to keep, or
// [ErrIncomplete]. Any other error is final.
func (r *Reader) Next() (Unit, error) {
	if !r.opened {
		return r.head()
	}
	for {
		h, payload, err := r.frame()
		if err != nil || h.OpCode.IsControl() {
			return Unit{Op: h.OpCode, Data: payload}, err
		}
		if h.OpCode == Continuation {
			r.message.Data = append(r.message.Data, payload...)
		} else {
			r.message, r.deflated = Unit{Op: h.OpCode, Data: payload}, h.Rsv1()
		}
		if h.Fin {
			return r.finish()
		}
	}
}

func (r *Reader) take(n int) []byte {
	taken := r.buf[:n:n]
	if r.buf = r.buf[n:]; len(r.buf) == 0 {
		r.buf = nil
	}
	return taken
}

func (r *Reader) head() (Unit, error) {
	end := bytes.Index(r.buf[:min(len(r.buf), MaxHead)], []byte("\r\n\r\n"))
	switch {
	case len(r.buf) > 0 && !StartsHead(r.buf[0]):
		return Unit{}, fmt.Errorf("want a WebSocket opening handshake, not %.16q", r.buf)
	case end >= 0:
		r.opened = true
		return Unit{Op: Head, Data: r.take(end + len("\r\n\r\n"))}, nil
	case len(r.buf) >= MaxHead:
		return Unit{}, fmt.Errorf("a WebSocket opening handshake of more than %d bytes", MaxHead)
	}
	return Unit{}, ErrIncomplete
}

func (r *Reader) frame() (ws.Header, []byte, error) {
	in := bytes.NewReader(r.buf)
	h, err := ws.ReadHeader(in)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return h, nil, ErrIncomplete
	}
	if err == nil {
		err = ws.CheckHeader(h, r.state())
	}
	switch {
	case err != nil:
		return h, nil, fmt.Errorf("bad WebSocket frame: %w", err)
	case h.Length > int64(MaxMessage-len(r.message.Data)):
		return h, nil, fmt.Errorf("a WebSocket message of more than %d bytes", MaxMessage)
	case h.Length > int64(in.Len()):
		return h, nil, ErrIncomplete
	}
	r.take(len(r.buf) - in.Len())
	payload := r.take(int(h.Length))
	if h.Masked {
		ws.Cipher(payload, h.Mask, 0)
	}
	return h, payload, nil
}

func (r *Reader) state() ws.State {
	state := ws.StateClientSide
	if r.FromClient {
		state = ws.StateServerSide
	}
	if r.message.Op != Continuation {
		state |= ws.StateFragmented
	}
	if r.Inflate {
		state |= ws.StateExtended
	}
	return state
}

func (r *Reader) finish() (Unit, error) {
	u := r.message
	if r.message = (Unit{}); !r.deflated {
		return u, nil
	}
	// RFC 7692 leaves off the end of the last block; an empty final block then ends the stream.
	stream := slices.Concat(u.Data, []byte{0, 0, 0xff, 0xff, 1, 0, 0, 0xff, 0xff})
	data, err := io.ReadAll(io.LimitReader(flate.NewReaderDict(bytes.NewReader(stream), r.history), MaxMessage+1))
	if err != nil {
		return Unit{}, fmt.Errorf("bad permessage-deflate stream: %w", err)
	}
	if len(data) > MaxMessage {
		return Unit{}, fmt.Errorf("a WebSocket message inflates to more than %d bytes", MaxMessage)
	}
	r.history = append(r.history, data[max(len(data)-window, 0):]...)
	r.history = r.history[max(len(r.history)-window, 0):]
	return Unit{Op: u.Op, Data: data}, nil
}
