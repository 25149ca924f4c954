// Package statusline shows a line that keeps changing, such as a count.
package statusline

import (
	"fmt"
	"os"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"golang.org/x/term"

	"example.com/conform/internal/safetext"
)

const redraw = 200 * time.Millisecond

// Line is redrawn in place on a terminal. Elsewhere it is printed now and
// then, if it has changed.
type Line struct {
	out      *os.File
	terminal bool
	stop     chan struct{}
	stopped  sync.WaitGroup

	mu    sync.Mutex
	shown string
}

// Start shows what text returns until Stop, in a log once in each interval.
func Start(out *os.File, interval time.Duration, text func() string) *Line {
	l := &Line{out: out, terminal: term.IsTerminal(int(out.Fd())), stop: make(chan struct{})}
	if l.terminal {
		interval = redraw
	} else {
		l.shown = text()
	}
	l.stopped.Go(func() {
		ticker := time.NewTicker(interval)
		defer ticker.Stop()
		for {
			select {
			case <-l.stop:
				return
			case <-ticker.C:
				l.show(text())
			}
		}
	})
	return l
}

func (l *Line) show(text string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if width, _, err := term.GetSize(int(l.out.Fd())); err == nil && width > 1 {
		text = safetext.Clip(text, width-1)
	}
	switch {
	case text == l.shown:
	case l.terminal:
		l.eraseLocked()
		_, _ = fmt.Fprint(l.out, text)
	default:
		_, _ = fmt.Fprintln(l.out, text)
	}
	l.shown = text
}

func (l *Line) eraseLocked() {
	if l.terminal && l.shown != "" {
		_, _ = fmt.Fprint(l.out, "\r"+strings.Repeat(" ", utf8.RuneCountInString(l.shown))+"\r")
		l.shown = ""
	}
}

// Println prints a line that stays.
func (l *Line) Println(text string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.eraseLocked()
	_, _ = fmt.Fprintln(l.out, safetext.Line(text))
}

// Stop takes the line off the screen.
func (l *Line) Stop() {
	close(l.stop)
	l.stopped.Wait()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.eraseLocked()
}

// Bar draws how much of the total is done.
func Bar(done, total int) string {
	const width = 30
	full := width * done / max(total, 1)
	return "[" + strings.Repeat("#", full) + strings.Repeat("-", width-full) + "]"
}
