//go:build linux

package main

import (
	"fmt"
	"net/netip"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocol"
)

const (
	// question is a line for `conform dial` that Pool answers and the others echo.
	question = "pools"
	patience = 5 * time.Second
)

func newLoop(s subject) *engine.Loop {
	var network engine.Network
	if s.OnSockets != nil {
		network = s.OnSockets(s.transport)
	}
	return engine.NewLoop(network)
}

// connect starts a reference client on a loop.
func connect(s subject, loop *engine.Loop, to netip.AddrPort, emit func(string, driven.Msg)) (e protocol.Endpoint, err error) {
	settings, _ := s.ParseSettings(nil)
	options := protocol.Options{Role: protocol.Client, Dialect: s.AllDialects()[0], Transport: s.transport, Settings: settings, Emit: emit}
	loop.Do(func() {
		if e, err = s.Start(loop, options); err == nil {
			err = carryOut(e, driven.Msg{"do": driven.Connect, "host": to.Addr().String(), "port": int(to.Port())})
		}
	})
	return e, err
}

// carryOut gives an endpoint a command as it would read it from a line.
func carryOut(e protocol.Endpoint, command driven.Msg) error {
	command, _ = driven.Parse(command.Line())
	_, err := e.Do(command.Text("do"), command)
	return err
}

// honest is a client that must be served whatever the others do.
type honest struct {
	subject
	loop     *engine.Loop
	endpoint protocol.Endpoint
	// answers has nil for each answer, or why there will be none.
	answers chan error
}

func join(s subject, to netip.AddrPort) (h *honest, err error) {
	h = &honest{subject: s, loop: newLoop(s), answers: make(chan error, 16)}
	h.endpoint, err = connect(s, h.loop, to, func(event string, fields driven.Msg) {
		switch event {
		case driven.Connected, driven.Message, "reply":
			h.answers <- nil
		case driven.ConnectFailed, driven.Disconnected:
			h.answers <- fmt.Errorf("the honest client got %s: %v", event, fields)
		}
	})
	if err == nil {
		err = h.answered()
	}
	if err != nil {
		h.loop.Close()
	}
	return h, err
}

func (h *honest) answered() error {
	select {
	case err := <-h.answers:
		return err
	case <-time.After(patience):
		return fmt.Errorf("the honest client got no answer in %v", patience)
	}
}

// askUntil keeps asking, a last time once done is closed, and returns the longest wait.
func (h *honest) askUntil(done <-chan struct{}) (slowest time.Duration, err error) {
	command, err := h.Typed(question)
	for last := false; err == nil && !last; {
		select {
		case <-done:
			last = true
		case <-time.After(20 * time.Millisecond):
		}
		began := time.Now()
		if h.loop.Do(func() { err = carryOut(h.endpoint, command) }); err == nil {
			err = h.answered()
		}
		slowest = max(slowest, time.Since(began))
	}
	return slowest, err
}
