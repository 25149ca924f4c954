package pool

import (
	"encoding/json"
	"fmt"
	"strings"

	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/suggest"
)

// jsonKeys gives each tag its key in vectors, decode's output and driven lines.
var jsonKeys = map[string]string{
	"Status": "status", "PlayerName": "player_name", "IpAddress": "ip_address", "Port": "port",
	"AccessToken": "access_token", "ClientId": "client_id", "PoolId": "pool_id", "PoolName": "pool_name",
	"ActivePools": "active_pools", "Key": "key", "Value": "value",
	"PrefabId": "prefab_id", "Position": "position", "Rotation": "rotation",
}

// Fields returns a message in its JSON form.
func Fields(m wire.Message) driven.Msg {
	out := driven.Msg{"command": m.Command.String(), "kind": m.Kind.String()}
	for _, f := range m.Fields() {
		switch key := jsonKeys[f.Name]; key {
		case "value":
			out[key] = Value{m.Value}
		case "position":
			out[key] = floats(m.Position[:])
		case "rotation":
			out[key] = floats(m.Rotation[:])
		default:
			out[key] = bare(f.Value)
			if f.Value.Type() == wire.TypeInt {
				out[key] = int(f.Value.Int()) // a type that driven.Msg's getters know
			}
		}
	}
	return out
}

func floats(in []float32) []float {
	out := make([]float, len(in))
	for i, f := range in {
		out[i] = float(f)
	}
	return out
}

type messageForm struct {
	Status      wire.Status `json:"status"`
	PlayerName  text        `json:"player_name"`
	IPAddress   text        `json:"ip_address"`
	Port        int32       `json:"port"`
	AccessToken text        `json:"access_token"`
	ClientID    int32       `json:"client_id"`
	PoolID      int32       `json:"pool_id"`
	PoolName    text        `json:"pool_name"`
	ActivePools []int32     `json:"active_pools"`
	Key         int32       `json:"key"`
	Value       Value       `json:"value"`
	PrefabID    int32       `json:"prefab_id"`
	Position    []float     `json:"position"`
	Rotation    []float     `json:"rotation"`
}

// ParseFields is the reverse of [Fields], for a known command and kind. A key
// that is missing means zero.
func ParseFields(command wire.Command, kind wire.Kind, fields driven.Msg) (wire.Message, error) {
	var f messageForm
	if err := fields.Into(&f); err != nil {
		return wire.Message{}, err
	}
	m := wire.Message{
		Command: command, Kind: kind, Status: f.Status,
		PlayerName: string(f.PlayerName), IPAddress: string(f.IPAddress), Port: f.Port,
		AccessToken: string(f.AccessToken), ClientID: f.ClientID,
		PoolID: f.PoolID, HasPoolID: command == wire.Subscribe && fields.Has("pool_id"),
		PoolName: string(f.PoolName), ActivePools: f.ActivePools,
		Key: f.Key, Value: f.Value.Value, PrefabID: f.PrefabID,
	}
	if err := fill("position", m.Position[:], f.Position); err != nil {
		return m, err
	}
	return m, fill("rotation", m.Rotation[:], f.Rotation)
}

func fill(key string, dst []float32, src []float) error {
	if src != nil && len(src) != len(dst) {
		return fmt.Errorf("%q has %d numbers: want %d", key, len(src), len(dst))
	}
	for i, f := range src {
		dst[i] = float32(f)
	}
	return nil
}

func parseMessage(raw json.RawMessage) (wire.Message, error) {
	fields, ok := driven.Parse(raw)
	if !ok {
		return wire.Message{}, fmt.Errorf("the fields %.40q are no JSON object", raw)
	}
	command, err := commandNamed(fields.Text("command"))
	if err != nil {
		return wire.Message{}, err
	}
	for kind := wire.Request; kind <= wire.Broadcast; kind++ {
		if fields.Text("kind") == kind.String() {
			return ParseFields(command, kind, fields)
		}
	}
	return wire.Message{}, suggest.Unknown("kind", fields.Text("kind"), []string{"request", "reply", "broadcast"})
}

func commandNamed(name string) (wire.Command, error) {
	var names []string
	for c := wire.Subscribe; c <= wire.GetActivePools; c++ {
		if strings.EqualFold(strings.ReplaceAll(name, "-", "_"), c.String()) {
			return c, nil
		}
		names = append(names, c.String())
	}
	return 0, suggest.Unknown("command", name, names)
}
