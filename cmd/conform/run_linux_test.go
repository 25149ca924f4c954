package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	. "github.com/onsi/gomega"
)

// stubborn ignores SIGTERM, starts a child in a session of its own, notes both ids, and becomes a deaf server.
const stubborn = `trap '' TERM; setsid sleep 120 & echo $! $$ >> "$0"; exec misbehave hang`

func TestNothingOutlivesARun(t *testing.T) {
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGKILL} {
		t.Run(signal.String(), func(t *testing.T) {
			t.Parallel()
			g, dir := NewWithT(t), t.TempDir()
			pids, report := filepath.Join(dir, "pids"), filepath.Join(dir, "report.json")
			started := func() []string {
				text, _ := os.ReadFile(pids)
				return strings.Fields(string(text))
			}
			run := exec.Command("conform", "run", "--protocol", "pool", "--jobs", "3", "--json", report, "--", "sh", "-c", stubborn, pids)
			g.Expect(run.Start()).To(Succeed())
			defer run.Process.Kill() //nolint:errcheck // it has ended unless the test has failed

			const discovery, probe, specs = 1, 1, 3
			g.Eventually(func() int { return len(started()) / 2 }, time.Minute).Should(BeNumerically(">=", discovery+probe+specs))
			g.Expect(run.Process.Signal(signal)).To(Succeed())
			_ = run.Wait()
			if signal == syscall.SIGINT {
				g.Expect(run.ProcessState.ExitCode()).To(Equal(exitInterrupted))
				g.Expect(os.ReadFile(report)).To(ContainSubstring(`"interrupted": true`))
			}
			g.Eventually(func() []string { return stillRunning(started()) }, 30*time.Second).Should(BeEmpty())
		})
	}
}

func stillRunning(pids []string) (running []string) {
	for _, pid := range pids {
		if stat, err := os.ReadFile("/proc/" + pid + "/stat"); err == nil && !strings.Contains(string(stat), ") Z ") {
			running = append(running, string(stat))
		}
	}
	return running
}
