package sixtynine

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"example.com/conform/impl/sixtynine/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spec"
)

func describeMalformed(s *spec.Suite) {
	t := s.Describe(protocol.Server, "malformed")
	for name, what := range map[string]string{
		"bad-json": "A frame that is not JSON", "not-object": "JSON that is no object",
		"unknown-type": "A payloadType that is unknown or missing", "bad-length": "A length of 0 or less",
	} {
		t.It(spec.Spec{
			Name: name + "-refused", Level: spec.Should, Source: document("Server side error") + "; a close will do by our ruling", Disruptive: true,
			Rule: what + " is answered with an ERROR or a close, not with silence.",
		}, func(l *lab.Lab) {
			inputs := badFrames()[name]
			clients := join(l, len(inputs))
			for i, c := range clients {
				c.conn.Write(inputs[i])
			}
			for i, c := range clients {
				c.expectRefusal(fmt.Sprintf("%q", inputs[i]))
			}
		})
	}

	t.It(spec.Spec{
		Name: "served-or-closed", Level: spec.Should, Source: ruling("bad input gets an ERROR or a close"), Disruptive: true,
		Rule: "After a frame that is empty or no message, the connection is either closed or served as before.",
	}, func(l *lab.Lab) {
		for _, bad := range [][]byte{slices.Concat(frame("{"), frame("{}")), frame("")} {
			ann := join(l, 1)[0]
			ann.conn.Write(append(bad, encode(ann.probe())...))
			l.Await("the next MESSAGE, or a close", func() bool { return ann.inbox.Has(isMessage) || ann.conn.Ended() })
		}
	})
}

// undisturbed checks that two clients, and a new one, are served after whatever others do.
func undisturbed(l *lab.Lab, mischief func(bob *client)) {
	l.Unmonitored() // what the culprits are sent is not at issue
	ann, bob := joinPair(l)
	mischief(bob)
	l.Sleep(pause)
	l.By("checking that the others are served")
	ann.tells(bob, "still there")
	bob.tells(ann, "still here")
	join(l, 1)[0].tells(ann, "new here")
}

// eachSends has each input sent by a client with an id and by one without.
func eachSends(l *lab.Lab, inputs ...[]byte) {
	for some := range slices.Chunk(inputs, listenQueue/2) {
		for _, input := range some {
			dial(l).conn.Write(input)
		}
		for i, c := range join(l, len(some)) {
			c.conn.Write(some[i])
		}
	}
}

func describeIsolation(s *spec.Suite) {
	t := s.Describe(protocol.Server, "isolation")
	source := original("one client's input does not disturb the others")
	it := func(name, what string, mischief func(l *lab.Lab, bob *client)) {
		t.It(spec.Spec{
			Name: name, Level: spec.Must, Source: source, Disruptive: true,
			Rule: "The other clients are served as before when one " + what + ".",
		}, func(l *lab.Lab) { undisturbed(l, func(bob *client) { mischief(l, bob) }) })
	}

	it("bad-frames", "sends frames that are no message", func(l *lab.Lab, _ *client) {
		frames := badFrames()
		for _, name := range slices.Sorted(maps.Keys(frames)) {
			eachSends(l, frames[name][:3]...)
		}
	})

	it("wrong-types", "sends ids or content that are no strings, or are not text", func(l *lab.Lab, _ *client) {
		name := quote(string(contentName(l)))
		var inputs [][]byte
		for _, value := range []string{"12", `{"a":1}`, "[]", "\"\xff\"", `"\ud800"`} {
			inputs = append(inputs,
				frame(object(`"payloadType":"INIT"`, `"source":`+value)),
				frame(object(`"payloadType":"MESSAGE"`, `"source":`+value, `"destination":`+value, name+":"+value)))
		}
		eachSends(l, inputs...)
	})

	it("odd-messages", "leaves properties out, repeats INIT, or sends before INIT or after CLOSE", func(l *lab.Lab, _ *client) {
		stray := wire.Message{Type: wire.TypeMessage, Source: freeID(l), Destination: freeID(l), Content: "stray", ContentName: contentName(l)}
		eachSends(l,
			encode(wire.Message{Type: wire.TypeMessage}), encode(wire.Message{Type: wire.TypeError}), encode(stray),
			encode(wire.Message{Type: wire.TypeMessage, Content: "to nobody", ContentName: contentName(l)}),
			encode(initWith(""), initWith(freeID(l)), initWith("")), encode(closeMessage, closeMessage, stray, initWith("")),
			encode(initWith("__proto__"), initWith(strings.Repeat("x", 3000))))
	})

	it("unfinished-frame", "stops in the middle of a length or a frame, or never sends at all", func(l *lab.Lab, _ *client) {
		dial(l)
		eachSends(l, []byte{0, 0}, encode(initWith(""))[:10])
	})

	it("huge-length", "declares a frame of 2 GiB", func(l *lab.Lab, _ *client) {
		eachSends(l, []byte("\x7f\xff\xff\xff{"), []byte("\x7f\xff\xff\xf0{"))
	})

	it("deep-nesting", "sends JSON that is nested 100,000 deep", func(l *lab.Lab, _ *client) {
		const depth = 100_000
		eachSends(l, frame(`{"payloadType":"INIT","x":`+strings.Repeat("[", depth)+strings.Repeat("]", depth)+"}"))
	})

	it("reset", "resets its connection while messages are on their way to it", func(l *lab.Lab, _ *client) {
		sender, victim := joinPair(l)
		for i, content := range numbered(40) {
			if sender.send(sender.message(victim.id, content)); i == 10 {
				victim.conn.Abort()
			}
		}
	})

	t.It(spec.Spec{
		Name: "slow-reader", Level: spec.Must, Source: source, Disruptive: true, Takes: time.Second, AlsoWith: smallBuffers,
		Rule: "The other clients are served as before when one stops reading what a second floods it with.",
	}, func(l *lab.Lab) { undisturbed(l, func(*client) { flood(l, 3000) }) })
}

// flood sends a client that does not read more than the sockets' buffers hold.
// The relay may queue it, refuse it, hold its sender back or drop either client.
func flood(l *lab.Lab, size int) (sender, slow *client, messages []wire.Message) {
	total := 6 << 20
	if l.Virtual() { // the simulator's buffers are smaller
		total = 640 << 10
	}
	sender, slow = joinPair(l)
	slow.conn.SetReading(false)
	l.Cleanup(slow.conn.Abort)
	l.Cleanup(sender.conn.Abort)
	filler := pattern(size)
	for i := range total / (size + len(encode(sender.message(slow.id, "")))) {
		messages = append(messages, sender.message(slow.id, (fmt.Sprint(i, " ") + filler)[:size]))
	}
	for some := range slices.Chunk(messages, 32) {
		sender.send(some...)
	}
	sender.send(sender.probe())
	sender.inbox.Poll(l.Patience()/2, isMessage)
	return sender, slow, messages
}
