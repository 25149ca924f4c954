// Package proxy carries UDP or TCP between real programs over a netsim link.
//
// All clients share one link in each direction, as they would share an
// interface under netem. The links join the simulated hosts [ClientIP] and
// [ServerIP], so a seed gives the fates here that it gives there in a test.
package proxy

import (
	"cmp"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"example.com/conform/internal/pcapng"
	"example.com/conform/netsim"
)

// The addresses of the two simulated hosts.
var (
	ClientIP = netip.AddrFrom4([4]byte{10, 1, 0, 1})
	ServerIP = netip.AddrFrom4([4]byte{10, 0, 0, 1})
)

const (
	// DefaultMaxClients is how many clients are served at once unless told otherwise.
	DefaultMaxClients = 1024
	// MostClients is the highest limit: each client takes a port of a simulated host.
	MostClients = 30000
	// DefaultIdle is how long a silent client is usually kept.
	DefaultIdle = 5 * time.Minute
)

// Config describes a proxy.
type Config struct {
	// TCP chooses TCP over UDP.
	TCP              bool
	Listen, Upstream netip.AddrPort
	// Up impairs what clients send, and Down what they are sent.
	Up, Down netsim.Impairment
	Seed     uint64
	// MaxClients defaults to DefaultMaxClients.
	MaxClients int
	// Idle is how long a client is kept with nothing on its way. Zero is for ever.
	Idle time.Duration
	// MovePort is that of a protocol.Protocol, or nil.
	MovePort func(datagram []byte, replace func(port uint16) uint16)
	// Warn, if not nil, is told of the first trouble of each kind. It must not
	// block or call the proxy.
	Warn func(message string)
}

// Proxy is a running proxy. Its methods are safe for concurrent use.
type Proxy struct {
	config  Config
	addr    netip.AddrPort
	start   time.Time
	alarm   alarm
	workers sync.WaitGroup
	stop    func() // closes the listening socket

	mu sync.Mutex
	// network is on the virtual clock, which lock keeps level with the real
	// one. Each event so sees the time at which it was due.
	network   *netsim.Network
	near, far *netsim.Host // the clients' side and the server's
	alarmAt   time.Duration
	clients   map[uint16]*client // by port on the near host
	lastPort  uint16
	stats     Stats
	up, down  counters
	heldBytes int // of the datagrams on their way
	capture   *pcapng.Writer
	warned    map[string]bool
	closed    bool
}

// client is what UDP and TCP clients have in common.
type client struct {
	addr   netip.AddrPort
	port   uint16        // on the near host
	active time.Duration // when its last packet arrives
	expiry *netsim.Timer
	// drop closes the client's sockets.
	drop func()
	udp  *udpClient
	tcp  *tcpClient
}

