package runner

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/conform/internal/lab"
	"example.com/conform/internal/target"
)

const (
	discoverPoll = 10 * time.Millisecond
	// settleOwn is how long to look for more sockets once $PORT is open, and
	// settleOther how long to wait for $PORT once another port is.
	settleOwn   = 60 * time.Millisecond
	settleOther = 500 * time.Millisecond
	// secondLook is how long to wait for another socket when the first ones speak no protocol.
	secondLook = 4 * time.Second
	// shownLines is how much of a target's output an error quotes.
	shownLines = 15
)

// door is a socket on which a server may be listening.
type door struct {
	stream bool
	// port is 0 for $PORT, and for a port that differs each time.
	port    uint16
	anyPort bool
}

func (d door) String() string {
	kind := "UDP"
	if d.stream {
		kind = "TCP"
	}
	if d.port != 0 {
		return fmt.Sprintf("%s port %d", kind, d.port)
	}
	return kind
}

// discover starts a server to see which sockets it opens. If patient, it waits
// a while for $PORT even though other ports are open.
func (s Subject) discover(ctx context.Context, patient bool) ([]door, error) {
	sockets, given, err := s.openedSockets(ctx, patient)
	if err != nil {
		return nil, err
	}
	var doors []door
	for _, socket := range sockets {
		if socket.Addr.Port() == given {
			doors = append(doors, door{stream: socket.Stream, port: s.Port})
		}
	}
	if len(doors) == 0 {
		// A second start tells a fixed port from one that the system picks.
		again, _, err := s.openedSockets(ctx, patient)
		if err != nil {
			return nil, err
		}
		for _, socket := range sockets {
			if slices.Contains(again, socket) {
				doors = append(doors, door{stream: socket.Stream, port: socket.Addr.Port()})
			} else {
				doors = append(doors, door{stream: socket.Stream, anyPort: true})
			}
		}
	}
	var distinct []door
	for _, d := range doors {
		if !slices.Contains(distinct, d) {
			distinct = append(distinct, d)
		}
	}
	return distinct, nil
}

func (s Subject) openedSockets(ctx context.Context, patient bool) (sockets []target.Socket, given uint16, err error) {
	if given = s.Port; given == 0 {
		port, err := target.ReservePort()
		if err != nil {
			return nil, 0, err
		}
		defer port.Release()
		given = port.Number
	}
	p, err := target.Start(target.Config{Argv: s.Argv, Host: "127.0.0.1", Port: given})
	if err != nil {
		return nil, 0, err
	}
	defer p.Stop()

	limit := cmp.Or(s.StartTimeout, lab.DefaultStartTimeout)
	deadline := time.Now().Add(limit)
	shorten := func(d time.Duration) {
		if soon := time.Now().Add(d); soon.Before(deadline) {
			deadline = soon
		}
	}
	own := false
	for ; time.Now().Before(deadline); time.Sleep(discoverPoll) {
		if !p.Alive() {
			return nil, 0, failedStart(p, "the target ended with %v before it was ready", p.Exit())
		}
		if sockets, err = p.Sockets(); err != nil {
			return nil, 0, fmt.Errorf("cannot see the target's sockets: %w", err)
		}
		own = slices.ContainsFunc(sockets, func(socket target.Socket) bool { return socket.Addr.Port() == given })
		switch {
		case ctx.Err() != nil:
			return nil, 0, ctx.Err()
		case own:
			shorten(settleOwn)
		case len(sockets) == 0 || s.Port != 0:
		case patient:
			shorten(secondLook)
		default:
			shorten(settleOther)
		}
	}
	switch {
	case s.Port != 0 && !own:
		return nil, 0, failedStart(p, "the target did not listen on port %d within %v", s.Port, limit)
	case len(sockets) == 0:
		return nil, 0, failedStart(p, "the target never listened: it opened no UDP or TCP port within %v. "+
			"It should listen on $HOST:$PORT. A slow one needs --start-timeout, a client --role client, and one in a container --addr", limit)
	}
	return sockets, given, nil
}

func failedStart(p *target.Process, format string, args ...any) error {
	p.Stop() // which lets it flush
	var lines []string
	for _, line := range p.Tail() {
		lines = append(lines, line.Text)
	}
	return withOutput(fmt.Sprintf(format, args...), lines)
}

func withOutput(message string, lines []string) error {
	if len(lines) == 0 {
		return fmt.Errorf("%s\nIt printed nothing", message)
	}
	lines = lines[max(0, len(lines)-shownLines):]
	return fmt.Errorf("%s\nIts last output:\n  | %s", message, strings.Join(lines, "\n  | "))
}
