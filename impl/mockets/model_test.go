package mockets

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"
)

// record is what the model knows of a message.
type record struct {
	Params
	size                 int
	cancelled, delivered bool
}

func payloadOf(serial, size int) []byte {
	return append(binary.BigEndian.AppendUint32(nil, uint32(serial)), bytes.Repeat([]byte{byte(serial)}, size)...)
}

// Both ends send, cancel and move at random over a bad link. Each reliable
// message that was not cancelled must arrive, once and in its flow's order.
func TestRandomOperationsKeepThePromises(t *testing.T) {
	for seed := range uint64(60) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 0))
			r := listening(t, Config{
				Dialect: dialects[min(seed%6, 1)], ExchangeKeys: true, FirstNumber: -random.Uint32N(50), MoveTimeout: time.Minute,
				MTU: MinMTU + random.IntN(500), Window: 4096 + random.IntN(20_000), CrossSequencing: random.IntN(2) == 0,
				FastRetransmit: random.IntN(2) == 0, Congestion: Congestion(random.IntN(3)), ReportBandwidth: random.IntN(2) == 0,
			}, seed, "delay 30ms 25ms loss 15% duplicate 10%")
			r.connect()
			ends, sent := [2]*end{r.client, r.server}, [2][]*record{}
			for range 300 {
				side := random.IntN(2)
				sent[side] = r.randomStep(random, ends[side], sent[side])
			}
			r.until("flushed", func() bool { return r.client.flushed() && r.server.flushed() })
			r.client.Close()
			r.await(r.server, Closed)
			r.await(r.client, Closed)
			r.checkDeliveries(sent[0], r.server.got)
			r.checkDeliveries(sent[1], r.client.got)
		})
	}
}

func (r *rig) randomStep(random *rand.Rand, e *end, sent []*record) []*record {
	p := Params{Flow: Flow(random.IntN(messageFlows)), Tag: uint16(random.IntN(8))}
	switch n := random.IntN(100); {
	case n < 65:
		if n < 5 {
			p.RetryTimeout = 100 * ms
		}
		m := &record{Params: p, size: random.IntN(1 << random.IntN(13)), cancelled: p.RetryTimeout > 0}
		if err := e.Send(p, payloadOf(len(sent), m.size)); !errors.Is(err, ErrBufferFull) {
			r.must(err)
			return append(sent, m)
		}
	case n < 75:
		e.Cancel(p.Flow, p.Tag)
		for _, m := range sent {
			m.cancelled = m.cancelled || m.Flow == p.Flow && m.Tag == p.Tag
		}
	case n < 97:
		r.Run(time.Duration(random.IntN(100)) * ms)
	case n < 99:
		r.resume(e, r.suspend(e, time.Duration(random.IntN(50))*ms))
	default:
		r.must(e.ReEstablish(anyAddr))
		r.await(e, ReEstablished)
	}
	return sent
}

func (r *rig) checkDeliveries(sent []*record, got []Message) {
	r.Helper()
	last := map[bool]int{} // by order: one for each sequenced flow, or one for both
	for _, m := range got {
		serial := int(binary.BigEndian.Uint32(m.Data))
		want, order := sent[serial], m.Flow.Reliable() || r.cfg.CrossSequencing
		switch {
		case m.Flow != want.Flow || m.Tag != want.Tag || !bytes.Equal(m.Data, payloadOf(serial, want.size)):
			r.Fatalf("message %d was changed", serial)
		case want.delivered && m.Flow != UnreliableUnsequenced:
			r.Fatalf("message %d came twice on %v", serial, m.Flow)
		case m.Flow.Sequenced() && serial < last[order]:
			r.Fatalf("message %d on %v came after %d", serial, m.Flow, last[order])
		case m.Flow.Sequenced():
			last[order] = serial
		}
		want.delivered = true
	}
	for serial, m := range sent {
		if m.Flow.Reliable() && !m.cancelled && !m.delivered {
			r.Fatalf("message %d on %v was lost", serial, m.Flow)
		}
	}
}
