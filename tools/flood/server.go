//go:build linux

package main

import (
	"fmt"
	"net/netip"
	"os"
	"strings"
	"time"

	"example.com/conform/internal/target"
)

const (
	capKiB       = 512 << 10
	startTimeout = 30 * time.Second
)

// server is a reference server whose allocations fail past the cap.
type server struct {
	*target.Process
	port *target.Port
	addr netip.AddrPort
}

func startServer(s subject) (*server, error) {
	port, err := target.ReservePort()
	if err != nil {
		return nil, err
	}
	addr := netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), port.Number)
	// The cap counts what is mapped, so threads get stacks of 512 KiB in place of 8 MiB that they never touch.
	process, err := target.Start(target.Config{Argv: []string{
		"sh", "-c", fmt.Sprintf(`ulimit -s 512 && ulimit -d %d && exec "$@"`, capKiB), "sh",
		*conform, "serve", s.Name, "--transport", string(s.transport), "--listen", addr.String(),
	}})
	if err != nil {
		port.Release()
		return nil, err
	}
	started := &server{process, port, addr}
	for began := time.Now(); process.Alive() && time.Since(began) < startTimeout; time.Sleep(20 * time.Millisecond) {
		if sockets, _ := process.Sockets(); len(sockets) > 0 {
			return started, nil
		}
	}
	started.stop()
	return nil, fmt.Errorf("the server did not listen: %v", process.Tail())
}

func (s *server) stop() {
	s.Stop()
	s.port.Release()
}

// peakMiB returns the most memory that was ever resident.
func (s *server) peakMiB() (int, error) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.PID()))
	_, peak, found := strings.Cut(string(status), "VmHWM:")
	if !found {
		<-s.Done()
		return 0, fmt.Errorf("the server died: %v", s.Exit())
	}
	var kib int
	_, err := fmt.Sscan(peak, &kib)
	return kib >> 10, err
}
