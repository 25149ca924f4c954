// Package pomelo compares the Pomelo codec with pitaya's. It is a module of its
// own because pitaya's requirements are many and old.
package pomelo

import (
	"bytes"
	"testing"

	"github.com/topfreegames/pitaya/v2/conn/codec"
	"github.com/topfreegames/pitaya/v2/conn/message"
	"github.com/topfreegames/pitaya/v2/conn/packet"

	"example.com/conform/impl/pomelo/wire"
)

const (
	id    = 300
	route = "connector.room.join"
)

var payload = []byte(`{"room":"lobby","seat":4}`)

// roundTrip encodes a request into a package and decodes it again. It returns
// the package and what the decoder found in it.
type roundTrip func() (encoded []byte, id uint64, payload []byte, err error)

func ours() roundTrip {
	in := wire.Message{Type: wire.Request, ID: id, Route: []byte(route), Payload: payload}
	var buf []byte
	return func() (_ []byte, _ uint64, _ []byte, err error) {
		if buf, err = in.AppendPackage(buf[:0]); err != nil {
			return nil, 0, nil, err
		}
		p, _, err := wire.ParsePackage(buf)
		if err != nil {
			return nil, 0, nil, err
		}
		var out wire.Message
		err = out.Parse(p.Body)
		return buf, out.ID, out.Payload, err
	}
}

// pitaya has compression off, which it would otherwise try on every message.
func pitaya() roundTrip {
	in := &message.Message{Type: message.Request, ID: id, Route: route, Data: payload}
	messages, encoder, decoder := message.NewMessagesEncoder(false), codec.NewPomeloPacketEncoder(), codec.NewPomeloPacketDecoder()
	return func() ([]byte, uint64, []byte, error) {
		body, err := messages.Encode(in)
		if err != nil {
			return nil, 0, nil, err
		}
		encoded, err := encoder.Encode(packet.Data, body)
		if err != nil {
			return nil, 0, nil, err
		}
		packets, err := decoder.Decode(encoded)
		if err != nil {
			return nil, 0, nil, err
		}
		out, err := message.Decode(packets[0].Data)
		if err != nil {
			return nil, 0, nil, err
		}
		return encoded, uint64(out.ID), out.Data, nil
	}
}

var codecs = []struct {
	name string
	run  roundTrip
}{{"conform", ours()}, {"pitaya", pitaya()}}

func TestBothDoTheSameWork(t *testing.T) {
	want, _, _, _ := pitaya()()
	for _, c := range codecs {
		encoded, gotID, got, err := c.run()
		if err != nil || !bytes.Equal(encoded, want) || gotID != id || !bytes.Equal(got, payload) {
			t.Errorf("%s: %x decodes to id %d and %q, %v", c.name, encoded, gotID, got, err)
		}
	}
}

func BenchmarkSmallRequest(b *testing.B) {
	for _, c := range codecs {
		b.Run(c.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if _, _, _, err := c.run(); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
