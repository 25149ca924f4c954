package report

// colour is the parameter of an ANSI "select graphic rendition" sequence.
type colour string

const (
	plain   colour = ""
	bold    colour = "1"
	dim     colour = "2"
	red     colour = "31"
	green   colour = "32"
	yellow  colour = "33"
	magenta colour = "35"
	cyan    colour = "36"
	boldRed colour = "1;31"
)

var statusColours = map[Status]colour{Pass: green, Fail: red, Warn: yellow, Known: cyan, Skip: dim, Error: magenta}

// palette colours text if it is on.
type palette struct{ on bool }

func (p palette) paint(c colour, text string) string {
	if !p.on || c == plain || text == "" {
		return text
	}
	return "\x1b[" + string(c) + "m" + text + "\x1b[0m"
}
