package mockets

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/spectest"
)

// This file is the vocabulary in which the faulty peers are written.

type tamper = func(*spectest.Peer)

var declared = sync.OnceValue(Suite)

// fault names the specs, as "topic/name", that must notice a tamperer in each role that has them.
func fault(name string, t tamper, specs string) spectest.Fault {
	f := spectest.Fault{Name: name, Tamper: t}
	for id := range strings.FieldsSeq(specs) {
		before := len(f.Breaks)
		for _, role := range roles {
			if full := string(role) + "/" + id; declared().Find("mockets/"+full) != nil {
				f.Breaks = append(f.Breaks, full)
			}
		}
		if len(f.Breaks) == before {
			f.Breaks = append(f.Breaks, id) // it names its role, or is a mistake that Faults reports
		}
	}
	return f
}

// misset is a fault that lies in settings of which the tester does not know.
func misset(settings, specs string) spectest.Fault {
	f := fault("has "+settings, nil, specs)
	f.Set = strings.Fields(settings)
	return f
}

// transit is a packet on its way to or from the reference.
type transit struct {
	packet
	via     spectest.Packet
	peer    *spectest.Peer
	dialect wire.Dialect
	// err is why the packet does not decode.
	err error
}

type action = func(*transit)

// forward lets the packet go on, with any changes to its fields.
func (t *transit) forward() { t.pass(t.Packet) }

// pass sends any packet on in this one's direction.
func (t *transit) pass(k wire.Packet) { t.via.Pass(k.Append(nil)) }

// like returns a packet of this one's sender.
func (t *transit) like(chunks ...wire.Chunk) wire.Packet {
	return wire.Packet{Header: wire.Header{Version: wire.Version, Flags: wire.FlagMessage, Window: t.Window, Validation: t.Validation}, Chunks: chunks}
}

func (t *transit) place() numbered { return numbered{t.Flags.Flow(), t.Sequence} }
func (t *transit) now() time.Time  { return t.peer.Host.Now() }

func drop(*transit)      {}
func crash(t *transit)   { t.peer.Crash() }
func forward(t *transit) { t.forward() }

// hang leaves the reference deaf and dumb.
func hang(t *transit) { t.peer.In, t.peer.Out = func(spectest.Packet) {}, func(spectest.Packet) {} }

// swallow has the reference acknowledge a packet, but not deliver its payload.
func swallow(t *transit) {
	t.Find(wire.Data).Body = []byte("lost")
	t.forward()
}

// leak has the reference deliver a packet's payload at once, whatever it then does with the packet.
func leak(t *transit) {
	k := t.like(*t.Find(wire.Data))
	k.Flags = uu.Flags()
	t.pass(k)
	t.forward()
}

func edit(change action) action {
	return func(t *transit) {
		change(t)
		t.forward()
	}
}

func strip(types ...wire.ChunkType) action {
	return edit(func(t *transit) {
		t.Chunks = slices.DeleteFunc(t.Chunks, func(c wire.Chunk) bool { return slices.Contains(types, c.Type) })
	})
}

func unflag(flags wire.Flags) action { return edit(func(t *transit) { t.Flags &^= flags }) }

// when acts on the packets that meet a condition, and forwards the others.
func when(condition func(*transit) bool, act action) action {
	return func(t *transit) {
		if condition(t) {
			act(t)
		} else {
			t.forward()
		}
	}
}

var isData = has(wire.Data)

func anyPacket(packet) bool { return true }

func onFlow(f wire.Flow) match {
	return func(k packet) bool { return isData(k) && k.Flags.Flow() == f }
}

func flagged(flags wire.Flags) match { return func(k packet) bool { return k.Flags.Has(flags) } }

// hook puts a step in front of those that a hook already has.
func hook(p *spectest.Peer, slot *func(spectest.Packet), wanted func(*transit) bool, act action) {
	dialect, _ := wire.ParseDialect(p.Options.Dialect)
	next := *slot
	*slot = func(via spectest.Packet) {
		if last := via; next != nil {
			via.Pass = func(data []byte) {
				last.Data = data
				next(last)
			}
		}
		t := &transit{via: via, peer: p, dialect: dialect}
		if t.err = t.Decode(dialect, via.Data); wanted(t) {
			act(t)
		} else {
			via.Pass(via.Data)
		}
	}
}

type direction = func(match, action) tamper

func in(m match, act action) tamper {
	return func(p *spectest.Peer) {
		hook(p, &p.In, func(t *transit) bool { return t.err == nil && m(t.packet) }, act)
	}
}

func out(m match, act action) tamper {
	return func(p *spectest.Peer) {
		hook(p, &p.Out, func(t *transit) bool { return t.err == nil && m(t.packet) }, act)
	}
}

// malformed acts on the incoming datagrams that have an error.
func malformed(err error, act action) tamper {
	return func(p *spectest.Peer) { hook(p, &p.In, func(t *transit) bool { return errors.Is(t.err, err) }, act) }
}

