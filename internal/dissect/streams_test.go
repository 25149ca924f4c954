package dissect

import (
	"bytes"
	"errors"
	"net/netip"
	"slices"
	"testing"
)

// cutLines frames by newline, numbers each connection's lines, and takes a NUL for broken framing.
func cutLines(count *int, data []byte, emit func(Message)) (int, error) {
	if data[0] == 0 {
		return 0, errors.New("NUL")
	}
	end := bytes.IndexByte(data, '\n')
	if end >= 0 {
		*count++
		emit(Message{Data: data[:end], Fields: *count})
	}
	return end + 1, nil
}

func segment(port uint16, from Side, data string) Segment {
	ip := netip.MustParseAddr("10.0.0.1")
	s := Segment{Src: netip.AddrPortFrom(ip, port), Dst: netip.AddrPortFrom(ip, 1), From: from, Stream: true, Data: []byte(data)}
	if from == Server {
		s.Src, s.Dst = s.Dst, s.Src
	}
	return s
}

func texts(messages []Message) (out []string) {
	for _, m := range messages {
		if m.Err != nil {
			out = append(out, "error: "+m.Err.Error())
		} else {
			out = append(out, string(m.Data))
		}
	}
	return out
}

func TestStreamsCutAnywhere(t *testing.T) {
	const text = "one\ntwo\n\nthree\n"
	for size := 1; size <= len(text); size++ {
		var s Streams[int]
		var got []string
		for piece := range slices.Chunk([]byte(text), size) {
			got = append(got, texts(s.Feed(segment(2, Client, string(piece)), cutLines))...)
			s.Feed(segment(2, Server, "x"), cutLines)
			s.Feed(segment(3, Client, "y"), cutLines)
		}
		if !slices.Equal(got, []string{"one", "two", "", "three"}) {
			t.Errorf("in pieces of %d: %q", size, got)
		}
	}
}

func TestStreamsShareStateAndFreeIt(t *testing.T) {
	var s Streams[int]
	s.Feed(segment(2, Client, "a\n"), cutLines)
	if m := s.Feed(segment(2, Server, "b\nrest"), cutLines); m[0].Fields != 2 {
		t.Errorf("the server's line has the number %v", m[0].Fields)
	}
	for _, from := range []Side{Client, Server} {
		end := segment(2, from, "")
		end.End = true
		m := s.Feed(end, cutLines)
		if unfinished := len(m) == 1 && errors.Is(m[0].Err, ErrUnfinished); unfinished != (from == Server) {
			t.Errorf("at the end of the %s's stream: %q", from, texts(m))
		}
	}
	if s.conns.Len() != 0 || s.held != 0 {
		t.Errorf("%d connections and %d bytes are left", s.conns.Len(), s.held)
	}
}

func TestStreamsGoOnAfterAnError(t *testing.T) {
	s := Streams[int]{Limit: 4}
	var got []string
	for _, data := range []string{"a\n\x00b\n", "c\n", "12", "345", "d\n"} {
		got = append(got, texts(s.Feed(segment(2, Client, data), cutLines))...)
	}
	if want := []string{"a", "error: NUL", "c", "error: a message is longer than the limit of 4 bytes", "d"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestStreamsAreBounded(t *testing.T) {
	var s Streams[int]
	big := segment(2, Client, string(bytes.Repeat([]byte("x"), 1<<20)))
	for port := range uint16(100) {
		big.Src = netip.AddrPortFrom(big.Src.Addr(), 2+port)
		s.Feed(big, cutLines)
	}
	if s.held > budget || s.conns.Len() != budget>>20 {
		t.Errorf("%d connections hold %d bytes", s.conns.Len(), s.held)
	}
}

func TestTableForgetsTheLeastUsed(t *testing.T) {
	var evicted []string
	table := Table[string, int]{Max: 2, Evicted: func(key string, _ *int) { evicted = append(evicted, key) }}
	*table.Get("a") = 1
	table.Get("b")
	table.Find("a")
	table.Get("c")
	if !slices.Equal(evicted, []string{"b"}) || table.Find("b") != nil || *table.Find("a") != 1 {
		t.Errorf("evicted %q", evicted)
	}
}
