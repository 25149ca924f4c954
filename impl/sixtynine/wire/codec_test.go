package wire_test

import (
	"errors"
	"math/rand/v2"
	"slices"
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
