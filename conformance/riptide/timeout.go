package riptide

import (
	"time"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/spec"
)

// longestSilence is when a target must have noticed a timeout, which it checks once in each heartbeat interval.
func longestSilence(l *lab.Lab) time.Duration { return timeout(l) + heartbeatInterval(l) + stall }

func timeoutSpecs(t spec.Topic) {
	const takes = 7 * time.Second

	t.It(spec.Spec{
		Name: "heartbeats-keep-alive", Level: spec.Must, Source: notes("2.3"), Takes: takes,
		Rule: "Heartbeats alone keep a connection up.",
	}, func(l *lab.Lab) {
		p := join(l)
		l.Sleep(longestSilence(l))
		p.expectConnected()
	})

	t.It(spec.Spec{
		Name: "not-early", Level: spec.Must, Source: notes("2.1"), Takes: takes,
		Rule: "A connection outlasts a break in the heartbeats that is shorter than the timeout of 5 s.",
	}, func(l *lab.Lab) {
		p := joinAt(l, steadyRTT)
		p.beating = false
		l.Sleep(p.refreshed + timeout(l)*9/10 - stall - l.Now())
		p.expectConnected()
	})

	t.It(spec.Spec{
		Name: "silence-drops", Level: spec.Must, Source: notes("2.1"), Takes: takes,
		Rule: "A connection ends 5 to 6 s after its last heartbeat.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.beating = false
		l.Sleep(longestSilence(l))
		p.expectDropped(stall)
	})

	t.It(spec.Spec{
		Name: "only-heartbeats-count", Level: spec.Should, Source: library("Connection.ResetTimeout"), Dialects: released, Takes: takes,
		Rule: "Other traffic does not put off the timeout.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.beating = false
		l.Every(timeout(l)/10, func() {
			for _, mode := range modes(p.dialect) {
				p.send(p.unique(mode))
			}
		})
		l.Sleep(longestSilence(l))
		p.expectDropped(stall)
	})

	t.It(spec.Spec{
		Name: "reported", Level: spec.Must, Source: notes("1.4.2"), Needs: events, Takes: takes,
		Rule: "A connection that times out ends with the reason timed-out.",
	}, func(l *lab.Lab) {
		p := join(l).identify()
		p.beating = false
		p.expectEnd(longestSilence(l)+l.Patience(), wire.TimedOut)
	})
}
