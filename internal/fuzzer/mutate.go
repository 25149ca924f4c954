package fuzzer

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
)

// maxMessage is the most that a UDP datagram holds.
const maxMessage = 65507

// edges are the values at which lengths, counts and sequence numbers go wrong.
var edges = []uint32{0, 1, 2, 0x7f, 0x80, 0xff, 0x100, 0x7fff, 0x8000, 0xfffe, 0xffff, 0x10000, 0xffffff, 0x7fffffff, 0x80000000, 0xffffffff}

var (
	// token matches a value in a message that is text.
	token  = regexp.MustCompile(`"[^"]*"|-?\d[\d.]*|true|false|null`)
	tokens = []string{
		"null", "true", "[]", "{}", `""`, "0", "-1", "0.5", "1e999", "4294967296", "18446744073709551616", "NaN",
		`"\ud800"`, `"\u0000"`, "\"\xff\xfe\"", `"__proto__"`, `"%s%n"`, `"` + strings.Repeat("A", 5000) + `"`,
		strings.Repeat("[", 5000) + strings.Repeat("]", 5000),
	}
)

func one[T any](r *rand.Rand, choices []T) T { return choices[r.IntN(len(choices))] }

func noise(r *rand.Rand, n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(r.Uint32())
	}
	return b
}

// small returns a number below n, and more often a low one: headers come first.
func small(r *rand.Rand, n int) int { return r.IntN(1 + r.IntN(max(1, n))) }

// mutate returns a copy of a message with a few edits.
func mutate(r *rand.Rand, message []byte) []byte {
	b := bytes.Clone(message)
	for range 1 + small(r, 4) {
		b = edit(r, b)
	}
	return b[:min(len(b), maxMessage)]
}

func edit(r *rand.Rand, b []byte) []byte {
	if len(b) == 0 {
		return noise(r, 1+small(r, 16))
	}
	at := small(r, len(b))
	end := at + 1 + small(r, len(b)-at)
	switch r.IntN(11) {
	case 0, 1:
		b[at] ^= 1 << r.IntN(8)
	case 2:
		b[at] = byte(r.Uint32())
	case 3:
		b[at] += byte(r.IntN(9) - 4)
	case 4:
		width := 1 + r.IntN(4)
		field := binary.LittleEndian.AppendUint32(nil, one(r, edges))[:width]
		if r.IntN(2) == 0 {
			slices.Reverse(field)
		}
		copy(b[at:], field)
	case 5:
		return b[:r.IntN(len(b))]
	case 6:
		return slices.Delete(b, at, end)
	case 7:
		return slices.Insert(b, at, bytes.Repeat(b[at:end], 1+small(r, 4))...)
	case 8:
		return slices.Insert(b, at, bytes.Repeat([]byte{byte(one(r, edges))}, 1+small(r, 24))...)
	case 9:
		return append(b, noise(r, 1+small(r, one(r, []int{8, 8, 300, 2000})))...)
	default:
		if found := token.FindAllIndex(b, 64); len(found) > 1 {
			span := one(r, found)
			return slices.Replace(b, span[0], span[1], []byte(one(r, tokens))...)
		}
		copy(b[at:end], noise(r, end-at))
	}
	return b
}
