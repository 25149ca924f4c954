package report

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/term"

	"example.com/conform/internal/safetext"
)

const (
	// smallRun is the most specs for which every outcome gets a line.
	smallRun = 25
	// fewAlike is the most specs that fail in the same words and are each explained.
	fewAlike = 5
	// proseWidth is the widest that a rule or a message is set on a terminal.
	proseWidth = 110
	// redraw is how often the progress line of a terminal is refreshed.
	redraw = 250 * time.Millisecond
	// heartbeat is the longest that a log stays silent while specs run.
	heartbeat = 15 * time.Second
)

// Console shows a run as it goes, and explains it at the end. On a terminal it
// keeps a progress line; elsewhere it writes plain lines. It honours NO_COLOR
// and FORCE_COLOR, and its methods are safe for concurrent use.
type Console struct {
	// Verbose gives every spec a line, and every failure its evidence.
	// Set it before the first call.
	Verbose bool

	palette
	// columns returns the width of the terminal. It is nil where there is none.
	columns func() int

	mu      sync.Mutex
	out     io.Writer
	total   int
	done    int
	tally   tally
	running []string
	began   time.Time
	wrote   time.Time
	// drawn is set while the progress line is on the screen.
	drawn bool
	// timer refreshes the progress from Begin until End.
	timer *time.Timer
}

// NewConsole returns a Console that writes to out.
func NewConsole(out *os.File) *Console {
	c := &Console{out: out, tally: tally{}}
	if fd := int(out.Fd()); term.IsTerminal(fd) && enableEscapes(out) {
		c.columns = func() int {
			if width, _, err := term.GetSize(fd); err == nil && width > 1 {
				return width
			}
			return 80
		}
	}
	forced := !slices.Contains([]string{"", "0", "false"}, os.Getenv("FORCE_COLOR"))
	c.on = (c.columns != nil || forced) && os.Getenv("NO_COLOR") == ""
	return c
}

// Found prints a line about the target, such as what detection found.
func (c *Console) Found(text string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.printLocked(strings.Join(inertLines(text), "\n") + "\n")
}

// Begin says how many calls of Done are to come.
func (c *Console) Begin(total int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.total, c.began = total, time.Now()
	if c.timer == nil {
		c.timer = time.AfterFunc(redraw, c.tick)
	}
	c.printLocked("Running " + plural(total, "spec") + "\n")
}

// Running says that a spec has started.
func (c *Console) Running(id string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.running = append(c.running, id)
}

// Done says that a spec has ended.
func (c *Console) Done(s Spec) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if i := slices.Index(c.running, s.ID); i >= 0 {
		c.running = slices.Delete(c.running, i, i+1)
	}
	c.done++
	c.tally[s.Status]++
	if s.Status.troubled() || c.Verbose || c.total <= smallRun {
		note := duration(s.Seconds)
		if s.Status == Skip {
			note = ""
		}
		if c.Verbose {
			note = join(" ", s.Dialect, s.Transport, note)
		}
		c.printLocked(join("  ", c.badge(s.Status)+" "+inertLine(s.ID), c.paint(dim, inertLine(note))) + "\n")
	}
}

// End explains the failures and prints the verdict. It needs no earlier call.
func (c *Console) End(r *Report) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.timer != nil {
		c.timer.Stop()
		c.timer = nil
	}
	e := explainer{palette: c.palette}
	if c.columns != nil {
		e.width = min(c.columns()-1, proseWidth)
	}
	c.printLocked(e.summary(r, c.Verbose))
}

func (p palette) badge(s Status) string {
	return p.paint(statusColours[s], fmt.Sprintf("%-5s", strings.ToUpper(string(s))))
}

func (c *Console) tick() {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.timer == nil:
		return
	case c.columns != nil:
		c.printLocked("")
	case time.Since(c.wrote) >= heartbeat:
		c.printLocked(c.progressLocked() + "\n")
	}
	c.timer.Reset(redraw)
}

