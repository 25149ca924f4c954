package target

import (
	"bytes"
	"os"
	"strconv"
	"strings"
	"sync"
	"time"
)

// tick is the unit of times in /proc, on every architecture that Go supports.
const tick = 10 * time.Millisecond

// stat is the part of /proc/PID/stat that we use.
type stat struct {
	parent, group, session int
	started                uint64
	cpu                    time.Duration // with that of the children it has reaped
	ended, runnable        bool
}

func readStat(pid int) (stat, bool) {
	data, _ := os.ReadFile("/proc/" + strconv.Itoa(pid) + "/stat")
	// The second field is the program's name in parentheses, which may hold anything.
	fields := strings.Fields(string(data[bytes.LastIndexByte(data, ')')+1:]))
	if len(fields) < 20 {
		return stat{}, false
	}
	field := func(number int) int64 { // numbered as in proc(5)
		n, _ := strconv.ParseInt(fields[number-3], 10, 64)
		return n
	}
	return stat{
		parent:  int(field(4)),
		group:   int(field(5)),
		session: int(field(6)),
		started: uint64(field(22)),
		cpu:     time.Duration(field(14)+field(15)+field(16)+field(17)) * tick,
		// A process whose first thread has left shows as a zombie while others run.
		ended:    (fields[0] == "Z" || fields[0] == "X") && field(20) <= 1,
		runnable: fields[0] == "R" || fields[0] == "D",
	}, true
}

func runnable(pid int) bool {
	st, _ := readStat(pid)
	return st.runnable
}

// queued returns how long the threads of a process have waited for a processor.
func queued(pid int) (total time.Duration) {
	tasks := "/proc/" + strconv.Itoa(pid) + "/task/"
	for _, task := range dirNames(tasks) {
		data, _ := os.ReadFile(tasks + task + "/schedstat")
		if fields := strings.Fields(string(data)); len(fields) > 1 {
			ns, _ := strconv.ParseInt(fields[1], 10, 64)
			total += time.Duration(ns)
		}
	}
	return total
}

func allProcesses() []int { return numbers(dirNames("/proc")) }

var hasChildrenFile = sync.OnceValue(func() bool {
	_, err := os.Stat("/proc/self/task/" + strconv.Itoa(os.Getpid()) + "/children")
	return err == nil
})

// childLister returns a function that lists a process's children, for use in one
// walk. Only on a kernel that does not list them does it read every process.
func childLister() func(pid int) []int {
	if hasChildrenFile() {
		return listedChildren
	}
	children := map[int][]int{}
	for _, pid := range allProcesses() {
		if st, ok := readStat(pid); ok {
			children[st.parent] = append(children[st.parent], pid)
		}
	}
	return func(pid int) []int { return children[pid] }
}

func listedChildren(pid int) (children []int) {
	dir := "/proc/" + strconv.Itoa(pid) + "/task/"
	for _, thread := range dirNames(dir) {
		data, _ := os.ReadFile(dir + thread + "/children")
		children = append(children, numbers(strings.Fields(string(data)))...)
	}
	return children
}

// dirNames lists a directory. That of a process that has ended is empty.
func dirNames(path string) []string {
	dir, err := os.Open(path)
	if err != nil {
		return nil
	}
	defer dir.Close()
	names, _ := dir.Readdirnames(0)
	return names
}

func numbers(words []string) (out []int) {
	for _, word := range words {
		if n, err := strconv.Atoi(word); err == nil {
			out = append(out, n)
		}
	}
	return out
}
