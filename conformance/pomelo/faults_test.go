package pomelo

import (
	"bytes"
	"cmp"
	"net/netip"
	"slices"
	"time"

	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spectest"
)

func fault(name string, t tamper, breaks ...string) spectest.Fault {
	return spectest.Fault{Name: name, Tamper: t, Breaks: breaks}
}

func overWS(f spectest.Fault) spectest.Fault {
	f.Transport = protocol.WS
	return f
}

func swapCode(m *wire.Message) { m.RouteCode = m.RouteCode<<8 | m.RouteCode>>8 }

func sharedFaults() []spectest.Fault {
	return []spectest.Fault{
		fault("takes each read for whole packages", perRead(func(via spectest.Packet, whole [][]byte, _ []byte) { via.Pass(slices.Concat(whole...)) }),
			inBothRoles("framing/split-handshake", "framing/split-header", "framing/split-body", "framing/joined", "property/exactly-once")...),
		fault("handles one package a read", perRead(func(via spectest.Packet, whole [][]byte, rest []byte) {
			via.Pass(append(slices.Concat(whole[:min(len(whole), 1)]...), rest...))
		}), append(inBothRoles("framing/joined"), "server/ids/in-flight", "client/websocket/batched")...),
		fault("reads on after a full buffer", func(p *spectest.Peer) {
			var held []byte
			p.In = func(via spectest.Packet) {
				if held = append(held, via.Data...); len(via.Data)%1024 != 0 {
					via.Pass(held)
					held = nil
				}
			}
		}, inBothRoles("framing/fills-read-buffer")...),
		fault("reads at most 2048 bytes", incoming(longerThan(2048), hangUp), inBothRoles("framing/length-boundaries")...),
		fault("writes 16 bits of the length", outgoing(longerThan(0xffff), func(p packet, via spectest.Packet) {
			data := p.bytes()
			data[1] = 0
			via.Pass(data)
		}), inBothRoles("framing/long-body")...),
		fault("sends each message twice", outgoing(decodes, twice),
			"server/messages/request", "server/messages/notify", "client/messages/push", "server/property/exactly-once"),
		fault("garbles four-byte UTF-8", outgoing(decodes, replace("😂", "\xef\x98\x82")), inBothRoles("payload/utf8")...),
		fault("flags plain payloads as zlib", outgoing(decodes, edit(func(m *wire.Message) { m.Flags |= wire.FlagZlib })), inBothRoles("payload/json")...),
		fault("does not inflate", incoming(flagged(wire.FlagZlib), edit(func(m *wire.Message) { m.Flags = 0 })), inBothRoles("payload/zlib", "limits/inflated")...),
		fault("loses the last protobuf field", outgoing(func(p packet) bool { return decodes(p) && p.message.Payload[0] != '{' },
			edit(func(m *wire.Message) { m.Payload = m.Payload[:len(m.Payload)-1] })), inBothRoles("payload/protobuf")...),
		fault("reads route codes little-endian", incoming(flagged(wire.FlagRouteCode), edit(swapCode)), "server/routes/coded-notify", "client/routes/coded"),
		fault("ignores coded routes", incoming(flagged(wire.FlagRouteCode), drop), "server/routes/coded-request", "client/handshake/cached-versions"),
		fault("reads the route length as signed", incoming(func(p packet) bool { return len(p.message.Route) > 127 }, hangUp),
			"server/routes/unknown", "server/messages/delivered", "client/routes/plain", "client/messages/send"),
		fault("refuses unknown keys", incoming(holds(`"conform":`), hangUp), inBothRoles("handshake/unknown-keys")...),
		fault("sends no heartbeats", outgoing(is(wire.Heartbeat), drop), "server/heartbeat/sent",
			"client/heartbeat/answering-server", "client/heartbeat/ticking-server", "client/heartbeat/first", "client/heartbeat/fractional"),
		fault("sends heartbeats in fours", outgoing(is(wire.Heartbeat), func(p packet, via spectest.Packet) { twice(p, via); twice(p, via) }),
			inBothRoles("heartbeat/paced")...),
		fault("times out after one interval and a bit", func(p *spectest.Peer) { p.Speed = 2.5 }, inBothRoles("heartbeat/timeout-not-early")...),
		fault("never times out", func(p *spectest.Peer) { p.Speed = 0.01 }, "server/heartbeat/silent-client", "client/heartbeat/silent-server"),
		fault("never reports an end", events(driven.Disconnected, lost), inBothRoles("close/reported")...),
		fault("has the codec of withFaultyCodec", nil, inBothRoles("encoding/round-trip")...),

		fault("botches the upgrade", func(p *spectest.Peer) {
			p.Raw, p.Out = true, func(via spectest.Packet) {
				via.Pass(bytes.Replace(via.Data, []byte("Sec-WebSocket-"), []byte("X-"), 1))
			}
		}, inBothRoles("websocket/upgrade")...),
		fault("sends text frames", func(p *spectest.Peer) {
			p.Raw, p.Out = true, frames(func(via spectest.Packet) { via.Pass(append([]byte{0x81}, via.Data[1:]...)) })
		}, inBothRoles("websocket/binary")...),
		fault("sends header and body apart", outgoing(decodes, func(p packet, via spectest.Packet) {
			via.Pass(p.bytes()[:wire.HeaderSize])
			via.Pass(p.body)
		}), "server/websocket/whole-packages", "client/websocket/one-package"),
		fault("ignores fragments", losesFrames(0x02), inBothRoles("websocket/fragments")...),
		fault("ignores pings", losesFrames(0x89), inBothRoles("websocket/ping")...),
		fault("ignores close frames", losesFrames(0x88), inBothRoles("websocket/close")...),
	}
}

