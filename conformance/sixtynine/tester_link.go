package sixtynine

import (
	"fmt"
	"slices"
	"time"

	"example.com/conform/impl/sixtynine/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/report"
	"example.com/conform/internal/spec"
)

const (
	// longestFrame is above any max-frame.
	longestFrame = 32 << 20
	// pause keeps two writes apart even for a target that polls every 50 ms.
	pause = 60 * time.Millisecond
)

func level(optional bool) report.Level {
	if optional {
		return spec.Should
	}
	return spec.Must
}

// reader decodes one direction of a stream.
type reader struct {
	frames wire.Deframer
	broken bool
}

func (r *reader) feed(p lab.Packet, each func(heard)) {
	r.frames.MaxFrame = longestFrame
	for data := p.Data; len(data) > 0 && !r.broken; {
		body, rest, err := r.frames.Next(data)
		if data, r.broken = rest, err != nil; r.broken {
			each(heard{Packet: p, err: err})
		} else if body != nil {
			m, err := wire.Decode(body)
			each(heard{p, m, err, len(body)})
		}
	}
}

// link is the tester's end of a connection, in either role.
type link struct {
	l      *lab.Lab
	conn   *lab.Conn
	reader reader
	inbox  *lab.Inbox[heard]
}

func newLink(l *lab.Lab) *link { return &link{l: l, inbox: lab.NewInbox[heard](l)} }

func (k *link) receive(p lab.Packet) { k.reader.feed(p, k.inbox.Put) }

func (k *link) send(messages ...wire.Message) { k.conn.Write(encode(messages...)) }

// writeCut writes data in pieces that end at the given offsets, far enough apart to be read apart.
func (k *link) writeCut(data []byte, cuts ...int) {
	from := 0
	for _, cut := range cuts {
		k.conn.Write(data[from:cut])
		k.l.Sleep(pause)
		from = cut
	}
	k.conn.Write(data[from:])
}

// dribble writes data a byte at a time.
func (k *link) dribble(data []byte) {
	for piece := range slices.Chunk(data, 1) {
		k.conn.Write(piece)
		k.l.Sleep(time.Millisecond)
	}
}

// reacts waits for a frame or for the end of the connection.
func (k *link) reacts(what string) {
	k.l.Await(what, func() bool { return k.inbox.Len() > 0 || k.conn.Ended() })
}

// next waits for the next frame, which must be well formed.
func (k *link) next(what string) heard {
	if k.reader.frames.Buffered() > 0 {
		what += " (a frame is unfinished: is its length in bytes?)"
	}
	k.reacts(what)
	h, ok := k.inbox.Take(nil)
	switch {
	case !ok:
		k.l.Mismatch("the target ended the connection", what, k.conn.Err())
	case h.err != nil:
		k.l.Mismatch("the target sent a malformed frame", what, h.err)
	}
	return h
}

// expect checks that the next frames are these messages.
func (k *link) expect(messages ...wire.Message) {
	for _, want := range messages {
		got := k.next(fmt.Sprintf("the %s", want))
		if got.Content == "" && want.Content == "" { // omitted is as good as empty
			got.ContentName = want.ContentName
		}
		if got.Message == want {
			continue
		}
		k.l.Mismatch("wrong "+string(want.Type)+difference(want, got.Message), want, got)
	}
}

// difference points at what two messages, which are shown cut short, may hide.
func difference(want, got wire.Message) string {
	switch {
	case got.Type != want.Type:
		return ""
	case want.Content != "" && (got.ContentName != want.ContentName || got.Content == ""):
		return ": its content is missing or under another name (see --set content-name)"
	case got.Content == want.Content:
		return ""
	}
	at := 0
	for at < len(want.Content) && at < len(got.Content) && want.Content[at] == got.Content[at] {
		at++
	}
	return fmt.Sprintf(": from byte %d its content is %.20q, not %.20q", at, got.Content[at:], want.Content[at:])
}
