package pomelo

import (
	"bytes"
	"errors"
	"fmt"

	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/wsframe"
)

// packet is a package, with the piece of the stream that completed it.
type packet struct {
	lab.Packet
	// place counts the packages of a stream from 1.
	place int
	kind  wire.PackageType
	body  []byte
	// message is set in a data package, as far as it decodes; err says why it does not.
	message wire.Message
	err     error
}

func is(kind wire.PackageType) func(packet) bool {
	return func(p packet) bool { return p.kind == kind }
}

func isMessage(t wire.MessageType) func(packet) bool {
	return func(p packet) bool { return p.kind == wire.Data && p.err == nil && p.message.Type == t }
}

func answers(id uint64) func(packet) bool {
	return func(p packet) bool { return isMessage(wire.Response)(p) && p.message.ID == id }
}

func notHeartbeat(p packet) bool { return p.kind != wire.Heartbeat }

// unit is a WebSocket message, control frame or opening handshake.
type unit struct {
	lab.Packet
	op   wsframe.Op
	data []byte
	// packages is how many a message completed, and cut says that it ended inside one.
	packages int
	cut      bool
}

// stream decodes one direction of a connection.
type stream struct {
	frames   *wsframe.Reader // nil over TCP
	packages wire.Splitter
	count    int
	// err is why the stream cannot be framed any further.
	err error
	// refused is set once a server has turned the upgrade down. What follows is HTTP.
	refused bool
}

func newStream(l *lab.Lab, from protocol.Role) *stream {
	if l.Transport() == protocol.WS {
		return &stream{frames: &wsframe.Reader{FromClient: from == protocol.Client}}
	}
	return &stream{}
}

// feed reports what the piece completes. A unit comes after its packages.
func (s *stream) feed(piece lab.Packet, onPacket func(packet), onUnit func(unit)) {
	switch {
	case s.err != nil || s.refused:
		return
	case s.frames == nil:
		s.split(piece, piece.Data, onPacket)
		return
	}
	for s.frames.Feed(piece.Data); s.err == nil && !s.refused; {
		next, err := s.frames.Next()
		if err != nil {
			if !errors.Is(err, wsframe.ErrIncomplete) {
				s.err = err
			}
			return
		}
		u := unit{Packet: piece, op: next.Op, data: next.Data}
		if u.op == wsframe.Binary || u.op == wsframe.Text {
			u.packages = s.split(piece, u.data, onPacket)
			u.cut = len(s.packages.Pending()) > 0
		}
		status, _, _ := bytes.Cut(u.data[:min(len(u.data), 64)], []byte("\r\n"))
		s.refused = u.op == wsframe.Head && bytes.HasPrefix(status, []byte("HTTP")) && !bytes.Contains(status, []byte(" 101"))
		onUnit(u)
	}
}

func (s *stream) split(piece lab.Packet, data []byte, onPacket func(packet)) (count int) {
	for s.packages.Feed(data); ; count++ {
		next, err := s.packages.Next()
		if err != nil {
			if !errors.Is(err, wire.ErrTruncated) {
				s.err = fmt.Errorf("%w, at the bytes %.8x", err, s.packages.Pending())
			}
			return count
		}
		s.count++
		p := packet{Packet: piece, place: s.count, kind: next.Type, body: bytes.Clone(next.Body)}
		if p.kind == wire.Data {
			p.err = p.message.Parse(p.body)
		}
		onPacket(p)
	}
}

// pack returns a package of any type, valid or not.
func pack(kind wire.PackageType, body ...byte) []byte {
	n := len(body)
	return append([]byte{byte(kind), byte(n >> 16), byte(n >> 8), byte(n)}, body...)
}

// carry returns the data package of a message.
func carry(m wire.Message) []byte {
	data, err := m.AppendPackage(nil)
	if err != nil {
		panic(err)
	}
	return data
}