func (c *Console) progressLocked() string {
	line := fmt.Sprintf("[%d/%d] %.0f s", min(c.done, c.total), c.total, time.Since(c.began).Seconds())
	if c.done > 0 {
		line += ", " + c.tally.String()
	}
	if len(c.running) > 0 {
		line += "; running " + inertLine(c.running[0])
	}
	if len(c.running) > 1 {
		line += fmt.Sprintf(" and %d more", len(c.running)-1)
	}
	return line
}

// printLocked writes whole lines above the progress line.
func (c *Console) printLocked(text string) {
	if c.drawn {
		text = "\r\x1b[K" + text
	}
	if c.drawn = c.columns != nil && c.timer != nil; c.drawn {
		text += c.paint(dim, safetext.Clip(c.progressLocked(), c.columns()-1))
	}
	c.wrote = time.Now()
	_, _ = io.WriteString(c.out, text) // a closed console must not cost the reports
}

// summary is all that is printed after a run: what matters least first, so
// that the failures and the verdict are what stays on the screen.
func (e explainer) summary(r *Report, verbose bool) string {
	var b strings.Builder
	e.skipped(&b, r, verbose)
	full := verbose || len(r.Specs) <= smallRun
	for _, status := range []Status{Known, Warn, Error, Fail} {
		if status == Known && !full {
			e.known(&b, r)
		} else {
			e.failures(&b, r, status, full)
		}
	}
	if len(r.Stale) > 0 {
		b.WriteString("\n" + e.paint(boldRed, "Stale known failures") + " (remove them, or run with --update-known-failures):\n")
		for _, s := range r.Stale {
			b.WriteString("  " + inertLine(s.describe()) + "\n")
		}
	}
	if r.Error != "" {
		b.WriteString("\n" + e.badge(Error) + " " + strings.Join(inertLines(r.Error), "\n      ") + "\n")
	}
	v := r.verdict()
	fmt.Fprintf(&b, "\n%s: %s in %s\n", inertLine(r.subject()), count(r.Specs), duration(r.Seconds))
	fmt.Fprintf(&b, "%s: %s.\n", e.paint(bold+";"+statusColours[v.Tone()], v.Title), v.Why)
	return b.String()
}

func (e explainer) skipped(b *strings.Builder, r *Report, verbose bool) {
	for i, g := range r.skips() {
		if i == 0 {
			b.WriteString("\nSkipped:\n")
		}
		fmt.Fprintf(b, "%5d  %s\n", len(g.Names), strings.Join(wrap(g.Reason, e.width-7), "\n       "))
		if verbose {
			b.WriteString(e.paint(dim, "         "+strings.Join(g.Names, "\n         ")) + "\n")
		}
	}
}

func (e explainer) known(b *strings.Builder, r *Report) {
	heading := "\nKnown failures:\n"
	for i := range r.Specs {
		if s := &r.Specs[i]; s.Status == Known {
			b.WriteString(heading + "  " + join("  ", inertLine(r.name(s)), e.paint(dim, inertLine(cmp.Or(s.Reason, s.headline())))) + "\n")
			heading = ""
		}
	}
}

// failures explains the specs of one status. One fault, such as a broken
// handshake, can fail every spec in the same words: it is explained once.
func (e explainer) failures(b *strings.Builder, r *Report, status Status, full bool) {
	var specs []*Spec
	alike := map[string][]*Spec{}
	for i := range r.Specs {
		if s := &r.Specs[i]; s.Status == status {
			specs, alike[s.words()] = append(specs, s), append(alike[s.words()], s)
		}
	}
	for _, s := range specs {
		group := alike[s.words()]
		folded := !full && len(group) > fewAlike
		if folded && s != group[0] {
			continue
		}
		b.WriteString("\n" + e.badge(status) + " " + e.paint(bold, inertLine(r.name(s))) + "\n" + e.facts(s))
		if full || status != Warn || r.Strict {
			b.WriteString(e.evidence(s.Evidence))
		}
		b.WriteString(e.replay(s))
		if folded {
			lines := []string{fmt.Sprintf("%d more specs ended in the same words (--verbose explains each):", len(group)-1)}
			for _, other := range group[1:] {
				lines = append(lines, "  "+inertLine(r.name(other)))
			}
			b.WriteString(e.labelled("also", plain, lines))
		}
	}
}
