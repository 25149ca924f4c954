package golden

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"math/big"
	"math/bits"
	"slices"
	"strconv"
	"strings"

	"example.com/conform/internal/safetext"
)

// DiffBytes describes the first bit at which got differs from want. It returns
// "" if they are the same.
func DiffBytes(want, got []byte) string {
	at := 0
	for at < len(want) && at < len(got) && want[at] == got[at] {
		at++
	}
	var first string
	switch {
	case at == len(want) && at == len(got):
		return ""
	case at == len(want) || at == len(got):
		first = fmt.Sprintf("want %d bytes, got %d; the first %d agree", len(want), len(got), at)
	default:
		first = fmt.Sprintf("byte %d, bit %d (0 is the lowest): want %08b, got %08b",
			at, bits.TrailingZeros8(want[at]^got[at]), want[at], got[at])
	}
	return fmt.Sprintf("%s\nwant %s\ngot  %s", first, around(want, at), around(got, at))
}

// around shows the bytes near an offset, with the one at it in brackets.
func around(data []byte, at int) string {
	const reach = 12
	var words []string
	if at > reach {
		words = append(words, "…")
	}
	for i := max(0, at-reach); i < min(len(data), at+reach); i++ {
		format := "%02x"
		if i == at {
			format = "[%02x]"
		}
		words = append(words, fmt.Sprintf(format, data[i]))
	}
	if at >= len(data) {
		words = append(words, "[end]")
	} else if at+reach < len(data) {
		words = append(words, "…")
	}
	return strings.Join(words, " ")
}

// DiffFields describes the first field in which two JSON values differ. It
// returns "" if they mean the same: the order of keys and the spelling of
// numbers do not count, and a key with an empty value may be left out.
func DiffFields(want, got json.RawMessage) string {
	w, err := parseValue(want)
	if err != nil {
		return "the wanted fields are not JSON: " + err.Error()
	}
	g, err := parseValue(got)
	if err != nil {
		return "the fields are not JSON: " + err.Error()
	}
	return diff("fields", w, g)
}

func parseValue(text []byte) (v any, err error) {
	dec := json.NewDecoder(bytes.NewReader(text))
	dec.UseNumber()
	err = dec.Decode(&v)
	return v, err
}

func diff(path string, want, got any) string {
	switch w := want.(type) {
	case map[string]any:
		if g, ok := got.(map[string]any); ok {
			return diffObjects(path, w, g)
		}
	case []any:
		if g, ok := got.([]any); ok || got == nil {
			return diffArrays(path, w, g)
		}
	case json.Number:
		if g, ok := got.(json.Number); ok && sameNumber(w, g) {
			return ""
		}
	case string:
		// A language with 64-bit integers need not quote them.
		if g, ok := got.(json.Number); got == want || ok && string(g) == w {
			return ""
		}
		if g, ok := got.(string); ok && max(len(w), len(g)) > longValue {
			return diffLong(path, []rune(w), []rune(g))
		}
	default:
		if g, ok := got.([]any); want == got || want == nil && ok && len(g) == 0 {
			return ""
		}
	}
	return fmt.Sprintf("%s: want %s, got %s", path, show(want), show(got))
}

func diffObjects(path string, want, got map[string]any) string {
	for _, key := range slices.Sorted(maps.Keys(want)) {
		g := got[key]
		if g == nil && empty(want[key]) {
			continue
		}
		if g == nil {
			return fmt.Sprintf("%s.%s: want %s, got none", path, key, show(want[key]))
		}
		if d := diff(path+"."+key, want[key], g); d != "" {
			return d
		}
	}
	for _, key := range slices.Sorted(maps.Keys(got)) {
		if _, ok := want[key]; !ok && !empty(got[key]) {
			return fmt.Sprintf("%s.%s: want none, got %s", path, safetext.Clip(key, longValue), show(got[key]))
		}
	}
	return ""
}

func diffArrays(path string, want, got []any) string {
	for i := range min(len(want), len(got)) {
		if d := diff(fmt.Sprintf("%s[%d]", path, i), want[i], got[i]); d != "" {
			return d
		}
	}
	if len(want) != len(got) {
		return fmt.Sprintf("%s: want %d elements, got %d", path, len(want), len(got))
	}
	return ""
}

func diffLong(path string, want, got []rune) string {
	at := 0
	for at < len(want) && at < len(got) && want[at] == got[at] {
		at++
	}
	return fmt.Sprintf("%s, from character %d: want %s, got %s", path, at, show(string(want[at:])), show(string(got[at:])))
}

func empty(v any) bool {
	switch v := v.(type) {
	case map[string]any:
		return len(v) == 0
	case []any:
		return len(v) == 0
	case json.Number:
		return v == "0"
	}
	return v == nil || v == "" || v == false
}

// sameNumber compares integers exactly and other numbers as doubles. A 32-bit
// float has two usual spellings, 0.1 and 0.10000000149011612, and they match.
func sameNumber(a, b json.Number) bool {
	x, errX := a.Float64()
	y, errY := b.Float64()
	if errX != nil || errY != nil {
		return a == b
	}
	if x != y {
		return widened(x, y) || widened(y, x)
	}
	i, okI := new(big.Int).SetString(string(a), 10)
	j, okJ := new(big.Int).SetString(string(b), 10)
	return !okI || !okJ || i.BitLen() > 64 || i.Cmp(j) == 0
}

func widened(short, long float64) bool {
	shortest, _ := strconv.ParseFloat(strconv.FormatFloat(long, 'g', -1, 32), 64)
	return float64(float32(long)) == long && shortest == short
}

const longValue = 80

func show(v any) string {
	var b strings.Builder
	enc := json.NewEncoder(&b)
	enc.SetEscapeHTML(false)
	_ = enc.Encode(v) // v came from JSON
	return safetext.Clip(strings.TrimSpace(b.String()), longValue)
}
