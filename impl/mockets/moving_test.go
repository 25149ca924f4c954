package mockets

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"hash/crc32"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/mockets/wire"
	"example.com/conform/netsim"
)

var update = flag.Bool("update", false, "write the sample saved state if there is none for this version")

func TestMovesSurviveTheLossOfAnyOfTheirPackets(t *testing.T) {
	for _, d := range dialects {
		for lost := wire.Suspend; lost <= wire.SimpleSuspendAck; lost++ {
			t.Run(fmt.Sprint(d, "/", lost), func(t *testing.T) {
				r := connected(t, Config{Dialect: d, ExchangeKeys: lost >= wire.SimpleSuspend})
				r.drop(lost, 0, 2)
				for _, pair := range [][2]*end{{r.client, r.server}, {r.server, r.client}} {
					mover, peer := pair[0], pair[1]
					state := r.suspend(mover, time.Second)
					r.send(peer, Params{}, "held")
					r.resume(mover, state)
					r.must(mover.ReEstablish(anyAddr))
					r.await(mover, ReEstablished)
					if r.expect(mover, "held"); peer.RemoteAddr() != mover.LocalAddr() {
						t.Errorf("the peer talks to %v, not %v", peer.RemoteAddr(), mover.LocalAddr())
					}
				}
				if len(r.sent(r.client, lost))+len(r.sent(r.server, lost)) < 3 {
					t.Error("nothing was lost")
				}
			})
		}
	}
}

func TestASuspendedPeerIsLeftInPeace(t *testing.T) {
	r := connected(t, Config{})
	r.suspend(r.client, 0)
	r.trace = nil
	r.send(r.server, Params{}, "waits")
	r.forgeData(ReliableSequenced, 0, 0, "ignored")
	r.Run(time.Minute)
	if e := r.server.last(PeerSuspended); len(r.trace)+len(r.server.got) > 0 || e == nil || e.Elapsed != time.Minute || r.server.last(Unreachable) != nil {
		t.Errorf("%d packets, %d messages, and the warning %v", len(r.trace), len(r.server.got), e)
	}
}

func TestOnlyOneOfTwoSuspensionsGoesAhead(t *testing.T) {
	for _, d := range dialects {
		r := connected(t, Config{Dialect: d})
		winner, loser := r.client, r.server
		if loser.tag > winner.tag {
			winner, loser = loser, winner
		}
		r.must(loser.Suspend(0))
		r.resume(winner, r.suspend(winner, 0))
		if e := loser.last(MoveFailed); e == nil || !errors.Is(e.Err, ErrBusy) || !loser.Connected() {
			t.Errorf("%v: the other end saw %v", d, loser.events)
		}
	}
}

func TestMovesThatFail(t *testing.T) {
	r := connected(t, Config{})
	if err := r.client.ReEstablish(anyAddr); !errors.Is(err, ErrNoKeys) {
		t.Error(err)
	}
	undo := r.drop(wire.Suspend, 0, 0)
	r.must(r.client.Suspend(0))
	if err := r.await(r.client, MoveFailed).Err; !errors.Is(err, ErrNoAnswer) || len(r.sent(r.client, wire.Suspend)) != 5 {
		t.Errorf("%v after %d tries", err, len(r.sent(r.client, wire.Suspend)))
	}
	undo()
	r.send(r.client, Params{}, "still open")
	r.expect(r.server, "still open")
}

func TestAnAnswerThatComesTooLateDoesNotLeaveThePeerSuspended(t *testing.T) {
	r := connected(t, Config{MoveTimeout: 5 * ms})
	r.must(r.client.Suspend(0))
	r.await(r.client, MoveFailed)
	r.send(r.client, Params{}, "awake")
	r.expect(r.server, "awake")
}

func TestAStrangerOrALateCopyMovesNothing(t *testing.T) {
	r := connected(t, Config{ExchangeKeys: true})
	r.must(r.client.ReEstablish(anyAddr))
	r.await(r.client, ReEstablished)
	old, request := r.client.LocalAddr(), r.sent(r.client, wire.ReEstablish)[0].Append(nil)
	r.must(r.client.ReEstablish(anyAddr))
	r.await(r.client, ReEstablished)
	for _, from := range []netip.AddrPort{old, netip.AddrPortFrom(old.Addr(), 1)} {
		if r.server.receive(from, request); r.server.RemoteAddr() != r.client.LocalAddr() {
			t.Errorf("the server followed %v", from)
		}
	}
}

