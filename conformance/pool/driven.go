package pool

import (
	. "github.com/onsi/gomega"

	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/pool"
	"example.com/conform/internal/spec"
)

func describeDriven(s *spec.Suite) {
	t := s.Describe(protocol.Server, "driven")
	source := ruling("driven targets")

	t.It(spec.Spec{
		Name: "requests-reported", Level: spec.Should, Source: source, Needs: []string{pool.CanEvents},
		Rule: "The application hears of each request, in order, with its fields and its status.",
	}, func(l *lab.Lab) {
		c := newClient(l)
		c.fails(remove(7))
		c.join(0).tells(nil, everyBroadcast()...)
		for i, m := range append([]wire.Message{remove(7), subscribe(0)}, everyBroadcast()...) {
			e := l.Event(pool.EventRequest)
			Expect(e.Text("command")).To(Equal(m.Command.String()), "the command of request event %d", i+1)
			failed := e.Int("status") != 0
			Expect(failed).To(Equal(i == 0), "whether request event %d has a failure's status", i+1)
			if m.Command != wire.Subscribe {
				expectReport(l, e, m)
			}
		}
	})

	t.It(spec.Spec{
		Name: "stops", Level: spec.Should, Source: source, Needs: []string{pool.CanClose},
		Rule: "A server that has been closed answers nothing more.",
	}, func(l *lab.Lab) {
		_, ann, _ := newPair(l)
		l.AllowExit()
		l.Do(driven.Close, nil)
		ann.send(listPools())
		if h, ok := ann.inbox.Poll(l.Patience()/8, nil); ok {
			l.Mismatch("a closed server answered", "nothing", h)
		}
	})
}
