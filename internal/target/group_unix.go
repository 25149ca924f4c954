//go:build unix

package target

import (
	"fmt"
	"os"
	"os/exec"
	"sync"
	"syscall"
)

const errAddrInUse = syscall.EADDRINUSE

func forbidReuse(fd uintptr) {
	_ = syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 0)
}

// terminate also wakes stopped processes, so that they can act on the signal.
func (t *tree) terminate(members []int) {
	t.signal(members, syscall.SIGTERM)
	t.signal(members, syscall.SIGCONT)
}

func (t *tree) kill(members []int) { t.signal(members, syscall.SIGKILL) }

// signal reaches the group in one call, which no fork can outrun, and then those
// that left it. An empty group is left alone: its id may be another's by now.
func (t *tree) signal(members []int, sig syscall.Signal) {
	sent := false
	for _, pid := range members {
		if group, err := syscall.Getpgid(pid); err != nil || group != t.root {
			_ = syscall.Kill(pid, sig)
		} else if !sent {
			sent = true
			_ = syscall.Kill(-t.root, sig)
		}
	}
}

// guardScript kills the groups named on the last line of its input, which ends
// when this process does, even by SIGKILL.
const guardScript = `while read -r line; do groups=$line; done; [ -z "$groups" ] || kill -s KILL -- $groups`

// guard is the one shell that outlives this process, by a moment, to end its targets.
var guard struct {
	sync.Mutex
	pipe   *os.File
	groups map[int]bool
}

// guardGroup adds a process group to the guard's list, or removes it. Where
// there is no shell there is no guard.
func guardGroup(group int, add bool) {
	guard.Lock()
	defer guard.Unlock()
	if guard.groups == nil {
		guard.groups = map[int]bool{}
	}
	if guard.groups[group] = true; !add {
		delete(guard.groups, group)
	}
	var line []byte
	for g := range guard.groups {
		line = fmt.Appendf(line, "-%d ", g)
	}
	line = append(line, '\n')
	if _, err := guard.pipe.Write(line); err != nil && add {
		_ = guard.pipe.Close()
		guard.pipe = startGuard()
		_, _ = guard.pipe.Write(line)
	}
}

func startGuard() *os.File {
	r, w, err := os.Pipe()
	if err != nil {
		return nil
	}
	defer r.Close()
	cmd := exec.Command("/bin/sh", "-c", guardScript)
	cmd.Stdin, cmd.Dir = r, "/"
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if cmd.Start() == nil {
		go func() { _ = cmd.Wait() }()
	}
	return w
}
