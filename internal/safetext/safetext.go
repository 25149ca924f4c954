// Package safetext makes text from a target inert, so that a terminal, a CI
// log or an XML parser shows it and does not act on it.
package safetext

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

var (
	colour = regexp.MustCompile(`\x1b\[[0-9;:]*m`)
	// GitHub obeys "::name" at the start of a line, where wrapping can put any
	// word. Scoped names (io::error::Kind) and IPv6 addresses are left alone.
	workflowCommand = regexp.MustCompile(`(^|[^\w\[>]):(:[A-Za-z])`)
	// GitHub, Azure Pipelines and TeamCity obey these anywhere in a line.
	serviceMessage = regexp.MustCompile(`(##\w*)\[`)
)

// Line returns s as one inert line. Colour codes are dropped and a tab becomes
// spaces. Other control characters, invisible formatting such as bidi overrides
// and invalid UTF-8 are spelt out as Go escapes, and a backslash breaks up CI
// commands. Line leaves its own output unchanged.
func Line(s string) string {
	if strings.Contains(s, "\x1b") {
		s = colour.ReplaceAllString(s, "")
	}
	if strings.Contains(s, "::") {
		s = workflowCommand.ReplaceAllString(s, `$1:\$2`)
	}
	s = escape(s)
	if strings.Contains(s, "##") {
		s = serviceMessage.ReplaceAllString(s, `$1\[`)
	}
	return s
}

// Text is Line for text whose line breaks are to be kept.
func Text(s string) string {
	lines := strings.Split(s, "\n")
	for i, line := range lines {
		lines[i] = Line(strings.TrimSuffix(line, "\r"))
	}
	return strings.Join(lines, "\n")
}

// Clip cuts s to at most n characters, the last of them an ellipsis. n must be positive.
func Clip(s string, n int) string {
	count, cut := 0, 0
	for i := range s {
		if count == n {
			return s[:cut] + "…"
		}
		count, cut = count+1, i
	}
	return s
}

func escape(s string) string {
	if !strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r > '~' }) {
		return s
	}
	var b strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		switch {
		case r == '\t':
			b.WriteString("    ")
		case r == '\n':
			b.WriteString(`\n`)
		case r == '\r':
			b.WriteString(`\r`)
		case size == 1 && (r == utf8.RuneError || unicode.IsControl(r)):
			fmt.Fprintf(&b, `\x%02x`, s[0])
		case unicode.IsGraphic(r):
			b.WriteRune(r)
		case r <= 0xffff:
			fmt.Fprintf(&b, `\u%04x`, r)
		default:
			fmt.Fprintf(&b, `\U%08x`, r)
		}
		s = s[size:]
	}
	return b.String()
}
