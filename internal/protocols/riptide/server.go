package riptide

import (
	"errors"
	"fmt"
	"net/netip"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/riptide"
	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocol"
)

// server is the reference echo server. It names a peer by its address.
type server struct {
	application
	core  *riptide.ServerCore
	peers map[string]*riptide.Peer
}

func startServer(host engine.Host, addr netip.AddrPort, config riptide.Config, app application) (protocol.Endpoint, error) {
	s := &server{application: app, peers: map[string]*riptide.Peer{}}
	var err error
	if s.core, err = riptide.NewServerCore(host, addr, config, s.handle); err != nil {
		return nil, err
	}
	return s, nil
}

func (s *server) Addr() netip.AddrPort { return s.core.Addr() }

func (s *server) Close() { s.core.Close() }

func (s *server) handle(p *riptide.Peer, e riptide.Event) {
	name, fields := p.Addr().String(), s.fields(e)
	fields["peer"] = name
	switch e.Kind {
	case riptide.Disconnected:
		fields["client_id"] = int(e.ClientID)
		delete(s.peers, name)
	case riptide.ConnectFailed:
		delete(s.peers, name)
	default:
		s.peers[name] = p
	}
	s.emit(e.Kind.String(), fields)
	if e.Kind == riptide.Received && s.echo {
		if _, err := p.Send(e.Message); errors.Is(err, riptide.ErrBacklog) {
			p.Drop()
		}
	}
}

func (s *server) Do(verb string, args driven.Msg) (driven.Msg, error) {
	var c command
	if err := args.Into(&c); err != nil {
		return nil, err
	}
	switch {
	case verb == driven.Set:
		return nil, s.configure(args, c)
	case verb == driven.Close && !args.Has("peer"):
		s.core.Close()
		return nil, nil
	case verb == driven.Send && !args.Has("peer"):
		m, err := s.message(c)
		if err != nil {
			return nil, err
		}
		return nil, s.core.Broadcast(m, nil)
	}
	do, ok := peerVerbs[verb]
	if !ok {
		return nil, fmt.Errorf("%q on a server: %w", verb, driven.ErrUnsupported)
	}
	p := s.peers[args.Text("peer")]
	if p == nil {
		return nil, fmt.Errorf("there is no peer %q", args.Text("peer"))
	}
	return do(s, p, c)
}

var peerVerbs = map[string]func(*server, *riptide.Peer, command) (driven.Msg, error){
	driven.Send: func(s *server, p *riptide.Peer, c command) (driven.Msg, error) {
		m, err := s.message(c)
		if err != nil {
			return nil, err
		}
		return send(p, m)
	},
	driven.Accept: func(s *server, p *riptide.Peer, _ command) (driven.Msg, error) { return nil, s.core.Accept(p) },
	driven.Reject: func(s *server, p *riptide.Peer, c command) (driven.Msg, error) {
		return nil, s.core.Reject(p, wire.Bytes(c.Payload))
	},
	driven.Kick:  (*server).kick,
	driven.Close: (*server).kick,
	driven.Call:  func(_ *server, p *riptide.Peer, c command) (driven.Msg, error) { return call(p, c.Name) },
}

func (s *server) kick(p *riptide.Peer, c command) (driven.Msg, error) {
	return nil, s.core.Kick(p, wire.Bytes(c.Payload))
}

func (s *server) configure(args driven.Msg, c command) error {
	if err := s.set(args, c, "echo", "vet", "relay"); err != nil {
		return err
	}
	if c.Vet != nil {
		s.core.SetVetting(*c.Vet)
	}
	if c.Relay != nil {
		s.core.SetRelay(*c.Relay)
	}
	return nil
}