// Start opens the listening socket and serves it until Close.
func Start(config Config) (*Proxy, error) {
	config.MaxClients = cmp.Or(config.MaxClients, DefaultMaxClients)
	if config.MaxClients < 1 || config.MaxClients > MostClients {
		return nil, fmt.Errorf("the limit on clients must be from 1 to %d", MostClients)
	}
	if ip := config.Upstream.Addr(); ip.IsUnspecified() || ip.IsMulticast() || config.Upstream.Port() == 0 {
		return nil, fmt.Errorf("the upstream %v is not the address and port of one server", config.Upstream)
	}
	if loops(config.Listen, config.Upstream) {
		return nil, fmt.Errorf("the upstream %v is the proxy itself", config.Upstream)
	}
	network := netsim.New(netsim.Config{Seed: config.Seed})
	p := &Proxy{
		config: config, start: time.Now(), network: network, near: network.Host(ClientIP), far: network.Host(ServerIP),
		alarmAt: netsim.Forever, clients: map[uint16]*client{}, warned: map[string]bool{},
	}
	network.Observe(p.observe)
	p.alarm = newAlarm(p.ring)
	p.Impair(&config.Up, &config.Down)
	listen := p.listenUDP
	if config.TCP {
		listen = p.listenTCP
	}
	p.lock()
	err := listen()
	p.unlock()
	if err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

// Addr returns the address that the proxy listens on.
func (p *Proxy) Addr() netip.AddrPort { return p.addr }

// Impair replaces the impairment of each direction that is not nil.
func (p *Proxy) Impair(up, down *netsim.Impairment) {
	p.lock()
	defer p.unlock()
	if up != nil {
		p.network.Link(p.near, p.far).Impair(*up)
		p.up.impairment = *up
	}
	if down != nil {
		p.network.Link(p.far, p.near).Impair(*down)
		p.down.impairment = *down
	}
}

// Capture writes each packet from now on to w, with its fate. Nil ends that.
func (p *Proxy) Capture(w *pcapng.Writer) {
	p.lock()
	defer p.unlock()
	p.capture = w
}

// DropClients resets every TCP connection. A UDP client gets a new upstream
// socket with its next datagram, so the server sees its address change.
func (p *Proxy) DropClients() {
	p.lock()
	defer p.unlock()
	p.dropAllLocked()
}

func (p *Proxy) dropAllLocked() {
	for _, c := range p.clients {
		p.removeLocked(c)
	}
}

// Close stops the proxy and waits for its goroutines.
func (p *Proxy) Close() {
	p.lock()
	first := !p.closed
	p.dropAllLocked()
	p.closed = true
	p.unlock()
	if first {
		if p.stop != nil {
			p.stop()
		}
		p.alarm.close()
	}
	p.workers.Wait()
}

// lock takes the lock and brings the network up to the present.
func (p *Proxy) lock() {
	p.mu.Lock()
	if !p.closed {
		p.network.RunUntil(time.Since(p.start), nil)
	}
}

// unlock first runs what has become due, so a packet with no delay leaves on
// the goroutine that read it.
func (p *Proxy) unlock() {
	defer p.mu.Unlock()
	if p.closed {
		return
	}
	p.network.Run(0)
	if next := p.network.Next(); next < p.alarmAt {
		p.alarmAt = next
		p.alarm.set(next - time.Since(p.start))
	}
}

func (p *Proxy) ring() {
	p.lock()
	p.alarmAt = netsim.Forever
	p.unlock()
}

// admitLocked returns a new client, or nil if there is no room.
func (p *Proxy) admitLocked(addr netip.AddrPort) *client {
	if p.closed {
		return nil
	}
	if len(p.clients) >= p.config.MaxClients {
		p.stats.Refused++
		p.warnLocked("refused %v: %d clients are the limit (see --max-clients)", addr, len(p.clients))
		return nil
	}
	for p.lastPort++; p.lastPort == 0 || p.clients[p.lastPort] != nil; {
		p.lastPort++
	}
	c := &client{addr: addr, port: p.lastPort, active: p.network.Now(), drop: func() {}}
	c.expiry = p.network.NewTimer(func() {
		if quiet := p.network.Now() - c.active; quiet < p.config.Idle {
			c.expiry.Reset(p.config.Idle - max(quiet, 0))
			return
		}
		p.stats.Expired++
		p.removeLocked(c)
	})
	if p.config.Idle > 0 {
		c.expiry.Reset(p.config.Idle)
	}
	p.clients[c.port] = c
	p.stats.Accepted++
	return c
}

func (p *Proxy) removeLocked(c *client) {
	if p.clients[c.port] == c {
		c.expiry.Stop()
		c.drop() // first, so that the capture still knows whose resets these are
		delete(p.clients, c.port)
	}
}

// warnLocked reports the first trouble of the kind that format describes.
func (p *Proxy) warnLocked(format string, args ...any) {
	if p.config.Warn != nil && !p.warned[format] {
		p.warned[format] = true
		p.config.Warn(fmt.Sprintf(format, args...))
	}
}
