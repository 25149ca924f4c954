package known

import "strings"

// Match reports whether an id matches a glob. A * matches any run of
// characters, / included, and a ? matches one. Letter case does not count.
func Match(glob, id string) bool {
	glob, id = strings.ToLower(glob), strings.ToLower(id)
	g, i := 0, 0
	star, resume := -1, 0
	for i < len(id) {
		switch {
		case g < len(glob) && glob[g] == '*':
			star, resume = g, i
			g++
		case g < len(glob) && (glob[g] == '?' || glob[g] == id[i]):
			g++
			i++
		case star >= 0:
			resume++
			g, i = star+1, resume
		default:
			return false
		}
	}
	return strings.Trim(glob[g:], "*") == ""
}
