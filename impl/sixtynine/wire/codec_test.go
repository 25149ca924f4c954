package wire_test

import (
	"encoding/json"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/leanovate/gopter"
	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"example.com/conform/impl/sixtynine/wire"
	"example.com/conform/internal/protocols/sixtynine"
)

func TestMessagesSurviveAnyCuts(t *testing.T) {
	properties := gopter.NewProperties(gopter.DefaultTestParametersWithSeed(1))
	properties.Property("decoding undoes encoding", prop.ForAll(func(seed uint64, count, piece int) (bool, error) {
		r := rand.New(rand.NewPCG(seed, 0))
		var sent, got []wire.Message
		var stream []byte
		for i := range count {
			var err error
			sent = append(sent, sixtynine.RandomMessage(r))
			if stream, err = wire.Append(stream, sent[i]); err != nil {
				return false, err
			}
		}
		var frames wire.Deframer
		for data := range slices.Chunk(stream, piece) {
			for len(data) > 0 {
				body, rest, err := frames.Next(data)
				if data = rest; body != nil {
					var m wire.Message
					m, err = wire.Decode(body)
					got = append(got, m)
				}
				if err != nil {
					return false, err
				}
			}
		}
		return slices.Equal(got, sent) && frames.Buffered() == 0, nil
	}, gen.UInt64(), gen.IntRange(1, 6), gen.OneConstOf(1, 2, 3, 5, 64, 4096)))
	properties.TestingRun(t)
}

// decodeByMap is Decode by encoding/json alone.
func decodeByMap(body []byte) (m wire.Message, ok bool) {
	var properties map[string]any
	if json.Unmarshal(body, &properties) != nil {
		return m, false
	}
	ok = true
	text := func(name string) string {
		s, isString := properties[name].(string)
		ok = ok && (isString || properties[name] == nil)
		return s
	}
	for _, name := range []wire.ContentName{wire.PayloadContent, wire.Payload} {
		if properties[string(name)] != nil {
			m.ContentName = name
		}
	}
	m.Type, m.Source, m.Destination = wire.Type(text("payloadType")), text("source"), text("destination")
	if m.ContentName != "" {
		m.Content = text(string(m.ContentName))
	}
	return m, ok && slices.Contains([]wire.Type{wire.TypeInit, wire.TypeMessage, wire.TypeError, wire.TypeClose}, m.Type)
}

func TestDecodeAgreesWithEncodingJSON(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	pick := func(from ...string) string { return from[r.IntN(len(from))] }
	valid := 0
	for range 20_000 {
		properties := []string{`"payloadType":"INIT"`}
		for range r.IntN(4) {
			name := pick(`"payloadType"`, `"source"`, `"s\u006furce"`, `"Source"`, `"destination"`, `"payload"`, `"payloadContent"`, `":,\""`, `""`)
			value := pick(`"CLOSE"`, `""`, `"null"`, `null`, `1`, `"\\"`, `"\"},:["`, `"\ud800\n"`, `{}`, `{"source":"x","a":[1,{"payload":2}]}`, `["a",[]]`)
			properties = slices.Insert(properties, r.IntN(len(properties)+1), pick("", " ")+name+pick(":", "\t:\r\n")+value+pick("", " "))
		}
		body := []byte(pick("", " ") + "{" + strings.Join(properties, ",") + "}" + pick("", "\n"))
		switch at := r.IntN(len(body)); r.IntN(8) {
		case 0:
			body = body[:at]
		case 1:
			body[at] = pick(`"`, `\`, "{", "}", "[", "]", ",", ":")[0]
		}
		want, ok := decodeByMap(body)
		if got, err := wire.Decode(body); ok != (err == nil) || ok && got != want {
			t.Fatalf("%#q: got %v and the error %v, want %v and success %v", body, got, err, want, ok)
		}
		if ok {
			valid++
		}
	}
	if valid < 5000 {
		t.Errorf("only %d bodies were valid", valid)
	}
}

func TestDeframerHoldsOnlyWhatArrived(t *testing.T) {
	frames := wire.Deframer{MaxFrame: 1<<31 - 5}
	if body, _, err := frames.Next([]byte{0x7f, 0xff, 0xff, 0xf0, '{'}); body != nil || err != nil || frames.Buffered() != 5 {
		t.Errorf("got %q, %v and %d bytes held; want to wait with 5", body, err, frames.Buffered())
	}
}

func TestDeframerLimit(t *testing.T) {
	frames := wire.Deframer{MaxFrame: 2}
	if body, _, err := frames.Next(wire.AppendFrame(nil, []byte("{}"))); string(body) != "{}" {
		t.Errorf("a frame at the limit: got %q, %v", body, err)
	}
	for _, data := range [][]byte{{0, 0, 0, 3}, wire.AppendFrame(nil, []byte("{}"))} {
		if _, _, err := frames.Next(data); !errors.Is(err, wire.ErrTooLarge) {
			t.Errorf("at and after a length over the limit: got %v", err)
		}
	}
}

func TestEncoderRefuses(t *testing.T) {
	for want, m := range map[error]wire.Message{
		wire.ErrUnknownType: {Type: "PING"},
		wire.ErrBadText:     {Type: wire.TypeMessage, Content: "\xff"},
		wire.ErrWrongField:  {Type: wire.TypeMessage, ContentName: "body"},
	} {
		if out, err := wire.Append([]byte("kept"), m); !errors.Is(err, want) || string(out) != "kept" {
			t.Errorf("%v: got %q, %v; want %v", m, out, err, want)
		}
	}
}