// servesAtOnce makes up the packages that a client has left out before its data.
func servesAtOnce(p *spectest.Peer) {
	seen := map[netip.AddrPort]wire.PackageType{}
	p.In = packages(func(got packet, via spectest.Packet) {
		if got.kind == wire.Ack || got.kind == wire.Data {
			if seen[via.Remote] < wire.Handshake {
				via.Pass(pack(wire.Handshake, '{', '}'))
			}
			via.Pass(pack(wire.Ack))
		}
		seen[via.Remote] = max(seen[via.Remote], got.kind)
		via.Pass(got.bytes())
	})
}

// waitsForFourBytes holds back a read that leaves fewer than a header's worth of bytes.
func waitsForFourBytes(p *spectest.Peer) {
	var held []byte
	p.In = func(via spectest.Packet) {
		if held = append(held, via.Data...); len(held) >= wire.HeaderSize {
			via.Pass(held)
			held = nil
		}
	}
}

// sharesIDs answers on the connection that used the id last.
func sharesIDs(p *spectest.Peer) {
	owner := map[uint64]func([]byte){}
	p.In = only(isMessage(wire.Request), func(got packet, via spectest.Packet) {
		owner[got.message.ID] = via.Reply
		p.After(time.Millisecond, func() { via.Pass(got.bytes()) })
	})
	p.Out = only(isMessage(wire.Response), func(got packet, _ spectest.Packet) { owner[got.message.ID](got.bytes()) })
}

// diesOn crashes at the first package that matches.
func diesOn(bad func(packet) bool) tamper {
	return func(p *spectest.Peer) { p.In = only(bad, func(packet, spectest.Packet) { p.Crash() }) }
}

// hangsOn stops reading from every client.
func hangsOn(bad func(spectest.Packet) bool) tamper {
	return func(p *spectest.Peer) {
		hung := false
		p.In = func(via spectest.Packet) {
			if hung = hung || bad(via); !hung {
				via.Pass(via.Data)
			}
		}
	}
}

