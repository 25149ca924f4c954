package riptide

import (
	"fmt"
	"time"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/spec"
)

func serverHeartbeatSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "ping-id-returned", Level: spec.Must, Source: notes("1.3.5"),
		Rule: "Each heartbeat is answered with its ping id, whatever that is.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.beating = false
		for _, id := range []uint8{0, 15, 16, 127, 128, 255, 255, 7} {
			p.arrived.Next(fmt.Sprintf("a Heartbeat with ping id %d", id), after(p.ping(id), func(m packet) bool {
				return m.Type == wire.Heartbeat && m.PingID == id
			}))
		}
	})

	t.It(spec.Spec{
		Name: "only-answers", Level: spec.Should, Source: library("Server.Heartbeat"), Dialects: released, Takes: 2 * time.Second,
		Rule: "The server sends a heartbeat only in answer to one.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.beating = false
		p.settle()
		p.arrived.TakeAll(nil)
		l.Sleep(min(heartbeatInterval(l)+quiet, timeout(l)/2))
		p.arrived.None("a Heartbeat that answers none", is(wire.Heartbeat))
	})
}
