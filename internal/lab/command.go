package lab

import (
	"bytes"
	"fmt"
	"net/netip"
	"runtime"
	"slices"
	"time"

	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/target"
	"example.com/conform/netsim"
)

// DefaultStartTimeout is how long a target gets to open its socket.
const DefaultStartTimeout = 15 * time.Second

var loopback = netip.MustParseAddr("127.0.0.1")

// Command is a program that the lab starts for itself.
type Command struct {
	Argv []string
	// Port, if not 0, is the port that the program uses whatever $PORT says.
	Port uint16
	// AnyPort is set for a server that picks a port of its own each time.
	AnyPort bool
	// StartTimeout is DefaultStartTimeout if zero.
	StartTimeout time.Duration
}

type process struct {
	*gateway
	Command
	reserved *target.Port
	running  *target.Process
	started  bool
	// starvedAtStart is what starting cost the program in waits for a processor.
	starvedAtStart time.Duration
}

func (c Command) attach(l *Lab) {
	if c.StartTimeout == 0 {
		c.StartTimeout = DefaultStartTimeout
	}
	p := &process{Command: c}
	if l.Role() == protocol.Client {
		p.gateway = newGateway(l, c.Port)
		l.target = p
		if l.Can(Driven) {
			p.launch(c.Port)
			p.awaitHello()
			p.begin() // a runtime may load its network code only at the connect command
		}
		return
	}

	p.gateway = newGateway(l, 0)
	l.target = p
	port := c.Port
	if port == 0 {
		var err error
		if p.reserved, err = target.ReservePort(); err != nil {
			panic(broken("%v", err))
		}
		port = p.reserved.Number
	}
	p.launch(port)
	p.reach(p.awaitSocket(port))
	if l.Can(Driven) {
		p.awaitHello()
	}
	p.ready()
}

func (p *process) launch(port uint16) {
	config := target.Config{Argv: p.Argv, Host: loopback.String(), Port: port}
	if p.lab.Can(Driven) {
		config.Stdout = func(line []byte) bool {
			m, ok := driven.Parse(line)
			if !ok || m.Event() == "" {
				return false
			}
			line = bytes.Clone(line)
			p.post(func() { p.lab.heard(line, m) })
			return true
		}
	}
	running, err := target.Start(config)
	if err != nil {
		panic(broken("%v", err))
	}
	p.running = running
	p.watchStart()
	go func() {
		<-running.Done()
		// A launcher may leave the real target behind.
		for running.Alive() {
			select {
			case <-p.closed:
				return
			case <-time.After(pulse):
			}
		}
		p.post(p.ended)
	}()
}

// watchStart reports a target that takes its time without using the processor as good as ready.
// One that only waits for its turn is not: to start more beside it would starve them all.
func (p *process) watchStart() {
	used := time.Duration(-1)
	var watch *netsim.Timer
	watch = p.lab.Every(pulse, func() {
		before := used
		if used = p.running.CPUTime(); p.lab.ready || used == before && !p.running.Runnable() {
			watch.Stop()
			p.lab.reportReady()
		}
	})
}

func (p *process) ended() {
	p.lab.exit = p.running.Exit().String()
	if p.started {
		p.judgeExit()
	}
}

func (p *process) judgeExit() {
	l := p.lab
	switch {
	case p.running.Exit().Signalled:
		l.abort(&Failure{Kind: Fatal, Message: "the target crashed: " + l.exit})
	case l.Role() == protocol.Server && !l.mayExit:
		l.abort(&Failure{Kind: Fatal, Message: "the target ended by itself: " + l.exit})
	default:
		return
	}
	l.focus = l.lastSent
}

// begin makes an exit, from now on, the spec's business.
func (p *process) begin() {
	p.started, p.starvedAtStart = true, p.running.Starved()
	if p.lab.Exited() {
		p.judgeExit()
	}
}

func (p *process) ready() {
	p.begin()
	p.lab.reportReady()
}

func (l *Lab) reportReady() {
	if !l.ready {
		l.ready = true
		l.config.OnReady()
	}
}

