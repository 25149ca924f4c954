package pool

import (
	"fmt"
	"slices"

	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spec"
)

func field(name string, v wire.Value) []byte {
	return sure(wire.AppendField(nil, wire.Field{Name: name, Value: v}))
}

// build joins a header and any bytes.
func build(l *lab.Lab, command wire.Command, fields ...[]byte) []byte {
	header := dialect(l).Header(command)
	return append(header[:], slices.Concat(fields...)...)
}

// everyRequest is a request of each command that would succeed for a member of a pool that has the key 2.
func everyRequest(id int32) []wire.Message {
	return []wire.Message{
		subscribe(id), unsubscribe(id), startPool("conform-malformed"), endPool(id),
		upsert(1, wire.String("ab")), remove(2), spawn(3), listPools(),
	}
}

// mangled returns every request with each of its fields in turn replaced by what change gives.
func mangled(l *lab.Lab, id int32, change func(f wire.Field) [][]byte) (out [][]byte) {
	for _, m := range everyRequest(id) {
		var fields [][]byte
		for _, f := range m.Fields() {
			fields = append(fields, field(f.Name, f.Value))
		}
		for i, f := range m.Fields() {
			for _, replacement := range change(f) {
				out = append(out, build(l, m.Command, slices.Replace(slices.Clone(fields), i, i+1, replacement)...))
			}
		}
	}
	return invalid(l, out)
}

func invalid(l *lab.Lab, datagrams [][]byte) [][]byte {
	return slices.DeleteFunc(datagrams, func(data []byte) bool {
		_, err := dialect(l).Decode(wire.Client, data)
		return err == nil
	})
}

func truncated(l *lab.Lab, id int32) (out [][]byte) {
	for _, m := range everyRequest(id) {
		data := encode(l, m)
		for n := 2; n < len(data); n++ {
			out = append(out, data[:n])
		}
	}
	return invalid(l, out)
}

// badValues are UPSERTs whose Value no member could read.
func badValues(l *lab.Lab, _ int32) (out [][]byte) {
	for _, typeAndBody := range []string{
		"\x00\x01", "\x01\x01", "\x09\x01", "\x0a\x01\x00\x00\x00", "\xff", // no such type
		"\x02\xffab", "\x08\x03ab", "\x03\x00\x00\x00", "\x05", // a body that is cut
		"\x04\x01\x00\x04\x00\x00\x05", "\x04\x00\x00\x04", "\x04\x00\x00\x00", "\x04\x00\x00\x09", // no such element type
		"\x04\xff\xff\x06\x01\x00\x00\x00", "\x04\x02\x00\x02\x01a", "\x04\x01\x00\x08\x05a", "\x04\x00\x00", // too few elements
	} {
		out = append(out, build(l, wire.Upsert, field("Key", wire.Int(1)), []byte(typeAndBody[:1]+"\x09\x05Value"+typeAndBody[1:])))
	}
	return out
}

func badTransforms(l *lab.Lab, id int32) [][]byte {
	return mangled(l, id, func(f wire.Field) (out [][]byte) {
		if f.Value.Type() == wire.TypeObject {
			for _, size := range []int{0, f.Value.Size() - 1, f.Value.Size() + 1, 28 - f.Value.Size()} {
				out = append(out, field(f.Name, wire.Object(make([]byte, size))))
			}
		}
		return out
	})
}

func badTags(l *lab.Lab, id int32) [][]byte {
	return mangled(l, id, func(f wire.Field) [][]byte {
		good := field(f.Name, f.Value)
		otherCode, otherCase := slices.Clone(good), slices.Clone(good)
		otherCode[1], otherCase[3] = 0x01, good[3]^0x20
		body := good[3+len(f.Name):]
		return [][]byte{
			otherCode, otherCase, field(f.Name+"s", f.Value), field(f.Name[:len(f.Name)-1], f.Value),
			slices.Concat(good[:2], []byte{0}, body), slices.Concat(good[:1], body),
		}
	})
}

