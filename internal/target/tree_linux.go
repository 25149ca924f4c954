package target

import (
	"bytes"
	"crypto/rand"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// markVariable is inherited by a target's descendants, and tells whose an orphan is.
const markVariable = "CONFORM_TARGET_ID="

var adopting atomic.Bool

// Adopt makes this process the parent of its targets' orphans, so that Stop also
// ends descendants that left their process group. It is meant for a process that
// runs one target at a time, and starts no other child in a new session.
func Adopt() {
	adopting.Store(unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) == nil)
}

// KillAdopted ends and reaps every descendant of this process. Call it last: it
// takes the exit status of children that others may be waiting for.
func KillAdopted() {
	for deadline := time.Now().Add(killWait); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		left := childLister()(os.Getpid())
		if len(left) == 0 {
			return
		}
		for _, pid := range left {
			// The children of a process that is killed come to us, for the next round.
			if group, err := syscall.Getpgid(pid); err == nil && group == pid {
				_ = syscall.Kill(-group, syscall.SIGKILL)
			}
			_ = syscall.Kill(pid, syscall.SIGKILL)
			reap(pid)
		}
	}
}

func reap(pid int) { _, _ = syscall.Wait4(pid, nil, syscall.WNOHANG, nil) }

// onLastingThread returns a channel whose functions run on a thread that never
// ends. The parent-death signal is sent when the forking thread ends, not the process.
var onLastingThread = sync.OnceValue(func() chan<- func() {
	calls := make(chan func())
	go func() {
		runtime.LockOSThread()
		for call := range calls {
			call()
		}
	}()
	return calls
})

// tree is a process and its descendants.
type tree struct {
	root    int
	started uint64
	session int
	mark    []byte
	// known has the start time of each process seen in the tree, which tells it
	// from a later one with the same id.
	known map[int]uint64
}

func startTree(cmd *exec.Cmd) (*tree, error) {
	mark := markVariable + rand.Text()
	cmd.Env = append(cmd.Env, mark)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	result := make(chan error)
	onLastingThread() <- func() { result <- cmd.Start() }
	if err := <-result; err != nil {
		return nil, err
	}
	pid := cmd.Process.Pid
	guardGroup(pid, true)
	st, _ := readStat(pid)
	session, _ := unix.Getsid(0)
	return &tree{root: pid, started: st.started, session: session, mark: []byte(mark), known: map[int]uint64{pid: st.started}}, nil
}

func (t *tree) release() { guardGroup(t.root, false) }

// members lists the running processes, and reaps the orphans that have ended.
func (t *tree) members() []int {
	// A process that changes parents during a walk can be missed, so "none" is checked again.
	for range 3 {
		if running := t.walk(); len(running) > 0 {
			return running
		}
	}
	return nil
}

func (t *tree) walk() (running []int) {
	children, self := childLister(), os.Getpid()
	var queue []int
	if adopting.Load() {
		queue = children(self)
	} else {
		queue = allProcesses()
	}
	queue = slices.DeleteFunc(queue, func(pid int) bool { return !t.owns(pid) })

	seen := map[int]uint64{}
	for ; len(queue) > 0; queue = queue[1:] {
		pid := queue[0]
		if _, again := seen[pid]; again {
			continue
		}
		st, ok := readStat(pid)
		if !ok {
			continue
		}
		seen[pid] = st.started
		if !st.ended {
			running = append(running, pid)
			queue = append(queue, children(pid)...)
		} else if st.parent == self && pid != t.root {
			reap(pid)
		}
	}
	for pid, started := range t.known {
		if _, again := seen[pid]; !again {
			if st, ok := readStat(pid); ok && st.started == started {
				seen[pid] = started
			}
		}
	}
	t.known = seen
	return running
}

func (t *tree) owns(pid int) bool {
	st, ok := readStat(pid)
	if !ok || st.started < t.started {
		return false
	}
	if started, known := t.known[pid]; st.group == t.root || known && started == st.started {
		return true
	}
	if !adopting.Load() && st.session == t.session {
		return false
	}
	env, _ := os.ReadFile("/proc/" + strconv.Itoa(pid) + "/environ")
	if bytes.Contains(env, t.mark) {
		return true
	}
	// An orphan that cleared its environment shows itself by being in another session.
	return st.parent == os.Getpid() && st.session != t.session && !bytes.Contains(env, []byte(markVariable))
}

func cpuTime(pids []int) (total time.Duration) {
	for _, pid := range pids {
		st, _ := readStat(pid)
		total += st.cpu
	}
	return total
}
