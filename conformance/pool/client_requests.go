package pool

import (
	"slices"
	"strings"
	"sync"
	"time"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/pool"
	"example.com/conform/internal/spec"
)

func needs(more ...string) []string { return append([]string{pool.CanConnect}, more...) }

// everyCall is a request of each command that has a reply. The client stays in a pool until the last.
func everyCall() []wire.Message {
	return []wire.Message{
		startPool("é pool"), listPools(), remove(-7), spawn(0x01020304), endPool(0x0708), subscribe(3), unsubscribe(3),
	}
}

func describeClientHandshake(s *spec.Suite) {
	t := s.Describe(protocol.Client, "handshake")

	t.It(spec.Spec{
		Name: "subscribes", Level: spec.Must, Source: document("SUBSCRIBE"),
		Rule: "A client sends a well-formed SUBSCRIBE before it acts on a pool.",
	}, func(l *lab.Lab) { start(l, nil) })

	t.It(spec.Spec{
		Name: "names-player-and-pool", Level: spec.Must, Source: document("SUBSCRIBE") + "; PoolId by our ruling", Needs: needs(),
		Rule: "SUBSCRIBE carries the player's name and the pool that the application asked for.",
	}, func(l *lab.Lab) {
		_, request := start(l, driven.Msg{"player_name": "Zoë", "pool_id": homePool})
		Expect(request.PlayerName).To(Equal("Zoë"), "PlayerName")
		Expect(request.PoolID).To(BeEquivalentTo(homePool), "PoolId")
	})

	t.It(spec.Spec{
		Name: "takes-id", Level: spec.Must, Source: document("SUBSCRIBE"), Needs: needs(),
		Rule: "A client takes its id from the reply to SUBSCRIBE, whatever the AccessToken.",
	}, func(l *lab.Lab) {
		s, _ := start(l, nil)
		s.send(wire.Message{Command: wire.Subscribe, Kind: wire.Reply, AccessToken: "another token", ClientID: givenID})
		Expect(l.Event(driven.Connected).Int("client_id")).To(Equal(givenID), "client_id")
	})

	t.It(spec.Spec{
		Name: "refusal-reported", Level: spec.Must, Source: ruling("statuses"), Needs: needs(),
		Rule: "A SUBSCRIBE that is answered with a Status has failed.",
	}, func(l *lab.Lab) { refuse(l, wire.NoPool) })

	t.It(spec.Spec{
		Name: "unknown-status", Level: spec.Should, Source: ruling("statuses"), Needs: needs(),
		Rule: "A Status that the client does not know is a failure like any other.",
	}, func(l *lab.Lab) { refuse(l, wire.Refused+1) })

	t.It(spec.Spec{
		Name: "one-socket", Level: spec.Must, Source: ruling("client rule 1"), Needs: needs(pool.CanSend, pool.CanCall),
		Rule: "A client sends every request from the address that it subscribed from.",
	}, func(l *lab.Lab) {
		s := connect(l)
		home := s.client
		s.ask(upsert(1, wire.Int(1)))
		s.expect(upsert(1, wire.Int(1)))
		for _, m := range everyCall() {
			s.call(m, wire.OK)
		}
		for h := range targetOutput(l) {
			l.Blame(h)
			Expect(h.From.Port()).To(Equal(home.Port()), "the source port of %v", h.Command)
		}
	})

	t.It(spec.Spec{
		Name: "close-unsubscribes", Level: spec.Should, Source: ruling("client rule 6"), Needs: needs(pool.CanClose),
		Rule: "A client that closes sends UNSUBSCRIBE, because a server never times it out.",
	}, func(l *lab.Lab) {
		s := connect(l)
		l.Tell(driven.Close, nil)
		s.answer(s.expect(unsubscribe(homePool)), wire.OK)
	})

	t.It(spec.Spec{
		Name: "closed-hears-nothing", Level: spec.Should, Source: ruling("driven targets"), Needs: needs(pool.CanClose, pool.CanEvents), Takes: time.Second,
		Rule: "A client that has reported its close passes no later datagram on to the application.",
	}, func(l *lab.Lab) {
		s := connect(l)
		l.AllowExit()
		l.Tell(driven.Close, nil)
		if request, ok := s.inbox.Poll(l.Patience()/8, func(h heard) bool { return h.Command == wire.Unsubscribe }); ok {
			s.answer(request, wire.OK)
		}
		l.Event(driven.Disconnected)
		s.send(broadcastOf(upsert(7, wire.Byte(1)), 0), replyTo(wire.Upsert, wire.NotMember))
		l.Sleep(l.Patience() / 8)
		for _, name := range []string{driven.Message, pool.EventRejected} {
			l.Events().None("an event after the close", lab.Named(name))
		}
	})
}

func refuse(l *lab.Lab, status wire.Status) {
	s, request := start(l, driven.Msg{"pool_id": homePool})
	s.answer(request, status)
	l.Event(driven.ConnectFailed)
	l.Events().None("a connected event", lab.Named(driven.Connected))
}

