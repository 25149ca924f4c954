package serve

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"example.com/conform/internal/driven"
)

// linger is how long a client whose input has ended waits for the last answers.
const linger = 500 * time.Millisecond

// ErrNotConnected is wrapped by the error for a connection that could not be made.
var ErrNotConnected = errors.New("could not connect")

// Dial connects the client, prints its events and sends what is typed. It
// returns when the connection ends, or soon after the input does. A client
// that is given no input at all stays, as a target must.
func Dial(ctx context.Context, c Config, server netip.AddrPort) error {
	ctx, end := context.WithCancelCause(ctx)
	defer end(nil)
	connected := make(chan struct{})
	joined := sync.OnceFunc(func() { close(connected) })
	r, err := c.start(func(event string, fields driven.Msg) {
		show(c.Out, event, fields)
		switch event {
		case driven.Connected:
			joined()
		case driven.ConnectFailed:
			end(fmt.Errorf("%w to %v: %s", ErrNotConnected, server, fields.Text("reason")))
		case driven.Disconnected:
			end(nil)
		}
	})
	if err != nil {
		return err
	}
	defer r.close()
	if err := r.do(c, driven.Msg{"do": driven.Connect, "host": server.Addr().String(), "port": int(server.Port())}); err != nil {
		return err
	}
	select {
	case <-connected:
	case <-ctx.Done():
	}

	typed := false
	err = eachLine(ctx, c.In, func(line []byte) {
		typed = true
		command, err := c.Protocol.Typed(string(line))
		if err == nil {
			err = r.do(c, command)
		}
		if err != nil {
			show(c.Log, "error: "+err.Error(), nil)
		}
	})
	if err != nil {
		return err
	}
	if typed {
		time.AfterFunc(linger, func() { end(nil) })
	}
	<-ctx.Done()
	if cause := context.Cause(ctx); errors.Is(cause, ErrNotConnected) {
		return cause
	}
	return nil
}

func (r *running) do(c Config, command driven.Msg) (err error) {
	r.loop.Do(func() {
		var answer driven.Msg
		if answer, err = r.endpoint.Do(command.Text("do"), command); err == nil && len(answer) > 0 {
			show(c.Out, driven.OK, answer)
		}
	})
	return err
}
