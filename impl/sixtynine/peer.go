package sixtynine

import (
	"container/list"
	"fmt"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/sixtynine/wire"
)

// partingBytes is the most that a closed connection is still sent. Its queue
// no longer counts toward MaxMemory, so a longer one is dropped.
const partingBytes = 64 << 10

// peer is one connection of a relay.
type peer struct {
	server      *ServerCore
	stream      engine.Stream
	frames      wire.Deframer
	id          string           // "" until INIT
	contentName wire.ContentName // the latest that the peer used
	place       *list.Element    // in the server's pending or named; nil once closed
	held        int              // bytes of unfinished and unsent frames, when last counted
}

func peerAt(e *list.Element) *peer {
	p, _ := e.Value.(*peer)
	return p
}

func (p *peer) Opened() {}

func (p *peer) Received(data []byte) {
	for !p.closed() {
		body, rest, err := p.frames.Next(data)
		if err != nil {
			p.expel(err)
		}
		if body == nil {
			break
		}
		p.server.handle(p, body)
		data = rest
		p.server.shed()
	}
	p.count()
	p.server.shed()
}

func (p *peer) Drained() { p.count() }

func (p *peer) Closed(err error) { p.close(err) }

func (p *peer) closed() bool { return p.place == nil }

func (p *peer) count() {
	held := 0
	if !p.closed() {
		held = p.frames.Buffered() + p.stream.Buffered()
	}
	p.server.held += held - p.held
	p.held = held
}

// write queues a frame, unless too much waits for the peer already.
func (p *peer) write(frame []byte) bool {
	if p.stream.Buffered()+len(frame) > p.server.config.MaxQueued {
		return false
	}
	p.stream.Write(frame)
	p.count()
	return true
}

// send sends the relay's own answer. A peer that asks but does not read is reset.
func (p *peer) send(m wire.Message) {
	if !p.write(p.server.encode(m)) {
		p.abort(ErrSlowReader)
	}
}

func (p *peer) refuse(format string, args ...any) {
	p.send(wire.Message{Type: wire.TypeError, Destination: p.id, Content: fmt.Sprintf(format, args...), ContentName: p.contentName})
}

// expel tells the peer why, and closes its connection.
func (p *peer) expel(cause error) {
	p.refuse("%v", cause)
	p.close(fmt.Errorf("%w: %w", ErrProtocol, cause))
}

// rename gives the peer an id, and returns the one that this frees.
func (p *peer) rename(id string) (old string) {
	p.unlist()
	old, p.id = p.id, id
	p.server.clients[id], p.place = p, p.server.named.PushBack(p)
	return old
}

func (p *peer) unlist() {
	if p.id == "" {
		p.server.pending.Remove(p.place)
	} else {
		p.server.named.Remove(p.place)
		delete(p.server.clients, p.id)
	}
	p.place = nil
}

func (p *peer) close(why error) {
	if p.stream.Buffered() > partingBytes {
		p.abort(why)
	} else {
		p.end(p.stream.Close, why)
	}
}

func (p *peer) abort(why error) { p.end(p.stream.Abort, why) }

func (p *peer) end(shut func(), why error) {
	if p.closed() {
		return
	}
	shut()
	p.unlist()
	p.count()
	p.frames = wire.Deframer{}
	if p.id != "" {
		p.server.emit(Event{Kind: Disconnected, ID: p.id, Err: why})
	}
}
