package riptide

import (
	"time"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/spec"
)

// refusalSpecs judge a client that does not get in.
func refusalSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "reject-ends-attempt", Level: spec.Should, Source: notes("1.3.4"), Takes: 2 * time.Second,
		Rule: "A rejected client sends no more Connects from that socket.",
	}, func(l *lab.Lab) {
		p := accept(l, nil)
		p.reject(wire.RejectServerFull, nil)
		p.expectNoMoreConnects()
	})

	t.It(spec.Spec{
		Name: "late-reject-ignored", Level: spec.Should, Source: library("Client.Handle"), Dialects: released,
		Rule: "A Reject that arrives after the Welcome is ignored.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.reject(wire.RejectServerFull, nil)
		p.settle()
		p.expectConnected()
	})

	reported := func(reason wire.RejectReason, size int) func(*lab.Lab) {
		return func(l *lab.Lab) {
			p := accept(l, nil)
			if reason != wire.RejectServerFull && p.dialect != wire.Notes {
				p.send(wire.Message{Type: wire.Connect}) // an application's verdict follows the pending step
			}
			data := l.Bytes(size)
			p.reject(reason, data)
			expectPayload(l, "the Reject's data", p.expectFailure(l.Patience(), reason).Bytes("payload"), data)
			l.Sleep(2 * tick)
			l.Events().None("a second connect-failed event", lab.Named(driven.ConnectFailed))
		}
	}
	t.It(spec.Spec{
		Name: "server-full-reported", Level: spec.Must, Source: notes("1.4.1"), Needs: events,
		Rule: "A Reject from a full server fails the attempt once. A reason, if given, is server-full.",
	}, reported(wire.RejectServerFull, 0))
	t.It(spec.Spec{
		Name: "rejected-reported", Level: spec.Must, Source: notes("1.4.1"), Needs: events,
		Rule: "A Reject from the application fails the attempt once. A reason, if given, is rejected.",
	}, reported(wire.RejectRejected, 0))
	t.It(spec.Spec{
		Name: "custom-reported", Level: spec.Must, Source: notes("1.3.4"), Needs: events,
		Rule: "A Reject with data fails the attempt once, with that data. A reason, if given, is custom.",
	}, reported(wire.RejectCustom, 12))

	t.It(spec.Spec{
		Name: "no-answer-reported", Level: spec.Must, Source: notes("2.3.1"), Needs: events, Takes: 6 * time.Second,
		Rule: "An attempt that is never answered fails one interval after the last Connect. A reason, if given, is no-connection.",
	}, func(l *lab.Lab) {
		p := accept(l, nil)
		began, due := p.connects(1)[0].Time, time.Duration(connectAttempts(l))*heartbeatInterval(l)
		late := due + time.Duration(connectAttempts(l))*tick + stall
		p.expectFailure(late+l.Patience(), wire.RejectNoConnection)
		l.Timing("the time to give up", []time.Duration{l.Now() - began}, due-stall, late+stall)
	})

	t.It(spec.Spec{
		Name: "pending-timeout-reported", Level: spec.Must, Source: notes("2.3.1"), Needs: events, Dialects: released, Takes: 12 * time.Second,
		Rule: "The application hears when a pending attempt times out.",
	}, func(l *lab.Lab) {
		pend(l)
		limit := connectTimeout(l) + heartbeatInterval(l) + l.Patience()
		e := l.Events().NextWithin(limit, "a disconnected or connect-failed event", func(e driven.Msg) bool {
			return e.Event() == driven.Disconnected || e.Event() == driven.ConnectFailed
		})
		if e.Event() == driven.Disconnected {
			Expect(e.Text("reason")).To(Equal(wire.TimedOut.String()), "the event gives the wrong reason")
		}
	})
}

// reject sends three copies of a Reject, as the library does.
func (p *peer) reject(reason wire.RejectReason, data []byte) {
	m := wire.Message{Type: wire.Reject, Reason: p.dialect.RejectCode(reason), Payload: wire.Bytes(data)}
	p.send(m, m, m)
}

// expectFailure waits for the client to report a failed attempt. The document's event has no reason, so it may be left out.
func (p *peer) expectFailure(within time.Duration, reason wire.RejectReason) driven.Msg {
	e := p.eventWithin(within, driven.ConnectFailed)
	if e.Has("reason") {
		Expect(e.Text("reason")).To(Equal(reason.String()), "the event gives the wrong reason")
	}
	return e
}
