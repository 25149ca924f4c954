//go:build unix

package target

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// TestMain also lets the test binary play a target.
func TestMain(m *testing.M) {
	switch os.Getenv("PLAY") {
	case "server":
		addr := net.JoinHostPort(os.Getenv("HOST"), os.Getenv("PORT"))
		packet, err1 := net.ListenPacket("udp", addr)
		stream, err2 := net.Listen("tcp", addr)
		client, err3 := net.Dial("udp", addr)
		fmt.Println("ready", errors.Join(err1, err2, err3))
		time.Sleep(time.Minute)
		runtime.KeepAlive([]any{packet, stream, client})
	case "runner":
		_, _ = Start(Config{Argv: []string{"sh", "-c", "sleep 60 & echo $!; wait"}, Stdout: func(line []byte) bool {
			fmt.Printf("%s\n", line)
			return true
		}})
		time.Sleep(time.Minute)
	default:
		Adopt()
		code := m.Run()
		KillAdopted()
		os.Exit(code)
	}
}

func start(t testing.TB, c Config) *Process {
	t.Helper()
	p, err := Start(c)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.Stop)
	return p
}

func shell(t testing.TB, script string) *Process {
	t.Helper()
	return start(t, Config{Argv: []string{"sh", "-c", script}})
}

func eventually(t testing.TB, what string, ok func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !ok(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("timed out waiting for %s", what)
		}
	}
}

func texts(p *Process) (out []string) {
	for _, line := range p.Tail() {
		out = append(out, line.Text)
	}
	return out
}

func firstLine(t testing.TB, p *Process) string {
	t.Helper()
	eventually(t, "output", func() bool { return len(p.Tail()) > 0 })
	return p.Tail()[0].Text
}

func printedPID(t *testing.T, p *Process) int {
	t.Helper()
	pid, err := strconv.Atoi(firstLine(t, p))
	if err != nil {
		t.Fatal(err)
	}
	return pid
}

func TestExitAndLastOutput(t *testing.T) {
	p := start(t, Config{
		Argv: []string{"A=at {port}", "sh", "-c", `sleep 60 & echo $HOST:$PORT {host} $A; printf 'no newline' >&2; exit 3`},
		Host: "127.0.0.1", Port: 99,
	})
	<-p.Done()
	if e := p.Exit(); e.Code != 3 || e.Signalled || e.String() != "exit status 3" {
		t.Errorf("exit = %+v", e)
	}
	if got, want := texts(p), []string{"127.0.0.1:99 127.0.0.1 at 99", "no newline"}; !slices.Equal(got, want) {
		t.Errorf("tail = %q, want %q", got, want)
	}
	if !p.Alive() {
		t.Error("not alive while its child runs")
	}
	if p.Stop(); p.Alive() {
		t.Error("alive after Stop")
	}
}

func TestSignalIsReported(t *testing.T) {
	p := shell(t, `ulimit -c 0; kill -SEGV $$`)
	eventually(t, "its end", func() bool { return !p.Alive() })
	if e := p.Exit(); !e.Signalled || !strings.HasPrefix(e.String(), "signal: segmentation fault") {
		t.Errorf("exit = %+v", e)
	}
}

func TestStopEndsEveryDescendant(t *testing.T) {
	scripts := map[string]string{
		"ignores TERM":       `trap '' TERM; echo $$; while :; do sleep 1; done`,
		"is stopped":         `echo $$; kill -STOP $$`,
		"child ignores TERM": `sh -c 'trap "" TERM; echo $$; exec sleep 60' & wait`,
		"launcher exits":     `sleep 60 & echo $!`,
	}
	if runtime.GOOS == "linux" {
		scripts["new session"] = `setsid sh -c 'echo $$; exec sleep 60' & wait`
		scripts["daemon"] = `(setsid sh -c 'trap "" TERM; echo $$; exec sleep 60' &)`
		scripts["daemon without environment"] = `(env -i setsid sh -c 'echo $$; exec sleep 60' &)`
	}
	for name, script := range scripts {
		t.Run(name, func(t *testing.T) {
			bystander := shell(t, "exec sleep 60")
			p := shell(t, script)
			pid := printedPID(t, p)
			p.Stop()
			if err := syscall.Kill(pid, 0); !errors.Is(err, syscall.ESRCH) {
				t.Errorf("process %d is still there", pid)
			}
			if !bystander.Alive() {
				t.Error("another target was stopped too")
			}
		})
	}
}

