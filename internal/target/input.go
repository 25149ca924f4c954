package target

import (
	"bytes"
	"errors"
	"os"
	"sync"

	"example.com/conform/internal/driven"
)

// maxQueued bounds the input that waits for a target to read it.
const maxQueued = 2 * driven.MaxLine

var (
	errInputClosed = errors.New("the target's standard input is closed")
	errInputFull   = errors.New("the target does not read its standard input")
)

// input writes to a pipe from a goroutine, so that a target that does not read blocks nobody.
type input struct {
	w    *os.File
	wake chan struct{}

	mu     sync.Mutex
	queue  []byte
	closed bool
}

func newInput(w *os.File) *input {
	in := &input{w: w, wake: make(chan struct{}, 1)}
	go in.run()
	return in
}

func (in *input) run() {
	defer in.w.Close()
	for range in.wake {
		in.mu.Lock()
		data, closed := in.queue, in.closed
		in.queue = nil
		in.mu.Unlock()
		if _, err := in.w.Write(data); err != nil || closed {
			in.close()
			return
		}
	}
}

func (in *input) write(line []byte) error {
	in.mu.Lock()
	defer in.mu.Unlock()
	switch {
	case in.closed:
		return errInputClosed
	case len(in.queue)+len(line) > maxQueued:
		return errInputFull
	}
	in.queue = append(in.queue, line...)
	if !bytes.HasSuffix(line, []byte("\n")) {
		in.queue = append(in.queue, '\n')
	}
	in.signal()
	return nil
}

func (in *input) close() {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.closed = true
	in.signal()
}

// abort closes the pipe without waiting for the queue to be read.
func (in *input) abort() {
	in.close()
	_ = in.w.Close()
}

func (in *input) signal() {
	select {
	case in.wake <- struct{}{}:
	default:
	}
}
