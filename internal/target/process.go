// Package target starts the program under test, watches it and everything that
// it starts, and ends them all.
package target

import (
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

const (
	// grace is how long a target has to leave before it is killed.
	grace = 200 * time.Millisecond
	// killWait bounds the wait for a process that the kernel cannot end.
	killWait = 5 * time.Second
)

// forking is held while a child is between fork and exec.
var forking sync.Mutex

// Config describes a target.
type Config struct {
	// Argv is the command, which may begin with VAR=value words.
	Argv []string
	// Host and Port become $HOST and $PORT, and replace {host} and {port} in Argv.
	Host string
	Port uint16
	// Stdout, if not nil, is called from one goroutine with each line of standard
	// output that is not empty, without its line ending. The line is valid only
	// during the call. Lines that it does not take go to the log.
	Stdout func(line []byte) (taken bool)
}

// Exit is how a process ended.
type Exit struct {
	// Code is the exit status, or -1 after a signal.
	Code int
	// Signalled also covers an unhandled exception on Windows.
	Signalled bool
	text      string
}

// String returns "exit status 3" or "signal: segmentation fault".
func (e Exit) String() string { return e.text }

// Socket is a listening TCP socket, or a UDP socket that is bound and not connected.
type Socket struct {
	Stream bool
	Addr   netip.AddrPort
}

// Process is a running target with its descendants. Its methods are safe for
// concurrent use. Stop must be called even if it has exited.
type Process struct {
	cmd     *exec.Cmd
	tree    *tree
	input   *input
	outputs []*output
	log     log

	done chan struct{}
	exit Exit // set before done is closed
	stop sync.Once

	mu      sync.Mutex
	cpu     time.Duration
	stopped bool
}

// Start runs the target in a process group of its own, which ends when this process does.
func Start(c Config) (*Process, error) {
	cmd, err := c.command()
	if err != nil {
		return nil, err
	}
	p := &Process{cmd: cmd, done: make(chan struct{})}
	stdin, err := p.connect(c.Stdout)
	if err == nil {
		forking.Lock()
		p.tree, err = startTree(cmd)
		forking.Unlock()
	}
	_ = stdin.Close()
	if err != nil {
		p.closePipes()
		if cause := Check(c.Argv); cause != nil {
			return nil, cause
		}
		return nil, fmt.Errorf("cannot start %s: %w", cmd.Args[0], err)
	}
	go p.wait()
	return p, nil
}

func (c Config) command() (*exec.Cmd, error) {
	port := strconv.Itoa(int(c.Port))
	fill := strings.NewReplacer("{host}", c.Host, "{port}", port)
	argv := make([]string, len(c.Argv))
	for i, word := range c.Argv {
		argv[i] = fill.Replace(word)
	}
	env, words := splitEnv(argv)
	if len(words) == 0 {
		return nil, errEmpty
	}
	cmd := exec.Command(words[0], words[1:]...)
	cmd.Env = slices.Concat(os.Environ(), []string{"HOST=" + c.Host, "PORT=" + port}, env)
	return cmd, nil
}

// connect makes the pipes, and returns the child's end of its standard input.
func (p *Process) connect(take func([]byte) bool) (*os.File, error) {
	stdin, w, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	p.cmd.Stdin, p.input = stdin, newInput(w)

	// One pipe for both streams keeps their order, where stdout need not be told apart.
	takers := []func([]byte) bool{take}
	if take != nil {
		takers = append(takers, nil)
	}
	for _, take := range takers {
		out, err := newOutput(&p.log, take)
		if err != nil {
			return stdin, err
		}
		p.outputs = append(p.outputs, out)
	}
	p.cmd.Stdout, p.cmd.Stderr = p.outputs[0].w, p.outputs[len(p.outputs)-1].w
	return stdin, nil
}

func (p *Process) closePipes() {
	if p.input != nil {
		p.input.abort()
	}
	for _, out := range p.outputs {
		out.close()
	}
}

func (p *Process) wait() {
	defer close(p.done)
	err := p.cmd.Wait()
	if state := p.cmd.ProcessState; state != nil {
		code := state.ExitCode()
		p.exit = Exit{Code: code, Signalled: code < 0 || uint32(code) >= 0xc0000000, text: state.String()}
		p.noteCPU(state.UserTime() + state.SystemTime())
	} else {
		p.exit = Exit{Code: -1, text: err.Error()}
	}
	for _, out := range p.outputs {
		out.flush()
	}
}

// PID returns the id of the process that was started.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Done is closed when the process that was started has ended and its output has
// been read. Its descendants may still run.
func (p *Process) Done() <-chan struct{} { return p.done }

// Exit returns how the process ended. Before Done is closed it says "still running".
func (p *Process) Exit() Exit {
	if !p.exited() {
		return Exit{text: "still running"}
	}
	return p.exit
}

func (p *Process) exited() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// Alive reports whether the process or any descendant still runs. Once it is
// false, Done is closed.
func (p *Process) Alive() bool { return !p.exited() || len(p.members()) > 0 }

// members lists the tree's running processes. After Stop their ids may be another's.
func (p *Process) members() []int {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.stopped {
		return nil
	}
	return p.tree.members()
}

// Sockets returns the sockets on which the tree waits for clients.
func (p *Process) Sockets() ([]Socket, error) {
	found, err := sockets(p.members())
	slices.SortStableFunc(found, func(a, b Socket) int { return a.Addr.Compare(b.Addr) })
	return found, err
}

// Tail returns the last lines that the tree wrote, oldest first. They are raw:
// make them safe before showing them.
func (p *Process) Tail() []Line { return p.log.lines() }

// Write queues a line for the standard input, adding a newline if it has none.
// It never blocks.
func (p *Process) Write(line []byte) error { return p.input.write(line) }

// CloseStdin closes the standard input, after the lines that are queued.
func (p *Process) CloseStdin() { p.input.close() }

// CPUTime returns the processor time that the tree has used. It never decreases.
func (p *Process) CPUTime() time.Duration { return p.noteCPU(cpuTime(p.members())) }

// Runnable reports whether a process of the tree runs, or waits for a processor
// or a disk. Only Linux tells.
func (p *Process) Runnable() bool { return slices.ContainsFunc(p.members(), runnable) }

// Starved returns how long the living threads of the tree have waited for a
// processor, added up. Only Linux tells.
func (p *Process) Starved() (total time.Duration) {
	for _, pid := range p.members() {
		total += queued(pid)
	}
	return total
}

func (p *Process) noteCPU(used time.Duration) time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cpu = max(p.cpu, used)
	return p.cpu
}

// Stop asks the whole tree to end, kills what is left after a short grace, and
// returns when it is gone. It may be called more than once.
func (p *Process) Stop() {
	p.stop.Do(func() {
		p.tree.terminate(p.members())
		if !p.await(grace, func() {}) {
			p.await(killWait, func() { p.tree.kill(p.members()) })
		}
		p.mu.Lock()
		p.stopped = true
		p.tree.release()
		p.mu.Unlock()
		p.closePipes()
	})
}

// await calls each again and again until the tree is gone, or the time is up.
func (p *Process) await(limit time.Duration, each func()) bool {
	deadline, done := time.Now().Add(limit), p.done
	for pause := time.Millisecond; ; pause = min(2*pause, 16*time.Millisecond) {
		if !p.Alive() {
			return true
		}
		if time.Now().After(deadline) {
			return false
		}
		each()
		select {
		case <-done:
			done = nil
		case <-time.After(pause):
		}
	}
}
