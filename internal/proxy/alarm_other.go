//go:build !linux

package proxy

func newAlarm(ring func()) alarm { return newRuntimeAlarm(ring) }
