package mockets

import (
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocol"
	"example.com/conform/netsim"
)

// stage is the two reference endpoints, with what they have said since the last command.
type stage struct {
	*testing.T
	network *netsim.Network
	ends    map[protocol.Role]protocol.Endpoint
	said    []string
}

func newStage(t *testing.T, pairs ...string) *stage {
	s := &stage{T: t, network: netsim.New(netsim.Config{}), ends: map[protocol.Role]protocol.Endpoint{}}
	settings, err := Protocol.ParseSettings(pairs)
	for role, ip := range map[protocol.Role]string{protocol.Server: "10.0.0.1", protocol.Client: "10.0.0.2"} {
		addr := netip.MustParseAddr(ip)
		if err == nil {
			s.ends[role], err = start(engine.Simulated(s.network.Host(addr)), protocol.Options{
				Role: role, Listen: netip.AddrPortFrom(addr, port), Settings: settings,
				Emit: func(event string, fields driven.Msg) { s.note(role, event, fields) },
			})
		}
	}
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func (s *stage) note(role protocol.Role, event string, fields driven.Msg) {
	s.said = append(s.said, string(role)+" "+event+" "+string(fields.Line()))
}

// do gives a command, lets a second pass, and looks for a line with all the words of each want.
func (s *stage) do(role protocol.Role, command string, wants ...string) {
	s.Helper()
	m, _ := driven.Parse([]byte(command))
	s.said = nil
	answer := Protocol.Answer(s.ends[role], "", m)
	s.note(role, answer.Event(), answer)
	s.network.Run(time.Second)
	s.saw(wants...)
}

func (s *stage) saw(wants ...string) {
	s.Helper()
	for _, want := range wants {
		if !slices.ContainsFunc(s.said, func(line string) bool {
			return !slices.ContainsFunc(strings.Fields(want), func(word string) bool { return !strings.Contains(line, word) })
		}) {
			s.Fatalf("no %q in\n%s", want, strings.Join(s.said, ""))
		}
	}
}

const connect = `{"do":"connect","host":"10.0.0.1","port":9876,"keys":true}`

func TestDrivenVerbs(t *testing.T) {
	const client, server = protocol.Client, protocol.Server
	s := newStage(t)
	s.do(client, `{"do":"send"}`, "error not connected")
	s.do(client, connect, "client connected", `server connected "peer":"1"`)
	s.do(client, `{"do":"send","payload":"01","flow":"unreliable-sequenced","tag":7}`,
		`server message "01" unreliable-sequenced "tag":7`, `client message "01" "reliable-sequenced" "tag":0`)
	if len(s.said) != 3 {
		t.Errorf("the echo went on: %q", s.said)
	}
	s.do(client, `{"do":"send","flow":"reliable"}`, "error flow")
	s.do(client, `{"do":"call","name":"dance"}`, "error unsupported")
	s.do(client, `{"do":"set","colour":1}`, "error unsupported")

	s.do(client, `{"do":"set","hold":true}`, "client ok")
	s.do(client, `{"do":"send","payload":"02","tag":1}`)
	s.do(client, `{"do":"send","payload":"03","tag":2}`)
	s.do(client, `{"do":"call","name":"cancel","tag":1}`, `"cancelled":1`)
	s.do(client, `{"do":"call","name":"replace","old_tag":2,"payload":"04"}`, "client ok")
	s.do(client, `{"do":"call","name":"suspend","flush_ms":0}`, "client suspended state", "server peer-suspended")
	s.do(client, `{"do":"call","name":"resume","local_port":5000}`, "client resumed", "server peer-moved :5000")
	s.do(server, `{"do":"set","read":false}`)
	s.do(client, `{"do":"set","hold":false}`)
	s.do(server, `{"do":"set","read":true,"echo":false}`, `server message "04"`)
	s.do(server, `{"do":"call","name":"stats","peer":"1"}`, `"received":[1,0,1,0] "sent":[1,0,0,0]`)
	s.do(server, `{"do":"call","name":"reestablish","peer":"1"}`, "server reestablished", "client peer-moved")
	s.do(server, `{"do":"kick","peer":"1"}`, "client disconnected aborted")

	s.do(client, `{"do":"connect","host":"10.0.0.1","port":9876,"two_way":true}`, `server connected "peer":"2"`)
	s.do(server, `{"do":"send","peer":"1"}`, "error no peer")
	s.do(client, `{"do":"close"}`, `client disconnected "closed"`, "server disconnected peer-closed")
	s.do(client, connect, "client connected")
	s.ends[client].Close()
	s.network.Run(time.Second)
	s.saw("server disconnected peer-closed")
}

func TestASilentPeerIsGivenUp(t *testing.T) {
	s := newStage(t, "idle-timeout=5m")
	s.do(protocol.Client, connect)
	s.network.Impair(netsim.Impairment{Partition: true})
	s.network.Run(time.Hour)
	if s.saw("server unreachable", "server disconnected timeout"); len(s.said) > 40 {
		t.Errorf("%d lines about it", len(s.said))
	}
}

func TestSettingsOverrideTheConfigFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "mockets.conf")
	if err := os.WriteFile(path, []byte("MTU=500\nMinimumRTO=40\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	settings, _ := Protocol.ParseSettings([]string{"config=" + path, "mtu=600", "rto-backoff=false"})
	if c, err := configOf(protocol.Options{Settings: settings}); err != nil || c.MTU != 600 || c.MinRTO != 40*time.Millisecond || !c.DisableBackoff {
		t.Errorf("got %+v, %v", c, err)
	}
}
