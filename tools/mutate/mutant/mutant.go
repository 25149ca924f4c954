// Package mutant is what mutated code calls. It is imported only by the
// overlay that tools/mutate builds, in which each sampled place can behave as
// written or as its mutant.
package mutant

import "cmp"

var (
	// Chosen is the mutant that acts, or -1.
	Chosen = -1
	// Inside is set while the reference runs. The tester shares its codec, and must stay unmutated.
	Inside bool
	// Reached collects, if it is not nil, the mutants that would have acted differently.
	Reached map[int]bool
)

// On reports whether a mutant acts now.
func On(id int) bool {
	if !Inside {
		return false
	}
	if Reached != nil {
		Reached[id] = true
	}
	return id == Chosen
}

func pick[T comparable](id int, original, mutated T) T {
	if original != mutated && On(id) {
		return mutated
	}
	return original
}

// Boundary swaps < and <=, or > and >=.
func Boundary[T cmp.Ordered](id int, op string, a, b T) bool {
	original := op[0] == '<' && a < b || op[0] == '>' && a > b || len(op) == 2 && a == b
	return pick(id, original, original != (a == b))
}

// Logical swaps && and ||.
func Logical(id int, op string, a bool, b func() bool) bool {
	if (op == "&&") != On(id) {
		return a && b()
	}
	return a || b()
}

type integer interface {
	~int | ~int8 | ~int16 | ~int32 | ~int64 | ~uint | ~uint8 | ~uint16 | ~uint32 | ~uint64
}

// Arithmetic swaps + and -, or * and /.
func Arithmetic[T integer | ~float32 | ~float64](id int, op string, a, b T) T {
	switch op {
	case "+":
		return pick(id, a+b, a-b)
	case "-":
		return pick(id, a-b, a+b)
	}
	if (op == "*") != On(id) {
		return a * b
	}
	return a / b
}

// Bitwise swaps & and |, and turns ^ and &^ into &, and % into *.
func Bitwise[T integer](id int, op string, a, b T) T {
	switch op {
	case "&":
		return pick(id, a&b, a|b)
	case "|":
		return pick(id, a|b, a&b)
	case "^":
		return pick(id, a^b, a&b)
	case "&^":
		return pick(id, a&^b, a&b)
	}
	return pick(id, a%b, a*b)
}

// Shift swaps << and >>.
func Shift[T, N integer](id int, op string, a T, n N) T {
	if op == "<<" {
		return pick(id, a<<n, a>>n)
	}
	return pick(id, a>>n, a<<n)
}
