package capture

import (
	"net/netip"
	"slices"

	"example.com/conform/internal/dissect"
	"example.com/conform/internal/pcapng"
)

// background lists the ports of the chatter that most captures hold: SSH, DNS,
// DHCP, NTP, NetBIOS, TLS and QUIC, SSDP, mDNS and LLMNR.
var background = []uint16{22, 53, 67, 68, 123, 137, 138, 139, 443, 445, 546, 547, 1900, 5353, 5355}

type endpoint struct {
	addr   netip.AddrPort
	stream bool
}

// flow names the two ends of a conversation, the same in both directions.
type flow struct {
	low, high netip.AddrPort
	stream    bool
}

func flowOf(p packet) flow {
	if p.src.Compare(p.dst) > 0 {
		return flow{p.dst, p.src, p.tcp != nil}
	}
	return flow{p.src, p.dst, p.tcp != nil}
}

type placing struct {
	server  netip.AddrPort
	guessed bool
}

// sides tells servers from clients.
type sides struct {
	options Options
	flows   dissect.Table[flow, placing]
	// roles follows a conversation to a new port at one end.
	roles dissect.Table[endpoint, dissect.Side]
	// guess is the server of the first flow for which the capture showed none.
	guess netip.AddrPort
}

// sender reports who sent a packet, or false if it is not to be decoded.
func (s *sides) sender(p packet, f frame) (dissect.Side, bool) {
	// A Locator may learn from any datagram, so it sees each.
	shown, sure := s.shown(p, f)
	known := s.flows.Find(flowOf(p))
	if known != nil && !known.guessed && (p.tcp == nil || !p.tcp.SYN) {
		return sideIf(p.src == known.server), true
	}
	if port := s.options.ServerPort; port != 0 && (p.src.Port() == port) != (p.dst.Port() == port) {
		return s.place(p, sideIf(p.src.Port() == port), false), true
	} else if port != 0 && p.src.Port() != port {
		if side, ok := s.byRole(p); ok {
			return s.place(p, side, false), true
		}
		return "", false
	}
	if _, ours := pcapng.Sender(f.data); !ours && s.options.ServerPort == 0 && (isBackground(p.src) || isBackground(p.dst)) {
		return "", false
	}
	if !sure {
		shown, sure = s.byRole(p)
	}
	switch usual := s.options.UsualPort; {
	case sure:
		return s.place(p, shown, false), true
	case (p.src.Port() == usual) != (p.dst.Port() == usual):
		return s.place(p, sideIf(p.src.Port() == usual), false), true
	case known != nil:
		return sideIf(p.src == known.server), true
	}
	// Systems give clients their ports from the top of the range.
	return s.place(p, sideIf(p.src.Port() < p.dst.Port()), true), true
}

func isBackground(a netip.AddrPort) bool { return slices.Contains(background, a.Port()) }

// shown reports the sender if the packet itself gives it away.
func (s *sides) shown(p packet, f frame) (side dissect.Side, ok bool) {
	if p.tcp != nil {
		side, ok = sideIf(p.tcp.ACK), p.tcp.SYN
	} else if locator, is := s.options.Dissector.(dissect.Locator); is {
		side, ok = locator.Sender(p.src, p.dst, p.data)
	}
	if marked, ours := pcapng.Sender(f.data); ours {
		return marked, true
	}
	return side, ok
}

func (s *sides) byRole(p packet) (dissect.Side, bool) {
	if role := s.roles.Find(endpoint{p.src, p.tcp != nil}); role != nil {
		return *role, true
	}
	if role := s.roles.Find(endpoint{p.dst, p.tcp != nil}); role != nil {
		return role.Other(), true
	}
	return "", false
}

func (s *sides) place(p packet, from dissect.Side, guessed bool) dissect.Side {
	server := dissect.Segment{Src: p.src, Dst: p.dst, From: from}.Conn().Server
	*s.flows.Get(flowOf(p)) = placing{server, guessed}
	if !guessed {
		*s.roles.Get(endpoint{p.src, p.tcp != nil}) = from
		*s.roles.Get(endpoint{p.dst, p.tcp != nil}) = from.Other()
	} else if !s.guess.IsValid() {
		s.guess = server
	}
	return from
}

func sideIf(server bool) dissect.Side {
	if server {
		return dissect.Server
	}
	return dissect.Client
}
