package wire_test

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"encoding/json"
	"errors"
	"os"
	"testing"

	"example.com/conform/impl/riptide/wire"
)

var dialects = []wire.Dialect{wire.V21, wire.V22, wire.V20, wire.Notes}

// captured is a line of a file that the C# library wrote.
type captured struct {
	Name, From, Hex string
	CorrectHex      string `json:"correct_hex"`
	Fields          struct {
		Type, Payload          string
		Seq, Last, Bits, Acked uint16
		MessageID              uint16 `json:"message_id"`
		ClientID               uint16 `json:"client_id"`
		PingID                 uint8  `json:"ping_id"`
		RTT                    int16
		Reason                 uint8
	}
}

func unhex(t testing.TB, s string) []byte {
	t.Helper()
	b, err := hex.DecodeString(s)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func (c captured) message(t *testing.T) wire.Message {
	f := c.Fields
	m := wire.Message{
		Type: wire.Ack, Seq: f.Seq, ID: f.MessageID, ClientID: f.ClientID, Last: f.Last, Bits: f.Bits, Acked: f.Acked,
		PingID: f.PingID, RTT: f.RTT, Reason: f.Reason, Payload: wire.Bytes(unhex(t, f.Payload)),
	}
	for typ := range wire.ClientDisconnected + 1 {
		if typ.String() == f.Type {
			m.Type = typ
		}
	}
	return m
}

func eachCaptured(t *testing.T, check func(*testing.T, wire.Dialect, wire.Side, []byte, wire.Message)) {
	for release, d := range map[string]wire.Dialect{"2.0.0": wire.V20, "2.1.0": wire.V21, "2.2.1": wire.V22} {
		file, err := os.ReadFile("../../../testdata/captures/riptide/packets-" + release + ".jsonl")
		if err != nil {
			t.Fatal(err)
		}
		for line := range bytes.Lines(file) {
			var c captured
			if err := json.Unmarshal(line, &c); err != nil {
				t.Fatal(err)
			}
			from := map[string]wire.Side{"client": wire.Client, "server": wire.Server}[c.From]
			t.Run(release+"/"+c.From+"/"+c.Name, func(t *testing.T) {
				check(t, d, from, unhex(t, cmp.Or(c.CorrectHex, c.Hex)), c.message(t))
			})
		}
	}
}

func TestCapturedMessages(t *testing.T) {
	eachCaptured(t, func(t *testing.T, d wire.Dialect, from wire.Side, data []byte, want wire.Message) {
		if got, err := d.Append(nil, from, want); err != nil || !bytes.Equal(got, data) {
			t.Errorf("encoded %x, %v; want %x", got, err, data)
		}
		got, err := d.Decode(data, from)
		if err != nil || !same(got, want) {
			t.Errorf("decoded %+v, %v; want %+v", got, err, want)
		}
		if again, _ := d.Append(nil, from, got); !bytes.Equal(again, data) {
			t.Errorf("sent on, it became %x; want %x", again, data)
		}
	})
}

func TestEveryCutInsideTheFieldsIsTruncated(t *testing.T) {
	eachCaptured(t, func(t *testing.T, d wire.Dialect, from wire.Side, data []byte, m wire.Message) {
		m.Payload = wire.Bits{}
		shortest := d
		if d == wire.V21 {
			shortest = wire.V22
		}
		header, _ := shortest.Append(nil, from, m)
		for n := range data {
			if _, err := d.Decode(data[:n], from); errors.Is(err, wire.ErrTruncated) != (n < len(header)) {
				t.Errorf("%d bytes of a %d-byte header: error %v", n, len(header), err)
			}
		}
	})
}

func same(a, b wire.Message) bool {
	key := func(m wire.Message) [12]any {
		return [...]any{m.Type, m.Seq, m.ID, m.ClientID, m.Last, m.Bits, m.Acked, m.Explicit, m.PingID, m.RTT, m.Reason, m.Payload.String()}
	}
	return key(a) == key(b)
}