func describeClientEncoding(s *spec.Suite) {
	t := s.Describe(protocol.Client, "encoding")

	t.It(spec.Spec{
		Name: "requests", Level: spec.Must, Source: document("Commands specification") + "; the tags by our ruling", Needs: needs(pool.CanCall),
		Rule: "Each request has its command's code and fields.",
	}, func(l *lab.Lab) {
		s := connect(l)
		for _, m := range everyCall() {
			s.call(m, wire.OK)
		}
	})

	for _, set := range valueSets() {
		if set.exotic {
			continue
		}
		t.It(spec.Spec{
			Name: set.name + "-sent", Level: spec.Must, Source: set.source, Needs: needs(pool.CanSend),
			Rule: set.what + " are encoded in UPSERT.",
		}, func(l *lab.Lab) { sendsValues(l, set.values...) })
		t.It(spec.Spec{
			Name: set.name + "-heard", Level: spec.Must, Source: set.source, Needs: needs(pool.CanEvents),
			Rule: set.what + " are decoded from a broadcast.",
		}, func(l *lab.Lab) { hearsValues(l, set.values...) })
	}

	t = s.Describe(protocol.Client, "size")
	source := original("a message has at most 512 bytes")

	t.It(spec.Spec{
		Name: "largest-sent", Level: spec.Should, Source: source, Needs: needs(pool.CanSend),
		Rule: "An UPSERT of 512 bytes is sent.",
	}, func(l *lab.Lab) { sendsValues(l, byteArray(largestArray)) })

	t.It(spec.Spec{
		Name: "largest-heard", Level: spec.Must, Source: source, Needs: needs(pool.CanEvents),
		Rule: "A broadcast of 512 bytes is decoded.",
	}, func(l *lab.Lab) { hearsValues(l, byteArray(largestArray)) })

	t.It(spec.Spec{
		Name: "oversized-refused", Level: spec.Must, Source: source, Needs: needs(pool.CanSend),
		Rule: "A value that does not fit its length or a datagram is refused, not cut or sent.",
	}, func(l *lab.Lab) {
		s := connect(l)
		for _, v := range []wire.Value{byteArray(largestArray + 1), wire.String(strings.Repeat("é", 128)), wire.Object(make([]byte, 256))} {
			if _, err := l.Ask(driven.Send, driven.Msg{"key": 1, "value": pool.Value{Value: v}}); err == nil {
				l.Fail("the client took %d bytes of %v without an error", v.Size(), v.Type())
			}
		}
		s.ask(upsert(2, wire.Int(2)))
		s.expect(upsert(2, wire.Int(2)))
	})
}

func sendsValues(l *lab.Lab, values ...wire.Value) {
	s := connect(l)
	for i, v := range values {
		s.ask(upsert(int32(i), v))
		s.answered = append(s.answered, s.expect(upsert(int32(i), v)).Message)
	}
}

func hearsValues(l *lab.Lab, values ...wire.Value) {
	s := connect(l)
	for i, v := range values {
		m := broadcastOf(upsert(int32(i), v), 0)
		s.send(m)
		expectReport(l, l.Event(driven.Message), m)
	}
}

