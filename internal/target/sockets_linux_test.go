package target

import (
	"net/netip"
	"testing"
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
