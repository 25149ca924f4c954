package main

import (
	"bufio"
	"fmt"
	"io"
	"log"
	"net"
	"os"
	"time"
)

func init() { programs["misbehave"] = misbehave }

// misbehave is a target that is wrong in the way that its argument names. It ends by itself in the end.
func misbehave() {
	const life, mostPackets = 2 * time.Minute, 5_000_000
	time.AfterFunc(life, func() { os.Exit(0) })
	mode := os.Args[1]
	switch mode {
	case "exit":
		log.Fatal("no licence\x1b[31m\n::error::injected")
	case "never-listen":
		fmt.Println("warming up")
		time.Sleep(life)
	}

	conn, err := net.ListenPacket("udp", net.JoinHostPort("127.0.0.1", os.Getenv("PORT")))
	if err != nil {
		log.Fatal(err)
	}
	switch mode {
	case "unflushed":
		out := bufio.NewWriter(os.Stdout)
		fmt.Fprintln(out, `{"event":"hello","version":1}`)
		_, _ = io.Copy(io.Discard, os.Stdin)
		_ = out.Flush()
		return
	case "flood-output":
		for {
			fmt.Println("the same line again and again")
		}
	}
	buf := make([]byte, 2048)
	for {
		_, from, err := conn.ReadFrom(buf)
		switch {
		case err != nil:
			log.Fatal(err)
		case mode == "crash":
			log.Fatal("index out of range")
		case mode == "gibberish":
			_, _ = conn.WriteTo([]byte("what?"), from)
		case mode == "flood-socket":
			for range mostPackets {
				_, _ = conn.WriteTo(buf, from)
			}
		}
	}
}