func serverFaults() []spectest.Fault {
	response, request := isMessage(wire.Response), isMessage(wire.Request)
	return append([]spectest.Fault{
		fault("writes the code as a string", outgoing(is(wire.Handshake), replace(`:200`, `:"200"`)), "server/handshake/accepted"),
		fault("gives two routes one code", outgoing(is(wire.Handshake), replace(`:3,`, `:258,`)), "server/handshake/sys-fields"),
		fault("sends protos without __tags", outgoing(is(wire.Handshake), replace(`"__tags"`, `"tags"`)), "server/handshake/protos-tags"),
		fault("compresses the handshake", outgoing(is(wire.Handshake), func(p packet, via spectest.Packet) {
			via.Pass(pack(p.kind, wire.Deflate(nil, p.body)...))
		}), "server/handshake/uncompressed"),
		fault("omits useDict", outgoing(is(wire.Handshake), replace(`"useDict":true,`, "")), "server/handshake/cached-versions"),
		fault("confuses the refusals", outgoing(is(wire.Handshake), editJSON(func(body, _ object) { body["code"] = 1001 - body["code"].(float64) })),
			"server/handshake/old-version", "server/handshake/refused"),
		fault("drops user data", outgoing(is(wire.Handshake), editJSON(func(body, _ object) { delete(body, "user") })), "server/handshake/user-data"),
		fault("keeps no handshake state", servesAtOnce,
			"server/handshake/data-before-handshake", "server/handshake/ack-without-handshake", "server/handshake/data-before-ack"),
		fault("takes the first package for the request", incoming(holds(`"sys"`), func(p packet, via spectest.Packet) { via.Pass(pack(wire.Handshake, p.body...)) }),
			"server/handshake/request-as-data"),
		fault("keeps its protos to itself", outgoing(is(wire.Handshake), editJSON(func(_, sys object) { delete(sys, "protos") })), "server/payload/protobuf-announced"),
		fault("ignores its application", func(p *spectest.Peer) {
			p.Command = func(string, driven.Msg, func(string, driven.Msg) (driven.Msg, error)) (driven.Msg, error) {
				return nil, nil
			}
		}, "server/close/stops"),
		fault("does not wait for the ack", outgoing(is(wire.Handshake), func(p packet, via spectest.Packet) {
			via.Pass(p.bytes())
			via.Reply(pack(wire.Ack))
		}), "server/handshake/connected-at-ack"),
		fault("waits for four bytes", waitsForFourBytes, "server/framing/short-body-after-header"),
		fault("keeps ids in one byte", outgoing(response, edit(func(m *wire.Message) { m.ID &= 0xff })), "server/ids/varint-boundaries"),
		fault("keeps ids in 32 bits", outgoing(response, edit(func(m *wire.Message) { m.ID &= 1<<32 - 1 })), "server/ids/five-bytes"),
		fault("wants ids to rise", func(p *spectest.Peer) {
			var last uint64
			p.In = only(func(got packet) bool {
				old := request(got) && got.message.ID <= last
				last = max(last, got.message.ID)
				return old
			}, drop)
		}, "server/ids/any-order"),
		fault("shares ids between clients", sharesIDs, "server/ids/per-connection"),
		fault("has a send queue of 16", perRead(func(via spectest.Packet, whole [][]byte, _ []byte) {
			via.Pass(slices.Concat(whole[:min(len(whole), 16)]...))
		}),
			"server/ids/burst"),
		fault("answers a notify", incoming(isMessage(wire.Notify), func(p packet, via spectest.Packet) {
			via.Pass(p.bytes())
			via.Reply(data(4, 0, '{', '}'))
		}), "server/messages/notify"),
		fault("writes route codes little-endian", outgoing(flagged(wire.FlagRouteCode), edit(swapCode)), "server/messages/push", "server/routes/coded-notify"),
		fault("never sets the error flag", outgoing(response, edit(func(m *wire.Message) { m.Flags = 0 })), "server/messages/error-flag"),
		fault("wants a payload", incoming(func(p packet) bool { return request(p) && len(p.message.Payload) == 0 }, hangUp), "server/payload/empty"),
		fault("closes without a kick", outgoing(is(wire.Kick), drop), "server/kick/announced"),
		fault("leaves a kicked client connected", neverCloses, "server/kick/closes", "server/close/flushes", "server/handshake/idle"),
		fault("closes at an early ack", perRead(func(via spectest.Packet, whole [][]byte, _ []byte) {
			if len(whole) > 1 {
				via.Hangup()
			}
			via.Pass(via.Data)
		}), "server/handshake/pipelined"),
		fault("pushes before the response", outgoing(is(wire.Handshake), func(p packet, via spectest.Packet) {
			via.Pass(append(data(6, 1, 'r', '{', '}'), p.bytes()...))
		}), "server/handshake/response-first"),
		fault("drops its queue at a kick", outgoing(isMessage(wire.Push), drop), "server/kick/after-pushes"),
	}, robustnessFaults()...)
}

