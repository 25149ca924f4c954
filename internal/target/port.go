package target

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"strconv"
	"syscall"
)

// portCount is how many ports are given out. As many again, above them, are their locks.
const portCount = 5000

// Port is a loopback port that no other conform process will give out.
type Port struct {
	Number uint16
	lock   net.PacketConn
}

// ReservePort finds a port that is free for UDP and TCP. It lies outside the
// ephemeral range, so the system gives it to nobody while the target starts.
func ReservePort() (*Port, error) {
	// A child forked now would hold copies of the trial sockets until its exec.
	forking.Lock()
	defer forking.Unlock()

	first, offset := firstPort(), rand.IntN(portCount)
	var err error
	for i := range portCount {
		number := first + (offset+i)%portCount
		var lock net.PacketConn
		if lock, err = net.ListenPacket("udp4", hostPort("127.0.0.1", number+portCount)); err != nil {
			continue
		}
		if err = tryPort("127.0.0.1", number); err == nil && !errors.Is(tryPort("::1", number), errAddrInUse) {
			return &Port{Number: uint16(number), lock: lock}, nil
		}
		_ = lock.Close()
	}
	return nil, fmt.Errorf("no free loopback port from %d to %d: %w", first, first+portCount-1, err)
}

// Release lets the port be given out again. It does nothing to a nil Port.
func (p *Port) Release() {
	if p != nil {
		_ = p.lock.Close()
	}
}

// firstPort avoids the default ephemeral range of every system, and the
// configured one of Linux where that leaves room.
func firstPort() int {
	const usual, room = 21000, 2 * portCount
	var low, high int
	text, _ := os.ReadFile("/proc/sys/net/ipv4/ip_local_port_range")
	if _, err := fmt.Sscan(string(text), &low, &high); err != nil || low >= usual+room || high < usual {
		return usual
	}
	switch {
	case low-room >= 1024:
		return low - room
	case high+room <= 65535:
		return high + 1
	}
	return usual
}

// tryPort binds without SO_REUSEADDR, as many targets do: to them a port with
// connections in TIME_WAIT is taken.
func tryPort(host string, number int) error {
	config := net.ListenConfig{Control: func(_, _ string, c syscall.RawConn) error {
		return c.Control(forbidReuse)
	}}
	stream, err := config.Listen(context.Background(), "tcp", hostPort(host, number))
	if err != nil {
		return err
	}
	defer stream.Close()
	packet, err := config.ListenPacket(context.Background(), "udp", hostPort(host, number))
	if err != nil {
		return err
	}
	return packet.Close()
}

func hostPort(host string, number int) string { return net.JoinHostPort(host, strconv.Itoa(number)) }
