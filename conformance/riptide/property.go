package riptide

import (
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/leanovate/gopter"
	"github.com/leanovate/gopter/gen"
	. "github.com/onsi/gomega"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/spec"
	"example.com/conform/netsim"
)

func propertySpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "exactly-once", Level: spec.Must, Source: notes("2.4"), Needs: echo, Takes: 8 * time.Second,
		Rule: "Under generated sends, loss, reordering and duplication, each reliable message is delivered exactly once.",
	}, func(l *lab.Lab) {
		spec.ForAll(l, spec.Property{Cases: 10, RealCases: 3}, storms(), func(s storm) {
			p := joinAt(l, briskRTT)
			messages := p.weather(s)
			if !hopeless(l) {
				p.expectOnce(messages...)
			}
		})
	})

	t.It(spec.Spec{
		Name: "any-order", Level: spec.Must, Source: notes("2.4.1"), Needs: echo, Takes: 2 * time.Second,
		Rule: "In any generated order of arrival, with any repeats, each Ack has the right last and each message is delivered once.",
	}, func(l *lab.Lab) {
		const ids = 16 // the specs on gaps go further
		spec.ForAll(l, spec.Property{Cases: 10}, gen.SliceOf(gen.IntRange(0, ids-1)), func(order []int) {
			p := join(l)
			messages := series(ids, p.reliable)
			for _, m := range pick(messages, order...) {
				p.expectLast(p.ackFor(m))
			}
			p.expectOnce(pick(messages, slices.Compact(slices.Sorted(slices.Values(order)))...)...)
		})
	})

	t.It(spec.Spec{
		Name: "notify-only-newer", Level: spec.Must, Source: library("Connection.NotifySequencer"), Needs: echo, Dialects: bitPacked, Takes: 2 * time.Second,
		Rule: "In any generated order of arrival, just the Notify messages that are newer than all before are delivered and reported.",
	}, func(l *lab.Lab) {
		const ids = 30
		spec.ForAll(l, spec.Property{Cases: 10}, gen.SliceOf(gen.IntRange(0, ids-1)), func(order []int) {
			p := join(l)
			messages, delivered := series(ids, p.notify), newWindow()
			for _, m := range pick(messages, order...) {
				p.expectReport(&delivered, m)
			}
			p.expectNever(messages...)
		})
	})

	t.It(spec.Spec{
		Name: "round-trip", Level: spec.Must, Source: notes("1.1"), Needs: echo, Takes: 2 * time.Second,
		Rule: "A message with a generated id and payload comes back unchanged.",
	}, func(l *lab.Lab) {
		spec.ForAll(l, spec.Property{Cases: 10, Size: 12}, gen.SliceOf(shapes()), func(all []shape) {
			p := join(l)
			for _, s := range all {
				if int(s.ID) == l.Settings().Int("relay-id") {
					continue
				}
				mode := wire.Unreliable
				if s.Reliable {
					mode = wire.Reliable
				}
				m := p.message(mode, s.ID, l.Bytes(s.Size))
				got := p.delivered.Next("the echo of "+label(m), after(p.send(m), is(mode)))
				Expect(got.ID).To(Equal(m.ID), "the message id has changed")
				expectPayload(l, "the payload", got.Payload.Bytes(), m.Payload.Bytes())
			}
		})
	})
}

// shape is a generated message.
type shape struct {
	Reliable bool
	ID       uint16
	Size     int
}

func (s shape) String() string {
	return fmt.Sprintf("{reliable %t, id %d, %d bytes}", s.Reliable, s.ID, s.Size)
}

func shapes() gopter.Gen {
	return gen.Struct(reflect.TypeFor[shape](), map[string]gopter.Gen{
		"Reliable": gen.Bool(), "ID": gen.UInt16(), "Size": gen.IntRange(0, largestPayload),
	})
}

// storm is a spell of bad network, and the reliable messages that are sent during it.
type storm struct {
	// Loss and Duplication are percentages. Jitter, in milliseconds, reorders.
	Loss, Duplication, Jitter int
	// Pauses has the milliseconds to wait before each message.
	Pauses []int
}

func storms() gopter.Gen {
	return gen.Struct(reflect.TypeFor[storm](), map[string]gopter.Gen{
		"Loss": gen.IntRange(0, 40), "Duplication": gen.IntRange(0, 40), "Jitter": gen.IntRange(0, 30),
		"Pauses": gen.SliceOf(gen.IntRange(0, 15)),
	})
}

func (s storm) String() string {
	return fmt.Sprintf("%q with pauses of %v ms", s.impairment(), s.Pauses)
}

func (s storm) impairment() string {
	return fmt.Sprintf("loss %d%% duplicate %d%% delay %dms %[3]dms", s.Loss, s.Duplication, s.Jitter)
}

// stormLength is well within the 15 sends at briskRTT. As the network then heals,
// some copy of every message gets through in time, so every message is owed.
const stormLength = 800 * time.Millisecond

// weather sends the storm's messages, resends them as a correct peer would, and
// returns them once the network is calm and empty.
func (p *peer) weather(s storm) (messages []wire.Message) {
	l := p.l
	if p.stream != nil { // which loses nothing, but cuts anywhere
		l.ImpairEndToEnd(fmt.Sprintf("slice 1 %d delay %dms", 1+s.Loss, s.Jitter))
	} else {
		l.ImpairEndToEnd(s.impairment())
	}
	calm := l.Now() + min(stormLength, time.Duration(sendAttempts(l)/2)*resendInterval(p.rtt))
	for _, pause := range s.Pauses {
		l.Sleep(time.Duration(pause) * time.Millisecond)
		m := p.reliable()
		messages = append(messages, m)
		p.send(m)
		l.Every(resendInterval(p.rtt), func() {
			if !p.arrived.Has(acks(m)) && !p.arrived.Has(echoOf(m)) {
				p.send(m)
			}
		})
	}
	l.Sleep(calm - l.Now())
	l.Impair("")
	var lastArrival time.Duration
	for _, r := range l.Records() {
		lastArrival = max(lastArrival, r.Arrives)
	}
	l.Sleep(min(lastArrival-l.Now(), l.Patience()))
	return messages
}

// hopeless reports whether the user's --impair did what Riptide has no answer
// to: it changed bits, broke the stream, or held it up until the sender may give up.
func hopeless(l *lab.Lab) bool {
	for _, r := range l.Records() {
		stream := r.Kind != netsim.KindDatagram
		if r.Fate == netsim.FateCorrupted || stream && (!r.Fate.Arrives() || r.Arrives-r.Time > stormLength/2) {
			l.Unmonitored()
			return true
		}
	}
	return false
}
