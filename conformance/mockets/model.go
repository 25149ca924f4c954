package mockets

import (
	"bytes"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/leanovate/gopter"
	"github.com/leanovate/gopter/gen"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocols/mockets"
	"example.com/conform/internal/spec"
	"example.com/conform/netsim"
)

func modelSpecs(t spec.Topic) {
	property := spec.Property{Cases: 4, RealCases: 2, Size: 24}

	t.It(spec.Spec{
		Name: "receives", Level: spec.Must, Source: doc("1.1"), Needs: echo, Takes: 8 * time.Second,
		Rule: "Under a peer's generated sends, cancels and moves on an impaired network, each flow keeps its promise of delivery and order.",
	}, func(l *lab.Lab) {
		spec.ForAll(l, property, scripts(), func(s script) { newReceiving(l).play(s) })
	})

	t.It(spec.Spec{
		Name: "sends", Level: spec.Must, Source: doc("1.1"), Needs: needs(mockets.CanSend), Takes: 8 * time.Second,
		Rule: "Under generated commands to send, cancel and move on an impaired network, every reliable message that is not cancelled arrives, whole and in its order.",
	}, func(l *lab.Lab) {
		spec.ForAll(l, property, scripts(), func(s script) { newSending(l).play(s) })
	})
}

// script is a spell of bad network, and what happens during it.
type script struct {
	// Loss and Duplication are percentages. Jitter, in milliseconds, reorders.
	Loss, Duplication, Jitter int
	Steps                     []step
}

// step is a send, a cancel or a move.
type step struct {
	// Kind is out of 16: most are sends.
	Kind, Flow, Tag, Size int
}

func (s step) flow() wire.Flow { return messageFlows[s.Flow] }
func (s step) cancels() bool   { return s.Kind == 13 || s.Kind == 14 }
func (s step) moves() bool     { return s.Kind == 15 }

// size is mostly short, and sometimes several fragments.
func (s step) size() int { return markSize + s.Size*s.Size*s.Size }

func (s step) String() string {
	switch {
	case s.cancels():
		return fmt.Sprintf("cancel %v tag %d", s.flow(), s.Tag)
	case s.moves():
		return "move"
	}
	return fmt.Sprintf("send %d bytes %v tag %d", s.size(), s.flow(), s.Tag)
}

func (s script) impairment() string {
	return fmt.Sprintf("loss %d%% duplicate %d%% delay %dms %[3]dms", s.Loss, s.Duplication, s.Jitter)
}

func (s script) String() string {
	var steps []string
	for _, st := range s.Steps {
		steps = append(steps, st.String())
	}
	return fmt.Sprintf("on %q: %s", s.impairment(), strings.Join(steps, "; "))
}

func scripts() gopter.Gen {
	steps := gen.Struct(reflect.TypeFor[step](), map[string]gopter.Gen{
		"Kind": gen.IntRange(0, 15), "Flow": gen.IntRange(0, 3), "Tag": gen.IntRange(1, 2), "Size": gen.IntRange(0, 16),
	})
	return gen.Struct(reflect.TypeFor[script](), map[string]gopter.Gen{
		"Loss": gen.IntRange(0, 35), "Duplication": gen.IntRange(0, 30), "Jitter": gen.IntRange(0, 25), "Steps": gen.SliceOf(steps),
	})
}

// promise is a message of the model.
type promise struct {
	step
	payload   []byte
	packets   []wire.Packet // if the tester is the sender
	cancelled bool
}

// model plays a script from one side, and judges the messages that the tester gets.
type model struct {
	*peer
	send func(*promise)
	// cancel reports whether the sender can.
	cancel   func(step) bool
	move     func(step)
	settle   func()
	promises []*promise
}

func (m *model) play(s script) {
	l := m.l
	l.ImpairEndToEnd(s.impairment())
	for _, st := range s.Steps {
		switch l.Sleep(5 * time.Millisecond); {
		case st.cancels():
			done := m.cancel(st)
			for _, pr := range m.promises {
				pr.cancelled = pr.cancelled || done && pr.Flow == st.Flow && pr.Tag == st.Tag
			}
		case st.moves(): // the few requests of a move may all be lost, which is no fault
			m.calm()
			m.move(st)
			l.ImpairEndToEnd(s.impairment())
		default:
			pr := &promise{step: st, payload: m.payload(st.size())}
			m.promises = append(m.promises, pr)
			m.send(pr)
		}
	}
	m.calm()
	l.By("waiting for what is owed, on a network that has healed")
	for _, pr := range m.promises {
		if pr.flow().Reliable() && !pr.cancelled {
			m.awaitWithin(formulaOf(l).timeout(10)+l.Patience(), pr.payload)
		}
	}
	m.settle()
	m.judge()
}

// calm heals the network, and waits for what is on its way.
func (m *model) calm() {
	m.l.Impair("")
	var last time.Duration
	for _, r := range m.l.Records() {
		if last = max(last, r.Arrives); r.Fate == netsim.FateCorrupted {
			m.l.Skip("needs a network that changes no bits: Mockets leaves that to UDP's checksum, so take corrupt out of --impair")
		}
	}
	m.l.Sleep(last - m.l.Now())
}

func (m *model) judge() {
	var latest [wire.Flows]int
	for i, got := range m.delivered {
		at := slices.IndexFunc(m.promises, func(pr *promise) bool { return bytes.HasPrefix(got.data, markOf(pr.payload)) })
		if at < 0 {
			continue // a probe, or a message of the target's own
		}
		pr := m.promises[at]
		m.l.Blame(got.packets[0])
		switch f := pr.flow(); {
		case !bytes.Equal(got.data, pr.payload):
			m.l.Mismatch("a message has changed on its way", label(pr.payload), label(got.data))
		case f != uu && m.index(pr.payload) != i:
			m.l.Mismatch(fmt.Sprintf("times that a %v message was delivered", f), 1, m.times(pr.payload))
		case f.Sequenced() && got.flow == rs && at < latest[f]:
			m.l.Mismatch(fmt.Sprintf("%v messages are out of order", f), label(pr.payload)+" first", label(m.promises[latest[f]].payload)+" first")
		default:
			latest[f] = at
		}
	}
}

// newReceiving returns a model in which the tester sends, and the target echoes.
func newReceiving(l *lab.Lab) *model {
	p := join(l, withKeys)
	m := &model{peer: p, settle: func() { p.drain(rs) }}
	// flush resends what is unacknowledged, and lists it once it is cancelled.
	flush := func() {
		for _, pr := range m.promises {
			for _, k := range pr.packets {
				switch {
				case !pr.flow().Reliable() || p.isAcked(k):
				case pr.cancelled:
					p.send(p.cancelled(pr.flow(), only(k.Sequence)))
				default:
					p.send(again(k))
				}
			}
		}
	}
	l.Every(150*time.Millisecond, flush)
	m.cancel = func(step) bool {
		l.After(0, flush)
		return true
	}
	m.send = func(pr *promise) {
		pr.packets = p.split(pr.flow(), pr.payload, fullSize)
		p.send(pr.packets...)
	}
	movable := p.secret != nil || p.dialect == wire.Doc
	m.move = func(step) {
		if movable {
			_, movable = p.tryReEstablish()
		}
	}
	return m
}

// newSending returns a model in which the target is told what to do, as far as it can.
func newSending(l *lab.Lab) *model {
	var p *peer
	if l.Can(mockets.CanSuspend) {
		p = joinMover(l, withKeys)
	} else {
		p = join(l)
	}
	m := &model{peer: p, settle: func() { p.await(p.order(rs, shortSize, nil)) }}
	m.send = func(pr *promise) {
		p.do(driven.Send, driven.Msg{"payload": pr.payload, "flow": pr.flow().String(), "tag": pr.Tag})
	}
	m.cancel = func(st step) bool {
		if l.Can(mockets.CanCancel) {
			p.cancel(st.flow(), st.Tag)
		}
		return l.Can(mockets.CanCancel)
	}
	m.move = func(st step) {
		switch {
		case !l.Can(mockets.CanSuspend):
		case st.Tag == 1 && l.Can(mockets.CanReEstablish):
			p.mute = true
			p.welcome(p.hearMove(wire.ReEstablish, nil))
		default:
			p.migrate()
		}
	}
	return m
}
