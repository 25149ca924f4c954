package target

import (
	"os/exec"
	"syscall"

	"golang.org/x/sys/unix"
)

// zombie is SZOMB in sys/proc.h.
const zombie = 5

// tree is a process group and the descendants of its members. One that leaves
// the group and loses its parent before it is first seen is missed.
type tree struct {
	root int
	// known has the start time of each process seen in the tree, which tells it
	// from a later one with the same id.
	known map[int]unix.Timeval
}

func startTree(cmd *exec.Cmd) (*tree, error) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	guardGroup(cmd.Process.Pid, true)
	return &tree{root: cmd.Process.Pid}, nil
}

func (t *tree) release() { guardGroup(t.root, false) }

func (t *tree) members() (running []int) {
	all, err := unix.SysctlKinfoProcSlice("kern.proc.all")
	if err != nil {
		return []int{t.root}
	}
	seen := map[int]unix.Timeval{}
	for grew := true; grew; {
		grew = false
		for i := range all {
			p := &all[i]
			pid := int(p.Proc.P_pid)
			if _, again := seen[pid]; again || p.Proc.P_stat == zombie {
				continue
			}
			_, child := seen[int(p.Eproc.Ppid)]
			started, known := t.known[pid]
			if child || int(p.Eproc.Pgid) == t.root || known && started == p.Proc.P_starttime {
				seen[pid], grew = p.Proc.P_starttime, true
				running = append(running, pid)
			}
		}
	}
	t.known = seen
	return running
}
