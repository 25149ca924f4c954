// Package sim plays a protocol's reference client and server against each
// other on a seeded, impaired network in virtual time, and checks what the
// protocol promises.
//
// A scenario is straight-line code against a [World]:
//
//	func play(w *sim.World, o protocol.Options) error {
//		up := w.Flow("reliable up", sim.ExactlyOnce|sim.InOrder)
//		startServer(w.Server(), w.ServerAddr(7777), up.Delivered)
//		client := startClient(w.Client(), w.ServerAddr(7777), up.Excuse)
//		if !w.Wait(30*time.Second, client.Connected) {
//			w.Count("never connected")
//			return nil
//		}
//		w.Every(20*time.Millisecond, func() { client.Send(up.Next(100)) })
//		w.Finish(time.Minute)
//		return nil
//	}
//
// The user chooses the network, and it may be hopeless. A scenario fails only
// where the protocol breaks its promise, such as by losing a message without
// saying so; it counts a connection that gave up, and excuses its flows.
package sim

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/netsim"
)

const (
	// pollEvents is how many events run between two looks at the context.
	pollEvents = 1 << 12
	// livelockEvents at one instant mean that the endpoints will never let time pass.
	livelockEvents = 1 << 22
)

// World is the network of one seed, and its accounts.
type World struct {
	// Duration is how long the scenario should keep sending.
	Duration time.Duration
	// Network is for what the methods here do not cover, such as scripted faults.
	Network *netsim.Network

	ctx     context.Context
	config  Config
	server  *netsim.Host
	clients int
	rand    *rand.Rand
	flows   []*Flow
	result  *Result

	events    int
	instant   time.Duration
	stuck     int           // events at that instant
	sendUntil time.Duration // zero until sending starts
}

// Server returns the server's host.
func (w *World) Server() engine.Host { return engine.Simulated(w.server) }

// ServerAddr returns a port's address on the server's host.
func (w *World) ServerAddr(port uint16) netip.AddrPort {
	return netip.AddrPortFrom(w.server.Addr(), port)
}

// Client returns a new host, whose links to and from the server are impaired.
func (w *World) Client() engine.Host { return engine.Simulated(w.ClientHost()) }

// ClientHost is Client for a scenario that needs the simulator's own host, to move it.
func (w *World) ClientHost() *netsim.Host {
	w.clients++
	host := w.Network.Host(netip.AddrFrom4([4]byte{10, 1, byte(w.clients >> 8), byte(w.clients)}))
	w.Network.Link(host, w.server).Impair(w.config.Up)
	w.Network.Link(w.server, host).Impair(w.config.Down)
	return host
}

// Rand returns the seed's source for the scenario's own choices.
func (w *World) Rand() *rand.Rand { return w.rand }

// Promise describes, in a sentence for the report, what the scenario checks
// with [World.Failf]. What its flows promise is described already.
func (w *World) Promise(sentence string) { w.result.Promises = append(w.result.Promises, sentence) }

// Failf records that the promise is broken, and ends every wait. The first call counts.
func (w *World) Failf(format string, args ...any) {
	if w.result.Failure == "" {
		w.result.Failure = fmt.Sprintf("at %v: ", w.Network.Now().Round(time.Microsecond)) + fmt.Sprintf(format, args...)
	}
}

// Count adds one to a named tally in the report, such as "timed out".
func (w *World) Count(what string) { w.result.Counts[what]++ }

// Every calls f at each interval. All such calls end Duration after the first
// use of Every or Finish.
func (w *World) Every(interval time.Duration, f func()) {
	end := w.sendingEnds()
	var timer *netsim.Timer
	timer = w.Network.After(0, func() {
		if w.Network.Now() < end {
			timer.Reset(interval)
			f()
		}
	})
}

func (w *World) sendingEnds() time.Duration {
	if w.sendUntil == 0 {
		w.sendUntil = w.Network.Now() + w.Duration
	}
	return w.sendUntil
}

// Wait runs the network until done, which may be nil, returns true, and reports
// whether it did so within the limit.
func (w *World) Wait(limit time.Duration, done func() bool) bool {
	met := false
	w.Network.RunUntil(w.Network.Now()+limit, func() bool {
		met = done != nil && done()
		return met || w.halted()
	})
	return met
}

func (w *World) halted() bool {
	if w.events++; w.events%pollEvents == 0 {
		if now := w.Network.Now(); now != w.instant {
			w.instant, w.stuck = now, 0
		} else if w.stuck += pollEvents; w.stuck >= livelockEvents {
			w.Failf("livelock: %d events ran and no time passed", w.stuck)
		}
		if w.ctx.Err() != nil {
			w.Failf("interrupted")
		}
	}
	return w.result.Failure != ""
}

// Finish runs the network until the sending ends, and then until nothing is
// owed, or the patience passes without progress. Make that longer than the
// protocol takes to give up on a peer. When the scenario returns, a message
// that is still owed breaks the promise.
func (w *World) Finish(patience time.Duration) {
	w.Wait(w.sendingEnds()-w.Network.Now(), nil)
	// A slow link may need any time for its backlog, so progress renews the
	// patience, and what is already on its way does not use it up.
	for before := -1; w.owed() > 0 && w.owed() != before && w.result.Failure == ""; {
		before = w.owed()
		w.Wait(patience+max(w.result.lastArrival-w.Network.Now(), 0), func() bool { return w.owed() == 0 })
	}
	w.Wait(min(max(w.result.lastArrival-w.Network.Now(), 0), patience), nil)
	if w.owed() > 0 && w.result.streams && (partitions(w.config.Up) || partitions(w.config.Down)) {
		w.Count("stream still partitioned at the end")
		for _, f := range w.flows {
			f.Excuse()
		}
	}
}

// partitions reports whether a link may be down for good. It then sits on a
// stream's bytes, which no protocol above it can help.
func partitions(imp netsim.Impairment) bool {
	t := imp.Timeline
	if t == nil || len(t.Steps) == 0 {
		return imp.Partition
	}
	down := func(s netsim.Step) bool { return s.Impairment.Partition }
	return down(t.Steps[len(t.Steps)-1]) || t.Repeat > 0 && (imp.Partition || slices.ContainsFunc(t.Steps, down))
}

func (w *World) owed() int {
	total := 0
	for _, f := range w.flows {
		total += f.owed
	}
	return total
}
