// Package engine runs protocol cores.
//
// A core is a state machine that does no I/O of its own. It is given a [Host],
// from which it takes time, randomness, timers and sockets, and it is called
// back with what arrives. The same core therefore runs in two places: on a
// simulated host ([Simulated]) and on real sockets ([Loop]).
//
// A host never runs two callbacks at once, and never calls back from inside
// one of its own methods, so a core needs no lock. No method blocks. A byte
// slice passed in either direction is valid only during the call.
package engine

import (
	"math/rand/v2"
	"net/netip"
	"time"
)

// Host is all that a core knows of the world.
type Host interface {
	// Now returns the current time. It never goes back.
	Now() time.Time
	// Rand returns the host's random source: seeded on a simulated host,
	// unpredictable on a real one.
	Rand() *rand.ChaCha8
	// NewTimer returns a stopped timer that calls fire when it expires.
	NewTimer(fire func()) Timer
	// ListenPacket opens a datagram socket. Port 0 picks a free port.
	ListenPacket(addr netip.AddrPort, receive func(from netip.AddrPort, data []byte)) (Socket, error)
	// Listen accepts streams. The handler that accept returns gets the stream's
	// events, starting with Opened. Port 0 picks a free port.
	Listen(addr netip.AddrPort, accept func(Stream) StreamHandler) (Listener, error)
	// Dial opens a stream. The handler gets Opened, or Closed with the reason.
	// What is written before that is queued.
	Dial(addr netip.AddrPort, handler StreamHandler) Stream
}

// Timer is a one-shot timer that can be used again.
type Timer interface {
	// Reset makes the timer fire after d, in place of any earlier setting.
	Reset(d time.Duration)
	// Stop cancels the timer. It does not fire afterwards.
	Stop()
}

// Socket is an open datagram socket.
type Socket interface {
	Addr() netip.AddrPort
	// Send sends one datagram. One that cannot be sent is lost.
	Send(to netip.AddrPort, data []byte)
	Close()
}

// Listener is an open listening socket. Closing it leaves its streams open.
type Listener interface {
	Addr() netip.AddrPort
	Close()
}

// Stream is one end of a reliable byte stream.
type Stream interface {
	RemoteAddr() netip.AddrPort
	// Write queues data. The queue has no limit: a core bounds it with Buffered.
	Write(data []byte)
	// Buffered returns how many written bytes the network has not yet taken.
	Buffered() int
	// SetReading pauses (false) or resumes (true) calls to Received, so that
	// the peer feels back pressure.
	SetReading(on bool)
	// Close sends what is queued and ends the stream. The handler is not called again.
	Close()
	// Abort drops what is queued and resets the stream. The handler is not called again.
	Abort()
}

// StreamHandler receives the events of one stream.
type StreamHandler interface {
	Opened()
	// Received hands over the next bytes, cut wherever the network cut them.
	Received(data []byte)
	// Drained reports that Buffered has fallen to zero.
	Drained()
	// Closed reports that the stream has ended, with io.EOF if the peer closed
	// it in good order. The host then closes this end.
	Closed(err error)
}

// AnyPortFor returns the local address from which a client reaches peer:
// loopback if the peer is on loopback, and a port of the system's choice.
func AnyPortFor(peer netip.AddrPort) netip.AddrPort {
	ip := peer.Addr().Unmap()
	switch {
	case ip.IsLoopback() && ip.Is4():
		ip = netip.AddrFrom4([4]byte{127, 0, 0, 1})
	case ip.IsLoopback():
	case ip.Is4():
		ip = netip.IPv4Unspecified()
	default:
		ip = netip.IPv6Unspecified()
	}
	return netip.AddrPortFrom(ip, 0)
}
