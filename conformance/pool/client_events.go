package pool

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/leanovate/gopter/gen"

	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/pool"
	"example.com/conform/internal/spec"
)

// eventFor names the event that reports a command's broadcast.
var eventFor = map[wire.Command]string{wire.Upsert: driven.Message, wire.Remove: pool.EventRemoved, wire.Spawn: pool.EventSpawned}

// tell broadcasts another member's requests, and checks that each is reported.
func (s *server) tell(requests ...wire.Message) {
	for _, m := range requests {
		m = broadcastOf(m, 0x0a0b0c0d)
		s.send(m)
		expectReport(s.l, s.l.Event(eventFor[m.Command]), m)
	}
}

func (s *server) expectNoBroadcastReported() {
	s.settle()
	for _, m := range everyBroadcast() {
		s.l.Events().None(fmt.Sprintf("a %q event", eventFor[m.Command]), lab.Named(eventFor[m.Command]))
	}
}

func describeClientEvents(s *spec.Suite) {
	t := s.Describe(protocol.Client, "broadcast")

	t.It(spec.Spec{
		Name: "reported", Level: spec.Must, Source: document("Server commands summary"), Needs: needs(pool.CanEvents),
		Rule: "The broadcasts of UPSERT, REMOVE and SPAWN reach the application with their fields, once each.",
	}, func(l *lab.Lab) {
		s := connect(l)
		s.tell(append(everyBroadcast(), spawn(3))...)
		s.expectNoBroadcastReported()
	})

	t.It(spec.Spec{
		Name: "before-subscribe-reply", Level: spec.Should, Source: ruling("client rule 5"), Needs: needs(pool.CanEvents),
		Rule: "A broadcast that overtakes the reply to SUBSCRIBE is reported.",
	}, func(l *lab.Lab) {
		s, request := start(l, nil)
		m := broadcastOf(spawn(1), 9)
		s.send(m)
		s.answer(request, wire.OK)
		expectReport(l, l.Event(pool.EventSpawned), m)
	})

	t.It(spec.Spec{
		Name: "upsert-failure-reported", Level: spec.Should, Source: ruling("statuses"), Needs: needs(pool.CanSend, pool.CanEvents),
		Rule: "The failure of an UPSERT reaches the application as a failure, not as a change.",
	}, func(l *lab.Lab) {
		s := connect(l)
		s.ask(upsert(1, wire.Int(1)))
		reply := s.answer(s.expect(upsert(1, wire.Int(1))), wire.Refused)
		expectReport(l, l.Event(pool.EventRejected), reply)
		s.expectNoBroadcastReported()
	})

	t = s.Describe(protocol.Client, "malformed")

	t.It(spec.Spec{
		Name: "ignored", Level: spec.Must, Source: ruling("client rule 4"), Needs: needs(pool.CanEvents),
		Rule: "A broadcast that is cut short, unreadable or of no known command is ignored, and later ones are heard.",
	}, func(l *lab.Lab) {
		s := connect(l)
		datagrams := slices.Concat(strangeHeaders(l), badValues(l, 0))
		for _, m := range everyBroadcast() {
			data := encode(l, broadcastOf(m, 9))
			for n := 2; n < len(data); n++ {
				datagrams = append(datagrams, data[:n])
			}
		}
		for some := range slices.Chunk(datagrams, burst) {
			for _, data := range some {
				s.sendRaw(data)
			}
			s.expectNoBroadcastReported()
		}
	})

	t.It(spec.Spec{
		Name: "stranger-ignored", Level: spec.Should, Source: ruling("client rule 4"), Needs: needs(pool.CanEvents),
		Rule: "A datagram from another address than the server's is ignored.",
	}, func(l *lab.Lab) {
		s, stranger := connect(l), newServer(l)
		stranger.client = s.client
		stranger.send(broadcastOf(spawn(1), 9))
		s.expectNoBroadcastReported()
	})
}

type keyMap = map[int32]wire.Value

func expectKeys(l *lab.Lab, when string, want keyMap) {
	var answer struct{ Keys []pool.Entry }
	if err := l.Do(driven.Call, driven.Msg{"name": pool.CallKeys}).Into(&answer); err != nil {
		l.Fail("the answer to the call of keys cannot be read: %v", err)
	}
	got := keyMap{}
	for _, e := range answer.Keys {
		got[e.Key] = e.Value.Value
	}
	if !maps.Equal(got, want) {
		l.Mismatch("wrong copy of the keys "+when, want, got)
	}
}

