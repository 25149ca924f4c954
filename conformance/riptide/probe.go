package riptide

import (
	"slices"
	"time"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/lab"
)

const (
	// quiet is how long the tester listens where only silence can show a rule. A
	// slow target may then pass when it should not, but cannot fail.
	quiet = 500 * time.Millisecond
	// tick is the allowance for a target that runs its timers every 50 ms.
	tick = 60 * time.Millisecond
	// stall is the allowance, on a single deadline, for a target that is stopped now and then.
	stall = 400 * time.Millisecond
)

// persist calls send after each gap until done, and fails if that takes longer than limit.
func (p *peer) persist(limit, gap time.Duration, what string, send func(), done func() bool) {
	for deadline := p.l.Now() + limit; p.l.Now() < deadline; {
		send()
		if p.l.Wait(gap, done) {
			return
		}
	}
	p.l.TimedOut(limit, what)
}

// exchangeHeartbeat sends a client's heartbeat until it is answered.
func (p *peer) exchangeHeartbeat() {
	p.pingID++
	id := p.pingID
	reply := func(m packet) bool { return m.Type == wire.Heartbeat && m.PingID == id }
	p.arrived.TakeAll(reply)
	p.persist(p.l.Patience(), quiet, "the answer to a Heartbeat", func() { p.ping(id) }, func() bool { return p.arrived.Has(reply) })
}

// acks matches an Ack that vouches for a message.
func acks(m wire.Message) match {
	return func(ack packet) bool {
		return ack.Type == wire.Ack && (ack.Acked == m.Seq || slices.Contains(inBits(ack.Message), int(m.Seq)))
	}
}

// expectAck waits for an Ack of a message that has been sent.
func (p *peer) expectAck(m wire.Message) { p.arrived.Next("an Ack of "+label(m), acks(m)) }

// answers reports whether the target acks a new message within d.
func (p *peer) answers(d time.Duration) bool {
	m := p.reliable()
	p.send(m)
	p.l.Wait(d, func() bool { return p.hungUp() || p.arrived.Has(acks(m)) })
	return p.arrived.Has(acks(m))
}

// expectConnected fails unless the target still has the connection.
func (p *peer) expectConnected() {
	if !p.answers(p.l.Patience()) {
		p.l.TimedOut(p.l.Patience(), "an Ack to show that the connection is still up")
	}
}

// expectDropped fails unless the target stops answering within d.
func (p *peer) expectDropped(d time.Duration) {
	for deadline := p.l.Now() + d; p.answers(quiet); p.l.Sleep(2 * tick) {
		if p.l.Now() > deadline {
			p.l.TimedOut(d, "the target to stop acking, as it has no connection")
		}
	}
}

// settle returns once the target has dealt with all that was sent before, so
// that what has not come by then is known to be absent. It takes two probes in
// a row, because a target may handle what it reads at one time in any order.
func (p *peer) settle() {
	for range 2 {
		switch {
		case p.l.Can(lab.Echo):
			probe := p.unreliable()
			p.send(probe)
			p.delivered.Next("the echo of an unreliable probe", carrying(probe))
		case p.side == wire.Client:
			p.exchangeHeartbeat()
		default:
			p.expectConnected()
		}
	}
}

// expectEcho waits for a message that has been sent to come back.
func (p *peer) expectEcho(m wire.Message) packet {
	got, ok := p.delivered.Poll(p.l.Patience(), echoOf(m))
	switch {
	case ok:
	case m.Type == wire.Reliable && p.arrived.Has(acks(m)):
		p.l.TimedOut(p.l.Patience(), "the echo of "+label(m)+", which was acked")
	default:
		p.l.TimedOut(p.l.Patience(), "the echo of "+label(m))
	}
	return got
}

// roundTrip sends a message and returns its echo.
func (p *peer) roundTrip(m wire.Message) packet {
	p.send(m)
	return p.expectEcho(m)
}

// expectOnce fails unless the target has delivered each message exactly once.
func (p *peer) expectOnce(messages ...wire.Message) {
	for _, m := range messages {
		p.expectEcho(m)
	}
	p.settle()
	for _, m := range messages {
		if p.delivered.Has(echoOf(m)) {
			p.expectEcho(m)
			p.l.Mismatch(label(m)+" was delivered again", "one echo", "a second")
		}
	}
}

// expectNever fails if the target has delivered any of the messages.
func (p *peer) expectNever(messages ...wire.Message) {
	p.settle()
	for _, m := range messages {
		p.delivered.None("an echo of "+label(m), echoOf(m))
	}
}

// expectHandled waits for the Ack of each reliable message and, from a target that echoes, for its echo.
func (p *peer) expectHandled(messages ...wire.Message) {
	for _, m := range messages {
		p.expectAck(m)
	}
	if p.l.Can(lab.Echo) {
		p.expectOnce(messages...)
	}
}

// burst is the most messages that a peer sends without a pause. With their Acks
// they fit in a socket's default buffer.
const burst = 96

// sendPaced is send for more messages than one burst.
func (p *peer) sendPaced(messages ...wire.Message) {
	for chunk := range slices.Chunk(messages, burst) {
		p.send(chunk...)
		p.settle()
	}
}
