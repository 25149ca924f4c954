package netsim_test

import (
	"encoding/binary"
	"math"
	"net/netip"
	"slices"
	"testing"
	"time"

	"example.com/conform/netsim"
)

const ms = time.Millisecond

var (
	clientIP = netip.MustParseAddr("10.1.0.1")
	serverIP = netip.MustParseAddr("10.0.0.1")
	serverAt = netip.AddrPortFrom(serverIP, 7)
)

// pair is a client and a server, with the client's link impaired.
type pair struct {
	*netsim.Network
	client, server *netsim.Host
	up             *netsim.Link
	socket         *netsim.Socket
	records        []netsim.Record
	received       []netsim.Datagram
}

func newPair(t testing.TB, config netsim.Config, impairment string) *pair {
	t.Helper()
	p := &pair{Network: netsim.New(config)}
	p.client, p.server = p.Host(clientIP), p.Host(serverIP)
	p.up = p.Link(p.client, p.server)
	p.up.Impair(must(netsim.ParseImpairment(impairment)))
	p.Observe(func(r netsim.Record) {
		r.Data = slices.Clone(r.Data)
		p.records = append(p.records, r)
	})
	p.socket = must(p.client.Bind(0, func(netsim.Datagram) {}))
	must(p.server.Bind(serverAt.Port(), func(d netsim.Datagram) {
		d.Data = slices.Clone(d.Data)
		p.received = append(p.received, d)
	}))
	return p
}

// send sends numbered datagrams, gap apart, and runs until all have arrived.
func (p *pair) send(count, size int, gap time.Duration) *pair {
	data := make([]byte, size)
	p.records, p.received = slices.Grow(p.records, count+count/10), slices.Grow(p.received, count+count/10)
	for i := range count {
		binary.BigEndian.PutUint32(data, uint32(i))
		p.socket.Send(serverAt, data)
		p.Run(gap)
	}
	for p.Next() != netsim.Forever {
		p.RunUntil(p.Next(), nil)
	}
	return p
}

func (p *pair) order() []int {
	var numbers []int
	for _, d := range p.received {
		numbers = append(numbers, int(binary.BigEndian.Uint32(d.Data)))
	}
	return numbers
}

// fated returns 1 for each record with the fate and 0 for the others.
func (p *pair) fated(fate netsim.Fate) []float64 {
	hits := make([]float64, len(p.records))
	for i, r := range p.records {
		if r.Fate == fate {
			hits[i] = 1
		}
	}
	return hits
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.5f, want %.5f ± %g", what, got, want, tolerance)
	}
}

func equal[T comparable](t *testing.T, what string, got []T, want ...T) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s = %v, want %v", what, got, want)
	}
}
