// Package suggest finds the name that a user meant to type.
package suggest

import (
	"errors"
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"
)

const (
	// listed is the most choices that an error spells out.
	listed = 24
	// longest bounds the work that a huge word can cause.
	longest = 200
)

// Nearest returns the choice closest to word, or "" if none is close.
func Nearest(word string, choices []string) string {
	if len(word) > longest {
		return ""
	}
	word = strings.ToLower(word)
	best, least := "", max(2, len(word)/3)+1
	for _, c := range choices {
		lower := strings.ToLower(c)
		d := levenshtein.ComputeDistance(word, lower)
		if len(word) >= 3 && strings.Contains(lower, word) {
			d = min(d, 2)
		}
		if d < least && d < max(len(word), len(c)) {
			best, least = c, d
		}
	}
	return best
}

// Unknown returns the error for a word that is not among the choices.
func Unknown(what, word string, choices []string) error {
	msg := fmt.Sprintf("unknown %s %.*q", what, longest, word)
	if near := Nearest(word, choices); near != "" {
		msg += fmt.Sprintf("; did you mean %q?", near)
	}
	if len(choices) > 0 && len(choices) <= listed {
		msg += " (choices: " + strings.Join(choices, ", ") + ")"
	}
	return errors.New(msg)
}