func TestTargetsEndWhenTheirRunnerIsKilled(t *testing.T) {
	p := start(t, Config{Argv: []string{"PLAY=runner", os.Args[0]}})
	grandchild := printedPID(t, p)
	eventually(t, "the guard", func() bool { return len(p.members()) >= 4 })
	time.Sleep(100 * time.Millisecond) // for the runner to tell its guard
	if err := syscall.Kill(p.PID(), syscall.SIGKILL); err != nil {
		t.Fatal(err)
	}
	eventually(t, "the grandchild's end", func() bool {
		_, _ = syscall.Wait4(grandchild, nil, syscall.WNOHANG, nil)
		return errors.Is(syscall.Kill(grandchild, 0), syscall.ESRCH)
	})
}

func TestFloodIsBounded(t *testing.T) {
	p := shell(t, `yes | head -n 70000; head -c 5000000 /dev/zero; echo; echo last`)
	<-p.Done()
	got := texts(p)
	if len(got) != tailLines || got[tailLines-1] != "last" || len(got[tailLines-2]) != maxLogged+len("…") {
		t.Errorf("kept %d lines, the last %.20q", len(got), got[len(got)-2:])
	}
}

func TestLinesInAndOut(t *testing.T) {
	long := bytes.Repeat([]byte("{"), 300_000)
	var taken [][]byte
	p := start(t, Config{Argv: []string{"cat"}, Stdout: func(line []byte) bool {
		if line[0] == '{' {
			taken = append(taken, bytes.Clone(line))
		}
		return line[0] == '{'
	}})
	if err := errors.Join(p.Write(long), p.Write([]byte("log\n")), p.Write([]byte("{}\r\n"))); err != nil {
		t.Fatal(err)
	}
	p.CloseStdin()
	<-p.Done()
	if !slices.EqualFunc(taken, [][]byte{long, []byte("{}")}, bytes.Equal) || !slices.Equal(texts(p), []string{"log"}) {
		t.Errorf("took %.10q and logged %.10q", taken, texts(p))
	}
	if err := p.Write(long); !errors.Is(err, errInputClosed) {
		t.Errorf("write after close: %v", err)
	}
}

func TestWriteToDeafTargetDoesNotBlock(t *testing.T) {
	p := shell(t, "exec sleep 60")
	line := make([]byte, maxQueued/2)
	for range 5 {
		if errors.Is(p.Write(line), errInputFull) {
			return
		}
	}
	t.Error("the queue has no bound")
}

func TestCPUTimeCountsChildren(t *testing.T) {
	p := shell(t, `(while :; do :; done) & wait`)
	eventually(t, "CPU time", func() bool { return p.CPUTime() >= 30*time.Millisecond })
}

func startServer(t testing.TB) (*Process, uint16) {
	t.Helper()
	port, err := ReservePort()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(port.Release)
	p := start(t, Config{Argv: []string{"PLAY=server", "sh", "-c", `"$0" &`, os.Args[0]}, Host: "127.0.0.1", Port: port.Number})
	if line := firstLine(t, p); line != "ready <nil>" {
		t.Fatal(line)
	}
	return p, port.Number
}

func TestSocketsOfAnOrphanedServer(t *testing.T) {
	p, port := startServer(t)
	got, err := p.Sockets()
	want := fmt.Sprintf("127.0.0.1:%d", port)
	if err != nil || len(got) != 2 || got[0].Stream == got[1].Stream || got[0].Addr.String() != want || got[1].Addr.String() != want {
		t.Errorf("sockets = %v, %v; want UDP and TCP on %s", got, err, want)
	}
}

func BenchmarkSockets(b *testing.B) {
	p, _ := startServer(b)
	for b.Loop() {
		if _, err := p.Sockets(); err != nil {
			b.Fatal(err)
		}
	}
}
