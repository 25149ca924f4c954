package sixtynine

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/leanovate/gopter/gen"

	"example.com/conform/impl/sixtynine/wire"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spec"
)

// world is the model of a relay: who is there, and what each is owed by each sender, in order.
type world struct {
	clients []*client
	owed    map[*client][]wire.Message
	// strayed holds the clients that sent to nobody, and so may be sent an ERROR by the relay.
	strayed map[*client]bool
}

func newWorld(clients []*client) *world {
	return &world{clients: slices.Clone(clients), owed: map[*client][]wire.Message{}, strayed: map[*client]bool{}}
}

// send sends a message, to nobody if to is nil.
func (w *world) send(from, to *client, m wire.Message) {
	if from.send(m); to == nil {
		w.strayed[from] = true
	} else {
		w.owed[to] = append(w.owed[to], m)
	}
}

// check waits for all that is owed, and checks that nothing else has come.
func (w *world) check() {
	for _, c := range w.clients {
		for len(w.owed[c]) > 0 || c.inbox.Len() > 0 {
			what := "a MESSAGE"
			if len(w.owed[c]) > 0 {
				what = fmt.Sprint("the ", w.owed[c][0])
			}
			h := c.next(what)
			if h.Type == wire.TypeError && h.Source == "" && w.strayed[c] {
				continue
			}
			i := slices.IndexFunc(w.owed[c], func(m wire.Message) bool { return m.Source == h.Source })
			if i < 0 {
				c.l.Mismatch("a client was sent what it should not get", "nothing more from that source", h)
			}
			if h.Message != w.owed[c][i] {
				c.l.Mismatch("not the next message of its sender"+difference(w.owed[c][i], h.Message), w.owed[c][i], h)
			}
			w.owed[c] = slices.Delete(w.owed[c], i, i+1)
		}
	}
}

// seats is how many clients the model has at most.
const seats = 4

// step is one generated action of the client in a seat. A step that does not
// apply, such as leaving an empty seat, does nothing, so any step can be shrunk away.
type step struct {
	action     string
	seat, peer int
	size       int
}

func newStep(seed uint64) step {
	r := rand.New(rand.NewPCG(seed, 0))
	actions := []string{"send", "send", "send", "send", "send", "send", "error", "join", "rejoin", "rejoin", "close", "disconnect"}
	return step{actions[r.IntN(len(actions))], r.IntN(seats), r.IntN(seats), r.IntN(500)}
}

func (s step) String() string {
	if s.action == "send" || s.action == "error" {
		return fmt.Sprintf("%c:%s to %c;", 'a'+s.seat, s.action, 'a'+s.peer)
	}
	return fmt.Sprintf("%c:%s;", 'a'+s.seat, s.action)
}

func describeModel(s *spec.Suite) {
	s.Describe(protocol.Server, "model").It(spec.Spec{
		Name: "joins-sends-and-leaves", Level: spec.Must, Source: document("Payload examples"), Fresh: true,
		Rule: "Whatever four clients do, over streams that are cut at random, each gets what was sent to its id: once, whole and in each sender's order.",
	}, func(l *lab.Lab) {
		spec.ForAll(l, spec.Property{Cases: 40, RealCases: 3}, gen.SliceOf(gen.UInt64().Map(newStep)), func(steps []step) {
			l.ImpairEndToEnd("slice 1 80")
			if f := l.Try(func() { perform(l, steps) }); f != nil {
				excuseTheNetwork(l)
				panic(f)
			}
		})
	})
}

// excuseTheNetwork ends the spec without a verdict if the user's impairment may have caused its failure.
func excuseTheNetwork(l *lab.Lab) {
	if imp := l.UserImpairment(); imp != nil {
		held := slices.ContainsFunc(l.Records(), func(r lab.Record) bool { return r.Arrives-r.Time > l.Patience()/8 })
		if held || imp.Reset > 0 || imp.ResetAfter > 0 || imp.Partition || imp.Timeline != nil {
			l.Skip("--impair held up or reset a connection, which no relay can help: use a milder one")
		}
	}
}

// perform starts with clients in all seats but the last.
func perform(l *lab.Lab, steps []step) {
	w := newWorld(join(l, seats-1))
	var seated [seats]*client
	var lastID [seats]string
	copy(seated[:], w.clients)
	for i, s := range steps {
		c, peer := seated[s.seat], seated[s.peer]
		switch joining := s.action == "join" || s.action == "rejoin"; {
		case joining == (c != nil):
		case joining:
			// The relay may have given a freed id to somebody else since.
			held := slices.ContainsFunc(w.clients, func(other *client) bool { return other.id == lastID[s.seat] })
			if s.action == "rejoin" && lastID[s.seat] != "" && !held {
				c = reclaim(l, lastID[s.seat])
			} else {
				c = join(l, 1)[0]
			}
			seated[s.seat], w.clients = c, append(w.clients, c)
			expectDistinct(l, w.clients)
		case s.action == "close" || s.action == "disconnect":
			// Closing a socket with unread bytes resets it, which may cost what it has sent.
			if w.check(); w.strayed[c] {
				settle(c)
			}
			if s.action == "close" {
				c.send(closeMessage)
			}
			c.conn.Close()
			seated[s.seat], lastID[s.seat] = nil, c.id
			w.clients = slices.DeleteFunc(w.clients, func(other *client) bool { return other == c })
		default:
			m := c.message("nobody has this id", fmt.Sprint(i, awkward, pattern(s.size)))
			if peer != nil {
				m.Destination = peer.id
			}
			if s.action == "error" {
				m.Type = wire.TypeError
			}
			w.send(c, peer, m)
		}
	}
	w.check()
	settle(w.clients...)
	w.check()
}
