package safetext

import (
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"
)

var lines = map[string]string{
	"plain <b>text</b>, 日本語 🙂":         "plain <b>text</b>, 日本語 🙂",
	"\x1b[1;31mred\x1b[0m":             "red",
	"\x1b[2J\x1b]0;title\a":            `\x1b[2J\x1b]0;title\x07`,
	"a\tb\r\nc\x00\x7f":                `a    b\r\nc\x00\x7f`,
	"bad \xff\xc3 and \ufffd":          "bad \\xff\\xc3 and \ufffd",
	"\u202eevil\u009b\u2028\uffff":     `\u202eevil\u009b\u2028\uffff`,
	"tag \U000e0041":                   `tag \U000e0041`,
	"::error::boom":                    `:\:error::boom`,
	"\u00a0 ::add-mask::x":             "\u00a0 :\\:add-mask::x",
	":\x1b[0m:error::boom":             `:\:error::boom`,
	"x ##[error]y ##vso[task.done]":    `x ##\[error]y ##vso\[task.done]`,
	"io::error::Kind at [::ffff:1]:80": "io::error::Kind at [::ffff:1]:80",
}

func TestLine(t *testing.T) {
	for in, want := range lines {
		if got := Line(in); got != want {
			t.Errorf("Line(%q) = %q, want %q", in, got, want)
		}
	}
}

func TestTextKeepsLineBreaks(t *testing.T) {
	if got, want := Text("a\r\n::error::b\rc\n"), "a\n:\\:error::b\\rc\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestClip(t *testing.T) {
	for in, want := range map[string]string{"": "", "äöü": "äöü", "äöüß": "äö…"} {
		if got := Clip(in, 3); got != want {
			t.Errorf("Clip(%q, 3) = %q, want %q", in, got, want)
		}
	}
}

func FuzzLine(f *testing.F) {
	for in := range lines {
		f.Add(in)
	}
	f.Fuzz(func(t *testing.T, in string) {
		got := Line(in)
		if !utf8.ValidString(got) || strings.ContainsFunc(got, unicode.IsControl) ||
			strings.Contains(got, "##[") || strings.HasPrefix(strings.TrimSpace(got), "::e") {
			t.Errorf("Line(%q) = %q, which is not inert", in, got)
		}
		if again := Line(got); again != got {
			t.Errorf("Line changed its own output %q to %q", got, again)
		}
	})
}
