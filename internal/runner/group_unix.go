//go:build unix

package runner

import "syscall"

// ownGroup keeps Ctrl-C from a worker, so that the runner decides how it ends.
func ownGroup() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }
