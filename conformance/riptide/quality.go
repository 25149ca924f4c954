package riptide

import (
	"fmt"
	"time"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/spec"
)

// qualitySpecs play a connection that is just good enough, or just too poor.
// Each limit is on the last 64 outcomes, and must be broken 64 times in a row.
func qualitySpecs(t spec.Topic) {
	const enough = 140 // outcomes to fill the window and then break the limit

	t.It(spec.Spec{
		Name: "resends-tolerated", Level: spec.Should, Source: library("Connection.MaxAvgSendAttempts"), Needs: echo, Takes: 4 * time.Second,
		Rule: "A connection on which each message takes 4 sends is kept.",
	}, func(l *lab.Lab) {
		p := joinAt(l, steadyRTT)
		p.ackOnlyCopy(4, enough)
		p.expectConnected()
	})

	t.It(spec.Spec{
		Name: "bad-spell-tolerated", Level: spec.Should, Source: library("Connection.AvgSendAttemptsResilience"), Needs: echo, Takes: 3 * time.Second,
		Rule: "A connection on which only a short run of messages takes 7 sends is kept.",
	}, func(l *lab.Lab) {
		p := joinAt(l, briskRTT)
		p.ackOnlyCopy(7, 20)
		p.ackOnlyCopy(1, enough)
		p.expectConnected()
	})

	t.It(spec.Spec{
		Name: "resends-drop", Level: spec.Should, Source: library("Connection.MaxAvgSendAttempts"), Needs: echo, Dialects: bitPacked, Takes: 3 * time.Second,
		Rule: "A connection on which message after message takes more than 5 sends is dropped.",
	}, func(l *lab.Lab) {
		p := joinAt(l, briskRTT)
		p.expectDroppedAfter(p.ackOnlyCopy(6, enough))
	})

	t.It(spec.Spec{
		Name: "notify-loss-tolerated", Level: spec.Should, Source: library("Connection.MaxNotifyLoss"), Needs: echo, Dialects: bitPacked,
		Rule: "A connection that loses under 5% of its Notify messages is kept.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.loseEveryNotify(22, enough+20)
		p.expectConnected()
	})

	t.It(spec.Spec{
		Name: "notify-loss-drop", Level: spec.Should, Source: library("Connection.MaxNotifyLoss"), Needs: echo, Dialects: bitPacked, Takes: time.Second,
		Rule: "A connection that keeps losing over 5% of its Notify messages is dropped.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.expectDroppedAfter(p.loseEveryNotify(16, enough+20))
	})
}

// expectDroppedAfter fails unless the target has dropped the connection, and not before it could judge it.
func (p *peer) expectDroppedAfter(echoed int) {
	if echoed < 60 {
		p.l.TimedOut(quiet, fmt.Sprintf("more than %d echoes, as it takes about 64 to judge a connection", echoed))
	}
	p.expectDropped(p.l.Patience())
}

// ackOnlyCopy has the target echo n messages, and loses each echo until the given
// copy. It returns how many came back before the target dropped the connection.
func (p *peer) ackOnlyCopy(which, n int) (echoed int) {
	if which+3 > sendAttempts(p.l) {
		p.l.Skip("needs --set send-attempts=%d or more", which+3)
	}
	sends := map[uint16]int{}
	p.lose = func(m packet) bool {
		if m.Type != wire.Reliable {
			return false
		}
		sends[m.Seq]++
		return sends[m.Seq] < which
	}
	defer func() { p.lose = nil }()
	const batch = 28 // so that no Ack skips 32 ids: longer gaps have specs of their own
	for ; n > 0; n -= batch {
		m := series(min(batch, n), p.reliable)
		p.send(m...)
		for i, sent := range m {
			if !p.awaitUnlessDropped(time.Duration(which)*resendInterval(p.rtt), p.delivered, sent) {
				return echoed + len(p.delivered.TakeAll(echoOf(m[i:]...))) // resends come in any order
			}
			echoed++
		}
	}
	return echoed
}

// loseEveryNotify has the target echo n Notify messages, and reports one in every so many as lost.
// It returns how many came back before the target dropped the connection.
func (p *peer) loseEveryNotify(every, n int) (echoed int) {
	p.lose = func(m packet) bool { return m.Type == wire.Notify && int(m.Seq)%every == 0 }
	const batch = 8 // as many as one report covers
	for range n / batch {
		m := series(batch, p.notify)
		p.send(m...)
		for _, sent := range m {
			if !p.awaitUnlessDropped(0, p.arrived, sent) {
				return echoed
			}
			echoed++
		}
	}
	return echoed
}

// awaitUnlessDropped waits for an echo that is due within d, and reports false
// if the target has dropped the connection instead.
func (p *peer) awaitUnlessDropped(d time.Duration, inbox *lab.Inbox[packet], m wire.Message) bool {
	if _, ok := inbox.Poll(d+quiet, echoOf(m)); ok {
		return true
	}
	if !p.answers(quiet) {
		return false
	}
	inbox.Next("the echo of "+label(m), echoOf(m))
	return true
}
