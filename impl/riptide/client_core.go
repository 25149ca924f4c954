package riptide

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/riptide/wire"
)

// ClientCore is a client's state machine. It holds one connection at a time,
// and is called only as its host's callbacks are.
type ClientCore struct {
	endpoint
	ticker engine.Timer
	session
}

// session is all that a new connection must start afresh.
type session struct {
	server   *Peer
	connect  []byte
	attempts int
	early    []Event // what overtook the Welcome

	nextPing uint8
	pingSent time.Time // zero once the latest ping is answered
}

// NewClientCore returns a client that is not yet connected.
func NewClientCore(host engine.Host, config Config, handle Handler) (*ClientCore, error) {
	config, err := config.withDefaults()
	if err != nil {
		return nil, err
	}
	c := &ClientCore{}
	c.endpoint = endpoint{host: host, config: config, side: wire.Client, handle: handle, receive: c.onMessage, drop: c.onDrop}
	c.ticker = host.NewTimer(c.tick)
	return c, nil
}

// Connect starts a connection, and shows data to the server's application. The
// outcome is an event: Connected, ConnectFailed, or Disconnected if the
// connection ends while it is pending.
func (c *ClientCore) Connect(addr netip.AddrPort, data wire.Bits) (*Peer, error) {
	if c.server != nil {
		return nil, ErrConnected
	}
	connect, err := c.encode(wire.Message{Type: wire.Connect, Payload: data})
	if err != nil {
		return nil, err
	}
	addr = netip.AddrPortFrom(addr.Addr().Unmap(), addr.Port())
	p := c.newPeer(addr)
	if c.config.TCP {
		p.stream = c.host.Dial(addr, p.newStreamReader())
	} else if p.socket, err = c.host.ListenPacket(engine.AnyPortFor(addr), func(from netip.AddrPort, data []byte) {
		if from == addr && p.state != closed {
			c.onMessage(p, data)
		}
	}); err != nil {
		return nil, err
	}
	c.session = session{server: p, connect: slices.Clone(connect)}
	c.tick()
	return p, nil
}

// Close leaves the server or gives up connecting, if there is a connection.
func (c *ClientCore) Close() {
	if p := c.server; p != nil {
		p.control(wire.Message{Type: wire.Disconnect})
		c.finish(Event{Kind: Disconnected, Reason: wire.Disconnected})
	}
}

func (c *ClientCore) tick() {
	p := c.server
	c.ticker.Reset(c.config.HeartbeatInterval)
	switch {
	case p.state == connecting && c.attempts < c.config.ConnectAttempts:
		c.attempts++
		p.write(c.connect)
	case p.state == connecting:
		c.onDrop(p, wire.NeverConnected)
	case p.timedOut():
		c.onDrop(p, wire.TimedOut)
	case p.state == joined:
		p.control(wire.Message{Type: wire.Heartbeat, PingID: c.nextPing, RTT: int16(p.rtt)})
		c.nextPing++
		c.pingSent = c.host.Now()
	}
}

func (c *ClientCore) onMessage(p *Peer, data []byte) {
	m, ok := c.decode(data)
	// With no room to hold it, a message goes unacknowledged and is sent again.
	if !ok || len(c.early) >= maxEarly && carriesEvent(m.Type) || !p.sequence(&m) {
		return
	}
	switch m.Type {
	case wire.Unreliable, wire.Reliable, wire.Notify:
		c.deliver(p, received(&m))
	case wire.ClientConnected:
		c.deliver(p, Event{Kind: ClientConnected, ClientID: m.ClientID})
	case wire.ClientDisconnected:
		c.deliver(p, Event{Kind: ClientDisconnected, ClientID: m.ClientID})
	case wire.Connect:
		if p.state == connecting {
			p.enter(pending)
			c.handle(p, Event{Kind: Pending})
		}
	case wire.Reject:
		if p.state != joined {
			c.onReject(&m)
		}
	case wire.Welcome:
		if p.state != joined {
			c.onWelcome(p, m.ClientID)
		}
	case wire.Heartbeat:
		if p.state == joined {
			c.onHeartbeat(p, m.PingID)
		}
	case wire.Disconnect:
		e := Event{Kind: Disconnected, Reason: wire.DisconnectReason(m.Reason)}
		if e.Reason == wire.Kicked {
			e.Data = m.Payload
		}
		c.finish(e)
	}
}

func carriesEvent(t wire.Type) bool {
	return t == wire.Unreliable || t >= wire.Notify && t != wire.Welcome
}

func (c *ClientCore) deliver(p *Peer, e Event) {
	if p.state == joined {
		c.handle(p, e)
		return
	}
	e.Message.Payload = e.Message.Payload.Clone()
	c.early = append(c.early, e)
}

func (c *ClientCore) onReject(m *wire.Message) {
	e := Event{Kind: ConnectFailed, Reason: wire.ConnectionRejected, Reject: c.config.Dialect.RejectReason(m.Reason)}
	if e.Reject == wire.RejectCustom {
		e.Data = m.Payload
	}
	c.finish(e)
}

func (c *ClientCore) onWelcome(p *Peer, id uint16) {
	early := c.early
	c.early, p.id = nil, id
	p.enter(joined)
	p.control(wire.Message{Type: wire.Welcome, ClientID: id})
	c.handle(p, Event{Kind: Connected, ClientID: id})
	for _, e := range early {
		if p.state == joined {
			c.handle(p, e)
		}
	}
}

func (c *ClientCore) onHeartbeat(p *Peer, ping uint8) {
	p.heard = c.host.Now()
	if ping == c.nextPing-1 && !c.pingSent.IsZero() {
		p.sampleRTT(int(min(max(1, p.heard.Sub(c.pingSent).Milliseconds()), math.MaxInt16)))
		c.pingSent = time.Time{}
	}
}

func (c *ClientCore) onDrop(p *Peer, reason wire.DisconnectReason) {
	switch p.state {
	case closed:
	case connecting:
		c.finish(Event{Kind: ConnectFailed, Reason: wire.NeverConnected, Reject: wire.RejectNoConnection})
	default:
		c.finish(Event{Kind: Disconnected, Reason: reason})
	}
}

func (c *ClientCore) finish(e Event) {
	p := c.server
	c.session = session{}
	c.ticker.Stop()
	p.close()
	if p.socket != nil {
		p.socket.Close()
	}
	c.handle(p, e)
}
