package proxy

import "time"

// alarm calls a function once the time that it was last set to has passed.
type alarm interface {
	set(d time.Duration)
	close()
}

type runtimeAlarm struct{ timer *time.Timer }

func newRuntimeAlarm(ring func()) alarm {
	timer := time.AfterFunc(time.Hour, ring)
	timer.Stop()
	return runtimeAlarm{timer}
}

func (a runtimeAlarm) set(d time.Duration) { a.timer.Reset(d) }
func (a runtimeAlarm) close()              { a.timer.Stop() }
