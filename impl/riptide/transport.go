package riptide

import (
	"errors"

	"example.com/conform/impl/riptide/wire"
)

var errUnread = errors.New("the peer has stopped reading")

// write hands one encoded message to the transport.
func (p *Peer) write(data []byte) {
	e := p.end
	switch {
	case p.socket != nil:
		p.socket.Send(p.addr, data)
	case p.stream == nil:
	case p.stream.Buffered() > maxUnread:
		p.stream.Abort()
		p.stream = nil
		p.dropSoon(wire.TransportError, errUnread)
	default:
		e.framed = e.config.Dialect.AppendFrame(e.framed[:0], data)
		p.stream.Write(e.framed)
	}
}

func (p *Peer) closeStream() {
	if p.stream != nil {
		p.stream.Close()
		p.stream = nil
	}
}

// streamReader turns a peer's TCP stream into messages.
type streamReader struct {
	peer   *Peer
	frames wire.Deframer
}

func (p *Peer) newStreamReader() *streamReader {
	return &streamReader{peer: p, frames: wire.Deframer{Dialect: p.end.config.Dialect}}
}

func (*streamReader) Opened() {}

func (r *streamReader) Received(data []byte) {
	for p := r.peer; len(data) > 0 && p.state != closed; {
		message, rest, err := r.frames.Next(data)
		if err != nil {
			p.cause = err
			p.end.drop(p, wire.TransportError)
			return
		}
		p.end.receive(p, message)
		data = rest
	}
}

func (r *streamReader) Drained() { r.peer.progress.Notify() }

func (r *streamReader) Closed(err error) {
	p := r.peer
	p.stream, p.cause = nil, err
	p.end.drop(p, wire.TransportError)
}