func robustnessFaults() []spectest.Fault {
	named := func(names ...string) (ids []string) {
		for _, name := range names {
			ids = append(ids, "server/malformed/"+name)
		}
		return ids
	}
	crashesAtClose := func(p *spectest.Peer) { p.Closing = func(netip.AddrPort, func()) { p.Crash() } }
	hangsAt := func(text string) tamper {
		return hangsOn(func(via spectest.Packet) bool { return bytes.Contains(via.Data, []byte(text)) })
	}
	return []spectest.Fault{
		fault("crashes where it should close", crashesAtClose, named("package-type", "empty-message", "ends-after-id", "truncated-message",
			"message-type", "unknown-route-code", "endless-id", "bad-zlib", "zlib-bomb", "bad-protobuf", "out-of-turn", "bad-handshake", "bad-first-package")...),
		fault("crashes at id 0", diesOn(func(p packet) bool { return isMessage(wire.Request)(p) && p.message.ID == 0 }), named("id-zero")...),
		fault("hangs at id 2^31", hangsAt("\x80\x80\x80\x80\x08"), named("id-past-31-bits")...),
		fault("crashes at bad JSON", diesOn(holds("{\xff")), named("not-json")...),
		fault("blocks in a read", hangsAt("\x04\xff\xff\xff"), named("unfinished-package")...),
		fault("blocks in a write", hangsOn(func(via spectest.Packet) bool { return len(via.Data) > 10_000 }), "server/flow/slow-reader"),
		fault("passes on a broken message", incoming(func(p packet) bool { return p.err != nil }, edit(func(*wire.Message) {})), named("ends-after-id")...),
		fault("drops what a slow reader has no room for", func(p *spectest.Peer) {
			n := 0
			p.Out = only(func(got packet) bool { n += len(got.body); return n > 1<<20 && len(got.body) > 1000 }, drop)
		}, "server/flow/reader-resumes"),
		fault("has room for 32", func(p *spectest.Peer) {
			n := 0
			p.In = only(is(wire.Handshake), func(got packet, via spectest.Packet) {
				if n++; n <= 32 {
					via.Pass(got.bytes())
				}
			})
		}, "server/limits/clients"),
		fault("has 16 threads, of which an idle connection takes one", func(p *spectest.Peer) {
			var first uint16 // a hook never sees an idle connection, but the tester's ports count them
			hangsOn(func(via spectest.Packet) bool {
				first = cmp.Or(first, via.Remote.Port())
				return via.Remote.Port()-first > 16
			})(p)
		}, "server/limits/idle-connections"),
		fault("blocks until a package is whole", hangsOn(func(via spectest.Packet) bool { return len(via.Data) == 20 }), "server/limits/unfinished-packages"),
		fault("blocks in a push", func(p *spectest.Peer) {
			written := 0
			p.Out = func(via spectest.Packet) { written += len(via.Data); via.Pass(via.Data) }
			hangsOn(func(spectest.Packet) bool { return written > 512<<10 })(p)
		}, "server/limits/unread-pushes", "server/limits/unread-pushes-in-all"),
		{Name: "waits for a reader for ever", Set: []string{"stall-timeout=1h"}, Breaks: []string{"server/limits/stalled-reader"}},
		fault("goes mute", neverCloses, named("not-left-mute")...),
		fault("crashes at a reset", func(p *spectest.Peer) { p.Closed = func(netip.AddrPort, func()) { p.Crash() } }, named("vanishing-client")...),
		overWS(fault("crashes at bad WebSocket", all(crashesAtClose, func(p *spectest.Peer) { p.Raw = true }), named("bad-upgrade", "bad-frame")...)),
		overWS(fault("crashes unless a message is a package", func(p *spectest.Peer) {
			perRead(func(via spectest.Packet, whole [][]byte, rest []byte) {
				if len(whole) != 1 || len(rest) > 0 {
					p.Crash()
				}
				via.Pass(via.Data)
			})(p)
		}, named("packages-across-messages")...)),
	}
}

// quietWhileBusy leaves out a heartbeat if data has been sent since the last.
func quietWhileBusy(p *spectest.Peer) {
	busy := false
	p.Out = only(func(got packet) bool {
		skip := busy && got.kind == wire.Heartbeat
		busy = got.kind == wire.Data
		return skip
	}, drop)
}

// matchesInOrder gives each response to the oldest request.
func matchesInOrder(p *spectest.Peer) {
	var last uint64
	p.In = only(isMessage(wire.Response), edit(func(m *wire.Message) {
		last++
		m.ID = last
	}))
}

