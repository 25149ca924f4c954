package pomelo

import (
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/leanovate/gopter"
	"github.com/leanovate/gopter/gen"
	. "github.com/onsi/gomega"

	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/golden"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocols/pomelo"
	"example.com/conform/internal/spec"
	"example.com/conform/netsim"
)

// draft is a generated message.
type draft struct {
	// Type is the message type. A session reads only its lowest bit.
	Type int
	// IDBits is the width of the id, Route the length of a plain route, and Size that of the payload.
	IDBits, Route, Size int
	Coded               bool
}

var drafts = gen.SliceOf(gen.Struct(reflect.TypeFor[draft](), map[string]gopter.Gen{
	"Type": gen.IntRange(0, int(wire.Push)), "IDBits": gen.IntRange(0, 30), "Route": gen.IntRange(0, wire.MaxRoute),
	"Size": gen.IntRange(0, 700), "Coded": gen.Bool(),
}))

// networks cut, join and delay a stream, but never for as long as a heartbeat interval.
var networks = []string{"", "slice 1 40", "coalesce 5ms", "delay 4ms 3ms slice 3 900", "slice 200 400 1ms coalesce 2ms"}

func properties(s *spec.Suite) {
	forBoth(s, "property").It(spec.Spec{
		Name: "exactly-once", Level: spec.Must, Needs: echo, Source: docPackage + "; " + docMessage, Takes: 2 * time.Second,
		Rule: "Each message of any mix is echoed once and intact, however the stream is cut, joined or delayed.",
	}, func(l *lab.Lab) {
		spec.ForAll(l, spec.Property{RealCases: 3}, drafts, func(all []draft) {
			t := served(l)
			l.ImpairEndToEnd(networks[len(all)%len(networks)])
			if failure := l.Try(func() { t.play(all) }); failure != nil {
				if disrupted(l) {
					l.Skip("the network reset the stream or held it up for over %v: use a milder --impair", lateness)
				}
				panic(failure)
			}
		})
	})

	forBoth(s, "encoding").It(spec.Spec{
		Name: "round-trip", Level: spec.Must, Needs: []string{driven.Encode, driven.Decode}, Source: docMessage,
		Rule: "Any message is encoded to the same bytes as the reference's, and decoded from them.",
	}, func(l *lab.Lab) {
		spec.ForAll(l, spec.Property{Cases: 5, RealCases: 1}, drafts, func(all []draft) {
			for _, d := range all {
				roundTrip(l, d)
			}
		})
	})
}

func (t *tester) play(all []draft) {
	var sent []wire.Message
	for batch := range slices.Chunk(all, window) {
		var messages []wire.Message
		notified := false
		for _, d := range batch {
			m := t.stimulus(sized(t.l, d.Size))
			// Pushes have no id and need not come in order, so one is in flight at a time.
			if t.isClient() && d.Type&1 == 1 && !notified {
				m, notified = t.plain(wire.Notify, t.routes.Notify, m.Payload), true
			}
			if m.ID != 0 && d.IDBits > 8 {
				m.ID |= 1 << d.IDBits
			}
			if _, listed := t.sys.Dict[string(m.Route)]; listed && d.Coded {
				m = t.coded(m)
			}
			messages = append(messages, m)
		}
		t.exchange(messages...)
		sent = append(sent, messages...)
	}
	t.probe()
	for _, m := range sent {
		t.inbox.None("a second echo", carries(m.Payload))
	}
}

// disrupted reports whether the network, and not the target, may have ended or starved a session.
func disrupted(l *lab.Lab) bool {
	return slices.ContainsFunc(l.Records(), func(r lab.Record) bool {
		return !r.Fate.Arrives() || r.Arrives-r.Time > lateness ||
			r.Kind == netsim.KindReset && !r.FromTarget
	})
}

func roundTrip(l *lab.Lab, d draft) {
	m := wire.Message{Type: wire.MessageType(d.Type), ID: 1 << d.IDBits, Route: []byte(word(l, d.Route)), Payload: l.Bytes(d.Size)}
	if m.ID += l.Rand().Uint64N(m.ID); d.Coded && m.Type.HasRoute() {
		m.Flags, m.RouteCode = wire.FlagRouteCode, uint16(l.Rand().Uint32())
	}
	from := "client"
	if m.Type >= wire.Response {
		from = "server"
	}
	encoded := carry(m)[wire.HeaderSize:]
	fields := json.RawMessage(marshal(pomelo.FieldsOf(&m)))
	args := driven.Msg{"layer": pomelo.MessageLayer, "from": from}
	Expect(fmt.Sprintf("%x", l.Do(driven.Encode, args.With("fields", fields)).Bytes("hex"))).To(Equal(fmt.Sprintf("%x", encoded)), "the encoded message")
	if diff := golden.DiffFields(fields, marshal(l.Do(driven.Decode, args.With("hex", encoded))["fields"])); diff != "" {
		l.Fail("the message %.40x is decoded wrongly: %s", encoded, diff)
	}
}
