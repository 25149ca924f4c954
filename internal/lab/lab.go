// Package lab is what a spec talks to: a network with the tester on one host
// and the target on the other.
//
// A spec is straight-line code. Each call that blocks turns the network's event
// loop, so the same spec runs against the reference in virtual time and against
// a process on real sockets. A call that finds the target at fault ends the
// spec by panicking with a *Failure, which [Lab.Attempt] recovers.
//
// Nothing here is safe for concurrent use, and a callback must not block.
package lab

import (
	"context"
	"fmt"
	"hash/fnv"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"example.com/conform/internal/protocol"
	"example.com/conform/internal/report"
	"example.com/conform/netsim"
)

// DefaultPatience is how long a target gets for what it should do at once.
const DefaultPatience = 2 * time.Second

// The capabilities that are not a driven target's own.
const (
	// Echo is had by a target that sends back what it receives.
	Echo = "echo"
	// Driven is had by a target that takes commands and reports events.
	Driven = "driven"
)

// The two hosts. A real target is reached through a gateway that stands at its address.
var (
	testerIP = netip.MustParseAddr("192.0.2.1")
	targetIP = netip.MustParseAddr("192.0.2.2")
)

// Config describes a target and how it is judged.
type Config struct {
	Protocol  *protocol.Protocol
	Dialect   string
	Transport protocol.Transport
	// Role is the target's. The tester plays the other.
	Role     protocol.Role
	Settings protocol.Settings
	Target   Target
	// Can lists the target's capabilities: Echo, Driven and those of its hello.
	Can []string
	// Seed and Name, the spec's id, decide all that is random.
	Seed uint64
	Name string
	// Impair, if not nil, replaces the impairments that properties generate.
	Impair *netsim.Impairment
	// Patience is DefaultPatience if zero.
	Patience time.Duration
	// Monitors are checked when an attempt ends.
	Monitors []Monitor
	// OnStep, if not nil, is told of each call to By.
	OnStep func(text string)
	// OnReady, if not nil, is called when a target has started, or has gone idle on its way there.
	OnReady func()
}

// Monitor is a rule that always holds. Check reads the trace and fails as a spec would.
type Monitor struct {
	Rule  string
	Check func(*Lab)
}

// Lab is one spec's world.
type Lab struct {
	ctx    context.Context
	config Config
	rand   *rand.Rand
	*session
}

// session is the life of one target and its network.
type session struct {
	net            *netsim.Network
	tester, remote *netsim.Host
	target         attachment
	// server is where a target in the server role listens.
	server netip.AddrPort
	trace
	driver

	step        string
	lines       []report.Line
	timings     []report.Timing
	cleanups    []func()
	unmonitored bool
	attempts    int
	// turning is set while the event loop runs.
	turning bool
	// fault ends the spec at the next turn of the loop.
	fault *Failure
	// exit says how the target ended, once it has.
	exit    string
	mayExit bool
	// ready is set once OnReady has been called.
	ready bool
	// stalled is the longest that the machine kept the tester from running.
	stalled time.Duration
}

// New returns a lab. The target starts with the first attempt, and a wait fails once ctx has ended.
func New(ctx context.Context, c Config) *Lab {
	if c.Patience == 0 {
		c.Patience = DefaultPatience
	}
	if c.OnReady == nil {
		c.OnReady = func() {}
	}
	name := fnv.New64a()
	_, _ = name.Write([]byte(c.Name))
	return &Lab{ctx: ctx, config: c, rand: rand.New(rand.NewPCG(c.Seed, name.Sum64()))}
}

func (l *Lab) open() {
	clock := netsim.Real
	if l.Virtual() {
		clock = netsim.Virtual
	}
	net := netsim.New(netsim.Config{Seed: l.rand.Uint64(), Clock: clock})
	l.session = &session{net: net, tester: net.Host(testerIP), remote: net.Host(targetIP)}
	l.events = NewInbox[event](l)
	l.Allow(spareOfPackets, spareOfBytes)
	net.Observe(l.record)
	if !l.Virtual() {
		l.watchClock()
	}
	l.config.Target.attach(l)
}

// Close stops the target. The next attempt starts a new one on a new network.
func (l *Lab) Close() {
	if l.session == nil {
		return
	}
	for _, f := range slices.Backward(l.cleanups) {
		_ = l.catch(f)
	}
	if l.target != nil {
		l.target.close()
	}
	l.session = nil
}

// Dialect returns the dialect that the target speaks, or "" for a protocol with one form.
func (l *Lab) Dialect() string { return l.config.Dialect }

// Transport returns what carries the protocol.
func (l *Lab) Transport() protocol.Transport { return l.config.Transport }

// Role returns the target's role.
func (l *Lab) Role() protocol.Role { return l.config.Role }

// Settings returns the values of --set.
func (l *Lab) Settings() protocol.Settings { return l.config.Settings }

// Can reports whether the target has a capability.
func (l *Lab) Can(capability string) bool { return slices.Contains(l.config.Can, capability) }

// Virtual reports whether time is virtual. It may decide how much a spec does,
// never what it accepts.
func (l *Lab) Virtual() bool {
	_, ok := l.config.Target.(Reference)
	return ok
}

// Shared reports whether the target outlives the spec, and so may have had
// other clients before.
func (l *Lab) Shared() bool {
	_, ok := l.config.Target.(Remote)
	return ok
}

// Rand returns the spec's random source.
func (l *Lab) Rand() *rand.Rand { return l.rand }

// Bytes returns n random bytes.
func (l *Lab) Bytes(n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(l.rand.Uint32())
	}
	return b
}

// Server returns the address of a target in the server role.
func (l *Lab) Server() netip.AddrPort { return l.server }

// By names the step that follows. A failure says which step it was in.
func (l *Lab) By(format string, args ...any) {
	l.step = fmt.Sprintf(format, args...)
	l.log("note", l.step)
	if l.config.OnStep != nil {
		l.config.OnStep(l.step)
	}
}

// Note adds a line to what a failure shows.
func (l *Lab) Note(format string, args ...any) { l.log("note", fmt.Sprintf(format, args...)) }

// Cleanup runs f before the target is let go, however the spec ends. A tester
// says goodbye there, so that a shared target is left as it was found.
func (l *Lab) Cleanup(f func()) { l.cleanups = append(l.cleanups, f) }

// Unmonitored turns the monitors off, for a spec whose stimulus voids their rules.
func (l *Lab) Unmonitored() { l.unmonitored = true }

// AllowExit lets a server end by itself from now on. Death by a signal is still a crash.
func (l *Lab) AllowExit() { l.mayExit = true }

// Exited reports whether the target has ended. A client may do so at any time.
func (l *Lab) Exited() bool { return l.exit != "" }

// Used reports whether the current target has seen a packet or a command, or has served an inner attempt.
func (l *Lab) Used() bool {
	return l.session != nil && (len(l.records) > 0 || l.commands > 0 || l.attempts > 1)
}
