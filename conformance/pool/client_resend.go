package pool

import (
	"fmt"
	"time"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/pool"
	"example.com/conform/internal/spec"
)

// alreadyDone is what a server says to the repeat of a request that it has carried out.
var alreadyDone = map[wire.Command]wire.Status{wire.Unsubscribe: wire.NotMember, wire.EndPool: wire.NoPool, wire.Remove: wire.NoKey}

// expectRepeat leaves a request unanswered, and returns its next copy.
func (s *server) expectRepeat(request heard) heard {
	return s.expectWithin(retryInterval(s.l)+s.l.Patience(), fmt.Sprintf("%v again (--set retry-interval)", request.Command), request.Message)
}

func describeClientResend(s *spec.Suite) {
	t := s.Describe(protocol.Client, "resend")
	source := ruling("client rule 2")

	t.It(spec.Spec{
		Name: "subscribe-repeated", Level: spec.Should, Source: source,
		Rule: "A SUBSCRIBE that is not answered is sent again, from the same address.",
	}, func(l *lab.Lab) {
		s, first := start(l, nil)
		s.answered = nil
		Expect(s.expectRepeat(first).From.Port()).To(Equal(first.From.Port()), "the source port of the repeat")
	})

	t.It(spec.Spec{
		Name: "queries-repeated", Level: spec.Should, Source: source, Needs: needs(pool.CanCall), Takes: time.Second,
		Rule: "START_POOL and GET_ACTIVE_POOLS are sent again until they are answered.",
	}, func(l *lab.Lab) {
		s := connect(l)
		for _, m := range []wire.Message{startPool("p"), listPools()} {
			s.ask(m)
			reply := s.answer(s.expectRepeat(s.expect(m)), wire.OK)
			expectReport(l, l.Event(pool.EventReply), reply)
		}
	})

	t.It(spec.Spec{
		Name: "lost-reply-is-success", Level: spec.Should, Source: source, Needs: needs(pool.CanCall), Takes: 1500 * time.Millisecond,
		Rule: "REMOVE, END_POOL and UNSUBSCRIBE are sent again, and a repeat that finds the work done counts as a success.",
	}, func(l *lab.Lab) {
		s := connect(l)
		for _, m := range []wire.Message{remove(1), endPool(9), unsubscribe(homePool)} {
			s.ask(m)
			s.answer(s.expectRepeat(s.expect(m)), alreadyDone[m.Command])
			expectReport(l, l.Event(pool.EventReply), replyTo(m.Command, wire.OK))
		}
	})

	t.It(spec.Spec{
		Name: "repeat-can-fail", Level: spec.Must, Source: source, Needs: needs(pool.CanCall),
		Rule: "Any other failure of a repeated request is still a failure.",
	}, func(l *lab.Lab) {
		s := connect(l)
		s.ask(endPool(0))
		request := s.expect(endPool(0))
		s.inbox.Poll(2*retryInterval(l), is(wire.Request, wire.EndPool))
		reply := s.answer(request, wire.Refused)
		if e := l.Events().Next("a reply event", outcome); e.Event() == pool.EventReply {
			expectReport(l, e, reply)
		}
	})

	t.It(spec.Spec{
		Name: "spawn-sent-once", Level: spec.Must, Source: source, Needs: needs(pool.CanCall), Takes: 1500 * time.Millisecond,
		Rule: "A SPAWN that is not answered is not sent again, because each copy spawns an object.",
	}, func(l *lab.Lab) {
		s := connect(l)
		s.ask(spawn(1))
		s.expect(spawn(1))
		idle(l, 6*retryInterval(l))
		s.inbox.None("a second SPAWN", is(wire.Request, wire.Spawn))
	})

	t.It(spec.Spec{
		Name: "stops-when-answered", Level: spec.Should, Source: source, Needs: needs(pool.CanCall), Takes: time.Second,
		Rule: "A request that has been answered is not sent again.",
	}, func(l *lab.Lab) {
		s := connect(l)
		s.call(remove(1), wire.OK)
		// Any repeat from before the reply lies ahead of this request.
		s.call(listPools(), wire.OK)
		s.inbox.TakeAll(nil)
		idle(l, 3*retryInterval(l))
		s.inbox.None("another REMOVE", is(wire.Request, wire.Remove))
	})

	t.It(spec.Spec{
		Name: "order-kept", Level: spec.Should, Source: source, Needs: needs(pool.CanCall, pool.CanSend), Takes: time.Second,
		Rule: "The repeat of a REMOVE does not follow a later UPSERT of its key, which it would undo.",
	}, func(l *lab.Lab) {
		s := connect(l)
		s.ask(remove(1))
		request := s.expect(remove(1))
		l.Tell(driven.Send, driven.Msg{"key": 1, "value": pool.Value{Value: wire.Int(1)}})
		repeat, repeated := s.inbox.Poll(2*retryInterval(l), is(wire.Request, wire.Remove))
		s.answer(request, wire.OK)
		if later := s.expect(upsert(1, wire.Int(1))); repeated && later.Number < repeat.Number {
			l.Blame(later, repeat)
			l.Fail("REMOVE was sent again after the UPSERT")
		}
	})

	t.It(spec.Spec{
		Name: "gives-up", Level: spec.Should, Source: source, Needs: needs(pool.CanCall), Takes: 3500 * time.Millisecond,
		AlsoWith: []string{"attempts=5", "retry-interval=400ms"},
		Rule:     "A request that is never answered is reported, and the next one is served; given attempts and retry-interval, it was sent that often and that far apart.",
	}, func(l *lab.Lab) {
		s, interval, attempts := connect(l), retryInterval(l), l.Settings().Int(pool.SetAttempts)
		s.ask(startPool("p"))
		request := s.expect(startPool("p"))
		// A client that polls is late with every repeat.
		const poll = 100 * time.Millisecond
		l.EventWithin(time.Duration(attempts)*(interval+poll)+l.Patience(), pool.EventNoReply)
		s.answered = append(s.answered, request.Message)
		s.ask(listPools())
		s.answer(s.expectWithin(interval+l.Patience(), "the next request", listPools()), wire.OK)
		l.Event(pool.EventReply)

		copies := s.copies(request)
		if l.Settings().Given(pool.SetAttempts) {
			if len(copies) != attempts {
				l.Mismatch("wrong number of copies of the request", attempts, len(copies))
			}
		}
		if l.Settings().Given(pool.SetRetryInterval) && len(copies) > 1 {
			l.Timing("the retry interval", lab.Gaps(copies), interval*3/4, interval*5/4+poll)
		}
	})

	t.It(spec.Spec{
		Name: "connect-gives-up", Level: spec.Should, Source: source, Needs: needs(), Takes: 3 * time.Second,
		Rule: "A SUBSCRIBE that is never answered is reported as a failure to connect.",
	}, func(l *lab.Lab) {
		start(l, nil)
		l.EventWithin(time.Duration(l.Settings().Int(pool.SetAttempts))*retryInterval(l)*3/2+l.Patience(), driven.ConnectFailed)
	})
}

// outcome matches the events that end a call.
func outcome(e driven.Msg) bool {
	return e.Event() == pool.EventReply || e.Event() == pool.EventNoReply
}