// midway leaves a client with something in each of its queues, and returns what
// each end is to receive once it has resumed.
func midway(t *testing.T) (r *rig, toClient, toServer string) {
	r = connected(t, Config{Identifier: "sample", MTU: 200, DisableKeepAlive: true, MinRTO: time.Minute})
	long := strings.Repeat("0123456789", 50)
	r.client.deaf = true
	r.down.Script(netsim.Fault{Drop: true, Skip: 3, Count: 1})
	r.down.Script(netsim.Fault{Drop: true, Skip: 6, Count: 1})
	r.send(r.server, Params{}, "unread", long, "early")
	r.send(r.server, Params{Flow: ReliableUnsequenced}, long+"!")
	r.Run(time.Second)
	undo := r.drop(wire.Data, 0, 0)
	r.drop(wire.Cancelled, 0, 1)
	r.send(r.client, Params{Tag: 1}, "cancelled")
	r.send(r.client, Params{RetryTimeout: time.Hour}, "unacknowledged")
	r.client.Cancel(ReliableSequenced, 1)
	undo()
	r.client.peerWindow = 300
	r.send(r.client, Params{}, long, "queued")
	r.send(r.client, Params{Flow: UnreliableSequenced, Priority: 1}, "urgent")
	r.client.Hold(true)
	return r, "unread " + long + " early " + long + "!", "unacknowledged " + long + " urgent queued"
}

// The sample is never written again: each release must open those of all versions before it.
func TestTheSampleStateResumes(t *testing.T) {
	r, toClient, toServer := midway(t)
	state, name := r.suspend(r.client, 0), fmt.Sprintf("testdata/state-v%d.json", stateVersion)
	if _, err := os.Stat(name); *update && err != nil {
		r.must(os.WriteFile(name, state, 0o644))
	}
	sample, err := os.ReadFile("testdata/state-v1.json")
	r.must(err)
	saved, err := unseal(sample, maxStateSize)
	r.must(err)
	if len(saved.Ready) == 0 || len(saved.Held) < 3 || saved.Partial == nil || len(saved.Outgoing) != 4 || len(saved.Flows[0].Cancelled) == 0 {
		t.Fatalf("the sample leaves a queue empty: %+v", saved)
	}
	// Make the server the one that the sample was talking to.
	r.server.tag, r.server.peerTag = saved.PeerTag, saved.Tag
	r.server.secret = &wire.Secret{Password: [8]byte(saved.Secret), Nonce: [4]byte(saved.Secret[8:])}
	if r.server.LocalAddr() != saved.Peer {
		r.must(r.server.bind(saved.Peer))
	}
	r.client.deaf, r.cfg = false, Config{}
	r.resume(r.client, sample)
	r.expect(r.client, toClient)
	if r.expect(r.server, toServer); r.client.Stats().Identifier != "sample" || r.client.Stats().ByTag[1].Cancelled != 1 {
		t.Errorf("the statistics are %+v", r.client.Stats())
	}
}

func TestADamagedStateNamesTheCause(t *testing.T) {
	r, _, _ := midway(t)
	state := r.suspend(r.client, 0)
	replace := func(old, with string) []byte { return bytes.Replace(state, []byte(old), []byte(with), 1) }
	reseal := func(old, with string) []byte {
		var e envelope
		r.must(json.Unmarshal(replace(old, with), &e))
		e.CRC32 = crc32.ChecksumIEEE(e.Connection)
		data, _ := json.Marshal(e)
		return data
	}
	for want, data := range map[string][]byte{
		"cut short":        state[:len(state)/2],
		"not a saved":      nil,
		`format is ""`:     []byte("{}"),
		"version 2":        replace(`"version":1`, `"version":2`),
		"checksum":         replace(`"sample"`, `"simple"`),
		"unknown dialect":  reseal(`"ihmc"`, `"other"`),
		"more than 65536":  reseal(`"base":0`, `"base":99`),
		"one message's":    reseal(`"first":1,"left":1`, `"first":1,"left":2`),
		"cannot be cancel": reseal(`"cancelled":[[0,0]]`, `"cancelled":[[0,4294967295]]`),
	} {
		_, err := Restore(engine.Simulated(r.client.host), anyAddr, data, Config{}, nil)
		if !errors.Is(err, ErrState) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, err := unseal(state, len(state)-1); err == nil || !strings.Contains(err.Error(), "larger than the limit") {
		t.Errorf("a state over the limit gave %v", err)
	}
	var edited bytes.Buffer // as an editor on Windows might save it
	r.must(json.Indent(&edited, state, "", "\t"))
	r.resume(r.client, append([]byte("\ufeff"), bytes.ReplaceAll(edited.Bytes(), []byte("\n"), []byte("\r\n"))...))
}
