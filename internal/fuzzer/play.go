package fuzzer

import (
	"context"
	"time"

	"example.com/conform/internal/lab"
	"example.com/conform/internal/spec"
)

const (
	// pause lets the target take in what it was sent, and keeps a stream's writes apart.
	pause = time.Millisecond
	// burst is how many small datagrams are sent between pauses.
	burst = 8
)

// Outcome is how a target took a batch or a case.
type Outcome struct {
	// Failure is nil if it went on serving.
	Failure *lab.Failure
	// Crashed is set if the process has ended.
	Crashed bool
}

// failed reports whether the target is at fault, and not the machine or an interrupt.
func (o Outcome) failed() bool {
	return o.Failure != nil && (o.Failure.Kind == lab.Violated || o.Failure.Kind == lab.Fatal)
}

// String says what happened, in a line.
func (o Outcome) String() string {
	switch {
	case o.Failure == nil:
		return "the target went on serving"
	case o.Failure.Kind == lab.Violated:
		return "the target no longer serves a new client: " + o.Failure.Message
	}
	return o.Failure.Message
}

// player sends batches to one process of the target.
type player struct {
	*lab.Lab
	fuzzer *Fuzzer
	// tries is how many new clients must go unserved in a row.
	tries int
	// socket is the stranger's. It is kept so that strangers cannot fill the server.
	socket *lab.Socket
	conn   *lab.Conn
}

func (f *Fuzzer) newPlayer(ctx context.Context, tries int) *player {
	config := f.Lab
	config.Monitors, config.Name = nil, "fuzz"
	return &player{Lab: lab.New(ctx, config), fuzzer: f, tries: tries}
}

func (p *player) attempt(body func()) Outcome {
	failure := p.Attempt(body)
	return Outcome{Failure: failure, Crashed: failure != nil && p.Exited()}
}

// play opens a session, sends a batch, and checks with a second client while
// the first is still there. It notes in the batch what each seed made.
func (p *player) play(batch Batch) Outcome {
	return p.attempt(func() {
		session := p.open()
		for i := range batch {
			if session.Ended != nil && session.Ended() {
				session.Leave()
				session = p.open()
			}
			if batch[i].Seed != 0 {
				batch[i] = makeStep(batch[i].Seed, session, p.fuzzer.samples)
			}
			p.send(batch[i], session)
			if p.Transport().Stream() || i%burst == burst-1 || i == len(batch)-1 || len(batch[i].Data) > maxSample {
				p.Sleep(pause)
			}
		}
		p.insist(func() { p.fuzzer.Hooks.Serves(p.Lab) })
		session.Leave()
		if p.conn != nil {
			p.conn.Abort()
			p.conn = nil
		}
	})
}

func (p *player) open() (session spec.Session) {
	p.insist(func() { session = p.fuzzer.Hooks.Open(p.Lab) })
	return session
}

// insist gives a server that is slow, or full for the moment, more than one chance.
func (p *player) insist(body func()) {
	for range p.tries - 1 {
		began := p.Now()
		if p.Try(body) == nil {
			return
		}
		p.Sleep(began + p.Patience() - p.Now())
	}
	body()
}

func (p *player) send(step Step, session spec.Session) {
	data := step.Data
	if step.Framed && session.Frame != nil {
		data = session.Frame(data)
	}
	ignore := func(lab.Packet) {}
	switch {
	case !step.Stranger:
		session.Send(data)
	case p.Transport().Stream():
		if p.conn == nil || p.conn.Ended() {
			p.conn = p.Dial(ignore)
		}
		p.conn.Write(data)
	default:
		if p.socket == nil {
			p.socket = p.Socket(ignore)
		}
		p.socket.Send(p.Server(), data)
	}
}

// replay plays a case to a new process.
func (f *Fuzzer) replay(ctx context.Context, c Case, tries int) (o Outcome) {
	if ctx.Err() != nil {
		return Outcome{Failure: &lab.Failure{Kind: lab.Broken, Message: "interrupted"}}
	}
	p := f.newPlayer(ctx, tries)
	defer p.Close()
	for _, batch := range c.Batches {
		if o = p.play(batch); o.Failure != nil {
			return o
		}
	}
	return p.finish(time.Duration(c.Linger) * time.Second)
}

// finish checks that the last client's leaving did no harm.
func (p *player) finish(linger time.Duration) Outcome {
	return p.attempt(func() {
		p.Sleep(linger)
		p.insist(func() { p.fuzzer.Hooks.Serves(p.Lab) })
	})
}
