//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
)

// A flood says what became of it, and holds what it opened until release is called.
type flood func(s subject, to netip.AddrPort) (outcome string, release func(), err error)

var floods = []struct {
	name string
	send flood
}{{"half-open", halfOpen}, {"oversized", oversized}, {"handshakes", handshakes}}

// linger is how long the server has to react to the last of a flood.
const linger = time.Second

// halfOpen starts handshakes and never finishes them.
func halfOpen(s subject, to netip.AddrPort) (string, func(), error) {
	opening := record(s, 0)[0]
	if s.transport.Stream() {
		return streams(to, *count, opening[:len(opening)/2])
	}
	return datagrams(to, 20**count, opening)
}

// oversized sends the largest datagrams, or joins and sends all but the last byte of large frames.
func oversized(s subject, to netip.AddrPort) (string, func(), error) {
	if !s.transport.Stream() {
		largest := make([]byte, 65507)
		copy(largest, record(s, 0)[0])
		return datagrams(to, 4**count, largest)
	}
	var frames [][]byte
	for _, size := range []int{1<<16 - 1, 1<<20 - 64, 1<<24 - 64} {
		whole := slices.Concat(record(s, size)...)
		frames = append(frames, whole[:len(whole)-1])
	}
	return streams(to, *count/5, frames...)
}

// handshakes connects reference clients, which stay if they are let in.
func handshakes(s subject, to netip.AddrPort) (string, func(), error) {
	loop := newLoop(s)
	var admitted, refused int
	var slowest time.Duration
	for i := range *count {
		began := time.Now()
		_, err := connect(s, loop, to, func(event string, _ driven.Msg) {
			switch event {
			case driven.Connected:
				admitted++
			case driven.ConnectFailed:
				refused++
				slowest = max(slowest, time.Since(began))
			}
		})
		if err != nil {
			return "", loop.Close, err
		}
		pace(i)
	}
	time.Sleep(linger)
	var outcome string
	loop.Do(func() {
		outcome = fmt.Sprintf("of %d clients %d admitted, %d refused within %d ms", *count, admitted, refused, slowest.Milliseconds())
	})
	return outcome, loop.Close, nil
}

// record returns what a tester writes to join a server and then, unless size is 0, to send a frame of that size.
func record(s subject, size int) (writes [][]byte) {
	suite := s.Suite()
	config := suite.Reference(protocol.Server, s.AllDialects()[0], s.transport)
	config.Monitors = nil
	l := lab.New(context.Background(), config)
	defer l.Close()
	_ = l.Attempt(func() { // the reference may well refuse the frame
		if session := suite.Fuzz.Open(l); size > 0 {
			session.Send(session.Frame(make([]byte, size)))
		}
	})
	for _, r := range l.Records() {
		if !r.FromTarget && len(r.Data) > 0 {
			writes = append(writes, r.Data)
		}
	}
	return writes
}

// streams opens n connections, and writes one of the payloads to each.
func streams(to netip.AddrPort, n int, payloads ...[]byte) (string, func(), error) {
	var conns []net.Conn
	release := func() {
		for _, conn := range conns {
			_ = conn.Close()
		}
	}
	var closed atomic.Int64
	var group sync.WaitGroup
	defer group.Wait()
	for i := range n {
		conn, err := net.DialTimeout("tcp", to.String(), patience)
		if err != nil {
			return "", release, err
		}
		conns = append(conns, conn)
		group.Go(func() {
			_ = conn.SetWriteDeadline(time.Now().Add(patience))
			_, _ = conn.Write(payloads[i%len(payloads)]) // the read shows a refusal
			_ = conn.SetReadDeadline(time.Now().Add(2 * linger))
			if _, err := io.Copy(io.Discard, conn); !errors.Is(err, os.ErrDeadlineExceeded) {
				closed.Add(1)
			}
		})
		pace(i)
	}
	group.Wait()
	return fmt.Sprintf("of %d connections %d closed", n, closed.Load()), release, nil
}

// datagrams sends one datagram from each of n loopback addresses.
func datagrams(to netip.AddrPort, n int, data []byte) (string, func(), error) {
	for i := range n {
		from := &net.UDPAddr{IP: net.IPv4(127, byte(1+i>>14&127), byte(i>>7&127), byte(1+i&127))}
		conn, err := net.DialUDP("udp", from, net.UDPAddrFromAddrPort(to))
		if err != nil {
			return "", func() {}, err
		}
		_, err = conn.Write(data)
		if err := errors.Join(err, conn.Close()); err != nil {
			return "", func() {}, err
		}
		pace(i)
	}
	time.Sleep(linger)
	return fmt.Sprintf("%d datagrams of %d bytes", n, len(data)), func() {}, nil
}

// pace keeps a flood slow enough to reach the server, where the kernel would otherwise drop most of it.
func pace(i int) {
	if i%16 == 15 {
		time.Sleep(time.Millisecond)
	}
}
