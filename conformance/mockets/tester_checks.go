package mockets

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	. "github.com/onsi/gomega"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/mockets"
)

// vouches reports whether one packet acknowledges a number of the tester's.
func (p *peer) vouches(k packet, f wire.Flow, seq uint32) (found bool) {
	if c := k.sack(); c != nil && k.Validation == p.theirs.Validation {
		p.acked.eachAcked(p.dialect, c, func(flow wire.Flow, r wire.Range) { found = found || flow == f && r.Contains(seq) })
	}
	return found
}

// acks matches a packet that acknowledges one of the tester's.
func (p *peer) acks(sent wire.Packet) match {
	return func(k packet) bool { return p.vouches(k, sent.Flags.Flow(), sent.Sequence) }
}

func (p *peer) isAcked(sent wire.Packet) bool { return p.acked[sent.Flags.Flow()].has(sent.Sequence) }

func sackOfText(k wire.Packet) string {
	return fmt.Sprintf("a SAck of %v number %d", k.Flags.Flow(), k.Sequence)
}

// urge sends a packet until a matching one follows it, and returns that. IHMC's library
// overlooks what comes in the millisecond of its last SAck, which only ack/back-to-back holds against it.
func (p *peer) urge(k wire.Packet, what string, m match) packet {
	defer p.l.Every(quiet, func() { p.resend(k) }).Stop()
	return p.expect(what, after(p.send(k), m))
}

func (p *peer) resend(k wire.Packet) {
	if k.Find(wire.Data) != nil {
		k = again(k)
		p.resends++
	}
	p.send(k)
}

// ackFor sends a packet, and returns the first after it that acknowledges it.
func (p *peer) ackFor(k wire.Packet) packet { return p.urge(k, sackOfText(k), p.acks(k)) }

// skip cancels the flow's next message as if it had been lost, and returns it once that is acknowledged.
func (p *peer) skip(f wire.Flow) wire.Packet {
	lost := p.message(f)
	p.urge(p.cancelled(f, only(lost.Sequence)), sackOfText(lost), p.acks(lost))
	return lost
}

// nudge is a probe that has no echo.
func (p *peer) nudge() { p.skip(ru) }

// awaitAcks sends packets again until the target has acknowledged them.
func (p *peer) awaitAcks(packets ...wire.Packet) {
	defer p.l.Every(quiet, func() {
		for _, k := range packets {
			if !p.isAcked(k) {
				p.resend(k)
			}
		}
	}).Stop()
	for _, k := range packets {
		p.l.Await(sackOfText(k), func() bool { return p.isAcked(k) })
	}
}

// insist sends a packet until it is acknowledged, and returns the acknowledgement.
func (p *peer) insist(k wire.Packet) packet {
	from := len(p.log)
	p.send(k)
	p.awaitAcks(k)
	return p.log[from+max(0, slices.IndexFunc(p.log[from:], p.acks(k)))]
}

// sync sends a probe, whose acknowledgement shows that all before it has been read.
func (p *peer) sync() packet { return p.insist(p.message(ru)) }

// stream sends many reliable packets, a few at a time so that no buffer overflows.
func (p *peer) stream(packets ...wire.Packet) {
	for batch := range slices.Chunk(packets, 24) {
		p.send(batch...)
		p.awaitAcks(batch...)
	}
}

func (p *peer) index(payload []byte) int {
	return slices.IndexFunc(p.delivered, func(m message) bool { return bytes.Equal(m.data, payload) })
}

// times counts the target's messages that equal a payload.
func (p *peer) times(payload []byte) (n int) {
	for _, m := range p.delivered {
		if bytes.Equal(m.data, payload) {
			n++
		}
	}
	return n
}

// await waits for a message from the target.
func (p *peer) await(payload []byte) message { return p.awaitWithin(p.l.Patience(), payload) }

func (p *peer) awaitWithin(d time.Duration, payload []byte) (found message) {
	seen := 0
	p.l.AwaitWithin(d, "the message "+label(payload), func() bool {
		for ; seen < len(p.delivered); seen++ {
			if found = p.delivered[seen]; bytes.HasPrefix(found.data, markOf(payload)) && (len(payload) >= markSize || len(found.data) == len(payload)) {
				return true
			}
		}
		return false
	})
	if !bytes.Equal(found.data, payload) {
		p.l.Blame(found.packets[0])
		p.l.Mismatch("a message has changed on its way", label(payload), "other bytes: "+label(found.data))
	}
	return found
}

// drain sends two probes in turn on a flow without a gap. Their echoes show that
// whatever the target was going to deliver has been echoed too.
func (p *peer) drain(f wire.Flow) {
	for range 2 {
		probe := p.message(f)
		p.send(probe)
		p.await(body(probe))
	}
}

// expectOnce fails unless each payload is echoed exactly once.
func (p *peer) expectOnce(payloads ...[]byte) {
	for _, payload := range payloads {
		p.await(payload)
	}
	p.drain(rs)
	for _, payload := range payloads {
		if n := p.times(payload); n != 1 {
			p.l.Mismatch("times that "+label(payload)+" was delivered", 1, n)
		}
	}
}

