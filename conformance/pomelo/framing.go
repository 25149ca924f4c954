package pomelo

import (
	"cmp"
	"slices"
	"time"

	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/pomelo"
	"example.com/conform/internal/spec"
)

func framing(s *spec.Suite) {
	topic := forBoth(s, "framing")

	topic.It(spec.Spec{
		Name: "split-handshake", Level: spec.Must, Source: docPackage,
		Rule: "A handshake package that arrives in several reads is put together.",
	}, func(l *lab.Lab) {
		t := open(l)
		if t.isClient() {
			t.writeCut(t.framed(greeting(l, nil)), 1, 3, 4, 9, 20)
			t.accepted()
			return
		}
		t.writeCut(t.greeted().framed(t.welcome(object{"heartbeat": announcedAtEase})), 1, 3, 4, 9, 20)
		t.acknowledged()
	})

	topic.It(spec.Spec{
		Name: "split-header", Level: spec.Must, Needs: echo, Source: docPackage + "; NetEase/pomelo#717",
		Rule: "A package whose header is cut by the stream is put together.",
	}, func(l *lab.Lab) {
		t := start(l)
		for _, cuts := range [][]int{{1}, {2}, {3}, {1, 2, 3}} {
			t.exchangeCut(t.stimulus(sample(l)), cuts...)
		}
	})

	topic.It(spec.Spec{
		Name: "split-body", Level: spec.Must, Needs: echo, Source: docPackage + "; topfreegames/pitaya#123",
		Rule: "A package whose body arrives in several reads is put together.",
	}, func(l *lab.Lab) {
		const size = 300
		t := start(l)
		for _, cuts := range [][]int{{4}, {5, 6, 7}, {100, 200}, {wire.HeaderSize + size - 1}} {
			t.exchangeCut(t.stimulusOf(size), cuts...)
		}
	})

	topic.server.It(spec.Spec{
		Name: "short-body-after-header", Level: spec.Must, Transports: onlyTCP, Source: docPackage,
		Rule: "A body shorter than a header is handled when it arrives, without waiting for more bytes.",
	}, func(l *lab.Lab) {
		short := pack(wire.Handshake, []byte("{}")...)
		l.By("sending the handshake {} in one piece")
		whole := dial(l)
		whole.send(short)
		if _, ok := whole.poll(l.Patience(), is(wire.Handshake)); !ok {
			l.Skip("needs a server that answers the handshake {}, with any code")
		}
		whole.leave()
		l.By("sending it with the body after the header")
		t := dial(l)
		t.write(short[:wire.HeaderSize])
		l.Sleep(settle)
		t.write(short[wire.HeaderSize:])
		t.answer()
	})

	topic.It(spec.Spec{
		Name: "joined", Level: spec.Must, Needs: echo, Source: docPackage,
		Rule: "Each of several packages in one read is handled, and so is one that the read only begins.",
	}, func(l *lab.Lab) {
		t := start(l)
		t.probe()
		a, b, c := t.stimulus(sample(l)), t.stimulus(sample(l)), t.stimulus(sample(l))
		var between [][]byte
		if t.sys.Interval() > 0 {
			between = append(between, pack(wire.Heartbeat))
		}
		first := t.framed(slices.Concat([][]byte{carry(a)}, between, [][]byte{carry(b)})...)
		t.writeCut(append(first, t.framed(carry(c))...), len(first)+2)
		for _, m := range []wire.Message{a, b, c} {
			t.expectEcho(m)
		}
	})

	topic.It(spec.Spec{
		Name: "length-boundaries", Level: spec.Must, Needs: echo, Source: docPackage + "; lonng/nano#49",
		Rule: "Bodies at each boundary of the big-endian length, up to 65,536 bytes, are read and written whole.",
	}, func(l *lab.Lab) {
		t := start(l)
		sizes := []int{127, 128, 255, 256, 257, 2047, 2049, 4097, 32768, 65535, 65536}
		if l.Transport() == protocol.WS { // these put a frame on either side of a change in the form of its length
			sizes = append(sizes, 121, 122, 65531, 65532)
		}
		for _, n := range sizes {
			if n <= l.Settings().Int(pomelo.MaxBody) {
				l.By("sending a body of %d bytes (--set %s names a lower limit)", n, pomelo.MaxBody)
				t.exchange(t.stimulusOf(n))
			}
		}
	})

	topic.It(spec.Spec{
		Name: "fills-read-buffer", Level: spec.Must, Needs: echo, Transports: onlyTCP, Source: docPackage, Takes: time.Second,
		Rule: "A package that fills a read buffer exactly is handled when it arrives, without waiting for more bytes.",
	}, func(l *lab.Lab) {
		t := start(l)
		t.stopBeating()
		for size := 512; size <= min(16<<10, l.Settings().Int(pomelo.MaxBody)); size *= 2 {
			if t.sys.Interval() > 0 {
				t.beat()
			}
			l.Sleep(min(4*apart, cmp.Or(t.sys.Interval(), time.Second))) // so that it is read alone
			l.By("sending a package of %d bytes with its header, and nothing after it", size)
			t.exchange(t.stimulusOf(size - wire.HeaderSize))
		}
	})

	topic.It(spec.Spec{
		Name: "long-body", Level: spec.Must, Needs: echo, Source: docPackage, Takes: time.Second, AlsoWith: []string{"max-body=70000"},
		Rule: "A body far beyond 16 bits of length is served whole, unless it passes the target's limit and the connection is closed.",
	}, func(l *lab.Lab) {
		const room = 64 // for an echo that is longer than its stimulus
		n, promised := 0x090807, l.Settings().Given(pomelo.MaxBody)
		if promised {
			n = min(l.Settings().Int(pomelo.MaxBody), wire.MaxBody-room)
		}
		t := start(l)
		t.probe()
		m := t.stimulusOf(n)
		l.By("sending a body of %d bytes", n)
		t.send(carry(m))
		answered := func(p packet) bool { return p.kind == wire.Data && len(p.body) > room }
		l.Wait(t.patience(), func() bool { return t.ended() || t.inbox.Has(answered) || t.inbox.Has(answers(m.ID)) })
		if t.ended() && t.in.err == nil && !t.inbox.Has(answered) && !promised {
			l.Sleep(settle) // a crash is no limit
			l.Skip("the target closes the connection on a body of %d bytes: name its limit with --set %s", n, pomelo.MaxBody)
		}
		t.expectEcho(m)
		t.probe()
	})
}

// exchangeCut sends a message in pieces, and expects its echo.
func (t *tester) exchangeCut(m wire.Message, cuts ...int) {
	t.l.By("sending a package that is cut after the bytes %v", cuts)
	t.writeCut(t.framed(carry(m)), cuts...)
	t.expectEcho(m)
}
