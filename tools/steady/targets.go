//go:build unix

package main

import (
	"context"
	"io"
	"log"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"syscall"
	"time"

	"example.com/conform/internal/protocol"
	"example.com/conform/internal/registry"
	"example.com/conform/internal/serve"
	"example.com/conform/internal/spectest"
)

// roles are what this program can be started as, besides the measurement itself.
var roles = map[string]func(args []string){
	"busy": spin, "slow-start": startSlowly, "stuttering": stutter, "game-loop": gameLoop,
}

// startBusyLoop starts a process that spins until this one ends.
func startBusyLoop() {
	self, _ := os.Executable()
	cmd := exec.Command(self, "busy")
	stdin, err := cmd.StdinPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		log.Fatal(err)
	}
	held = append(held, stdin)
}

// held keeps the busy loops' pipes from being collected.
var held []io.Closer

func spin([]string) {
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin)
		os.Exit(0)
	}()
	for { //nolint:staticcheck // spinning is its job
	}
}

func startSlowly(argv []string) {
	time.Sleep(3 * time.Second)
	path, err := exec.LookPath(argv[0])
	if err == nil {
		err = syscall.Exec(path, argv, os.Environ())
	}
	log.Fatal(err)
}

// stutter runs a command, and stops it for 200 ms after each half second to two seconds.
func stutter(argv []string) {
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
	if err := cmd.Start(); err != nil {
		log.Fatal(err)
	}
	go func() {
		for pause := rand.N(time.Second); ; pause = time.Second/2 + rand.N(3*time.Second/2) {
			time.Sleep(pause)
			_ = cmd.Process.Signal(syscall.SIGSTOP)
			time.Sleep(200 * time.Millisecond)
			_ = cmd.Process.Signal(syscall.SIGCONT)
		}
	}()
	_ = cmd.Wait()
	os.Exit(cmd.ProcessState.ExitCode())
}

// gameLoop is the reference, polling every 50 ms. Its arguments are protocol, role, dialect, transport and driven.
func gameLoop(args []string) {
	row, err := registry.Find(args[0])
	if err != nil {
		log.Fatal(err)
	}
	c := serve.Config{Protocol: spectest.Variant(row.Protocol, spectest.GameLoop.Tamper), In: os.Stdin, Out: os.Stdout, Log: os.Stderr}
	c.Role, c.Dialect, c.Transport = protocol.Role(args[1]), args[2], protocol.Transport(args[3])
	c.Settings, _ = row.ParseSettings(nil)
	c.Listen, _ = netip.ParseAddrPort(net.JoinHostPort("127.0.0.1", os.Getenv("PORT")))
	switch ctx := context.Background(); {
	case args[4] == "true":
		err = serve.Drive(ctx, c)
	case c.Role == protocol.Server:
		err = serve.Serve(ctx, c, false)
	default:
		err = serve.Dial(ctx, c, c.Listen)
	}
	if err != nil {
		log.Fatal(err)
	}
}