func describeClientReplies(s *spec.Suite) {
	t := s.Describe(protocol.Client, "replies")

	t.It(spec.Spec{
		Name: "success-reported", Level: spec.Must, Source: document("Commands specification"), Needs: needs(pool.CanCall),
		Rule: "The fields of each command's reply reach the application.",
	}, func(l *lab.Lab) {
		s := connect(l)
		for _, m := range everyCall() {
			event, reply := s.call(m, wire.OK)
			expectReport(l, event, reply)
		}
	})

	t.It(spec.Spec{
		Name: "failure-reported", Level: spec.Must, Source: ruling("statuses"), Needs: needs(pool.CanCall),
		Rule: "A reply with a Status other than 0 reaches the application as that failure.",
	}, func(l *lab.Lab) {
		s := connect(l)
		statuses := []wire.Status{wire.Refused, wire.BadRequest, wire.NoKey, wire.BadRequest, wire.NoPool, wire.NoPool, wire.NotMember}
		for i, m := range everyCall() {
			s.ask(m)
			request := s.expect(m)
			reply := s.answer(request, statuses[i])
			event := l.Event(pool.EventReply)
			// To a client that was slow and asked twice, some failures mean success.
			if event.Int("status") == 0 && statuses[i] == alreadyDone[m.Command] && l.Wait(l.Patience(), func() bool { return len(s.copies(request)) > 1 }) {
				continue
			}
			expectReport(l, event, reply)
		}
	})

	t.It(spec.Spec{
		Name: "matched-by-command", Level: spec.Must, Source: ruling("client rule 3"), Needs: needs(pool.CanCall),
		Rule: "A late reply to another command is not taken for the answer to a request.",
	}, func(l *lab.Lab) {
		s := connect(l)
		s.ask(endPool(9))
		request := s.expect(endPool(9))
		s.send(replyTo(wire.Unsubscribe, wire.OK), replyTo(wire.Remove, wire.OK))
		reply := s.answer(request, wire.Refused)
		expectReport(l, l.Events().Next("the reply to END_POOL", func(e driven.Msg) bool {
			return e.Event() == pool.EventReply && !slices.Contains([]string{"UNSUBSCRIBE", "REMOVE"}, e.Text("command"))
		}), reply)
	})

	t.It(spec.Spec{
		Name: "next-request-not-lost", Level: spec.Must, Source: ruling("client rule 2"), Needs: needs(pool.CanCall),
		Rule: "A request that the client accepts while another awaits its reply is sent too.",
	}, func(l *lab.Lab) {
		s := connect(l)
		s.ask(endPool(9))
		first := s.expect(endPool(9))
		s.answered = append(s.answered, first.Message)
		answerFirst := sync.OnceFunc(func() { s.answer(first, wire.OK) })
		l.After(l.Patience()/8, answerFirst) // a client that blocks in a call takes no command until then
		_, refused := l.Ask(driven.Call, driven.Msg{"name": wire.GetActivePools.String()})
		if answerFirst(); refused == nil {
			s.answer(s.expect(listPools()), wire.OK)
		}
	})

	t.It(spec.Spec{
		Name: "told-from-broadcasts", Level: spec.Must, Source: ruling("client rule 3"), Needs: needs(pool.CanCall, pool.CanEvents),
		Rule: "Another member's REMOVE or SPAWN is not taken for the reply to the client's own, nor a reply for a broadcast.",
	}, func(l *lab.Lab) {
		s := connect(l)
		for _, m := range []wire.Message{remove(0), spawn(0)} {
			s.ask(m)
			request := s.expect(m)
			s.send(broadcastOf(m, 9))
			reply := s.answer(request, wire.Refused)
			expectReport(l, l.Event(pool.EventReply), reply)
			expectReport(l, l.Event(eventFor[m.Command]), broadcastOf(m, 9))
		}
		s.settle()
		l.Events().None("a second removed event", lab.Named(pool.EventRemoved))
		l.Events().None("a second spawned event", lab.Named(pool.EventSpawned))
	})

	t.It(spec.Spec{
		Name: "duplicate-reported-once", Level: spec.Should, Source: ruling("client rule 3"), Needs: needs(pool.CanCall, pool.CanEvents),
		Rule: "A reply that arrives twice is reported once.",
	}, func(l *lab.Lab) {
		s := connect(l)
		_, reply := s.call(listPools(), wire.OK)
		s.send(reply, wire.Message{Command: wire.Subscribe, Kind: wire.Reply, AccessToken: "null", ClientID: givenID})
		s.settle()
		l.Events().None("a second reply event", lab.Named(pool.EventReply))
		l.Events().None("a second connected event", lab.Named(driven.Connected))
	})

	t.It(spec.Spec{
		Name: "one-answer-is-enough", Level: spec.Must, Source: ruling("client rule 3"), Needs: needs(pool.CanCall),
		Rule: "A reply is believed though it is like an earlier one: the same id for the same name, pool 0 for its name, a failure after a success.",
	}, func(l *lab.Lab) {
		s := connect(l)
		for _, c := range []struct {
			name   string
			id     int32
			status wire.Status
		}{{"default", 0, wire.OK}, {"full", 0, wire.Refused}, {"default", 0, wire.OK}, {"a", 1, wire.OK}, {"b", 2, wire.OK}, {"b", 2, wire.OK}} {
			started, listed := replyTo(wire.StartPool, c.status), replyTo(wire.GetActivePools, wire.OK)
			started.PoolID, listed.ActivePools = c.id, []int32{0}
			// Each request comes behind any repeat of the one before, which has another command.
			for i, m := range []wire.Message{startPool(c.name), listPools()} {
				reply := []wire.Message{started, listed}[i]
				s.ask(m)
				s.answered = append(s.answered, s.expect(m).Message)
				s.send(reply)
				expectReport(l, l.Event(pool.EventReply), reply)
			}
		}
	})

	t.It(spec.Spec{
		Name: "stale-pool-id-ignored", Level: spec.Should, Source: ruling("client rule 3"), Needs: needs(pool.CanCall),
		Rule: "A copy of the reply to the previous START_POOL is not taken for the id of another name.",
	}, func(l *lab.Lab) {
		s := connect(l)
		_, stale := s.call(startPool("first"), wire.OK)
		s.call(listPools(), wire.OK)
		s.call(startPool("refused"), wire.Refused)
		s.ask(startPool("second"))
		request, fresh := s.expect(startPool("second")), stale
		fresh.PoolID++
		s.send(stale, fresh)
		event := l.Event(pool.EventReply)
		// A client that has had to ask again may believe that the server was restarted.
		if event.Int("pool_id") == int(fresh.PoolID) || !l.Wait(l.Patience(), func() bool { return len(s.copies(request)) > 1 }) {
			expectReport(l, event, fresh)
		}
	})
}
