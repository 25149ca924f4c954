package pool

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocols/pool"
)

const (
	// givenID and homePool are what the scripted server gives a client. Each byte of them differs.
	givenID  = 0x01020304
	homePool = 0x0506
)

// server is a scripted server. It answers nothing unless a spec tells it to.
type server struct {
	l      *lab.Lab
	socket *lab.Socket
	inbox  *lab.Inbox[heard]
	client netip.AddrPort // where the latest request came from
	// answered holds requests that are done with, so that their late repeats can be told from new ones.
	answered []wire.Message
}

func newServer(l *lab.Lab) *server {
	s := &server{l: l, inbox: lab.NewInbox[heard](l)}
	s.socket = l.Socket(func(p lab.Packet) {
		m, err := dialect(l).Decode(wire.Client, p.Data)
		s.client = p.From
		s.inbox.Put(heard{p, m, err})
	})
	return s
}

// start makes the client connect, and returns its SUBSCRIBE unanswered.
func start(l *lab.Lab, args driven.Msg) (*server, heard) {
	s := newServer(l)
	l.StartClient(s.socket.Addr(), args)
	for range burst {
		h := s.inbox.Next("SUBSCRIBE", nil)
		switch {
		case h.err != nil:
			l.Mismatch("the client sent a malformed request", "SUBSCRIBE", h.err)
		case h.Command == wire.Subscribe:
			return s, h
		case h.Command == wire.StartPool, h.Command == wire.GetActivePools: // these need no subscription
			s.answer(h, wire.OK)
		default:
			l.Mismatch("the client acted on a pool before it had joined one", "SUBSCRIBE", h)
		}
	}
	l.Fail("the client does not subscribe")
	return nil, heard{}
}

// connect brings a driven client into homePool.
func connect(l *lab.Lab) *server {
	s, request := start(l, driven.Msg{"pool_id": homePool})
	s.answer(request, wire.OK)
	l.Event(driven.Connected)
	return s
}

func (s *server) sendRaw(data []byte) { s.socket.Send(s.client, data) }

func (s *server) send(messages ...wire.Message) {
	for _, m := range messages {
		s.sendRaw(encode(s.l, m))
	}
}

// answer replies to a request, and returns the reply.
func (s *server) answer(request heard, status wire.Status) wire.Message {
	reply := replyTo(request.Command, status)
	reply.AccessToken, reply.ClientID, reply.PoolID, reply.ActivePools = "null", givenID, homePool, []int32{0, 3, homePool}
	s.answered = append(s.answered, request.Message)
	s.send(reply)
	return reply
}

// ask tells the client to send a request.
func (s *server) ask(m wire.Message) {
	args := pool.Fields(m)
	for _, key := range []string{"command", "kind", "player_name", "ip_address", "port"} {
		delete(args, key)
	}
	if m.Command == wire.Upsert {
		s.l.Do(driven.Send, args)
	} else {
		s.l.Do(driven.Call, args.With("name", m.Command.String()))
	}
}

// expect waits for a request. What SUBSCRIBE says of the client itself is the client's affair.
func (s *server) expect(want wire.Message) heard {
	return s.expectWithin(s.l.Patience(), want.Command.String(), want)
}

func (s *server) expectWithin(d time.Duration, what string, want wire.Message) heard {
	like := func(m wire.Message) wire.Message {
		want.PlayerName, want.IPAddress, want.Port, want.HasPoolID = m.PlayerName, m.IPAddress, m.Port, m.HasPoolID
		return want
	}
	h := s.inbox.NextWithin(d, what, func(h heard) bool {
		repeat := slices.ContainsFunc(s.answered, func(old wire.Message) bool { return same(old, h.Message) })
		return h.err != nil || !repeat || same(h.Message, like(h.Message))
	})
	expectSame(s.l, h, like(h.Message))
	return h
}

// call has the client make a request, answers it, and returns the client's report.
func (s *server) call(m wire.Message, status wire.Status) (event driven.Msg, reply wire.Message) {
	s.inbox.TakeAll(nil)
	s.ask(m)
	request := s.expect(m)
	reply = s.answer(request, status)
	// That may have been a late repeat of an earlier request like it, so each copy is answered.
	again := func(h heard) bool { return same(h.Message, request.Message) }
	for range burst {
		s.l.Await(`a "reply" event`, func() bool { return s.l.Events().Has(lab.Named(pool.EventReply)) || s.inbox.Has(again) })
		if _, ok := s.inbox.Take(again); !ok {
			break
		}
		s.send(reply)
	}
	return s.l.Event(pool.EventReply), reply
}

// settle returns once the client has handled all that it was sent.
func (s *server) settle() {
	marker := upsert(-1-int32(len(s.l.Records())), wire.Byte(0))
	s.send(broadcastOf(marker, 0), broadcastOf(remove(marker.Key), 0))
	for _, name := range []string{driven.Message, pool.EventRemoved} {
		s.l.Events().Next(fmt.Sprintf("a %q event for a probe", name), func(e driven.Msg) bool {
			return e.Event() == name && e.Int("key") == int(marker.Key)
		})
	}
}

// copies returns every datagram so far that carried a request.
func (s *server) copies(request heard) (all []heard) {
	for h := range targetOutput(s.l) {
		if same(h.Message, request.Message) {
			all = append(all, h)
		}
	}
	return all
}

// expectReport checks that an event has the fields of a message.
func expectReport(l *lab.Lab, event driven.Msg, want wire.Message) {
	got, err := pool.ParseFields(want.Command, want.Kind, event)
	switch {
	case err != nil:
		l.Fail("the %q event cannot be read: %v", event.Event(), err)
	case want.Command == wire.Subscribe: // a client need not show the token
		got.AccessToken = want.AccessToken
	}
	if !same(got, want) {
		l.Mismatch(fmt.Sprintf("the %q event does not say what was sent", event.Event()), want, got)
	}
}

func retryInterval(l *lab.Lab) time.Duration { return l.Settings().Duration(pool.SetRetryInterval) }
