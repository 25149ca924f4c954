package sixtynine

import (
	"bytes"
	"fmt"
	"time"

	"example.com/conform/impl/sixtynine/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spec"
)

// awkwardCuts are offsets in the frames of two messages: in the first length,
// after it, inside a character, before the last byte, and in the second length.
func awkwardCuts(first, second wire.Message) (data []byte, cuts []int) {
	data, end := encode(first, second), len(encode(first))
	return data, []int{2, wire.PrefixSize, bytes.Index(data, []byte(awkward)) + 1, end - 1, end + 3}
}

// awkward is content that can be cut inside a character.
const awkward = "語é"

func describeFraming(s *spec.Suite) {
	t := s.Describe(protocol.Server, "framing")
	source := document("Protocol overview")

	t.It(spec.Spec{
		Name: "byte-by-byte", Level: spec.Must, Source: source,
		Rule: "Frames that arrive one byte at a time are understood.",
	}, func(l *lab.Lab) {
		ann, bob := dial(l), join(l, 1)[0]
		ann.dribble(encode(initWith("")))
		ann.expectID()
		m := ann.message(bob.id, "slowly")
		ann.dribble(encode(m))
		bob.expect(m)
	})

	t.It(spec.Spec{
		Name: "cut-anywhere", Level: spec.Must, Source: source, Takes: 6 * pause,
		Rule: "A stream may be cut inside a length, after it, inside a character or just before a frame's end.",
	}, func(l *lab.Lab) {
		ann, bob := joinPair(l)
		first, second := ann.message(bob.id, awkward), ann.message(bob.id, "next")
		data, cuts := awkwardCuts(first, second)
		ann.writeCut(data, cuts...)
		bob.expect(first, second)

		l.By("cutting after one byte, so that the next four look like the length of what follows them")
		messages := []wire.Message{second}
		for range 60 {
			messages = append(messages, ann.message(bob.id, pattern(900)))
		}
		ann.writeCut(encode(messages...), 1)
		bob.expect(messages...)
	})

	t.It(spec.Spec{
		Name: "coalesced", Level: spec.Must, Source: source,
		Rule: "Every frame of one write is handled, INIT and the messages behind it too.",
	}, func(l *lab.Lab) {
		ann, bob := dial(l), join(l, 1)[0]
		ann.id = freeID(l)
		messages := []wire.Message{ann.message(bob.id, "a"), ann.message(bob.id, "b"), ann.message(bob.id, "c")}
		ann.send(append([]wire.Message{initWith(ann.id)}, messages...)...)
		bob.expect(messages...)
	})

	t.It(spec.Spec{
		Name: "connections-apart", Level: spec.Must, Source: source,
		Rule: "The unfinished frames of two clients do not mix.",
	}, func(l *lab.Lab) {
		ann, bob := joinPair(l)
		there, back := ann.message(bob.id, pattern(100)), bob.message(ann.id, "short")
		ann.conn.Write(encode(there)[:30])
		l.Sleep(pause)
		bob.writeCut(encode(back), 3)
		ann.expect(back)
		ann.conn.Write(encode(there)[30:])
		bob.expect(there)
	})

	t.It(spec.Spec{
		Name: "random-cuts", Level: spec.Must, Source: source,
		Rule: "A run of messages survives being cut at random.",
	}, func(l *lab.Lab) {
		ann, bob := joinPair(l)
		var messages []wire.Message
		for i := range 30 {
			messages = append(messages, ann.message(bob.id, fmt.Sprint(i, awkward, pattern(l.Rand().IntN(200)))))
		}
		for data := encode(messages...); len(data) > 0; l.Sleep(time.Millisecond) {
			n := min(1+l.Rand().IntN(300), len(data))
			ann.conn.Write(data[:n])
			data = data[n:]
		}
		bob.expect(messages...)
	})
}

func describeEncoding(s *spec.Suite) {
	t := s.Describe(protocol.Server, "encoding")

	for _, sp := range spellings() {
		t.It(spec.Spec{Name: sp.name, Level: level(sp.optional), Source: sp.source, Rule: sp.what + "."}, func(l *lab.Lab) {
			ann, bob := joinPair(l)
			m := ann.message(bob.id, "same")
			bodies := sp.bodies(m)
			for _, body := range bodies {
				ann.conn.Write(frame(body))
			}
			for _, body := range bodies {
				l.By("expecting what was sent as %.200q", body)
				bob.expect(m)
			}
		})
	}

	for _, set := range contentSets() {
		t.It(spec.Spec{Name: set.name, Level: level(set.optional), Source: set.source, Rule: set.what + " arrives as the same string."}, func(l *lab.Lab) {
			ann, bob := joinPair(l)
			ann.tells(bob, set.contents...)
		})
	}

	t.It(spec.Spec{
		Name: "every-escape", Level: spec.Must, Source: document("Payload") + " (JSON)",
		Rule: "Content with each kind of JSON escape, surrogate pairs too, decodes to the same string on arrival.",
	}, func(l *lab.Lab) {
		ann, bob := joinPair(l)
		data, m := escapedContent(ann.message(bob.id, ""))
		ann.conn.Write(data)
		bob.expect(m)
	})

	t.It(spec.Spec{
		Name: "explicit-nulls", Level: spec.Must, Source: document("Client-side init; Client-side close"),
		Rule: "INIT and CLOSE may spell their unused properties as null.",
	}, func(l *lab.Lab) {
		rest := `"destination":null,` + quote(string(contentName(l))) + ":null"
		ann, bob, id := dial(l), dial(l), freeID(l)
		ann.conn.Write(frame(object(`"payloadType":"INIT"`, `"source":null`, rest)))
		bob.conn.Write(frame(object(`"payloadType":"INIT"`, `"source":`+quote(id), rest)))
		ann.expectID()
		if bob.expectID(); bob.id != id {
			l.Mismatch("the relay granted another id", id, bob.id)
		}
		ann.tells(bob, "hello")
		bob.conn.Write(frame(object(`"payloadType":"CLOSE"`, `"source":null`, rest)))
		reclaim(l, id)
	})
}
