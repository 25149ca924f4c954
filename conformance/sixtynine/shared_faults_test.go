package sixtynine

import (
	"encoding/binary"
	"net/netip"
	"strings"
	"unicode/utf8"

	"example.com/conform/impl/sixtynine/wire"
	"example.com/conform/internal/spectest"
)

func has(text string) func(tap) bool {
	return func(t tap) bool { return strings.Contains(t.body, text) }
}

// sharedFaults are mistakes in a codec, which a relay and a client can both make.
func sharedFaults() []spectest.Fault {
	reader := func(name string, tamper func(*peer), specs ...string) spectest.Fault {
		f := fault(name, tamper)
		for _, id := range specs {
			f.Breaks = append(f.Breaks, "server/encoding/"+id, "client/receiving/"+id)
		}
		return f
	}
	content := func(name, id string, change func(string) string) spectest.Fault {
		f := reader(name, func(p *peer) {
			writes(func(m *wire.Message) { m.Content = change(m.Content) })(p)
			reads(func(m *wire.Message) { m.Content = change(m.Content) })(p)
		}, id)
		f.Breaks = append(f.Breaks, "client/sending/"+id)
		return f
	}
	return []spectest.Fault{
		reader("needs the type first", chokes(func(t tap) bool { return !strings.HasPrefix(t.body, `{"payloadType":`) }), "any-order", "whitespace"),
		reader("refuses unknown properties", chokes(has(`"ttl"`)), "unknown-properties"),
		reader("cannot skip an object", chokes(has(`:{`)), "nested-unknown-properties"),
		reader("matches names without case", in(func(t tap) { t.Pass(frame(strings.ReplaceAll(t.body, `"Source"`, `"source"`))) }), "names-case-sensitive"),
		reader("does not unescape", in(func(t tap) { t.Pass(frame(strings.ReplaceAll(t.body, `\u`, `\\u`))) }), "escaped-ids", "every-escape"),
		content("trims content", "plain-content", strings.TrimSpace),
		content("keeps characters in 16 bits", "non-ascii", func(s string) string { return strings.ReplaceAll(s, "😀", "\uf600") }),
		content("escapes twice", "escapes", strings.NewReplacer("\n", `\n`).Replace),
		content("has a buffer of 1000 bytes", "up-to-1-kb", func(s string) string { return s[:min(len(s), 1000)] }),
		content("has a buffer of 4 KB", "64-kb", func(s string) string { return s[:min(len(s), 4096)] }),
		fault("counts characters in its length", out(func(t tap) {
			t.Pass(append(binary.BigEndian.AppendUint32(nil, uint32(utf8.RuneCountInString(t.body))), t.body...))
		}), "server/encoding/non-ascii", "client/sending/non-ascii", "client/framing/model", modelSpec),
		fault("writes a little-endian length", out(func(t tap) {
			t.Pass(append(binary.LittleEndian.AppendUint32(nil, uint32(len(t.body))), t.body...))
		}), "server/handshake/init-answered", "client/handshake/init-first"),
		fault("refuses nulls", chokes(has(":null")), "server/encoding/explicit-nulls", "client/handshake/answer-with-nulls", "client/receiving/null-source"),
		fault("takes each read for whole frames", func(p *peer) {
			p.In = func(k packet) { frames(tap.pass)(k) }
		}, "server/framing/byte-by-byte", "server/framing/cut-anywhere", "server/framing/random-cuts", modelSpec,
			"client/framing/byte-by-byte", "client/framing/cut-anywhere", "client/framing/model"),
		fault("handles one frame of each read", func(p *peer) {
			handled := false
			cut := frames(func(t tap) {
				if !handled {
					t.pass()
				}
				handled = true
			})
			p.In = func(k packet) { handled = false; cut(k) }
		}, "server/framing/coalesced", "client/handshake/message-behind-answer", "client/receiving/in-order-once"),
		fault("has one buffer for all connections", func(p *peer) {
			cut := frames(tap.pass)
			p.In = func(k packet) { k.Remote = netip.AddrPort{}; cut(k) }
		}, "server/framing/connections-apart"),
	}
}