// expectOrder fails unless the payloads come in this order.
func (p *peer) expectOrder(payloads ...[]byte) {
	for i, payload := range payloads {
		if m := p.await(payload); i > 0 && p.index(payload) < p.index(payloads[i-1]) {
			p.l.Blame(m.packets[0])
			p.l.Mismatch("messages are out of order", label(payloads[i-1])+" first", label(payload)+" first")
		}
	}
}

// expectAbsent fails if any message so far holds a part of the packets.
func (p *peer) expectAbsent(why string, packets ...wire.Packet) {
	for _, m := range p.delivered {
		for _, part := range bodies(packets...) {
			if bytes.Contains(m.data, markOf(part)) {
				p.l.Blame(m.packets[0])
				p.l.Mismatch(why, "no message with "+label(part), label(m.data))
			}
		}
	}
}

// expectUndelivered is expectAbsent after probes on a flow without a gap.
func (p *peer) expectUndelivered(probes wire.Flow, why string, packets ...wire.Packet) {
	p.drain(probes)
	p.expectAbsent(why, packets...)
}

// expectAlive fails unless the connection still carries a message.
func (p *peer) expectAlive() {
	p.l.By("checking that the connection still works")
	k := p.message(rs)
	if p.insist(k); p.l.Can(lab.Echo) {
		p.await(body(k))
	}
}

// expectClosed fails if the target still takes data.
func (p *peer) expectClosed() {
	p.l.By("checking that the connection is gone")
	p.l.Sleep(quiet)
	k := p.message(rs)
	p.send(k)
	p.l.Sleep(quiet)
	p.expectNone("a SAck from a connection that has ended", p.acks(k))
}

// provoke makes an echoing target send n short reliable sequenced messages, and returns their first packets.
func (p *peer) provoke(n int) (sent []packet) {
	messages := p.messages(rs, n)
	p.send(messages...)
	for _, k := range messages {
		sent = append(sent, p.expect("the echo of "+label(body(k)), carrying(body(k))))
	}
	return sent
}

// connected waits for a driven target to report the connection, if it reports any.
func (p *peer) connected() {
	if !p.reported && p.l.Can(mockets.CanEvents) {
		p.id = p.l.Event(driven.Connected).Text("peer")
	}
	p.reported = true
}

// try gives a command about this connection.
func (p *peer) try(verb string, args driven.Msg) (driven.Msg, error) {
	if p.connected(); p.l.Role() == protocol.Server && p.id != "" {
		args = args.With("peer", p.id)
	}
	return p.l.Ask(verb, args)
}

// do is try for a command that must succeed.
func (p *peer) do(verb string, args driven.Msg) driven.Msg {
	answer, err := p.try(verb, args)
	if err != nil {
		p.l.Fail("the target refused the %q command: %v", verb, err)
	}
	return answer
}

func (p *peer) call(name string, args driven.Msg) driven.Msg {
	return p.do(driven.Call, args.With("name", name))
}

func set(l *lab.Lab, key string, value any) { l.Do(driven.Set, driven.Msg{key: value}) }

// tune changes settings of a driven target, by the keys of --set.
func tune(l *lab.Lab, settings driven.Msg) { set(l, "settings", settings) }

// order tells the target to send a new message, and returns it.
func (p *peer) order(f wire.Flow, size int, args driven.Msg) []byte {
	if limit := p.l.Settings().Int("max-message"); size > limit {
		p.l.Skip("needs a target that sends a message of %d bytes: --set max-message says %d", size, limit)
	}
	payload := p.payload(size)
	p.do(driven.Send, args.With("payload", payload).With("flow", f.String()))
	return payload
}

// ordered is order for a short message, and returns its packet.
func (p *peer) ordered(f wire.Flow, args driven.Msg) packet {
	payload := p.order(f, shortSize, args)
	return p.expect("the message "+label(payload), carrying(payload))
}

func tagged(tag int) driven.Msg { return driven.Msg{"tag": tag} }

// reportOf waits for the event of a message that the tester has sent.
func (p *peer) reportOf(payload []byte) driven.Msg {
	return p.l.Events().Next("a message event for "+label(payload), reporting(payload))
}

func reporting(payload []byte) func(driven.Msg) bool {
	return func(m driven.Msg) bool {
		return m.Event() == driven.Message && bytes.Equal(m.Bytes("payload"), payload)
	}
}

// expectEnd waits for a target that reports events to report the end of the connection.
func (p *peer) expectEnd(within time.Duration, reasons ...string) {
	if p.l.Can(mockets.CanEvents) {
		reason := p.l.EventWithin(within+p.l.Patience(), driven.Disconnected).Text("reason")
		Expect(reason).To(BeElementOf(reasons), "the reason in the disconnected event")
	}
}

// expectPace fails unless packets that should come at an interval do so, within a third.
func expectPace(l *lab.Lab, name string, packets []packet, interval time.Duration) {
	l.Timing(name, lab.Gaps(packets), interval*2/3, interval*4/3+stall)
}
