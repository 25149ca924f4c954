// Package pomelo describes the Pomelo protocol to the commands: its settings,
// its echo endpoints, its dissector and its vectors.
package pomelo

import (
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/pomelo"
	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/dissect"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/wsframe"
)

// The keys of --set.
const (
	Route            = "route"
	NotifyRoute      = "notify-route"
	ProtoRoute       = "proto-route"
	KickRoute        = "kick-route"
	Path             = "path"
	ClientType       = "client-type"
	ClientVersion    = "client-version"
	OldVersion       = "old-version"
	User             = "user"
	MaxBody          = "max-body"
	MaxInflated      = "max-inflated"
	MaxClients       = "max-clients"
	MaxPending       = "max-pending"
	MaxQueued        = "max-queued"
	MaxMemory        = "max-memory"
	StallTimeout     = "stall-timeout"
	Heartbeat        = "heartbeat"
	LongestBeat      = "longest-heartbeat"
	Compress         = "compress"
	HandshakeTimeout = "handshake-timeout"
)

// The driven capabilities.
const (
	// CanVet: a server reports handshakes as pending, and accepts or rejects them.
	CanVet = "vet"
	// CanKick: a server kicks on command.
	CanKick = "kick"
	// CanSend: a server pushes, or a client sends requests and notifies, on command.
	CanSend = "send"
	// CanClose: a server stops on command.
	CanClose = "close"
	// CanZlib: a payload with flag 0x10 is inflated, and so is a handshake response.
	CanZlib = "zlib"
	// CanCompress: a client can be set to send zlib.
	CanCompress = "compress"
	// CanProtobuf: a client uses the protos of the handshake.
	CanProtobuf = "protobuf"
	// CanUser: a client sends and reports the user data of the handshake.
	CanUser = "user"
	// CanTimeout: a client gives up on a silent server.
	CanTimeout = "timeout"
	// CanErrorFlag: a server sets, or a client reports, flag 0x20 of a response.
	CanErrorFlag = "error-flag"
	// CanCache: a client that connects again names the dict and protos that it has.
	CanCache = "cache"
)

// Protocol is Pomelo.
var Protocol = &protocol.Protocol{
	Name:       "pomelo",
	Title:      "Pomelo",
	Aliases:    []string{"ngs"},
	Transports: []protocol.Transport{protocol.TCP, protocol.WS},
	Port:       3010,
	Settings: []protocol.Setting{
		{Key: Route, Default: "conform.echo", Help: "the server's echo route"},
		{Key: NotifyRoute, Default: "", Help: "the route on which a notify is echoed as a push (default: route)"},
		{Key: ProtoRoute, Default: "", Help: "an echo route with a pomelo-protobuf schema (default: route, ending in .proto)"},
		{Key: KickRoute, Default: "", Help: "a route on which a notify gets its sender kicked (default: route, ending in .kick, if the dict has it)"},
		{Key: Path, Default: "/", Help: "the path that the tester asks a WebSocket server for"},
		{Key: ClientType, Default: "js-websocket", Help: "sys.type in the handshake request"},
		{Key: ClientVersion, Default: "1.1.1", Help: "sys.version in the handshake request"},
		{Key: OldVersion, Default: "", Help: "a sys.version that the server refuses with code 501"},
		{Key: User, Default: "{}", Help: "the JSON user data of the handshake request"},
		{Key: MaxBody, Default: wire.MaxBody, Min: 1024, Max: wire.MaxBody, Help: "the longest package body that the target takes"},
		{Key: MaxInflated, Default: pomelo.DefaultMaxInflated, Min: 64 << 10, Help: "the longest payload after zlib or protobuf"},
		{Key: MaxClients, Default: pomelo.DefaultMaxClients, Min: 32, Help: "the clients that a server takes"},
		{Key: MaxPending, Default: pomelo.DefaultMaxPending, Min: 16, Help: "a server's connections before their ack"},
		{Key: MaxQueued, Default: pomelo.DefaultMaxQueued, Min: 64 << 10, Help: "the bytes that wait for a peer that does not read"},
		{Key: MaxMemory, Default: pomelo.DefaultMaxMemory, Min: 64 << 10, Help: "the bytes of a server's unfinished and unsent packages in all"},
		{Key: StallTimeout, Default: pomelo.DefaultStallTimeout, Min: time.Second, Max: time.Hour, Help: "how long a peer with a backlog may read nothing"},
		{Key: Heartbeat, Default: time.Second, Max: time.Hour, Help: "the interval that the reference server announces; 0 for none"},
		{Key: LongestBeat, Default: 5 * time.Second, Max: time.Hour, Help: "the longest heartbeat interval that specs wait for"},
		{Key: HandshakeTimeout, Default: pomelo.DefaultHandshakeTimeout, Min: time.Second, Max: time.Hour, Help: "how long a connection may take to complete the handshake"},
		{Key: Compress, Default: false, Help: "the target knows zlib; the reference sends it whenever that is shorter, as pitaya does"},
	},
	Start: start,
	Can: func(role protocol.Role) []string {
		if role == protocol.Server {
			return []string{CanVet, CanKick, CanSend, CanClose, CanZlib, CanErrorFlag}
		}
		return []string{CanSend, CanZlib, CanCompress, CanProtobuf, CanErrorFlag, CanCache, CanUser, CanTimeout}
	},
	Typed: typed,
	OnSockets: func(t protocol.Transport) engine.Network {
		if t != protocol.WS {
			return nil
		}
		return pomelo.WebSocket{Origins: []string{"localhost", "localhost:*", "127.0.0.1", "127.0.0.1:*"}}
	},
	OnSim:        onSim,
	NewDissector: func(string) dissect.Dissector { return newDissector() },
	Sim:          play,
	Layers:       layers,
	Vectors:      goldenVectors,
	RandomVector: randomVector,
}

