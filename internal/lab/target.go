package lab

import (
	"bytes"
	"net/netip"

	"example.com/conform/impl/engine"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/target"
)

// Target is what a lab judges: a Reference, a Command or a Remote.
type Target interface {
	// attach sets the lab's target, starts it and waits until it is ready.
	attach(*Lab)
}

// attachment is a target on a lab's network.
type attachment interface {
	// openPacket and openListener return the port for the tester to use, or 0 for any.
	openPacket() (uint16, error)
	openListener() (uint16, error)
	// realAddr returns an address of the lab's network as the target knows it.
	realAddr(netip.AddrPort) netip.AddrPort
	// launchClient starts a client that is not driven, and waits until it has spoken.
	launchClient(to netip.AddrPort, spoke func() bool)
	command(line []byte)
	closeInput()
	output() []target.Line
	close()
}

// Reference is the built-in implementation, in virtual time.
type Reference struct {
	// Start, if not nil, starts the endpoint in place of the protocol's StartSimulated.
	Start func(engine.Host, protocol.Options) (protocol.Endpoint, error)
}

// ReferenceCan returns the capabilities of a protocol's reference.
func ReferenceCan(p *protocol.Protocol, role protocol.Role) []string {
	return append(p.Capabilities(role), Echo, Driven)
}

type reference struct {
	lab      *Lab
	endpoint protocol.Endpoint
}

func (r Reference) attach(l *Lab) {
	c, s := l.config, l.session
	start := r.Start
	if start == nil {
		start = c.Protocol.StartSimulated
	}
	ref := &reference{lab: l}
	l.target, l.hello = ref, driven.Msg{"event": driven.Hello, "version": driven.Version, "can": c.Can}
	var err error
	ref.endpoint, err = start(engine.Simulated(l.remote), protocol.Options{
		Role: c.Role, Dialect: c.Dialect, Transport: c.Transport, Settings: c.Settings,
		Listen: netip.AddrPortFrom(targetIP, c.Protocol.Port),
		Emit: func(event string, fields driven.Msg) {
			if l.session == s && l.Can(Driven) {
				ref.say(fields.With("event", event))
			}
		},
	})
	if err != nil {
		panic(broken("starting the reference: %v", err))
	}
	if c.Role == protocol.Server {
		l.server = netip.AddrPortFrom(targetIP, ref.endpoint.Addr().Port())
	}
}

// say goes through JSON, so that a spec sees the types that a process would give it.
func (r *reference) say(m driven.Msg) {
	line := bytes.TrimSpace(m.Line())
	parsed, _ := driven.Parse(line)
	r.lab.heard(line, parsed)
}

// command queues the line behind the packets that the tester has already sent.
func (r *reference) command(line []byte) {
	r.lab.After(0, func() {
		command, _ := driven.Parse(line)
		r.say(r.lab.config.Protocol.Answer(r.endpoint, r.lab.Dialect(), command))
	})
}

func (r *reference) launchClient(to netip.AddrPort, spoke func() bool) {
	if _, err := r.endpoint.Do(driven.Connect, driven.Msg{"host": to.Addr().String(), "port": int(to.Port())}); err != nil {
		panic(broken("connecting the reference: %v", err))
	}
	r.lab.Await("the client's first packet", spoke)
}

func (*reference) openPacket() (uint16, error)              { return 0, nil }
func (*reference) openListener() (uint16, error)            { return 0, nil }
func (*reference) realAddr(a netip.AddrPort) netip.AddrPort { return a }
func (*reference) output() []target.Line                    { return nil }
func (*reference) closeInput()                              {}
func (*reference) close()                                   {}

// Remote is a server that somebody else started.
type Remote struct{ Addr netip.AddrPort }

type remote struct{ *gateway }

func (r Remote) attach(l *Lab) {
	g := newGateway(l, 0)
	g.shared = true
	l.target = remote{g}
	g.reach(r.Addr)
}

func (remote) launchClient(netip.AddrPort, func() bool) { panic("lab: a remote target is a server") }
func (remote) command([]byte)                           {}
func (remote) closeInput()                              {}
func (remote) output() []target.Line                    { return nil }
