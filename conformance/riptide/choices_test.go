package riptide

import (
	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spectest"
)

var (
	eitherRole = []protocol.Role{protocol.Server, protocol.Client}
	asServer   = []protocol.Role{protocol.Server}
)

// freeChoices are correct peers that differ from the reference.
var freeChoices = []struct {
	roles []protocol.Role
	spectest.Fault
}{
	{eitherRole, spectest.Fault{Name: "acks as 2.2 does, and does not count id 0", Dialect: "2.1", Transport: protocol.UDP, Tamper: out(func(t *transit) {
		if t.dialect = wire.V22; t.Last > 0 && t.Last <= 16 && t.Bits < 0x8000 { // not after the wrap, where id 0 is real
			t.Bits &^= 1 << (t.Last - 1)
		}
		t.forward()
	}, wire.Ack)}},
	{eitherRole, spectest.Fault{Name: "echoes padding as data", Dialect: "2.2", Transport: protocol.UDP, Tamper: out(func(t *transit) {
		if len(t.Data) < t.dialect.MaxSize() {
			t.Data = append(t.Data, 0)
		}
		t.Pass(t.Data)
	}, wire.Unreliable, wire.Reliable, wire.Notify)}},
	{asServer, spectest.Fault{Name: "says pending before every Welcome, and sends one Reject", Dialect: "2.2", Transport: protocol.UDP,
		Tamper: counted(out, func(t *transit, nth int) {
			if t.Type == wire.Welcome && nth == 1 {
				t.pass(wire.Message{Type: wire.Connect})
			}
			if t.Type == wire.Welcome || nth%3 == 1 {
				t.forward()
			}
		}, wire.Welcome, wire.Reject)}},
	{asServer, spectest.Fault{Name: "has room for 4", Dialect: "2.1", Transport: protocol.UDP, Set: []string{"max-clients=4"}}},
	{asServer, spectest.Fault{Name: "has room for 1", Dialect: "2.1", Transport: protocol.UDP, Set: []string{"max-clients=1"}}},
	{asServer, spectest.Fault{Name: "has room for 1000", Dialect: "2.1", Transport: protocol.UDP, Set: []string{"max-clients=1000"}}},
}