func clientFaults() []spectest.Fault {
	request, handshake := isMessage(wire.Request), is(wire.Handshake)
	accepts := incoming(handshake, func(_ packet, via spectest.Packet) { via.Pass(pack(wire.Handshake, []byte(`{"code":200}`)...)) })
	return []spectest.Fault{
		fault("sends no sys", outgoing(handshake, editJSON(func(body, _ object) { delete(body, "sys") })), "client/handshake/request"),
		fault("sends no version", outgoing(handshake, editJSON(func(_, sys object) { delete(sys, "version") })), "client/handshake/identifies"),
		fault("acks at once", outgoing(handshake, func(p packet, via spectest.Packet) { via.Pass(append(p.bytes(), pack(wire.Ack)...)) }),
			"client/handshake/waits-for-response"),
		fault("never acks", outgoing(is(wire.Ack), drop), "client/handshake/ack"),
		fault("assumes a heartbeat", incoming(handshake, replace(`"sys":{}`, `"sys":{"heartbeat":1}`)), "client/handshake/all-off"),
		fault("wants the response first", incoming(is(wire.Heartbeat), hangUp), "client/handshake/early-heartbeat"),
		fault("cannot inflate a handshake", incoming(func(p packet) bool { return wire.IsZlib(p.body) }, hangUp), "client/handshake/zlib-response"),
		fault("does not read the response", accepts,
			"client/handshake/refused-500", "client/handshake/refused-501", "client/handshake/user-data",
			"client/malformed/handshake-not-json", "client/malformed/handshake-empty", "client/malformed/handshake-without-code"),
		fault("takes the first package for the response", incoming(is(wire.Data), func(p packet, via spectest.Packet) { via.Pass(pack(wire.Handshake, p.body...)) }),
			"client/malformed/response-as-data"),
		fault("forgets flag 0x10", outgoing(decodes, edit(func(m *wire.Message) { m.Flags = 0 })), "client/payload/zlib-sent"),
		fault("checks no required field", incoming(handshake, replace(`"required"`, `"optional"`)), "client/payload/protobuf-misfit"),
		fault("crashes where it should close", func(p *spectest.Peer) { p.Closing = func(netip.AddrPort, func()) { p.Crash() } },
			"client/malformed/data-before-response", "client/malformed/unknown-route-code", "client/malformed/bad-zlib", "client/malformed/bad-protobuf",
			"client/malformed/protos-field-not-object", "client/malformed/protos-tag-not-number"),
		fault("counts from 0", outgoing(request, edit(func(m *wire.Message) { m.ID-- })), "client/ids/distinct"),
		fault("counts from 2^31", outgoing(request, edit(func(m *wire.Message) { m.ID += wire.MaxSafeID })), "client/ids/within-31-bits"),
		fault("matches in order", matchesInOrder, "client/ids/out-of-order", "client/ids/stray-response"),
		fault("writes the high group first", outgoing(func(p packet) bool { return request(p) && p.message.ID > 127 }, func(p packet, via spectest.Packet) {
			p.body[1], p.body[2] = p.body[2]|0x80, p.body[1]&0x7f
			via.Pass(p.bytes())
		}), "client/ids/past-one-byte"),
		fault("sends notifies as requests", outgoing(isMessage(wire.Notify), edit(func(m *wire.Message) { m.Type = wire.Request })), "client/messages/response"),
		fault("ignores the error flag", incoming(decodes, edit(func(m *wire.Message) { m.Flags = 0 })), "client/messages/error-flag"),
		fault("sends no heartbeats while busy", quietWhileBusy, "client/heartbeat/while-busy"),
		fault("ignores kicks", incoming(is(wire.Kick), drop), "client/kick/reported"),
		fault("takes a close for a kick", events(driven.Disconnected, with("reason", "kicked")), "client/close/reported"),
		fault("never closes", neverCloses, "client/close/flushes"),
		fault("takes any package for data", func(p *spectest.Peer) {
			p.In = func(via spectest.Packet) {
				via.Pass(append([]byte{min(via.Data[0], byte(wire.Data))}, via.Data[1:]...))
			}
		}, "client/malformed/package-type"),
		fault("masks the type to two bits", incoming(is(wire.Data), func(p packet, via spectest.Packet) {
			p.body[0] &^= 0x08
			via.Pass(p.bytes())
		}), "client/malformed/message-type"),
		fault("trusts the route length", diesOn(func(p packet) bool { return p.err != nil }), "client/malformed/truncated-message"),
	}
}
