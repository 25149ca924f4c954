package netsim

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strconv"
	"sync"
	"time"
)

// Live is a network for ordinary Go code: it runs by itself, on the clock of
// package time, behind [net.Conn], [net.PacketConn] and [net.Listener]. It is
// safe for concurrent use. One that is made inside a [testing/synctest] bubble
// runs on the bubble's clock, and then takes no real time.
type Live struct {
	mu      sync.Mutex
	network *Network // on the virtual clock, kept level with time.Now
	alarm   *time.Timer
	alarmAt time.Duration // Forever when the alarm is not set
	open    map[closer]struct{}
	closed  bool
}

type closer interface{ closeLocked() }

// NewLive returns a running network with no hosts.
func NewLive(seed uint64) *Live {
	l := &Live{network: New(Config{Seed: seed}), alarmAt: Forever, open: map[closer]struct{}{}}
	l.network.start = time.Now()
	return l
}

// Do calls f with the network underneath, to impair, script or observe it.
// Neither f nor a callback that it installs may block, run the network, or use
// the Live or its connections.
func (l *Live) Do(f func(*Network)) {
	l.lock()
	defer l.unlock()
	f(l.network)
}

// Impair is [Network.Impair].
func (l *Live) Impair(imp Impairment) { l.Do(func(n *Network) { n.Impair(imp) }) }

// Close closes every connection and stops the network.
func (l *Live) Close() {
	l.lock()
	defer l.unlock()
	for c := range l.open {
		c.closeLocked()
	}
	l.closed = true
	if l.alarm != nil {
		l.alarm.Stop()
	}
}

// lock takes the lock and brings the network up to the present.
func (l *Live) lock() {
	l.mu.Lock()
	l.catchUp()
}

func (l *Live) catchUp() {
	if !l.closed {
		l.network.RunUntil(time.Since(l.network.start), nil)
	}
}

func (l *Live) unlock() {
	defer l.mu.Unlock()
	l.settle()
}

// settle runs what has just become due, and sets the alarm for the next event.
func (l *Live) settle() {
	n := l.network
	if l.closed {
		return
	}
	n.RunUntil(n.now, nil)
	if next := n.Next(); next < l.alarmAt {
		l.alarmAt = next
		if l.alarm == nil {
			l.alarm = time.AfterFunc(next-n.now, l.ring)
		} else {
			l.alarm.Reset(next - n.now)
		}
	}
}

func (l *Live) ring() {
	l.lock()
	l.alarmAt = Forever
	l.unlock()
}

// waitLocked blocks on a condition of the Live's lock until ready returns true.
func (l *Live) waitLocked(changed *sync.Cond, ready func() bool) {
	for !ready() {
		if l.settle(); !ready() {
			changed.Wait()
		}
	}
}

// deadline is the read or write deadline of a connection.
type deadline struct {
	timer   *Timer
	expired bool
}

func (d *deadline) set(n *Network, t time.Time, changed *sync.Cond) {
	if d.timer == nil {
		d.timer = n.NewTimer(func() {
			d.expired = true
			changed.Broadcast()
		})
	}
	if d.expired = false; t.IsZero() {
		d.timer.Stop()
	} else {
		d.timer.resetAt(max(t.Sub(n.start), n.now))
	}
}

func (d *deadline) stop() {
	if d.timer != nil {
		d.timer.Stop()
	}
}

// endpoint is what the connections of a Live have in common.
type endpoint struct {
	live               *Live
	readable, writable sync.Cond
	read, write        deadline
	closed             bool
}

func (e *endpoint) openLocked(l *Live, c closer) {
	e.live, e.readable.L, e.writable.L = l, &l.mu, &l.mu
	l.open[c] = struct{}{}
}

func (e *endpoint) shutLocked(c closer) {
	e.closed = true
	delete(e.live.open, c)
	e.read.stop()
	e.write.stop()
	e.readable.Broadcast()
	e.writable.Broadcast()
}

func (e *endpoint) close(c closer) error {
	e.live.lock()
	defer e.live.unlock()
	if e.closed {
		return net.ErrClosed
	}
	c.closeLocked()
	return nil
}

