package mockets

import (
	"cmp"
	"errors"
	"fmt"
	"hash/maphash"
	"io"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/mockets"
	"example.com/conform/internal/dissect"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocol"
)

// The events that only Mockets has.
const (
	EventUnreachable   = "unreachable"    // "ms" since the last contact
	EventReachable     = "reachable"      // "ms" of silence
	EventPeerSuspended = "peer-suspended" // "ms" since it did
	EventPeerMoved     = "peer-moved"     // "address"
	EventSuspended     = "suspended"      // "state"
	EventResumed       = "resumed"
	EventReEstablished = "reestablished"
	EventMoveFailed    = "move-failed" // "reason"
)

// maxOwn is how many of its own messages an endpoint remembers.
const maxOwn = 1 << 18

// endpoint is the reference echo server or client.
type endpoint struct {
	host     engine.Host
	config   mockets.Config
	emit     func(string, driven.Msg)
	idle     time.Duration
	listener *mockets.ServerCore // nil on a client

	peers  []*peer // oldest first
	serial int
	// suspended is the connection that resume takes up if it is given no state.
	suspended *peer

	noEcho, noRead, hold bool
	// own holds hashes of what it was told to send. It does not echo that, or
	// two echoing ends would pass a message back and forth for ever.
	own  dissect.Table[uint64, struct{}]
	seed maphash.Seed
}

type peer struct {
	id      string
	session *mockets.Session
	// failure names the event for a session that closes before it is open.
	failure string
	reason  string // why this end aborted
	warned  time.Duration
}

func start(host engine.Host, o protocol.Options) (protocol.Endpoint, error) {
	config, err := configOf(o)
	if err != nil {
		return nil, err
	}
	e := &endpoint{host: host, config: config, emit: o.Emit, idle: o.Settings.Duration("idle-timeout"), seed: maphash.MakeSeed()}
	e.own.Max = maxOwn
	if o.Role == protocol.Server {
		if e.listener, err = mockets.NewServerCore(host, o.Listen, config, e.accept); err != nil {
			return nil, err
		}
	}
	return e, nil
}

func (e *endpoint) Addr() netip.AddrPort {
	if e.listener == nil {
		return netip.AddrPort{}
	}
	return e.listener.Addr()
}

func (e *endpoint) Close() {
	if e.listener != nil {
		e.listener.Close()
	}
	for _, p := range e.peers {
		p.session.Close() // Shutdown, if nothing is unsent: IHMC's library ignores Abort
		p.session.Abort()
	}
}

func (e *endpoint) newPeer(failure string) *peer {
	e.serial++
	return &peer{id: strconv.Itoa(e.serial), failure: failure}
}

func (e *endpoint) accept(s *mockets.Session) mockets.Handler {
	p := e.newPeer("")
	p.session = s
	e.peers = append(e.peers, p)
	return e.handler(p)
}

func (e *endpoint) report(p *peer, event string, fields driven.Msg) {
	if e.listener != nil {
		fields = fields.With("peer", p.id)
	}
	e.emit(event, fields)
}

func (e *endpoint) handler(p *peer) mockets.Handler {
	return func(s *mockets.Session, ev mockets.Event) {
		address := func() driven.Msg { return driven.Msg{"address": s.RemoteAddr().String()} }
		switch ev.Kind {
		case mockets.Connected:
			p.failure = ""
			_ = e.configure(p) // set has checked the values
			e.report(p, driven.Connected, address())
		case mockets.Readable, mockets.Writable:
			e.read(p)
		case mockets.Unreachable:
			e.absent(p, EventUnreachable, ev.Elapsed)
		case mockets.PeerSuspended:
			e.absent(p, EventPeerSuspended, ev.Elapsed)
		case mockets.Reachable:
			e.report(p, EventReachable, driven.Msg{"ms": ev.Elapsed.Milliseconds()})
		case mockets.PeerMoved:
			e.report(p, EventPeerMoved, address())
		case mockets.Resumed:
			p.failure = ""
			e.report(p, EventResumed, driven.Msg{})
		case mockets.ReEstablished:
			e.report(p, EventReEstablished, driven.Msg{})
		case mockets.MoveFailed:
			e.report(p, EventMoveFailed, driven.Msg{"reason": reasonOf(ev.Err)})
		case mockets.Closed:
			e.closed(p, ev.Err)
		}
	}
}

// absent reports each warning for a while, and then one each time the absence has doubled.
func (e *endpoint) absent(p *peer, event string, silence time.Duration) {
	if silence < 10*time.Second || silence >= 2*p.warned || silence < p.warned {
		p.warned = silence
		e.report(p, event, driven.Msg{"ms": silence.Milliseconds()})
	}
	if e.idle > 0 && silence >= e.idle {
		p.reason = "timeout"
		p.session.Abort()
	}
}

// read takes messages for as long as there is room for their echoes, so a peer
// that does not read is slowed by the window.
func (e *endpoint) read(p *peer) {
	for !e.noRead {
		m, ok := p.session.Peek()
		if !ok {
			return
		}
		if !e.noEcho && (e.own.Len() == 0 || e.own.Find(maphash.Bytes(e.seed, m.Data)) == nil) {
			if err := p.session.Send(mockets.Params{}, m.Data); errors.Is(err, mockets.ErrBufferFull) {
				return
			}
		}
		p.session.Receive()
		e.report(p, driven.Message, driven.Msg{"payload": m.Data, "flow": m.Flow.String(), "tag": m.Tag})
	}
}

func (e *endpoint) closed(p *peer, err error) {
	e.read(p)
	e.peers = slices.DeleteFunc(e.peers, func(other *peer) bool { return other == p })
	fields := driven.Msg{"reason": cmp.Or(p.reason, reasonOf(err))}
	if errors.Is(err, mockets.ErrSuspended) {
		e.suspended = p
		e.report(p, EventSuspended, driven.Msg{"state": p.session.State()})
		return
	}
	e.report(p, cmp.Or(p.failure, driven.Disconnected), fields)
}

var reasons = []struct {
	err  error
	name string
}{
	{io.EOF, "peer-closed"}, {mockets.ErrAborted, "aborted"}, {mockets.ErrNoAnswer, "timeout"},
	{mockets.ErrUnsent, "unsent"}, {mockets.ErrTooLarge, "too-large"}, {mockets.ErrBusy, "peer-suspended"},
}

func reasonOf(err error) string {
	for _, r := range reasons {
		if errors.Is(err, r.err) {
			return r.name
		}
	}
	return "closed"
}

// find returns the connections that a command concerns: the one it names, or all.
func (e *endpoint) find(args driven.Msg) ([]*peer, error) {
	if e.listener == nil || !args.Has("peer") {
		if len(e.peers) == 0 {
			return nil, errors.New("not connected")
		}
		return e.peers, nil
	}
	if i := slices.IndexFunc(e.peers, func(p *peer) bool { return p.id == args.Text("peer") }); i >= 0 {
		return e.peers[i : i+1], nil
	}
	return nil, fmt.Errorf("no peer %.40q", args.Text("peer"))
}
