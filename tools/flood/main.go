//go:build linux

// Command flood measures how the reference servers take abuse. It starts each
// on loopback with its memory capped, joins it with an honest client, and
// sends a bounded flood of half-open connections, oversized frames or
// handshakes. It fails if the server dies or leaves the honest client waiting.
//
//	go run ./tools/flood -conform ./conform [-n 5000] [PROTOCOL...]
package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"time"

	"example.com/conform/internal/protocol"
	"example.com/conform/internal/registry"
)

var (
	conform = flag.String("conform", cmp.Or(os.Getenv("CONFORM"), "conform"), "the binary to run")
	count   = flag.Int("n", 5000, "connections in a flood; over UDP, a twentieth of the senders")
)

// subject is a protocol on one of its transports.
type subject struct {
	registry.Row
	transport protocol.Transport
}

func main() {
	log.SetFlags(0)
	flag.Parse()
	protocols := flag.Args()
	if len(protocols) == 0 {
		protocols = registry.Names()
	}
	failed := false
	for _, name := range protocols {
		row, err := registry.Find(name)
		if err != nil {
			log.Fatal(err)
		}
		for _, transport := range row.Transports {
			for _, f := range floods {
				result, err := measure(subject{row, transport}, f.send)
				if err != nil {
					result, failed = "FAIL: "+err.Error(), true
				}
				fmt.Printf("%-9s %-3s %-10s %s\n", row.Name, transport, f.name, result)
			}
		}
	}
	if failed {
		os.Exit(1)
	}
}

func measure(s subject, send flood) (string, error) {
	server, err := startServer(s)
	if err != nil {
		return "", err
	}
	defer server.stop()
	honest, err := join(s, server.addr)
	if err != nil {
		return "", err
	}
	defer honest.loop.Close()

	var slowest time.Duration
	done, served := make(chan struct{}), make(chan error)
	go func() {
		var err error
		slowest, err = honest.askUntil(done)
		served <- err
	}()
	outcome, release, floodErr := send(s, server.addr)
	defer release()
	close(done)
	servedErr := <-served
	peak, err := server.peakMiB()
	if err := errors.Join(err, floodErr, servedErr); err != nil {
		return "", err
	}
	return fmt.Sprintf("peak %3d MiB; honest client waited at most %4d ms; %s", peak, slowest.Milliseconds(), outcome), nil
}
