package riptide

import (
	"slices"
	"time"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spectest"
)

// This file is the vocabulary in which the faulty peers are written. The hooks on messages work over UDP.

type tamper = func(*spectest.Peer)

// transit is a message on its way to or from the reference.
type transit struct {
	wire.Message
	spectest.Packet
	peer    *spectest.Peer
	dialect wire.Dialect
	from    wire.Side
}

// forward lets the message go on, with any changes to its fields.
func (t *transit) forward() { t.pass(t.Message) }

// pass sends any message on in this one's direction, and answer sends one back.
func (t *transit) pass(m wire.Message)   { t.Pass(t.encode(t.from, m)) }
func (t *transit) answer(m wire.Message) { t.Reply(t.encode(t.from.Other(), m)) }

func (t *transit) encode(from wire.Side, m wire.Message) []byte {
	data, err := t.dialect.Append(nil, from, m)
	if err != nil {
		panic(err)
	}
	return data
}

// swallow has the reference ack a reliable message but not deliver it, as it does with an unknown type.
func (t *transit) swallow() {
	t.Type = 11
	t.forward()
}

// echoAgain sends an echo behind the reference's back, under an id that it will not reach.
func (t *transit) echoAgain() {
	m := t.Message
	m.Seq = uint16(20000 + t.peer.Host.Rand().Uint64()%10000)
	t.answer(m)
}

func sideOf(p *spectest.Peer) wire.Side {
	if p.Options.Role == protocol.Server {
		return wire.Server
	}
	return wire.Client
}

// hook hands over the messages of some types, or of all if none is given. Others pass.
func hook(p *spectest.Peer, outgoing bool, f func(*transit), types []wire.Type) func(spectest.Packet) {
	dialect, _ := wire.ParseDialect(p.Options.Dialect)
	from := sideOf(p)
	if !outgoing {
		from = from.Other()
	}
	return func(packet spectest.Packet) {
		m, err := dialect.Decode(packet.Data, from)
		if err != nil || len(types) > 0 && !slices.Contains(types, m.Type) {
			packet.Pass(packet.Data)
			return
		}
		f(&transit{m, packet, p, dialect, from})
	}
}

func in(f func(*transit), types ...wire.Type) tamper {
	return func(p *spectest.Peer) { p.In = hook(p, false, f, types) }
}

func out(f func(*transit), types ...wire.Type) tamper {
	return func(p *spectest.Peer) { p.Out = hook(p, true, f, types) }
}

// stateful makes a new tamperer, with its own variables, for each peer.
func stateful(build func() tamper) tamper { return func(p *spectest.Peer) { build()(p) } }

func together(all ...tamper) tamper {
	return func(p *spectest.Peer) {
		for _, t := range all {
			t(p)
		}
	}
}

func drop(*transit) {}

func edit(change func(*wire.Message)) func(*transit) {
	return func(t *transit) {
		change(&t.Message)
		t.forward()
	}
}

func dropIf(bad func(*transit) bool) func(*transit) {
	return func(t *transit) {
		if !bad(t) {
			t.forward()
		}
	}
}

// editBytes changes a payload.
func editBytes(change func([]byte) []byte) func(*transit) {
	return edit(func(m *wire.Message) { m.Payload = wire.Bytes(change(m.Payload.Bytes())) })
}

// counted tells f which copy of a message it has, from 1.
func counted(where func(func(*transit), ...wire.Type) tamper, f func(t *transit, nth int), types ...wire.Type) tamper {
	return stateful(func() tamper {
		copies := map[string]int{}
		return where(func(t *transit) {
			key := t.Remote.String() + string(t.Data)
			copies[key]++
			f(t, copies[key])
		}, types...)
	})
}

func firstCopyOnly(t *transit, nth int) {
	if nth == 1 {
		t.forward()
	}
}

// filter is a duplicate filter. f learns how far a reliable message is behind the
// newest (negative: ahead), and whether it has come before.
func filter(f func(t *transit, behind int, repeat bool)) tamper {
	return stateful(func() tamper {
		seen := newWindow()
		return in(func(t *transit) {
			behind := int(int16(seen.last - t.Seq))
			f(t, behind, !seen.add(t.Seq))
		}, wire.Reliable)
	})
}

// crashOn crashes at bytes that the peer should have coped with.
func crashOn(bad func(data []byte) bool) tamper {
	return func(p *spectest.Peer) {
		p.In = func(packet spectest.Packet) {
			if bad(packet.Data) {
				p.Crash()
			}
			packet.Pass(packet.Data)
		}
	}
}

// deafAfter makes the peer hear nothing more once it has had something that it should have coped with.
func deafAfter(bad func(m wire.Message, err error, data []byte) bool) tamper {
	return func(p *spectest.Peer) {
		deaf, from := false, sideOf(p).Other()
		p.In = func(packet spectest.Packet) {
			m, err := wire.V21.Decode(packet.Data, from)
			if deaf = deaf || bad(m, err, packet.Data); !deaf {
				packet.Pass(packet.Data)
			}
		}
	}
}

func speed(factor float64) tamper { return func(p *spectest.Peer) { p.Speed = factor } }

// every calls f again and again.
func every(p *spectest.Peer, d time.Duration, f func()) {
	p.After(d, func() {
		f()
		every(p, d, f)
	})
}

// onEvent hands over the events of a name. Others pass.
func onEvent(name string, f func(e driven.Msg, emit func(string, driven.Msg))) tamper {
	return func(p *spectest.Peer) {
		p.Event = func(got string, e driven.Msg, emit func(string, driven.Msg)) {
			if got == name {
				f(e, emit)
			} else {
				emit(got, e)
			}
		}
	}
}

func eventWith(name, key string, value any) tamper {
	return onEvent(name, func(e driven.Msg, emit func(string, driven.Msg)) { emit(name, e.With(key, value)) })
}

func eventLost(name string) tamper {
	return onEvent(name, func(driven.Msg, func(string, driven.Msg)) {})
}

func eventTwice(name string) tamper {
	return onEvent(name, func(e driven.Msg, emit func(string, driven.Msg)) {
		emit(name, e)
		emit(name, e)
	})
}

// onCommand hands over the commands with a verb, and a way to carry them out. Others are carried out.
func onCommand(verb string, f func(args driven.Msg, do func(driven.Msg) (driven.Msg, error)) (driven.Msg, error)) tamper {
	return func(p *spectest.Peer) {
		p.Command = func(got string, args driven.Msg, do func(string, driven.Msg) (driven.Msg, error)) (driven.Msg, error) {
			if got != verb {
				return do(got, args)
			}
			return f(args, func(args driven.Msg) (driven.Msg, error) { return do(verb, args) })
		}
	}
}

func commandWithout(verb, key string) tamper {
	return onCommand(verb, func(args driven.Msg, do func(driven.Msg) (driven.Msg, error)) (driven.Msg, error) {
		delete(args, key)
		return do(args)
	})
}

func commandIgnored(verb string) tamper {
	return onCommand(verb, func(driven.Msg, func(driven.Msg) (driven.Msg, error)) (driven.Msg, error) { return nil, nil })
}

func prefixed(role string, ids []string) (full []string) {
	for _, id := range ids {
		full = append(full, role+"/"+id)
	}
	return full
}

func server(ids ...string) []string { return prefixed("server", ids) }
func client(ids ...string) []string { return prefixed("client", ids) }
func both(ids ...string) []string   { return append(server(ids...), client(ids...)...) }
