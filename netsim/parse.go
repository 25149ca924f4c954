package netsim

import (
	"fmt"
	"strings"
	"time"
	"unicode"
)

// maxText is the longest text form, in bytes.
const maxText = 64 << 10

// SyntaxError reports a wrong word in an impairment's text form.
type SyntaxError struct {
	// Text is what was parsed, and Offset and Length mark the word in it, in
	// bytes. Length is zero where a word is missing.
	Text           string
	Offset, Length int
	Reason         string
}

// Error returns the reason, and on two more lines the text with the word underlined.
func (e *SyntaxError) Error() string {
	const context = 60
	shown := func(s string) []rune {
		return []rune(strings.Map(func(r rune) rune {
			if unicode.IsPrint(r) {
				return r
			}
			return ' '
		}, s))
	}
	before, word, after := shown(e.Text[:e.Offset]), shown(e.Text[e.Offset:][:e.Length]), shown(e.Text[e.Offset+e.Length:])
	before, word, after = before[max(len(before)-context, 0):], word[:min(len(word), context)], after[:min(len(after), context)]
	indent := len(before)
	if len(word) == 0 && indent > 0 {
		indent++
	}
	return fmt.Sprintf("%s\n  %s%s%s\n  %s%s", e.Reason, string(before), string(word), string(after),
		strings.Repeat(" ", indent), strings.Repeat("^", max(len(word), 1)))
}

// ParseImpairment reads the text form, which is netem's where netem has one:
//
//	delay TIME [JITTER [CORRELATION]] [distribution uniform|normal|pareto|paretonormal]
//	loss [random] PERCENT [CORRELATION]
//	loss gemodel P [R [BADLOSS [GOODLOSS]]]
//	loss state P13 [P31 [P32 [P23 [P14]]]]
//	duplicate PERCENT [CORRELATION]
//	corrupt PERCENT [CORRELATION]
//	reorder PERCENT [CORRELATION] [gap N]
//	rate RATE [OVERHEAD [CELLSIZE [CELLOVERHEAD]]]
//	limit PACKETS
//	mtu BYTES
//	partition
//	slice BYTES [MAXBYTES] [PAUSE]
//	coalesce TIME
//	stall PERCENT TIME
//	reset PERCENT
//	reset after BYTES
//
// The text may start with "none" or one of the [Profiles], whose settings later
// words replace. "at TIME" starts a step of a [Timeline], written the same way,
// and "repeat TIME" ends one. Errors are of type [*SyntaxError].
func ParseImpairment(text string) (Impairment, error) {
	if len(text) > maxText {
		return Impairment{}, &SyntaxError{Text: text, Offset: maxText, Length: 1, Reason: "an impairment may be at most 64 KiB long"}
	}
	p := &parser{text: text, words: split(text)}
	imp := p.settings()
	imp.Timeline = p.timeline()
	if p.err != nil {
		return Impairment{}, p.err
	}
	return imp, nil
}

// MustParseImpairment is ParseImpairment for a constant. It panics on an error.
func MustParseImpairment(text string) Impairment {
	imp, err := ParseImpairment(text)
	if err != nil {
		panic("netsim: " + err.Error())
	}
	return imp
}

type word struct {
	text           string // in lower case; empty at the end
	offset, length int
}

func split(text string) []word {
	var words []word
	offset := 0
	for field := range strings.FieldsFuncSeq(text, func(r rune) bool { return unicode.IsSpace(r) || r == ';' || r == '\ufeff' }) {
		offset += strings.Index(text[offset:], field)
		words = append(words, word{strings.ToLower(field), offset, len(field)})
		offset += len(field)
	}
	return words
}

// parser keeps its first error, after which it sees no more words.
type parser struct {
	text  string
	words []word
	err   *SyntaxError
}

func (p *parser) peek() word {
	if len(p.words) == 0 {
		return word{offset: len(p.text)}
	}
	return p.words[0]
}

func (p *parser) next() word {
	w := p.peek()
	p.words = p.words[min(1, len(p.words)):]
	return w
}

func (p *parser) accept(text string) bool {
	if p.peek().text != text {
		return false
	}
	p.next()
	return true
}

func (p *parser) fail(w word, format string, args ...any) {
	if p.err == nil {
		p.err = &SyntaxError{Text: p.text, Offset: w.offset, Length: w.length, Reason: fmt.Sprintf(format, args...)}
	}
	p.words = nil
}

// more reports whether the next word is a value and not a keyword.
func (p *parser) more() bool {
	text := p.peek().text
	return text != "" && strings.ContainsRune("0123456789.+-", rune(text[0]))
}

// value reads the next word with parse, or fails saying what was wanted.
func value[T any](p *parser, wanted string, parse func(string) (T, bool)) T {
	w := p.next()
	v, ok := parse(w.text)
	if w.text == "" {
		p.fail(w, "%s is missing", wanted)
	} else if !ok {
		p.fail(w, "%.40q is not %s", w.text, wanted)
	}
	return v
}

func (p *parser) timeline() *Timeline {
	var t Timeline
	var last time.Duration
	laterTime := func() time.Duration {
		w := p.peek()
		at := value(p, "a time such as 5s", parseTime)
		if at <= last {
			p.fail(w, "times on a timeline must rise, and this one is not after %s", formatTime(last))
		}
		last = at
		return at
	}
	for p.accept("at") {
		at := laterTime()
		if w := p.peek(); endsSettings(w) {
			p.fail(w, `a step needs settings, or "none"`)
		}
		t.Steps = append(t.Steps, Step{at, p.settings()})
	}
	if w := p.peek(); p.accept("repeat") {
		if len(t.Steps) == 0 {
			p.fail(w, `"repeat" needs a step before it, such as "at 5s partition"`)
		}
		t.Repeat = laterTime()
	}
	if w := p.peek(); w.text != "" {
		p.fail(w, `nothing may follow "repeat" and its time`)
	}
	if len(t.Steps) == 0 {
		return nil
	}
	return &t
}

func endsSettings(w word) bool { return w.text == "" || w.text == "at" || w.text == "repeat" }
