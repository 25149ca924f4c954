package riptide

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocol"
	"example.com/conform/netsim"
)

// party is reference endpoints on one simulated network, with a log of their events.
type party struct {
	*testing.T
	net  *netsim.Network
	ends map[string]protocol.Endpoint
	log  []string
	peer string // the latest that the server has named
}

func newParty(t *testing.T, dialect string, transport protocol.Transport) *party {
	p := &party{T: t, net: netsim.New(netsim.Config{}), ends: map[string]protocol.Endpoint{}}
	for i, name := range []string{"server", "a", "b"} {
		ip := netip.AddrFrom4([4]byte{10, 0, 0, byte(1 + i)})
		o := protocol.Options{
			Role: protocol.Client, Dialect: dialect, Transport: transport, Settings: must(Protocol.ParseSettings(nil)),
			Emit: func(event string, fields driven.Msg) {
				words := []string{name, event}
				for _, key := range []string{"client_id", "mode", "id", "seq", "reason"} {
					words = append(words, fields.Text(key))
				}
				if fields.Has("peer") {
					p.peer = fields.Text("peer")
				}
				p.log = append(p.log, strings.Join(strings.Fields(fmt.Sprintf("%s %s", strings.Join(words, " "), fields.Bytes("payload"))), " "))
			},
		}
		if i == 0 {
			o.Role, o.Listen = protocol.Server, netip.AddrPortFrom(ip, defaultPort)
		}
		p.ends[name] = must(start(engine.Simulated(p.net.Host(ip)), o))
	}
	return p
}

// command takes JSON, in which PEER stands for the latest peer, or a line as `dial` reads it.
func (p *party) command(who, line string) (driven.Msg, error) {
	m, ok := driven.Parse([]byte(strings.ReplaceAll(line, "PEER", p.peer)))
	if !ok {
		var err error
		if m, err = typed(line); err != nil {
			return nil, err
		}
	}
	return p.ends[who].Do(m.Text("do"), m)
}

func (p *party) do(who, line string, want ...string) {
	p.Helper()
	if _, err := p.command(who, line); err != nil {
		p.Fatalf("%s: %v", line, err)
	}
	p.net.Run(time.Millisecond)
	slices.Sort(p.log)
	if slices.Sort(want); !slices.Equal(p.log, want) {
		p.Fatalf("%s: events %q, want %q", line, p.log, want)
	}
	p.log = nil
}

const connect = `{"do":"connect","host":"10.0.0.1","port":7777,"payload":"6869"}`

func TestDrivenSession(t *testing.T) {
	for _, transport := range Protocol.Transports {
		p := newParty(t, "2.1", transport)
		p.do("a", connect, "a connected 1", "server connected 1")
		p.do("a", "//hi", "server message reliable 1 /hi", "a message reliable 1 /hi")
		p.do("a", "/notify n", "server message notify n", "a notify-delivered 1", "a message notify n")
		p.do("server", `{"do":"set","vet":true,"relay":[9],"echo":false}`)
		p.do("b", connect, "b pending", "server pending hi")
		p.do("server", `{"do":"reject","peer":"PEER","payload":"6e6f"}`, "b connect-failed custom no", "server connect-failed connection-rejected")
		p.do("b", connect, "b pending", "server pending hi")
		p.do("server", `{"do":"accept","peer":"PEER"}`, "b connected 2", "server connected 2", "a client-connected 2")
		p.do("b", `{"do":"set","echo":false}`)
		p.do("a", "/Unreliable 9 relayed", "b message unreliable 9 relayed")
		p.do("server", `{"do":"kick","peer":"PEER","payload":"6f7574"}`, "b disconnected kicked out", "server disconnected 2 kicked", "a client-disconnected 2")
		p.do("server", `{"do":"send","id":4,"payload":"78"}`, "a message reliable 4 x", "server message reliable 4 x")
		p.net.Run(3 * time.Second)
		if got, err := p.command("server", `{"do":"call","name":"rtt","peer":"PEER"}`); err != nil || got.Int("smooth_rtt") != 1 {
			t.Errorf("rtt: %v, %v", got, err)
		}
		p.do("server", `{"do":"close"}`, "a disconnected server-stopped", "server disconnected 1 server-stopped")
	}
}

func TestBadCommandsNameTheCause(t *testing.T) {
	p := newParty(t, "2.0", protocol.UDP)
	p.do("a", connect, "a connected 1", "server connected 1")
	for _, c := range []struct {
		who, line, want string
		unsupported     bool
	}{
		{"a", connect, "already connected", false},
		{"b", "hello", "not connected", false},
		{"a", strings.Repeat("x", 1226), "1226 bytes is too large", false},
		{"a", "/notify x", "2.0", true},
		{"a", "/reliable x", "0 to 65535", false},
		{"a", "/help", "/rtt", false},
		{"a", `{"do":"send","mode":"reliabel"}`, "reliable", false},
		{"a", `{"do":"send","id":65536}`, `"id"`, false},
		{"a", `{"do":"send","payload":"xyz"}`, "not hex", false},
		{"a", `{"do":"set","vet":true}`, "vet", true},
		{"a", `{"do":"kick"}`, "on a client", true},
		{"server", `{"do":"kick","peer":"nobody"}`, "no peer", false},
		{"server", `{"do":"accept","peer":"PEER"}`, "not pending", false},
	} {
		_, err := p.command(c.who, c.line)
		if err == nil || !strings.Contains(err.Error(), c.want) || errors.Is(err, driven.ErrUnsupported) != c.unsupported {
			t.Errorf("%.40s: got %v, want %q", c.line, err, c.want)
		}
	}
}
