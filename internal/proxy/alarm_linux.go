package proxy

import (
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// kernelAlarm is a timerfd. On Linux an idle Go program waits for its own
// timers in whole milliseconds, which would make each packet up to one late.
type kernelAlarm struct {
	fd   int
	file *os.File
}

func newAlarm(ring func()) alarm {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return newRuntimeAlarm(ring)
	}
	a := kernelAlarm{fd, os.NewFile(uintptr(fd), "timerfd")}
	raw, _ := a.file.SyscallConn() // fails only for a nil file
	go func() {
		var expiries [8]byte
		for {
			if _, err := (socket{raw}).read(expiries[:]); err != nil {
				return
			}
			ring()
		}
	}()
	return a
}

func (a kernelAlarm) set(d time.Duration) {
	// Zero would disarm it. The call fails only for a bad descriptor or time.
	_ = unix.TimerfdSettime(a.fd, 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(max(d.Nanoseconds(), 1))}, nil)
}

func (a kernelAlarm) close() { _ = a.file.Close() }
