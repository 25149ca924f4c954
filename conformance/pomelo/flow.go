package pomelo

import (
	"fmt"
	"time"

	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/pomelo"
	"example.com/conform/internal/spec"
)

// clog stops reading, and sends n requests whose responses are together this long.
func (t *tester) clog(n, total int) (requests []wire.Message) {
	t.conn.SetReading(false)
	for range n {
		m := t.stimulusOf(min(total/n, t.l.Settings().Int(pomelo.MaxBody)))
		requests = append(requests, m)
		t.send(carry(m))
	}
	t.l.Sleep(settle)
	return requests
}

// catchUp reads again and expects each response. It reports false if the server has closed the connection instead.
func (t *tester) catchUp(requests []wire.Message) bool {
	t.conn.SetReading(true)
	for i, m := range requests {
		p, ok := t.poll(t.patience(), answers(m.ID))
		if !ok && t.ended() && t.in.err == nil {
			return false
		}
		if !ok {
			t.missed(t.patience(), fmt.Sprintf("response %d of %d", i+1, len(requests)))
		}
		expectPayload(t.l, "a response", t.payloadOf(p.message), m.Payload)
	}
	return true
}

func serverFlow(s *spec.Suite) {
	topic := s.Describe(protocol.Server, "flow")

	topic.It(spec.Spec{
		Name: "slow-reader", Level: spec.Must, Needs: echo, Disruptive: true, Source: isolation, Takes: time.Second,
		Rule: "A client that sends requests and reads no responses does not hold up others.",
	}, func(l *lab.Lab) {
		bystander, t := served(l), join(l)
		// More than the network's buffers take, in fewer responses than a send queue usually has room for.
		total := 6 << 20
		if l.Virtual() {
			total = 3 << 19
		}
		t.clog(96, total)
		bystander.sent = t.sent // it may have to wait while they are read
		bystander.expectUndisturbed()
		t.reset()
	})

	topic.It(spec.Spec{
		Name: "reader-resumes", Level: spec.Must, Needs: echo, Source: docMessage, Takes: time.Second,
		Rule: "A client that stops reading for a moment then gets every response, unless its connection is closed.",
	}, func(l *lab.Lab) {
		const size = 60_000
		t := served(l)
		for range 2 {
			if !t.catchUp(t.clog(32, 32*size)) {
				served(l) // a crash is no limit
				return
			}
		}
	})
}
