package target

import (
	"net/netip"
	"os"
	"runtime"
	"strings"
	"testing"
	"time"
)

func TestProcNetShowsTheSameSockets(t *testing.T) {
	p, port := startServer(t)
	inodes, found := socketInodes(p.members()), 0
	for _, table := range socketTables {
		_ = table.read(func(inode uint32, addr netip.AddrPort) {
			if inodes[inode] && addr == netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), port) {
				found++
			}
		})
	}
	if found != 2 {
		t.Errorf("found %d sockets, want 2", found)
	}
}

func TestRunnableTellsWorkFromSleep(t *testing.T) {
	eventually(t, "a busy child to show", shell(t, `(while :; do :; done) & wait`).Runnable)
	asleep := shell(t, `sleep 60`)
	eventually(t, "a sleeper not to", func() bool { return !asleep.Runnable() })
}

func TestStarvedCountsWaitsForAProcessor(t *testing.T) {
	if _, err := os.Stat("/proc/self/schedstat"); err != nil {
		t.Skip("the kernel keeps no scheduler statistics")
	}
	crowd := shell(t, strings.Repeat(`(while :; do :; done) & `, runtime.NumCPU()+1)+"wait")
	eventually(t, "more loops than processors to wait", func() bool { return crowd.Starved() > 50*time.Millisecond })
}
