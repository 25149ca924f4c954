package riptide

import (
	"bytes"
	"net/netip"
	"time"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/lab"
)

// steadyRTT is the round trip that a peer makes the target believe in. With the
// true one, about 1 ms, the target would give up on a tester that is 150 ms late.
const steadyRTT = 200 * time.Millisecond

// unknownRTT is what a heartbeat reports before any measurement.
const unknownRTT = -time.Millisecond

// peer is the tester's end of one connection. It shares only the codec with the
// reference. By itself it does no more than keep the connection up: it acks what
// arrives, and sends or answers heartbeats. A spec does the rest.
type peer struct {
	l       *lab.Lab
	dialect wire.Dialect
	side    wire.Side

	// arrived has every message from the target, copies included.
	arrived *lab.Inbox[packet]
	// delivered has what a correct peer would hand to its application: unreliable
	// messages, Notify messages, and the first copy of each reliable one.
	delivered *lab.Inbox[packet]
	// lose picks messages to treat as lost. They still show in arrived.
	lose match
	// beating is set while the peer sends heartbeats or, as a server, answers them.
	beating bool
	// rtt is what the peer reports in its heartbeats or, as a server, how late it answers.
	rtt time.Duration

	// id is the client's id, and name what a driven server calls that client.
	id   uint16
	name string
	// seq and notifySeq are the last ids that the peer has used.
	seq, notifySeq uint16
	// sent is what the target should have in its window; the other two are the peer's own.
	sent, received, notified window
	pingID                   uint8
	// refreshed is when the peer last sent something that restarts the target's timeout.
	refreshed time.Duration
	// heartbeats has all that a client under test has sent.
	heartbeats []packet

	// A peer has either a socket and the target's address, or a stream.
	socket *lab.Socket
	remote netip.AddrPort
	stream *lab.Conn
	frames wire.Deframer
	// backlog, if not nil, holds what must not be written into the middle of a frame.
	backlog *bytes.Buffer
}

func newPeer(l *lab.Lab, side wire.Side) *peer {
	p := &peer{l: l, side: side, rtt: steadyRTT}
	p.speak(dialectOf(l))
	p.forget()
	return p
}

func dialectOf(l *lab.Lab) wire.Dialect {
	d, _ := wire.ParseDialect(l.Dialect()) // the runner has checked it
	return d
}

func (p *peer) speak(d wire.Dialect) { p.dialect, p.frames = d, wire.Deframer{Dialect: d} }

// forget starts the connection's state afresh, on the same socket.
func (p *peer) forget() {
	p.arrived, p.delivered = lab.NewInbox[packet](p.l), lab.NewInbox[packet](p.l)
	p.sent, p.received, p.notified = newWindow(), newWindow(), newWindow()
	p.seq, p.notifySeq = 0, 0
}

// send sends messages in order and returns the packet of the last.
func (p *peer) send(messages ...wire.Message) (last lab.Packet) {
	for _, m := range messages {
		if m.Type.IsReliable() {
			p.sent.add(m.Seq)
		}
		last = p.sendRaw(p.encode(m))
	}
	return last
}

func (p *peer) encode(m wire.Message) []byte {
	data, err := p.dialect.Append(nil, p.side, m)
	if err != nil {
		panic(err) // the spec should have left this dialect out
	}
	return data
}

// sendRaw sends any bytes as one message.
func (p *peer) sendRaw(data []byte) lab.Packet {
	if p.socket != nil {
		return p.socket.Send(p.remote, data)
	}
	return p.write(p.dialect.AppendFrame(nil, data))
}

func (p *peer) write(data []byte) lab.Packet {
	if p.backlog != nil {
		p.backlog.Write(data)
		return lab.Packet{}
	}
	return p.stream.Write(data)
}

// hungUp reports whether the target has ended the stream.
func (p *peer) hungUp() bool { return p.stream != nil && p.stream.Ended() }

func (p *peer) onDatagram(in lab.Packet) {
	if !p.remote.IsValid() {
		p.remote = in.From
	}
	if in.From == p.remote {
		p.onMessage(in)
	}
}

func (p *peer) onStream(in lab.Packet) {
	cutFrames(&p.frames, in.Data, func(message []byte) {
		in.Data = bytes.Clone(message)
		p.onMessage(in)
	})
}

// cutFrames calls each for every message that data completes. A frame that is
// too long stops it for good, and leaves that error in frames.
func cutFrames(frames *wire.Deframer, data []byte, each func(message []byte)) {
	for len(data) > 0 {
		var message []byte
		if message, data, _ = frames.Next(data); message != nil {
			each(message)
		}
	}
}

func (p *peer) onMessage(in lab.Packet) {
	decoded, err := p.dialect.Decode(in.Data, p.side.Other())
	if err != nil {
		return // a monitor reports it
	}
	m := packet{decoded, in}
	p.arrived.Put(m)
	switch {
	case p.lose != nil && p.lose(m):
	case m.Type.IsReliable():
		p.acknowledge(m)
	case m.Type == wire.Heartbeat && p.side == wire.Server:
		p.heartbeats = append(p.heartbeats, m)
		if p.beating {
			p.l.After(p.rtt, func() { p.pong(m.PingID) })
		}
	case m.Type == wire.Notify:
		if newer(m.Seq, p.notified.last) {
			p.notified.add(m.Seq)
		}
		p.delivered.Put(m)
	case m.Type == wire.Unreliable:
		p.delivered.Put(m)
	}
}

// acknowledge lets a reliable message arrive, and sends its Ack.
func (p *peer) acknowledge(m packet) {
	if p.received.add(m.Seq) {
		p.delivered.Put(m)
	}
	p.send(p.received.ack(m.Seq))
}

// ping sends a client's heartbeat.
func (p *peer) ping(id uint8) lab.Packet {
	p.refreshed = p.l.Now()
	return p.send(wire.Message{Type: wire.Heartbeat, PingID: id, RTT: int16(p.rtt.Milliseconds())})
}

// pong sends a server's answer to a heartbeat.
func (p *peer) pong(id uint8) {
	p.refreshed = p.l.Now()
	m := wire.Message{Type: wire.Heartbeat, PingID: id}
	if p.dialect == wire.Notes {
		m.Payload = wire.Bytes([]byte{0xff, 0xff}) // the document has the RTT in both directions
	}
	p.send(m)
}

// leave says goodbye as a client does.
func (p *peer) leave() {
	p.beating = false
	m := wire.Message{Type: wire.Disconnect}
	if p.dialect == wire.Notes {
		m.Payload = wire.Bytes([]byte{byte(wire.Disconnected)}) // the document has the reason in both directions
	}
	p.send(m)
}

// fallSilent makes the peer stop answering, as if its cable had been pulled.
func (p *peer) fallSilent() { p.beating, p.lose = false, anything }