func wrongTypes(l *lab.Lab, id int32) [][]byte {
	lookalike := map[wire.Type]wire.Type{wire.TypeInt: wire.TypeUint, wire.TypeString: wire.TypeObject, wire.TypeObject: wire.TypeString}
	return mangled(l, id, func(f wire.Field) [][]byte {
		sameBody := field(f.Name, f.Value)
		sameBody[0] = byte(lookalike[f.Value.Type()])
		return [][]byte{sameBody, field(f.Name, wire.Byte(1))}
	})
}

func wrongFieldLists(l *lab.Lab, id int32) [][]byte {
	out := mangled(l, id, func(f wire.Field) [][]byte {
		once := field(f.Name, f.Value)
		return [][]byte{nil, slices.Concat(once, once)}
	})
	for _, m := range everyRequest(id) {
		var reversed [][]byte
		for _, f := range slices.Backward(m.Fields()) {
			reversed = append(reversed, field(f.Name, f.Value))
		}
		out = append(out, build(l, m.Command, reversed...))
	}
	return invalid(l, out)
}

func trailing(l *lab.Lab, id int32) (out [][]byte) {
	short := subscribe(0)
	short.HasPoolID = false
	for _, m := range append(everyRequest(id), short) {
		out = append(out, append(encode(l, m), 0), append(encode(l, m), field("ClientId", wire.Int(1))...))
	}
	return out
}

// strangeHeaders are datagrams that are too short, or are no command of the dialect.
func strangeHeaders(l *lab.Lab) [][]byte {
	marker := dialect(l).Header(wire.Upsert)[0]
	fields := encode(l, upsert(1, wire.Int(1)))[2:]
	out := [][]byte{{}, {marker}}
	for _, first := range []byte{0, 1, 2, 3, 0xff} {
		for _, code := range []byte{0, 4, 5, 7, 8, 9, 10, 0x80, 0xff} {
			if m, _ := dialect(l).Decode(wire.Client, []byte{first, code}); m.Command == 0 {
				out = append(out, []byte{first, code}, append([]byte{first, code}, fields...))
			}
		}
	}
	return out
}

// garbage is requests with random bytes changed, that are no longer requests.
func garbage(l *lab.Lab, id int32) (out [][]byte) {
	requests := everyRequest(id)
	for i := range 4 * burst {
		data := append(encode(l, requests[i%len(requests)]), l.Bytes(l.Rand().IntN(3)*l.Rand().IntN(200))...)
		for range 1 + l.Rand().IntN(4) {
			data[l.Rand().IntN(len(data))] = l.Bytes(1)[0]
		}
		// A lenient server might still make something of these, so they come from outside the pool and end none.
		if m, _ := dialect(l).Decode(wire.Client, data); m.Command != wire.EndPool && m.Command != wire.StartPool && m.Command != wire.Subscribe {
			out = append(out, data)
		}
	}
	return invalid(l, out)
}

// sendAll sends datagrams a burst at a time. Replies to GET_ACTIVE_POOLS among
// them would pass for a probe's, so the probes come from another client.
func (c *client) sendAll(datagrams [][]byte, prober *client) {
	for some := range slices.Chunk(datagrams, burst) {
		for _, data := range some {
			c.sendRaw(data)
		}
		settle(prober)
	}
}

// expectNoEffect checks that a member's datagrams change nothing and reach nobody, whatever it is answered.
func expectNoEffect(l *lab.Lab, datagrams func(id int32) [][]byte) {
	l.Unmonitored()
	id, ann, bob := newPair(l)
	bob.tells(to(ann), upsert(2, wire.Int(2)))
	ann.sendAll(datagrams(id), bob)
	quiet(bob)
	l.By("checking that the pool is as it was")
	bob.fails(remove(1))
	bob.send(remove(2))
	bob.expectOK(wire.Remove)
	ann.inbox.Next("the broadcast of REMOVE", is(wire.Broadcast, wire.Remove))
}

