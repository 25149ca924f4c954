package pool

import (
	"fmt"
	"net/netip"
	"slices"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/pool/wire"
)

const (
	maxWaiting = 4096
	// spawnPatience is how many retry intervals a SPAWN, which is sent once, waits for its reply.
	spawnPatience = 4
)

// ClientCore is the state machine of a client.
//
// A reply names only its command, so the client keeps one request on the wire
// and the rest, UPSERTs too, wait behind it in order. After a request that was
// repeated or never answered it pauses for one retry interval, so that the
// copies still on their way do not meet the next request.
type ClientCore struct {
	config Config
	emit   func(Event)
	server netip.AddrPort
	socket engine.Socket
	timer  engine.Timer

	lastID  uint64
	current *request
	waiting []*request
	pausing bool
	closed  bool
	replica replica
	// lastStarted is the latest pool that START_POOL gave.
	lastStarted struct {
		name string
		id   int32
		ok   bool
	}
}

type request struct {
	id       uint64
	message  wire.Message
	data     []byte
	attempts int
}

// NewClientCore opens a client's socket for the server at addr. It sends
// nothing until it is asked to. emit may be nil.
func NewClientCore(host engine.Host, addr netip.AddrPort, config Config, emit func(Event)) (*ClientCore, error) {
	if emit == nil {
		emit = func(Event) {}
	}
	c := &ClientCore{config: config.withDefaults(), emit: emit, server: reachable(addr)}
	c.replica = replica{keys: map[int32]wire.Value{}, maxKeys: c.config.MaxKeys}
	c.timer = host.NewTimer(c.expire)
	var err error
	if c.socket, err = host.ListenPacket(engine.AnyPortFor(c.server), c.receive); err != nil {
		return nil, fmt.Errorf("pool: %w", err)
	}
	return c, nil
}

// reachable turns 0.0.0.0 or [::] into the address from which such a server answers.
func reachable(addr netip.AddrPort) netip.AddrPort {
	switch addr.Addr() {
	case netip.IPv4Unspecified():
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), addr.Port())
	case netip.IPv6Unspecified():
		return netip.AddrPortFrom(netip.IPv6Loopback(), addr.Port())
	}
	return addr
}

// Request sends a request in its turn. An [Answered] event with the returned
// id follows, except for UPSERT, which has no reply. The client fills in the
// name, address and port of a SUBSCRIBE.
func (c *ClientCore) Request(m wire.Message) (uint64, error) {
	switch {
	case c.closed:
		return 0, ErrClosed
	case c.Congested():
		return 0, ErrCongested
	}
	local := c.socket.Addr()
	m.Kind, m.PlayerName, m.IPAddress, m.Port = wire.Request, c.config.PlayerName, local.Addr().String(), int32(local.Port())
	data, err := c.config.Dialect.Append(nil, m)
	if err != nil {
		return 0, err
	}
	c.lastID++
	c.waiting = append(c.waiting, &request{id: c.lastID, message: m, data: data})
	c.advance()
	return c.lastID, nil
}

// Cancel withdraws a request that still waits its turn. One that was sent runs its course.
func (c *ClientCore) Cancel(id uint64) {
	c.waiting = slices.DeleteFunc(c.waiting, func(r *request) bool { return r.id == id })
}

// Congested reports whether Request would fail with [ErrCongested].
func (c *ClientCore) Congested() bool { return len(c.waiting) >= maxWaiting }

// Close sends one UNSUBSCRIBE if the client is in a pool, and closes the
// socket. Requests that are not yet answered get no event.
func (c *ClientCore) Close() {
	if c.closed {
		return
	}
	if id, ok := c.Pool(); ok {
		data, _ := c.config.Dialect.Append(nil, wire.Message{Command: wire.Unsubscribe, PoolID: id}) // an INT always encodes
		c.socket.Send(c.server, data)
	}
	c.closed, c.current, c.waiting = true, nil, nil
	c.replica.leave()
	c.timer.Stop()
	c.socket.Close()
}

func (c *ClientCore) advance() {
	for c.current == nil && !c.pausing && len(c.waiting) > 0 {
		r := c.waiting[0]
		c.waiting[0], c.waiting = nil, c.waiting[1:]
		if r.message.Command != wire.Upsert {
			c.current = r
			c.transmit()
			return
		}
		c.socket.Send(c.server, r.data)
		if c.replica.member {
			c.replica.set(r.message.Key, r.message.Value)
		}
	}
}

func (c *ClientCore) transmit() {
	c.current.attempts++
	c.socket.Send(c.server, c.current.data)
	wait := c.config.RetryInterval
	if c.current.message.Command == wire.Spawn {
		wait *= spawnPatience
	}
	c.timer.Reset(wait)
}

func (c *ClientCore) expire() {
	switch r := c.current; {
	case r == nil:
		c.pausing = false
		c.advance()
	case r.message.Command == wire.Spawn || r.attempts >= c.config.Attempts:
		c.finish(wire.Message{Command: r.message.Command, Kind: wire.Reply}, ErrTimeout, true)
	default:
		c.transmit()
	}
}

func (c *ClientCore) finish(reply wire.Message, err error, pause bool) {
	id := c.current.id
	c.current, c.pausing = nil, pause
	if pause {
		c.timer.Reset(c.config.RetryInterval)
	} else {
		c.timer.Stop()
	}
	c.emit(Event{Kind: Answered, ID: id, Message: reply, Err: err})
	c.advance()
}

func (c *ClientCore) receive(from netip.AddrPort, data []byte) {
	m, err := c.config.Dialect.Decode(wire.Server, data)
	switch {
	case err != nil || from != c.server:
	case m.Kind == wire.Broadcast:
		// A broadcast can overtake the reply to SUBSCRIBE.
		if c.replica.member || c.awaits(wire.Subscribe) {
			c.emit(Event{Kind: c.replica.hear(m), Message: m})
		}
	case m.Command == wire.Upsert:
		c.replica.settle(wire.Message{Command: wire.Upsert}, m)
		c.emit(Event{Kind: Rejected, Message: m, Err: statusError(m)})
	case c.awaits(m.Command) && !c.stale(m):
		c.answered(m)
	}
}

func (c *ClientCore) awaits(command wire.Command) bool {
	return c.current != nil && c.current.message.Command == command
}

// stale spots a copy of the previous START_POOL's reply: two names never share
// an id. A server that was restarted is believed on the second attempt.
func (c *ClientCore) stale(reply wire.Message) bool {
	last := c.lastStarted
	return reply.Command == wire.StartPool && reply.Status == wire.OK && c.current.attempts == 1 &&
		last.ok && reply.PoolID == last.id && c.current.message.PoolName != last.name
}

// alreadyDone is what a server says to the repeat of a request that it has carried out.
var alreadyDone = map[wire.Command]wire.Status{
	wire.Unsubscribe: wire.NotMember,
	wire.EndPool:     wire.NoPool,
	wire.Remove:      wire.NoKey,
}

func (c *ClientCore) answered(reply wire.Message) {
	r := c.current
	repeated := r.attempts > 1
	if repeated && reply.Status == alreadyDone[reply.Command] {
		reply.Status = wire.OK
	}
	if reply.Command == wire.StartPool && reply.Status == wire.OK {
		c.lastStarted.name, c.lastStarted.id, c.lastStarted.ok = r.message.PoolName, reply.PoolID, true
	}
	c.replica.settle(r.message, reply)
	c.finish(reply, statusError(reply), repeated)
}
