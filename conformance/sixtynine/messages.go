package sixtynine

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"unicode/utf16"

	"example.com/conform/impl/sixtynine/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocols/sixtynine"
)

// heard is a frame from the target.
type heard struct {
	lab.Packet
	wire.Message
	err  error
	size int // of its body
}

func (h heard) String() string {
	if h.err != nil {
		return "a malformed frame: " + h.err.Error()
	}
	return h.Message.String()
}

func contentName(l *lab.Lab) wire.ContentName {
	return wire.ContentName(l.Settings().Text(sixtynine.SetContentName))
}

// encode is for the tester's own messages, so an error is a defect in a spec.
func encode(messages ...wire.Message) (stream []byte) {
	for _, m := range messages {
		stream = sure(wire.Append(stream, m))
	}
	return stream
}

func sure[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func frame(body string) []byte { return wire.AppendFrame(nil, []byte(body)) }

// quote spells text as JSON with no escape that it does not need.
func quote(text string) string {
	var b strings.Builder
	enc := json.NewEncoder(&b)
	enc.SetEscapeHTML(false)
	_ = enc.Encode(text) // a string always encodes
	return strings.TrimSuffix(b.String(), "\n")
}

// quoteEscaped spells every character of text as an escape.
func quoteEscaped(text string) string {
	var b strings.Builder
	for _, unit := range utf16.Encode([]rune(text)) {
		fmt.Fprintf(&b, `\u%04X`, unit)
	}
	return `"` + b.String() + `"`
}

// properties returns the "name":value pairs of a MESSAGE or an ERROR.
func properties(m wire.Message) []string {
	return []string{
		`"payloadType":` + quote(string(m.Type)), `"source":` + quote(m.Source),
		`"destination":` + quote(m.Destination), quote(string(m.ContentName)) + ":" + quote(m.Content),
	}
}

func object(pairs ...string) string { return "{" + strings.Join(pairs, ",") + "}" }

// spelling is a family of ways to write one message, which a reader must take alike.
type spelling struct {
	name, what, source string
	optional           bool // a SHOULD
	bodies             func(wire.Message) []string
}

func withExtras(extras ...string) func(wire.Message) []string {
	return func(m wire.Message) (out []string) {
		for _, extra := range extras {
			for _, at := range []int{0, 2, 4} {
				out = append(out, object(slices.Insert(properties(m), at, extra)...))
			}
		}
		return out
	}
}

func spellings() []spelling {
	return []spelling{
		{name: "any-order", what: "Properties may come in any order", source: document("Payload") + " (JSON)", bodies: func(m wire.Message) (out []string) {
			for n := range 24 {
				left, chosen := properties(m), []string{}
				for ; len(left) > 0; n /= len(left) + 1 {
					i := n % len(left)
					chosen, left = append(chosen, left[i]), slices.Delete(left, i, i+1)
				}
				out = append(out, object(chosen...))
			}
			return out
		}},
		{name: "whitespace", what: "Whitespace around any token is skipped", source: document("Payload examples") + " (JSON)", bodies: func(m wire.Message) []string {
			pairs := properties(m)
			for i := range pairs {
				pairs[i] = "\r\n\t" + strings.Replace(pairs[i], ":", " : ", 1) + " "
			}
			return []string{object(pairs...), " \n" + object(properties(m)...) + "\r\n"}
		}},
		{name: "unknown-properties", what: "Unknown properties are skipped", source: original("its reader skips them"),
			bodies: withExtras(`"trace":"destination"`, `"ttl":-1.5e3`, `"urgent":true`, `"sourceName":null`)},
		{name: "nested-unknown-properties", what: "Unknown properties are skipped with all that is nested in them", source: ruling("wire format"), optional: true,
			bodies: withExtras(`"meta":{"source":"x","destination":"y","payloadType":"CLOSE"}`, `"path":[[1,"]\"}"],{},[[[[[[[]]]]]]]]`, `"wide":[`+strings.Repeat("[],", 80)+"{}]")},
		{name: "names-case-sensitive", what: "A name in another letter case is an unknown property", source: original("names are compared as bytes"), optional: true,
			bodies: withExtras(`"Source":"x"`, `"DESTINATION":"y"`, `"payloadtype":"CLOSE"`)},
		{name: "escaped-ids", what: "Ids are compared after their escapes are decoded", source: original("ids are unescaped"), bodies: func(m wire.Message) []string {
			pairs := properties(m)
			pairs[1], pairs[2] = `"source":`+quoteEscaped(m.Source), `"destination":`+quoteEscaped(m.Destination)
			return []string{object(pairs...)}
		}},
	}
}

// contentSet is a family of contents that one mistake would spoil.
type contentSet struct {
	name, what, source string
	optional           bool
	contents           []string
}

func contentSets() []contentSet {
	var sizes []string
	// With any ids, some of these frames have a length on either side of 127 and of 255.
	for _, size := range []int{1, 20, 60, 120, 190, 255, 256, 700, 1024} {
		sizes = append(sizes, pattern(size))
	}
	return []contentSet{
		{name: "plain-content", what: "Content that is empty, or looks like a number, null, JSON or base64,", source: document("Payload"), contents: []string{
			"hello", "", " padded ", "12", "null", "true", "{a:[1,2]}", strings.Repeat("[{", 40), "aGVsbG8=", "<a href='/x?y&z'>+",
		}},
		{name: "non-ascii", what: "Non-ASCII content, whose length in bytes is not that in characters,", source: document("Protocol overview"), contents: []string{
			"é", "語語語", "a😀b", "Ωж\u00a0\ufffd", strings.Repeat("é語😀", 100),
		}},
		{name: "escapes", what: "Content that JSON must escape", source: document("Payload") + " (JSON)", contents: []string{
			"a\nb", `say "hi"`, `C:\new\`, "\t\r\b\f\x00\x1f", `\u00e9`, `{"payloadType":"CLOSE"}`, `"` + strings.Repeat("[", 80),
		}},
		{name: "up-to-1-kb", what: "Content of up to 1 KB", source: document("Protocol overview"), contents: sizes},
		{name: "64-kb", what: "Content of 64 KB", source: document("Protocol overview") + "; the size by our ruling", optional: true, contents: []string{pattern(64 << 10), "after"}},
	}
}

// pattern returns ASCII text in which a misplaced piece shows.
func pattern(size int) string {
	var b strings.Builder
	for i := 0; b.Len() < size; i++ {
		fmt.Fprintf(&b, "%d.", i)
	}
	return b.String()[:size]
}

// escapedContent returns a frame whose content has every kind of escape, and the message that it means.
func escapedContent(m wire.Message) ([]byte, wire.Message) {
	pairs := properties(m)
	pairs[3] = quote(string(m.ContentName)) + `:"\"\\\/\b\f\n\r\t\u0041\u00e9\u8A9E\ud83d\ude00"`
	m.Content = "\"\\/\b\f\n\r\tAé語😀"
	return frame(object(pairs...)), m
}

// badFrames are frames that are no message, by what is wrong with them.
func badFrames() map[string][][]byte {
	frames := func(bodies ...string) (out [][]byte) {
		for _, body := range bodies {
			out = append(out, frame(body))
		}
		return out
	}
	return map[string][][]byte{
		"bad-json":     frames(`{"payloadType":"INIT"`, "{INIT,null,null,null}", "\x00\xff\xfe", " ", `{"payloadType":"INIT"}}`),
		"not-object":   frames(`["INIT"]`, `"INIT"`, "null", "69"),
		"unknown-type": frames(`{"payloadType":"PING"}`, `{"payloadType":"init"}`, `{"payloadType":""}`, `{"payloadType":null}`, `{"payloadType":7}`, "{}"),
		"bad-length":   {{0, 0, 0, 0}, {0xff, 0xff, 0xff, 0xff}, {0x80, 0, 0, 0}},
	}
}
