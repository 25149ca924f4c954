package sixtynine

import (
	"bytes"
	"math/rand/v2"
	"slices"

	"example.com/conform/impl/sixtynine/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/sixtynine"
	"example.com/conform/internal/spec"
)

// detect knows SixtyNine by the name payloadType, however wrong the bytes around it are.
func detect(l *lab.Lab) (found spec.Found) {
	var said []byte
	hello := encode(initWith(""))
	speaks := func() bool {
		// An echo server says it too.
		return bytes.Contains(bytes.ToLower(said), []byte("payloadtype")) && (l.Role() == protocol.Client || !bytes.HasPrefix(hello, said))
	}
	k := newLink(l)
	listen := func(p lab.Packet) {
		said = append(said, p.Data[:min(len(p.Data), 4096-len(said))]...)
		k.receive(p)
	}
	if l.Role() == protocol.Client {
		l.StartClient(l.Listen(func(conn *lab.Conn) func(lab.Packet) { k.conn = conn; return listen }), nil)
	} else {
		k.conn = l.Dial(listen)
		k.conn.Write(hello)
	}
	l.Wait(l.Patience(), func() bool { return speaks() || k.conn != nil && k.conn.Ended() || len(said) > 0 && k.reader.broken })
	if found.Speaks = speaks(); !found.Speaks {
		return found
	}
	if name := findContentName(l, k); name != "" {
		found.Settings = []string{sixtynine.SetContentName + "=" + string(name)}
	}
	return found
}

// findContentName returns the name that a driven client sends under, or the first that a relay carries.
func findContentName(l *lab.Lab, first *link) (name wire.ContentName) {
	if l.Role() == protocol.Client {
		var hello struct{ Can []string }
		if l.Can(lab.Driven) && l.Hello().Into(&hello) == nil && (l.Can(sixtynine.CanSend) || slices.Contains(hello.Can, sixtynine.CanSend)) {
			_ = l.Try(func() {
				r := &relay{link: first}
				r.expectInit()
				r.grant(givenID)
				l.Do(driven.Send, driven.Msg{"destination": otherID, "content": "a"})
				name = r.next("a MESSAGE").ContentName
			})
		}
		return name
	}
	for _, try := range []wire.ContentName{wire.Payload, wire.PayloadContent} {
		_ = l.Try(func() {
			c := join(l, 1)[0]
			m := c.message(c.id, "a")
			m.ContentName = try
			c.send(m)
			if h := c.next("a MESSAGE"); h.Content == m.Content && name == "" {
				name = try
			}
		})
		if name != "" {
			break
		}
	}
	return name
}

var fuzzing = spec.Fuzz{
	Open: func(l *lab.Lab) spec.Session {
		c := join(l, 1)[0]
		return spec.Session{
			Next: func(r *rand.Rand) []byte {
				c.inbox.TakeAll(nil)
				m := c.message(c.id, sixtynine.RandomText(r, 200))
				switch r.IntN(16) {
				case 0:
					m = sixtynine.RandomMessage(r)
				case 1, 2:
					m.Type = wire.TypeError
				case 3, 4:
					m.Destination = sixtynine.RandomText(r, 12)
				}
				return encode(m)[wire.PrefixSize:]
			},
			Frame: func(body []byte) []byte { return wire.AppendFrame(nil, body) },
			Send:  func(data []byte) { c.conn.Write(data) },
			Ended: c.conn.Ended,
			Leave: c.conn.Close,
		}
	},
	Serves: func(l *lab.Lab) {
		c := join(l, 1)[0]
		c.tells(c, "still there")
		c.conn.Close()
	},
}