// obstacle returns why an operation under the given deadline cannot go on.
func (e *endpoint) obstacle(d *deadline) error {
	if e.closed {
		return net.ErrClosed
	}
	if d.expired {
		return os.ErrDeadlineExceeded
	}
	return nil
}

// SetDeadline implements [net.Conn].
func (e *endpoint) SetDeadline(t time.Time) error {
	return errors.Join(e.SetReadDeadline(t), e.SetWriteDeadline(t))
}

// SetReadDeadline implements [net.Conn].
func (e *endpoint) SetReadDeadline(t time.Time) error { return e.setDeadline(&e.read, t, &e.readable) }

// SetWriteDeadline implements [net.Conn].
func (e *endpoint) SetWriteDeadline(t time.Time) error {
	return e.setDeadline(&e.write, t, &e.writable)
}

func (e *endpoint) setDeadline(d *deadline, t time.Time, changed *sync.Cond) error {
	e.live.lock()
	defer e.live.unlock()
	if e.closed {
		return net.ErrClosed
	}
	d.set(e.live.network, t, changed)
	return nil
}

// Node is a host of a [Live] network. Its methods have the shapes of those in
// package net. An address is IP:PORT; where a local one has no IP, or an
// unspecified one, it means the node's.
type Node struct {
	live *Live
	host *Host
}

// Node returns the node with the given address, creating it if there is none.
func (l *Live) Node(ip netip.Addr) *Node {
	l.lock()
	defer l.unlock()
	return &Node{l, l.network.Host(ip)}
}

// Host returns the node's host, for use inside [Live.Do].
func (n *Node) Host() *Host { return n.host }

// DialContext connects over "tcp" or "udp". It fits [net/http.Transport].
func (n *Node) DialContext(ctx context.Context, network, address string) (net.Conn, error) {
	conn, err := n.dial(ctx, network, address)
	if err != nil {
		return nil, &net.OpError{Op: "dial", Net: network, Err: fmt.Errorf("%s: %w", address, err)}
	}
	return conn, nil
}

func (n *Node) dial(ctx context.Context, network, address string) (net.Conn, error) {
	n.live.lock()
	defer n.live.unlock()
	family := "tcp"
	if isNetwork(network, "udp") {
		family = "udp"
	}
	to, err := n.resolveLocked(network, family, address)
	switch {
	case err != nil:
		return nil, err
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case family == "udp":
		return n.bindLocked(0, to)
	default:
		return n.connectLocked(ctx, to)
	}
}

func isNetwork(network, family string) bool {
	return network == family || network == family+"4" || network == family+"6"
}

func (n *Node) resolveLocked(network, family, address string) (netip.AddrPort, error) {
	if n.live.closed {
		return netip.AddrPort{}, net.ErrClosed
	}
	if !isNetwork(network, family) {
		return netip.AddrPort{}, net.UnknownNetworkError(network)
	}
	host, service, err := net.SplitHostPort(address)
	if err != nil {
		return netip.AddrPort{}, err
	}
	port, err := strconv.ParseUint(service, 10, 16)
	if err != nil {
		return netip.AddrPort{}, &net.AddrError{Err: "invalid port", Addr: address}
	}
	ip, err := netip.ParseAddr(host)
	if host == "" || ip.IsUnspecified() {
		ip = n.host.addr
	} else if err != nil {
		return netip.AddrPort{}, &net.AddrError{Err: "a simulated network has IP addresses and no names", Addr: address}
	}
	return netip.AddrPortFrom(ip.Unmap(), uint16(port)), nil
}

// listen calls open, under the lock, with the port of a local address.
func listen[T any](n *Node, network, family, address string, open func(port uint16) (T, error)) (T, error) {
	n.live.lock()
	defer n.live.unlock()
	var opened, none T
	local, err := n.resolveLocked(network, family, address)
	if err == nil && local.Addr() != n.host.addr {
		err = &net.AddrError{Err: "the node's address is " + n.host.addr.String(), Addr: address}
	}
	if err == nil {
		opened, err = open(local.Port())
	}
	if err != nil {
		return none, &net.OpError{Op: "listen", Net: network, Err: err}
	}
	return opened, nil
}