func onSim(t protocol.Transport, host engine.Host) engine.Host {
	if t != protocol.WS {
		return host
	}
	return wsframe.Over(host)
}

// Routes are the routes of an echo server.
type Routes struct{ Echo, Notify, Proto, Kick string }

// RoutesOf returns the routes that the settings name or imply.
func RoutesOf(s protocol.Settings) Routes {
	echo := s.Text(Route)
	or := func(key, fallback string) string {
		if s.Text(key) != "" {
			return s.Text(key)
		}
		return fallback
	}
	return Routes{
		Echo: echo, Notify: or(NotifyRoute, echo),
		Proto: or(ProtoRoute, Sibling(echo, "proto")), Kick: or(KickRoute, Sibling(echo, "kick")),
	}
}

// Sibling returns the route with another method name after its last dot.
func Sibling(route, method string) string { return route[:strings.LastIndex(route, ".")+1] + method }

// CheckSettings reports the values that their type alone does not rule out.
func CheckSettings(s protocol.Settings) error {
	if !json.Valid([]byte(s.Text(User))) {
		return fmt.Errorf("--set %s: %.80q is not JSON", User, s.Text(User))
	}
	r := RoutesOf(s)
	for _, route := range []string{r.Echo, r.Notify, r.Proto, r.Kick} {
		if len(route) > wire.MaxRoute {
			return fmt.Errorf("--set: the route %.40q... has %d bytes, and the limit is %d", route, len(route), wire.MaxRoute)
		}
	}
	return nil
}

func start(host engine.Host, o protocol.Options) (protocol.Endpoint, error) {
	if err := CheckSettings(o.Settings); err != nil {
		return nil, err
	}
	s := o.Settings
	config := pomelo.Config{
		Compress: s.Bool(Compress), HandshakeTimeout: s.Duration(HandshakeTimeout), StallTimeout: s.Duration(StallTimeout),
		MaxBody: s.Int(MaxBody), MaxInflated: s.Int(MaxInflated), MaxQueued: s.Int(MaxQueued),
		MaxClients: s.Int(MaxClients), MaxPending: s.Int(MaxPending), MaxMemory: s.Int(MaxMemory),
	}
	if o.Role == protocol.Server {
		return startServer(host, o, config)
	}
	return newClient(host, o, config), nil
}

// typed reads "[notify] [ROUTE] [PAYLOAD]". Text without a route goes to the
// echo route, and text that is not JSON is wrapped so that any server takes it.
func typed(line string) (driven.Msg, error) {
	command := driven.Msg{"do": driven.Send, "type": wire.Request.String()}
	word, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
	if strings.EqualFold(word, "notify") || strings.EqualFold(word, "request") {
		command["type"], line = strings.ToLower(word), rest
		word, rest, _ = strings.Cut(strings.TrimSpace(line), " ")
	}
	if strings.Contains(strings.Trim(word, "."), ".") && !strings.ContainsAny(word, `{["`) {
		command["route"], line = word, rest
	}
	switch line = strings.TrimSpace(line); {
	case line == "":
		command["payload"] = []byte("{}")
	case !strings.HasPrefix(line, "{"):
		command["payload"], _ = json.Marshal(map[string]string{"text": line}) // strings cannot fail
	case json.Valid([]byte(line)):
		command["payload"] = []byte(line)
	default:
		return nil, fmt.Errorf("%.80q is not valid JSON", line)
	}
	return command, nil
}
