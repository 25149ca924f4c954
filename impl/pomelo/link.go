package pomelo

import (
	"errors"
	"fmt"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/pomelo/wire"
)

const (
	// highWater is the backlog at which a sender should wait for Drained.
	highWater = 1 << 20
	// minInterval keeps a server from making its clients spin.
	minInterval = 10 * time.Millisecond
	// keptBuffer is the largest encoding buffer that a link holds on to.
	keptBuffer = 64 << 10
)

// hold is a set of reasons not to read.
type hold uint8

const (
	heldByApplication hold = 1 << iota
	heldByHandshake
	heldByBacklog
)

// link is what both ends of a connection share: framing, heartbeats, the
// timeout and back pressure. It is the stream's handler.
type link struct {
	host   engine.Host
	config *Config
	stream engine.Stream
	// opened, handle and emit belong to the client or the server's peer.
	opened func()
	handle func(wire.Package) error
	emit   func(Event)
	// grew, if set, is called when the link may hold more bytes than before.
	grew func()
	// throttles makes a backlog stop the reading. Only a server does so: if
	// both ends did, each could wait for the other for ever.
	throttles bool

	in       wire.Splitter
	out      []byte
	held     hold
	interval time.Duration
	timeout  time.Duration
	backlog  int // Buffered when the stall timer was set; 0 while it is not
	ready    bool
	err      error // why the link ended

	deadline engine.Timer // the handshake's, then the peer's silence
	beat     engine.Timer
	stall    engine.Timer
	resume   engine.Timer
}

func (l *link) init(host engine.Host, config *Config) {
	l.host, l.config, l.in.Limit = host, config, config.MaxBody
	l.deadline = host.NewTimer(l.expired)
	l.beat = host.NewTimer(l.heartbeat)
	l.stall = host.NewTimer(l.stalled)
	l.resume = host.NewTimer(l.resumed)
	l.deadline.Reset(config.HandshakeTimeout)
}

// establish ends the handshake and starts the heartbeats, if there are any.
func (l *link) establish(interval time.Duration) {
	l.ready, l.in.Limit = true, l.config.MaxBody
	l.deadline.Stop()
	if interval > 0 {
		l.interval = max(interval, minInterval)
		if l.timeout = l.config.Timeout; l.timeout == 0 {
			l.timeout = 3 * l.interval
		}
		l.heard()
		l.heartbeat()
	}
	if l.err == nil {
		l.emit(Event{Kind: Connected})
	}
}

// heartbeat sends one now and one every interval, whatever the peer does.
// That satisfies peers that answer heartbeats and peers that only count them.
func (l *link) heartbeat() {
	l.beat.Reset(l.interval)
	if !l.congested() {
		_ = l.send(wire.Heartbeat, nil)
	}
}

func (l *link) heard() {
	if l.timeout > 0 {
		l.deadline.Reset(l.timeout)
	}
}

func (l *link) expired() {
	switch {
	case !l.ready:
		l.close(fmt.Errorf("%w: no handshake within %v", ErrTimeout, l.config.HandshakeTimeout))
	case l.held != 0:
		l.heard() // the silence is this end's doing
	default:
		l.close(fmt.Errorf("%w: nothing received for %v", ErrTimeout, l.timeout))
	}
}

func (l *link) Opened() { l.opened() }

func (l *link) Received(data []byte) {
	l.heard()
	l.in.Feed(data)
	l.process()
	l.account()
}

// holding returns the bytes that wait in the link, in both directions.
func (l *link) holding() int {
	if l.err != nil {
		return 0
	}
	return len(l.in.Pending()) + l.stream.Buffered()
}

func (l *link) account() {
	if l.grew != nil && l.err == nil {
		l.grew()
	}
}

func (l *link) process() {
	for l.err == nil && l.held == 0 {
		p, err := l.in.Next()
		if errors.Is(err, wire.ErrTruncated) {
			return
		}
		if err == nil {
			err = l.handle(p)
		}
		if err != nil {
			l.close(fmt.Errorf("%w: %w", ErrProtocol, err))
		}
	}
}

func (l *link) Drained() {
	l.backlog = 0
	l.stall.Stop()
	l.hold(heldByBacklog, false)
	l.emit(Event{Kind: Drained})
}

func (l *link) Closed(err error) { l.end(err) }

// hold adds or removes a reason not to read. Reading resumes from a timer, so
// that no event is emitted from inside the application's own call.
func (l *link) hold(reason hold, on bool) {
	switch was := l.held; {
	case l.err != nil:
	case on:
		l.held |= reason
		l.stream.SetReading(false)
	default:
		if l.held &^= reason; l.held == 0 && was != 0 {
			l.resume.Reset(0)
		}
	}
}

func (l *link) resumed() {
	l.heard()
	if l.process(); l.err == nil && l.held == 0 {
		l.stream.SetReading(true)
	}
}

func (l *link) send(t wire.PackageType, body []byte) error {
	return l.write(wire.Package{Type: t, Body: body}.Append(l.out[:0]))
}

// write sends what an encoder appended to l.out, as one write: over WebSocket
// that makes one message of each package, which most servers insist on.
func (l *link) write(data []byte, err error) error {
	if l.err != nil {
		return l.err
	}
	if err != nil {
		return fmt.Errorf("pomelo: %w", err)
	}
	if queued := l.stream.Buffered(); queued > 0 && queued+len(data) > l.config.MaxQueued {
		l.abort(fmt.Errorf("%w: more than %d bytes are waiting", ErrSlowReader, l.config.MaxQueued))
		return l.err
	}
	l.stream.Write(data)
	if cap(data) <= keptBuffer {
		l.out = data
	}
	if l.backlog == 0 && l.congested() {
		l.watchBacklog()
		l.hold(heldByBacklog, l.throttles)
	}
	l.account()
	return l.err
}

func (l *link) congested() bool {
	return l.err == nil && l.stream.Buffered() >= min(highWater, l.config.MaxQueued/2+1)
}

func (l *link) watchBacklog() {
	l.backlog = l.stream.Buffered()
	l.stall.Reset(l.config.StallTimeout)
}

func (l *link) stalled() {
	if l.stream.Buffered() >= l.backlog && l.congested() {
		l.abort(fmt.Errorf("%w: nothing was taken for %v", ErrSlowReader, l.config.StallTimeout))
	} else {
		l.watchBacklog()
	}
}

// usable returns why no message can be sent, if none can.
func (l *link) usable() error {
	if l.err == nil && !l.ready {
		return ErrState
	}
	return l.err
}

func (l *link) close(reason error) {
	if l.err == nil {
		l.stream.Close()
		l.end(reason)
	}
}

func (l *link) abort(reason error) {
	l.stream.Abort()
	l.end(reason)
}

func (l *link) end(reason error) {
	l.err, l.in, l.out = reason, wire.Splitter{}, nil
	for _, t := range []engine.Timer{l.deadline, l.beat, l.stall, l.resume} {
		t.Stop()
	}
	l.emit(Event{Kind: Disconnected, Err: reason})
}