func expectSilence(l *lab.Lab, datagrams [][]byte) {
	l.Unmonitored()
	_, ann, bob := newPair(l)
	ann.sendAll(datagrams, bob)
	quiet(ann, bob)
}

// expectBadRequest checks that each of a member's datagrams gets BAD_REQUEST.
func expectBadRequest(l *lab.Lab, datagrams func(id int32) [][]byte) {
	id, ann, bob := newPair(l)
	bob.tells(to(ann), upsert(2, wire.Int(2)))
	for some := range slices.Chunk(datagrams(id), burst) {
		sent := make([]lab.Packet, len(some))
		for i, data := range some {
			sent[i] = ann.socket.Send(l.Server(), data)
		}
		ann.send(listPools()) // so that a missing reply shows at once
		for _, p := range sent {
			m, why := dialect(l).Decode(wire.Client, p.Data)
			if got, want := ann.inbox.Next("BAD_REQUEST", nil), replyTo(m.Command, wire.BadRequest); got.err != nil || !same(got.Message, want) {
				l.Blame(p, got)
				l.Mismatch(fmt.Sprintf("wrong answer to a malformed %v (%v)", m.Command, why), want, got)
			}
		}
		ann.reply(wire.GetActivePools)
	}
	quiet(bob)
}

func describeMalformed(s *spec.Suite) {
	t := s.Describe(protocol.Server, "malformed")
	source := ruling("server rule 1")

	for _, c := range []struct {
		name, what string
		datagrams  func(*lab.Lab, int32) [][]byte
		// unreadable input cannot be carried out without harm, even by a lenient server.
		unreadable bool
	}{
		{"truncated", "A request that is cut short", truncated, true},
		{"bad-value", "An UPSERT whose Value has an unknown type, a nested array or a length past its end", badValues, true},
		{"bad-transform", "A SPAWN whose Position is not 12 bytes, or whose Rotation is not 16,", badTransforms, true},
		{"bad-tag", "A request with a tag that is missing, empty, misspelt or not marked 09", badTags, false},
		{"wrong-type", "A request with a field of another type", wrongTypes, false},
		{"wrong-fields", "A request with a field missing, repeated or out of order", wrongFieldLists, false},
		{"trailing", "A request with bytes or a field after its last", trailing, false},
	} {
		datagrams := func(l *lab.Lab) func(int32) [][]byte { return func(id int32) [][]byte { return c.datagrams(l, id) } }
		t.It(spec.Spec{
			Name: c.name + "-refused", Level: spec.Should, Source: source, Disruptive: true,
			Rule: c.what + " gets BAD_REQUEST.",
		}, func(l *lab.Lab) { expectBadRequest(l, datagrams(l)) })
		if c.unreadable {
			t.It(spec.Spec{
				Name: c.name + "-no-effect", Level: spec.Must, Source: source, Disruptive: true,
				Rule: c.what + " changes nothing and is not broadcast.",
			}, func(l *lab.Lab) { expectNoEffect(l, datagrams(l)) })
		}
	}

	t.It(spec.Spec{
		Name: "unknown-header-dropped", Level: spec.Should, Source: source, Disruptive: true,
		Rule: "A datagram under 2 bytes, or with another marker or an unknown code, is dropped without an answer.",
	}, func(l *lab.Lab) { expectSilence(l, strangeHeaders(l)) })

	t.It(spec.Spec{
		Name: "garbage-survived", Level: spec.Must, Source: source, Disruptive: true,
		Rule: "After a stranger's empty, unknown, oversized and garbled datagrams, members are served as before.",
	}, func(l *lab.Lab) {
		l.Unmonitored()
		id, ann, bob := newPair(l)
		newClient(l).sendAll(slices.Concat(strangeHeaders(l), oversized(l), garbage(l, id)), bob)
		ann.tells(to(bob), everyBroadcast()...)
	})
}
