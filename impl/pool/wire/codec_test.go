package wire_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"math/rand/v2"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/leanovate/gopter"
	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/protocols/pool"
)

func senderOf(m wire.Message) wire.Side {
	if m.Kind == wire.Request {
		return wire.Client
	}
	return wire.Server
}

func TestMessageProperties(t *testing.T) {
	generated := func(check func(d wire.Dialect, m wire.Message, data []byte) bool) gopter.Prop {
		return prop.ForAll(func(seed uint64) bool {
			d, m := wire.Dialect(seed%2), pool.RandomMessage(rand.New(rand.NewPCG(seed, 0)))
			data, err := d.Append([]byte("kept"), m)
			return err == nil && string(data[:4]) == "kept" && check(d, m, data[4:])
		}, gen.UInt64())
	}
	properties := gopter.NewProperties(gopter.DefaultTestParametersWithSeed(1))
	properties.Property("decoding undoes encoding", generated(func(d wire.Dialect, m wire.Message, data []byte) bool {
		back, err := d.Decode(senderOf(m), data)
		return err == nil && back.Kind == m.Kind && reflect.DeepEqual(back.Fields(), m.Fields())
	}))
	properties.Property("every truncation fails, but for SUBSCRIBE without its PoolId", generated(func(d wire.Dialect, m wire.Message, data []byte) bool {
		for n := range data {
			back, err := d.Decode(senderOf(m), data[:n])
			if err == nil && (back.Command != wire.Subscribe || back.Kind != wire.Request || back.HasPoolID) {
				return false
			}
		}
		return true
	}))
	properties.Property("a byte more fails", generated(func(d wire.Dialect, m wire.Message, data []byte) bool {
		_, err := d.Decode(senderOf(m), append(data, 0))
		return err != nil
	}))
	properties.TestingRun(t)
}

func TestEncoderRefuses(t *testing.T) {
	long := wire.String(strings.Repeat("a", 255))
	twoLong, _ := wire.Array(wire.TypeString, long, long)
	for name, c := range map[string]struct {
		m    wire.Message
		want error
	}{
		"no command":                    {wire.Message{}, wire.ErrUnknownCommand},
		"a broadcast that never is":     {wire.Message{Command: wire.EndPool, Kind: wire.Broadcast}, wire.ErrUnknownCommand},
		"a successful reply to UPSERT":  {wire.Message{Command: wire.Upsert, Kind: wire.Reply}, wire.ErrUnknownCommand},
		"the zero Value":                {wire.Message{Command: wire.Upsert}, wire.ErrUnknownType},
		"a STRING of 256 bytes":         {wire.Message{Command: wire.StartPool, PoolName: long.Text() + "a"}, wire.ErrTooLarge},
		"a message of over 512 bytes":   {wire.Message{Command: wire.Upsert, Value: twoLong}, wire.ErrTooLarge},
		"more pools than a count holds": {wire.Message{Command: wire.GetActivePools, Kind: wire.Reply, ActivePools: make([]int32, 1<<16)}, wire.ErrTooLarge},
	} {
		if out, err := wire.Detail.Append([]byte("kept"), c.m); !errors.Is(err, c.want) || string(out) != "kept" {
			t.Errorf("%s: got %q, %v; want %v", name, out, err, c.want)
		}
	}
	if _, err := wire.Array(wire.TypeInt, wire.Uint(1)); !errors.Is(err, wire.ErrWrongField) {
		t.Errorf("an array of mixed types: got %v", err)
	}
	if _, err := wire.Array(wire.TypeArray); !errors.Is(err, wire.ErrUnknownType) {
		t.Errorf("an array of arrays: got %v", err)
	}
}

// The original code has a format of its own, which must not pass for the document's.
func TestOriginalPacketsAreRefused(t *testing.T) {
	text, err := os.ReadFile("../../../testdata/captures/pool/packets.jsonl")
	if err != nil {
		t.Fatal(err)
	}
	for line := range bytes.Lines(text) {
		var packet struct{ Name, Hex string }
		if err := json.Unmarshal(line, &packet); err != nil {
			t.Fatal(err)
		}
		data, _ := hex.DecodeString(packet.Hex)
		_, _, asField := wire.DecodeField(data)
		_, asRequest := wire.Detail.Decode(wire.Client, data)
		_, asReply := wire.Detail.Decode(wire.Server, data)
		if len(data) == 0 || asField == nil || asRequest == nil || asReply == nil {
			t.Errorf("%s: got %v, %v, %v; want three errors", packet.Name, asField, asRequest, asReply)
		}
	}
}