// change is a generated UPSERT or REMOVE, by the client or by another member.
type change struct {
	wire.Message
	own bool
}

func newChange(seed uint64) change {
	r := rand.New(rand.NewPCG(seed, 0))
	c := change{upsert(r.Int32N(3), wire.Int(r.Int32N(100))), r.IntN(2) == 0}
	if r.IntN(3) == 0 {
		c.Message = remove(c.Key)
	}
	return c
}

func (c change) String() string {
	if !c.own {
		c.Kind = wire.Broadcast
	}
	return c.Message.String() + ";"
}

func describeClientKeys(s *spec.Suite) {
	t := s.Describe(protocol.Client, "keys")
	source, all := ruling("client rule 5"), needs(pool.CanKeys, pool.CanSend, pool.CanCall, pool.CanEvents)
	one := upsert(1, wire.Int(1))

	t.It(spec.Spec{
		Name: "model", Level: spec.Must, Source: document("Features") + "; our ruling: client rule 5", Needs: all,
		Rule: "After any UPSERTs and REMOVEs, its own and those of others, the client's copy holds the latest value of each key.",
	}, func(l *lab.Lab) {
		spec.ForAll(l, spec.Property{RealCases: 2, Size: 15}, gen.SliceOf(gen.UInt64().Map(newChange)), func(changes []change) {
			s, want := connect(l), keyMap{}
			for _, c := range changes {
				_, present := want[c.Key]
				switch {
				case c.Command == wire.Remove && !present:
					continue
				case !c.own:
					s.tell(c.Message)
				case c.Command == wire.Remove:
					s.call(c.Message, wire.OK)
				default:
					s.ask(c.Message)
					s.answered = append(s.answered, s.expect(c.Message).Message)
				}
				if want[c.Key] = c.Value; c.Command == wire.Remove {
					delete(want, c.Key)
				}
				expectKeys(l, "after "+strings.TrimSuffix(c.String(), ";"), want)
			}
		})
	})

	t.It(spec.Spec{
		Name: "emptied-on-leaving", Level: spec.Should, Source: source, Needs: all,
		Rule: "The copy is emptied, and stays so, when the client moves, unsubscribes, ends its pool or is told that it is in none.",
	}, func(l *lab.Lab) {
		s := connect(l)
		for i, exit := range []struct {
			request wire.Message
			status  wire.Status
		}{
			{subscribe(3), wire.OK}, {unsubscribe(11), wire.OK}, {endPool(12), wire.OK},
			{unsubscribe(13), wire.NoPool}, {unsubscribe(14), wire.NotMember}, {spawn(1), wire.NotMember}, {remove(2), wire.NotMember},
		} {
			s.call(subscribe(int32(10+i)), wire.OK)
			s.tell(one)
			s.call(exit.request, exit.status)
			expectKeys(l, fmt.Sprintf("after %v got %v", exit.request.Command, exit.status), keyMap{})
		}
		s.call(subscribe(homePool), wire.OK)
		s.ask(one)
		s.answer(s.expect(one), wire.NotMember)
		l.Event(pool.EventRejected)
		expectKeys(l, "after UPSERT got NOT_MEMBER", keyMap{})

		l.By("sending a late broadcast to a client in no pool")
		s.send(broadcastOf(one, 0))
		s.call(listPools(), wire.OK)
		expectKeys(l, "in no pool", keyMap{})
	})

	t.It(spec.Spec{
		Name: "kept-while-staying", Level: spec.Should, Source: source, Needs: all,
		Rule: "The copy is kept through requests that leave the client in its pool and the key in place.",
	}, func(l *lab.Lab) {
		s := connect(l)
		s.tell(one)
		for _, stay := range []struct {
			request wire.Message
			status  wire.Status
		}{
			{subscribe(homePool), wire.OK}, {subscribe(3), wire.NoPool}, {unsubscribe(3), wire.NotMember},
			{endPool(3), wire.OK}, {endPool(homePool), wire.Refused}, {remove(1), wire.BadRequest}, {remove(2), wire.NoKey},
		} {
			s.call(stay.request, stay.status)
			expectKeys(l, fmt.Sprintf("after %v got %v", stay.request.Command, stay.status), keyMap{1: one.Value})
		}
		s.call(remove(1), wire.NoKey)
		expectKeys(l, "after REMOVE of its key got NO_KEY", keyMap{})
	})
}
