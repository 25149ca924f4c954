package pomelo

import (
	"fmt"
	"net/netip"
	"slices"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/pomelo/wire"
)

// ClientCore is a client's state machine, for one connection. Its methods are
// called as its host's callbacks are: one at a time.
type ClientCore struct {
	config    Config
	link      link
	coder     *coder
	handshake wire.HandshakeResponse
	lastID    uint64
	inFlight  map[uint64]string // the route of each request, which selects its response's schema
}

// NewClientCore starts to connect to addr. [Connected] or [Disconnected] follows.
func NewClientCore(host engine.Host, addr netip.AddrPort, config Config, emit func(Event)) (*ClientCore, error) {
	c := &ClientCore{config: config.withDefaults(), inFlight: map[uint64]string{}}
	hello := wire.HandshakeRequest{User: c.config.User}
	hello.Sys = wire.ClientSys{Version: wire.Version(c.config.Version), Type: c.config.Type, DictVersion: config.Cached.DictVersion}
	if config.Cached.Protos != nil {
		hello.Sys.ProtoVersion = config.Cached.Protos.Version
	}
	request, err := hello.Append(nil)
	if err != nil {
		return nil, fmt.Errorf("pomelo: %w", err)
	}
	c.link = link{opened: func() { _ = c.link.write(request, nil) }, handle: c.handle, emit: emit}
	c.link.init(host, &c.config)
	c.link.stream = host.Dial(addr, &c.link)
	return c, nil
}

// Handshake returns the server's response, with the cached dict and protos
// where it left them out. It is the zero value until one has arrived.
func (c *ClientCore) Handshake() wire.HandshakeResponse { return c.handshake }

func (c *ClientCore) handle(pkg wire.Package) error {
	switch {
	case pkg.Type == wire.Heartbeat: // nano and pitaya send them even before the handshake
	case pkg.Type == wire.Kick:
		c.link.close(&KickError{Body: slices.Clone(pkg.Body)})
	case pkg.Type == wire.Handshake && !c.link.ready:
		return c.answered(pkg.Body)
	case pkg.Type == wire.Data && c.link.ready:
		return c.data(pkg.Body)
	default:
		return fmt.Errorf("unexpected %v package", pkg.Type)
	}
	return nil
}

func (c *ClientCore) answered(body []byte) (err error) {
	if c.handshake, err = wire.ParseHandshakeResponse(body, c.config.MaxInflated); err != nil {
		return err
	}
	if c.handshake.Code != wire.CodeOK {
		c.link.close(&RefusedError{Code: c.handshake.Code})
		return nil
	}
	sys, cached := &c.handshake.Sys, &c.config.Cached
	if sys.UseDict && sys.Dict == nil {
		sys.Dict, sys.DictVersion = cached.Dict, cached.DictVersion
	}
	if sys.UseProto && sys.Protos == nil {
		sys.Protos = cached.Protos
	}
	var protos wire.Protos
	if sys.Protos != nil {
		protos = *sys.Protos
	}
	if c.coder, err = newCoder(&c.config, sys.Dict, protos.Client, protos.Server); err != nil {
		return err
	}
	if c.link.send(wire.Ack, nil) == nil {
		c.link.establish(sys.Interval())
	}
	return nil
}

func (c *ClientCore) data(body []byte) (err error) {
	var m wire.Message
	if err = m.Parse(body); err != nil {
		return err
	}
	var route string
	switch m.Type {
	case wire.Response:
		var awaited bool
		if route, awaited = c.inFlight[m.ID]; !awaited {
			return nil
		}
		delete(c.inFlight, m.ID)
	case wire.Push:
		if route, err = c.coder.route(&m); err != nil {
			return err
		}
	default:
		return fmt.Errorf("a server sent a %v", m.Type)
	}
	opened, err := c.coder.open(&m, route)
	if err == nil {
		c.link.emit(Event{Kind: Received, Message: opened})
	}
	return err
}

// Request sends a request and returns its id. Ids run from 1 to
// [wire.MaxSafeID] and then start again, passing over those in flight.
func (c *ClientCore) Request(route string, payload []byte) (uint64, error) {
	id := c.lastID
	for taken := true; taken; _, taken = c.inFlight[id] {
		id = id%wire.MaxSafeID + 1
	}
	if err := c.send(Message{Type: wire.Request, ID: id, Route: route, Payload: payload}); err != nil {
		return 0, err
	}
	c.lastID, c.inFlight[id] = id, route
	return id, nil
}

// Cancel forgets a request. Its response, if one comes, is dropped.
func (c *ClientCore) Cancel(id uint64) { delete(c.inFlight, id) }

// Notify sends a notify.
func (c *ClientCore) Notify(route string, payload []byte) error {
	return c.send(Message{Type: wire.Notify, Route: route, Payload: payload})
}

func (c *ClientCore) send(m Message) error {
	if err := c.link.usable(); err != nil {
		return err
	}
	return c.link.write(c.coder.appendPackage(c.link.out[:0], m))
}

// Congested reports whether so much waits to be sent that the application
// should wait for [Drained].
func (c *ClientCore) Congested() bool { return c.link.congested() }

// SetReading pauses (false) or resumes (true) the server's messages. The
// timeout does not run out while they are paused.
func (c *ClientCore) SetReading(on bool) { c.link.hold(heldByApplication, !on) }

// Close sends what is queued and closes the connection.
func (c *ClientCore) Close() { c.link.close(ErrClosed) }