// starved returns how long a busy machine has kept the target from running since it was ready.
func (l *Lab) starved() time.Duration {
	if p, ok := l.target.(*process); ok && p.started {
		return p.running.Starved() - p.starvedAtStart
	}
	return 0
}

// notStarted ends the spec with an error. A busy machine may be the cause.
func notStarted(format string, args ...any) {
	panic(&Failure{Kind: Broken, Message: fmt.Sprintf(format, args...), Timed: true})
}

func (p *process) awaitSocket(port uint16) netip.AddrPort {
	l, stream := p.lab, p.lab.Transport().Stream()
	deadline := l.Now() + p.StartTimeout
	for pause := time.Millisecond; ; pause = min(pause*3/2, 40*time.Millisecond) {
		sockets, err := p.running.Sockets()
		if err != nil {
			panic(broken("cannot see the target's sockets: %v", err))
		}
		if i := slices.IndexFunc(sockets, func(s target.Socket) bool {
			return s.Stream == stream && (p.AnyPort || s.Addr.Port() == port)
		}); i >= 0 {
			return reachable(sockets[i].Addr)
		}
		switch {
		case l.Exited():
			notStarted("the target ended with %s before it opened its socket", l.exit)
		case l.Now() > deadline:
			notStarted("the target opened no %s socket on port %d within %v", l.Transport(), port, p.StartTimeout)
		}
		l.turn(pause, l.Exited)
	}
}

// reachable returns the address at which to reach a socket that is bound to a.
func reachable(a netip.AddrPort) netip.AddrPort {
	ip := a.Addr().Unmap()
	switch {
	case ip == netip.IPv6Unspecified() && runtime.GOOS == "windows": // where :: leaves out IPv4 by default
		ip = netip.IPv6Loopback()
	case ip.IsUnspecified():
		ip = loopback
	}
	return netip.AddrPortFrom(ip, a.Port())
}

func (p *process) awaitHello() {
	l := p.lab
	greeted := func() bool { return l.hello != nil || l.Exited() }
	limit := p.StartTimeout
	if l.Role() == protocol.Server { // it has started: its socket is open
		limit = min(limit, 2*l.Patience())
	}
	if l.Wait(limit, greeted) && l.hello == nil {
		notStarted("the target ended with %s before it said hello", l.exit)
	}
	if l.hello == nil {
		p.closeInput()
		if l.Wait(l.Patience(), greeted) && l.hello != nil {
			notStarted("the target's hello came only when its input was closed: %s", flushAdvice)
		}
		notStarted(`the target did not print {"event":"hello","version":%d} within %v: if it does, %s`, driven.Version, limit, flushAdvice)
	}
	if v := l.hello.Int("version"); v != driven.Version {
		panic(broken("the target's hello names version %q of the driven protocol, and this conform speaks %d", l.hello.Text("version"), driven.Version))
	}
}

func (p *process) launchClient(to netip.AddrPort, spoke func() bool) {
	if p.running != nil {
		panic("lab: only a driven client can be started twice")
	}
	l := p.lab
	p.launch(to.Port())
	l.Wait(p.StartTimeout, func() bool { return spoke() || l.Exited() })
	switch {
	case l.Wait(0, spoke):
		p.ready()
	case l.Exited():
		notStarted("the client ended with %s before it connected to %v over %s", l.exit, to, l.Transport())
	default:
		notStarted("the client did not connect to %v over %s within %v: it should use $HOST and $PORT, or be given --port", to, l.Transport(), p.StartTimeout)
	}
}

// command queues the line behind the packets that the tester has already sent.
func (p *process) command(line []byte) {
	p.lab.After(0, func() {
		if err := p.running.Write(line); err != nil {
			p.lab.Note("%v", err)
		}
	})
}

func (p *process) closeInput() { p.running.CloseStdin() }

func (p *process) output() []target.Line {
	if p.running == nil {
		return nil
	}
	return p.running.Tail()
}

func (p *process) close() {
	p.silence()
	p.abortStreams() // so that a fixed port is not left in TIME_WAIT
	if p.running != nil {
		p.running.Stop()
	}
	p.gateway.close()
	p.reserved.Release()
}
