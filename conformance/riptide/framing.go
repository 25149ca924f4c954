package riptide

import (
	"bytes"
	"slices"
	"time"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spec"
)

func framingSpecs(t spec.Topic) {
	t.It(spec.Spec{
		Name: "split", Level: spec.Must, Source: notes("2.5.2"), Transports: tcp, Takes: time.Second,
		Rule: "A frame is read whole, wherever the stream cuts it.",
	}, func(l *lab.Lab) {
		p := join(l)
		m := []wire.Message{p.message(wire.Reliable, plainID(l), l.Bytes(300)), p.reliable()}
		data, prefix := p.framed(m...), p.dialect.PrefixSize()
		second := len(p.framed(m[0]))
		p.writeCut(data, 1, prefix, prefix+1, second-1, second+1, len(data)-1)
		p.expectHandled(m...)
	})

	t.It(spec.Spec{
		Name: "joined", Level: spec.Must, Source: notes("2.5.2"), Transports: tcp,
		Rule: "Frames that arrive together are all read.",
	}, func(l *lab.Lab) {
		p := join(l)
		m := series(40, func() wire.Message { return p.message(wire.Reliable, plainID(l), l.Bytes(8+l.Rand().IntN(400))) })
		p.write(p.framed(m...))
		p.expectHandled(m...)
	})

	t.It(spec.Spec{
		Name: "oversize-frame", Level: spec.Must, Source: library("TcpConnection.Receive"), Transports: tcp, Disruptive: true, Takes: time.Second,
		Rule: "A frame over the size limit costs at most its own connection.",
	}, survives(func(p *peer) {
		p.sendRaw(p.encode(p.message(wire.Unreliable, plainID(p.l), p.l.Bytes(2000))))
	}))

	t.It(spec.Spec{
		Name: "empty-frame", Level: spec.Must, Source: library("TcpConnection.Receive"), Transports: tcp, Disruptive: true, Takes: time.Second,
		Rule: "A frame of length 0 costs at most its own connection.",
	}, survives(func(p *peer) { p.sendRaw(nil) }))

	t.It(spec.Spec{
		Name: "closed-after-timeout", Level: spec.Should, Source: library("TcpServer.Close"), Transports: tcp, Takes: 7 * time.Second,
		Rule: "The stream is closed when its connection times out.",
	}, func(l *lab.Lab) {
		p := join(l)
		p.beating = false
		l.AwaitWithin(longestSilence(l)+l.Patience(), "the end of the stream", p.hungUp)
	})

	if t.Role() == protocol.Client {
		return
	}

	t.It(spec.Spec{
		Name: "absurd-length", Level: spec.Must, Source: library("TcpConnection.Receive"), Transports: tcp, Disruptive: true, Takes: time.Second,
		Rule: "The largest length that a prefix can hold, signed or unsigned, costs at most its own connection.",
	}, survives(func(p *peer) {
		ones := bytes.Repeat([]byte{0xff}, p.dialect.PrefixSize())
		p.write(ones)
		ones[len(ones)-1] = 0x7f
		dial(p.l).write(append(ones, 1, 2, 3))
	}))

	t.It(spec.Spec{
		Name: "half-frame-blocks-nobody", Level: spec.Must, Source: notes("2.5.2"), Transports: tcp,
		Rule: "A stream that stops before or within a frame does not hold up other clients.",
	}, func(l *lab.Lab) {
		p := join(l)
		connect := p.framed(wire.Message{Type: wire.Connect, Payload: wire.Bytes(l.Bytes(8))})
		dial(l)
		dial(l).write(connect[:1])
		dial(l).write(connect[:len(connect)-1])
		l.Sleep(4 * tick)
		p.expectConnected()
		joinAnother(l)
	})
}

// framed returns messages as they go on the stream.
func (p *peer) framed(messages ...wire.Message) (data []byte) {
	for _, m := range messages {
		data = p.dialect.AppendFrame(data, p.encode(m))
	}
	return data
}

// writeCut writes data with a pause at each cut, long enough for the target to read what it has.
func (p *peer) writeCut(data []byte, cuts ...int) {
	p.backlog = new(bytes.Buffer)
	from := 0
	for _, to := range slices.Compact(cuts) {
		p.stream.Write(data[from:to])
		p.l.Sleep(tick)
		from = to
	}
	p.stream.Write(slices.Concat(data[from:], p.backlog.Bytes()))
	p.backlog = nil
}
