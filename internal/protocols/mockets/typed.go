package mockets

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"example.com/conform/internal/driven"
	"example.com/conform/internal/suggest"
)

var (
	flowWords = []string{"rs", "ru", "us", "uu"} // in the order of flowNames
	callWords = []string{"stats", "suspend", "resume", "reestablish", "reset-counters", "abort"}
)

// typed reads a line of `conform dial`. Plain text is sent on the reliable
// sequenced flow, and "/rs TEXT", "/ru TEXT", "/us TEXT" and "/uu TEXT" choose
// one. "/tag N TEXT" sends with a tag and "/cancel N" cancels it. The words of
// callWords are calls, and "//" starts text with a slash.
func typed(line string) (driven.Msg, error) {
	rest, slash := strings.CutPrefix(line, "/")
	if !slash || strings.HasPrefix(rest, "/") {
		return driven.Msg{"do": driven.Send, "payload": []byte(rest)}, nil
	}
	word, rest, _ := strings.Cut(rest, " ")
	word = strings.ToLower(word)
	if i := slices.Index(flowWords, word); i >= 0 {
		return driven.Msg{"do": driven.Send, "flow": flowNames[i], "payload": []byte(rest)}, nil
	}
	if slices.Contains(callWords, word) {
		return driven.Msg{"do": driven.Call, "name": word}, nil
	}
	if word != "tag" && word != "cancel" {
		return nil, suggest.Unknown("command", word, slices.Concat(flowWords, []string{"tag", "cancel"}, callWords))
	}
	number, text, _ := strings.Cut(strings.TrimLeft(rest, " "), " ")
	tag, err := strconv.ParseUint(number, 10, 16)
	switch {
	case err != nil:
		return nil, fmt.Errorf("/%s wants a tag from 0 to 65535, not %q", word, number)
	case word == "cancel":
		return driven.Msg{"do": driven.Call, "name": word, "tag": tag}, nil
	}
	return driven.Msg{"do": driven.Send, "tag": tag, "payload": []byte(text)}, nil
}
