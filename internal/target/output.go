package target

import (
	"bytes"
	"crypto/rand"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"example.com/conform/internal/driven"
)

const (
	tailLines = 200
	maxLogged = 1000 // bytes of one line

	// A flood is slowed by reading it slowly. These costs allow a log of 32 MB
	// or 250,000 lines a second, which no honest target reaches.
	byteCost = 30 * time.Nanosecond
	lineCost = 4 * time.Microsecond
	burst    = 250 * time.Millisecond

	// flushWait bounds the wait for a reader that is stuck in Config.Stdout.
	flushWait = 2 * time.Second
)

// Line is a line of a target's output, and when it was read.
type Line struct {
	Time time.Time
	Text string
}

// log keeps the last lines, in buffers that it reuses.
type log struct {
	mu    sync.Mutex
	count int
	ring  [tailLines]struct {
		time time.Time
		text []byte
	}
}

func (l *log) add(now time.Time, text []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	slot := &l.ring[l.count%tailLines]
	l.count++
	slot.time, slot.text = now, append(slot.text[:0], text[:min(len(text), maxLogged)]...)
	if len(text) > maxLogged {
		slot.text = append(slot.text, "…"...)
	}
}

func (l *log) lines() []Line {
	l.mu.Lock()
	defer l.mu.Unlock()
	var out []Line
	for i := max(0, l.count-tailLines); i < l.count; i++ {
		slot := &l.ring[i%tailLines]
		out = append(out, Line{slot.time, string(slot.text)})
	}
	return out
}

// output reads one pipe. Descendants may keep it open, so the end of a process's
// output is not the end of the file: it is a mark that flush writes behind it.
type output struct {
	r, w *os.File
	log  *log
	take func([]byte) bool
	mark string

	hurry   atomic.Bool   // somebody waits for the reader
	flushed chan struct{} // closed when the mark has been read
	ended   chan struct{} // closed when the reader has returned

	// The reader's own state.
	partial []byte
	paidTo  time.Time
}

func newOutput(l *log, take func([]byte) bool) (*output, error) {
	r, w, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	o := &output{r: r, w: w, log: l, take: take, mark: rand.Text(), flushed: make(chan struct{}), ended: make(chan struct{})}
	go o.run()
	return o, nil
}

func (o *output) run() {
	defer close(o.ended)
	buf := make([]byte, 32<<10)
	for {
		n, err := o.r.Read(buf)
		now := time.Now()
		if err != nil {
			o.line(now, o.partial)
			return
		}
		if floor := now.Add(-burst); o.paidTo.Before(floor) {
			o.paidTo = floor
		}
		o.paidTo = o.paidTo.Add(o.split(now, buf[:n]))
		if !o.hurry.Load() {
			time.Sleep(min(o.paidTo.Sub(now), burst))
		}
	}
}

// split hands on the lines that data completes, and returns their cost.
func (o *output) split(now time.Time, data []byte) (cost time.Duration) {
	limit := maxLogged + 1
	if o.take != nil {
		limit = driven.MaxLine + 1
	}
	for more := true; more; {
		var piece []byte
		piece, data, more = bytes.Cut(data, []byte("\n"))
		kept := min(len(piece), limit-len(o.partial))
		o.partial = append(o.partial, piece[:kept]...)
		cost += time.Duration(len(piece)-kept) * byteCost
		if more {
			if !o.line(now, o.partial) {
				cost += lineCost + time.Duration(min(len(o.partial), 1<<20))*byteCost
			}
			o.partial = o.partial[:0]
		}
	}
	return cost
}

func (o *output) line(now time.Time, text []byte) (taken bool) {
	text = bytes.TrimSuffix(text, []byte("\r"))
	switch {
	case len(text) == 0:
	case string(text) == o.mark:
		o.hurry.Store(false)
		close(o.flushed)
	case o.take != nil && len(text) <= driven.MaxLine && o.take(text):
		return true
	default:
		o.log.add(now, text)
	}
	return false
}

// flush waits until all that has been written so far is read. It is called once.
func (o *output) flush() {
	o.hurry.Store(true)
	go func() { _, _ = o.w.WriteString("\n" + o.mark + "\n") }()
	select {
	case <-o.flushed:
	case <-o.ended:
	case <-time.After(flushWait):
	}
}

// close reads what is left, unless a process that escaped still holds the pipe.
func (o *output) close() {
	o.hurry.Store(true)
	_ = o.w.Close()
	select {
	case <-o.ended:
	case <-time.After(grace):
	}
	_ = o.r.Close()
}
