// Package hextext reads bytes written in hex, as people paste them.
package hextext

import (
	"encoding/hex"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

var (
	// A dump starts with the offset zero, set apart by a colon or by two spaces.
	dumpStart = regexp.MustCompile(`^\s*(0x)?0{4,8}(:\s|[ \t]{2})`)
	dumpRow   = regexp.MustCompile(`^\s*(?:0x)?([[:xdigit:]]{4,8})(:?)(?:\s+(.*))?$`)
	prefixes  = strings.NewReplacer("0x", " #", "0X", " #", `\x`, " #", "#", "?")
)

// Parse reads hex in either case. Bytes may be run together or set apart by
// spaces, line breaks, colons, commas or dashes, and may start with 0x or \x.
// A dump from xxd, hexdump -C, tcpdump or Wireshark loses its offsets and text.
func Parse(text string) ([]byte, error) {
	if dumpStart.MatchString(text) {
		return parseDump(text)
	}
	return appendWords([]byte{}, text)
}

func separator(r rune) bool {
	return unicode.IsSpace(r) || strings.ContainsRune(":,-;_[]{}()<>\"'`\ufeff\u200b", r)
}

func appendWords(out []byte, text string) ([]byte, error) {
	for word := range strings.FieldsFuncSeq(prefixes.Replace(text), separator) {
		digits, prefixed := strings.CutPrefix(word, "#")
		if prefixed {
			word = "0x" + digits
		}
		if prefixed && len(digits) == 1 {
			digits = "0" + digits
		}
		if i := strings.IndexFunc(digits, func(r rune) bool { return !unicode.Is(unicode.ASCII_Hex_Digit, r) }); i >= 0 {
			return nil, fmt.Errorf("after %d bytes, %.20q is not hex", len(out)+i/2, digits[i&^1:])
		}
		if len(digits)%2 == 1 || digits == "" {
			return nil, fmt.Errorf("%.40q has %d hex digits, and each byte takes two", word, len(digits))
		}
		out, _ = hex.AppendDecode(out, []byte(digits))
	}
	return out, nil
}

func parseDump(text string) ([]byte, error) {
	out := []byte{}
	for line := range strings.Lines(text) {
		if line = strings.TrimSpace(line); line == "" {
			continue
		}
		row := dumpRow.FindStringSubmatch(line)
		if row == nil {
			return nil, fmt.Errorf("%.40q is not a row of a hex dump (for hexdump, add -v)", line)
		}
		if offset, _ := strconv.ParseUint(row[1], 16, 32); int(offset) != len(out) {
			return nil, fmt.Errorf("the dump's row %s follows %d bytes: a row is missing or cut short", row[1], len(out))
		}
		gap := "   "
		if row[2] == ":" {
			gap = "  "
		}
		digits, _, _ := strings.Cut(row[3], gap)
		digits, _, _ = strings.Cut(digits, "|")
		var err error
		if out, err = appendWords(out, digits); err != nil {
			return nil, err
		}
	}
	return out, nil
}
