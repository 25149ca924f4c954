package engine

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"example.com/conform/netsim"
)

// Simulated returns a [Host] that runs cores on a simulated host. Of an
// address to listen on only the port counts: the host has one address.
func Simulated(host *netsim.Host) Host { return simulated{host} }

type simulated struct{ host *netsim.Host }

func (s simulated) Now() time.Time {
	network := s.host.Network()
	return network.Start().Add(network.Now())
}

func (s simulated) Rand() *rand.ChaCha8 { return s.host.Rand() }

func (s simulated) NewTimer(fire func()) Timer { return s.host.Network().NewTimer(fire) }

func (s simulated) ListenPacket(addr netip.AddrPort, receive func(netip.AddrPort, []byte)) (Socket, error) {
	socket, err := s.host.Bind(addr.Port(), func(d netsim.Datagram) { receive(d.From, d.Data[:len(d.Data):len(d.Data)]) })
	if err != nil {
		return nil, err
	}
	return socket, nil
}

func (s simulated) Listen(addr netip.AddrPort, accept func(Stream) StreamHandler) (Listener, error) {
	listener, err := s.host.Listen(addr.Port(), func(stream *netsim.Stream) netsim.StreamHandler { return accept(stream) })
	if err != nil {
		return nil, err
	}
	return listener, nil
}

func (s simulated) Dial(addr netip.AddrPort, handler StreamHandler) Stream {
	return s.host.Dial(addr, handler)
}
