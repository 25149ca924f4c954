package sixtynine_test

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/conform/impl/sixtynine"
	"example.com/conform/impl/sixtynine/wire"
)

const (
	// batons are passed on, each as a burst of messages, so that the load is the
	// same whatever the number of clients. Each has its own share of the clients:
	// batons that met would share reads and writes, and they meet more among few.
	batons = 50
	burst  = 4
	// round is how many messages one ring carries before the other has its turn.
	round = 20_000
)

// ring is clients that each send numbered messages to the next of their baton's
// share. They do no JSON work, so that most of what is timed is the relay.
type ring struct {
	members []*ringMember
	left    atomic.Int64 // bursts still to be sent in this round
	landed  chan error   // a baton has stopped
}

type ringMember struct {
	conn net.Conn
	head string // a message up to its number

	mu   sync.Mutex
	sent int
	out  []byte
}

func newRing(b *testing.B, size int) *ring {
	relay := must(sixtynine.Listen(b.Context(), ":0", sixtynine.Config{}))
	b.Cleanup(func() { _ = relay.Close() })
	r := &ring{landed: make(chan error, batons+size)}
	head := func(i int) string {
		return fmt.Sprintf(`{"payloadType":"MESSAGE","source":"%04d","destination":"%04d","payload":"`, i%size, (i+batons)%size)
	}
	for i := range size {
		m := &ringMember{conn: must(net.Dial("tcp", relay.Addr().String())), head: head(i)}
		b.Cleanup(func() { _ = m.conn.Close() })
		must(m.conn.Write(must(wire.Append(nil, wire.Message{Type: wire.TypeInit, Source: fmt.Sprintf("%04d", i)}))))
		in := bufio.NewReader(m.conn)
		must(readFrame(in, nil))
		r.members = append(r.members, m)
		go func() { r.landed <- r.listen(m, in, head(i+size-batons)) }()
	}
	return r
}

func readFrame(in *bufio.Reader, buf []byte) ([]byte, error) {
	prefix, err := in.Peek(wire.PrefixSize)
	if err != nil {
		return nil, err
	}
	buf = append(buf[:0], make([]byte, wire.PrefixSize+binary.BigEndian.Uint32(prefix))...)
	_, err = io.ReadFull(in, buf)
	return buf, err
}

func numbered(dst []byte, head string, n int) []byte {
	return wire.AppendFrame(dst, append(strconv.AppendInt(append(make([]byte, 0, 128), head...), int64(n), 10), `"}`...))
}

// listen checks that each message is the next of its sender: none lost, repeated or reordered.
func (r *ring) listen(m *ringMember, in *bufio.Reader, head string) (err error) {
	var got, want []byte
	for n := 1; ; n++ {
		if got, err = readFrame(in, got); err != nil {
			return err
		}
		if want = numbered(want[:0], head, n); string(got) != string(want) {
			return fmt.Errorf("got %q, want %q", got, want)
		}
		if n%burst == 0 {
			r.pass(m)
		}
	}
}

func (r *ring) pass(m *ringMember) {
	if r.left.Add(-1) < 0 {
		r.landed <- nil
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.out = m.out[:0]
	for range burst {
		m.sent++
		m.out = numbered(m.out, m.head, m.sent)
	}
	_, _ = m.conn.Write(m.out) // a failure shows as a lost baton
}

func (r *ring) run(b *testing.B) time.Duration {
	start := time.Now()
	r.left.Store(round / burst)
	for i := range batons {
		r.pass(r.members[i])
	}
	for range batons {
		select {
		case err := <-r.landed:
			if err != nil {
				b.Fatal(err)
			}
		case <-time.After(time.Minute):
			b.Fatal("messages were lost")
		}
	}
	return time.Since(start)
}

// BenchmarkRelay times a message through a relay on loopback, in turns with 100 and with 1,000 clients.
func BenchmarkRelay(b *testing.B) {
	small, large := newRing(b, 100), newRing(b, 1000)
	var few, many time.Duration
	for b.Loop() {
		few += small.run(b)
		many += large.run(b)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(few.Nanoseconds())/float64(b.N*round), "ns/msg@100")
	b.ReportMetric(float64(many.Nanoseconds())/float64(b.N*round), "ns/msg@1000")
	b.ReportMetric(float64(many)/float64(few), "ratio")
}