func all(tampers ...tamper) tamper {
	return func(p *spectest.Peer) {
		for _, t := range tampers {
			t(p)
		}
	}
}

// stateful gives each peer a state of its own, which starts as zero.
func stateful[S any](build func(*S) tamper) tamper {
	return func(p *spectest.Peer) { build(new(S))(p) }
}

// remembering gives each peer a map of its own.
func remembering[K comparable, V any](build func(map[K]V) tamper) tamper {
	return func(p *spectest.Peer) { build(map[K]V{})(p) }
}

// beyond acts on the copies of a packet after the nth: those with its number, or without Data with its first chunk.
func beyond(n int, way direction, m match, act action) tamper {
	return remembering(func(copies map[string]int) tamper {
		return way(m, when(func(t *transit) bool {
			key := fmt.Sprint(t.place())
			if !isData(t.packet) {
				key = fmt.Sprint(t.via.Remote, t.Chunks[0])
			}
			copies[key]++
			return copies[key] > n
		}, act))
	})
}

func repeats(way direction, m match, act action) tamper { return beyond(1, way, m, act) }

// late acts on incoming packets that a later one of their flow has overtaken.
func late(m match, before func(a, b uint32) bool, act action) tamper {
	return remembering(func(highest map[wire.Flow]uint32) tamper {
		return in(m, when(func(t *transit) bool {
			if top, ok := highest[t.Flags.Flow()]; ok && before(t.Sequence, top) {
				return true
			}
			highest[t.Flags.Flow()] = t.Sequence
			return false
		}, act))
	})
}

// then starts to tamper once a chunk of some types has passed.
func then(way direction, trigger match, next tamper) tamper {
	return stateful(func(started *bool) tamper {
		return way(trigger, func(t *transit) {
			if t.forward(); !*started {
				*started = true
				next(t.peer)
			}
		})
	})
}

// answering replies to incoming packets behind the reference's back, which gets them too.
func answering(m match, c wire.ChunkType) tamper {
	return stateful(func(own *wire.Packet) tamper {
		return all(out(anyPacket, edit(func(t *transit) { *own = t.like(wire.Chunk{Type: c}) })), in(m, edit(func(t *transit) { t.via.Reply(own.Append(nil)) })))
	})
}

type doer = func(string, driven.Msg) (driven.Msg, error)

// command takes over a verb, or the call of that name.
func command(name string, f func(args driven.Msg, do func(driven.Msg) (driven.Msg, error)) (driven.Msg, error)) tamper {
	return func(p *spectest.Peer) {
		p.Command = func(verb string, args driven.Msg, do doer) (driven.Msg, error) {
			if verb != name && args.Text("name") != name {
				return do(verb, args)
			}
			return f(maps.Clone(args), func(args driven.Msg) (driven.Msg, error) { return do(verb, args) })
		}
	}
}

type carryOut = func(driven.Msg) (driven.Msg, error)

func ignores(name string) tamper {
	return command(name, func(driven.Msg, carryOut) (driven.Msg, error) { return nil, nil })
}

// rewrites changes a command's field. A nil value leaves it out.
func rewrites(name, field string, value any) tamper {
	return command(name, func(args driven.Msg, do carryOut) (driven.Msg, error) { return do(args.With(field, value)) })
}

// retunes changes the settings that the tester gives.
func retunes(change func(settings map[string]any)) tamper {
	return command(driven.Set, func(args driven.Msg, do carryOut) (driven.Msg, error) {
		if settings, ok := args["settings"].(map[string]any); ok {
			change(settings)
		}
		return do(args)
	})
}

func ignoresSetting(key, specs string) spectest.Fault {
	return fault("ignores the setting "+key, retunes(func(settings map[string]any) { delete(settings, key) }), specs)
}

// miscounts leaves a field out of the statistics.
func miscounts(field, specs string) spectest.Fault {
	return fault("does not count "+field, command("stats", func(args driven.Msg, do carryOut) (driven.Msg, error) {
		answer, err := do(args)
		answer, _ = driven.Parse(answer.With("event", "ok").Line())
		stats, _ := answer["stats"].(map[string]any)
		delete(stats, field)
		return driven.Msg{"stats": stats}, err
	}), specs)
}

// reports replaces each event of a name by those of other names.
func reports(name string, instead ...string) tamper {
	return func(p *spectest.Peer) {
		p.Event = func(event string, fields driven.Msg, emit func(string, driven.Msg)) {
			if event != name {
				emit(event, fields)
				return
			}
			for _, other := range instead {
				emit(other, fields)
			}
		}
	}
}

func speed(factor float64) tamper { return func(p *spectest.Peer) { p.Speed = factor } }

// reblock rewrites the ranges of a chunk. One that change makes nil is left out.
func (t *transit) reblock(c *wire.Chunk, change func(wire.Flow, wire.Range) []wire.Range) {
	var blocks wire.Blocks
	for f, r := range c.Ranges(t.dialect) {
		blocks = blocks.AppendFlow(t.dialect, c.Type, f, change(f, r)...)
	}
	c.Blocks = blocks
}
