//go:build !linux

package target

import (
	"fmt"
	"net/netip"
	"slices"
	"syscall"
	"time"

	"github.com/shirou/gopsutil/v4/net"
	"github.com/shirou/gopsutil/v4/process"
)

// Adopt does nothing on this system: only Linux lets a process adopt orphans.
func Adopt() {}

// KillAdopted does nothing on this system. The targets of a process that died
// have been ended by its guard or by their job objects.
func KillAdopted() {}

func sockets(pids []int) ([]Socket, error) {
	var found []Socket
	for _, pid := range pids {
		conns, err := net.ConnectionsPid("inet", int32(pid))
		if err != nil {
			return nil, fmt.Errorf("cannot list the target's sockets: %w", err)
		}
		for _, c := range conns {
			stream := c.Type == syscall.SOCK_STREAM
			if c.Laddr.Port == 0 || stream && c.Status != "LISTEN" || !stream && c.Raddr.Port != 0 {
				continue
			}
			addr, err := netip.ParseAddr(c.Laddr.IP)
			if err != nil { // "*"
				if addr = netip.IPv6Unspecified(); c.Family == syscall.AF_INET {
					addr = netip.IPv4Unspecified()
				}
			}
			if s := (Socket{stream, netip.AddrPortFrom(addr.Unmap(), uint16(c.Laddr.Port))}); !slices.Contains(found, s) {
				found = append(found, s)
			}
		}
	}
	return found, nil
}

func cpuTime(pids []int) (total time.Duration) {
	for _, pid := range pids {
		if times, err := (&process.Process{Pid: int32(pid)}).Times(); err == nil {
			total += time.Duration((times.User + times.System) * float64(time.Second))
		}
	}
	return total
}

func runnable(int) bool { return false }

func queued(int) time.Duration { return 0 }
